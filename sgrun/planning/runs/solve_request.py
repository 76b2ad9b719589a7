"""The exact solutions that are asked for, by `solve` or as a reference beside learned runs."""

from collections.abc import Sequence
from typing import NamedTuple

from sgrun.game.internal import fingerprint_of
from sgrun.game.model import Game
from sgrun.released.ids import solution_id
from sgrun.solvers.concepts import EXACT, LOGIT, Concept


class SolveRequest(NamedTuple):
    """Asks for one kind of solution of one game, at several M. One pass serves them all."""

    game: Game
    concept: Concept
    tau: float
    lengths: Sequence[int]  # the values of M, ascending

    def id(self, M: int) -> str:
        """Return the id under which the solution at this M is stored."""
        tau = self.tau if self.concept.episodic else None
        return solution_id(fingerprint_of(self.game), self.concept.name_in_ids, tau, M)


def nash_request(game: Game, tau: float, lengths: Sequence[int]) -> SolveRequest:
    """Ask for the logit equilibria at this temperature, or for exact Nash equilibria at 0."""
    concept = LOGIT if tau > 0 else EXACT
    return SolveRequest(game, concept, tau, lengths)
