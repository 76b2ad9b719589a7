"""`independent-q` on the pricing game until it stops, beside scalar C, on one core."""

import ctypes
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from problem import c_library, median_and_range, print_table, race, xoshiro_state

from sgrun.evaluation.assessment import Assessment
from sgrun.evaluation.play import Context
from sgrun.game.arrays import Floats, Ints
from sgrun.game.internal import arrays_of
from sgrun.game.profile import Profiles
from sgrun.planning.inputs.spec import open_spec
from sgrun.planning.inputs.study import study_of
from sgrun.planning.planner import make_plan
from sgrun.workflows.options import ExecutionOptions
from sgrun.workflows.preflight import learner_library

SEEDS = 64  # as many as a command puts in one relay
STRIDE = 2**15  # stages between the times at which stopped runs give up their lanes
A = 15  # prices; a state is the last pair of them
EXPECTED_PROFIT_GAIN = 0.849

_SPEC = open_spec(Path(__file__).parent.parent / "pricing.yaml", command_layers=[])
_PLAN = make_plan(study_of(_SPEC), "sweep", learner_library(ExecutionOptions()))
(CELL,) = _PLAN.cells()
SETTINGS = CELL.series.rules[0].settings


class StoppedRuns(NamedTuple):
    """Where each run stood when it stopped."""

    q: Floats
    last_states: Ints
    stages: Ints


def learn_in_sgrun(seeds_together: int) -> StoppedRuns:
    """Play every seed's run until it stops, so many seeds in each process."""
    q = []
    last_states = []
    stages = []
    for first_seed in range(0, SEEDS, seeds_together):
        process = CELL.start(tuple(range(first_seed, first_seed + seeds_together)))
        while not process.stopped_at.all():
            process.advance(process.time + STRIDE)
        q.append(process.report().q)
        last_states.append(process.sampled_play().states)
        stages.append(process.stopped_at)
    return StoppedRuns(np.concatenate(q), np.concatenate(last_states), np.concatenate(stages))


def compile_c_learner(*, with_bound: bool) -> Callable[[], StoppedRuns]:
    """Return a function that plays every seed's run in C until it stops.

    With a bound on a row's other entries, the row is scanned for its greedy action less often.
    """
    learn = c_library("pricing.c", A=A, BOUND=int(with_bound)).learn
    learn.restype = ctypes.c_int64
    rewards = arrays_of(CELL.game).rewards[:, : A * A].copy()  # which are alike in all states
    initial_q = CELL.start((0,)).report().q[0]
    step = ctypes.c_double(SETTINGS["step"]["scale"])
    exploration_rate = ctypes.c_double(SETTINGS["explore"]["rate"])
    discount = ctypes.c_double(CELL.game.discount[0])
    stable = ctypes.c_int64(CELL.conditions.stable)

    def learn_in_c() -> StoppedRuns:
        q = np.array([initial_q] * SEEDS)
        last_states = np.zeros(SEEDS, int)
        stages = np.zeros(SEEDS, int)
        for seed in range(SEEDS):
            random_state = xoshiro_state(seed)
            last_state = np.zeros(1, int)
            stages[seed] = learn(
                rewards.ctypes,
                step,
                exploration_rate,
                discount,
                stable,
                random_state.ctypes,
                q[seed].ctypes,
                last_state.ctypes,
            )
            last_states[seed] = last_state[0]
        return StoppedRuns(q, last_states, stages)

    return learn_in_c


def profit_gains(runs: StoppedRuns) -> Floats:
    """Return each run's profit gain when both firms play greedily from its last state."""
    greedy_actions = runs.q.reshape(SEEDS, -1, A).argmax(axis=2)
    greedy_profiles = Profiles(np.eye(A)[greedy_actions].reshape(SEEDS, 1, -1))
    assessment = Assessment(CELL.game, greedy_profiles, Context(origins=runs.last_states))
    return assessment["profit_gain"][:, 0]


def main() -> None:
    """Print the time of a stage before a run stops, and check each rival's profit gain."""
    calls = {
        f"sgrun, {SEEDS} seeds taking turns in 16 lanes": lambda: learn_in_sgrun(SEEDS),
        "sgrun, one seed": lambda: learn_in_sgrun(1),
        "scalar C": compile_c_learner(with_bound=False),
        "scalar C, with sgrun's bound on the other entries": compile_c_learner(with_bound=True),
    }
    runs_by_rival = [learn() for learn in calls.values()]
    useful_stages = np.array([runs.stages.sum() for runs in runs_by_rival])
    times = race(list(calls.values()), rounds=3) * 1e9 / useful_stages[:, None]

    rows = []
    for name, nanoseconds, runs in zip(calls, times, runs_by_rival, strict=True):
        gains = profit_gains(runs)
        standard_error = gains.std() / SEEDS**0.5
        assert abs(gains.mean() - EXPECTED_PROFIT_GAIN) < 4 * standard_error, name
        rows.append(
            [
                name,
                median_and_range(nanoseconds),
                median_and_range(nanoseconds / times[0]),
                f"{gains.mean():.3f}",
                f"{runs.stages.mean():,.0f}",
            ]
        )
    print_table(["Pricing", "ns a useful stage", "time / sgrun's", "profit gain", "stages"], rows)
