"""Bringing the JSON of an earlier format's manifest to the present format, one version at a time.

format 1   had one game, and a series' settings only in its command's file
format 2   did not say for which agents a key was varied, and could pool games or lineups
format 3   took the end of a game for a state like any other
format 4   lacked only settings that have defaults
format 5   nested a series' settings, and gave agents who read one policy file a joint digest

Nothing here writes, so a migration can be cut off at any point. Once the manifest is right, any
wrong column is stale like any other, and the tables follow.
"""

import contextlib
import functools
import itertools
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import yaml

from sgrun._errors import InputError
from sgrun.game.building.parts import edges_as_listed
from sgrun.game.internal import has_end, play_digest
from sgrun.game.model import Game
from sgrun.released.ids import digest

Json = dict[str, Any]
GameReader = Callable[[Path], Game]

_BUDGETS = ("episodes", "stages", "iterations")
_RUN_KEYS = (*_BUDGETS, "label", "tau", "restart", "stop", "record", "discount", "game", "agents")
_VERSION = "version"  # a parameter that numbers the games which nothing else tells apart
_WITH_DIGEST = re.compile(r"(.*) \(([0-9a-f]{6})\)", re.DOTALL)
_POLICY_COPY = re.compile(r"policy-(\d+)-([0-9a-f]+)\.parquet")
_MALFORMED = (OSError, ValueError, LookupError, TypeError, AttributeError, yaml.YAMLError)


def upgrade_manifest(manifest: Json, folder: Path, read_game: GameReader) -> None:
    """Change a manifest of format 5 or earlier into one of format 6.

    A series that had a wrong label is left with none, and with the old one as `formerly`.
    """
    version = manifest["format_version"]
    if version <= 1:
        _from_format_1(manifest, folder, read_game)
    if version <= 2:
        _from_format_2(manifest)
    if version <= 3:
        _from_format_3(manifest, folder, read_game)
    if version <= 5:
        _from_format_5(manifest)
        manifest["format_version"] = 6


def is_settings_file_of_format_2(settings: Json) -> bool:
    """Tell whether every item of a sweep file's `learners` has the shape that format 2 wrote."""
    entries = settings.get("learners")
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        return False
    spelled_out = {"M", "seed", "seeds", "restart", "agents"}
    return all("name" not in entry and entry.keys() >= spelled_out for entry in entries)


def _all_series(manifest: Json) -> list[Json]:
    return [series for request in manifest["requests"] for series in request["series"]]


def _from_format_1(manifest: Json, folder: Path, read_game: GameReader) -> None:
    """Take what the manifest lacks from the game's copy and the settings files."""
    fingerprint = manifest["fingerprint"]
    discount = None
    for edge_order in (contextlib.nullcontext(), edges_as_listed()):
        with edge_order, contextlib.suppress(InputError):
            game = read_game(folder / manifest["game_file"])
            if play_digest(game) == fingerprint:
                discount = list(game.discount)
    stored_game = {"name": manifest["game"], "file": manifest["game_file"], "discount": discount}
    manifest["games"] = {fingerprint: stored_game | {"parameters": {}}}
    manifest["keys"] = []

    setup_of_label = {label: setup for setup, label in manifest.get("labels", {}).items()}
    for request in manifest["requests"]:
        for series, entry in zip(request["series"], _entries_of(request, folder), strict=True):
            series["setup"] = setup_of_label.get(series["label"], "")
            series["game"] = fingerprint
            settings = {key: value for key, value in entry.items() if key in _RUN_KEYS}
            series["description"] = settings | {"discount": discount}


def _entries_of(request: Json, folder: Path) -> list[Json]:
    """Read each series' settings from its command's file. They are blank if it cannot tell."""
    with contextlib.suppress(*_MALFORMED):
        _, command, *_, file = request["command"].split()
        text = (folder / Path(file).name).read_text(encoding="utf-8")
        entries: list[Json] = yaml.safe_load(text)["learners"]
        agents = [settings for entry in entries for settings in entry["agents"].values()]
        is_whole = len(entries) == len(request["series"]) and all(own["name"] for own in agents)
        has_yaml_references = "*id" in text
        if command != "solve" and is_whole and not has_yaml_references:
            return entries
    return [{} for _ in request["series"]]


