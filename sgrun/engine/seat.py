"""What an agent is told of the game before play."""

import numpy as np

from sgrun.game.arrays import Arrays, Floats, Ints, stage_rewards


class Seat:
    """One agent's place in a game, in a block of runs."""

    def __init__(self, arrays: Arrays, agent: int, M: int, stages: int, width: int) -> None:
        self._arrays = arrays
        self._rewards = arrays.rewards[agent]
        self.agent = agent
        self.M = M
        self.stages = stages  # the budget
        self.width = width  # the number of lanes
        self.discount = float(arrays.discounts[agent])
        self.actions: Ints = arrays.counts[agent]  # [S] the number of its own actions
        # [S] the number of joint actions of all the other agents
        self.others: Ints = np.diff(arrays.joint_start) // self.actions

    @property
    def best_reward(self) -> float:
        """The largest reward that the agent can get in a stage."""
        return float(self._rewards.max())

    @property
    def reward_range(self) -> float:
        """The agent's largest reward less its smallest."""
        return float(np.ptp(self._rewards))

    @property
    def mean_rewards(self) -> Floats:
        """The reward of each of its own slots, against others who play uniformly."""
        means = []
        for state, actions in enumerate(self.actions):
            rewards = stage_rewards(self._arrays, state)[self.agent]
            by_own_action = np.moveaxis(rewards, self.agent, 0).reshape(actions, -1)
            means.append(np.ascontiguousarray(by_own_action).mean(axis=1))
        return np.concatenate(means)

    def of(self, agent: int) -> "Seat":
        """Return another agent's seat, for a learner that may see that agent's rewards."""
        return Seat(self._arrays, agent, self.M, self.stages, self.width)
