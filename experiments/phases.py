"""`phased-q` and `batch-gradient` as plugins, to copy and change. Their settings are constants."""

import numpy as np

import sgrun


class Phased(sgrun.Learner):
    """Holds a strategy `pi` through a phase, exploring, and counts the tries of each action."""

    stationary = True
    needs = ("discounted",)
    records = ("pi",)

    def allocate(self) -> None:
        shape = (1, self.states, self.actions.max())
        self.q = np.zeros(shape)
        if self.discount < 1:
            self.q += self.best_reward / (1 - self.discount)  # an optimistic start
        self.pi = np.zeros(shape)
        self.tried = np.zeros(shape)

    def begin(self, state: int) -> None:
        """Do nothing at a new game, since no stage is remembered."""

    def reported_strategy(self, state: int, substage: int, prob: np.ndarray) -> None:
        for a in range(len(prob)):
            prob[a] = self.pi[0, state, a]

    def strategy(self, state: int, substage: int, prob: np.ndarray) -> None:
        for a in range(len(prob)):
            prob[a] = self.explore / len(prob) + (1 - self.explore) * self.pi[0, state, a]

    def values(self, state: int) -> np.ndarray:
        return self.q[0, state, : self.actions[state]]


class PhasedQ(Phased):
    """Holds a pure strategy, and may draw a greedy one if that proves to be no best response."""

    name = "my-phased-q"
    settings = {"phase": 10_000, "inertia": 0.5, "tolerance": 0.0, "explore": 0.1}

    def start(self) -> None:
        self.allocate()
        for state in range(self.states):
            self.pi[0, state, int(self.random() * self.actions[state])] = 1

    def update(self, state: int, substage: int, action: int, reward: float, successor: int) -> None:
        q, tried = self.q[0, state], self.tried[0, state]
        tried[action] += 1
        target = reward + self.discount * self.values(successor).max()
        q[action] += (target - q[action]) / tried[action] ** 0.51
        if (self.stage + 1) % self.phase == 0:
            self.tried[:] = 0
            if self.random() >= self.inertia and self.shortfall() > self.tolerance:
                self.draw_greedy_strategy()

    def shortfall(self) -> float:
        largest = 0.0
        for state in range(self.states):
            q = self.values(state)
            largest = max(largest, q.max() - q[self.pi[0, state].argmax()])
        return largest

    def draw_greedy_strategy(self) -> None:
        self.pi[:] = 0
        for state in range(self.states):
            q = self.values(state)
            greedy = np.flatnonzero(q == q.max())
            self.pi[0, state, greedy[int(self.random() * len(greedy))]] = 1


class BatchGradient(Phased):
    """Holds a mixed strategy, and then takes one projected step up its estimated gradient."""

    name = "my-batch-gradient"
    settings = {"batch": 100, "step": 0.1, "explore": 0.05}

    def start(self) -> None:
        self.allocate()
        for state, count in enumerate(self.actions):
            self.pi[0, state, :count] = 1 / count

    def update(self, state: int, substage: int, action: int, reward: float, successor: int) -> None:
        q, tried = self.q[0, state], self.tried[0, state]
        tried[action] += 1
        future = 0.0
        for a, value in enumerate(self.values(successor)):
            future += self.pi[0, successor, a] * value
        q[action] += (reward + self.discount * future - q[action]) / tried[action]
        if (self.stage + 1) % self.batch == 0:
            self.climb()
            self.tried[:] = 0

    def climb(self) -> None:
        for state in range(self.states):
            pi = self.pi[0, state, : self.actions[state]]
            frequency = self.tried[0, state].sum() / self.batch
            point = pi + self.step * frequency * self.values(state)
            # The nearest distribution is max(point - θ, 0), and θ is the highest of these levels.
            levels = (np.sort(point)[::-1].cumsum() - 1) / np.arange(1, len(point) + 1)
            pi[:] = np.maximum(point - levels.max(), 0)