def _from_format_2(manifest: Json) -> None:
    keys = manifest["keys"]
    if any(key.startswith("game.") for key in keys):
        manifest["family"], _, _ = manifest["game"].partition("(")
    for series in _all_series(manifest):
        settings = series["coordinates"] = {"agents": {}, **series.pop("description", {})}
        for own, tau in zip(settings["agents"].values(), series["taus"], strict=False):
            if tau is not None:
                own.setdefault("tau", None)  # which says that it takes the series' own
        if keys and _is_misnamed(series):
            series["formerly"] = series["label"]
            series["label"] = ""
    for request, key in itertools.product(manifest["requests"], keys):
        if key.partition(".")[0] not in _RUN_KEYS:
            _infer_varied_agents([series["coordinates"] for series in request["series"]], key, keys)
    _separate_pooled_games(manifest)
    for series in _all_series(manifest):
        series["coordinates"]["game"] = manifest["games"][series["game"]]["parameters"]


def _is_misnamed(series: Json) -> bool:
    """Tell whether a series bears the name of another lineup, as a varied key could cause."""
    settings = series["coordinates"]
    learners = [own["name"] for own in settings["agents"].values()]
    if not learners:
        return False
    lineup = learners[0] if len(set(learners)) == 1 else " vs ".join(learners)
    name = settings.get("label") or lineup
    return series["label"] != name and not series["label"].startswith(f"{name} (")


def _infer_varied_agents(requested: list[Json], key: str, keys: list[str]) -> None:
    """Where agents differ in a key, take it as varied for those with no such key of their own.

    That is right only for a request that varied the key, which shows in its values.
    """
    shown_values: set[str] = set()
    inferred = []
    for settings in requested:
        values = dict(_values_by_agent(settings, key))
        agents = [agent for agent in values if f"agents.{agent}.{key}" not in keys]
        if len(set(values.values())) > 1 and 0 < len(agents) < len(values):
            inferred.append((settings, agents))
            values = {agent: values[agent] for agent in agents}
        if len(set(values.values())) == 1:
            shown_values.update(values.values())
    if len(shown_values) > 1:
        for settings, agents in inferred:
            settings.setdefault("followers", {})[key] = agents


def _values_by_agent(settings: Json, key: str) -> Iterator[tuple[str, str]]:
    """Yield each agent that has this setting, with text that is equal for equal values."""
    for agent, value in settings["agents"].items():
        for part in key.split("."):
            value = value.get(part) if isinstance(value, dict) else None
        if isinstance(value, dict) and value.get("power") == 0 and not value.get("rate"):
            value = value.get("scale")
        if value is not None:
            yield agent, str(value)


def _separate_pooled_games(manifest: Json) -> None:
    """Give a column to whatever tells apart games with equal columns, or else number them."""
    for pool in _pooled_games(manifest):
        for key in [*(f"game.{name}" for name in pool[0]["parameters"]), "discount"]:
            if any(_game_value(game, key) != _game_value(pool[0], key) for game in pool):
                manifest["keys"] = list(dict.fromkeys([*manifest["keys"], key]))
    still_pooled = _pooled_games(manifest)
    for pool in still_pooled:
        for number, game in enumerate(pool, start=1):
            game["parameters"][_VERSION] = number
    if still_pooled:
        manifest["keys"] = list(dict.fromkeys([*manifest["keys"], f"game.{_VERSION}"]))
        for game in manifest["games"].values():
            game["parameters"].setdefault(_VERSION, 1)


