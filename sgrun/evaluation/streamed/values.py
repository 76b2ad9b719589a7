"""Values from backward passes: those of one episode, and long-run ones by `brackets`.

The drivers all give the same bits. One is compiled, and takes a whole batch, so that a tiny game
pays for no Python. Another does the same with several profiles in each pass, which repays its
compiling in a large batch. The last shares each substage of a huge game among the cores.
"""

import copy
import functools
import itertools
from typing import NamedTuple

import numpy as np

from sgrun.evaluation.brackets import NOT_BEGUN, Brackets, Effort, Progress, narrow, tail_weight
from sgrun.evaluation.streamed.passes import LANES, WIDE, Pair, Scratch, back_up, new_scratch
from sgrun.game.arrays import Arrays, Floats, Ints
from sgrun.runtime import halting
from sgrun.runtime.access import aligned_zeros
from sgrun.runtime.compiling import compiled, inlined

_SHARED = 2_000_000  # transitions in one substage, from which it is shared among the cores
_SIDE_BY_SIDE = WIDE // LANES  # profiles
_LARGE_BATCH = 400_000  # transitions, in an episode of all its profiles
_PIECE = 500_000  # transitions that a core takes at a time


class Episode(NamedTuple):
    """Room for what a backward pass finds, for one profile or with a leading axis B.

    Substage m goes to row m modulo the number of rows, so that row 0 ends with substage 0. M rows
    keep every substage. Two of `value` and one of `action` are enough to get through.
    """

    value: Floats  # [rows, S, LANES]
    action: Floats  # [rows, the pair's slots] the profile's action values


class Efforts(NamedTuple):
    """An `Effort` for each profile of a batch."""

    episodes: Ints  # [B]
    window: Ints  # [B]
    polish: int


def back_up_episodes(
    arrays: Arrays, pair: Pair, profiles: Floats, ahead: Floats, *, keeps_substages: bool
) -> Episode:
    """Return the values of one episode of each profile, when `ahead` [B, S, LANES] follows it.

    The action values are of every substage. So are the states' values, if `keeps_substages`.
    """
    B, M, _ = profiles.shape
    episodes = Episode(
        value=np.empty((B, M if keeps_substages else 2, len(arrays.start), LANES)),
        action=np.empty((B, M, _slot_count(arrays, pair))),
    )
    if len(arrays.probs) < _SHARED:
        scratch = new_scratch(arrays)
        halting.call_with_flag(_back_up_batch, arrays, pair, profiles, ahead, episodes, scratch)
        return episodes
    for b in range(B):
        episode = Episode(episodes.value[b], episodes.action[b])
        _back_up_on_all_cores(arrays, pair, profiles[b], ahead[b], episode)
    return episodes


def long_run(
    arrays: Arrays,
    pair: Pair,
    profiles: Floats,
    finite: Floats,
    units: list[float],
    efforts: Efforts,
) -> Floats:
    """Return the normalised long-run values, as [B, S, LANES]; NaN where the bounds do not meet.

    `finite` [B, S, LANES] holds the values of one episode alone, which is the first step from
    h = 0. `units` has one unit for each of the pair. Each lane is one class, so the bounds cannot
    meet where a time average depends on the start.
    """
    B, M, _ = profiles.shape
    S = len(arrays.start)
    discounts = arrays.discounts[[pair.first, pair.second]]
    brackets = Brackets(
        label=np.arange(S * LANES) % LANES,
        discount=discounts.repeat(2),
        tail=np.array([tail_weight(discount, M) for discount in discounts]).repeat(2),
        unit=np.array(units, float).repeat(2),
        low=np.empty(LANES),
        high=np.empty(LANES),
        size=np.empty(LANES),
    )
    episode = Episode(aligned_zeros((2, S, LANES)), np.empty((1, _slot_count(arrays, pair))))
    h = aligned_zeros((S, LANES))
    values = finite.copy()
    iteration = _Iteration(brackets, episode, h, h.ravel(), episode.value[0].ravel())
    flat_values = values.reshape(B, -1)
    if B >= _SIDE_BY_SIDE and B * M * len(arrays.probs) >= _LARGE_BATCH:
        bundle = _new_bundle(arrays, profiles, episode.action)
        halting.call_with_flag(
            _iterate_side_by_side, arrays, pair, profiles, efforts, brackets, bundle, flat_values
        )
        return values
    if len(arrays.probs) < _SHARED:
        scratch = new_scratch(arrays)
        halting.call_with_flag(
            _iterate_batch, arrays, pair, profiles, efforts, iteration, flat_values, scratch
        )
        return values
    for b in range(B):
        effort = Effort(int(efforts.episodes[b]), int(efforts.window[b]), efforts.polish)
        _iterate_on_all_cores(arrays, pair, profiles[b], effort, iteration, flat_values[b])
    return values


