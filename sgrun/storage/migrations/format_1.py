"""All that is known of format 1, which the first release wrote.

Its manifest had one game and no settings. Its receipts had a bare checksum for each file, and did
not say where a run's path starts. Its tables had seven measures. A saved state was one row of
numbers, which told its fields apart by position:

    for each checkpoint so far    [N, measures], then [traces, recorded substages, recorded slots]
    the position                  whose first number is the state of the game
    for each agent                its memory
"""

import contextlib
import logging
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import yaml

from sgrun._errors import InputError
from sgrun.engine.block import Block
from sgrun.engine.process import Conditions
from sgrun.evaluation.path import FROM_START
from sgrun.game.arrays import Floats
from sgrun.game.internal import arrays_of
from sgrun.game.model import Game
from sgrun.game.reward_scale import has_outliers
from sgrun.planning.runs.coordinates import Coordinates
from sgrun.planning.runs.identity import cell_identity
from sgrun.planning.runs.plan import Cell, is_restart_on
from sgrun.planning.runs.recording import Recording, recording_of
from sgrun.storage.games import load_stored_game
from sgrun.storage.manifest import Manifest, Request, StoredCell, StoredGame

log = logging.getLogger("sgrun")

FIRST_RELEASE = "sgrun 0.1.0"

_MEASURES = ("epsilon", "epsilon_hat", "delta", "bound", "limit_bound", "residual", "utility")
_TRACES = ("prob", "q", "v")
_WHOLE_STATE = ""  # the name of a state's one field, until it is taken apart
_TOLERANCE = 1e-9  # relative; a stored measure that is further from the fresh one was wrong
_MALFORMED = (OSError, ValueError, LookupError, TypeError, AttributeError, yaml.YAMLError)


def respell_manifest(data: dict[str, Any]) -> None:
    """Give each series the key of its setup, which the manifest's JSON has in a table of labels."""
    setup_of_label = {label: setup for setup, label in data.get("labels", {}).items()}
    for request in data.get("requests", []):
        for series in request["series"]:
            series["setup"] = setup_of_label.get(series["label"], "")


def upgrade_manifest(manifest: Manifest, folder: Path) -> None:
    """Bring a manifest to format 2, from what the game's copy and the settings files say."""
    manifest.format_version = 2
    fingerprint = manifest.fingerprint
    stored = StoredGame(name=manifest.game, file=manifest.game_file)
    manifest.games[fingerprint] = stored
    with contextlib.suppress(InputError):
        stored.discount = list(load_stored_game(folder, manifest, fingerprint).discount)
    for request in manifest.requests:
        for series, settings in zip(request.series, _settings_of(request, folder), strict=True):
            series.game = fingerprint
            series.coordinates = settings.model_copy(update={"discount": stored.discount})


def _settings_of(request: Request, folder: Path) -> list[Coordinates]:
    """Read each series' settings from its command's file. They are blank if it cannot tell."""
    with contextlib.suppress(*_MALFORMED):
        _, command, *_, file = request.command.split()
        if command != "solve":
            text = (folder / Path(file).name).read_text(encoding="utf-8")
            entries = yaml.safe_load(text)["learners"]
            settings = [Coordinates.model_validate(entry) for entry in entries]
            has_yaml_references = "*id" in text
            if len(settings) == len(request.series) and not has_yaml_references:
                return settings
    return [Coordinates() for _ in request.series]


def upgrade_receipt(data: dict[str, Any]) -> dict[str, Any]:
    """Return a receipt's JSON with the code that made it, and a list of versions for each file."""
    files = {}
    for table, entry in data["files"].items():
        files[table] = [{"checksum": entry}] if isinstance(entry, int) else entry
    return {"code": FIRST_RELEASE, **data, "files": files}


def stored_meanings(noted: dict[str, str] | None) -> dict[str, str]:
    """Return what a file's columns stand for. Only receipts of format 1 have noted nothing."""
    if noted is None:
        return dict.fromkeys(_MEASURES, "")  # each at its first revision
    return noted


def correct_measures(
    noted: dict[str, str] | None, rows: pa.Table, fresh: pd.DataFrame, folder: Path
) -> dict[str, Floats]:
    """Return corrected columns for the measures that a file of format 1 has wrong.

    The first release lost accuracy beside huge penalties. What it had right keeps its bits.
    `noted` is as for `stored_meanings`, and `fresh` has the same rows, measured again.
    """
    if noted is not None:
        return {}
    corrected = {}
    for name in _MEASURES:
        old = rows[name].to_numpy()
        new = fresh[name].to_numpy(float)
        is_wrong = np.abs(new - old) > _TOLERANCE * np.maximum(np.abs(new), 1)
        if is_wrong.any():
            corrected[name] = np.where(is_wrong, new, old)
    if corrected:
        log.warning(
            f"{folder}: {FIRST_RELEASE} lost accuracy on this game's huge rewards. "
            "The final errors are measured again; earlier checkpoints cannot be."
        )
    return corrected


