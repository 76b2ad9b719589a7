"""Decentralised Q-learning (Sayin, Zhang, Leslie, Başar and Ozdaglar, 2021).

q moves as in individual Q-learning, and v follows π·q on a slower timescale.
"""

from typing import NamedTuple

from sgrun.engine.actions import pick, softmax_weights
from sgrun.engine.agent import DISCOUNTED, LearnerSpec, Settings
from sgrun.engine.layout import EACH_ACTION, ESTIMATES, Layout, Q, V
from sgrun.engine.memory import Memory, allocate
from sgrun.engine.rows import count_visit, move, note, noted, value_of, visit, visited
from sgrun.engine.schedules import Schedule, at_most_one, make_schedule, value_at
from sgrun.engine.seat import Seat
from sgrun.engine.settings import Cooling, Decay, Start, Temperature
from sgrun.engine.starts import initial_strategy, initial_values
from sgrun.game.profile import Profiles
from sgrun.learners.pieces.smoothing import average_weights, cooled
from sgrun.runtime.lanes import Lanes

LAYOUT = Layout(ESTIMATES)
AVERAGE = LAYOUT.add_region("average", EACH_ACTION)  # of the smoothed best responses
Q_STEP = LAYOUT.add_note()
V_STEP = LAYOUT.add_note()
V_TARGET = LAYOUT.add_note()


class DecQ(NamedTuple):
    """An agent that follows decentralised Q-learning."""

    memory: Memory
    tau: float
    discount: float
    step: Schedule
    value_step: Schedule
    cooling: Schedule  # a factor on tau

    def act(self, state: Lanes, substage: int, draw: Lanes) -> Lanes:
        row = visit(self.memory, state, 0)
        visits = count_visit(row)
        tau = cooled(self.tau, self.cooling, visits, row.stage)
        total, value = softmax_weights(row, 1 / tau)
        action, weight = pick(row, draw * total)
        average_weights(row, AVERAGE, total, 2.0 / (visits + 2.0))  # the n-th visit weighs n
        note(row, Q_STEP, at_most_one(value_at(self.step, visits, row.stage) * total / weight))
        note(row, V_STEP, at_most_one(value_at(self.value_step, visits, row.stage)))
        note(row, V_TARGET, value)
        return action

    def learn(self, substage: int, action: Lanes, reward: Lanes, successor: Lanes) -> None:
        row = visited(self.memory, action)
        target = reward + self.discount * value_of(self.memory, successor, 0)
        move(row, Q, action, noted(row, Q_STEP), target)
        move(row, V, 0, noted(row, V_STEP), noted(row, V_TARGET))

    def report(self) -> Profiles:
        q, v, visits = self.memory.estimates(layers=1)
        return Profiles(self.memory.strategy(AVERAGE, layers=1), q, v, visits)


def create(seat: Seat, settings: Settings) -> DecQ:
    """Return an agent whose estimates and average start as `init` says."""
    memory = allocate(seat, LAYOUT, layers=1)
    memory.fill_estimates(initial_values(settings["init"], seat, stationary=True))
    memory.fill_strategy(AVERAGE, initial_strategy(settings["init"], seat, stationary=True))
    return DecQ(
        memory,
        tau=settings["tau"],
        discount=seat.discount,
        step=make_schedule(settings["step"], seat, stationary=True),
        value_step=make_schedule(settings["value_step"], seat, stationary=True),
        cooling=make_schedule(settings["cooling"], seat, stationary=True),
    )


LEARNER = LearnerSpec(
    "dec-q",
    create,
    {
        "tau": Temperature(),
        "init": Start(),
        "step": Decay(0.1, 100, 0.8),
        "value_step": Decay(0.05, 400, 1),
        "cooling": Cooling(1, 1000, 0),
    },
    LAYOUT,
    needs=(DISCOUNTED,),
    stationary=True,
)
