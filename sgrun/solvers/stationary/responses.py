"""The values that the search for a stationary equilibrium steers by.

They need not be proven, since the equilibrium is certified at the end. So where play mixes slowly
and iteration would crawl, they come from policy iteration with sparse factorisations.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sgrun._errors import RunError
from sgrun._wording import option
from sgrun.evaluation.values import BEST, OWN, values
from sgrun.game.arrays import Arrays, Floats, kernel_of, normalisers
from sgrun.game.criterion import criteria_of
from sgrun.game.profile import joint_slots
from sgrun.game.reward_scale import has_outliers

_PASSES = 300  # of the evaluator's iteration, after which play counts as mixing slowly
_MOST_FACTORISED = 5000  # states, beyond which fill-in could cost more than any iteration
_MOST_ROUNDS = 10_000  # of policy iteration; each raises the values, so it cannot cycle
_LEAST_IMPROVEMENT = 1e-14  # of the largest action value; less is a tie, and changes no action


class SteeringValues(NamedTuple):
    """One agent's values, not normalised, while the others keep to a profile."""

    of_profile: Floats  # [S]
    of_best_response: Floats  # [S]


def steering_values(arrays: Arrays, prob: Floats, agent: int) -> SteeringValues:
    """Return what a stationary profile is worth to an agent, and what its best response is."""
    # A factorisation would spread the rounding of a huge reward over all states.
    may_factorise = len(arrays.start) <= _MOST_FACTORISED and not has_outliers(arrays.rewards)
    most_passes = _PASSES if may_factorise and criteria_of(arrays)[agent].is_per_stage else None
    evaluated = values(arrays, prob[None, None], agent, give_up_after=most_passes)
    if np.isnan(evaluated.long_run).any():
        return _by_factorisation(arrays, prob, agent)
    utilities = evaluated.long_run[0] * evaluated.units.scale + evaluated.units.shift
    totals = utilities / normalisers(arrays)[agent]
    return SteeringValues(of_profile=totals[OWN], of_best_response=totals[BEST])


def _by_factorisation(arrays: Arrays, prob: Floats, agent: int) -> SteeringValues:
    """Run policy iteration on the agent's MDP, starting from its own strategy."""
    from scipy.sparse.linalg import spsolve

    # The MDP has a row for each of the agent's slots, and q = reward + discounted_kernel @ v.
    S = len(arrays.start)
    slot_start = arrays.slot_start[agent]
    row_start = slot_start - slot_start[0]
    state = np.repeat(np.arange(S), arrays.counts[agent])
    chances = _joint_chances(arrays, prob, agent)
    reward = chances @ arrays.rewards[agent]
    discounted_kernel = arrays.discounts[agent] * chances @ kernel_of(arrays)

    def value_of(strategy: Floats) -> Floats:
        mixing = sparse.csr_array((strategy, np.arange(len(strategy)), row_start), copy=True)
        mixing.eliminate_zeros()
        matrix = sparse.eye_array(S) - mixing @ discounted_kernel
        return np.atleast_1d(spsolve(matrix.tocsc(), mixing @ reward))

    strategy = prob[slot_start[0] : slot_start[-1]].copy()
    of_profile = value_of(strategy)
    v = of_profile
    for _ in range(_MOST_ROUNDS):
        q = reward + discounted_kernel @ v
        best_rows = np.lexsort((-q, state))[row_start[:-1]]
        improves = q[best_rows] > v + _LEAST_IMPROVEMENT * np.abs(q).max()
        previous = v
        if improves.any():
            strategy[improves[state]] = 0
            strategy[best_rows[improves]] = 1
            v = value_of(strategy)
        if v.sum() <= previous.sum():  # only rounding is left to gain
            return SteeringValues(of_profile=of_profile, of_best_response=v)
    raise RunError(f"a best response did not settle in {_MOST_ROUNDS} rounds; use {option('M')}")


def _joint_chances(arrays: Arrays, prob: Floats, agent: int) -> sparse.csr_array:
    """Return the chance of each joint action given the agent's own, as [the agent's slots, J]."""
    slots = joint_slots(arrays)
    of_others = np.delete(prob[slots], agent, axis=0)
    chance = of_others[::-1].prod(axis=0)
    row = slots[agent] - arrays.slot_start[agent, 0]
    return sparse.csr_array((chance, (row, np.arange(len(row)))))
