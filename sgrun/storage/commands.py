"""The commands that a folder was given: each one's request in the manifest, and what repeats it.

A command can be repeated from inside its folder. So the folder keeps `settings-N.yaml`, a sweep
file with every setting, and copies of the policies, stored runs, plugins and games that it names.
"""

import contextlib
import functools
import json
import shlex
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

from sgrun._version import __version__
from sgrun.engine.agent import LearnerSpec
from sgrun.engine.settings import FROM, Policy, WarmStart
from sgrun.formats.policy import write_policy
from sgrun.formats.text.files import copy_file, write_text
from sgrun.game.internal import fingerprint_of, parameters_of
from sgrun.game.model import Game
from sgrun.planning.agent_rules import names_classic_policy, policy_path
from sgrun.planning.inputs.study import Axis, Study
from sgrun.planning.planner import PlannedSeries
from sgrun.planning.restating import restate_settings
from sgrun.planning.runs.coordinates import game_coordinates
from sgrun.planning.runs.identity import digest, policy_digest
from sgrun.planning.runs.plan import Series
from sgrun.planning.runs.solve_request import SolveRequest
from sgrun.planning.settings.layers import INIT, Assignment
from sgrun.planning.settings.schema import PolicyFile, StoredRuns
from sgrun.runtime.release import library_versions, release
from sgrun.storage.folder import RECOVERED
from sgrun.storage.labels import label_series, share_followers, warn_of_shared_runs
from sgrun.storage.manifest import Manifest, Request, StoredSeries
from sgrun.storage.parts import checksum
from sgrun.storage.store import Store
from sgrun.storage.warm_starts import write_start


class _Recipe(NamedTuple):
    """Holds what repeats a command, from inside its folder."""

    settings: dict[str, Any]  # as a sweep file
    plugins: list[str]  # the files that --plugin must name


def enter_plan(
    store: Store, study: Study, planned: Sequence[PlannedSeries], guarantee: str
) -> list[StoredSeries]:
    """Note a request to learn, and return its series as the folder labels them."""
    all_series = [entry.series for entry in planned]
    requested = [_learned_series(series) for series in all_series]
    share_followers(store.manifest, requested, study.keys)
    learners = {rule.learner.name: rule.learner for series in all_series for rule in series.rules}
    label_series(store.manifest, requested, _finished_cells(store), learners)
    first = all_series[0]
    recipe = _make_recipe(store, study, first.game, planned)
    _enter_request(store, study, [first.command], recipe, requested, guarantee)
    warn_of_shared_runs(store.manifest, requested)
    return requested


def _learned_series(series: Series) -> StoredSeries:
    has_one_tau = len(set(series.taus)) == 1
    return StoredSeries(
        label=series.setup.name,
        taus=[None if np.isnan(tau) else tau for tau in series.taus],
        budget=str(series.budget),
        stationary=series.stationary,
        logit=has_one_tau and all(rule.learner.logit and not rule.sight for rule in series.rules),
        cells={cell.M: cell.id for cell in series.cells()},
        seeds=[(series.seeds.start, series.seeds.stop)],
        game=fingerprint_of(series.game),
        setup=series.setup.key,
        coordinates=series.coordinates,
    )


def _finished_cells(store: Store) -> set[str]:
    """Return the cells of which any run has ever been stored."""
    parts = store.inventory.parts.values()
    return {batch.cell for part in parts for batch in part.receipt.batches}


def enter_solutions(
    store: Store, study: Study, first_game: Game, solutions: list[SolveRequest], flags: list[str]
) -> list[StoredSeries]:
    """Note a request to solve, and return its series.

    A label has one leader, which a solution's `setup` holds. So a later leader is named in it.
    """
    setups_of_label: dict[str, set[str]] = {}
    for old in store.manifest.series:
        setups_of_label.setdefault(old.label, set()).add(old.setup)
    requested = []
    for solution in solutions:
        series = solution_series(solution)
        other_leaders = setups_of_label.get(series.label, set()) - {series.setup}
        if other_leaders:
            series.label += f" ({solution.game.agents[solution.concept.leader]} leads)"
        requested.append(series)
    recipe = _make_recipe(store, study, first_game, planned=[])
    _enter_request(store, study, ["solve", *flags], recipe, requested, guarantee=None)
    return requested


def solution_series(solution: SolveRequest) -> StoredSeries:
    """Describe one kind of solution of one game as a series."""
    game = solution.game
    return StoredSeries(
        label=solution.concept.name,
        taus=[solution.tau] * len(game.agents),
        budget=None,
        stationary=not solution.concept.episodic,
        cells={M: solution.id(M) for M in solution.lengths},
        seeds=[],
        game=fingerprint_of(game),
        setup=game.agents[solution.concept.leader] if solution.concept.leader else "",
        coordinates=game_coordinates(game),
        number=solution.concept.number,
    )


