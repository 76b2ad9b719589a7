"""The natural policy gradient, which is Hedge: π ∝ π exp(η Q).

It keeps the logits, so an action that has all but died can come back.
"""

from typing import NamedTuple

from sgrun.dynamics.mover import both_forms
from sgrun.dynamics.rows import Row, actions, get, logits_of, lower_to_zero, play_softmax
from sgrun.game.arrays import Floats, Ints
from sgrun.runtime.access import store


class NaturalGradient(NamedTuple):
    """An agent whose logits grow by its action values."""

    def begin(self, prob: Floats, counts: Ints) -> tuple[Floats, Floats]:
        return prob, logits_of(prob)

    def move(self, row: Row, step: float) -> None:
        for a in actions(row):
            store(row.kept, a, get(row, row.kept, a) + step * get(row, row.q, a))
        lower_to_zero(row, row.kept)
        play_softmax(row, row.kept, 1.0)


LEARNERS = both_forms("natural-gradient", lambda seat, settings: NaturalGradient())
