"""The rows of the result tables, from arrays."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from sgrun.game.arrays import Floats, Ints
from sgrun.game.internal import arrays_of, own_states
from sgrun.game.model import Game
from sgrun.game.profile import Profiles, joint_slots, slot_owners
from sgrun.planning.identity import run_id
from sgrun.planning.recording import Recording
from sgrun.storage.columns import INT, TEXT, TRACES, Columns
from sgrun.storage.manifest import StoredSeries

CHUNK = 200_000  # rows


class Runs(NamedTuple):
    """Some runs of one cell."""

    series: StoredSeries
    M: int
    seeds: Sequence[int | None]
    stages: int | None

    @property
    def cell(self) -> str:
        return self.series.cells[self.M]


class Tabulator:
    """Makes the tables of one game, a chunk of rows at a time."""

    def __init__(self, game: Game, columns: Columns) -> None:
        self.game, self._columns, self._owners = game, columns, slot_owners(arrays_of(game))
        self._agent, self._state = np.divmod(self._owners, len(game.states))
        self._agents, self._states = pa.array(game.agents), pa.array(game.states)
        names = [a for i in range(len(game.agents)) for own in game.actions for a in own[i]]
        actions = pa.array(names).dictionary_encode()
        self._action, self._actions = actions.indices.to_numpy(), actions.dictionary

    def errors(self, runs: Runs, measures: Mapping[str, Floats]) -> Iterator[pa.Table]:
        """Each measure is [runs, N]."""
        for b, i in _chunks(measures["epsilon"].shape):
            yield self._table("errors", runs, b, i, {k: v[b, i] for k, v in measures.items()})

    def curves(
        self, runs: Runs, kept: Recording, curves: Mapping[str, Floats]
    ) -> Iterator[pa.Table]:
        """Each measure is [runs, checkpoints, N]."""
        for b, c, i in _chunks(curves["epsilon"].shape):
            values = {name: curve[b, c, i] for name, curve in curves.items()}
            yield self._table(
                "curves", runs, b, i, {"stage": np.take(kept.checkpoints, c)} | values
            )

    def policies(self, runs: Runs, profiles: Profiles) -> Iterator[pa.Table]:
        for b, m, slot in _chunks(profiles.prob.shape):
            cells = (slot, slot, self._owners[slot], self._owners[slot])
            values = {
                name: part[b, m, cell]
                for name, part, cell in zip(Profiles._fields, profiles, cells, strict=True)
                if part is not None
            }
            where = self._slot(slot) | {"substage": m}
            yield self._table("policies", runs, b, self._agent[slot], where | values)

    def trajectories(
        self, runs: Runs, kept: Recording, traces: Mapping[str, Floats]
    ) -> Iterator[pa.Table]:
        """Each trace is [runs, checkpoints, recorded substages, recorded slots]."""
        for b, c, m, k in _chunks(traces["prob"].shape):
            slot = kept.slots[k]
            when = {"stage": np.take(kept.checkpoints, c), "substage": kept.substages[m]}
            values = when | self._slot(slot) | {name: traces[name][b, c, m, k] for name in TRACES}
            yield self._table("trajectories", runs, b, self._agent[slot], values)

    def occupancy(self, runs: Runs, shares: Floats) -> Iterator[pa.Table]:
        """`shares` is [runs, K]. No time is spent in the end."""
        slots = np.flatnonzero(self._state < len(own_states(self.game)))
        for b, k in _chunks((len(shares), len(slots))):
            values = self._slot(slots[k]) | {"share": shares[b, slots[k]]}
            yield self._table("occupancy", runs, b, self._agent[slots[k]], values)

    def joint(self, runs: Runs, joint: Floats) -> Iterator[pa.Table]:
        """`joint` is [M, J], of one solution."""
        slots = joint_slots(arrays_of(self.game))
        for m, j in _chunks(joint.shape):
            own = (self._slot(slot[j]) for slot in slots)
            values = {
                f"a_{agent}": one["action"]
                for agent, one in zip(self.game.agents, own, strict=True)
            }
            values |= {
                "state": self._slot(slots[0, j])["state"],
                "substage": m,
                "prob": joint[m, j],
            }
            yield self._table("joint", runs, 0 * m, 0 * m, values)

    def _slot(self, slot: Ints) -> dict[str, Any]:
        state, action = self._state[slot], self._action[slot]
        return {"state": _text(state, self._states), "action": _text(action, self._actions)}

    def _table(self, name: str, runs: Runs, b: Ints, agent: Ints, rest: dict[str, Any]) -> pa.Table:
        series, schema, same = runs.series, self._columns.schema(name), np.zeros(len(b), np.int32)
        columns = rest | {
            "run": _text(b, pa.array([run_id(runs.cell, seed) for seed in runs.seeds])),
            "tau": np.array(series.taus, float)[agent],
            "seed": pa.array(runs.seeds, INT).take(b),
            "agent": _text(agent, self._agents),
        }
        constants = {"learner": series.label, "M": runs.M, "stages": runs.stages}
        constants |= self._columns.cells(series.point(list(self._columns.keys)))
        arrays = []
        for field in schema:
            column = columns.get(field.name)
            if type(column) is np.ndarray:
                column = pa.array(column, field.type, from_pandas=True)
            elif column is None and (value := constants.get(field.name)) is None:
                column = pa.nulls(len(b), field.type)
            elif column is None and field.type == TEXT:
                column = _text(same, pa.array([value]))
            elif column is None:
                column = pa.array(np.full(len(b), value), field.type)
            arrays.append(column)
        return pa.Table.from_arrays(arrays, schema=schema)


def _text(codes: Any, names: pa.Array) -> pa.Array:
    return pa.DictionaryArray.from_arrays(codes.astype(np.int32), names, safe=False)


def _chunks(shape: tuple[int, ...]) -> Iterator[tuple[Ints, ...]]:
    """The indices of an array of this shape, in order."""
    size = int(np.prod(shape))
    for first in range(0, max(size, 1), CHUNK):  # an empty table still gets its columns
        yield np.unravel_index(np.arange(first, min(first + CHUNK, size)), np.maximum(shape, 1))
