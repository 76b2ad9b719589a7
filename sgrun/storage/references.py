"""`reference.parquet` and `limits.parquet`: the solutions that learned results are set against.

The first has their errors. The second has the logit q and v at the longest M, for the substages
where they are unique; a shorter episode's are its last substages. Both can be computed again.
"""

import logging
from collections.abc import Iterable

import pyarrow as pa
import pyarrow.compute as pc

from sgrun.storage.columns import plain
from sgrun.storage.holdings import Holdings
from sgrun.storage.parquet import read_file, write_file

log = logging.getLogger("sgrun")

_COLUMNS_OF = {"reference": "errors", "limits": "policies"}


def read_solved(holdings: Holdings, name: str) -> pa.Table:
    """With the folder's present columns. Measures that are out of date are empty."""
    path = holdings.inventory.folder / f"{name}.parquet"
    blank = holdings.columns.empty(_COLUMNS_OF[name])
    try:
        rows = (
            read_file(holdings.folder / path.name)
            if (holdings.folder / path.name).exists()
            else blank
        )
        found = {column: rows[column] for column in rows.schema.names}
        found |= _updated(holdings, rows) if len(rows) else {}
        arrays = [found.get(column, pa.nulls(len(rows))) for column in blank.schema.names]
        return pa.table(arrays, names=blank.schema.names).cast(blank.schema)
    except (OSError, ValueError, LookupError, pa.ArrowException):
        log.warning(f"{path} is damaged, and is left out until its command is run again.")
        return blank


def _updated(holdings: Holdings, rows: pa.Table) -> dict[str, pa.Array]:
    manifest, columns = holdings.manifest, holdings.columns
    game_of = {run: game for game, own in manifest.references.items() for run in own.runs}
    coded = rows["run"].combine_chunks().dictionary_encode()
    games = [game_of.get(run, manifest.fingerprint) for run in coded.dictionary.to_pylist()]
    shaping = manifest.game_keys
    points = {series.game: columns.cells(series.point(shaping)) for series in manifest.series}
    found = {
        key: pa.array([points.get(game, {}).get(key) for game in games]).take(coded.indices)
        for key in columns.keys
    }
    for name in set(columns.own) & set(rows.schema.names):
        sound = {
            game: own.measures.get(name) == columns.revisions(game).get(name)
            for game, own in manifest.references.items()
        }
        mask = pa.array([sound.get(game, False) for game in games]).take(coded.indices)
        found[name] = pc.if_else(mask, rows[name], None)
    return found


def write_solved(
    holdings: Holdings, name: str, kept: pa.Table, more: Iterable[pa.Table], order: list[str]
) -> None:
    """Sorted by the varied keys, and then by `order`."""
    rows = pa.concat_tables([kept, *map(plain, more)])
    keys = [(pc.field(key), "ascending") for key in (*holdings.columns.keys, *order)]
    rows, path = rows.sort_by(keys), holdings.folder / f"{name}.parquet"
    try:
        unchanged = read_file(path).equals(rows)
    except (OSError, ValueError, pa.ArrowException):
        unchanged = not len(rows) and not path.exists()
    if not unchanged:
        write_file(path, rows, holdings.folder)
