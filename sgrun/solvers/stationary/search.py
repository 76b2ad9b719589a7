"""Which methods are tried for a game, in which order. The first certified candidate wins."""

import contextlib
import itertools
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from sgrun._errors import RunError
from sgrun._wording import option
from sgrun.evaluation.assessment import Assessment
from sgrun.evaluation.values import OWN
from sgrun.game.arrays import Floats
from sgrun.game.classes import GENERAL, ZERO_SUM
from sgrun.game.graph import surely_ends
from sgrun.game.internal import arrays_of, has_end, with_discount
from sgrun.game.model import Game
from sgrun.game.profile import Profiles, normalised
from sgrun.runtime.progress import Remarks
from sgrun.solvers.certificates import excess
from sgrun.solvers.layer import StageSolver
from sgrun.solvers.stationary import special
from sgrun.solvers.stationary.ending import as_discounted
from sgrun.solvers.stationary.path import followed
from sgrun.solvers.stationary.responses import worth
from sgrun.solvers.stationary.rounds import stage_rounds
from sgrun.solvers.stationary.system import System

Tick = Callable[[], None]

_PRIORS = 6


class _Uncertified(RunError):
    def __init__(self, best: float, where: str = "") -> None:
        reached = f"; the least error reached was {best:.3g}" if best < np.inf else ""
        super().__init__(
            f"no stationary equilibrium could be certified{reached}.{where} "
            f"Use {option('M')} for an episodic one"
        )


def stationary(game: Game, tick: Tick = lambda: None) -> Profiles:
    tick = _remarking(tick)
    if 1 not in game.discount:
        return _with_values(game, _certified(game, _candidates(game, tick)))
    if has_end(game) and surely_ends(arrays_of(game)):
        return _by_total_rewards(game, tick)
    return _time_averaged(game, tick)


def _remarking(tick: Tick) -> Tick:
    remarks, steps = (
        Remarks("Still searching for a stationary equilibrium, after {done:,} steps."),
        itertools.count(1),
    )

    def both() -> None:
        tick()
        remarks(next(steps), 0)

    return both


def _certified(game: Game, candidates: Iterable[Floats], why_not: str = "") -> Floats:
    least = np.inf
    for prob in candidates:
        if np.isfinite(prob).all():
            found = Assessment(game, Profiles(prob[None, None]))
            if excess(found) <= 1:
                return prob
            least = min(least, float(found["epsilon"].max()))
    raise _Uncertified(least, why_not)


def _candidates(game: Game, tick: Tick, priors: int = _PRIORS) -> Iterator[Floats]:
    solver = StageSolver(game, 0.0)
    if solver.kind != GENERAL:
        method = special.strategy_iteration if solver.kind == ZERO_SUM else special.policy_iteration
        yield method(game, solver, tick)
        return
    with contextlib.suppress(RunError):
        yield from stage_rounds(game, solver, tick)
    counts, slots = arrays_of(game).counts.ravel(), np.arange(arrays_of(game).counts.sum())
    for k in range(priors):
        # Fixed irrational multiples: arbitrary, but the same on every machine. They break ties.
        tilt = (0.2 + k) * (np.sqrt(slots + 2.3) * (k + 1) * 7.7 % 1)
        system = System(arrays_of(game), normalised(np.exp(tilt), counts))
        yield from _quietly(followed(system, (k + 1) * (2000 + 200 * len(game.states)), tick))


def _quietly(candidates: Iterator[Floats]) -> Iterator[Floats]:
    """A method that overflows, or meets a singular matrix, has simply failed."""
    with contextlib.suppress(np.linalg.LinAlgError):
        while (prob := np.errstate(all="ignore")(next)(candidates, None)) is not None:
            yield prob


def _with_values(game: Game, prob: Floats) -> Profiles:
    solver = StageSolver(game, 0.0)
    v = np.concatenate([worth(arrays_of(game), prob, i)[OWN] for i in range(len(game.agents))])
    q = solver.values(solver.payoffs(v), prob).q
    return Profiles(prob[None, None], q[None, None], v[None, None])


def _by_total_rewards(game: Game, tick: Tick) -> Profiles:
    same, weights = as_discounted(game, tick)
    prob, q, v, _ = _with_values(same, _certified(same, _candidates(same, tick)))
    assert q is not None and v is not None
    weights = np.tile(weights, len(game.agents))
    return Profiles(prob, q * np.repeat(weights, arrays_of(game).counts.ravel()), v * weights)


def _time_averaged(game: Game, tick: Tick) -> Profiles:
    """Equilibria at discounts ever nearer to 1, until one will do. q and v are then relative."""

    def nearby(digits: int) -> Game:
        return with_discount(game, [d if d < 1 else 1 - 10.0**-digits for d in game.discount])

    def candidates() -> Iterator[Floats]:
        for digits in 2, 4, 6, 7, 8:
            with contextlib.suppress(RunError):
                yield from _candidates(nearby(digits), tick, priors=1)

    why_not = " With a discount of 1 there need not be one: the Big Match has none."
    prob, q, v, _ = _with_values(nearby(7), _certified(game, candidates(), why_not))
    assert q is not None and v is not None
    leaks = np.where(arrays_of(game).discounts < 1, np.inf, 1 - arrays_of(nearby(7)).discounts)
    level = (Assessment(game, Profiles(prob)).utilities[0] / leaks[:, None]).ravel()
    return Profiles(prob, q - np.repeat(level, arrays_of(game).counts.ravel()), v - level)