class _Iteration(NamedTuple):
    """Room for iterating on one profile. `brackets` sees [S, LANES] as one flat vector."""

    brackets: Brackets
    episode: Episode
    h: Floats  # [S, LANES]
    flat_h: Floats  # a view of `h`
    flat_image: Floats  # a view of the episode's values at substage 0, which are Th


def _slot_count(arrays: Arrays, pair: Pair) -> int:
    return int(arrays.slot_start[pair.second, -1] - arrays.slot_start[pair.first, 0])


# The compiled driver.


@inlined
def _back_up_episode(
    arrays: Arrays,
    pair: Pair,
    profile: Floats,
    ahead: Floats,
    episode: Episode,
    scratch: Scratch,
    halt: halting.Flag,
) -> None:
    all_states = (0, len(ahead))
    for m in range(len(profile) - 1, -1, -1):
        if halting.is_raised(halt):
            return
        value = episode.value[m % len(episode.value)]
        action = episode.action[m % len(episode.action)]
        back_up(arrays, pair, profile[m], ahead, value, action, all_states, scratch)
        ahead = value


@functools.partial(compiled, allocates=False)
def _back_up_batch(
    arrays: Arrays,
    pair: Pair,
    profiles: Floats,
    ahead: Floats,
    episodes: Episode,
    scratch: Scratch,
    halt: halting.Flag,
) -> None:
    for b in range(len(profiles)):
        episode = Episode(episodes.value[b], episodes.action[b])
        _back_up_episode(arrays, pair, profiles[b], ahead[b], episode, scratch, halt)


@functools.partial(compiled, allocates=False)
def _iterate_batch(
    arrays: Arrays,
    pair: Pair,
    profiles: Floats,
    efforts: Efforts,
    iteration: _Iteration,
    values: Floats,
    scratch: Scratch,
    halt: halting.Flag,
) -> None:
    """Turn each row of `values` from one episode's values into the long-run ones, or NaN."""
    brackets, episode, h, flat_h, flat_image = iteration
    for b in range(len(profiles)):
        effort = Effort(efforts.episodes[b], efforts.window[b], efforts.polish)
        value = values[b]
        for entry in range(len(value)):
            flat_h[entry] = 0.0
            flat_image[entry] = value[entry]
        progress = narrow(brackets, effort, NOT_BEGUN, flat_h, flat_image, value)
        while not progress.is_over and not halting.is_raised(halt):
            _back_up_episode(arrays, pair, profiles[b], h, episode, scratch, halt)
            progress = narrow(brackets, effort, progress, flat_h, flat_image, value)
        if not progress.is_accepted:
            for entry in range(len(value)):
                value[entry] = np.nan


# The driver for several profiles at once.

_NO_PROFILE = -1


class _Bundle(NamedTuple):
    """Room for iterating on several profiles. Each has a place, which is four lanes of a pass."""

    members: Ints  # [places] the profile in each place
    progress: Floats  # [places, the fields of `Progress`]
    h: Floats  # [places, S·LANES] as `brackets` sees it
    image: Floats  # [S·LANES] Th of one place
    prob: Floats  # [M, K, WIDE]
    ahead: Floats  # [S, WIDE] h as a pass sees it
    episode: Episode
    scratch: Scratch


def _new_bundle(arrays: Arrays, profiles: Floats, action: Floats) -> _Bundle:
    S = len(arrays.start)
    return _Bundle(
        members=np.full(_SIDE_BY_SIDE, _NO_PROFILE),
        progress=np.empty((_SIDE_BY_SIDE, len(Progress._fields))),
        h=np.empty((_SIDE_BY_SIDE, S * LANES)),
        image=np.empty(S * LANES),
        prob=aligned_zeros((*profiles.shape[1:], WIDE)),
        ahead=aligned_zeros((S, WIDE)),
        episode=Episode(aligned_zeros((2, S, WIDE)), action),
        scratch=new_scratch(arrays, WIDE),
    )


@functools.partial(compiled, allocates=False)
def _iterate_side_by_side(
    arrays: Arrays,
    pair: Pair,
    profiles: Floats,
    efforts: Efforts,
    brackets: Brackets,
    bundle: _Bundle,
    values: Floats,
    halt: halting.Flag,
) -> None:
    """Do as `_iterate_batch` does. A profile that is done gives its place to the next."""
    following = 0  # the first profile that has not begun
    while not halting.is_raised(halt):
        is_busy = False
        for place in range(_SIDE_BY_SIDE):
            if bundle.members[place] != _NO_PROFILE:
                _narrow_bounds_of(efforts, brackets, bundle, place, values)
            while bundle.members[place] == _NO_PROFILE and following < len(profiles):
                _enter(bundle, place, following, profiles[following], values[following])
                _narrow_bounds_of(efforts, brackets, bundle, place, values)
                following += 1
            is_busy |= bundle.members[place] != _NO_PROFILE
        if not is_busy:
            return
        _back_up_episode(
            arrays, pair, bundle.prob, bundle.ahead, bundle.episode, bundle.scratch, halt
        )


