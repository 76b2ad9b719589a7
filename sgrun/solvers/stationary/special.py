"""The methods for discounted zero-sum and identical-interest games, which always converge."""

from collections.abc import Callable

import numpy as np

from sgrun._errors import RunError
from sgrun._wording import option
from sgrun.evaluation.values import BEST, OWN
from sgrun.game.arrays import Floats
from sgrun.game.internal import arrays_of
from sgrun.game.model import Game
from sgrun.solvers.certificates import certified_epsilon
from sgrun.solvers.layer import StageSolver
from sgrun.solvers.stationary.responses import worth

_ROUNDS = 2000


def policy_iteration(game: Game, solver: StageSolver, tick: Callable[[], None]) -> Floats:
    """On the joint actions. It stops on the Bellman residual, so ties cannot make it cycle."""
    N, S = arrays_of(game).counts.shape
    value, before, leak = np.zeros(S), np.full(S, -np.inf), 1 - game.discount[0]
    for _ in range(_ROUNDS):
        tick()
        prob = solver.solve(solver.payoffs(np.tile(value, N))).prob
        value = worth(arrays_of(game), prob, 0)[OWN]
        if ((value - before) * leak <= certified_epsilon(game, value * leak) / 1000).all():
            return prob
        before = np.maximum(before, value)
    raise RunError(f"policy iteration did not settle in {_ROUNDS} rounds; use {option('M')}")


def strategy_iteration(game: Game, solver: StageSolver, tick: Callable[[], None]) -> Floats:
    """Newton's method (Pollatschek and Avi-Itzhak), guarded by that of Hoffman and Karp.

    Each agent keeps, state by state, the strategy that has guaranteed it the most. When a Newton
    step fails to halve the gap between the two guarantees, a step from each guarantee follows,
    which shrinks the gap by at least the discount. So the gap only falls, and nothing can cycle.
    """
    arrays, S, leak = arrays_of(game), len(game.states), 1 - game.discount[0]
    total = arrays.rewards[:, np.abs(arrays.rewards[0]).argmin()].sum() / leak
    kept, guaranteed = np.zeros(arrays.counts.sum()), np.full((2, S), -np.inf)

    def step(value: Floats) -> Floats:
        prob = solver.solve(solver.payoffs(np.concatenate([value, total - value]))).prob
        first, second = worth(arrays_of(game), prob, 0), worth(arrays_of(game), prob, 1)
        secured = total - np.array([second[BEST], first[BEST]])
        better = np.repeat((secured > guaranteed).ravel(), arrays.counts.ravel())
        kept[better] = prob[better]
        np.maximum(guaranteed, secured, out=guaranteed)
        return np.asarray(first[OWN])

    def gap() -> float:
        """As a share of what is allowed."""
        allowed = certified_epsilon(game, np.abs(guaranteed).min(axis=0) * leak)
        return float(((total - guaranteed.sum(axis=0)) * leak / allowed).max())

    value, before = np.zeros(S), np.inf
    for _ in range(_ROUNDS):
        tick()
        value = step(value)
        if gap() <= 1 / 1000 or 1 / 2 >= gap() > before / 2:
            return kept
        if gap() > before / 2:
            step(guaranteed[0].copy())
            step(total - guaranteed[1])
        value, before = np.clip(value, guaranteed[0], total - guaranteed[1]), gap()
    raise RunError(f"the stationary search did not settle in {_ROUNDS} rounds; use {option('M')}")
