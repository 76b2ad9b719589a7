"""The files with which a folder repeats a command: a sweep file, and copies of what it names."""

import functools
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from sgrun.engine.agent import LearnerSpec
from sgrun.engine.settings import Policy
from sgrun.formats.policy import write_policy
from sgrun.formats.text.files import atomically, write_text
from sgrun.game.internal import fingerprint_of, parameters_of
from sgrun.game.model import Game
from sgrun.planning.identity import digest, policy_digest
from sgrun.planning.layers import POLICY
from sgrun.planning.restating import restated
from sgrun.planning.rules import policy_path
from sgrun.planning.stacking import Stacked
from sgrun.planning.studies import Axis, Study
from sgrun.storage.receipts import checksum
from sgrun.storage.store import Store


class Repetition(NamedTuple):
    """What repeats a command, from inside its folder."""

    settings: dict[str, Any]  # as a sweep file
    plugins: list[str]  # the files that --plugin must name


def repetition(store: Store, study: Study, game: Game, stacked: Sequence[Stacked]) -> Repetition:
    """Copy into the folder what the study needs. `game` is its first; `solve` has no series."""
    settings, plugins = _game_settings(store, study, game)
    if study.axes:
        settings["vary"] = {key: _values(store, axis) for key, axis in study.axes.items()}
    if stacked:
        settings |= restated(stacked, _PolicyCopies(store))
    learners = {rule.learner.source: rule.learner for one, _ in stacked for rule in one.rules}
    own = [_plugin_file(store, learner) for learner in learners.values() if learner.source]
    plain = json.loads(json.dumps(settings, default=str))
    return Repetition(plain, list(dict.fromkeys([*own, *plugins])))


def _game_settings(store: Store, study: Study, game: Game) -> Repetition:
    """Name the game: by its family if a parameter varies, and otherwise by its copy."""
    if any(key.startswith("game.") for key in study.axes):
        settings, plugins = _family_settings(store, study, game)
        needs_discount = any(layer.settings.discount is not None for layer in study.spec.layers)
    else:
        settings = {"game": store.manifest.games[fingerprint_of(game)].file}
        plugins = []
        needs_discount = len(store.manifest.games) > 1  # which may share that file
    if needs_discount and "discount" not in study.axes:
        is_common = len(set(game.discount)) == 1
        settings["discount"] = game.discount[0] if is_common else list(game.discount)
    return Repetition(settings, plugins)


def _family_settings(store: Store, study: Study, game: Game) -> Repetition:
    family = study.spec.family
    name = family.name
    plugins = []
    if name is None and family.text:
        name = _copy_text(store, "family", family.text(), ".yaml")
    elif family.text:
        plugins = [_copy_text(store, "plugin", family.text(), ".py")]
    elif not family.is_bundled:
        plugins = [f"FILE-WITH-{name}.py"]
    # Any other parameter has its default in the copy, and may be computed from a varied one.
    given = {*family.given, *(key for layer in study.spec.layers for key in layer.parameters)}
    parameters = {}
    for key, value in parameters_of(study.spec.game).items():
        if key in given:
            parameters[key] = "none" if value is None else value
        elif family.is_bundled and value is not None:
            parameters[key] = value
    return Repetition({"game": {"name": name, **parameters}}, plugins)


def _values(store: Store, axis: Axis) -> list[Any]:
    """List a key's values as a file must say them, with copies in the place of policy files."""
    values = []
    for value, layer in zip(axis.values, axis.layers, strict=True):
        policies = [one for one in layer.assignments if one.path == POLICY]
        copies = {one.value.file: _copy_file(store, policy_path(one)) for one in policies}
        values.append(_respelled(value, copies))
    return values


def _respelled(value: Any, copies: dict[str, str]) -> Any:
    if isinstance(value, dict):
        return {key: _respelled(part, copies) for key, part in value.items() if part is not None}
    if isinstance(value, str | Path):
        return copies.get(str(value), str(value))
    return "none" if value is None else value


def _copy_file(store: Store, source: Path) -> str:
    """Keep a policy file under its own name, which its column shows. A folder is only named."""
    if source.is_dir():
        return str(source.absolute())

    def write(path: Path) -> None:
        with atomically(path) as scratch:
            scratch.write_bytes(source.read_bytes())

    name = f"policy-{digest(checksum(source))}/{source.name}"
    store.keep(name, write)
    return name


def _copy_text(store: Store, kind: str, text: str, suffix: str) -> str:
    name = f"{kind}-{digest(text)}{suffix}"
    store.keep(name, functools.partial(write_text, text=text))
    return name


def _plugin_file(store: Store, learner: LearnerSpec) -> str:
    if learner.from_file:
        return _copy_text(store, "plugin", learner.source, ".py")
    _copy_text(store, "plugin", learner.source, ".txt")  # a record, which cannot be run
    return f"FILE-WITH-{learner.name}.py"


class _PolicyCopies:
    """Keeps each agent's policy in the folder, once."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._kept: set[str] = set()

    def __call__(self, policy: Policy, game: Game, agent: int) -> str:
        name = f"policy-{agent}-{policy_digest(policy)}.parquet"
        if name not in self._kept:
            self._store.keep(name, lambda path: write_policy(path, game, agent, policy.prob))
            self._kept.add(name)
        return name
