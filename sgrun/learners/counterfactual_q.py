"""ε-greedy Q-learning that learns, after each stage, what every action would have brought.

The others played b. The agent knows its own rewards and the moves, and so for each action a:

    q(s, a) ← q(s, a) + α · (r(s, a, b) + γ·Σ p(s' | s, a, b)·max q(s', ·) − q(s, a))
"""

from typing import NamedTuple

from sgrun.engine.actions import greedy_strategy, pick_greedy
from sgrun.engine.agent import ALL_OUTCOMES, DISCOUNTED, LearnerSpec, Settings
from sgrun.engine.layout import ESTIMATES, VISITS, Q, V
from sgrun.engine.memory import Memory, allocate
from sgrun.engine.rows import count_visit, greedy_entry, move_entry, read, set_value, visit, visited
from sgrun.engine.schedules import Schedule, at_most_one, chance_at, make_schedule, value_at
from sgrun.engine.seat import Seat
from sgrun.engine.settings import Chance, Decay, Start
from sgrun.engine.starts import initial_values
from sgrun.game.profile import Profiles
from sgrun.learners.pieces.hindsight import (
    Hindsight,
    hindsight_of,
    noise_in,
    note_outcome,
    target_of,
)
from sgrun.runtime.lanes import Lanes


class CounterfactualQ(NamedTuple):
    """An agent that plays a greedy action, or with some chance any, and updates them all."""

    memory: Memory
    step: Schedule
    explore: Schedule
    hindsight: Hindsight

    def act(self, state: Lanes, substage: int, draw: Lanes) -> Lanes:
        row = visit(self.memory, state, 0)
        chance = chance_at(self.explore, count_visit(row), row.stage)
        return pick_greedy(row, read(row, V, 0), chance, draw)

    def watch_outcome(self, state: Lanes, joint: Lanes) -> None:
        note_outcome(self.hindsight, state, joint)

    def learn(self, substage: int, action: Lanes, reward: Lanes, successor: Lanes) -> None:
        row = visited(self.memory, action)
        noise = noise_in(self.hindsight, reward)
        step = at_most_one(value_at(self.step, read(row, VISITS, 0) - 1.0, row.stage))

        for a in range(row.most_actions):
            target = target_of(self.hindsight, self.memory, row, a, action, noise)
            move_entry(row, Q, a, step, target)
        _, best = greedy_entry(row)
        set_value(row, best)  # only now, so that every action has moved on the same v

    def report(self) -> Profiles:
        """Report the greedy strategy, uniform over ties."""
        q, v, visits = self.memory.estimates(layers=1)
        return Profiles(greedy_strategy(q, v, self.memory.actions.values), q, v, visits)


def create(seat: Seat, settings: Settings) -> CounterfactualQ:
    """Return an agent whose estimates start as `init` says."""
    memory = allocate(seat, ESTIMATES, layers=1)
    memory.fill_estimates(initial_values(settings["init"], seat, stationary=True))
    return CounterfactualQ(
        memory,
        step=make_schedule(settings["step"], seat, stationary=True),
        explore=make_schedule(settings["explore"], seat, stationary=True),
        hindsight=hindsight_of(seat),
    )


LEARNER = LearnerSpec(
    "counterfactual-q",
    create,
    {"init": Start(), "step": Decay(1, 20, 0.9), "explore": Chance(0.1, 1, 0)},
    ESTIMATES,
    observes=ALL_OUTCOMES,
    needs=(DISCOUNTED,),
    stationary=True,
)
