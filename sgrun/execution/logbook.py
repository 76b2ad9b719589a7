"""What is noted of a block's runs at their checkpoints, and measuring it."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from sgrun._errors import RunError
from sgrun.engine.block import Block
from sgrun.evaluation.assessment import Assessment
from sgrun.evaluation.measures import Measure, measures_of
from sgrun.evaluation.path import FROM_START
from sgrun.evaluation.quantities import Circumstances
from sgrun.evaluation.streaming import profiles_at_once
from sgrun.game.arrays import Bools, Floats, Ints
from sgrun.game.internal import arrays_of
from sgrun.game.profile import Profiles
from sgrun.planning.plan import Cell
from sgrun.storage.columns import TRACES

_SHARES = ""


class Finished(NamedTuple):
    errors: dict[str, Floats]  # each [runs, N]
    curves: dict[str, Floats]  # each [runs, checkpoints, N]
    traces: dict[str, Floats]  # each [runs, checkpoints, recorded substages, recorded slots]
    profiles: Profiles
    shares: Floats  # [runs, K]
    origins: Ints  # [runs]


class _Note(NamedTuple):
    """All that measuring a checkpoint takes. Small ones are measured many at a call."""

    prob: Floats
    q: Floats
    origins: Ints
    received: Floats
    stopped_at: Floats


class Logbook:
    def __init__(self, cell: Cell, runs: int) -> None:
        self._cell, self._runs, self._kept = cell, runs, cell.recording
        self._measures = list(measures_of(cell.game).values())
        self._in_curves = [measure for measure in self._measures if measure.in_curves]
        kept, N = self._kept, len(cell.game.agents)
        shape = (runs, len(kept.checkpoints))
        self._curves = {m.name: np.full((*shape, N), np.nan) for m in self._in_curves}
        self._traces = {t: np.empty((*shape, len(kept.substages), len(kept.slots))) for t in TRACES}
        self._measured, self._waiting = 0, list[_Note]()
        self._at_once = profiles_at_once(arrays_of(cell.game), cell.M)

    @property
    def _noted(self) -> int:
        return self._measured + len(self._waiting)

    @property
    def next_stop(self) -> int:
        grid = self._kept.grid
        return grid[self._noted] if self._noted < len(grid) else self._cell.stages

    @property
    def is_behind(self) -> bool:
        return len(self._waiting) * self._runs >= self._at_once

    def note(self, block: Block) -> None:
        """If the block stands at the grid's next checkpoint."""
        if self._kept.grid[self._noted : self._noted + 1] == (block.stage,):
            self._waiting.append(self._look(block, block.report(), self._noted))
            block.fields()["received"][:] = 0

    def _look(self, block: Block, profiles: Profiles, index: int) -> _Note:
        kept, fields, (prob, q, v, _) = self._kept, block.fields(), profiles
        assert q is not None and v is not None
        m, places = kept.substages[:, None], (kept.slots, kept.slots, kept.owners)
        for name, values, at in zip(TRACES, (prob, q, v), places, strict=True):
            self._traces[name][:, index] = values[:, m, at]
        origins = np.where(self._cell.restart, FROM_START, fields["position"][:, 0])
        since = kept.checkpoints[index - 1] if index else 0
        stopped_at = np.where(block.stopped_at, block.stopped_at, np.nan)
        stages = np.fmin(stopped_at, block.stage)[:, None] - since
        return _Note(
            prob, q, origins, fields["received"] / np.where(stages > 0, stages, np.nan), stopped_at
        )

    def catch_up(self, leaving: int = 0) -> None:
        if notes := self._waiting[: len(self._waiting) - leaving]:
            joined = (
                _Note(*map(np.concatenate, zip(*notes, strict=True))) if notes[1:] else notes[0]
            )
            rows = slice(self._measured, self._measured + len(notes))
            for name, values in self._measure(joined, self._in_curves).items():
                self._curves[name][:, rows] = values.reshape(len(notes), self._runs, -1).swapaxes(
                    0, 1
                )
            self._measured, self._waiting = rows.stop, self._waiting[len(notes) :]

    def finish(self, block: Block) -> Finished:
        last = len(self._kept.checkpoints) - 1
        self.catch_up(leaving=int(self._noted > last and bool(self._waiting)))
        profiles = block.report()
        note = self._look(block, profiles, last)
        if self._noted > last:  # the sum of rewards has begun again
            before = self._curves["played_reward"][:, last]
            note = self._waiting[0] if self._waiting else note._replace(received=before.copy())
        errors = self._measure(note, self._measures, with_shares=True)
        for name, curve in self._curves.items():
            curve[:, last] = errors[name]
        errors["played_reward"] = _latest(self._curves["played_reward"], block.stopped_at > 0)
        self._measured, self._waiting = self._noted, []
        shares = errors.pop(_SHARES)
        return Finished(errors, self._curves, self._traces, profiles, shares, note.origins)

    def _measure(
        self, note: _Note, measures: Iterable[Measure], with_shares: bool = False
    ) -> dict[str, Floats]:
        if not np.isfinite(note.prob).all():
            raise RunError("a learner's strategy is not finite; check its settings")
        series, chunks = self._cell.series, []
        for first in range(0, len(note.prob), self._at_once):
            prob, q, *rest = _Note._make(part[first : first + self._at_once] for part in note)
            known = Circumstances(series.taus, series.stationary_agents, *rest)  # type: ignore[arg-type]
            found = Assessment(series.game, Profiles(prob, q), known)
            chunks.append(
                found.take(measures) | ({_SHARES: found.play.shares} if with_shares else {})
            )
        return {name: np.concatenate([chunk[name] for chunk in chunks]) for name in chunks[0]}

    def _history(self) -> dict[str, Floats]:
        curves = {
            f"measure.{m.name}{f'@{m.revision}' if m.revision else ''}": self._curves[m.name]
            for m in self._in_curves
        }
        traces = {f"trace.{name}": trace[:, : self._noted] for name, trace in self._traces.items()}
        return {name: curve[:, : self._measured] for name, curve in curves.items()} | traces

    def fields(self) -> dict[str, Floats]:
        """For a saved state: the checkpoints of the grid so far."""
        waiting = zip(_Note._fields, zip(*self._waiting, strict=True), strict=False)
        return self._history() | {f"waiting.{k}": np.stack(parts, axis=1) for k, parts in waiting}

    def restore(self, fields: dict[str, Floats]) -> None:
        """A measure that the state lacks stays empty at the checkpoints that are past."""
        runs, M, N = self._runs, self._cell.M, len(self._cell.game.agents)
        epsilon = next(
            v for name, v in fields.items() if name.partition("@")[0] == "measure.epsilon"
        )
        self._measured = epsilon.size // (runs * N)
        if (origins := fields.get("waiting.origins")) is not None:
            shapes = zip(_Note._fields, [(M, -1), (M, -1), (), (N,), ()], strict=True)
            count = origins.size // runs
            parts = _Note._make(
                fields[f"waiting.{k}"].reshape(runs, count, *shape) for k, shape in shapes
            )
            parts = parts._replace(origins=parts.origins.astype(np.int64))
            self._waiting = [_Note._make(part[:, k] for part in parts) for k in range(count)]
        for name, past in self._history().items():
            if name in fields:
                past[:] = fields[name].reshape(past.shape)


def _latest(curve: Floats, stopped: Bools) -> Floats:
    """[runs, N]: the last checkpoint's; for a run that stopped, the last that it played before."""
    known = np.where(np.isnan(curve[..., 0]), 0, np.arange(curve.shape[1])).max(axis=1)
    return curve[np.arange(len(curve)), np.where(stopped, known, -1)]
