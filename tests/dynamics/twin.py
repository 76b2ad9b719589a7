"""The rules in dense NumPy, one state at a time, straight from their equations."""

import numpy as np
from scipy import optimize, special

from sgrun.game.internal import arrays_of
from tests.support import outcomes, strategy


def stage(game, profile, m, agent):
    """For each state: the reward [A] and the moves [A, S] of each own action."""
    S = len(game.states)
    stages = []
    for s in range(S):
        count = arrays_of(game).counts[agent, s]
        reward, moves = np.zeros(count), np.zeros((count, S))
        for joint, rewards, successors in outcomes(game, s):
            chances = [strategy(game, profile, i, s, m)[a] for i, a in enumerate(joint)]
            others = np.prod(np.delete(chances, agent))
            reward[joint[agent]] += others * rewards[agent]
            for successor, prob in successors.items():
                moves[joint[agent], successor] += others * prob
        stages.append((reward, moves))
    return stages


def values_and_weights(game, profile, agent, stationary):
    """Q[m][s][a], and d[m, s]."""
    M, S = len(profile), len(game.states)
    gamma, start = arrays_of(game).discounts[agent], arrays_of(game).start
    stages = [stage(game, profile, m, agent) for m in range(M)]
    own = [[strategy(game, profile, agent, s, m) for s in range(S)] for m in range(M)]
    r = np.array([[own[m][s] @ stages[m][s][0] for s in range(S)] for m in range(M)])
    P = np.array([[own[m][s] @ stages[m][s][1] for s in range(S)] for m in range(M)])
    if stationary:
        counted = slice(-1) if game.discount[agent] == "total" else slice(None)  # without the end
        inverse = np.zeros((S, S))
        inverse[counted, counted] = np.linalg.inv((np.eye(S) - gamma * P[0])[counted, counted])
        ahead, d = [inverse @ r[0]], [start @ inverse]
    else:
        ahead, d = [np.zeros(S)], [start]
        for m in range(1, M):
            ahead.insert(0, r[M - m] + gamma * P[M - m] @ ahead[0])
            d.append(gamma * d[-1] @ P[m - 1])
    Q = [[reward + gamma * moves @ ahead[m] for reward, moves in stages[m]] for m in range(M)]
    return Q, np.array(d) / np.sum(d)


def projected(x):
    level = optimize.brentq(
        lambda level: np.maximum(x - level, 0).sum() - 1, x.max() - 2, x.max(), xtol=1e-15
    )
    return np.maximum(x - level, 0)


def moved(name, pi, kept, Q, d, eta, tau):
    """The next strategy of one row, and what the rule remembers; `kept` is None at first."""
    if name == "expected-q":
        q = tau * np.log(pi) if kept is None else kept
        q = q + eta * (Q - q)
        return special.softmax(q / tau), q
    if name == "natural-gradient":
        return special.softmax(np.log(pi) + eta * Q), None
    if name == "policy-gradient":
        return projected(pi + eta * d * Q), None
    if name == "optimistic-gradient":
        z = projected((pi if kept is None else kept) + eta * Q)
        return projected(z + eta * Q), z
    if name == "best-response":
        is_best = Q.max() - 1e-10 < Q
        return pi + eta * (is_best / is_best.sum() - pi), None
    if name == "expected-greedy-q":
        q = pi if kept is None else kept
        q = q + eta * (Q - q)
        is_best = q.max() - 1e-10 < q
        return 0.99 * is_best / is_best.sum() + 0.01 / len(q), q
    assert name == "fixed"
    return pi, None


def run(game, names, profile, iterations, step, tau, stationary):
    """The profile [M, K] after so many iterations. `step` is a function of the iteration."""
    kept = {}
    for t in range(iterations):
        following = profile.copy()
        for agent, name in enumerate(names):
            Q, d = values_and_weights(game, profile, agent, stationary)
            for m, s in np.ndindex(d.shape):
                row = (agent, m, s)
                pi = strategy(game, profile, agent, s, m)
                pi, kept[row] = moved(name, pi, kept.get(row), Q[m][s], d[m, s], step(t), tau)
                strategy(game, following, agent, s, m)[:] = pi
        profile = following
    return profile
