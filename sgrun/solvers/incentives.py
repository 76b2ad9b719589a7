"""The best joint distribution under incentive constraints, for one or several stage games.

The unknown x holds a distribution over each state's joint actions. The program maximises `aim @ x`
subject to `gains @ x <= 0`, where a row of `gains` is what one agent gains by one swap of actions.

HiGHS takes any coefficient below 1e-9 for 0. Where payoffs all but tie, it may then find no answer,
or the answer to another program. So each of its answers is checked on the true coefficients.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sgrun.game.arrays import Bools, Floats, Ints
from sgrun.solvers.stage import TOLERANCE

_STEEPEST = 1e8  # a larger coefficient is cut down to this
_TIGHT = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
_PIVOTS = 20  # for each constraint and unknown; near ties can make HiGHS pivot without end
_NEGLIGIBLE = 1e-14  # a probability
# What an answer may leave, as shares of the rewards' size. The first is half of what is certified.
_REGRET = 2e-9
_SHORTFALL = 1e-8  # from the best aim


class Program(NamedTuple):
    """The program of some states, and what it takes to judge an answer to it."""

    aim: Floats  # [J] 0 at each state's highest
    gains: sparse.csr_array  # [constraints, J] no row is empty
    starts: Ints  # [states + 1] where each state's joint actions begin
    deviator: Ints  # [constraints] the agent who swaps
    known: Ints  # [constraints] a number that is the same where that agent knows the same
    served: list[int]  # the agents whose payoffs make up the aim
    rewards: Floats  # [N, J] less any constant that an agent always gets
    ordinary: Floats  # [N] their ordinary size

    def by_highs(
        self, aim_unit: float, gain_units: Floats, permitted: Bools | bool = True, slack: float = 0
    ) -> tuple[Floats, Bools]:
        """HiGHS's x [J], and whether it passes the check in each state.

        HiGHS sees the aim and each constraint in these units, and only the permitted joint actions.
        It may break each constraint by `slack`, which the check knows nothing of.
        """
        from scipy.optimize import linprog

        joints = np.diff(self.starts)
        J = len(self.aim)
        limits = self.gains.copy()
        limits.data /= np.repeat(gain_units, np.diff(limits.indptr))
        limits.data = np.clip(limits.data, -_STEEPEST, _STEEPEST)
        bounds = np.zeros((J, 2))
        bounds[:, 1] = np.where(permitted, np.inf, 0)
        answer = linprog(
            c=np.minimum(-self.aim / aim_unit, _STEEPEST),
            A_ub=limits,
            b_ub=np.full(limits.shape[0], slack),
            A_eq=sparse.csr_array((np.ones(J), np.arange(J), self.starts)),
            b_eq=np.ones(len(joints)),
            bounds=bounds,
            method="highs-ds",
            options=_TIGHT | {"maxiter": _PIVOTS * sum(limits.shape)},
        )
        if not answer.success:
            return np.zeros(J), np.zeros(len(joints), bool)
        x = np.where(answer.x > _NEGLIGIBLE, answer.x, 0)
        state = np.repeat(np.arange(len(joints)), joints)
        x /= np.bincount(state, x)[state]
        prices = np.maximum(-answer.ineqlin.marginals, 0) * aim_unit / gain_units
        in_play = np.abs(np.add.reduceat(self.rewards * x, self.starts[:-1], axis=1))
        size = np.maximum(in_play, self.ordinary[:, None])
        is_obeyed = (self._regrets(x, state) <= _REGRET * size).all(axis=0)
        is_best = self._shortfalls(x, prices) <= _SHORTFALL * size[self.served].max(axis=0)
        return x, is_obeyed & is_best

    def _regrets(self, x: Floats, state: Ints) -> Floats:
        """What each agent can gain in each state [N, states] by its best swaps, beyond rounding."""
        row_starts = self.gains.indptr[:-1]
        terms = self.gains.data * x[self.gains.indices]
        gains = np.add.reduceat(terms - TOLERANCE * np.abs(terms), row_starts)
        # The constraints come in groups, of which the agent can break one each.
        firsts = np.flatnonzero(np.diff(self.known, prepend=-1))
        best_gains = np.maximum(np.maximum.reduceat(gains, firsts), 0)
        group_state = state[self.gains.indices[row_starts[firsts]]]
        regrets = np.zeros((len(self.rewards), len(self.starts) - 1))
        np.add.at(regrets, (self.deviator[firsts], group_state), best_gains)
        return regrets

    def _shortfalls(self, x: Floats, prices: Floats) -> Floats:
        """The most by which any equilibrium can beat x in each state, beyond rounding.

        By weak duality, none has a higher aim than the largest entry of `aim - prices @ gains`.
        """
        terms = np.repeat(prices, np.diff(self.gains.indptr)) * self.gains.data
        charges = np.bincount(self.gains.indices, terms + TOLERANCE * np.abs(terms), len(x))
        bound = np.maximum.reduceat(self.aim - charges, self.starts[:-1])
        reached = np.add.reduceat(self.aim * x, self.starts[:-1])
        shortfalls: Floats = bound - reached - TOLERANCE * np.abs(reached)
        return shortfalls
