"""The other learners in plain Python. Each has the methods of `plain.EpisodicQ`."""

import itertools
import math
from collections import defaultdict
from fractions import Fraction

import numpy as np

from sgrun.game.internal import arrays_of, end_of, has_end
from sgrun.learners.anytime_q import RECIPE
from sgrun.solvers.backward import backward_induction
from tests.dynamics.twin import projected
from tests.learners.plain import EpisodicQ, alpha, own_uniform, sample, softmax
from tests.support import matrix_game, outcomes


class EpisodicQPlus(EpisodicQ):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.sums = {key: 0 * q for key, q in self.q.items()}

    def act(self, s, m, draw):
        q, c, tau = self.q[s, m], self.visits[s, m], self.settings["tau"]
        pi = softmax(q, tau)
        self.v[s, m] = pi @ q
        self.sums[s, m] += (c + 1) * pi
        gap = np.clip((pi @ q - q) / (3 * tau), 0, 10)
        mu = np.maximum(pi, alpha(self.settings["explore"], c, self.stage) / len(q) / (1 + gap))
        self.pi = mu / mu.sum()
        return sample(self.pi, draw)

    def report(self, s, m):
        return average(self.sums[s, m]), *super().report(s, m)[1:]


def average(sums):
    return sums / sums.sum() if sums.any() else np.full(len(sums), 1 / len(sums))


def others_shape(game, agent, s):
    return tuple(len(own) for i, own in enumerate(game.actions[s]) if i != agent)


class EpisodicFP(EpisodicQ):
    def __init__(self, game, agent, M, settings):
        super().__init__(game, agent, M, settings)
        shapes = {key: others_shape(game, agent, key[0]) for key in self.q}
        self.belief = {key: np.full(shape, 1 / math.prod(shape)) for key, shape in shapes.items()}
        self.Q = {k: np.full((len(self.q[k]), *shape), self.v[k]) for k, shape in shapes.items()}
        self.tried = defaultdict(int)

    def strategy(self, s, m):
        cooling = alpha(self.settings["cooling"], self.visits[s, m], self.stage)
        return softmax(self.q[s, m], self.settings["tau"] * cooling)

    def act(self, s, m, draw):
        self.v[s, m] = self.strategy(s, m) @ self.q[s, m]
        return sample(self.strategy(s, m), draw)

    def report(self, s, m):
        return self.strategy(s, m), *super().report(s, m)[1:]

    def learn(self, s, m, a, reward, successor, others):
        step = min(1, alpha(self.settings["belief_step"], self.visits[s, m]))
        self.belief[s, m] *= 1 - step
        self.belief[s, m][others] += step
        target = reward + (self.gamma * self.v[successor, m + 1] if m + 1 < self.M else 0)
        step = min(1, alpha(self.settings["step"], self.tried[s, m, a, others]))
        self.Q[s, m][a, *others] += step * (target - self.Q[s, m][a, *others])
        self.q[s, m] = np.tensordot(self.Q[s, m], self.belief[s, m], len(others))
        self.tried[s, m, a, others] += 1
        self.visits[s, m] += 1


def optimistic_values(game, agent):
    """[S] the best of repeating one stage until the end, and 0 in the end."""
    gamma, end = game.discount[agent], end_of(game)
    best = max(
        rewards[agent] * (1 / (1 - gamma * (1 - moves.get(end, 0))))
        for s in range(len(game.states))
        for _, rewards, moves in outcomes(game, s)
    )
    return [0 if s == end else best for s in range(len(game.states))]


class Stationary:
    stage = 0

    def __init__(self, game, agent, M, settings):
        self.gamma, self.settings, start = game.discount[agent], settings, settings["init"]
        self.v = optimistic_values(game, agent)
        if start != "optimistic":
            self.v = [0 if s == end_of(game) else start for s in range(len(self.v))]
        self.q = [np.full(len(own[agent]), float(self.v[s])) for s, own in enumerate(game.actions)]
        self.visits = [0] * len(self.q)
        self.sums, self.tried = [0 * q for q in self.q], defaultdict(int)

    def step(self, key):
        self.tried[key] += 1
        return min(1, alpha(self.settings["step"], self.tried[key] - 1))

    def explore(self, s, draw):
        chance, pi = alpha(self.settings["explore"], self.visits[s], self.stage), self.strategy(s)
        self.visits[s] += 1
        return sample(chance / len(pi) + (1 - chance) * pi, draw)

    def report(self, s, m):
        return self.strategy(s), self.q[s], self.v[s], self.visits[s]