@inlined
def _enter(bundle: _Bundle, place: int, member: int, profile: Floats, finite: Floats) -> None:
    """Give a place to a profile, at h = 0, where Th is its one episode's values."""
    bundle.members[place] = member
    _keep_progress(bundle.progress[place], NOT_BEGUN)
    for entry in range(len(finite)):
        bundle.h[place, entry] = 0.0
        bundle.episode.value[0, entry // LANES, place * LANES + entry % LANES] = finite[entry]
    M, K = profile.shape
    for m in range(M):
        for slot in range(K):
            for lane in range(LANES):
                bundle.prob[m, slot, place * LANES + lane] = profile[m, slot]


@inlined
def _narrow_bounds_of(
    efforts: Efforts, brackets: Brackets, bundle: _Bundle, place: int, values: Floats
) -> None:
    """Narrow a place's bounds by the last pass, and free the place if its iteration is over."""
    member = bundle.members[place]
    h = bundle.h[place]
    for s in range(len(bundle.ahead)):
        for lane in range(LANES):
            bundle.image[s * LANES + lane] = bundle.episode.value[0, s, place * LANES + lane]
    effort = Effort(efforts.episodes[member], efforts.window[member], efforts.polish)
    before = _kept_progress(bundle.progress[place])
    progress = narrow(brackets, effort, before, h, bundle.image, values[member])
    _keep_progress(bundle.progress[place], progress)
    for s in range(len(bundle.ahead)):
        for lane in range(LANES):
            bundle.ahead[s, place * LANES + lane] = h[s * LANES + lane]
    if progress.is_over:
        bundle.members[place] = _NO_PROFILE
    if progress.is_over and not progress.is_accepted:
        for entry in range(len(h)):
            values[member, entry] = np.nan


@inlined
def _keep_progress(row: Floats, progress: Progress) -> None:
    """Write what `_kept_progress` reads, since compiled code can keep no list of tuples here."""
    row[0] = progress.episodes
    row[1] = progress.error
    row[2] = progress.window_error
    row[3] = progress.polished


@inlined
def _kept_progress(row: Floats) -> Progress:
    """Return the progress of an iteration that is not over."""
    return Progress(int(row[0]), row[1], row[2], int(row[3]), False, False)


# The driver for all cores.


def _iterate_on_all_cores(
    arrays: Arrays,
    pair: Pair,
    profile: Floats,
    effort: Effort,
    iteration: _Iteration,
    value: Floats,
) -> None:
    """Turn `value` from one episode's values into the long-run ones, or NaN."""
    brackets, episode, h, flat_h, flat_image = iteration
    flat_h[:] = 0.0
    flat_image[:] = value
    progress = narrow(brackets, effort, NOT_BEGUN, flat_h, flat_image, value)
    while not progress.is_over:
        _back_up_on_all_cores(arrays, pair, profile, h, episode)
        progress = narrow(brackets, effort, progress, flat_h, flat_image, value)
    if not progress.is_accepted:
        value[:] = np.nan


def _back_up_on_all_cores(
    arrays: Arrays, pair: Pair, profile: Floats, ahead: Floats, episode: Episode
) -> None:
    pieces = _pieces(arrays)
    scratch = new_scratch(arrays)
    scratches = [copy.deepcopy(scratch) for _ in pieces]
    with halting.halting_pool(halting.allowed_cores()) as pool:
        for m in reversed(range(len(profile))):
            value = episode.value[m % len(episode.value)]
            action = episode.action[m % len(episode.action)]
            substage = functools.partial(
                _back_up_piece, arrays, pair, profile[m], ahead, value, action
            )
            for _ in pool.map(substage, pieces, scratches):
                halting.check()
            ahead = value


def _pieces(arrays: Arrays) -> list[tuple[int, int]]:
    """Cut the states into ranges of about _PIECE transitions."""
    first_edges = arrays.edge_start[arrays.joint_start]
    cuts = np.searchsorted(first_edges, np.arange(0, first_edges[-1], _PIECE))
    distinct_cuts = sorted({*cuts.tolist(), len(arrays.start)})
    return list(itertools.pairwise(distinct_cuts))


@functools.partial(compiled, allocates=False)
def _back_up_piece(
    arrays: Arrays,
    pair: Pair,
    prob: Floats,
    ahead: Floats,
    value: Floats,
    action: Floats,
    states: tuple[int, int],
    scratch: Scratch,
) -> None:
    """Let Python call `back_up`, which is otherwise compiled only into its callers."""
    back_up(arrays, pair, prob, ahead, value, action, states, scratch)
