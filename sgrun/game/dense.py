"""Games as arrays, in the forms that other tools write."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sgrun._errors import InputError
from sgrun.game.arrays import Floats, Ints, kernel_of, stage_rewards
from sgrun.game.build import EXACT_SUM, MOST_ENTRIES, Parts, canonical
from sgrun.game.by_action import is_sparse_by_action, stages_by_action
from sgrun.game.labelled import aligned, check_table_order
from sgrun.game.stages import Stage, each_state, is_list, real_array, stages_by_state


def from_dense(
    rewards: Any,
    transitions: Any,
    discount: ArrayLike,
    start: ArrayLike | None = None,
    agents: Sequence[str] | None = None,
    states: Sequence[str] | None = None,
    actions: Any = None,
    measures: Mapping[str, Any] | None = None,
    can_end: bool = False,
    by_state: bool = False,
    by_action: bool = False,
) -> Parts:
    """Check the arguments of `Game.from_arrays`, and return the game's parts."""
    stages = _stages(rewards, transitions, by_state, by_action)
    S = len(stages)
    N = len(stages[0].rewards)
    state_names = _names(states, "states", "s", S)
    agent_names = _names(agents, "agents", "p", N)
    given_measures = _measures(measures, state_names)
    given_actions = _action_names(actions, S, N)

    action_names = []
    expected = []
    kept_probs = []
    kept_measures: dict[str, list[Floats]] = {name: [] for name in given_measures}
    for s, stage in enumerate(stages):
        counts = stage.probs.shape[:-1]
        available = _available(stage.rewards, state_names[s], agent_names)
        cells: Any = np.ix_(*available)
        probs = stage.probs[cells]
        action_names.append(list(map(_kept, given_actions[s], available, counts)))
        expected.append(_expected(stage.rewards[:, *cells], probs, can_end).reshape(N, -1))
        kept_probs.append(probs.reshape(expected[-1].shape[1], len(stage.successors)))
        for name, values in given_measures.items():
            kept_measures[name].append(_fitted(values[s], counts, name)[cells].ravel())

    orders = {tuple(agent_names), tuple(state_names)}
    orders.update(tuple(own) for row in action_names for own in row)
    check_table_order(rewards, orders, "rewards")
    check_table_order(transitions, orders, "transitions")
    for name, values in (measures or {}).items():
        check_table_order(aligned(values, state_names, "state", name), orders, f"'{name}'")

    discount = real_array(aligned(discount, agent_names, "agent", "discount"), "discount")
    if start is not None:
        start = real_array(aligned(start, state_names, "state", "start"), "start")
    try:
        return canonical(
            agent_names,
            state_names,
            action_names,
            np.hstack(expected),
            _edges(stages, kept_probs, can_end),
            discount,
            start,
            {name: np.hstack(values) for name, values in kept_measures.items()},
        )
    except InputError as error:
        short = "these sum to 0" in str(error)
        raise InputError(
            f"{error}{'; if the rest ends the game, give can_end=True' if short else ''}"
        ) from None


def _stages(rewards: Any, transitions: Any, by_state: bool, by_action: bool) -> list[Stage]:
    if by_state and by_action:
        raise InputError("give by_state=True or by_action=True, not both")
    if by_action or (not by_state and is_sparse_by_action(transitions)):
        return stages_by_action(rewards, transitions)
    return stages_by_state(rewards, transitions, by_state)


def _edges(
    stages: list[Stage], kept_probs: list[Floats], can_end: bool
) -> tuple[Ints, Ints, Floats]:
    """List the joint action, the successor and the probability of each transition.

    `kept_probs` has each state's [available joint actions, successors].
    """
    joints = []
    successors = []
    chances = []
    first_joint = 0
    for stage, probs in zip(stages, kept_probs, strict=True):
        targets = stage.successors
        if can_end:
            rest = 1 - probs.sum(axis=1)
            probs = np.column_stack([probs, np.where(rest > EXACT_SUM, rest, 0)])
            targets = np.append(targets, len(stages))
        rows, columns = probs.nonzero()
        joints.append(first_joint + rows)
        successors.append(targets[columns])
        chances.append(probs[rows, columns])
        first_joint += len(probs)
    return np.concatenate(joints), np.concatenate(successors), np.concatenate(chances)


