"""Reading an experiment: some series of a folder, and their rows."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sgrun._errors import InputError, counted, listing
from sgrun._wording import option
from sgrun.game.arrays import Floats
from sgrun.game.model import Game
from sgrun.planning.identity import run_id, split_run
from sgrun.planning.spelling import Value, as_text, told_apart
from sgrun.runtime.lazy import lazy
from sgrun.storage.finding import find_experiments, manifest_of
from sgrun.storage.holdings import Holdings
from sgrun.storage.inventory import Inventory
from sgrun.storage.manifest import StoredSeries, is_experiment
from sgrun.storage.references import read_solved
from sgrun.storage.updating import Updater

log = logging.getLogger("sgrun")


class Experiment:
    def __init__(self, holdings: Holdings, series: Iterable[StoredSeries]) -> None:
        self.path: Path = holdings.inventory.folder  # as the user named it
        self.holdings, self.manifest = holdings, holdings.manifest
        self.wanted: dict[str, set[tuple[int, int]]] = {}  # ranges of seeds, by cell
        merged: dict[tuple[object, ...], StoredSeries] = {}
        for one in series:
            same = merged.setdefault(one.identity, one.model_copy())
            same.cells = dict(sorted((same.cells | one.cells).items()))
            for cell in one.cells.values():
                self.wanted.setdefault(cell, set()).update(one.seeds)
        self.series = list(merged.values())
        # Those that take several values here.
        self.keys = [key for key in self.manifest.keys if len(self.positions(key)) > 1]
        self._texts: dict[str, dict[Value, str]] = {}

    def positions(self, key: str) -> list[Value]:
        """List the values of a key that the series follow."""
        positions = dict.fromkeys(series.position(key) for series in self.series)
        return [position for position in positions if position is not None]

    def shown(self, key: str, value: Value) -> str:
        """Write a key's value for people, so that it differs from all its others in the folder."""
        if key not in self._texts:
            self._texts[key] = told_apart({series.value(key) for series in self.manifest.series})
        return self._texts[key].get(value) or as_text(value)

    @property
    def game_name(self) -> str:
        """The name of its game, or of their family."""
        return self.manifest.family or self.game.name

    @property
    def game(self) -> Game:
        """The first, if there are several."""
        return self.holdings.game(self.series[0].game if self.series else self.manifest.fingerprint)

    @lazy
    def errors(self) -> pd.DataFrame:
        return self.read("errors")

    @lazy
    def reference(self) -> pd.DataFrame:
        return read_solved(self.holdings, "reference").to_pandas()

    @lazy
    def limits(self) -> pd.DataFrame:
        return read_solved(self.holdings, "limits").to_pandas()

    def seeds(self, cell: str) -> Sequence[int | None]:
        """Those asked for; a solution has the one seed None."""
        return sorted({seed for pair in self.wanted[cell] for seed in range(*pair)}) or [None]

    def done(self, cell: str, table: str = "errors") -> list[int | None]:
        """The finished runs, or those of them that have rows in a table."""
        finished, held = (self.holdings.inventory.held(t).get(cell, ()) for t in ("errors", table))
        return [seed for seed in self.seeds(cell) if seed in finished and seed in held]

    def read(
        self,
        table: str,
        cells: Iterable[str] | None = None,
        where: Mapping[str, Sequence[object]] | None = None,
        columns: list[str] | None = None,
    ) -> pd.DataFrame:
        inventory, updater = self.holdings.inventory, Updater(self.holdings)
        blank, chosen = self.holdings.columns.empty(table), pc.scalar(True)
        for column, values in (where or {}).items():
            chosen &= pc.field(column).isin(pa.array(values, blank.schema.field(column).type))
        if missing := inventory.missing(table):
            others = f" and {counted(len(missing) - 1, 'more file')} are" if missing[1:] else " is"
            log.warning(f"{missing[0]}{others} missing. Run the experiment's command again.")
        found = [blank.select(columns) if columns else blank]
        for (number, stored), runs in sorted(self._runs_by_part(table, cells).items()):
            part, keep = inventory.parts[number], chosen & pc.field("run").isin(runs)
            if stored:
                found.append(updater.rows(part, table, keep, columns))
            else:
                found.append(updater.occupancy(part).filter(keep).select(found[0].schema.names))
        return pa.concat_tables(found).to_pandas()

    def _runs_by_part(
        self, table: str, cells: Iterable[str] | None
    ) -> dict[tuple[int, bool], list[str]]:
        """By the part's number, and whether the rows are stored or must be derived."""
        inventory, found = self.holdings.inventory, dict[tuple[int, bool], list[str]]()
        for cell in dict.fromkeys(self.wanted if cells is None else cells):
            held = inventory.held(table).get(cell, {})
            for seed in self.done(cell):
                if seed in held or table == "occupancy":
                    part = (held.get(seed) or inventory.held("errors")[cell][seed]).part
                    found.setdefault((part.number, seed in held), []).append(run_id(cell, seed))
        return found

    def runs(self) -> list[str]:
        """The finished ones."""
        return [run_id(cell, seed) for cell in self.wanted for seed in self.done(cell)]

    def one_run(self, run: str | None) -> str:
        """The run that was named, or the only one."""
        if not (runs := self.runs()):
            raise InputError(f"{self.path}: no run has finished; run its command again")
        if run is None and len(runs) > 1:
            raise InputError(
                f"{self.path} holds {len(runs):,} runs; pick one with {option('run')}: "
                f"{listing(runs, 3)}"
            )
        if run is not None and run not in runs:
            raise InputError(f"{self.path}: there is no run '{run}'; it holds {listing(runs, 3)}")
        return run or runs[0]

    def series_of(self, run: str) -> StoredSeries:
        return self.holdings.cells[split_run(run)[0]][0]

    def game_of(self, run: str) -> Game:
        return self.holdings.game(self.series_of(run).game)

    def strategy(self, run: str, or_marginals: bool = False) -> Floats:
        """[M, K]"""
        if self.series_of(run).is_joint and not or_marginals:
            raise InputError(
                f"{self.path}: the agents of run {run} act together, and have no strategies of "
                "their own; choose other runs, or read joint.parquet"
            )
        cell, seed = split_run(run)
        if (found := self.holdings.strategies(cell, [seed])) is None:
            raise InputError(
                f"{self.path / 'policies.parquet'}: the file with run {run} is damaged or "
                "missing; run the experiment's command again, which restores it"
            )
        return found[0]  # type: ignore[no-any-return]

    def origin(self, run: str) -> int | None:
        """Where the run's path starts; None if that is lost."""
        cell, seed = split_run(run)
        holding = self.holdings.inventory.held("errors")[cell][seed]
        origins = self.holdings.origins(holding)
        return origins[holding.batch.seeds.index(seed)] if origins else None


def open_experiment(folder: Path) -> Experiment:
    if not is_experiment(folder):
        inside = find_experiments(folder)[0]
        raise InputError(f"{folder} is not itself an experiment; name one, such as {inside}")
    manifest, inventory = manifest_of(folder), Inventory(folder)
    for fault in dict.fromkeys(inventory.damaged.values()):
        log.warning(f"{fault}, so its rows are left out. Run the experiment's command again.")
    if inventory.strays:
        log.warning(f"Left out, as a copy or no part of the results: {listing(inventory.strays)}.")
    return Experiment(Holdings(manifest, inventory), manifest.series)
