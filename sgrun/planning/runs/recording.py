"""When a run is measured, and which part of its estimates goes into `trajectories`."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sgrun._errors import InputError
from sgrun.game.arrays import Ints
from sgrun.game.internal import arrays_of, own_states
from sgrun.game.model import Game
from sgrun.game.profile import slot_owners

PER_DECADE = 8
_MOST_CHECKPOINTS = 100_000
LARGE_GAME = 20  # states
SUBSET = 8  # states recorded in a large game
_COSTLY = 200_000  # transitions, from which an evaluation takes a good part of a second


class Recording(NamedTuple):
    grid: tuple[int, ...]  # stages; it does not depend on the budget, so a run can be extended
    checkpoints: tuple[int, ...]  # the grid and the last stage
    substages: Ints
    slots: Ints
    owners: Ints  # agent·S + state, for each recorded slot


def recording_of(
    game: Game, record: Mapping[str, Any], command: str, M: int, stages: int
) -> Recording:
    if every := record.get("every"):
        episodes = _even_grid(stages // M, every, record.get("per_decade", 0))
    else:
        gap = 1 if "per_decade" in record else least_checkpoint_gap(game)
        episodes = _grid(stages // M, record.get("per_decade", PER_DECADE), gap)
    grid, states = tuple(episode * M for episode in episodes), record.get("states")
    return Recording(
        grid,
        grid if grid[-1:] == (stages,) else (*grid, stages),
        np.array(recorded_substages(record, command, M), dtype=np.int64),
        *_slots(game, tuple(states) if isinstance(states, list) else states),
    )


def recorded_substages(record: Mapping[str, Any], command: str, M: int) -> Sequence[int]:
    chosen = record.get("substages", "all" if command == "train" else "ends")
    if chosen == "all":
        return range(M)
    return sorted({0, M - 1} if chosen == "ends" else {m for m in chosen if m < M})


def check_checkpoints(record: Mapping[str, Any], episodes: int) -> None:
    """Refuse evenly spaced checkpoints that would be too many."""
    every = record.get("every")
    if every and episodes // every > _MOST_CHECKPOINTS:
        raise InputError(
            f"record.every={every} makes {episodes // every:,} checkpoints, and the limit is "
            f"{_MOST_CHECKPOINTS:,}; raise it"
        )


def _even_grid(episodes: int, every: int, per_decade: int) -> list[int]:
    return sorted({*range(every, episodes + 1, every), *_grid(episodes, per_decade, 1)})


def least_checkpoint_gap(game: Game) -> int:
    """The episodes between checkpoints that keep evaluation in proportion to learning."""
    edges = len(arrays_of(game).probs)
    return max(1, edges // (2 if edges > _COSTLY else 16))


def recorded_states(game: Game, chosen: str | tuple[str, ...] | None) -> list[int]:
    S = len(game.states)
    if chosen is None and len(own_states(game)) > LARGE_GAME:
        busy = (arrays_of(game).counts > 1).any(axis=0)
        return sorted(np.lexsort((~busy, -arrays_of(game).start))[:SUBSET].tolist())
    if chosen in (None, "all", "none"):
        return [] if chosen == "none" else list(range(S))
    return sorted({game.states.index(state) for state in chosen or ()})


@functools.lru_cache(maxsize=8)
def _slots(game: Game, chosen: str | tuple[str, ...] | None) -> tuple[Ints, Ints]:
    owners = slot_owners(arrays_of(game))
    (slots,) = np.isin(owners % len(game.states), recorded_states(game, chosen)).nonzero()
    return slots, owners[slots]


@functools.lru_cache(maxsize=64)
def _grid(episodes: int, per_decade: int, gap: int) -> list[int]:
    found = [0]
    for k in range(per_decade * len(str(episodes))):
        if found[-1] + gap <= (episode := round(10 ** (k / per_decade))) <= episodes:
            found.append(episode)
    return found[1:]