class DecQ(Stationary):
    def strategy(self, s):
        return average(self.sums[s])

    def act(self, s, m, draw):
        self.pi = softmax(
            self.q[s],
            self.settings["tau"] * alpha(self.settings["cooling"], self.visits[s], self.stage),
        )
        self.sums[s] += (self.visits[s] + 1) * self.pi
        return sample(self.pi, draw)

    def learn(self, s, m, a, reward, successor, others):
        c, value = self.visits[s], self.pi @ self.q[s]
        step = min(1, alpha(self.settings["step"], c) / self.pi[a])
        self.q[s][a] += step * (reward + self.gamma * self.v[successor] - self.q[s][a])
        self.v[s] += min(1, alpha(self.settings["value_step"], c)) * (value - self.v[s])
        self.visits[s] += 1


class IndependentQ(Stationary):
    def strategy(self, s):
        return average(self.q[s] == self.q[s].max())

    def act(self, s, m, draw):
        return self.explore(s, draw)

    def learn(self, s, m, a, reward, successor, others):
        target = reward + self.gamma * self.q[successor].max()
        self.q[s][a] += self.step((s, a)) * (target - self.q[s][a])
        self.v[s] = self.q[s].max()


class SoftmaxQ(IndependentQ):
    def strategy(self, s):
        cooling = alpha(self.settings["cooling"], self.visits[s], self.stage)
        return softmax(self.q[s], self.settings["tau"] * cooling)

    def act(self, s, m, draw):
        action = sample(self.strategy(s), draw)
        self.visits[s] += 1
        return action


class CounterfactualQ(IndependentQ):
    def __init__(self, game, agent, M, settings):
        super().__init__(game, agent, M, settings)
        self.game, self.agent = game, agent

    def learn(self, s, m, a, reward, successor, others):
        i, step = self.agent, self.step(s)
        for joint, rewards, moves in outcomes(self.game, s):
            if joint[:i] + joint[i + 1 :] == others:
                target = rewards[i] + self.gamma * sum(p * self.v[t] for t, p in moves.items())
                self.q[s][joint[i]] += step * (target - self.q[s][joint[i]])
        self.v[s] = self.q[s].max()


class MinimaxQ(IndependentQ):
    def __init__(self, game, agent, M, settings):
        super().__init__(game, agent, M, settings)
        shapes = [(len(q), *others_shape(game, agent, s)) for s, q in enumerate(self.q)]
        self.Q = [np.full(shape, float(self.v[s])) for s, shape in enumerate(shapes)]

    def strategy(self, s):
        return average(self.sums[s])

    def learn(self, s, m, a, reward, successor, others):
        Q, cell = self.Q[s], (a, *others)
        Q[cell] += self.step((s, cell)) * (reward + self.gamma * self.v[successor] - Q[cell])
        x, y = np.split(backward_induction(matrix_game(Q, -Q), 1, 0.0).prob.ravel(), [len(Q)])
        self.sums[s], self.q[s], self.v[s] = x, Q @ y, x @ Q @ y


class AnytimeQ:
    episodic = False

    def __init__(self, game, agent, M, settings):
        self.gamma, self.M, self.range = (
            game.discount[agent],
            M,
            np.ptp(arrays_of(game).rewards[agent]) or 1,
        )
        keys = itertools.product(range(len(game.states)), range(M + 1))
        self.q = {(s, m): np.zeros(len(game.actions[s][agent])) for s, m in keys}
        self.strategy = {key: average(q) for key, q in self.q.items()}
        self.v, self.visits, self.mean = defaultdict(float), defaultdict(int), 0
        self.centres = not has_end(game)

    def act(self, s, m, draw):
        key = s, m * self.episodic
        self.visits[key] = n = self.visits[key] + 1
        q, tau = self.q[key], RECIPE.heat * self.range / n**0.5
        pi = softmax(q, tau)
        self.v[key] = pi @ q
        self.strategy[key] += RECIPE.weight / (n + RECIPE.weight - 1) * (pi - self.strategy[key])
        gap = np.clip((pi @ q - q) / (3 * tau), 0, 10)
        self.mu = average(np.maximum(pi, min(1, RECIPE.explore / n**0.5) / len(q) / (1 + gap)))
        return sample(self.mu, draw)

    def learn(self, s, m, a, reward, successor, others):
        key = s, m * self.episodic
        drift = 0 if self.episodic else self.gamma * self.v[successor, 0] - self.v[key]
        self.mean += self.centres * 3 / (self.stage + 2) * (reward + drift - self.mean)
        target = reward - self.mean + self.gamma * self.v[successor, (m + 1) * self.episodic]
        step = min(1, RECIPE.step / ((self.visits[key] + RECIPE.step - 1) * self.mu[a]))
        self.q[key][a] += step * (target - self.q[key][a])

    def report(self, s, m):
        key = s, m * self.episodic
        left = (
            sum(self.gamma**k for k in range(self.M - m)) if self.episodic else 1 / (1 - self.gamma)
        )
        level = left * self.mean
        return self.strategy[key], self.q[key] + level, self.v[key] + level, self.visits[key]