def _pooled_games(manifest: Json) -> list[list[Json]]:
    """List the groups of several games that have the same value of every key."""
    at_point: dict[tuple[object, ...], list[Json]] = {}
    for game in manifest["games"].values():
        point = tuple(_game_value(game, key) for key in manifest["keys"])
        at_point.setdefault(point, []).append(game)
    return [games for games in at_point.values() if len(games) > 1]


def _game_value(game: Json, key: str) -> object:
    """Return a game's value of a key in a form that can be hashed, or None if it has none."""
    values = {f"game.{name}": value for name, value in game["parameters"].items()}
    value = game["discount"] if key == "discount" else values.get(key)
    return str(value) if isinstance(value, list | dict) else value


def _from_format_3(manifest: Json, folder: Path, read_game: GameReader) -> None:
    """Mark the runs in games that end, so that no label covers them and corrected ones too."""

    @functools.cache
    def can_end(file: str) -> bool:
        try:
            return has_end(read_game(folder / file))
        except InputError:  # whatever needs the game will say that it is lost
            return False

    for series in _all_series(manifest):
        if series["budget"] and can_end(manifest["games"][series["game"]]["file"]):
            series["coordinates"]["uncorrected"] = True


def _from_format_5(manifest: Json) -> None:
    """Gather all that describes a series' runs as its flat `spec`."""
    copies = [_POLICY_COPY.fullmatch(name) for name in manifest.get("copies", {})]
    policies = [(int(copy[1]), copy[2]) for copy in copies if copy]
    for request in manifest["requests"]:
        for series in request["series"]:
            settings = series.pop("coordinates")
            settings["varied_for"] = settings.pop("followers", None)
            spec = {key: value for key, value in settings.items() if value or key == "restart"}
            spec["stationary"] = series.pop("stationary", False)
            if spec.get("agents"):
                spec["command"] = request["command"].split()[1]
                _find_sources(list(spec["agents"].values()), policies)
            if series["budget"]:
                amount, unit = series.pop("budget").replace(",", "").split()
                if spec.keys().isdisjoint(_BUDGETS):
                    spec[unit] = int(amount)
                elif spec.get(unit) != int(amount):
                    spec["auto"] = {"stages": int(amount)}
            series["spec"] = dict(_flat_items(spec))


def _flat_items(tree: Json, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield nested settings by their keys. A source and a game's parameter stay whole."""
    for name, value in tree.items():
        key = prefix + str(name).replace("%", "%25").replace(".", "%2E")
        has_parts = isinstance(value, dict) and value and prefix != "game."
        if has_parts and value.keys() != {"source", "digest"}:
            yield from _flat_items(value, f"{key}.")
        else:
            yield key, value


def _find_sources(agents: list[Json], policies: list[tuple[int, str]]) -> None:
    """Turn each "NAME (DIGEST)" into a source, with a policy's whole digest from its copy's name.

    `policies` has the agent's number and the digest of each copy.
    """
    holders_by_text: dict[str, dict[int, Json]] = {}  # the mappings with this `policy`, by agent
    for number, own in enumerate(agents):
        holder = own["init"] if isinstance(own.get("init"), dict) else own
        for key in holder.keys() & {"from", "policy"}:
            text = holder[key]
            if not isinstance(text, str):
                continue
            named = _WITH_DIGEST.fullmatch(text)
            copy = _POLICY_COPY.fullmatch(text)  # as format 1 had it
            holder[key] = {"source": text, "digest": copy[2] if copy else ""}
            if named:
                holder[key] = {"source": named[1], "digest": named[2]}
            if named and key == "policy":
                holders_by_text.setdefault(text, {})[number] = holder

    for holders in holders_by_text.values():
        sources = [holder["policy"] for holder in holders.values()]
        shown = sources[0]["digest"]
        candidates = [[one for owner, one in policies if owner == agent] for agent in holders]
        for digests in itertools.product(*candidates):
            are_own = all(one.startswith(shown) for one in digests)
            if are_own or digest(digests).startswith(shown):
                for source, whole in zip(sources, digests, strict=True):
                    source["digest"] = whole
                break
