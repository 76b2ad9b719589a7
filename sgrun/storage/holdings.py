"""What a folder's parts hold, as rows and as strategies."""

import functools
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset as ds

from sgrun.evaluation.path import FROM_START
from sgrun.game.arrays import Floats
from sgrun.game.model import Game
from sgrun.planning.identity import run_id
from sgrun.storage import format_1
from sgrun.storage.columns import Columns
from sgrun.storage.games import stored_game
from sgrun.storage.inventory import Holding, Inventory, Part
from sgrun.storage.manifest import Manifest, StoredSeries
from sgrun.storage.receipts import STATE, part_path
from sgrun.storage.states import BY_POSITION, Key, RunState, read_states


class Holdings:
    def __init__(self, manifest: Manifest, inventory: Inventory) -> None:
        self.folder: Path = inventory.folder.absolute()
        self.manifest, self.inventory, self.columns = manifest, inventory, Columns(manifest)
        self.cells: dict[str, tuple[StoredSeries, int]] = {}  # each one's series and M
        for series in manifest.series:
            for M, cell in series.cells.items():
                self.cells.setdefault(cell, (series, M))
        self.game = functools.lru_cache(maxsize=16)(self._game)
        self._strategies = functools.lru_cache(maxsize=2)(self._read_strategies)
        self._states = functools.lru_cache(maxsize=1)(self._read_states)

    def _game(self, fingerprint: str) -> Game:
        return stored_game(self.folder, self.manifest, fingerprint)

    def series_in(self, part: Part) -> list[StoredSeries]:
        """List the series of each cell that the part has runs of."""
        cells = dict.fromkeys(batch.cell for batch in part.receipt.batches)
        return [self.cells[cell][0] for cell in cells if cell in self.cells]

    def stored_rows(
        self,
        part: Part,
        table: str,
        keep: pc.Expression | None = None,
        columns: list[str] | None = None,
    ) -> pa.Table:
        source = ds.dataset(str(part_path(self.folder, table, part.number)), format="parquet")
        return source.to_table(columns=columns, filter=keep)

    def strategies(self, cell: str, seeds: Sequence[int | None]) -> Floats | None:
        """[runs, M, K]; None if some are lost."""
        held = self.inventory.held("policies").get(cell, {})
        if not all(seed in held for seed in seeds):
            return None
        found = [self._strategies(held[seed].part.number)[run_id(cell, seed)] for seed in seeds]
        return np.stack(found).reshape(len(seeds), self.cells[cell][1], -1)

    def _read_strategies(self, number: int) -> dict[str, Floats]:
        rows = self.stored_rows(self.inventory.parts[number], "policies", None, ["run", "prob"])
        runs = pc.run_end_encode(rows["run"].combine_chunks(), run_end_type=pa.int64())
        pieces = np.split(rows["prob"].to_numpy(), runs.run_ends.to_numpy()[:-1])
        return dict(zip(runs.values.to_pylist(), pieces, strict=True))

    def origins(self, holding: Holding) -> list[int] | None:
        """Where the path of each of a batch's runs starts; None if that is lost."""
        part, batch = holding
        if batch.origins is not None or batch.seeds == [None]:
            return batch.origins or [FROM_START]
        series, M = self.cells[batch.cell]
        game, origins = self.game(series.game), []
        for seed in batch.seeds:
            saved = self._states(part.number).get((batch.lineage, seed, batch.stages))
            state = saved.fields.get(BY_POSITION) if saved else None
            if (found := format_1.origin(game, series, M, batch, state)) is None:
                return None
            origins.append(found)
        return origins

    def _read_states(self, number: int) -> dict[Key, RunState]:
        there = STATE in self.inventory.parts[number].files
        return read_states(part_path(self.folder, STATE, number)) if there else {}
