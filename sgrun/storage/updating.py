"""Bringing stored rows up to the folder's present columns, without playing again.

A reader does this in memory, and a command that writes to the folder makes it last.
"""

import functools
import logging
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sgrun.evaluation.assessment import Assessment
from sgrun.evaluation.measures import measures_of
from sgrun.evaluation.path import FROM_START
from sgrun.evaluation.quantities import Circumstances
from sgrun.evaluation.streaming import profiles_at_once
from sgrun.formats.policy import read_joint
from sgrun.game.arrays import Floats
from sgrun.game.internal import arrays_of
from sgrun.game.joint import marginals
from sgrun.game.profile import Profiles
from sgrun.planning.identity import split_run
from sgrun.solvers.concepts import CONCEPTS
from sgrun.storage import format_1
from sgrun.storage.columns import plain
from sgrun.storage.holdings import Holdings
from sgrun.storage.inventory import Holding, Part
from sgrun.storage.manifest import StoredSeries
from sgrun.storage.receipts import FIRST_RELEASE, Batch
from sgrun.storage.tables import Runs, Tabulator

log = logging.getLogger("sgrun")

_CHANGED = 1e-9


class Updater:
    def __init__(self, holdings: Holdings) -> None:
        self._holdings, self._columns = holdings, holdings.columns
        self._measured = functools.lru_cache(maxsize=1)(self._measure)

    def meanings(self, part: Part, table: str) -> dict[str, str]:
        return self._columns.meanings(table, self._holdings.series_in(part))

    def stale(self, part: Part, table: str) -> list[str]:
        stored = part.files[table].columns
        stored = dict.fromkeys(format_1.MEASURES, "") if stored is None else stored
        return [k for k, meaning in self.meanings(part, table).items() if stored.get(k) != meaning]

    def rows(
        self,
        part: Part,
        table: str,
        keep: pc.Expression | None = None,
        columns: list[str] | None = None,
    ) -> pa.Table:
        schema = self._columns.empty(table).schema
        schema = pa.schema([schema.field(name) for name in columns]) if columns else schema
        stale = set(self.stale(part, table)) & set(schema.names)
        if not stale:
            return self._holdings.stored_rows(part, table, keep, schema.names).cast(schema)
        rows = self._holdings.stored_rows(part, table, keep)
        found = {name: rows[name] for name in rows.schema.names if name not in stale}
        found |= self._coordinate_columns(rows["run"])
        if stale.intersection(self._columns.measures(table)):
            found |= self._measure_columns(part, table, rows, stale)
        arrays = [found.get(name, pa.nulls(len(rows))) for name in schema.names]
        return pa.table(arrays, names=schema.names).cast(schema)

    def _coordinate_columns(self, runs: pa.ChunkedArray) -> dict[str, Any]:
        """Make the label and the varied keys of these runs."""
        coded = runs.combine_chunks().dictionary_encode()
        cells = [split_run(run)[0] for run in coded.dictionary.to_pylist()]
        rows = {}
        for cell in set(cells):
            series, _ = self._holdings.cells[cell]
            point = self._columns.cells(series.point(self._columns.keys))
            rows[cell] = {"learner": series.label, **point}
        types = self._columns.empty("errors").schema
        columns = {}
        for name in ("learner", *self._columns.keys):
            by_run = pa.array([rows[cell][name] for cell in cells], types.field(name).type)
            columns[name] = by_run.take(coded.indices)
        return columns

    def _measure_columns(
        self, part: Part, table: str, rows: pa.Table, stale: set[str]
    ) -> dict[str, Any]:
        """Only the last checkpoint's strategies are stored whole, so earlier ones stay empty."""
        fresh = self._measured(part.number)[0].to_pandas().set_index(["run", "agent"])
        fresh = fresh.reindex(
            rows.select(["run", "agent"]).to_pandas().set_index(["run", "agent"]).index
        )
        if table == "curves":
            fresh = fresh[self._columns.measures(table)].astype(float)
            fresh[pc.not_equal(rows["stage"], rows["stages"]).to_numpy()] = np.nan
        measured = stale.intersection(self._columns.measures(table))
        found = {name: fresh[name].to_numpy(float) for name in measured}
        if part.files[table].columns is None:
            found |= self._corrected(rows, fresh)
        return {name: pa.array(values, from_pandas=True) for name, values in found.items()}

    def _corrected(self, rows: pa.Table, fresh: Any) -> dict[str, Floats]:
        """The first release lost accuracy beside huge penalties. What was right stays."""
        found = {}
        for name in format_1.MEASURES:
            old, new = rows[name].to_numpy(), fresh[name].to_numpy(float)
            if (wrong := np.abs(new - old) > _CHANGED * np.maximum(np.abs(new), 1)).any():
                found[name] = np.where(wrong, new, old)
        if found:
            log.warning(
                f"{self._holdings.inventory.folder}: {FIRST_RELEASE} lost accuracy on this game's "
                "huge rewards. The final errors are measured again; earlier checkpoints cannot be."
            )
        return found

    def occupancy(self, part: Part) -> pa.Table:
        """From the strategies of those of the part's runs whose paths can be told."""
        return self._measured(part.number)[1]

    def _measure(self, number: int) -> tuple[pa.Table, pa.Table]:
        part, tables = self._holdings.inventory.parts[number], ("errors", "occupancy")
        found = {table: [self._columns.empty(table)] for table in tables}
        for batch in part.receipt.batches:
            for table, chunks in self._measure_batch(part, batch):
                found[table] += map(plain, chunks)
        return pa.concat_tables(found["errors"]), pa.concat_tables(found["occupancy"])

    def _measure_batch(self, part: Part, batch: Batch) -> Iterator[tuple[str, Iterator[pa.Table]]]:
        holdings = self._holdings
        if (
            batch.cell not in holdings.cells
            or (prob := holdings.strategies(batch.cell, batch.seeds)) is None
        ):
            return
        series, M = holdings.cells[batch.cell]
        if series.is_joint:  # its marginals do not tell
            yield from self._measure_joint(series, M)
            return
        game, origins = holdings.game(series.game), holdings.origins(Holding(part, batch))
        starts, make = np.array(origins or [FROM_START] * len(prob)), Tabulator(game, self._columns)
        possible = [
            m for m in measures_of(game).values() if not m.of_runs and (origins or not m.on_path)
        ]
        for first in range(0, len(prob), size := profiles_at_once(arrays_of(game), M)):
            some = slice(first, first + size)
            found = Assessment(game, Profiles(prob[some]), Circumstances(origins=starts[some]))
            runs = Runs(series, M, batch.seeds[some], batch.stages if series.learned else None)
            yield "errors", make.errors(runs, found.take(possible))
            if origins:
                yield "occupancy", make.occupancy(runs, found.play.shares)

    def _measure_joint(
        self, series: StoredSeries, M: int
    ) -> Iterator[tuple[str, Iterator[pa.Table]]]:
        holdings = self._holdings
        run = series.cells[M]
        holding = holdings.inventory.held("joint").get(run, {}).get(None)
        if holding is None:
            return
        game = holdings.game(series.game)
        rows = holdings.stored_rows(holding.part, "joint", pc.field("run") == run)
        joint = read_joint(rows.to_pandas(), game)
        profile = Profiles(marginals(arrays_of(game), joint)[None])
        circumstances = Circumstances(joint=joint, told=CONCEPTS[series.label].told)
        possible = [measure for measure in measures_of(game).values() if not measure.of_runs]
        measured = Assessment(game, profile, circumstances).take(possible)
        runs = Runs(series, M, [None], None)
        yield "errors", Tabulator(game, self._columns).errors(runs, measured)
