"""The path of a profile: its long-run distribution over (substage, state)."""

import functools

import numpy as np

from sgrun.evaluation import brackets, few_states, unsettled
from sgrun.evaluation.brackets import Effort
from sgrun.evaluation.components import end_components
from sgrun.evaluation.direct import long_run as direct
from sgrun.evaluation.direct.occupancy import by_elimination
from sgrun.evaluation.mdp import FLOOR, Mdp, edges_of, induce
from sgrun.evaluation.restarts import Restarting, next_node, restarting
from sgrun.game.arrays import Floats, Ints
from sgrun.game.internal import arrays_of, has_end, own_measures
from sgrun.game.model import Game
from sgrun.game.sizes import has_outliers
from sgrun.runtime import halting
from sgrun.runtime.compiling import compiled, internal
from sgrun.runtime.lazy import once_for_each

FROM_START = -1  # as an origin
_FEW = 48  # states, up to which elimination is quicker than iteration
_STILL = 4e-15  # the change over one episode at which a distribution has stopped moving
_AGREEMENT = 3e-12

restarted = functools.lru_cache(maxsize=4)(restarting)


def paths(game: Game, profiles: Floats, origins: Ints) -> Floats:
    """[B, M, S], from each profile's origin: a state, or FROM_START.

    NaN where play is too slow to mix for iteration and has too many states for elimination.
    """
    found = np.full((*profiles.shape[:2], len(game.states)), np.nan)
    if few_states.suits(arrays_of(game)) and not has_end(game) and not _has_outliers(game):
        found = few_states.mixing_paths(arrays_of(game), profiles)
    if (left := np.isnan(found[:, 0, 0])).any():
        rest = profiles if left.all() else profiles[left]
        found[left] = halting.within_reach(_paths, game, rest, initial(game, origins[left]))
    return found


def initial(game: Game, origins: Ints) -> Floats:
    """[B, S]"""
    found = np.tile(arrays_of(game).start, (len(origins), 1))
    for b in np.flatnonzero(origins != FROM_START):
        found[b] = np.arange(len(game.states)) == origins[b]
    return found


def _paths(game: Game, profiles: Floats, initial: Floats) -> Floats:
    (B, M, _), S = profiles.shape, len(game.states)
    world, halt = restarted(game), halting.flag()
    # Iteration's error is absolute, and a huge reward would magnify it.
    few = direct.MOST_STATES if _has_outliers(game) else _FEW
    shares = by_elimination(world, profiles, initial, few, halt)
    for b in np.flatnonzero(np.isnan(shares[:, 0])):
        halting.check()
        probe = np.random.RandomState(0).uniform(-1, 1, S)
        effort = unsettled.first_effort(arrays_of(game), M, 1.0, 1.0)
        shares[b] = _by_iteration(world, profiles[b], initial[b], probe, effort, halt)
        if np.isnan(shares[b, 0]):
            one = slice(b, b + 1)
            shares[one] = by_elimination(
                world, profiles[one], initial[one], direct.MOST_STATES, halt
            )
    halting.check()
    shares /= shares.sum(axis=1, keepdims=True)
    return shares.reshape(B, M, S)


@once_for_each
def _has_outliers(game: Game) -> bool:
    return has_outliers([*arrays_of(game).rewards, *own_measures(game).values()])


@compiled
def _by_iteration(
    game: Restarting,
    profile: Floats,
    initial: Floats,
    probe: Floats,
    effort: Effort,
    halt: halting.Flag,
) -> Floats:
    """[M·S], or NaN.

    A distribution that has stopped moving may only be trapped. So it must also give the right
    mean of `probe`, an arbitrary number for each state, whose long-run mean the brackets prove.
    """
    M, S = len(profile), len(initial)
    chain = induce(game.arrays, profile, np.zeros(game.slots.shape[1]), -1, FLOOR, halt)
    for node in range(0 if halting.raised(halt) else M * S):
        chain.reward[node] = M * probe[node] if node < S else 0.0
        for edge in edges_of(chain, node):
            chain.target[edge] = next_node(game, M, node // S, node % S, chain.target[edge] % S)
    means, share = np.zeros(S), np.zeros(M * S)
    brackets.long_run(chain, 1.0, effort, means)
    error = np.nan if np.isnan(means[0]) else _spread(chain, initial, 2 * effort.passes, share)
    for s in range(S):
        error += initial[s] * means[s] - share[s] * probe[s]
    if not abs(error) <= _AGREEMENT:
        share[0] = np.nan
        return share

    # Episodes are cut short only in the class that holds the end.
    label, episodes, stages = end_components(chain, 1.0).label, 0.0, 0.0
    ending = label[game.end] if game.end >= 0 and label[game.end] >= 0 else -2
    for node in range(M * S):
        episodes += share[node] if label[node] == ending and node < S else 0.0
        share[node] = 0.0 if label[node] < 0 or node == game.end else share[node]
        stages += share[node] if label[node] == ending else 0.0
    for node in range(M * S):
        share[node] *= episodes / stages if label[node] == ending and stages > 0 else 1 / M
    return share


@internal
def _spread(chain: Mdp, initial: Floats, passes: int, share: Floats) -> float:
    """Fill `share` with the visits to each node in a late episode. 0, or NaN if unsettled."""
    S, following = chain.S, initial.copy()
    for sweep in range(passes):
        share[:] = 0.0
        for s in range(S):
            share[s], following[s] = following[s], 0.0
        for node in range(len(share)):
            if halting.raised(chain.halt):
                return np.nan
            for edge in edges_of(chain, node):
                there = chain.target[edge]
                (following if there < S else share)[there] += share[node] * chain.prob[edge]
        total = change = 0.0
        for s in range(S):
            total += following[s]
        for s in range(S):
            step = following[s] / total - share[s]
            change += abs(step)
            following[s] = share[s] + step * (0.5 if sweep % 2 else 1.0)  # as in the brackets
        if change <= _STILL:
            return 0.0
    return np.nan
