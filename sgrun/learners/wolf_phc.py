"""WoLF policy hill-climbing (Bowling and Veloso, 2002).

Q-learning, with a strategy that climbs towards the greedy actions: slowly while it is worth more
than its own running average, and faster otherwise.
"""

import math
from typing import NamedTuple

from sgrun.engine.agent import DISCOUNTED, LearnerSpec, Seat, Settings
from sgrun.engine.lookup import look
from sgrun.engine.memory import (
    VISITS,
    Memory,
    Q,
    V,
    allocate,
    entry,
    greedy_entry,
    most,
    move_entry,
    tally,
    update_q,
    visit,
    visited,
)
from sgrun.engine.schedules import Schedule, at, capped, chance_at, initial_values, schedule
from sgrun.engine.settings import Chance, Decay, Number, Start
from sgrun.engine.softmax import pick_stored
from sgrun.game.profile import Profiles
from sgrun.runtime.access import gather, scatter, store
from sgrun.runtime.compiling import inlined
from sgrun.runtime.lanes import Lanes, spread, to_float, where


class WolfPHC(NamedTuple):
    memory: Memory  # one layer; after q: the strategy, its average, and each action's count
    discount: float
    lose_factor: float
    step: Schedule
    win_step: Schedule
    explore: Schedule

    def act(self, state: Lanes, substage: int, draw: Lanes) -> Lanes:
        memory = self.memory
        row, count, visits = visit(memory, state, 0)
        action = pick_stored(
            memory, row + count, count, chance_at(self.explore, visits, memory.clock[0]), draw
        )
        store(
            memory.notes,
            0,
            capped(at(self.step, tally(memory.table, row + Q + count * 3 + action))),
        )
        return action

    def learn(self, substage: int, action: Lanes, reward: Lanes, successor: Lanes) -> None:
        memory, table = self.memory, self.memory.table
        update_q(memory, self.discount, 0, action, reward, successor)
        row, state = visited(memory, action)
        _, best = greedy_entry(memory, action)
        scatter(table, row, V, best)
        count = look(memory.own, state)
        visits = gather(table, row, VISITS)
        lead = spread(0.0, action)  # of the strategy's worth over its average's
        for a in range(most(memory, count)):
            prob = entry(table, row + count, a, count, 0.0)
            move_entry(table, row + count * 2, a, count, 1.0 / visits, prob)
            lead += (prob - entry(table, row + count * 2, a, count, 0.0)) * (
                entry(table, row, a, count, 0.0) - best
            )
        step = at(self.win_step, visits - 1.0)
        _climb(memory, row, count, best, where(lead > 0.0, step, step * self.lose_factor))

    def report(self) -> Profiles:
        return Profiles(self.memory.strategy(1, Q + self.memory.counts), *self.memory.estimates(1))


@inlined
def _climb(memory: Memory, row: Lanes, count: Lanes, best: Lanes, step: Lanes) -> None:
    """Take probability from the actions whose q is below `best`, and share it among the rest."""
    table = memory.table
    strategy = row + count
    largest_loss = step / to_float(where(count > 1, count - 1, 1))
    released = spread(0.0, count)
    ties = spread(0.0, count)
    for a in range(most(memory, count)):
        is_greedy = entry(table, row, a, count, -math.inf) == best
        prob = gather(table, strategy, Q + a)
        loss = where(prob < largest_loss, prob, largest_loss)
        loss = where(is_greedy | (count <= a), 0.0, loss)
        scatter(table, strategy, Q + a, prob - loss)
        released += loss
        ties = where(is_greedy, ties + 1.0, ties)
    share = released / ties
    for a in range(most(memory, count)):
        is_greedy = entry(table, row, a, count, -math.inf) == best
        prob = gather(table, strategy, Q + a)
        scatter(table, strategy, Q + a, where(is_greedy, prob + share, prob))


def create(seat: Seat, settings: Settings) -> WolfPHC:
    memory = allocate(seat.width, 1, seat.counts, 3 * seat.counts)
    memory.start_estimates(initial_values(settings["init"], seat, stationary=True))
    for place in 1, 2:
        memory.start_uniform(Q + place * seat.counts, seat.counts)
    steps = (
        schedule(settings[key], seat, stationary=True) for key in ("step", "win_step", "explore")
    )
    return WolfPHC(memory, seat.discount, float(settings["lose_factor"]), *steps)


LEARNER = LearnerSpec(
    "wolf-phc",
    create,
    # q must keep up with the other's strategy, or play circles the equilibrium: so its step falls
    # slowly. Tuned on rock-paper-scissors, matching-pennies, patrol, soccer and a few other games.
    {
        "init": Start(),
        "step": Decay(1, 10, 0.5),
        "win_step": Decay(0.01, 100, 1),
        "lose_factor": Number(2.0, 1, 1e6),
        "explore": Chance(0.05, 1, 0),
    },
    revision=2,
    needs=(DISCOUNTED,),
    stationary=True,
)
