"""Reading what the first format left unsaid, or said by position."""

import contextlib
from pathlib import Path

import numpy as np
import yaml

from sgrun._errors import InputError
from sgrun.engine.block import Block
from sgrun.engine.process import Conditions
from sgrun.evaluation.path import FROM_START
from sgrun.game.arrays import Floats
from sgrun.game.model import Game
from sgrun.planning.coordinates import Coordinates
from sgrun.planning.identity import cell_identity
from sgrun.planning.plan import Cell, restarts
from sgrun.planning.recording import Recording, recording
from sgrun.storage.columns import TRACES
from sgrun.storage.games import stored_game
from sgrun.storage.manifest import Manifest, Request, StoredGame, StoredSeries
from sgrun.storage.receipts import Batch

MEASURES = ("epsilon", "epsilon_hat", "delta", "bound", "limit_bound", "residual", "utility")
_MALFORMED = (OSError, ValueError, LookupError, TypeError, AttributeError, yaml.YAMLError)


def upgraded(manifest: Manifest, folder: Path) -> Manifest:
    """Bring a manifest to format 2. A series' settings were only in its command's own file."""
    fingerprint, setups = manifest.fingerprint, {v: k for k, v in manifest.labels.items()}
    manifest.format_version = 2
    stored = manifest.games[fingerprint] = StoredGame(name=manifest.game, file=manifest.game_file)
    with contextlib.suppress(InputError):
        stored.discount = list(stored_game(folder, manifest, fingerprint).discount)
    for request in manifest.requests:
        entries = _entries(request, folder)
        for series, entry in zip(request.series, entries, strict=True):
            series.game, series.setup = fingerprint, setups.get(series.label, "")
            series.coordinates = entry.model_copy(update={"discount": stored.discount})
    return manifest


def _entries(request: Request, folder: Path) -> list[Coordinates]:
    with contextlib.suppress(*_MALFORMED):
        _, command, *_, name = request.command.split()
        if command != "solve":
            text = (folder / Path(name).name).read_text(encoding="utf-8")
            entries = list(map(Coordinates.model_validate, yaml.safe_load(text)["learners"]))
            if len(entries) == len(request.series) and "*id" not in text:
                return entries
    return [Coordinates() for _ in request.series]


def _entry_size(game: Game, kept: Recording) -> int:
    return len(game.agents) * len(MEASURES) + len(TRACES) * len(kept.substages) * len(kept.slots)


def origin(
    game: Game, series: StoredSeries, M: int, batch: Batch, state: Floats | None
) -> int | None:
    """Where the path of a finished run starts; None if that cannot be told."""
    described = series.coordinates
    if described.restart is None:
        return None
    with contextlib.suppress(*_MALFORMED):
        if restarts(game, described.restart, M):
            return FROM_START
        named = (game, series.setup, described.tau, M, batch.stages)
        lineages = {cell_identity(*named, name, False).lineage: name for name in ("train", "sweep")}
        kept = recording(game, described.record, lineages[batch.lineage], M, batch.stages)
        if state is not None:
            return range(len(game.states)).index(state[len(kept.grid) * _entry_size(game, kept)])
    return None


def named_fields(cell: Cell, stage: int, states: Floats) -> dict[str, Floats]:
    """From [runs, …]: an entry for each checkpoint so far, the position, the agents' tables."""
    game, kept, runs = cell.game, cell.recording, len(states)
    N, done = len(game.agents), sum(checkpoint <= stage for checkpoint in kept.grid)
    past, memory = np.hsplit(states, [done * _entry_size(game, kept)])
    measures, traces = np.dsplit(
        past.reshape(runs, done, _entry_size(game, kept)), [N * len(MEASURES)]
    )
    fields = {
        f"measure.{name}": measures[..., k :: len(MEASURES)] for k, name in enumerate(MEASURES)
    }
    fields |= zip((f"trace.{name}" for name in TRACES), np.dsplit(traces, len(TRACES)), strict=True)
    block = Block(Conditions(game, cell.series.rules, cell.M, cell.stages), [0])
    names = ["position", *(f"agent.{i}" for i in range(N))]
    bounds = np.cumsum([block.fields()[name].size for name in names])
    fields |= zip(names, np.hsplit(memory, bounds[:-1]), strict=True)
    # The rewards since the last checkpoint were not kept.
    fields["received"] = np.full((runs, N), 0.0 if stage in kept.grid else np.nan)
    return {name: field.reshape(runs, -1) for name, field in fields.items()}
