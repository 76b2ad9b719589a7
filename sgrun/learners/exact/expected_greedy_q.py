"""ε-greedy learning without its noise: q += η (Q − q), and π is ε-greedy on q.

Exploration is part of π, and so of the values Q. This is the rule of Barfuss and Meylahn (2023).
"""

from typing import NamedTuple

import numpy as np

from sgrun.dynamics.mover import both_forms
from sgrun.dynamics.rows import TIE, Row, actions, best_actions, get, move_estimates
from sgrun.dynamics.steps import LONGEST_Q_STEP
from sgrun.engine.agent import Settings
from sgrun.engine.schedules import value_after
from sgrun.engine.seat import Seat
from sgrun.engine.settings import AnyStart, Chance, Course, Decay
from sgrun.game.arrays import Floats, Ints, offsets
from sgrun.game.profile import normalised
from sgrun.runtime.access import store
from sgrun.runtime.lanes import where


class ExpectedGreedyQ(NamedTuple):
    """An agent that plays a greedy action of its estimates, or with some chance any."""

    explore: Course
    reward_unit: float

    def begin(self, prob: Floats, counts: Ints) -> tuple[Floats, Floats]:
        """Take the probabilities for q, so that the likeliest action is the greedy one."""
        return self.strategy_of(prob, counts), prob

    def strategy_of(self, q: Floats, counts: Ints) -> Floats:
        highest = np.maximum.reduceat(q, offsets(counts)[:-1], axis=-1).repeat(counts, axis=-1)
        is_greedy = q >= highest - TIE * (np.abs(highest) + self.reward_unit)
        chance = self.explore.first
        greedy = normalised(is_greedy.astype(float), counts)
        strategy: Floats = (1 - chance) * greedy + chance / counts.repeat(counts)
        return strategy

    def move(self, row: Row, step: float) -> None:
        move_estimates(row, step)
        chance = value_after(self.explore, row.age + 1)
        good_enough, ties = best_actions(row, row.kept, self.reward_unit)
        for a in actions(row):
            greedy_share = where(get(row, row.kept, a) >= good_enough, (1 - chance) / ties, 0.0)
            store(row.prob, a, greedy_share + chance / (row.stop - row.first))


def create(seat: Seat, settings: Settings) -> ExpectedGreedyQ:
    """Return an agent that explores as the settings say."""
    return ExpectedGreedyQ(Course.of(settings["explore"]), seat.reward_unit)


LEARNERS = both_forms(
    "expected-greedy-q",
    create,
    {"init": AnyStart(), "step": Decay(LONGEST_Q_STEP, 1, 0), "explore": Chance(0.01, 1, 0)},
    longest_step=2,  # beyond which q would grow without bound
    keeps_q=True,
    jumps=True,
)
