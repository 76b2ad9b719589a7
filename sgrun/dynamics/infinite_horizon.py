"""Values and weights in the infinite game, under a stationary profile with the chain P:

    (I - γP) v = r        d (I - γP) = (1 - γ) start

A small game's equations are eliminated. A large one's are iterated from the last solution, and a
lane whose equation holds is left as it is while the others go on.

For a total, γ is 1 and the end is left out, so d is each state's share of the stages before the
end. Nothing bounds how long iterating would take, so those equations are always eliminated.
"""

import numpy as np

from sgrun.dynamics.values import add_to, back_up, fill_chances, first_state_of
from sgrun.dynamics.workspace import Model, Workspace
from sgrun.engine.arithmetic import larger, size_of
from sgrun.game.arrays import Floats
from sgrun.runtime.access import load, store
from sgrun.runtime.compiling import inlined
from sgrun.runtime.lanes import Lanes, as_bits, broadcast, where

_TOLERANCE = 1e-13  # by which an iterated equation may miss, as a share of its solution's size


@inlined
def build_chain(model: Model, work: Workspace, like: Lanes) -> None:
    """Set the probability of each link."""
    arrays = model.arrays
    fill_chances(model, work, 0, like)
    for link in range(len(model.chain.target)):
        store(work.link_probs, link, broadcast(0.0, like))
    for joint in range(model.slots.shape[1]):
        chance = load(work.chances, joint, like)
        for edge in range(arrays.edge_start[joint], arrays.edge_start[joint + 1]):
            add_to(work.link_probs, model.chain.link_of_edge[edge], chance * arrays.probs[edge])


@inlined
def infinite_values(model: Model, work: Workspace, agent: int, actor: int, like: Lanes) -> None:
    """Set the agent's v, and its Q of the actor's actions.

    A dense chain must have been factorised at the agent's discount.
    """
    arrays = model.arrays
    for s in range(len(arrays.start)):
        reward = broadcast(0.0, like)
        for joint in range(arrays.joint_start[s], arrays.joint_start[s + 1]):
            reward += load(work.chances, joint, like) * arrays.rewards[agent, joint]
        store(work.rewards, s, reward)
    if model.chain.is_dense:
        _substitute_values(model, work, agent, like)
    else:
        _iterate_values(model, work, agent, like)
    back_up(model, work, agent, actor, 0, 0, like)


@inlined
def infinite_weights(model: Model, work: Workspace, agent: int, like: Lanes) -> Lanes:
    """Set the agent's d, and return the discounted number of stages, of which d is the shares.

    A dense chain must have been factorised at the agent's discount.
    """
    if model.chain.is_dense:
        _substitute_weights(model, work, agent, like)
    else:
        _iterate_weights(model, work, agent, like)
    if model.arrays.is_total[agent]:
        first = first_state_of(model, 0, agent)
        return _turn_visits_into_shares(work.weights[first : first + len(model.arrays.start)], like)
    return broadcast(1 / (1 - model.arrays.discounts[agent]), like)


@inlined
def _links_from(model: Model, s: int) -> range:
    return range(model.chain.link_start[s], model.chain.link_start[s + 1])


# Elimination.


@inlined
def factorise(model: Model, work: Workspace, discount: float, like: Lanes) -> None:
    """Set the matrix to the factors LU of I - γP. Its diagonal dominates, so no row is swapped."""
    S = len(model.arrays.start)
    matrix = work.matrix
    for s in range(S):
        for successor in range(S):
            store(matrix, s * S + successor, broadcast(1.0 if successor == s else 0.0, like))
        for link in _links_from(model, s):
            cell = s * S + model.chain.target[link]
            add_to(matrix, cell, -discount * load(work.link_probs, link, like))

    for row in range(S):
        for pivot in range(row):
            entry = load(matrix, row * S + pivot, like)
            if as_bits(entry < 0.0) == 0:  # off the diagonal, nothing is positive
                continue
            factor = entry / load(matrix, pivot * S + pivot, like)
            store(matrix, row * S + pivot, factor)
            for column in range(pivot + 1, S):
                term = factor * load(matrix, pivot * S + column, like)
                store(matrix, row * S + column, load(matrix, row * S + column, like) - term)
        if discount == 1:
            _set_undiscounted_pivot(matrix, row, S, like)


@inlined
def _set_undiscounted_pivot(matrix: Floats, row: int, S: int, like: Lanes) -> None:
    """Add up the chance of leaving for a later state, as Grassmann, Taksar and Heyman do.

    Subtracting from 1 would lose a rare end. This pivot is 0 only where play can never end, and
    the values are then not finite. The end's own pivot is 1, which keeps its value at 0.
    """
    leaving = broadcast(1.0 if row == S - 1 else 0.0, like)
    for column in range(row + 1, S):
        leaving = leaving - load(matrix, row * S + column, like)
    store(matrix, row * S + row, leaving)


