"""Ordinary Q-learning that explores by acting from softmax(q / τ), often as τ cools.

q(s, a) ← q(s, a) + α · (r + γ·max q(s', ·) − q(s, a))
"""

from typing import NamedTuple

from sgrun.engine.actions import pick, softmax_weights
from sgrun.engine.agent import DISCOUNTED, LearnerSpec, Settings
from sgrun.engine.layout import EACH_ACTION, ESTIMATES, Layout, Q
from sgrun.engine.memory import Memory, allocate
from sgrun.engine.rows import (
    count_visit,
    greedy_entry,
    move,
    set_value,
    tally,
    value_of,
    visit,
    visited,
)
from sgrun.engine.schedules import Schedule, at_most_one, make_schedule, value_at
from sgrun.engine.seat import Seat
from sgrun.engine.settings import Cooling, Decay, Start, Temperature
from sgrun.engine.starts import initial_values
from sgrun.game.profile import Profiles
from sgrun.learners.pieces.smoothing import cooled, cooled_softmax
from sgrun.runtime.lanes import Lanes

LAYOUT = Layout(ESTIMATES)
TRIED = LAYOUT.add_region("tried", EACH_ACTION)  # how often each action has been taken


class SoftmaxQ(NamedTuple):
    """An agent that plays each action the more often, the higher its q."""

    memory: Memory
    tau: float
    discount: float
    step: Schedule
    cooling: Schedule  # a factor on tau

    def act(self, state: Lanes, substage: int, draw: Lanes) -> Lanes:
        row = visit(self.memory, state, 0)
        tau = cooled(self.tau, self.cooling, count_visit(row), row.stage)
        total, _ = softmax_weights(row, 1 / tau)
        action, _ = pick(row, draw * total)
        return action

    def learn(self, substage: int, action: Lanes, reward: Lanes, successor: Lanes) -> None:
        row = visited(self.memory, action)
        step = at_most_one(value_at(self.step, tally(row, TRIED, action), row.stage))
        target = reward + self.discount * value_of(self.memory, successor, 0)
        move(row, Q, action, step, target)
        _, best = greedy_entry(row)
        set_value(row, best)

    def report(self) -> Profiles:
        """Report the strategy that it would play next, at the temperature that it has reached."""
        actions = self.memory.actions.values
        q, v, visits = self.memory.estimates(layers=1)
        return Profiles(cooled_softmax(q, actions, self.tau, self.cooling, visits), q, v, visits)


def create(seat: Seat, settings: Settings) -> SoftmaxQ:
    """Return an agent whose estimates start as `init` says."""
    memory = allocate(seat, LAYOUT, layers=1)
    memory.fill_estimates(initial_values(settings["init"], seat, stationary=True))
    return SoftmaxQ(
        memory,
        tau=settings["tau"],
        discount=seat.discount,
        step=make_schedule(settings["step"], seat, stationary=True),
        cooling=make_schedule(settings["cooling"], seat, stationary=True),
    )


LEARNER = LearnerSpec(
    "softmax-q",
    create,
    {
        "tau": Temperature(),
        "init": Start(),
        "step": Decay(1, 20, 0.9),
        "cooling": Cooling(1, 1000, 0),
    },
    LAYOUT,
    needs=(DISCOUNTED,),
    stationary=True,
)
