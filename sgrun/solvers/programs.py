"""Correlated and Stackelberg episodic equilibria, by backward induction with linear programs.

Both are the best joint distribution under some agents' incentive constraints. With only the
follower's, a vertex has one action of the follower, and so is the best of the usual programs.
"""

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sgrun.evaluation.values import units_of
from sgrun.game import sizes
from sgrun.game.arrays import Arrays, Bools, Floats, Ints, kernel_of
from sgrun.game.internal import arrays_of
from sgrun.game.joint import marginals, swaps
from sgrun.game.model import Game
from sgrun.game.profile import joint_slots
from sgrun.runtime import halting
from sgrun.solvers import exact_simplex, outliers
from sgrun.solvers.backward import Induction
from sgrun.solvers.incentives import Program

_TOGETHER = 1000  # joint actions in one program; each call has a large fixed cost
_MAGNIFICATIONS = (1e3, 1.0, 1e6)  # each constraint's largest coefficient, in the further tries
_SLACK = 1e-10  # in a constraint's units
_LAST_BITS = 50  # a gain below a payoff's size over 2 to this power is its rounding

Tick = Callable[[], None]


def correlated(told: bool, game: Game, M: int, tau: float, tick: Tick) -> Induction:
    """At each stage, the equilibrium of the highest total payoff."""
    agents = range(len(game.agents))
    joint, v = _induct(_Programs(game, agents, told, agents), M, tick)
    return Induction(marginals(arrays_of(game), joint)[None], None, v[None], 0, joint)


def stackelberg(leader: int, game: Game, M: int, tau: float, tick: Tick) -> Induction:
    joint, v = _induct(_Programs(game, [1 - leader], True, [leader]), M, tick)
    return Induction(marginals(arrays_of(game), joint)[None], None, v[None], 0)


class _Constraints(NamedTuple):
    """The obeying agents' constraints, one agent after another. Each is a sum of terms."""

    deviator: Ints  # [constraints] the agent who swaps
    known: Ints  # [constraints] a number that is the same where that agent knows the same
    row: Ints  # [terms] the constraint
    drawn: Ints  # [terms] the joint action that was drawn
    played: Ints  # [terms] the joint action that results from the swap


def _constraints(arrays: Arrays, obeying: Iterable[int], told: bool) -> _Constraints:
    parts = []
    earlier_rows = 0
    for agent in obeying:
        own = swaps(arrays, agent, told)
        firsts = np.flatnonzero(np.diff(own.choice, prepend=-1))
        part = _Constraints(
            deviator=np.full(len(firsts), agent),
            known=earlier_rows + own.known[firsts],
            row=earlier_rows + own.choice,
            drawn=own.drawn,
            played=own.played,
        )
        parts.append(part)
        earlier_rows += len(firsts)
    return _Constraints._make(map(np.concatenate, zip(*parts, strict=True)))


