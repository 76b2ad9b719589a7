"""The best-response dynamics: π += η (b − π), where b is uniform on the best actions."""

from typing import NamedTuple

from sgrun.dynamics.mover import both_forms
from sgrun.dynamics.rows import Row, actions, best_actions, get
from sgrun.engine.agent import Settings
from sgrun.engine.seat import Seat
from sgrun.engine.settings import Decay
from sgrun.runtime.access import store
from sgrun.runtime.lanes import where


class BestResponse(NamedTuple):
    """An agent that moves towards its best response."""

    reward_unit: float

    def move(self, row: Row, step: float) -> None:
        good_enough, count = best_actions(row, row.q, self.reward_unit)
        for a in actions(row):
            best = where(get(row, row.q, a) >= good_enough, 1.0 / count, 0.0)
            prob = get(row, row.prob, a)
            store(row.prob, a, prob + step * (best - prob))


def create(seat: Seat, settings: Settings) -> BestResponse:
    """Return an agent that knows what is mere rounding among its values."""
    return BestResponse(seat.reward_unit)


LEARNERS = both_forms(
    "best-response",
    create,
    {"step": Decay(scale=1 / 2, offset=2, power=1)},  # 1 / (t + 2), which is fictitious play
    longest_step=1,  # beyond which a probability would be negative
)
