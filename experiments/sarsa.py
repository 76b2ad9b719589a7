"""SARSA with ε-greedy exploration, as a plugin."""

import numpy as np

import sgrun


class Sarsa(sgrun.Learner):
    """Moves q towards the value of the action that is really taken next."""

    name = "sarsa"
    stationary = True
    settings = {"step": 0.01, "explore": 0.1}

    def start(self) -> None:
        self.q = np.zeros((1, self.states, self.actions.max()))
        self.last = np.zeros(3)  # the state, action and reward that wait for the next action

    def begin(self, state: int) -> None:
        self.last[0] = -1  # nothing led here

    def reported_strategy(self, state: int, substage: int, prob: np.ndarray) -> None:
        prob[np.argmax(self.q[0, state, : len(prob)])] = 1

    def strategy(self, state: int, substage: int, prob: np.ndarray) -> None:
        self.reported_strategy(state, substage, prob)
        for a in range(len(prob)):
            prob[a] += self.explore * (1 / len(prob) - prob[a])

    def update(self, state: int, substage: int, action: int, reward: float, successor: int) -> None:
        if self.last[0] >= 0:
            target = self.last[2] + self.discount * self.q[0, state, action]
            self.move(int(self.last[0]), int(self.last[1]), target)
        if successor == self.end:
            self.move(state, action, reward)
        self.last[0] = state
        self.last[1] = action
        self.last[2] = reward

    def move(self, state: int, action: int, target: float) -> None:
        self.q[0, state, action] += self.step * (target - self.q[0, state, action])
