"""What an agent is told of the game before play."""

import functools
from collections.abc import Sequence

import numpy as np

from sgrun.engine.world import World, world_of
from sgrun.evaluation.infinite_play import has_unpaid_loop
from sgrun.evaluation.values import BEST, OWN, slots_of, values
from sgrun.game.arrays import NO_END, TOTAL, Floats, Ints, frozen, stage_rewards, with_discounts
from sgrun.game.criterion import criteria_of
from sgrun.game.internal import arrays_of, ending_chances, has_end
from sgrun.game.joint import mediator_arrays
from sgrun.game.model import Game
from sgrun.game.profile import uniform_profile
from sgrun.game.reward_scale import reward_unit
from sgrun.game.sight import Sight


class Seat:
    """One agent's place in a game, in a block of runs. Its states are the agent's observations."""

    def __init__(
        self,
        game: Game,
        agent: int,
        M: int,
        stages: int,
        seeds: Sequence[int],
        sight: Sight | None = None,
        birth: int = 0,
        may_change: bool = False,
    ) -> None:
        arrays = arrays_of(game)
        self._game = game
        self._arrays = arrays
        self._rewards = arrays.rewards[agent]
        self._sight = sight

        self.agent = agent
        self.M = M
        self.stages = stages  # the budget
        self.seeds = seeds  # one for each lane
        self.birth = birth  # the stage or iteration at which the agent starts
        self.may_change = may_change  # whether an event may yet change its settings
        self.width = len(seeds)
        self.discount = float(arrays.discounts[agent])  # which is 1 for a total
        self.criterion = criteria_of(arrays)[agent]

        all_states = np.arange(len(game.states))
        shown_states = all_states if sight is None else sight.first_states
        self.observations: Ints = all_states if sight is None else sight.of_state  # [the game's S]
        self.end = len(shown_states) - 1 if has_end(game) else NO_END
        self.states_before_end = len(shown_states) - has_end(game)
        self.actions: Ints = arrays.counts[agent, shown_states]  # [S] the number of its own
        # [S] the number of joint actions of all the other agents
        self.others: Ints = np.diff(arrays.joint_start)[shown_states] // self.actions

    @property
    def world(self) -> World:
        """The game's rewards and moves, for a learner that knows them."""
        return world_of(self._game)

    def own_part(self, values: Floats) -> Floats:
        """Return values […, K] on the seat's own slots, averaged over states that look alike."""
        return self._averaged(values[..., slots_of(self._arrays, self.agent)])

    def _averaged(self, by_state: Floats) -> Floats:
        return by_state if self._sight is None else self._sight.means(by_state)

    @property
    def best_reward(self) -> float:
        """The largest reward that the agent can get in a stage."""
        return float(self._rewards.max())

    @property
    def best_value(self) -> float:
        """The most that the agent could collect, if it could repeat any one stage until the end.

        No value of the infinite game is higher. For a total it is the best of any play, but 0 if
        there is an unpaid loop, in which any higher estimate would stay for ever. If the agent can
        gain for ever, it is the highest finite total of uniform play, or the largest reward.
        """
        if not self.criterion.is_per_stage:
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
    def reward_unit(self) -> float:
        """The size of the agent's ordinary rewards, by which rounding is judged."""
        return reward_unit(self._rewards)

    @property
    def mean_rewards(self) -> Floats:
        """The reward of each of its own slots, against others who play uniformly."""
        means = []
        for state, actions in enumerate(self._arrays.counts[self.agent]):
            rewards = stage_rewards(self._arrays, state)[self.agent]
            by_own_action = np.moveaxis(rewards, self.agent, 0).reshape(actions, -1)
            means.append(np.ascontiguousarray(by_own_action).mean(axis=1))
        return self._averaged(np.concatenate(means))

    def of(self, agent: int) -> "Seat":
        """Return another agent's seat as this one sees it, for a learner that sees its rewards."""
        sight = self._sight and self._sight.on_actions(self._arrays.counts[agent])
        return Seat(self._game, agent, self.M, self.stages, self.seeds, sight)


@functools.lru_cache(maxsize=16)
def _optimistic_total(game: Game, agent: int) -> float:
    if has_unpaid_loop(game, agent):
        return 0.0
    rewards = arrays_of(game).rewards[agent]
    mediated = with_discounts(mediator_arrays(arrays_of(game)), [TOTAL])
    mediated = mediated._replace(rewards=frozen([rewards]))
    scaled = values(mediated, uniform_profile(mediated)[None], 0)
    totals = scaled.long_run[0] * scaled.units.scale
    highest = totals[BEST].max()
    if np.isinf(highest):
        highest = totals[OWN].max(where=np.isfinite(totals[OWN]), initial=rewards.max())
    return float(f"{highest:.6g}")  # so that no run rests on its last bits
