"""The kinds of solution. Each has a name, which is `learner` in the tables."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from sgrun.evaluation.assessment import Assessment
from sgrun.game.model import Game
from sgrun.solvers import certificates
from sgrun.solvers.backward import Equilibrium, backward_induction
from sgrun.solvers.programs.equilibria import correlated_equilibrium, stackelberg_equilibrium
from sgrun.solvers.stationary.search import stationary_equilibrium
from sgrun.solvers.tick import Tick


@dataclass(frozen=True)
class Concept:
    name: str
    solve: Callable[[Game, int, float, Tick], Equilibrium]  # for the longest M, at a temperature
    check: Callable[[Assessment], None]  # raises RunError unless a solution is what it claims
    episodic: bool = True  # else it has no M and no temperature
    is_nash: bool = True  # else it has no temperature, and Theorem 3 says nothing of it
    is_joint: bool = False  # whether its strategies are correlated
    told: bool = False  # whether a deviator then knows its own part
    leader: int = 0


def _stationary(game: Game, M: int, tau: float, tick: Tick) -> Equilibrium:
    prob, q, v, _ = stationary_equilibrium(game, tick)
    assert v is not None
    return Equilibrium(prob, q, v, unique=0)


def _joint(name: str, told: bool) -> Concept:
    def solve(game: Game, M: int, tau: float, tick: Tick) -> Equilibrium:
        return correlated_equilibrium(game, M, told, tick)

    return Concept(name, solve, certificates.check_exact, is_nash=False, is_joint=True, told=told)


def stackelberg(leader: int) -> Concept:
    def solve(game: Game, M: int, tau: float, tick: Tick) -> Equilibrium:
        return stackelberg_equilibrium(game, M, leader, tick)

    check = partial(certificates.check_exact, agents=slice(1 - leader, 2 - leader))
    return Concept("stackelberg", solve, check, is_nash=False, leader=leader)


EXACT = Concept("exact", backward_induction, certificates.check_exact)
LOGIT = replace(EXACT, name="logit", check=certificates.check_logit)
STATIONARY = Concept("stationary", _stationary, certificates.check_stationary, episodic=False)
_ALL = (
    EXACT,
    LOGIT,
    STATIONARY,
    _joint("correlated", True),
    _joint("coarse", False),
    stackelberg(0),
)
CONCEPTS = {concept.name: concept for concept in _ALL}
