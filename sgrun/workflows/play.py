"""`play`: one seeded play of a stored profile, stage by stage."""

import itertools
import logging
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sgrun._wording import option
from sgrun.game.arrays import Floats
from sgrun.game.internal import arrays_of, own_measures, own_states
from sgrun.game.model import Game
from sgrun.runtime.progress import tracked
from sgrun.storage.experiment import Experiment
from sgrun.workflows.stored_runs import finished_runs, path_origin

log = logging.getLogger("sgrun")

MOST_STAGES_SHOWN = 1_000_000
LARGEST_SEED = 2**32 - 1  # that NumPy's RandomState takes


def sample_play(experiment: Experiment, run: str | None, stages: int, seed: int) -> pd.DataFrame:
    """Play a run's profile from where its path starts, and return a row for each stage.

    By default that is the first run. A game that ends begins again.
    """
    run = _run_to_play(experiment, run)
    game = experiment.game_of(run)
    profile = experiment.strategy(run)
    endless_play = _play_stages(game, profile, path_origin(experiment, run), seed)
    with tracked("Playing", itertools.islice(endless_play, stages), stages) as rows:
        return pd.DataFrame(list(rows))


def _run_to_play(experiment: Experiment, run: str | None) -> str:
    runs = finished_runs(experiment)
    if run is None and len(runs) > 1:
        log.info(
            f"Playing {runs[0]}, the first of {len(runs):,} runs; {option('run')} picks another."
        )
    return experiment.one_run(run or runs[0])


def _play_stages(game: Game, profile: Floats, state: int, seed: int) -> Iterator[dict[str, Any]]:
    """Give a row for each stage of an endless play from this state."""
    arrays = arrays_of(game)
    state_count = len(own_states(game))
    rng = np.random.RandomState(seed)
    substage = 0

    def draw(probs: Floats) -> int:
        return int(rng.choice(len(probs), p=probs / probs.sum()))

    for stage in itertools.count():
        if not 0 <= state < state_count:  # FROM_START, or the end of the game
            state = draw(arrays.start)
            substage = 0
        slot_ranges = arrays.slot_start[:, state : state + 2]  # [N, 2]
        actions = [draw(profile[substage, first:last]) for first, last in slot_ranges]
        joint = arrays.joint_start[state] + np.ravel_multi_index(actions, arrays.counts[:, state])

        row = {"stage": stage, "substage": substage, "state": game.states[state]}
        for agent, names, action in zip(game.agents, game.actions[state], actions, strict=True):
            row[f"action_{agent}"] = names[action]
        for agent, reward in zip(game.agents, arrays.rewards[:, joint], strict=True):
            row[f"reward_{agent}"] = reward
        for name, values in own_measures(game).items():
            row[name] = values[joint]
        yield row

        edges = slice(arrays.edge_start[joint], arrays.edge_start[joint + 1])
        edge = draw(arrays.probs[edges])
        state = int(arrays.successors[edges][edge])
        substage = (substage + 1) % len(profile)