class AnytimeEpisodicQ(AnytimeQ):
    episodic = True


class RoamingQ(AnytimeQ):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.learned, self.spread, self.n = 0, 0, {}

    def act(self, s, m, draw):
        self.visits[s, 0] += 1
        q, before, seen = self.q[s, 0], self.n.get(s, 0), max(len(self.n), 1)
        self.roams = before > 2 * self.learned / seen + 10 and self.learned > 0.4 * self.stage
        if self.roams:
            return int(draw * len(q))
        self.learned += 1
        self.n[s] = n = before + 1
        tau = 6 * max(self.spread, 1e-100) / n**0.5
        pi = softmax(q, tau)
        self.v[s, 0] = q.max() + pi @ (q - q.max())
        self.strategy[s, 0] += 2 / (n + 1) * (pi - self.strategy[s, 0])
        gap = np.clip((self.v[s, 0] - q) / (3 * tau), 0, 10)
        self.mu = average(np.maximum(pi, min(1, 10 / n**0.5) / len(q) / (1 + gap)))
        return sample(self.mu, draw)

    def learn(self, s, m, a, reward, successor, others):
        if self.roams:
            return
        future, slowly = self.gamma * self.v[successor, 0], 3 / (self.learned + 2)
        error = reward - self.mean + future - self.q[s, 0][a]
        self.mean += self.centres * slowly * error
        self.spread += slowly * (abs(error) - self.spread)
        self.q[s, 0][a] += min(1, 2.5 / ((self.n[s] + 1.5) * self.mu[a])) * error


class EpisodicActorCritic(EpisodicQ):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.pi, self.tried = {key: average(0 * q) for key, q in self.q.items()}, defaultdict(int)

    def act(self, s, m, draw):
        chance, pi = alpha(self.settings["explore"], self.visits[s, m], self.stage), self.pi[s, m]
        return sample(chance / len(pi) + (1 - chance) * pi, draw)

    def learn(self, s, m, a, reward, successor, others):
        q, pi, ahead = self.q[s, m], self.pi[s, m], (successor, m + 1)
        target = reward + (self.gamma * self.pi[ahead] @ self.q[ahead] if m + 1 < self.M else 0)
        q[a] += min(1, alpha(self.settings["step"], self.tried[s, m, a])) * (target - q[a])
        step = min(1, alpha(self.settings["actor_step"], self.visits[s, m]))
        pi += step * (softmax(q, self.settings["tau"]) - pi)
        self.tried[s, m, a] += 1
        self.visits[s, m] += 1

    def report(self, s, m):
        return self.pi[s, m], self.q[s, m], self.pi[s, m] @ self.q[s, m], self.visits[s, m]


class Critic(IndependentQ):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.pi = [average(0 * q) for q in self.q]

    def strategy(self, s):
        return self.pi[s]

    def error(self, s, a, reward, successor):
        return reward + self.gamma * self.pi[successor] @ self.q[successor] - self.q[s][a]

    def report(self, s, m):
        return self.pi[s], self.q[s], self.pi[s] @ self.q[s], self.visits[s]


class ActorCritic(Critic):
    def learn(self, s, m, a, reward, successor, others):
        self.q[s][a] += self.step((s, a)) * self.error(s, a, reward, successor)
        step = min(1, alpha(self.settings["actor_step"], self.visits[s] - 1))
        self.pi[s] += step * (softmax(self.q[s], self.settings["tau"]) - self.pi[s])


class BatchGradient(Critic):
    def learn(self, s, m, a, reward, successor, others):
        self.tried[s, a] += 1
        self.q[s][a] += self.error(s, a, reward, successor) / self.tried[s, a]

    def after(self, played):
        batches, rest = divmod(played, self.settings["batch"])
        if rest == 0:
            step, stages = alpha(self.settings["step"], batches - 1), sum(self.tried.values())
            for s, q in enumerate(self.q):
                d = sum(self.tried[s, a] for a in range(len(q))) / max(stages, 1)
                self.pi[s] = projected(self.pi[s] + step * d * q)
            self.tried.clear()


