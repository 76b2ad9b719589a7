"""A game's parts in canonical form. Every reader comes here, so its checks hold for all games."""

import contextlib
import contextvars
import functools
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from sgrun._errors import InputError, counted, listing
from sgrun.game.arrays import Arrays, Floats, Ints, Names, frozen, offsets
from sgrun.game.named import Named, named

END = "end"
LARGEST_REWARD = 1e100  # leaves room for any sum over an episode, and for dividing by tau
MOST_AGENTS = 30
MOST_ENTRIES = 100_000_000  # rewards and transition probabilities together
EXACT_SUM = 1e-12  # a distribution this close to 1 is kept as given, so reloading changes no bit
NEAR_SUM = 1e-6  # single precision is rescaled without a word

Actions = Sequence[Sequence[Sequence[str]]]
_as_listed = contextvars.ContextVar("as_listed", default=False)


class Parts(NamedTuple):
    """A Game's fields after its name."""

    agents: Names
    states: Names
    actions: Named[Named[Names]]
    arrays: Arrays
    ends: bool
    measures: dict[str, Floats]


def canonical(
    agents: Sequence[str],
    states: Sequence[str],
    actions: Actions,
    rewards: Floats,
    edges: tuple[ArrayLike, ArrayLike, ArrayLike],
    discount: ArrayLike,
    start: ArrayLike | None = None,
    measures: Mapping[str, Floats] | None = None,
) -> Parts:
    """Check the parts of a game and put them in canonical form.

    `actions` is [state][agent] and `rewards` is [N, J]. `edges` holds the joint action, the
    successor and the probability of each transition; the successor len(states) ends the game.
    Each of the `measures` is [J].
    """
    _check_names(agents, states, actions)
    S, J = len(states), rewards.shape[1]
    joint, successor, prob = (np.asarray(part) for part in edges)
    check_size(len(agents), J, len(prob))
    kernel = _kernel(joint, successor, prob.astype(float), (J, S + 1))
    start = np.full(S, 1 / S) if start is None else _start(start, S)
    ends = bool((kernel.indices == S).any())
    if ends:
        states = [*states, end_name(states)]
        actions = [*actions, [("",)] * len(agents)]
        rewards = np.pad(rewards, ((0, 0), (0, 1)))
        start = np.append(start, 0.0)
        stay = sparse.csr_array(([1.0], ([0], [S])), shape=(1, S + 1))
        kernel = sparse.vstack([kernel, stay], format="csr")
    counts = np.array([[len(own) for own in row] for row in actions]).T
    arrays = pack_arrays(counts, rewards, kernel, discounts(discount, len(agents)), start)
    row_of = functools.cache(lambda row: named(row, "agent", agents))  # most states share theirs
    rows = named((row_of(tuple(map(tuple, row))) for row in actions), "state", states)
    own = {key: frozen(np.pad(values, (0, int(ends)))) for key, values in (measures or {}).items()}
    return _checked(Parts(tuple(agents), tuple(states), rows, arrays, ends, own))


def pack_arrays(
    counts: Ints, rewards: Floats, kernel: sparse.csr_array, discounts: ArrayLike, start: ArrayLike
) -> Arrays:
    """Unchecked."""
    S = counts.shape[1]
    slots = np.lib.stride_tricks.sliding_window_view(offsets(counts.ravel()), S + 1)[::S]
    return Arrays(
        counts=frozen(counts, np.int64),
        slot_start=frozen(slots, np.int64),
        joint_start=frozen(offsets(counts.prod(axis=0)), np.int64),
        rewards=frozen(rewards),
        edge_start=frozen(kernel.indptr, np.int64),
        successors=frozen(kernel.indices, np.uint32),
        probs=frozen(kernel.data),
        discounts=frozen(discounts),
        start=frozen(start),
    )


def _kernel(joint: Ints, successor: Ints, prob: Floats, shape: tuple[int, int]) -> sparse.csr_array:
    if _as_listed.get():
        order, rows = np.argsort(joint, kind="stable"), np.bincount(joint, minlength=shape[0])
        kernel = sparse.csr_array((prob[order], successor[order], offsets(rows)), shape=shape)
    else:
        kernel = sparse.csr_array((prob, (joint, successor)), shape=shape)
        kernel.sum_duplicates()  # which also sorts each row; SciPy 1.13.0 does neither unasked
    kernel.eliminate_zeros()
    return kernel


