"""An agent that does not learn: it plays uniformly, or by a given strategy."""

from typing import NamedTuple

import numpy as np

from sgrun.engine.actions import pick, stored_weights
from sgrun.engine.agent import LearnerSpec, Settings
from sgrun.engine.layout import ESTIMATES, Q
from sgrun.engine.memory import Memory, allocate
from sgrun.engine.rows import count_visit, visit
from sgrun.engine.seat import Seat
from sgrun.engine.settings import Policy, Strategy
from sgrun.game.profile import Profiles
from sgrun.runtime.lanes import Lanes

STRATEGY = Q  # it has no estimates, so the strategy lies where a learner has q


class Fixed(NamedTuple):
    """An agent that keeps to its strategy."""

    memory: Memory  # a layer for each substage of the strategy, which repeats through an episode

    def act(self, state: Lanes, substage: int, draw: Lanes) -> Lanes:
        period = self.memory.table.shape[1]
        row = visit(self.memory, state, substage % period)
        count_visit(row)
        stored_weights(row, STRATEGY)
        action, _ = pick(row, draw)
        return action

    def learn(self, substage: int, action: Lanes, reward: Lanes, successor: Lanes) -> None:
        pass

    def report(self) -> Profiles:
        prob, v, visits = self.memory.estimates(self.memory.layers)
        return Profiles(prob, np.full_like(prob, np.nan), np.full_like(v, np.nan), visits)


def create(seat: Seat, settings: Settings) -> Fixed:
    """Return an agent that plays the given policy, or uniformly if there is none."""
    policy: Policy | None = settings["policy"]
    if policy is None:
        memory = allocate(seat, ESTIMATES, layers=1)
        memory.fill_uniform(STRATEGY)
    else:
        memory = allocate(seat, ESTIMATES, layers=len(policy.prob))
        memory.fill(STRATEGY, policy.prob)
    return Fixed(memory)


LEARNER = LearnerSpec("fixed", create, {"policy": Strategy()}, ESTIMATES, stationary=True)
