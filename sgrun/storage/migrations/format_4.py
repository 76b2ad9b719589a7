"""All that is known of format 4, whose agents saw the state and got their rewards without noise.

It had no settings to say so, and no `rate` of cooling. Its series get those at their defaults, so
that they are alike to new ones, and have values in the columns of those keys.
"""

from sgrun.game.building.observations import STATE
from sgrun.storage.manifest import Manifest


def upgrade_manifest(manifest: Manifest) -> None:
    """Bring a manifest to format 5."""
    manifest.format_version = 5
    for series in manifest.series:
        for settings in series.coordinates.agents.values():
            if settings["name"] == "fixed":
                continue
            settings["sees"] = STATE
            if not series.is_exact:
                settings["noise"] = 0.0
            if "cooling" in settings:
                settings["cooling"]["rate"] = 0.0
