"""The stage loop and the learners in plain Python, for the compiled ones to be held against."""

import math

import numpy as np

from sgrun.engine.block import Block
from sgrun.engine.process import Conditions
from sgrun.engine.world import alias_tables
from sgrun.game.internal import arrays_of, end_of, own_states

MASK, GOLDEN = 2**64 - 1, 0x9E3779B97F4A7C15


def splitmix(z):
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 & MASK
    z = (z ^ z >> 27) * 0x94D049BB133111EB & MASK
    return z ^ z >> 31


def uniform(seed, counter):
    key = splitmix(seed + GOLDEN & MASK)
    return (splitmix(key + (counter + 1) * GOLDEN & MASK) >> 12) / 2**52


def own_uniform(seed, agent, stage, occasion, counter):
    """A draw of an agent's own stream."""
    key = splitmix(seed + GOLDEN & MASK)
    for stream in 2000 + agent, 4 * stage + occasion:
        key = splitmix(splitmix(key) + stream * GOLDEN & MASK)
    return (splitmix(key + (counter + 1) * GOLDEN & MASK) >> 12) / 2**52


def softmax(q, tau):
    weights = np.array([math.exp((value - max(q)) / tau) for value in q])
    return weights / weights.sum()


def sample(probs, draw):
    return min(int(np.searchsorted(np.cumsum(probs), draw, side="right")), len(probs) - 1)


def alpha(step, c, stage=0):
    if "from" in step:
        value = np.interp(stage, [0, step["stages"]], [step["from"], step["to"]])
    else:
        value = step["scale"] * (step["offset"] / (step["offset"] + c)) ** step["power"]
    return max(value * math.exp(-step.get("rate", 0) * stage), step.get("floor", 0))


class EpisodicQ:
    """Algorithm 1."""

    stage = 0  # the number played

    def __init__(self, game, agent, M, settings):
        self.gamma, self.M, self.settings = game.discount[agent], M, settings
        self.q, self.v, self.visits = {}, {}, {}
        for m in range(M):
            start = settings["init"]
            if start == "optimistic":
                start = arrays_of(game).rewards[agent].max() * sum(
                    self.gamma**j for j in range(M - m)
                )
            for s, actions in enumerate(game.actions):
                self.v[s, m] = 0 if s == end_of(game) else start
                self.q[s, m] = np.full(len(actions[agent]), float(self.v[s, m]))
                self.visits[s, m] = 0

    def act(self, s, m, draw):
        self.pi = softmax(self.q[s, m], self.settings["tau"])
        self.v[s, m] = self.pi @ self.q[s, m]
        return sample(self.pi, draw)

    def learn(self, s, m, a, reward, successor, others):
        target = reward + (self.gamma * self.v[successor, m + 1] if m + 1 < self.M else 0)
        step = min(1, alpha(self.settings["step"], self.visits[s, m]) / self.pi[a])
        self.q[s, m][a] += step * (target - self.q[s, m][a])
        self.visits[s, m] += 1

    def report(self, s, m):
        pi = softmax(self.q[s, m], self.settings["tau"])
        return pi, self.q[s, m], self.v[s, m], self.visits[s, m]


def mover(game):
    """A function from a joint action, or one past the last for the start, and a draw to a state."""
    arrays = arrays_of(game)
    (starts,) = arrays.start.nonzero()
    bounds = np.append(arrays.edge_start, len(arrays.probs) + len(starts))
    keep, alias = alias_tables(bounds, np.append(arrays.probs, arrays.start[starts]))
    states = np.append(arrays.successors, starts)

    def move(row, draw):
        first, last = bounds[row : row + 2]
        column, fraction = divmod(draw * (last - first), 1)
        column = first + int(column)
        return states[column if fraction < keep[column] else alias[column]]

    return move


def end_stage(agents, played):
    for agent in agents:
        getattr(agent, "after", lambda played: None)(played)


def play(game, agents, M, stages, restart, seed, exploring_starts=False, events=()):
    """The agents' prob, q, v and visits after so many stages.

    `events` maps a stage to a function that may change the agents, and returns the next game.
    """
    arrays, move, N, S = arrays_of(game), mover(game), len(agents), len(game.states)
    s = move(arrays.joint_start[S], uniform(seed, 0))
    for agent in agents:
        getattr(agent, "start", lambda seed: None)(seed)
    for k in range(stages):
        if k in events:
            game = events[k](agents)
            arrays, move = arrays_of(game), mover(game)
        m, (fresh, chance, *draws) = k % M, (uniform(seed, k * (N + 2) + j) for j in range(N + 2))
        has_ended = s == end_of(game)
        if m == 0 and (restart or (has_ended and exploring_starts)):
            s = int(fresh * len(own_states(game)))
        elif m == 0 and has_ended:
            s = move(arrays.joint_start[S], fresh)
        elif has_ended:
            end_stage(agents, k + 1)
            continue
        for agent in agents:
            agent.stage = k
        actions = [agent.act(s, m, draw) for agent, draw in zip(agents, draws, strict=True)]
        joint = arrays.joint_start[s] + np.ravel_multi_index(actions, arrays.counts[:, s])
        successor = move(joint, chance)
        for i, agent in enumerate(agents):
            others = tuple(actions[:i] + actions[i + 1 :])
            agent.stage, agent.next_agents_reward = k + 1, arrays.rewards[(i + 1) % N, joint]
            agent.learn(s, m, actions[i], arrays.rewards[i, joint], successor, others)
        end_stage(agents, k + 1)
        s = successor
    reports = [[agent.report(s, m) for agent in agents for s in range(S)] for m in range(M)]
    return [np.array([np.hstack([r[part] for r in row]) for row in reports]) for part in range(4)]


def block(game, rules, M, stages, restart, seeds, exploring_starts=False):
    conditions = Conditions(game, rules, M, stages, restart, exploring_starts=exploring_starts)
    return Block(conditions, seeds)


def compiled(game, rules, M, stages, restart, seeds, exploring_starts=False):
    playing = block(game, rules, M, stages, restart, seeds, exploring_starts)
    playing.advance(stages // 3)
    playing.advance(stages)
    return playing.report()
