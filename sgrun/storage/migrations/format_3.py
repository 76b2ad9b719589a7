"""All that is known of format 3, whose learners took the end of a game for a state like any other.

They valued it as they did the others, could stay in it for good, and counted its stages in
`played_reward`. Such runs stay as they are, and are marked, so that no label covers them together
with corrected ones.
"""

import functools
from pathlib import Path

from sgrun._errors import InputError
from sgrun.game.internal import has_end
from sgrun.storage.games import read_game_copy
from sgrun.storage.manifest import Manifest


def upgrade_manifest(manifest: Manifest, folder: Path) -> None:
    """Bring a manifest to format 4."""
    manifest.format_version = 4

    @functools.cache
    def can_end(file: str) -> bool:
        try:
            return has_end(read_game_copy(folder / file))
        except InputError:  # whatever needs the game will say that it is lost
            return False

    for series in manifest.series:
        if series.learned and can_end(manifest.games[series.game].file):
            series.coordinates.uncorrected = True
