"""The kinds of solution. To add one, make a `Concept` and list it in `CONCEPTS`."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

from sgrun.evaluation.assessment import Assessment
from sgrun.game.model import Game
from sgrun.game.profile import Profiles
from sgrun.solvers import certificates
from sgrun.solvers.backward import Equilibrium, backward_induction
from sgrun.solvers.listing.extreme import extreme_equilibria
from sgrun.solvers.listing.pure import pure_equilibria
from sgrun.solvers.programs.equilibria import correlated_equilibrium, stackelberg_equilibrium
from sgrun.solvers.stationary.search import stationary_equilibrium
from sgrun.solvers.tick import Tick


@dataclass(frozen=True, kw_only=True)
class Concept:
    """A kind of solution: how to compute and check it, and what other packages need to know."""

    # It is `learner` in the tables and a part of each solution's id, so it may never change.
    name: str
    # Takes the game, the longest M, the temperature and a tick.
    solve: Callable[[Game, int, float, Tick], Equilibrium]
    # Raises RunError unless an evaluated solution is what it claims to be.
    check: Callable[[Assessment], None]

    # Whether `--concept NAME` asks for it. It must then be episodic, and gets no temperature. The
    # others make up the default, `--concept nash`, among which `--tau` and `--stationary` choose.
    is_chosen_by_name: bool = True
    # If not, it is stationary, and has no M and no temperature.
    episodic: bool = True
    # Whether Theorem 3 speaks of it, so that it has a `limit_bound`.
    is_nash: bool = False
    # Whether its strategies are correlated, so that `solve` also gives `Equilibrium.joint`.
    is_joint: bool = False
    # Whether a deviator from a joint strategy first learns its own part of the draw.
    told: bool = False
    # The only number of agents that it is defined for, if there is one.
    agent_count: int | None = None
    # What the user is told on asking for it. `{leader}` stands for the leader's name.
    notice: str = ""

    # For a concept that takes `--leader`: makes the same concept with that agent as its leader.
    # Such a concept cannot be joint, since a joint solution's concept is found by its label.
    led_by: Callable[[int], "Concept"] | None = None
    leader: int = 0

    # For one of a list of all equilibria: its place there from 1, and a digest of its strategies.
    number: int = 0
    content: str = ""

    @property
    def name_in_ids(self) -> str:
        """Return the name, followed by any content, or a leader other than the first agent."""
        if self.content:
            return f"{self.name} {self.content}"
        return f"{self.name} {self.leader}" if self.leader else self.name


def _solve_stationary(game: Game, M: int, tau: float, tick: Tick) -> Equilibrium:
    return _as_equilibrium(stationary_equilibrium(game, tick))


def _as_equilibrium(profile: Profiles) -> Equilibrium:
    assert profile.v is not None
    return Equilibrium(prob=profile.prob, q=profile.q, v=profile.v)


def all_equilibria(game: Game, kind: Concept, tick: Tick) -> Iterator[Concept]:
    """Yield a concept for each extreme equilibrium if the kind is episodic, or each pure one."""
    search = extreme_equilibria if kind.episodic else pure_equilibria
    for number, profile in enumerate(search(game, tick), start=1):
        yield _listed(kind, number, _as_equilibrium(profile))


def _listed(kind: Concept, number: int, equilibrium: Equilibrium) -> Concept:
    return replace(
        kind,
        name=f"{'extreme' if kind.episodic else 'pure'} equilibrium {number}",
        solve=lambda game, M, tau, tick: equilibrium,
        number=number,
        content=hashlib.sha256(equilibrium.prob.astype("<f8").tobytes()).hexdigest(),
    )


def _correlated(name: str, told: bool) -> Concept:
    return Concept(
        name=name,
        solve=lambda game, M, tau, tick: correlated_equilibrium(game, M, told, tick),
        check=certificates.check_exact,
        is_joint=True,
        told=told,
    )


def stackelberg(leader: int) -> Concept:
    """Return the concept in which this one of two agents commits first, at each stage."""
    follower = 1 - leader
    return Concept(
        name="stackelberg",
        solve=lambda game, M, tau, tick: stackelberg_equilibrium(game, M, leader, tick),
        check=partial(certificates.check_exact, agents=slice(follower, follower + 1)),
        agent_count=2,
        notice=(
            "'{leader}' leads, and commits one stage at a time. That can be worth less than the "
            "best commitment for a whole episode, and the leader's own epsilon need not be 0."
        ),
        led_by=stackelberg,
        leader=leader,
    )


EXACT = Concept(
    name="exact",
    solve=backward_induction,
    check=certificates.check_exact,
    is_chosen_by_name=False,
    is_nash=True,
)
LOGIT = Concept(
    name="logit",
    solve=backward_induction,
    check=certificates.check_logit,
    is_chosen_by_name=False,
    is_nash=True,
)
STATIONARY = Concept(
    name="stationary",
    solve=_solve_stationary,
    check=certificates.check_stationary,
    is_chosen_by_name=False,
    episodic=False,
    is_nash=True,
)
CONCEPTS = {
    concept.name: concept
    for concept in (
        EXACT,
        LOGIT,
        STATIONARY,
        _correlated("correlated", told=True),
        _correlated("coarse", told=False),
        stackelberg(leader=0),
    )
}
