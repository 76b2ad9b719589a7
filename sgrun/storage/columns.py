"""The columns of a folder's tables. All of a table's files have the same, so any tool reads it."""

from collections.abc import Mapping, Sequence

import pyarrow as pa

from sgrun.evaluation.measures import MEASURES
from sgrun.planning.identity import digest
from sgrun.planning.spelling import Value, as_text
from sgrun.storage.manifest import Manifest, StoredSeries

# Text is dictionary-encoded while it waits to be written. In the files it is plain text.
TEXT = pa.dictionary(pa.int32(), pa.string())
INT, FLOAT = pa.int64(), pa.float64()
TRACES = ("prob", "q", "v")

_FIRST = {"run": TEXT, "learner": TEXT, "M": INT, "tau": FLOAT, "seed": INT, "stages": INT}
_SLOT = {"state": TEXT, "substage": INT, "action": TEXT} | dict.fromkeys(TRACES, FLOAT)
_OWN = {
    "errors": {"agent": TEXT},
    "curves": {"agent": TEXT, "stage": INT},
    "policies": {"agent": TEXT} | _SLOT | {"visits": INT},
    "trajectories": {"agent": TEXT, "stage": INT} | _SLOT,
    "occupancy": {"agent": TEXT, "state": TEXT, "action": TEXT, "share": FLOAT},
}


class Columns:
    def __init__(self, manifest: Manifest) -> None:
        self._manifest = manifest
        keys = [key for key in manifest.keys if key not in _FIRST]
        points = [series.point(keys) for series in manifest.series] if keys else []
        self.keys = {key: _type_of([point[key] for point in points]) for key in keys}
        self.own = list(dict.fromkeys(name for own in manifest.measures.values() for name in own))
        self._schemas: dict[str, pa.Schema] = {}

    def measures(self, table: str) -> list[str]:
        if table not in ("errors", "curves"):
            return []
        return [m.name for m in MEASURES.values() if m.in_curves or table == "errors"] + self.own

    def schema(self, table: str) -> pa.Schema:
        """For writing."""
        if table not in self._schemas:
            measures = dict.fromkeys(self.measures(table), FLOAT)
            self._schemas[table] = pa.schema(_FIRST | self._own(table) | measures | self.keys)
        return self._schemas[table]

    def _own(self, table: str) -> dict[str, pa.DataType]:
        if table != "joint":
            return _OWN[table]
        actions = {
            f"a_{agent}": TEXT for game in self._manifest.games.values() for agent in game.agents
        }
        return {"state": TEXT, "substage": INT, **actions, "prob": FLOAT}

    def empty(self, table: str) -> pa.Table:
        """With the types that reading gives."""
        return plain(self.schema(table).empty_table())

    def revisions(self, game: str) -> dict[str, str]:
        """Of the measures of the game with this fingerprint."""
        own = self._manifest.measures.get(self._manifest.games[game].file, {})
        return {name: measure.revision for name, measure in MEASURES.items()} | own

    def meanings(self, table: str, held: Sequence[StoredSeries]) -> dict[str, str]:
        """Say what the columns of a file with these series stand for. Any change makes it stale."""
        revisions = [self.revisions(game) for game in sorted({series.game for series in held})]
        found = {
            key: digest(str(kind), [series.coordinates.value(key) for series in held])
            for key, kind in self.keys.items()
        }
        if any(series.formerly for series in held):
            found["learner"] = digest([series.label for series in held])
        found |= dict.fromkeys(self._own(table), "") if table == "joint" else {}
        for name in self.measures(table):
            own = [revision.get(name) for revision in revisions]
            found[name] = MEASURES[name].revision if name in MEASURES else digest(own)
        return found

    def cells(self, point: Mapping[str, Value]) -> dict[str, Value]:
        """A point's values, as the key columns hold them."""
        return {
            key: as_text(value) if kind == TEXT and value is not None else value
            for key, kind in self.keys.items()
            for value in [point.get(key)]
        }


def _type_of(values: list[Value]) -> pa.DataType:
    kinds = {type(value) for value in values if value is not None}
    return TEXT if str in kinds else INT if kinds == {int} else FLOAT


def plain(table: pa.Table) -> pa.Table:
    fields = [(f.name, pa.string() if f.type == TEXT else f.type) for f in table.schema]
    return table.cast(pa.schema(fields))