def _available(rewards: Floats, state: str, agents: list[str]) -> list[Ints]:
    """An action is not available if it gives its agent -inf, whatever the others may do."""
    kept = [np.arange(count) for count in rewards.shape[1 : len(agents) + 1]]
    for i in list(range(len(agents))) * 2 if np.isinf(rewards).any() else ():
        own = np.moveaxis(rewards[i][np.ix_(*kept)], i, 0)
        kept[i] = kept[i][~np.isneginf(own).reshape(len(own), -1).all(axis=1)]
        if not len(kept[i]):
            raise InputError(
                f"state '{state}': every action of '{agents[i]}' has a reward of -inf; keep one"
            )
    return kept


def _expected(rewards: Floats, moves: Floats, can_end: bool) -> Floats:
    if rewards.ndim == moves.ndim:
        return rewards
    if can_end:
        raise InputError("rewards by next state have none for the end; give their expected values")
    expected: Floats = (np.where(moves > 0, rewards, 0) * moves).sum(axis=-1)
    return expected


def _measures(given: Mapping[str, Any] | None, states: list[str]) -> dict[str, list[Floats]]:
    if not isinstance(given, Mapping | None):
        raise InputError("measures must map names to arrays, shaped like one agent's rewards")
    found = {}
    for name, values in (given or {}).items():
        by_state = each_state(aligned(values, states, "state", f"'{name}'"), f"'{name}'")
        if len(by_state) != len(states):
            raise InputError(
                f"the measure '{name}' needs an entry for each of {len(states)} states"
            )
        found[str(name)] = by_state
    return found


def _fitted(values: Floats, shape: tuple[int, ...], name: str) -> Floats:
    if values.shape not in ((), shape):
        raise InputError(
            f"the measure '{name}' must be shaped like one agent's rewards, or [states]"
        )
    return np.broadcast_to(values, shape)


def _action_names(given: Any, S: int, N: int) -> list[list[Any]]:
    """[state][agent], from one list for each agent, or from such lists for each state."""
    if given is None:
        return [[None] * N] * S
    rows = [given] * S
    first: Any = next(iter(given), None) if is_list(given) else None
    if (
        is_list(first)
        and len(given) == S
        and len(first) == N
        and all(isinstance(own, list) for own in first)
    ):
        rows = list(given)
    if not all(is_list(row) and len(row) == N for row in rows):
        raise InputError(f"actions must hold one list of names for each of {N} agents")
    return [list(row) for row in rows]


def _kept(given: Any, available: Ints, count: int) -> list[str]:
    """The names may be of all the actions, or of the available ones alone."""
    if is_list(given) and len(given) == len(available):
        return _names(given, "actions", "a", len(available))
    names = _names(given, "actions", "a", count)
    return [names[a] for a in available]


def _names(given: Sequence[str] | None, what: str, prefix: str, count: int) -> list[str]:
    if given is None:
        return [f"{prefix}{index}" for index in range(count)]
    if not is_list(given):
        raise InputError(f"{what} must be a list of names, not {given!r:.40}")
    if len(given) != count:
        raise InputError(f"{what} has {len(given)} names, and the arrays need {count}")
    return [str(name) for name in given]


def to_dense(game: Parts) -> dict[str, Any]:
    """The arguments of `from_dense`. The end is left out, and actions are padded with -inf."""
    arrays, S = game.arrays, len(game.states) - game.ends
    shape = (S, *arrays.counts.max(axis=1).tolist())
    if (size := int(np.prod(shape, dtype=float)) * S) > 10 * MOST_ENTRIES:
        raise InputError(
            f"dense transitions would need {size:,} numbers; use `sgrun convert` to .npz"
        )
    rewards, transitions = np.full((len(game.agents), *shape), -np.inf), np.zeros((*shape, S))
    measures, kernel = {name: np.zeros(shape) for name in game.measures}, kernel_of(arrays)
    for s in range(S):
        counts, joints = arrays.counts[:, s], slice(*arrays.joint_start[s : s + 2])
        cells: Any = (s, *map(slice, counts))
        rewards[:, *cells] = stage_rewards(arrays, s)
        transitions[cells] = kernel[joints].toarray()[:, :S].reshape(*counts, S)
        for name, values in game.measures.items():
            measures[name][cells] = values[joints].reshape(counts)
    actions = [[list(own) for own in row] for row in game.actions[:S]]
    found = {
        "rewards": rewards,
        "transitions": transitions,
        "discount": arrays.discounts.tolist(),
        "start": arrays.start[:S].copy(),
        "agents": list(game.agents),
        "states": list(game.states[:S]),
        "actions": actions[0] if actions == actions[:1] * S else actions,
    }
    return (
        found
        | ({"measures": measures} if measures else {})
        | ({"can_end": True} if game.ends else {})
    )
