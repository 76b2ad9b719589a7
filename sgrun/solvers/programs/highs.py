"""The package's linear program for one or several states, solved by HiGHS and then checked.

HiGHS takes any coefficient below 1e-9 for 0. Where payoffs all but tie, it may then find no answer,
or the answer to another program. So each of its answers is checked on the true coefficients.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sgrun.game.arrays import Bools, Floats, Ints
from sgrun.solvers.stage.arithmetic import TOLERANCE
from sgrun.solvers.stage.fallbacks import HIGHS_TOLERANCES

_LARGEST_COEFFICIENT = 1e8  # a huge penalty is cut down to this, for HiGHS but not for the check
_MOST_PIVOTS = 20  # for each constraint and unknown; near ties can make HiGHS pivot without end
_NEGLIGIBLE = 1e-14  # a smaller probability is HiGHS's rounding of 0
# What an answer may leave, as shares of the rewards' size.
_MOST_REGRET = 2e-9  # half of what is certified
_MOST_SHORTFALL = 1e-8  # from the best aim


class Program(NamedTuple):
    """The program of some states, and what it takes to judge an answer to it.

    J counts only their joint actions. No constraint spans two states, so they do not interact.
    """

    aim: Floats  # [J] 0 at each state's highest
    gains: sparse.csr_array  # [constraints, J] no row is empty
    starts: Ints  # [states + 1] where each state's joint actions begin
    deviator: Ints  # [constraints] the agent who swaps
    known: Ints  # [constraints] a number that is the same where that agent knows the same
    served: list[int]  # the agents whose payoffs make up the aim
    rewards: Floats  # [N, J] less any constant that an agent always gets
    ordinary: Floats  # [N] their ordinary size

    def solve_by_highs(
        self, aim_unit: float, gain_units: Floats, permitted: Bools | bool = True, slack: float = 0
    ) -> tuple[Floats, Bools]:
        """Return HiGHS's x [J], and whether it passes the check in each state.

        HiGHS sees the aim and each constraint in these units, and only the permitted joint actions.
        It may break each constraint by `slack`, which the check knows nothing of.
        """
        from scipy.optimize import linprog

        J = len(self.aim)
        state_count = len(self.starts) - 1
        scaled_gains = self.gains.copy()
        scaled_gains.data /= np.repeat(gain_units, np.diff(scaled_gains.indptr))
        scaled_gains.data = np.clip(scaled_gains.data, -_LARGEST_COEFFICIENT, _LARGEST_COEFFICIENT)
        bounds = np.zeros((J, 2))
        bounds[:, 1] = np.where(permitted, np.inf, 0)
        answer = linprog(
            c=np.minimum(-self.aim / aim_unit, _LARGEST_COEFFICIENT),
            A_ub=scaled_gains,
            b_ub=np.full(scaled_gains.shape[0], slack),
            A_eq=sparse.csr_array((np.ones(J), np.arange(J), self.starts)),
            b_eq=np.ones(state_count),
            bounds=bounds,
            method="highs-ds",
            options=HIGHS_TOLERANCES | {"maxiter": _MOST_PIVOTS * sum(scaled_gains.shape)},
        )
        if not answer.success:
            return np.zeros(J), np.zeros(state_count, bool)

        state = np.repeat(np.arange(state_count), np.diff(self.starts))
        x = np.where(answer.x > _NEGLIGIBLE, answer.x, 0)
        x /= np.bincount(state, x)[state]
        prices = np.maximum(-answer.ineqlin.marginals, 0) * aim_unit / gain_units
        return x, self._passes(x, prices, state)

    def _passes(self, x: Floats, prices: Floats, state: Ints) -> Bools:
        """Tell in each state whether x is an equilibrium, and whether it is the best one."""
        in_play = np.abs(np.add.reduceat(self.rewards * x, self.starts[:-1], axis=1))
        size = np.maximum(in_play, self.ordinary[:, None])  # [N, states]
        is_obeyed = (self._regrets(x, state) <= _MOST_REGRET * size).all(axis=0)
        is_best = self._shortfalls(x, prices) <= _MOST_SHORTFALL * size[self.served].max(axis=0)
        passes: Bools = is_obeyed & is_best
        return passes

    def _regrets(self, x: Floats, state: Ints) -> Floats:
        """Return what each agent gains by its best swaps, beyond rounding, as [N, states]."""
        row_starts = self.gains.indptr[:-1]
        terms = self.gains.data * x[self.gains.indices]
        gains = np.add.reduceat(terms - TOLERANCE * np.abs(terms), row_starts)
        # The constraints come in groups, one for each thing that an agent can know. Knowing it,
        # the agent makes the best swap of the group, or none.
        group_starts = np.flatnonzero(np.diff(self.known, prepend=-1))
        best_gains = np.maximum(np.maximum.reduceat(gains, group_starts), 0)
        group_state = state[self.gains.indices[row_starts[group_starts]]]
        regrets = np.zeros((len(self.rewards), len(self.starts) - 1))
        np.add.at(regrets, (self.deviator[group_starts], group_state), best_gains)
        return regrets

    def _shortfalls(self, x: Floats, prices: Floats) -> Floats:
        """Return the most by which any equilibrium can beat x in each state, beyond rounding.

        By weak duality, none has a higher aim than the largest entry of `aim - prices @ gains`.
        """
        terms = np.repeat(prices, np.diff(self.gains.indptr)) * self.gains.data
        charges = np.bincount(self.gains.indices, terms + TOLERANCE * np.abs(terms), len(x))
        bound = np.maximum.reduceat(self.aim - charges, self.starts[:-1])
        reached = np.add.reduceat(self.aim * x, self.starts[:-1])
        shortfalls: Floats = bound - reached - TOLERANCE * np.abs(reached)
        return shortfalls
