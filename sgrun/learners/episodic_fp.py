"""Smoothed fictitious play on (state, substage), with a joint-action Q learned from samples."""

from typing import NamedTuple

from sgrun.engine.actions import pick, softmax_weights
from sgrun.engine.agent import ALL_ACTIONS, LearnerSpec, Settings
from sgrun.engine.memory import Memory
from sgrun.engine.rows import (
    count_visit,
    note,
    note_others_action,
    others_action,
    set_value,
    value_of,
    visit,
    visited,
)
from sgrun.engine.schedules import Schedule, at_most_one, make_schedule, value_at
from sgrun.engine.seat import Seat
from sgrun.engine.settings import Cooling, Decay, Start, Temperature
from sgrun.engine.starts import initial_values
from sgrun.game.profile import Profiles
from sgrun.learners.pieces.beliefs import (
    BELIEF_STEP,
    BELIEFS,
    believing_memory,
    learn_from_joint_action,
)
from sgrun.learners.pieces.smoothing import cooled, cooled_softmax
from sgrun.runtime.lanes import Lanes


class EpisodicFP(NamedTuple):
    """An agent that plays a smoothed best response to its belief about the others."""

    memory: Memory  # M + 1 layers; the last has v = 0
    tau: float
    discount: float
    step: Schedule
    belief_step: Schedule
    cooling: Schedule  # a factor on tau

    def act(self, state: Lanes, substage: int, draw: Lanes) -> Lanes:
        row = visit(self.memory, state, substage)
        visits = count_visit(row)
        total, value = softmax_weights(row, 1 / cooled(self.tau, self.cooling, visits, row.stage))
        set_value(row, value)
        note(row, BELIEF_STEP, at_most_one(value_at(self.belief_step, visits, row.stage)))
        action, _ = pick(row, draw * total)
        return action

    def watch(self, others: Lanes) -> None:
        note_others_action(self.memory, others)

    def learn(self, substage: int, action: Lanes, reward: Lanes, successor: Lanes) -> None:
        row = visited(self.memory, action)
        seen = others_action(self.memory, action)
        target = reward + self.discount * value_of(self.memory, successor, substage + 1)
        learn_from_joint_action(row, self.step, action, seen, target)

    def report(self) -> Profiles:
        M = self.memory.layers - 1
        q, v, visits = self.memory.estimates(M)
        actions = self.memory.actions.values
        return Profiles(cooled_softmax(q, actions, self.tau, self.cooling, visits), q, v, visits)


def create(seat: Seat, settings: Settings) -> EpisodicFP:
    """Return an agent with uniform beliefs, whose estimates start as `init` says."""
    q = initial_values(settings["init"], seat)
    return EpisodicFP(
        believing_memory(seat, BELIEFS, seat.M + 1, q),
        tau=settings["tau"],
        discount=seat.discount,
        step=make_schedule(settings["step"], seat),
        belief_step=make_schedule(settings["belief_step"], seat),
        cooling=make_schedule(settings["cooling"], seat),
    )


LEARNER = LearnerSpec(
    "episodic-fp",
    create,
    {
        "tau": Temperature(),
        "init": Start(),
        "step": Decay(0.3, 10, 1),
        "belief_step": Decay(1, 2, 1),
        "cooling": Cooling(1, 1000, 0),
    },
    BELIEFS,
    observes=ALL_ACTIONS,
    logit=True,
)