class PhasedQ(IndependentQ):
    def __init__(self, game, agent, M, settings):
        super().__init__(game, agent, M, settings)
        self.agent, self.states = agent, range(len(self.q))

    def start(self, seed):
        self.seed, self.baseline = seed, {}
        for n, s in enumerate(self.states):
            self.baseline[s] = int(own_uniform(seed, self.agent, 0, 0, n) * len(self.q[s]))

    def strategy(self, s):
        return np.eye(len(self.q[s]))[self.baseline[s]]

    def after(self, played):
        if played % self.settings["phase"]:
            return
        self.tried.clear()
        draws = (own_uniform(self.seed, self.agent, played - 1, 2, n) for n in itertools.count())
        shortfall = max(self.q[s].max() - self.q[s][a] for s, a in self.baseline.items())
        if next(draws) >= self.settings["inertia"] and shortfall > self.settings["tolerance"]:
            for s in self.states:
                self.baseline[s] = sample(average(self.q[s] == self.q[s].max()), next(draws))


class RegretMatching(Stationary):
    def __init__(self, game, agent, M, settings):
        super().__init__(game, agent, M, {"init": 0})
        self.game, self.agent, self.regret = game, agent, [0 * q for q in self.q]
        self.mean = 0

    def report(self, s, m):
        level = self.mean / (1 - self.gamma)
        return self.strategy(s), self.q[s] + level, self.v[s] + level, self.visits[s]

    def strategy(self, s):
        return average(self.sums[s])

    def act(self, s, m, draw):
        pi = average(np.maximum(self.regret[s], 0))
        self.sums[s] += pi
        self.visits[s] += 1
        return sample(pi, draw)

    def learn(self, s, m, a, reward, successor, others):
        i = self.agent
        u = np.array(
            [
                rewards[i] + self.gamma * sum(p * self.v[t] for t, p in moves.items())
                for joint, rewards, moves in outcomes(self.game, s)
                if joint[:i] + joint[i + 1 :] == others
            ]
        )
        self.regret[s] += u - u[a]
        if not has_end(self.game):
            self.mean += 3 / (self.stage + 2) * (u[a] - self.mean - self.v[s])
        u -= self.mean
        self.q[s] += (u - self.q[s]) / self.visits[s]
        self.v[s] += (u[a] - self.v[s]) / self.visits[s]


class TwoTimescaleFP(MinimaxQ):
    def __init__(self, game, agent, M, settings):
        super().__init__(game, agent, M, settings)
        self.belief = [average(np.zeros(Q.shape[1])) for Q in self.Q]
        self.sums = [average(0 * q) for q in self.q]

    def act(self, s, m, draw):
        chance, greedy = (
            alpha(self.settings["explore"], self.visits[s], self.stage),
            self.q[s] == self.v[s],
        )
        return sample(chance / len(greedy) + (1 - chance) * average(greedy), draw)

    def learn(self, s, m, a, reward, successor, others):
        Q, step = self.Q[s], min(1, alpha(self.settings["belief_step"], self.visits[s]))
        for frequencies, action in (self.sums[s], a), (self.belief[s], others[0]):
            frequencies += step * (np.eye(len(frequencies))[action] - frequencies)
        Q[a, *others] += self.step((s, a, others)) * (
            reward + self.gamma * self.v[successor] - Q[a, *others]
        )
        self.q[s] = np.array([sum(row * self.belief[s]) for row in Q])
        self.v[s] = self.q[s].max()
        self.visits[s] += 1


class WolfPHC(IndependentQ):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.pi, self.mean = ([average(0 * q) for q in self.q] for _ in range(2))

    def strategy(self, s):
        return self.pi[s]

    def learn(self, s, m, a, reward, successor, others):
        super().learn(s, m, a, reward, successor, others)
        q, pi, mean = self.q[s], self.pi[s], self.mean[s]
        mean += 1 / self.visits[s] * (pi - mean)
        step = alpha(self.settings["win_step"], self.visits[s] - 1)
        step *= 1 if sum((pi - mean) * (q - q.max())) > 0 else self.settings["lose_factor"]
        greedy = q == q.max()
        losses = np.minimum(pi, step / max(len(q) - 1, 1)) * ~greedy
        pi -= losses
        pi[greedy] += losses.sum() / greedy.sum()


