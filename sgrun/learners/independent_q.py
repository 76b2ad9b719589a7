"""Ordinary ε-greedy Q-learning, which treats the other agents as part of the environment.

Scanning a row is most of the work. So each state has a card with its visits, v, its first greedy
action, and a bound on the other actions' q. The row is scanned only when that bound reaches v.
"""

from typing import NamedTuple

import numpy as np

from sgrun.engine.agent import DISCOUNTED, LearnerSpec, Seat, Settings
from sgrun.engine.lookup import look
from sgrun.engine.memory import (
    VISITS,
    Memory,
    Q,
    V,
    allocate,
    most,
    row_of,
    scratch,
    tally,
)
from sgrun.engine.schedules import Schedule, at, capped, chance_at, initial_values, schedule
from sgrun.engine.settings import Chance, Decay, Start
from sgrun.engine.softmax import pick_greedy
from sgrun.game.arrays import Floats, offsets
from sgrun.game.profile import Profiles, normalised
from sgrun.runtime.access import (
    STRETCH,
    gather,
    gather_four,
    load,
    poke,
    scatter,
    scatter_four,
    store,
    stretch,
)
from sgrun.runtime.compiling import inlined
from sgrun.runtime.lanes import (
    Lanes,
    as_bits,
    highest,
    lane_numbers,
    to_float,
    to_int,
    trailing_zeros,
    where,
)

_VISITS, _BEST, _GREEDY, _BOUND = range(4)  # on a card, and in the notes
_STEP = 4
_ROW, _CARD, _COUNT = range(3)  # in the places
_CLOSE = 2.0**-48  # for each action: more than rounding can move the edge of its share of the draw


class IndependentQ(NamedTuple):
    memory: Memory  # one layer; after q: each action's count, unless the step is constant
    cards: Floats  # [width, S, 4]
    discount: float
    step: Schedule
    explore: Schedule

    def act(self, state: Lanes, substage: int, draw: Lanes) -> Lanes:
        memory, card = self.memory, _card(self.cards, state)
        row, count = row_of(memory, state, 0), look(memory.own, state)
        visits, best, greedy, bound = gather_four(self.cards, card)
        chance, margin = (
            chance_at(self.explore, visits, memory.clock[0]),
            _CLOSE * most(memory, count),
        )
        low, high = (
            where(draw > margin, draw - margin, 0.0),
            where(draw < 1 - margin, draw + margin, 1.0),
        )
        rest, per_action = 1.0 - chance, to_float(count) / where(chance > 1e-200, chance, 1e-200)
        action = _action_at(low, greedy, rest, per_action)
        if as_bits((action < _action_at(high, greedy, rest, per_action)) | (bound >= best)):
            action = pick_greedy(memory, row, count, best, chance, draw)
        earlier = tally(memory.table, row + Q + count + action) if self.step.power else visits
        for at_note, value in enumerate(
            (visits + 1.0, best, greedy, bound, capped(at(self.step, earlier)))
        ):
            store(memory.notes, at_note, value)
        for place, index in enumerate((row, card, count)):
            store(memory.places, place, index)
        return action

    def learn(self, substage: int, action: Lanes, reward: Lanes, successor: Lanes) -> None:
        memory, notes = self.memory, self.memory.notes
        target = reward + self.discount * gather(self.cards, _card(self.cards, successor), _BEST)
        cell = load(memory.places, _ROW, action) + action
        q = gather(memory.table, cell, Q)
        q += load(notes, _STEP, action) * (target - q)
        scatter(memory.table, cell, Q, q)
        greedy, bound = load(notes, _GREEDY, action), load(notes, _BOUND, action)
        leads = to_float(action) == greedy
        best, bound = (
            where(leads, q, load(notes, _BEST, action)),
            where(leads | (q < bound), bound, q),
        )
        card = (load(notes, _VISITS, action), best, greedy, bound)
        scatter_four(self.cards, load(memory.places, _CARD, action), card)
        contested = as_bits(bound >= best)
        while contested:
            _scan(memory, self.cards, trailing_zeros(contested))
            contested &= contested - 1

    def greedy(self, like: Lanes) -> Lanes:
        return to_int(load(self.memory.notes, _GREEDY, like))

    def refresh(self) -> None:
        q, v, visits = (part[:, 0] for part in self.memory.estimates(1))
        counts, slots = self.memory.counts, np.arange(q.shape[1])
        first, tops = (
            offsets(counts)[:-1],
            np.where(q == np.repeat(v, counts, axis=1), slots, len(slots)),
        )
        greedy = np.minimum.reduceat(tops, first, axis=1)
        np.put_along_axis(q, greedy, -np.inf, axis=1)
        self.cards[:] = np.dstack(
            [visits, v, greedy - first, np.maximum.reduceat(q, first, axis=1)]
        )

    def flush(self) -> None:
        for cell, field in (VISITS, _VISITS), (V, _BEST):
            self.memory.table[:, 0, self.memory.row_start.values + cell] = self.cards[..., field]

    def report(self) -> Profiles:
        """The greedy strategy, uniform over ties."""
        q, v, visits = self.memory.estimates(1)
        greedy = q == np.repeat(v, self.memory.counts, axis=2)
        return Profiles(normalised(greedy.astype(float), self.memory.counts), q, v, visits)


@inlined
def _card(cards: Floats, state: Lanes) -> Lanes:
    return (lane_numbers(state) * cards.shape[1] + state) << 2


@inlined
def _action_at(draw: Lanes, greedy: Lanes, rest: Lanes, per_action: Lanes) -> Lanes:
    """As `pick_exploring` with one greedy action, but for rounding."""
    before, after = draw * per_action, (draw - rest) * per_action
    place = where(before < greedy, before, greedy)
    return to_int(where(after > place, after, place))


@inlined
def _scan(memory: Memory, cards: Floats, lane: int) -> None:
    row, card, count = (
        memory.places[_ROW, lane],
        memory.places[_CARD, lane],
        memory.places[_COUNT, lane],
    )
    greedy, best, bound = 0, -np.inf, -np.inf
    for first in range(0, count, STRETCH):
        q = stretch(memory.table, row + Q + first, count - first, -np.inf)
        top = highest(q)
        leader = trailing_zeros(as_bits(q == top) | 1 << STRETCH - 1)
        second = highest(where(lane_numbers(q) == leader, -np.inf, q))
        bound = max(max(bound, second), min(best, top))
        greedy, best = first + leader if top > best else greedy, max(best, top)
    memory.notes[_GREEDY, lane] = greedy
    poke(cards, card + _BEST, best)
    poke(cards, card + _GREEDY, greedy)
    poke(cards, card + _BOUND, bound)


def create(seat: Seat, settings: Settings) -> IndependentQ:
    memory = allocate(seat.width, 1, seat.counts, seat.counts)
    memory.start_estimates(initial_values(settings["init"], seat, stationary=True))
    step, explore = (schedule(settings[key], seat, stationary=True) for key in ("step", "explore"))
    agent = IndependentQ(
        memory,
        scratch(seat.width, 4 * len(seat.counts), float).reshape(seat.width, -1, 4),
        seat.discount,
        step,
        explore,
    )
    agent.refresh()
    return agent


LEARNER = LearnerSpec(
    "independent-q",
    create,
    {"init": Start(), "step": Decay(1, 20, 0.9), "explore": Chance(0.1, 1, 0)},
    needs=(DISCOUNTED,),
    stationary=True,
)