class _Programs:
    """The stage games' programs: the `obeying` agents' constraints, and the `served` ones' aim."""

    def __init__(
        self, game: Game, obeying: Sequence[int], told: bool, served: Iterable[int]
    ) -> None:
        arrays = arrays_of(game)
        self.arrays = arrays
        self._served = list(served)
        self._constraints = _constraints(arrays, obeying, told)
        self._all_obey = len(obeying) == len(game.agents)
        self._units = np.array([sizes.unit(own - np.median(own)) or 1.0 for own in arrays.rewards])
        self._aim_unit = self._units[self._served].max()
        self._has_outliers = sizes.has_outliers(arrays.rewards)
        # An answer is judged by the sizes that its certificate will use.
        units = list(map(units_of, arrays.rewards))
        self._shifts = np.array([[own.shift] for own in units])
        self._ordinary = np.array([own.unit * own.scale for own in units])
        cuts = np.searchsorted(arrays.joint_start, np.arange(0, arrays.joint_start[-1], _TOGETHER))
        self._pieces = list(itertools.pairwise(dict.fromkeys([*cuts.tolist(), len(game.states)])))

    def solve(self, payoffs: Floats) -> Floats:
        """The joint strategy [J], from the stage games' payoffs [N, J]."""
        starts = self.arrays.joint_start
        gains = self._gains(payoffs)
        permitted = self._permitted(payoffs)
        joint = np.empty(starts[-1])
        for first, last in self._pieces:
            own = slice(starts[first], starts[last])
            program = self._program(payoffs, gains, first, last)
            gain_units = self._units[program.deviator]
            joint[own], passed = program.by_highs(self._aim_unit, gain_units, permitted[own])
            for s in (first + np.flatnonzero(~passed)).tolist():
                joint[starts[s] : starts[s + 1]] = self._rescue(payoffs, gains, s)
        return joint

    def _permitted(self, payoffs: Floats) -> Bools:
        """Whether each joint action [J] is free of actions that a huge penalty seems to forbid."""
        if not (self._has_outliers and self._all_obey):
            return np.ones(payoffs.shape[1], bool)
        actions = outliers.permitted(self.arrays, payoffs, self._units)
        return np.asarray(actions[joint_slots(self.arrays)].all(axis=0))

    def _gains(self, payoffs: Floats) -> sparse.csc_array:
        """What each swap would gain at each joint action, as [constraints, J]."""
        deviator, _, row, drawn, played = self._constraints
        agent = deviator[row]
        gain = payoffs[agent, played] - payoffs[agent, drawn]
        gains = sparse.csc_array((gain, (row, drawn)))
        gains.eliminate_zeros()
        return gains

    def _program(self, payoffs: Floats, gains: sparse.csc_array, first: int, last: int) -> Program:
        """The program of the states from `first` to before `last`."""
        starts = self.arrays.joint_start[first : last + 1]
        own = slice(starts[0], starts[-1])
        starts = starts - starts[0]
        aim = payoffs[self._served, own].sum(axis=0)
        aim -= np.repeat(np.maximum.reduceat(aim, starts[:-1]), np.diff(starts))
        rows = gains[:, own].tocsr()
        in_use = np.diff(rows.indptr) > 0
        return Program(
            aim=aim,
            gains=rows[in_use],
            starts=starts,
            deviator=self._constraints.deviator[in_use],
            known=self._constraints.known[in_use],
            served=self._served,
            rewards=self.arrays.rewards[:, own] - self._shifts,
            ordinary=self._ordinary,
        )

    def _rescue(self, payoffs: Floats, gains: sparse.csc_array, s: int) -> Floats:
        """Solve one state whose first answer failed: by HiGHS on all its actions, or else exactly.

        HiGHS gets the ordinary units again, and then units taken from the largest coefficients.
        Then it gets each with a little slack, for where the equilibria are too few for it to find.
        """
        program = self._program(payoffs, gains, s, s + 1)
        aim_range = -program.aim.min() or 1.0
        largest_gains = np.maximum.reduceat(np.abs(program.gains.data), program.gains.indptr[:-1])
        tries = [(self._aim_unit, self._units[program.deviator])]
        tries += [(aim_range, largest_gains / factor) for factor in _MAGNIFICATIONS]
        for slack, (aim_unit, gain_units) in itertools.product((0, _SLACK), tries):
            halting.check()
            joint, passed = program.by_highs(aim_unit, gain_units, True, slack)
            if passed.all():
                return joint
        return self._solve_exactly(payoffs, s)

    def _solve_exactly(self, payoffs: Floats, s: int) -> Floats:
        """Take the gains afresh, since rounded ones need not allow any equilibrium.

        A gain in the payoffs' last bits is a tie, as it is in the check of HiGHS's answers.
        """
        first, last = self.arrays.joint_start[s : s + 2]
        u = exact_simplex.as_integers(payoffs[:, first:last])
        constraints = self._constraints
        here = (first <= constraints.drawn) & (constraints.drawn < last)
        agent = constraints.deviator[constraints.row[here]]
        drawn = constraints.drawn[here] - first
        played = constraints.played[here] - first
        _, row = np.unique(constraints.row[here], return_inverse=True)
        gains = np.zeros((row.max() + 1, last - first), dtype=object)
        gain = u[agent, played] - u[agent, drawn]
        rounding = np.abs(u[agent, drawn]) >> _LAST_BITS
        gains[row, drawn] = np.where(gain > rounding, gain, np.minimum(gain, 0))
        return exact_simplex.best_distribution(u[self._served].sum(axis=0), gains)


def _induct(programs: _Programs, M: int, tick: Tick) -> tuple[Floats, Floats]:
    """The joint strategy [M, J], and its values [M, N·S]."""
    arrays = programs.arrays
    joint, v = np.empty((M, arrays.rewards.shape[1])), np.zeros((M + 1, *arrays.counts.shape))
    kernel = kernel_of(arrays)
    for m in reversed(range(M)):
        payoffs = arrays.rewards + arrays.discounts[:, None] * (kernel @ v[m + 1].T).T
        joint[m] = programs.solve(payoffs)
        v[m] = np.add.reduceat(payoffs * joint[m], arrays.joint_start[:-1], axis=1)
        tick()
    return joint, v[:M].reshape(M, -1)
