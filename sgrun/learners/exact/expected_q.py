"""Smooth Q-learning without its noise: q += η (Q − q), and π = softmax(q / τ)."""

from typing import NamedTuple

import numpy as np

from sgrun.dynamics.mover import both_forms
from sgrun.dynamics.rows import Row, move_estimates, play_softmax
from sgrun.dynamics.steps import LONGEST_Q_STEP, Scales
from sgrun.engine.agent import Settings
from sgrun.engine.seat import Seat
from sgrun.engine.settings import Cooling, Course, Temperature
from sgrun.game.arrays import Floats, Ints
from sgrun.game.profile import softmax
from sgrun.learners.pieces.smoothing import COLDEST, cooled_after

_LEAST_PROBABILITY = 1e-300  # in place of 0, whose logarithm is not finite


class ExpectedQ(NamedTuple):
    """An agent that plays the smoothed best response to its estimates."""

    tau: float
    cooling: Course  # a factor on tau

    @property
    def first_tau(self) -> float:
        return cooled_after(self.tau, self.cooling, 0)

    def begin(self, prob: Floats, counts: Ints) -> tuple[Floats, Floats]:
        return prob, self.first_tau * np.log(np.maximum(prob, _LEAST_PROBABILITY))

    def strategy_of(self, q: Floats, counts: Ints) -> Floats:
        return softmax(q, counts, self.first_tau)

    def move(self, row: Row, step: float) -> None:
        move_estimates(row, step)
        play_softmax(row, row.kept, cooled_after(self.tau, self.cooling, row.age + 1))


def create(seat: Seat, settings: Settings) -> ExpectedQ:
    """Return an agent at the temperature that the settings give."""
    return ExpectedQ(float(settings["tau"]), Course.of(settings["cooling"]))


def default_step(scales: Scales, settings: Settings) -> float:
    """Return half of the step at which play would stop closing in on a mixed rest point."""
    first_tau = max(settings["tau"] * Course.of(settings["cooling"]).first, COLDEST)
    turning = scales.sensitivity / (2 * first_tau)  # the rate at which play circles it
    return float(min(1 / (1 + turning**2), LONGEST_Q_STEP))


LEARNERS = both_forms(
    "expected-q",
    create,
    {"tau": Temperature(), "cooling": Cooling(1, 1000, 0)},
    default_step=default_step,
    logit=True,
    longest_step=2,  # beyond which q would grow without bound
    keeps_q=True,
)
