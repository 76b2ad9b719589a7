"""Regret matching in each state (Hart and Mas-Colell, 2001), with hindsight's targets u.

    R(s, a) ← R(s, a) + u(a) − u(the action played)

The agent plays in proportion to the positive part of R(s), or uniformly if there is none. v(s) is
the mean of the targets of the actions played, and q(s, a) that of u(a). Rewards count
relative to their mean, or else v would be nearer its level in the states that are visited more.
"""

from typing import NamedTuple

from sgrun.engine.actions import pick
from sgrun.engine.agent import ALL_OUTCOMES, LearnerSpec, Settings
from sgrun.engine.arithmetic import larger
from sgrun.engine.layout import EACH_ACTION, VISITS, Layout, Q, V
from sgrun.engine.memory import Memory, allocate, scratch
from sgrun.engine.rows import count_visit, entry, move, move_entry, read, visit, visited, write
from sgrun.engine.seat import Seat
from sgrun.game.arrays import Floats
from sgrun.game.profile import Profiles
from sgrun.learners.pieces.centring import (
    AVERAGE,
    CENTRED,
    MEAN_REWARD,
    MEAN_STEP,
    centres_rewards,
    report_with_level,
)
from sgrun.learners.pieces.hindsight import (
    Hindsight,
    hindsight_of,
    noise_in,
    note_outcome,
    target_of,
)
from sgrun.learners.pieces.smoothing import average_weights
from sgrun.runtime.access import load, store
from sgrun.runtime.lanes import Lanes, broadcast, to_float, where

LAYOUT = Layout(CENTRED)
REGRET = LAYOUT.add_region("regret", EACH_ACTION)


class RegretMatching(NamedTuple):
    """An agent that plays an action the more often, the more it regrets not having played it."""

    memory: Memory
    hindsight: Hindsight
    mean_reward: Floats  # [1, width] a working copy of MEAN_REWARD
    centres: bool

    def act(self, state: Lanes, substage: int, draw: Lanes) -> Lanes:
        row = visit(self.memory, state, 0)
        regrets = broadcast(0.0, state)
        for a in range(row.most_actions):
            regrets += larger(entry(row, REGRET, a, 0.0), 0.0)
        for a in range(row.most_actions):
            weight = where(regrets > 0.0, larger(read(row, REGRET, a), 0.0), 1.0)
            store(row.weights, a, where(a < row.actions, weight, 0.0))
        total = where(regrets > 0.0, regrets, to_float(row.actions))
        average_weights(row, AVERAGE, total, 1.0 / (count_visit(row) + 1.0))
        action, _ = pick(row, draw * total)
        return action

    def watch_outcome(self, state: Lanes, joint: Lanes) -> None:
        note_outcome(self.hindsight, state, joint)

    def learn(self, substage: int, action: Lanes, reward: Lanes, successor: Lanes) -> None:
        row = visited(self.memory, action)
        step = 1.0 / read(row, VISITS, 0)
        noise = noise_in(self.hindsight, reward)
        received = target_of(self.hindsight, self.memory, row, action, action, noise)
        mean_reward = load(self.mean_reward, MEAN_REWARD, action)
        if self.centres:
            surplus = received - mean_reward - read(row, V, 0)
            mean_reward += surplus * (MEAN_STEP / (row.stage + MEAN_STEP))
            store(self.mean_reward, MEAN_REWARD, mean_reward)

        for a in range(row.most_actions):
            # This is the target received, and so adds nothing, in a lane that lacks the action.
            target = target_of(self.hindsight, self.memory, row, a, action, noise)
            write(row, REGRET, a, read(row, REGRET, a) + (target - received))
            move_entry(row, Q, a, step, target - mean_reward)
        move(row, V, 0, step, received - mean_reward)

    def refresh(self) -> None:
        self.mean_reward[:] = self.memory.run_wide(LAYOUT)

    def flush(self) -> None:
        self.memory.run_wide(LAYOUT)[:] = self.mean_reward

    def report(self) -> Profiles:
        return report_with_level(self.memory, LAYOUT, self.hindsight.discount, episodic=False)


def create(seat: Seat, settings: Settings) -> RegretMatching:
    """Return an agent with no regrets, whose estimates start at 0."""
    memory = allocate(seat, LAYOUT, layers=1)
    memory.fill_uniform(AVERAGE)
    return RegretMatching(
        memory, hindsight_of(seat), scratch(1, seat.width, float), centres_rewards(seat)
    )


LEARNER = LearnerSpec(
    "regret-matching",
    create,
    {},
    LAYOUT,
    observes=ALL_OUTCOMES,
    stationary=True,
)
