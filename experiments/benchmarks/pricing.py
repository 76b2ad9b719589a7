"""`independent-q` on the pricing game until it stops, beside scalar C, on one core."""

import ctypes
from pathlib import Path

import numpy as np
from problem import Rival, c_library, race, spread, table

from sgrun.evaluation.assessment import Assessment
from sgrun.evaluation.play import Circumstances
from sgrun.game.arrays import Floats
from sgrun.game.internal import arrays_of
from sgrun.game.profile import Profiles
from sgrun.planning.inputs.spec import open_spec
from sgrun.planning.inputs.study import study_of
from sgrun.planning.planner import make_plan
from sgrun.workflows.options import ExecutionOptions
from sgrun.workflows.preflight import learner_library

SEEDS, A = 96, 15
_STUDY = study_of(open_spec(Path(__file__).parent.parent / "pricing.yaml", []))
(CELL,) = make_plan(_STUDY, "sweep", learner_library(ExecutionOptions())).cells()
SETTINGS = CELL.series.rules[0].settings

Learned = tuple[Floats, Floats, Floats]  # each run's q, last state and stages


def ours() -> Learned:
    found = []
    for first in range(0, SEEDS, 16):
        block = CELL.start(tuple(range(first, first + 16)))
        block.advance(CELL.stages)
        found.append((block.report().q, block.sampled_play().states, block.stopped_at))
    return tuple(map(np.concatenate, zip(*found, strict=True)))


def scalar_c(bound: int) -> Rival:
    learn = c_library("pricing.c", A=A, BOUND=bound).learn
    learn.restype = ctypes.c_int64
    rewards, start = (
        arrays_of(CELL.game).rewards[:, : A * A].copy(),
        CELL.start((0,)).report().q,
    )
    numbers = (SETTINGS["step"]["scale"], SETTINGS["explore"]["rate"], CELL.game.discount[0])
    numbers = (*map(ctypes.c_double, numbers), ctypes.c_int64(CELL.series.setup.stable))

    def one(seed: int) -> Learned:
        q, last = start[0].copy(), np.zeros(1, int)
        random = np.random.SeedSequence(seed).generate_state(4, np.uint64)
        stages = learn(rewards.ctypes, *numbers, random.ctypes, q.ctypes, last.ctypes)
        return q, last[0], stages

    name = "scalar C, with sgrun's bound on the other entries" if bound else "scalar C"
    return Rival(name, 0, lambda: tuple(map(np.array, zip(*map(one, range(SEEDS)), strict=True))))


def profit_gains(q: Floats, last: Floats) -> Floats:
    greedy = np.eye(A)[q.reshape(SEEDS, -1, A).argmax(axis=2)].reshape(SEEDS, 1, -1)
    return Assessment(CELL.game, Profiles(greedy), Circumstances(origins=last))["profit_gain"][:, 0]


def main() -> None:
    field, rows = [Rival("sgrun, 16 seeds a block", 0, ours), scalar_c(0), scalar_c(1)], []
    learned = [rival.run() for rival in field]
    useful = np.array([[stages.sum()] for *_, stages in learned])
    times = race([rival.run for rival in field], 5) * 1e9 / useful
    for rival, own, (q, last, stages) in zip(field, times, learned, strict=True):
        gains = profit_gains(q, last)
        assert abs(gains.mean() - 0.849) < 4 * gains.std() / SEEDS**0.5, rival.name
        rows.append(
            [
                rival.name,
                spread(own),
                spread(own / times[0]),
                f"{gains.mean():.3f}",
                f"{stages.mean():,.0f}",
            ]
        )
    table(["Pricing", "ns a useful stage", "time / sgrun's", "profit gain", "stages"], rows)
