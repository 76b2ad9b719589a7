"""Episodic equilibria by backward induction."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sgrun.game.arrays import Arrays, Floats, stage_rewards
from sgrun.game.classes import ZERO_SUM
from sgrun.game.internal import arrays_of
from sgrun.game.model import Game
from sgrun.game.profile import Profiles
from sgrun.solvers.layer import StageSolver


class Induction(NamedTuple):
    prob: Floats
    q: Floats | None
    v: Floats
    unique: int  # over how many of the last substages the logit solution is known to be unique
    joint: Floats | None = None  # [M, J], where `prob` has only its marginals

    def profile(self, M: int) -> Profiles:
        """A solution depends only on how many stages are left, so one pass serves every M."""
        return Profiles(
            self.prob[:, -M:], None if self.q is None else self.q[:, -M:], self.v[:, -M:]
        )


def induct(game: Game, M: int, tau: float, tick: Callable[[], None] = lambda: None) -> Induction:
    solver, arrays = StageSolver(game, tau), arrays_of(game)
    prob, q = np.empty((2, 1, M, arrays.counts.sum()))
    v, unique = np.zeros((1, M + 1, arrays.counts.size)), 0
    for m in reversed(range(M)):
        payoffs = solver.payoffs(v[0, m + 1])
        prob[0, m], q[0, m], v[0, m] = solver.solve(payoffs)
        if tau > 0 and unique == M - 1 - m:
            games = arrays._replace(rewards=payoffs)
            unique += solver.kind == ZERO_SUM or (not solver.has_outliers and _competitive(games))
        tick()
    return Induction(prob, q, v[:, :M], unique)


def _competitive(games: Arrays) -> bool:
    """Whether each stage game has one chooser, or is zero-sum but for units and terms that no
    choice affects. Such a game has one logit equilibrium; others may have several.
    """
    for s in np.flatnonzero((games.counts > 1).sum(axis=0) > 1).tolist():
        u = stage_rewards(games, s)
        choosers = u[games.counts[:, s] > 1].squeeze()
        if len(choosers) > 2:
            return False
        a, b = (_interaction(payoff) for payoff in choosers)
        size_a, size_b = np.abs(a).max(), np.abs(b).max()
        if np.abs(a * size_b + b * size_a).max() > 1e-13 * np.abs(u).max() * (size_a + size_b):
            return False
    return True


def _interaction(payoff: Floats) -> Floats:
    interaction: Floats = payoff - payoff[:1] - payoff[:, :1] + payoff[0, 0]
    return interaction