def _enter_request(
    store: Store,
    study: Study,
    command: list[str],
    recipe: _Recipe,
    requested: list[StoredSeries],
    guarantee: str | None,
) -> None:
    """Note a request, unless the same one was made before with the same packages.

    `command` has its words without the plugins and the settings file.
    """
    manifest = store.manifest
    versions = {"sgrun": __version__, **library_versions(), "made by": release()}
    _drop_recovered(manifest, requested)
    complete_parameters(manifest, [*manifest.series, *requested])
    same_request = _find_request(manifest, requested, versions)
    file = keep_settings(store, recipe.settings, same_request)
    if same_request is None:
        words = ["sgrun", *command]
        for plugin in recipe.plugins:
            words += ["--plugin", plugin]
        request = Request(
            command=shlex.join([*words, file]),
            origin=study.spec.origin,
            guarantee=guarantee,
            versions=versions,
            series=requested,
        )
        manifest.requests.append(request)
    store.settle()


def _drop_recovered(manifest: Manifest, requested: list[StoredSeries]) -> None:
    """Let a request replace the series that were recovered from the tables, which say less."""
    cells = {cell for series in requested for cell in series.cells.values()}
    for request in manifest.requests:
        if request.origin != RECOVERED:
            continue
        for old in request.series:
            old.cells = {M: cell for M, cell in old.cells.items() if cell not in cells}
        request.series = [old for old in request.series if old.cells]


def complete_parameters(manifest: Manifest, all_series: list[StoredSeries]) -> None:
    """Give each series its game's parameters from the folder's record, which is the fullest."""
    for series in all_series:
        parameters = manifest.games[series.game].parameters
        if series.coordinates.game != parameters:
            series.coordinates = series.coordinates.model_copy(update={"game": parameters})


def _find_request(
    manifest: Manifest, requested: list[StoredSeries], versions: dict[str, str]
) -> Request | None:
    for request in manifest.requests:
        if request.series == requested and request.versions == versions:
            return request
    return None


def keep_settings(store: Store, settings: dict[str, Any], same_request: Request | None) -> str:
    """Keep a command's sweep file, and return its name; or the game's, if that says it all."""
    if settings.keys() == {"game"} and isinstance(settings["game"], str):
        return settings["game"]
    file = same_request.command.split()[-1] if same_request else _free_settings_name(store)
    text = yaml.safe_dump(settings, sort_keys=False, allow_unicode=True, default_flow_style=None)
    _, _, name = file.rpartition("/")  # the copy is in this folder, whatever the command says
    store.keep_copy(name, functools.partial(write_text, text=text))
    return file


def _free_settings_name(store: Store) -> str:
    number = len(store.manifest.requests) + 1
    while (store.folder / f"settings-{number}.yaml").exists():
        number += 1
    return f"settings-{number}.yaml"


def _make_recipe(
    store: Store, study: Study, first_game: Game, planned: Sequence[PlannedSeries]
) -> _Recipe:
    """Say how to repeat a study, and copy what that needs. For `solve`, nothing is planned."""
    settings, game_plugins = _game_recipe(store, study, first_game)
    copies = _Copies(store)
    if study.axes:
        starts = _copy_starts(planned, copies)
        settings["vary"] = {
            key: _varied_values(store, axis, starts) for key, axis in study.axes.items()
        }
    if planned:
        settings |= restate_settings(planned, copies)
    plugins = _copy_learner_plugins(store, planned) + game_plugins
    # A trip through JSON leaves only lists, mappings, numbers and text, as YAML needs.
    plain_settings = json.loads(json.dumps(settings, default=str))
    return _Recipe(plain_settings, list(dict.fromkeys(plugins)))


def _game_recipe(store: Store, study: Study, game: Game) -> _Recipe:
    """Name the game: by its family if a parameter varies, and otherwise by its copy."""
    if any(key.startswith("game.") for key in study.axes):
        recipe = _family_recipe(store, study)
        needs_discount = any(layer.settings.discount is not None for layer in study.spec.layers)
    else:
        file = store.manifest.games[fingerprint_of(game)].file
        recipe = _Recipe({"game": file}, plugins=[])
        needs_discount = len(store.manifest.games) > 1  # which may share that file
    if needs_discount and "discount" not in study.axes:
        is_common = len(set(game.discount)) == 1
        recipe.settings["discount"] = game.discount[0] if is_common else list(game.discount)
    return recipe


