"""What an agent is told of the game before play."""

import functools

import numpy as np

from sgrun.evaluation.endless_play import has_unpaid_loop, highest_total
from sgrun.game.arrays import NO_END, Floats, Ints, stage_rewards
from sgrun.game.internal import arrays_of, end_of, ending_chances
from sgrun.game.model import Game


class Seat:
    """One agent's place in a game, in a block of runs."""

    def __init__(self, game: Game, agent: int, M: int, stages: int, width: int) -> None:
        arrays = arrays_of(game)
        self._game = game
        self._arrays = arrays
        self._rewards = arrays.rewards[agent]
        self.agent = agent
        self.M = M
        self.stages = stages  # the budget
        self.width = width  # the number of lanes
        self.end = end_of(game)  # the last state, or NO_END
        self.discount = float(arrays.discounts[agent])
        self.is_total = bool(arrays.is_total[agent])  # its discount is then 1
        self.actions: Ints = arrays.counts[agent]  # [S] the number of its own actions
        # [S] the number of joint actions of all the other agents
        self.others: Ints = np.diff(arrays.joint_start) // self.actions

    @property
    def best_reward(self) -> float:
        """The largest reward that the agent can get in a stage."""
        return float(self._rewards.max())

    @property
    def best_value(self) -> float:
        """The most that the agent could collect, if it could repeat any one stage until the end.

        No value of the endless game is higher. For a total it is the best of any play, but 0 if
        there is an unpaid loop, in which any higher estimate would stay for ever.
        """
        if self.is_total:
            return _optimistic_total(self._game, self.agent)
        if self.end == NO_END:
            return self.best_reward * (1 / (1 - self.discount))
        chances_of_going_on = 1 - ending_chances(self._game)
        return float((self._rewards / (1 - self.discount * chances_of_going_on)).max())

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
        return Seat(self._game, agent, self.M, self.stages, self.width)


@functools.lru_cache(maxsize=16)
def _optimistic_total(game: Game, agent: int) -> float:
    if has_unpaid_loop(game, agent):
        return 0.0
    return float(f"{highest_total(game, agent):.6g}")  # so that no run rests on its last bits
