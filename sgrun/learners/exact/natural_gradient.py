"""The natural policy gradient, which is Hedge: π ∝ π exp(η Q).

It keeps the logits, so an action that has all but died can come back.
"""

from typing import NamedTuple

from sgrun.dynamics.mover import both_forms
from sgrun.dynamics.rows import Row, climb_logits, logits_of
from sgrun.game.arrays import Floats, Ints


class NaturalGradient(NamedTuple):
    """An agent whose logits grow by its action values."""

    def begin(self, prob: Floats, counts: Ints) -> tuple[Floats, Floats]:
        return prob, logits_of(prob)

    def move(self, row: Row, step: float) -> None:
        climb_logits(row, row.q, step)


LEARNERS = both_forms("natural-gradient", lambda seat, settings: NaturalGradient())
