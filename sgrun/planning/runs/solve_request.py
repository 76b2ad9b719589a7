"""The solutions that are asked for."""

from collections.abc import Sequence
from typing import NamedTuple

from sgrun.game.internal import fingerprint_of
from sgrun.game.model import Game
from sgrun.planning.runs.identity import solution_id
from sgrun.solvers.concepts import EXACT, LOGIT, Concept


class SolveRequest(NamedTuple):
    """One kind of solution of one game, at several M. One pass serves them all."""

    game: Game
    concept: Concept
    tau: float
    lengths: Sequence[int]  # ascending

    def id(self, M: int) -> str:
        tau = self.tau if self.concept.episodic else None
        name = (
            f"{self.concept.name} {self.concept.leader}"
            if self.concept.leader
            else self.concept.name
        )
        return solution_id(fingerprint_of(self.game), name, tau, M)


def nash_request(game: Game, tau: float, lengths: Sequence[int]) -> SolveRequest:
    return SolveRequest(game, LOGIT if tau > 0 else EXACT, tau, lengths)
