"""The receipts, tables and saved states of format 1, which the first release wrote.

Each function takes what was read from a folder of any format, and leaves what is newer as it is.
Parts are brought up to date one by one, and states never are, so any folder can hold such files.

A receipt had a bare checksum for each file, and did not say where a run's path starts. The tables
had seven measures. A saved state was one row of numbers, which told its fields apart by position:

    for each checkpoint so far    [N, measures], then [traces, recorded substages, recorded slots]
    the position                  whose first number is the state of the game
    for each agent                its memory
"""

import logging
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd
import pyarrow as pa

from sgrun.engine.block import Block
from sgrun.engine.process import Conditions
from sgrun.game.arrays import Floats
from sgrun.game.graph import connectivity_of
from sgrun.game.internal import arrays_of
from sgrun.game.model import Game
from sgrun.game.reward_scale import has_outliers

log = logging.getLogger("sgrun")

FIRST_RELEASE = "sgrun 0.1.0"

_MEASURES = ("epsilon", "epsilon_hat", "delta", "bound", "limit_bound", "residual", "utility")
_TRACES = ("prob", "q", "v")
_WHOLE_STATE = ""  # the name of a state's one field, until it is taken apart
_TOLERANCE = 1e-9  # relative; a stored measure that is further from the fresh one was wrong


class Recorded(Protocol):
    """Says what a run recorded, which decides how long its saved state is."""

    @property
    def grid(self) -> tuple[int, ...]:
        """Return the stages of its checkpoints."""

    @property
    def trace_size(self) -> int:
        """Count the numbers of one trace at one checkpoint."""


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


def name_state_fields(
    conditions: Conditions, recorded: Recorded, stage: int, fields: dict[str, Floats]
) -> dict[str, Floats]:
    """Return the saved fields of some runs by name, each [runs, …], whatever their format."""
    if _WHOLE_STATE not in fields:
        return fields
    states = fields[_WHOLE_STATE]
    run_count = len(states)
    N = len(conditions.game.agents)
    grid = recorded.grid
    checkpoint_count = len([checkpoint for checkpoint in grid if checkpoint <= stage])
    checkpoint_size = _checkpoint_size(conditions.game, recorded)

    history, memory = np.hsplit(states, [checkpoint_count * checkpoint_size])
    history = history.reshape(run_count, checkpoint_count, checkpoint_size)
    named = _split_history(history, N) | _split_memory(memory, conditions)
    # The rewards since the last checkpoint were not kept, so they are known only at a checkpoint.
    named["received"] = np.full((run_count, N), 0.0 if stage in grid else np.nan)
    return {name: field.reshape(run_count, -1) for name, field in named.items()}


def _checkpoint_size(game: Game, recorded: Recorded) -> int:
    """Return how many numbers a state has for each checkpoint."""
    return len(game.agents) * len(_MEASURES) + len(_TRACES) * recorded.trace_size


def _split_history(history: Floats, N: int) -> dict[str, Floats]:
    """Take [runs, checkpoints, numbers] apart into a field for each measure and each trace."""
    measures, traces = np.dsplit(history, [N * len(_MEASURES)])
    fields = {}
    for position, name in enumerate(_MEASURES):
        fields[f"measure.{name}"] = measures[..., position :: len(_MEASURES)]
    for name, trace in zip(_TRACES, np.dsplit(traces, len(_TRACES)), strict=True):
        fields[f"trace.{name}"] = trace
    return fields


def _split_memory(memory: Floats, conditions: Conditions) -> dict[str, Floats]:
    """Take [runs, numbers] apart into the position and each agent's memory.

    Their sizes are those of a new block of one run.
    """
    blank_fields = Block(conditions, seeds=[0]).fields()
    names = ["position", *(f"agent.{agent}" for agent in range(len(conditions.rules)))]
    ends = np.cumsum([blank_fields[name].size for name in names])
    return dict(zip(names, np.hsplit(memory, ends[:-1]), strict=True))


def restarted(game: Game, restart: bool | str, M: int) -> bool:
    """Tell whether each episode began in a drawn state, under this value of the setting."""
    return not connectivity_of(game).recurs(M) if restart == "auto" else bool(restart)


def last_states(
    game: Game, recorded: Recorded, saved: Iterable[Mapping[str, Floats]]
) -> list[int] | None:
    """Return the state in which each finished run ended, or None if any one's fields are lost."""
    history_size = len(recorded.grid) * _checkpoint_size(game, recorded)
    try:
        positions = [fields[_WHOLE_STATE][history_size] for fields in saved]
        # `index` refuses a number that is no state, as it would be under the wrong settings.
        return [range(len(game.states)).index(position) for position in positions]
    except (LookupError, ValueError):
        return None