@inlined
def _substitute_values(model: Model, work: Workspace, agent: int, like: Lanes) -> None:
    """Solve LU v = r: forwards through L, and then backwards through U."""
    S = len(model.arrays.start)
    first = first_state_of(model, 0, agent)
    for s in range(S):
        rest = load(work.rewards, s, like)
        for k in range(s):
            rest = rest - load(work.matrix, s * S + k, like) * load(work.v, first + k, like)
        store(work.v, first + s, rest)
    for s in range(S - 1, -1, -1):
        rest = load(work.v, first + s, like)
        for k in range(s + 1, S):
            rest = rest - load(work.matrix, s * S + k, like) * load(work.v, first + k, like)
        store(work.v, first + s, rest / load(work.matrix, s * S + s, like))


@inlined
def _substitute_weights(model: Model, work: Workspace, agent: int, like: Lanes) -> None:
    """Solve d LU = (1 - γ) start: forwards through U, and then backwards through L."""
    S = len(model.arrays.start)
    first = first_state_of(model, 0, agent)
    scale = 1.0 if model.arrays.is_total[agent] else 1 - model.arrays.discounts[agent]
    for s in range(S):
        rest = broadcast(scale * model.arrays.start[s], like)
        for k in range(s):
            rest = rest - load(work.weights, first + k, like) * load(work.matrix, k * S + s, like)
        store(work.weights, first + s, rest / load(work.matrix, s * S + s, like))
    for s in range(S - 1, -1, -1):
        rest = load(work.weights, first + s, like)
        for k in range(s + 1, S):
            rest = rest - load(work.weights, first + k, like) * load(work.matrix, k * S + s, like)
        store(work.weights, first + s, rest)


@inlined
def _turn_visits_into_shares(weights: Floats, like: Lanes) -> Lanes:
    """Divide the expected visits before the end by their sum, return that, and drop the end's."""
    end = len(weights) - 1
    stages = broadcast(0.0, like)
    for s in range(end):
        stages += load(weights, s, like)
    for s in range(end):
        store(weights, s, load(weights, s, like) / stages)
    store(weights, end, broadcast(0.0, like))
    return stages


# Iteration.


@inlined
def _iterate_values(model: Model, work: Workspace, agent: int, like: Lanes) -> None:
    """Repeat v ← r + γPv, and add at once all that the change common to the states will come to.

    That is the middle of MacQueen's bounds. So the error falls as fast as play mixes, or faster.
    """
    S = len(model.arrays.start)
    first = first_state_of(model, 0, agent)
    discount = model.arrays.discounts[agent]
    for _ in range(model.chain.most_passes[agent]):
        least_change = broadcast(np.inf, like)
        most_change = broadcast(-np.inf, like)
        size = broadcast(0.0, like)
        for s in range(S):
            future = broadcast(0.0, like)
            for link in _links_from(model, s):
                ahead = load(work.v, first + model.chain.target[link], like)
                future += load(work.link_probs, link, like) * ahead
            value = load(work.rewards, s, like) + discount * future
            store(work.update, s, value)
            change = value - load(work.v, first + s, like)
            least_change = where(change < least_change, change, least_change)
            most_change = larger(most_change, change)
            size = larger(size, size_of(value))

        misses = larger(most_change, 0.0 - least_change) > _TOLERANCE * size
        if as_bits(misses) == 0:
            return
        still_to_come = (least_change + most_change) * (discount / (1 - discount) / 2)
        for s in range(S):
            value = load(work.update, s, like) + still_to_come
            store(work.v, first + s, where(misses, value, load(work.v, first + s, like)))


@inlined
def _iterate_weights(model: Model, work: Workspace, agent: int, like: Lanes) -> None:
    """Repeat d ← (1 - γ) start + γ dP, from weights that sum to 1."""
    S = len(model.arrays.start)
    first = first_state_of(model, 0, agent)
    discount = model.arrays.discounts[agent]
    for _ in range(model.chain.most_passes[agent]):
        for s in range(S):
            store(work.update, s, broadcast((1 - discount) * model.arrays.start[s], like))
        for s in range(S):
            leaving = discount * load(work.weights, first + s, like)
            for link in _links_from(model, s):
                arriving = leaving * load(work.link_probs, link, like)
                add_to(work.update, model.chain.target[link], arriving)

        change = broadcast(0.0, like)
        for s in range(S):
            change += size_of(load(work.update, s, like) - load(work.weights, first + s, like))
        misses = change > _TOLERANCE
        if as_bits(misses) == 0:
            return
        for s in range(S):
            weight = where(misses, load(work.update, s, like), load(work.weights, first + s, like))
            store(work.weights, first + s, weight)
