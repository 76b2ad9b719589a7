"""Making a folder of an earlier format look like one of the present format, in memory.

Each function here takes what was read from a folder of any format, and leaves what is of the
present format as it is. So its caller needs no branch, and knows of no other format.

folder.py     `respell_manifest` for a manifest's JSON, and then `upgrade_manifest`
parts.py      `upgrade_receipt`
states.py     `upgrade_state_table` for a file, and `name_state_fields` for the runs taken from it
contents.py   `stored_meanings`, `correct_measures` and `infer_origins`, for a part's rows

Before `solve` reuses a stored solution, it must ask `may_have_solved_wrongly`.

Nothing here writes. `Store` saves the manifest and rewrites the files that are stale, as it does
for any folder, so a migration can be cut off at any point. Parts are brought up to date one by
one, and states never are. So a folder whose manifest is of the present format can hold older ones.
"""

from pathlib import Path
from typing import Any

from sgrun.storage.manifest import Manifest
from sgrun.storage.migrations import format_1, format_2, format_3, format_4
from sgrun.storage.migrations.format_1 import (
    correct_measures,
    infer_origins,
    may_have_solved_wrongly,
    name_state_fields,
    stored_meanings,
    upgrade_receipt,
    upgrade_state_table,
)

__all__ = [
    "correct_measures",
    "infer_origins",
    "may_have_solved_wrongly",
    "name_state_fields",
    "respell_manifest",
    "stored_meanings",
    "upgrade_manifest",
    "upgrade_receipt",
    "upgrade_state_table",
]


def respell_manifest(data: dict[str, Any]) -> None:
    """Move what a manifest's JSON says under other keys to those that `Manifest` reads."""
    if data["format_version"] == 1:
        format_1.respell_manifest(data)
    if data["format_version"] == 2:
        format_2.respell_manifest(data)


def upgrade_manifest(manifest: Manifest, folder: Path) -> None:
    """Bring a manifest to the present format, one version at a time."""
    if manifest.format_version == 1:
        format_1.upgrade_manifest(manifest, folder)
    if manifest.format_version == 2:
        format_2.upgrade_manifest(manifest)
    if manifest.format_version == 3:
        format_3.upgrade_manifest(manifest, folder)
    if manifest.format_version == 4:
        format_4.upgrade_manifest(manifest)
