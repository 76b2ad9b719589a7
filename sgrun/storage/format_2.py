"""Completing what the second format left unsaid, and correcting what it could get wrong.

It could put two games, or two lineups of learners, under the same columns.
"""

from sgrun.planning.coordinates import is_shared_by_learners
from sgrun.planning.spelling import as_value
from sgrun.storage.labels import Labels
from sgrun.storage.manifest import FORMAT, Manifest, StoredGame, StoredSeries

_VERSION = "version"  # a parameter that numbers the games which nothing else tells apart


def upgraded(manifest: Manifest) -> Manifest:
    """Bring a manifest to the present format. The tables follow from it."""
    manifest.format_version = FORMAT
    if any(key.startswith("game.") for key in manifest.keys):
        manifest.family = manifest.game.partition("(")[0]
    for series in manifest.series:
        _mark_shared_taus(series)
    for request in manifest.requests:
        for key in filter(is_shared_by_learners, manifest.keys):
            _infer_followers(request.series, key, manifest.keys)
    _tell_games_apart(manifest)
    _correct_labels(manifest)
    return manifest


def _mark_shared_taus(series: StoredSeries) -> None:
    """Give a tau of None to each agent that took the series' own."""
    for own, tau in zip(series.coordinates.agents.values(), series.taus, strict=False):
        if tau is not None:
            own.setdefault("tau", None)


def _infer_followers(requested: list[StoredSeries], key: str, keys: list[str]) -> None:
    """Where agents differ in a key, let it speak for those who have no such key of their own.

    That is right only for a request that varied the key, which shows in its values.
    """
    completed = []
    for series in requested:
        coordinates = series.coordinates
        holders, _, setting = coordinates.shown_by(key)
        rest = [agent for agent in holders if f"agents.{agent}.{key}" not in keys]
        if setting is None and rest and rest != holders:
            coordinates = coordinates.with_followers({key: rest})
        completed.append(coordinates)
    if len({coordinates.value(key) for coordinates in completed} - {None}) > 1:
        for series, coordinates in zip(requested, completed, strict=True):
            series.coordinates = coordinates


def _tell_games_apart(manifest: Manifest) -> None:
    """Add a column for what differs between games that have the same values of the keys."""
    for pooled in _pools(manifest):
        for name in pooled[0].parameters:
            values = {as_value(game.parameters.get(name)) for game in pooled}
            if len(values) > 1 and f"game.{name}" not in manifest.keys:
                manifest.keys.append(f"game.{name}")
        if "discount" not in manifest.keys and len({str(game.discount) for game in pooled}) > 1:
            manifest.keys.append("discount")
    for pooled in _pools(manifest):
        if f"game.{_VERSION}" not in manifest.keys:
            manifest.keys.append(f"game.{_VERSION}")
        for number, game in enumerate(pooled, start=1):
            game.parameters[_VERSION] = number
    if f"game.{_VERSION}" in manifest.keys:
        for game in manifest.games.values():
            game.parameters.setdefault(_VERSION, 1)
    for series in manifest.series:
        series.coordinates.game = manifest.games[series.game].parameters


def _pools(manifest: Manifest) -> list[list[StoredGame]]:
    at_point: dict[tuple[object, ...], list[StoredGame]] = {}
    for game in manifest.games.values():
        point = tuple(game.coordinates.point(manifest.game_keys).values())
        at_point.setdefault(point, []).append(game)
    return [games for games in at_point.values() if len(games) > 1]


def _correct_labels(manifest: Manifest) -> None:
    """Rename the series that bear the name of another lineup."""
    wrong = list(filter(_is_misnamed, manifest.series))
    if not (manifest.keys and wrong):
        return
    labels = Labels(manifest.keys, [one for one in manifest.series if not _is_misnamed(one)])
    for series in wrong:
        series.formerly = series.label
        labels.give(series)


def _is_misnamed(series: StoredSeries) -> bool:
    if not series.coordinates.agents:
        return False
    name = series.coordinates.name
    return series.label != name and not series.label.startswith(f"{name} (")
