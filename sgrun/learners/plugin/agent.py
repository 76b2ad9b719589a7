"""A user's learner as an agent of the stage loop. Its scalar methods run lane by lane."""

import functools
import itertools
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from sgrun._errors import InputError
from sgrun.engine.agent import Seat, Settings
from sgrun.engine.lookup import look
from sgrun.engine.memory import Memory, allocate, tally
from sgrun.engine.softmax import pick
from sgrun.game.arrays import Floats, Ints
from sgrun.game.profile import Profiles, normalised
from sgrun.learners.plugin.compilation import UPDATE, compiled_class
from sgrun.learners.plugin.interface import Learner
from sgrun.runtime.access import store
from sgrun.runtime.compiling import checked, compiled, inlined
from sgrun.runtime.lanes import Lanes, lane_numbers
from sgrun.runtime.methods import method, shifted

_strategy = method("strategy", checked)
_update = method(UPDATE, checked)
_reported = method("reported_strategy", checked)
_STATE, _OTHERS, _ACTION, _SUCCESSOR = range(4)
_SUM = 1e-9


class PluginAgent(NamedTuple):
    memory: Memory  # each lane's table is its visits [M, S], then the user's arrays
    first: Any  # the user's instance in lane 0, as a named tuple of views into the table
    M: int
    prob: Floats  # scratch

    def act(self, state: Lanes, substage: int, draw: Lanes) -> Lanes:
        memory, counts, m = self.memory, self.memory.own.values, substage % self.M
        tally(
            memory.table,
            lane_numbers(state) * memory.table.shape[2] + state + m * len(counts),
        )
        store(memory.places, _STATE, state)
        for lane in range(len(self.memory.table)):
            s = memory.places[_STATE, lane]
            _ask(
                shifted(self.first, lane * self.memory.table.shape[2]), s, m, self.prob[: counts[s]]
            )
            for a in range(len(self.prob)):
                memory.weights[a, lane] = self.prob[a] if a < counts[s] else 0
        return pick(memory, look(memory.own, state), draw)[0]

    def watch(self, others: Lanes) -> None:
        store(self.memory.places, _OTHERS, others)

    def learn(self, substage: int, action: Lanes, reward: Lanes, successor: Lanes) -> None:
        places, m = self.memory.places, substage % self.M
        store(places, _ACTION, action)
        store(places, _SUCCESSOR, successor)
        store(self.memory.notes, 0, reward)
        for lane in range(len(self.memory.table)):
            seen = (places[_ACTION, lane], self.memory.notes[0, lane], places[_SUCCESSOR, lane])
            _update(
                shifted(self.first, lane * self.memory.table.shape[2]),
                (places[_STATE, lane], m, *seen, places[_OTHERS, lane]),
            )

    def report(self) -> Profiles:
        counts, table, M = self.memory.counts, self.memory.table, self.M
        before = table.copy()
        prob = np.zeros((len(table), M, counts.sum()))
        _fill_strategies(self.first, table.shape[2], counts, prob)
        table[:] = before  # how often a run is measured must not change it
        state = np.repeat(np.arange(len(counts)), counts)
        action = np.concatenate([np.arange(count) for count in counts])
        q, v = (
            self._estimate(*pair)
            for pair in (("q", (state, action)), ("v", (np.arange(len(counts)),)))
        )
        visits = table[:, 0, : M * len(counts)].reshape(len(table), M, -1)
        return Profiles(normalised(prob, counts), q, v, visits)

    def _estimate(self, name: str, where: tuple[Ints, ...]) -> Floats:
        table, own = self.memory.table, getattr(self.first, name, None)
        if not isinstance(own, np.ndarray):
            return np.full((len(table), self.M, len(where[0])), np.nan)
        lanes: Any = as_strided(own, (len(table), *own.shape), (table.strides[0], *own.strides))
        found: Floats = lanes[:, : self.M, *where]
        return found


@inlined
def _ask(own: Any, state: int, substage: int, prob: Floats) -> None:
    for a in range(len(prob)):
        prob[a] = 0
    _strategy(own, (state, substage, prob))
    _check(prob)


@inlined
def _check(prob: Floats) -> None:
    total = 0.0
    for p in prob:
        total += p if p >= 0 else np.nan
    if not abs(total - 1) < _SUM:
        raise ValueError("strategy must give probabilities that are 0 or more and sum to 1")


@functools.partial(compiled, allocates=False)
def _fill_strategies(first: Any, cells: int, counts: Ints, prob: Floats) -> None:
    for lane in range(len(prob)):
        for m in range(prob.shape[1]):
            slot = 0
            for s in range(len(counts)):
                own = prob[lane, m][slot : slot + counts[s]]
                _reported(shifted(first, lane * cells), (s, m, own))
                _check(own)
                slot += counts[s]


class AgentMaker:
    """Makes the agents of one learner in one command, all with the same compiled methods."""

    def __init__(self, kind: type[Learner]) -> None:
        self.kind = kind
        self._compiled_class = functools.cache(functools.partial(compiled_class, kind))

    def __call__(self, seat: Seat, settings: Settings) -> PluginAgent:
        """Start an instance, and give each run of the block a copy of its arrays."""
        own = _started(self.kind, seat, settings)
        return _agent(own, self._compiled_class(tuple(vars(own))), seat)


def _started(kind: type[Learner], seat: Seat, settings: Settings) -> Learner:
    own = kind()
    own.M = 1 if kind.stationary else seat.M
    own.states = len(seat.counts)
    own.actions = seat.counts
    own.others = seat.others
    own.discount = seat.discount
    own.best_reward = seat.best_reward
    vars(own).update(settings.get("options", {}))
    if "tau" in settings:
        vars(own)["tau"] = settings["tau"]
    own.start()
    return own


def _agent(own: Learner, compiled_kind: Any, seat: Seat) -> PluginAgent:
    S = len(seat.counts)
    given = vars(own)
    arrays = {
        k: v for k, v in given.items() if k not in ("actions", "others") and not np.isscalar(v)
    }
    _check_arrays(arrays, (own.M, S, int(seat.counts.max())))

    stops = np.cumsum([own.M * S, *(array.size for array in arrays.values())])
    table = np.zeros((seat.width, 1, stops[-1]))
    views = {}
    for (key, array), (first, last) in zip(arrays.items(), itertools.pairwise(stops), strict=True):
        table[:, 0, first:last] = array.ravel()
        views[key] = table[0, 0, first:last].reshape(array.shape)
    instance = compiled_kind(**given | views)
    memory = allocate(seat.width, 0, seat.counts)._replace(table=table)
    return PluginAgent(memory, instance, own.M, np.zeros(seat.counts.max()))


def _check_arrays(arrays: dict[str, Any], shape: tuple[int, int, int]) -> None:
    for key, array in arrays.items():
        if not isinstance(array, np.ndarray) or array.dtype != np.float64:
            raise InputError(
                f"self.{key} must be a number or an array of float64, as from np.zeros"
            )
        least: Any = {"q": shape, "v": shape[:2]}.get(key, array.shape)
        if array.ndim != len(least) or np.less(array.shape, least).any():
            raise InputError(f"self.{key} has shape {array.shape}; it must be at least {least}")
    for (key, array), (other, second) in itertools.combinations(arrays.items(), 2):
        if np.shares_memory(array, second):
            raise InputError(
                f"self.{key} and self.{other} share memory, but each run gets a copy of each; "
                "make them separate arrays"
            )
