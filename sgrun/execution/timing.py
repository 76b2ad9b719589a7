"""How long runs will take on this machine, from a moment's play and an evaluation or two."""

import functools
import time
from collections.abc import Callable
from typing import NamedTuple

from sgrun.engine.block import WIDTHS
from sgrun.evaluation.assessment import Assessment
from sgrun.evaluation.measures import measures_of
from sgrun.evaluation.streaming import profiles_at_once
from sgrun.execution.playing import block_of
from sgrun.game.internal import arrays_of
from sgrun.game.profile import Profiles
from sgrun.planning import costs
from sgrun.planning.plan import Cell
from sgrun.runtime.halting import within_reach

_MOMENT = 0.05  # seconds
_TOO_LONG = 2.0  # seconds; such an evaluation is not tried
_NEGLIGIBLE = 0.02  # seconds of estimated work, for which nothing is compiled
_BYTES_STORED = 4e7  # in a second


class _Pace(NamedTuple):
    """Measured times, over the rough estimates."""

    stage: float
    evaluation: float


class Stopwatch:
    """Cells with the same learners, and games and episodes of about one size, share a sample."""

    def __init__(self, total_estimate: float) -> None:
        self._worthwhile = total_estimate > _NEGLIGIBLE
        self._paces: dict[tuple[object, ...], _Pace] = {}

    def run_seconds(self, cell: Cell, runs: int) -> float:
        """Of one run, on one core, when this many are played together."""
        width = min(costs.widest(cell), 1 if runs <= 2 else WIDTHS[1 + (runs > WIDTHS[1])])
        size = (cell.M * len(arrays_of(cell.game).probs)).bit_length() // 3
        kind = (*(rule.learner.name for rule in cell.series.rules), size, width)
        if kind not in self._paces:
            self._paces[kind] = (
                within_reach(_pace, cell, width) if self._worthwhile else _Pace(1, 1)
            )
        stage, evaluation = self._paces[kind]
        playing = cell.likely_stages * costs.stage_seconds(cell) * stage * width / min(runs, width)
        storing = costs.run_bytes(cell).disk / _BYTES_STORED
        return playing + costs.measuring_seconds(cell) * evaluation + storing


def _pace(cell: Cell, width: int) -> _Pace:
    block = block_of(cell, tuple(range(width)))
    block.advance(1)  # which compiles
    stride, took, played = 256, 1e-9, 1
    while took < _MOMENT and block.stage < cell.stages and not block.is_over:
        played = min(stride := 2 * stride, cell.stages - block.stage)
        took = _timed(functools.partial(block.advance, block.stage + played))
    stage = took / (played * width) / costs.stage_seconds(cell)
    rough = costs.evaluation_seconds(cell.game, cell.M)
    if rough > _TOO_LONG:
        return _Pace(stage, 1)
    count = int(min(max(_MOMENT / rough, 1), 256, profiles_at_once(arrays_of(cell.game), cell.M)))
    profiles = Profiles(block.report().prob[[b % width for b in range(count)]])
    measures = [measure for measure in measures_of(cell.game).values() if measure.in_curves]

    def evaluate() -> None:
        Assessment(cell.game, profiles).take(measures)

    evaluate()  # which compiles
    return _Pace(stage, _timed(evaluate) / count / rough)


def _timed(function: Callable[[], None]) -> float:
    started = time.perf_counter()
    function()
    return time.perf_counter() - started