def pivoted(A, B):
    """Lemke and Howson's path from the first action, in fractions, with a lexicographic rule."""
    A, B = (np.frompyfunc(Fraction, 1, 1)(1 + (u - u.min()) / (np.ptp(u) or 1)) for u in (A, B))
    (rows, columns), n = A.shape, sum(A.shape)
    table = np.full((n, 2 * n + 1), Fraction(0))
    table[:, 0], table[range(n), range(1, n + 1)] = Fraction(1), Fraction(1)
    table[:rows, n + 1 + rows :], table[rows:, n + 1 : n + 1 + rows] = A, B.T
    basis, entering, left = list(range(1, n + 1)), n + 1, None
    while left not in (1, n + 1):
        ratios = {
            k: tuple(table[k, : n + 1] / table[k, entering])
            for k in range(n)
            if table[k, entering] > 0
        }
        row = min(ratios, key=ratios.get)
        pivot = table[row] / table[row, entering]
        table -= np.outer(table[:, entering], pivot)
        table[row], left, basis[row] = pivot, basis[row], entering
        entering = left + n if left <= n else left - n
    p = np.array(
        [float(table[basis.index(k), 0]) if k in basis else 0 for k in range(n + 1, 2 * n + 1)]
    )
    return average(p[:rows]), average(p[-columns:])


class NashQ(IndependentQ):
    def __init__(self, game, agent, M, settings):
        super().__init__(game, agent, M, settings)
        self.agent, self.gammas = agent, np.array(game.discount)
        self.values = list(np.transpose([optimistic_values(game, i) for i in range(2)]))
        self.Q = [
            np.multiply.outer(self.values[s], np.ones(tuple(map(len, own))))
            for s, own in enumerate(game.actions)
        ]

    def strategy(self, s):
        return average(self.sums[s])

    def learn(self, s, m, a, reward, successor, others):
        order = slice(None, None, -1 if self.agent else 1)
        Q, joint, rewards = (
            self.Q[s],
            (a, *others)[order],
            np.array([reward, self.next_agents_reward])[order],
        )
        Q[:, *joint] += self.step((s, joint)) * (
            rewards + self.gammas * self.values[successor] - Q[:, *joint]
        )
        x, y = pivoted(*Q)
        self.values[s], self.sums[s] = x @ Q @ y, (x, y)[self.agent]
        self.q[s], self.v[s] = x @ Q[1] if self.agent else Q[0] @ y, self.values[s][self.agent]


class Fixed:
    def __init__(self, game, agent, M, settings):
        self.counts = arrays_of(game).counts[agent]
        self.visits = [0] * len(self.counts)

    def act(self, s, m, draw):
        self.visits[s] += 1
        return int(draw * self.counts[s])

    def learn(self, *seen):
        pass

    def report(self, s, m):
        ones = np.ones(self.counts[s])
        return ones / len(ones), ones * np.nan, np.nan, self.visits[s]


class Boltzmann(EpisodicQ):
    """The worked example of a plugin."""

    def __init__(self, game, agent, M, settings):
        super().__init__(game, agent, M, {**settings, "init": "optimistic"})
        self.tried = defaultdict(int)

    def act(self, s, m, draw):
        return sample(softmax(self.q[s, m], self.settings["tau"]), draw)

    def learn(self, s, m, a, reward, successor, others):
        self.tried[s, m, a] += 1
        target = reward + (self.gamma * self.v[successor, m + 1] if m + 1 < self.M else 0)
        step = self.tried[s, m, a] ** -self.settings["options"]["power"]
        self.q[s, m][a] += step * (target - self.q[s, m][a])
        self.v[s, m] = self.q[s, m].max()
        self.visits[s, m] += 1


PLAIN = {
    "episodic-q": EpisodicQ,
    "episodic-q-plus": EpisodicQPlus,
    "episodic-fp": EpisodicFP,
    "dec-q": DecQ,
    "independent-q": IndependentQ,
    "softmax-q": SoftmaxQ,
    "counterfactual-q": CounterfactualQ,
    "minimax-q": MinimaxQ,
    "anytime-q": AnytimeQ,
    "anytime-episodic-q": AnytimeEpisodicQ,
    "roaming-q": RoamingQ,
    "actor-critic": ActorCritic,
    "episodic-actor-critic": EpisodicActorCritic,
    "batch-gradient": BatchGradient,
    "phased-q": PhasedQ,
    "regret-matching": RegretMatching,
    "two-timescale-fp": TwoTimescaleFP,
    "wolf-phc": WolfPHC,
    "nash-q": NashQ,
    "fixed": Fixed,
    "boltzmann-q": Boltzmann,
}