def may_have_solved_wrongly(codes: Collection[str], game: Game) -> bool:
    """Tell whether a solution that these releases stored must be found again.

    The first release could solve wrongly beside huge penalties.
    """
    return FIRST_RELEASE in codes and has_outliers(arrays_of(game).rewards)


def upgrade_state_table(table: pa.Table) -> pa.Table:
    """Return a file of states with the present columns. A state of format 1 becomes one field."""
    if "field" in table.schema.names:
        return table
    key_columns = ["lineage", "seed", "stage"]
    # A state was never cut into several rows, so a second row for a run only repeats it.
    is_repeated = table.select(key_columns).to_pandas().duplicated(keep="last")
    table = table.filter(~is_repeated.to_numpy())
    columns = {name: table[name] for name in key_columns}
    columns["code"] = pa.repeat(FIRST_RELEASE, len(table))
    columns["field"] = pa.repeat(_WHOLE_STATE, len(table))
    columns["values"] = table["state"]
    return pa.table(columns)


def name_state_fields(cell: Cell, stage: int, fields: dict[str, Floats]) -> dict[str, Floats]:
    """Return the saved fields of some runs by name, each [runs, …], whatever their format."""
    if _WHOLE_STATE not in fields:
        return fields
    states = fields[_WHOLE_STATE]
    run_count = len(states)
    N = len(cell.game.agents)
    grid = cell.recording.grid
    checkpoint_count = len([checkpoint for checkpoint in grid if checkpoint <= stage])
    checkpoint_size = _checkpoint_size(cell.game, cell.recording)

    history, memory = np.hsplit(states, [checkpoint_count * checkpoint_size])
    history = history.reshape(run_count, checkpoint_count, checkpoint_size)
    named = _split_history(history, N) | _split_memory(memory, cell)
    # The rewards since the last checkpoint were not kept, so they are known only at a checkpoint.
    named["received"] = np.full((run_count, N), 0.0 if stage in grid else np.nan)
    return {name: field.reshape(run_count, -1) for name, field in named.items()}


def _checkpoint_size(game: Game, recorded: Recording) -> int:
    """Return how many numbers a state has for each checkpoint."""
    trace_size = len(recorded.substages) * len(recorded.slots)
    return len(game.agents) * len(_MEASURES) + len(_TRACES) * trace_size


def _split_history(history: Floats, N: int) -> dict[str, Floats]:
    """Take [runs, checkpoints, numbers] apart into a field for each measure and each trace."""
    measures, traces = np.dsplit(history, [N * len(_MEASURES)])
    fields = {}
    for position, name in enumerate(_MEASURES):
        fields[f"measure.{name}"] = measures[..., position :: len(_MEASURES)]
    for name, trace in zip(_TRACES, np.dsplit(traces, len(_TRACES)), strict=True):
        fields[f"trace.{name}"] = trace
    return fields


def _split_memory(memory: Floats, cell: Cell) -> dict[str, Floats]:
    """Take [runs, numbers] apart into the position and each agent's memory.

    Their sizes are those of a new block of one run.
    """
    game = cell.game
    block = Block(Conditions(game, cell.series.rules, cell.M, cell.stages), seeds=[0])
    blank_fields = block.fields()
    names = ["position", *(f"agent.{agent}" for agent in range(len(game.agents)))]
    ends = np.cumsum([blank_fields[name].size for name in names])
    return dict(zip(names, np.hsplit(memory, ends[:-1]), strict=True))


def infer_origins(
    game: Game,
    cell: StoredCell,
    lineage: str,
    stages: int,
    final_states: Iterable[Mapping[str, Floats]],
) -> list[int] | None:
    """Return where the paths of finished runs start, or None if that cannot be told of them all.

    A run that restarts has its path from the game's start, and any other from the state in which
    it ended. `final_states` has each run's saved fields, which are empty if they are lost.
    """
    restart = cell.series.coordinates.restart
    if restart is None:  # the settings are lost
        return None
    try:
        if is_restart_on(game, restart, cell.M):
            return [FROM_START for _ in final_states]
        recorded = _recording_of(game, cell, lineage, stages)
        history_size = len(recorded.grid) * _checkpoint_size(game, recorded)
        positions = [fields[_WHOLE_STATE][history_size] for fields in final_states]
        # `index` refuses a number that is no state, as it would be under the wrong settings.
        return [range(len(game.states)).index(position) for position in positions]
    except _MALFORMED:
        return None


def _recording_of(game: Game, cell: StoredCell, lineage: str, stages: int) -> Recording:
    """Return what some runs recorded. That depends on the command, which their lineage tells."""
    series, M = cell
    tau = series.coordinates.tau
    command_of_lineage = {}
    for command in ("train", "sweep"):
        identity = cell_identity(game, series.setup, tau, M, stages, command, widens=False)
        command_of_lineage[identity.lineage] = command
    return recording_of(game, series.coordinates.record, command_of_lineage[lineage], M, stages)