@contextlib.contextmanager
def edges_as_listed() -> Iterator[None]:
    """Leave transitions unsorted, as the first release did under SciPy 1.13.0.

    Their order decides the draws, so the runs that it stored can only go on in that order.
    """
    token = _as_listed.set(True)
    try:
        yield
    finally:
        _as_listed.reset(token)


def checked_name(name: object) -> str:
    if not isinstance(name, str):
        raise InputError(f"name must be text, not {type(name).__name__}")
    return name.encode(errors="replace").decode()  # a file's name need not be UTF-8


def check_size(agents: int, joints: int, edges: int) -> None:
    """Readers call this before they allocate."""
    if agents > MOST_AGENTS:
        raise InputError(f"the game has {agents:,} agents, and the limit is {MOST_AGENTS}")
    if agents * joints + edges > MOST_ENTRIES:
        raise InputError(
            f"the game needs {agents * joints + edges:,} or more rewards and probabilities, and "
            f"the limit is {MOST_ENTRIES:,}; use fewer agents, actions or states"
        )


def distinct_names(given: Sequence[str], prefix: str) -> list[str]:
    """For formats that allow blank or repeated names: those get their position."""
    times = Counter(name.strip() for name in given)
    return [
        name if name and times[name] == 1 else f"{name} #{at}" if name else f"{prefix}{at}"
        for at, name in enumerate(map(str.strip, given))
    ]


def _describe_joint(game: Parts, joint: int) -> str:
    arrays = game.arrays
    s = int(np.searchsorted(arrays.joint_start, joint, side="right")) - 1
    indices = np.unravel_index(joint - arrays.joint_start[s], arrays.counts[:, s])
    played = listing(own[a] for own, a in zip(game.actions[s], indices, strict=True))
    return f"state '{game.states[s]}', actions ({played})"


def _checked(game: Parts) -> Parts:
    arrays = game.arrays
    numbers = [("a reward", own) for own in arrays.rewards]
    for what, values in numbers + [(f"'{name}'", own) for name, own in game.measures.items()]:
        if (bad := ~(np.abs(values) <= LARGEST_REWARD)).any():
            raise InputError(
                f"{_describe_joint(game, int(bad.argmax()))}: {what} must be a finite number "
                f"no larger than {LARGEST_REWARD:g}"
            )
    J = arrays.rewards.shape[1]
    joint = np.repeat(np.arange(J), np.diff(arrays.edge_start))
    totals = np.bincount(joint, arrays.probs, J)
    bad = ~(np.abs(totals - 1) <= NEAR_SUM)
    bad[joint[arrays.probs < 0]] = True
    if bad.any():
        raise InputError(
            f"{_describe_joint(game, int(bad.argmax()))}: probabilities must be 0 or more and "
            f"sum to 1; these sum to {totals[bad.argmax()]:.10g}"
        )
    totals[np.abs(totals - 1) <= EXACT_SUM] = 1
    probs = frozen(arrays.probs / totals[joint])
    return game._replace(arrays=arrays._replace(probs=probs))


def _check_names(agents: Sequence[str], states: Sequence[str], actions: Actions) -> None:
    groups: dict[Names, str] = {tuple(agents): "agent", tuple(states): "state"}
    groups |= {tuple(own): "action" for row in actions for own in row}
    for names, kind in groups.items():
        if not names:
            raise InputError(f"a game needs at least one {kind}")
        name, times = Counter(names).most_common(1)[0]
        if times > 1:
            raise InputError(f"the {kind} '{name}' is named {times} times; names must differ")


def end_name(states: Collection[str]) -> str:
    name = END
    while name in states:
        name = f"({name})"
    return name


def _start(start: ArrayLike, S: int) -> Floats:
    probs = np.asarray(start, dtype=float)
    if probs.shape != (S,) or not (probs >= 0).all() or not abs(probs.sum() - 1) <= NEAR_SUM:
        raise InputError(f"start must have one probability for each of {S} states, summing to 1")
    return probs if abs(probs.sum() - 1) <= EXACT_SUM else probs / float(probs.sum())


def discounts(discount: ArrayLike, N: int) -> Floats:
    values = np.asarray(discount, dtype=float).ravel()
    if len(values) not in (1, N):
        raise InputError(
            f"{len(values)} discounts for {counted(N, 'agent')}; give one, or one per agent"
        )
    if not ((values >= 0) & (values <= 1)).all():
        raise InputError(f"a discount must lie in [0, 1], not {listing(values)}")
    each: Floats = frozen(np.broadcast_to(values, N))
    return each
