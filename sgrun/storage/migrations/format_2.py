"""All that is known of format 2, which differs from format 3 only in its manifest.

It did not say which agents followed a varied key. And it could put two games, or two lineups of
learners, under the same columns. Once the manifest is right, those columns are stale like any
others, and the tables follow.
"""

from typing import Any

from sgrun.planning.runs.column_values import as_column_value
from sgrun.planning.runs.coordinates import is_shared_learner_key
from sgrun.storage.labels import Labels
from sgrun.storage.manifest import Manifest, StoredGame, StoredSeries

_VERSION = "version"  # a parameter that numbers the games which nothing else tells apart
_VERSION_KEY = f"game.{_VERSION}"


def respell_manifest(data: dict[str, Any]) -> None:
    """Rename each series' `description`, in the manifest's JSON, to `coordinates`."""
    for request in data.get("requests", []):
        for series in request["series"]:
            if "description" in series:
                series.setdefault("coordinates", series.pop("description"))


def upgrade_manifest(manifest: Manifest) -> None:
    """Bring a manifest to format 3."""
    manifest.format_version = 3
    if any(key.startswith("game.") for key in manifest.keys):
        manifest.family, _, _ = manifest.game.partition("(")
    for series in manifest.series:
        _mark_shared_taus(series)
    for request in manifest.requests:
        for key in manifest.keys:
            if is_shared_learner_key(key):
                _infer_followers(request.series, key, manifest.keys)
    _add_keys_that_differ(manifest)
    _number_pooled_games(manifest)
    for series in manifest.series:
        series.coordinates.game = manifest.games[series.game].parameters
    _correct_labels(manifest)


def _mark_shared_taus(series: StoredSeries) -> None:
    """Give a tau of None to each agent that took the series' own."""
    for settings, tau in zip(series.coordinates.agents.values(), series.taus, strict=False):
        if tau is not None:
            settings.setdefault("tau", None)


def _infer_followers(requested: list[StoredSeries], key: str, keys: list[str]) -> None:
    """Where agents differ in a key, let it speak for those who have no such key of their own.

    That is right only for a request that varied the key, which shows in its values.
    """
    completed = []
    for series in requested:
        coordinates = series.coordinates
        agents, _, common_setting = coordinates.shown_by(key)
        followers = [agent for agent in agents if f"agents.{agent}.{key}" not in keys]
        if common_setting is None and followers and followers != agents:
            coordinates = coordinates.with_followers({key: followers})
        completed.append(coordinates)
    values = {coordinates.value(key) for coordinates in completed} - {None}
    if len(values) > 1:
        for series, coordinates in zip(requested, completed, strict=True):
            series.coordinates = coordinates


def _pooled_games(manifest: Manifest) -> list[list[StoredGame]]:
    """List the groups of several games that have the same value of every key."""
    at_point: dict[tuple[object, ...], list[StoredGame]] = {}
    for game in manifest.games.values():
        point = game.coordinates.point(manifest.game_keys)
        at_point.setdefault(tuple(point.values()), []).append(game)
    return [games for games in at_point.values() if len(games) > 1]


def _add_keys_that_differ(manifest: Manifest) -> None:
    """Give a column to each parameter, and to the discount, in which pooled games differ."""
    for pool in _pooled_games(manifest):
        for name in pool[0].parameters:
            values = {as_column_value(game.parameters.get(name)) for game in pool}
            if len(values) > 1:
                _add_key(manifest, f"game.{name}")
        discounts = {str(game.discount) for game in pool}
        if len(discounts) > 1:
            _add_key(manifest, "discount")


def _number_pooled_games(manifest: Manifest) -> None:
    """Tell apart the games that are still pooled, by a version. All the others then have 1."""
    for pool in _pooled_games(manifest):
        _add_key(manifest, _VERSION_KEY)
        for number, game in enumerate(pool, start=1):
            game.parameters[_VERSION] = number
    if _VERSION_KEY in manifest.keys:
        for game in manifest.games.values():
            game.parameters.setdefault(_VERSION, 1)


def _add_key(manifest: Manifest, key: str) -> None:
    if key not in manifest.keys:
        manifest.keys.append(key)


def _correct_labels(manifest: Manifest) -> None:
    """Rename the series that bear the name of another lineup, as only a varied key could cause."""
    misnamed = [series for series in manifest.series if _is_misnamed(series)]
    if not manifest.keys or not misnamed:
        return
    well_named = [series for series in manifest.series if not _is_misnamed(series)]
    labels = Labels(manifest.keys, well_named)
    for series in misnamed:
        series.formerly = series.label
        labels.give(series)


def _is_misnamed(series: StoredSeries) -> bool:
    if not series.coordinates.agents:
        return False
    name = series.coordinates.name
    return series.label != name and not series.label.startswith(f"{name} (")
