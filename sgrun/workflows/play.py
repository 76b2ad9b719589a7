"""`play`: one seeded play of a stored profile, stage by stage."""

import bisect
import functools
import itertools
import logging
from collections.abc import Iterator

import numpy as np
import pandas as pd

from sgrun._wording import option
from sgrun.game.arrays import Floats, Ints
from sgrun.game.internal import arrays_of, own_measures, own_states
from sgrun.game.model import Game
from sgrun.runtime.progress import tracked
from sgrun.storage.experiment import Experiment
from sgrun.workflows.stored_runs import path_origin

log = logging.getLogger("sgrun")

MOST_STAGES_SHOWN = 1_000_000
LARGEST_SEED = 2**32 - 1  # that NumPy's RandomState takes


def sample_play(experiment: Experiment, run: str | None, stages: int, seed: int) -> pd.DataFrame:
    """Play a run's profile from where its path starts, and return a row for each stage.

    By default that is the first run. A game that ends begins again.
    """
    runs = experiment.finished_runs()
    if run is None and len(runs) > 1:
        log.info(
            f"Playing {runs[0]}, the first of {len(runs):,} runs; {option('run')} picks another."
        )
    run = experiment.one_run(run or runs[0])
    game = experiment.game_of(run)
    profile = experiment.strategy(run)
    all_stages = _play_stages(game, profile, path_origin(experiment, run), seed)
    with tracked("Playing", itertools.islice(all_stages, stages), stages) as each_stage:
        return _as_table(game, np.array(list(each_stage)))


def _play_stages(game: Game, profile: Floats, state: int, seed: int) -> Iterator[tuple[int, ...]]:
    """Give the substage, state, joint action and own actions of each stage, without end."""
    arrays = arrays_of(game)
    state_count = len(own_states(game))
    rng = np.random.RandomState(seed)
    start = _thresholds(arrays.start)

    @functools.cache
    def strategies_in(substage: int, state: int) -> list[list[float]]:
        slot_ranges = arrays.slot_start[:, state : state + 2]  # [N, 2]
        return [_thresholds(profile[substage, first:last]) for first, last in slot_ranges]

    @functools.cache
    def moves_after(joint: int) -> tuple[list[int], list[float]]:
        edges = slice(arrays.edge_start[joint], arrays.edge_start[joint + 1])
        return arrays.successors[edges].tolist(), _thresholds(arrays.probs[edges])

    def draw(thresholds: list[float]) -> int:
        return bisect.bisect(thresholds, rng.random_sample())

    substage = 0
    while True:
        if not 0 <= state < state_count:  # FROM_START, or the end of the game
            state = draw(start)
            substage = 0
        actions = []
        joint_in_state = 0
        for strategy in strategies_in(substage, state):
            actions.append(draw(strategy))
            joint_in_state = joint_in_state * len(strategy) + actions[-1]
        joint = int(arrays.joint_start[state]) + joint_in_state
        yield substage, state, joint, *actions

        successors, thresholds = moves_after(joint)
        state = successors[draw(thresholds)]
        substage = (substage + 1) % len(profile)


def _thresholds(probs: Floats) -> list[float]:
    """Return where each outcome's part of [0, 1) ends, rounded as in `RandomState.choice`."""
    sums = np.cumsum(probs / probs.sum())
    thresholds: list[float] = (sums / sums[-1]).tolist()
    return thresholds


def _as_table(game: Game, played: Ints) -> pd.DataFrame:
    """Return a row for each stage that `_play_stages` gave, with names in place of numbers."""
    substages, states, joints, *actions = played.T.tolist()
    table = pd.DataFrame({"stage": range(len(played)), "substage": substages})
    table["state"] = [game.states[state] for state in states]
    for i, agent in enumerate(game.agents):
        choices = zip(states, actions[i], strict=True)
        table[f"action_{agent}"] = [game.actions[state][i][action] for state, action in choices]
    for agent, rewards in zip(game.agents, arrays_of(game).rewards, strict=True):
        table[f"reward_{agent}"] = rewards[joints]
    for name, values in own_measures(game).items():
        table[name] = values[joints]
    return table
