"""The occupancy by iteration on a profile's Markov chain, which may end or have many classes."""

import numpy as np

from sgrun.evaluation.brackets import Effort
from sgrun.evaluation.induced.components import end_components
from sgrun.evaluation.induced.long_run import fill_by_brackets
from sgrun.evaluation.induced.mdp import Mdp, edges_of, induce
from sgrun.evaluation.problem import NOBODY
from sgrun.evaluation.restarts import RestartingGame, next_node
from sgrun.game.arrays import NO_END, Floats
from sgrun.runtime import halting
from sgrun.runtime.compiling import compiled, internal

_STILL = 4e-15  # the change over one episode at which a distribution has stopped moving
_AGREEMENT = 3e-12  # between the two means of the probe


def occupancy(game: RestartingGame, profile: Floats, initial: Floats, effort: Effort) -> Floats:
    """Return the occupancy from the distribution `initial`, as [M, S]; NaN if it does not settle.

    A distribution that has stopped moving may only be trapped. So it must also give the right
    mean of a probe, an arbitrary number for each state, whose long-run mean the brackets prove.
    """
    probe = np.random.RandomState(0).uniform(-1, 1, len(initial))
    shares = halting.call_with_flag(_probed_shares, game, profile, initial, probe, effort)
    shares /= shares.sum()
    return shares.reshape(len(profile), len(initial))


@compiled
def _probed_shares(
    game: RestartingGame,
    profile: Floats,
    initial: Floats,
    probe: Floats,
    effort: Effort,
    halt: halting.Flag,
) -> Floats:
    """Return each node's share of the time, as [M·S], or else NaN."""
    M = len(profile)
    S = len(initial)
    unsettled = np.full(M * S, np.nan)
    chain = induce(game.arrays, profile, np.zeros(game.slots.shape[1]), NOBODY, halt)
    if halting.is_raised(halt):
        return unsettled
    for node in range(M * S):
        m, s = divmod(node, S)
        chain.reward[node] = M * probe[s] if m == 0 else 0.0
        for edge in edges_of(chain, node):
            chain.target[edge] = next_node(game, M, m, s, chain.target[edge] % S)

    proven_means = np.zeros(S)
    if not fill_by_brackets(chain, 1.0, 1.0, effort, proven_means):
        return unsettled
    visits = np.zeros(M * S)
    if not _fill_visits(chain, initial, 2 * effort.episodes, visits):
        return unsettled
    disagreement = 0.0
    for s in range(S):
        disagreement += initial[s] * proven_means[s] - visits[s] * probe[s]
    if not abs(disagreement) <= _AGREEMENT:
        return unsettled
    _turn_into_shares(chain, game.end, visits)
    return visits


@internal
def _fill_visits(chain: Mdp, initial: Floats, episodes: int, visits: Floats) -> bool:
    """Fill in the visits to each node in a late episode, and tell whether they have settled."""
    S = chain.S
    following = initial.copy()  # the distribution in which the next episode begins
    for episode in range(episodes):
        visits[:] = 0.0
        for s in range(S):
            visits[s] = following[s]
            following[s] = 0.0
        for node in range(len(visits)):
            if halting.is_raised(chain.halt):
                return False
            for edge in edges_of(chain, node):
                there = chain.target[edge]
                if there < S:
                    following[there] += visits[node] * chain.prob[edge]
                else:
                    visits[there] += visits[node] * chain.prob[edge]

        total = 0.0
        for s in range(S):
            total += following[s]
        # Every other step is halved, or a periodic chain would swing for ever.
        stride = 0.5 if episode % 2 == 1 else 1.0
        change = 0.0
        for s in range(S):
            step = following[s] / total - visits[s]
            change += abs(step)
            following[s] = visits[s] + step * stride
        if change <= _STILL:
            return True
    return False


@internal
def _turn_into_shares(chain: Mdp, end: int, visits: Floats) -> None:
    """Turn visits in an episode into shares of the time, with exactly 0 where play does not stay.

    That divides by the mean length of an episode. It is M, except in the class that holds the
    end, where episodes are cut short.
    """
    M = len(visits) // chain.S
    label = end_components(chain, 1.0).label
    end_recurs = end != NO_END and label[end] >= 0
    episodes = 0.0  # that begin in the end's class
    stages = 0.0  # that are played there
    for node in range(len(visits)):
        is_with_end = end_recurs and label[node] == label[end]
        if is_with_end and node < chain.S:
            episodes += visits[node]
        if label[node] < 0 or node == end:
            visits[node] = 0.0
        if is_with_end:
            stages += visits[node]
    for node in range(len(visits)):
        if stages > 0 and label[node] == label[end]:
            visits[node] *= episodes / stages
        else:
            visits[node] *= 1 / M
