"""UCB1 (Auer, Cesa-Bianchi and Fischer, 2002), as a plugin. Each state is a bandit of its own."""

import numpy as np

import sgrun


class UCB(sgrun.Learner):
    """Plays the action whose mean reward, plus a bonus for being little tried, is highest.

    It ignores where actions lead, so it suits games with one state.
    """

    name = "ucb"
    stationary = True
    settings = {"bonus": 1.0}  # which is to be about the range of the rewards
    records = ("mean", "tried")

    def start(self) -> None:
        self.mean = np.zeros((1, self.states, self.actions.max()))
        self.tried = np.zeros_like(self.mean)

    def strategy(self, state: int, substage: int, prob: np.ndarray) -> None:
        tried = self.tried[0, state, : len(prob)]
        if tried.min() == 0:
            is_best = tried == 0
        else:
            widths = np.sqrt(2 * np.log(tried.sum()) / tried)
            bounds = self.mean[0, state, : len(prob)] + self.bonus * widths
            is_best = bounds == bounds.max()
        prob[:] = is_best / is_best.sum()

    def reported_strategy(self, state: int, substage: int, prob: np.ndarray) -> None:
        """Report how often each action has been played, since the next one says little."""
        tried = self.tried[0, state, : len(prob)]
        prob[:] = 1 / len(prob)
        if tried.sum() > 0:
            prob[:] = tried / tried.sum()

    def update(self, state: int, substage: int, action: int, reward: float, successor: int) -> None:
        mean, tried = self.mean[0, state], self.tried[0, state]
        tried[action] += 1
        mean[action] += (reward - mean[action]) / tried[action]