def _family_recipe(store: Store, study: Study) -> _Recipe:
    """Name a family of games, and copy the file or the Python that defines it, if there is one."""
    family = study.spec.family
    name = family.name
    plugins = []
    if name is None and family.text:
        name = _copy_text(store, "family", family.text(), ".yaml")
    elif family.text:
        plugins = [_copy_text(store, "plugin", family.text(), ".py")]
    elif not family.is_bundled:
        plugins = [_plugin_placeholder(name)]
    # Any other parameter has its default in the copy, and may be computed from a varied one.
    set_by_user = set(family.named_parameters)
    for layer in study.spec.layers:
        set_by_user.update(layer.parameters)
    parameters = {}
    for key, value in parameters_of(study.spec.game).items():
        if key in set_by_user:
            parameters[key] = "none" if value is None else value
        elif family.is_bundled and value is not None:
            parameters[key] = value
    return _Recipe({"game": {"name": name, **parameters}}, plugins)


def _copy_starts(planned: Sequence[PlannedSeries], copies: "_Copies") -> dict[Assignment, str]:
    """Keep each warm start, and return the copy's name by the assignment that asked for it."""
    names = {}
    for series, settings in sorted(planned, key=lambda entry: len(entry.series.asked_seeds)):
        for agent, rule in zip(series.game.agents, series.rules, strict=True):
            if rule.warm_start is not None:
                names[settings.of_agent[agent][INIT]] = copies.of_start(
                    rule.warm_start, series.game
                )
    return names


def _varied_values(store: Store, axis: Axis, starts: dict[Assignment, str]) -> list[Any]:
    """List a key's values as a file must say them, with copies in the place of the user's files."""
    values = []
    for value, layer in zip(axis.values, axis.layers, strict=True):
        copies: dict[str | StoredRuns, str] = {}
        for assignment in layer.assignments:
            if isinstance(assignment.value, PolicyFile) and not names_classic_policy(assignment):
                copies[assignment.value.file] = _copy_policy_file(store, policy_path(assignment))
            elif assignment in starts:
                copies[assignment.value] = starts[assignment]
                copies[assignment.value.file] = starts[assignment]  # for a varied `init.from`
        values.append(_spell_for_file(value, copies))
    return values


def _spell_for_file(value: Any, copies: dict[str | StoredRuns, str]) -> Any:
    """Return a value without its unset parts, and with each path replaced by that of its copy."""
    if isinstance(value, dict) and FROM in value:
        with contextlib.suppress(ValueError, KeyError):  # a parameter may be called `from` too
            return {FROM: copies[StoredRuns.model_validate(value)]}  # which is of the chosen runs
    if isinstance(value, dict):
        parts = {key: part for key, part in value.items() if part is not None}
        return {key: _spell_for_file(part, copies) for key, part in parts.items()}
    if isinstance(value, str | Path):
        return copies.get(str(value), str(value))
    return "none" if value is None else value


def _copy_policy_file(store: Store, source: Path) -> str:
    """Keep a policy file under its own name, which its column shows. A folder is only named."""
    if source.is_dir():
        return str(source.absolute())
    name = f"policy-{digest(checksum(source))}/{source.name}"
    store.keep_copy(name, functools.partial(copy_file, source))
    return name


def _copy_text(store: Store, kind: str, text: str, suffix: str) -> str:
    """Keep a text in a file that is named for its digest, and return the name."""
    name = f"{kind}-{digest(text)}{suffix}"
    store.keep_copy(name, functools.partial(write_text, text=text))
    return name


def _copy_learner_plugins(store: Store, planned: Sequence[PlannedSeries]) -> list[str]:
    """Keep the source of each learner that is a plugin, and list what --plugin must name."""
    by_source: dict[str, LearnerSpec] = {}
    for entry in planned:
        for rule in entry.series.rules:
            if rule.learner.source:
                by_source[rule.learner.source] = rule.learner
    files = []
    for source, learner in by_source.items():
        if learner.from_file:
            files.append(_copy_text(store, "plugin", source, ".py"))
        else:
            _copy_text(store, "plugin", source, ".txt")  # a record, which cannot be run
            files.append(_plugin_placeholder(learner.name))
    return files


def _plugin_placeholder(name: str | None) -> str:
    """Return what a command says in the place of a file that only the user can supply."""
    return f"FILE-WITH-{name}.py"


class _Copies:
    """Keeps each policy and warm start in the folder, once, and gives the name of its file."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._copied: set[str] = set()

    def of_policy(self, policy: Policy, game: Game, agent: int) -> str:
        if policy.is_classic:
            return policy.origin
        name = f"policy-{agent}-{policy_digest(policy)}.parquet"
        return self._keep(name, lambda path: write_policy(path, game, agent, policy.prob))

    def of_start(self, start: WarmStart, game: Game) -> str:
        name = f"start-{digest(start.origin, start.source, start.seeds)}.npz"
        return self._keep(name, lambda path: write_start(path, start, game))

    def _keep(self, name: str, write: Callable[[Path], None]) -> str:
        if name not in self._copied:
            self._store.keep_copy(name, write)
            self._copied.add(name)
        return name
