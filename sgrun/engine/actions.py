"""Choosing an action in each lane: by the smoothed best response, greedily, or by a strategy.

Each way fills `row.weights` with a weight for every action, from which `pick` draws.
"""

import math

import numpy as np

from sgrun.engine.exponential import exp
from sgrun.engine.layout import Q, Region
from sgrun.engine.rows import Row, entry
from sgrun.game.arrays import Floats, Ints
from sgrun.game.profile import normalised
from sgrun.runtime.access import load, store
from sgrun.runtime.compiling import inlined
from sgrun.runtime.lanes import Lanes, broadcast, fma, to_float, where

_ABSENT = -1e300  # the q of an action that a lane's state does not have


@inlined
def softmax_weights(row: Row, sharpness: Lanes) -> tuple[Lanes, Lanes]:
    """Make the weights proportional to softmax(q · sharpness), and copy q into `row.q`.

    Return the sum of the weights, and the mean of q under them.
    """
    best = broadcast(_ABSENT, row.state)
    for a in range(row.most_actions):
        q = entry(row, Q, a, _ABSENT)
        store(row.q, a, q)
        best = where(q > best, q, best)
    total = broadcast(0.0, row.state)
    shortfall = broadcast(0.0, row.state)
    for a in range(row.most_actions):
        gap = load(row.q, a, row.state) - best
        weight = exp(gap * sharpness)
        store(row.weights, a, weight)
        total += weight
        shortfall = fma(weight, gap, shortfall)
    return total, best + shortfall / total


@inlined
def pick(row: Row, target: Lanes) -> tuple[Lanes, Lanes]:
    """Return the action at which the running sum of weights passes `target`, and its weight."""
    action = broadcast(0, row.state)
    its_weight = load(row.weights, 0, row.state)
    running_sum = its_weight
    for a in range(1, row.most_actions):
        weight = load(row.weights, a, row.state)
        is_reached = (running_sum <= target) & (weight > 0.0)
        action = where(is_reached, a, action)
        its_weight = where(is_reached, weight, its_weight)
        running_sum += weight
    return action, its_weight


@inlined
def pick_exploring(row: Row, total: Lanes, chance: Lanes, draw: Lanes) -> Lanes:
    """Draw an action by the weights, which sum to `total`, or with a chance uniformly."""
    uniform_share = chance / to_float(row.actions)
    per_weight = (1.0 - chance) / total
    for a in range(row.most_actions):
        prob = uniform_share + per_weight * load(row.weights, a, row.state)
        store(row.weights, a, where(a < row.actions, prob, 0.0))
    action, _ = pick(row, draw)
    return action


@inlined
def pick_greedy(row: Row, best: Lanes, chance: Lanes, draw: Lanes) -> Lanes:
    """Draw one of the actions whose q is `best`, or with a chance any action."""
    ties = broadcast(0.0, row.state)
    for a in range(row.most_actions):
        is_greedy = entry(row, Q, a, -math.inf) == best
        weight = where(is_greedy, broadcast(1.0, row.state), 0.0)
        store(row.weights, a, weight)
        ties += weight
    return pick_exploring(row, ties, chance, draw)


def greedy_strategy(q: Floats, v: Floats, actions: Ints) -> Floats:
    """Return the strategy that is uniform on the actions whose q is their state's v."""
    is_greedy = q == np.repeat(v, actions, axis=-1)
    return normalised(is_greedy.astype(float), actions)


@inlined
def stored_weights(row: Row, strategy: Region) -> None:
    """Set the weights to the probabilities in a region."""
    for a in range(row.most_actions):
        store(row.weights, a, entry(row, strategy, a, 0.0))


@inlined
def pick_stored(row: Row, strategy: Region, chance: Lanes, draw: Lanes) -> Lanes:
    """Draw an action by the probabilities in a region, or with a chance uniformly."""
    stored_weights(row, strategy)
    return pick_exploring(row, broadcast(1.0, row.state), chance, draw)
