"""Playing one block for a slice of time.

`work` is a pure function of its task, apart from where the slice stops. It touches no file, so it
runs the same on a thread or on another machine.
"""

import contextlib
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sgrun.engine.block import Block
from sgrun.engine.world import world_of
from sgrun.execution.logbook import Finished, Logbook
from sgrun.game.internal import arrays_of
from sgrun.planning.plan import Cell
from sgrun.runtime import halting
from sgrun.runtime.release import release
from sgrun.storage.states import Saved

Tick = Callable[[int], None]  # is told of the stages played

_BEAT = 0.1  # seconds between looks at the clock
_AT_RISK = 2.0  # seconds of learning that may be unsaved when an evaluation begins


class Task(NamedTuple):
    cell: Cell
    seeds: tuple[int, ...]
    saved: Saved | None = None
    tables: frozenset[str] = frozenset()  # that the folder lacks

    @property
    def stage(self) -> int:
        return self.saved.stage if self.saved else 0

    @property
    def played(self) -> int:
        """By all its runs, some of which may have stopped early."""
        stops = self.saved.fields.get("stopped_at") if self.saved else None
        return (
            self.stage * len(self.seeds)
            if stops is None
            else int(np.where(stops, stops, self.stage).sum())
        )


class Outcome(NamedTuple):
    saved: Saved | None  # as the runs stand after the slice
    finished: Finished | None


def block_of(cell: Cell, seeds: tuple[int, ...]) -> Block:
    game, rules, stable = cell.game, cell.series.rules, cell.series.setup.stable
    return Block(
        arrays_of(game), world_of(game), rules, cell.M, cell.stages, cell.restart, seeds, stable
    )


def work(task: Task, seconds: float, tick: Tick = lambda stages: None) -> Outcome:
    """A halt ends the slice early, and costs none of the learning."""
    try:
        block = block_of(task.cell, task.seeds)
    except halting.Halted:
        return Outcome(task.saved, None)
    book, codes, finished = Logbook(task.cell, len(task.seeds)), tuple[str, ...](), None
    if task.saved:
        block.restore(task.saved.stage, task.saved.fields)
        book.restore(task.saved.fields)
        codes = task.saved.codes
    with contextlib.suppress(halting.Halted):
        finished = _play(block, book, task, time.monotonic() + seconds, tick)
    codes = tuple(dict.fromkeys([*codes, release()])) if block.stage > task.stage else codes
    return Outcome(Saved(block.stage, book.fields() | block.fields(), codes), finished)


def _play(block: Block, book: Logbook, task: Task, deadline: float, tick: Tick) -> Finished | None:
    stride, unsaved = 4096, 0.0
    while True:
        book.note(block)
        ended = block.stage == task.cell.stages
        if (ended or book.is_behind) and unsaved > _AT_RISK:
            return None
        if ended:
            return book.finish(block)
        if book.is_behind:
            book.catch_up()
        halting.check()
        before, started = block.stage, time.monotonic()
        block.advance(book.next_stop if block.is_over else min(book.next_stop, before + stride))
        tick((block.stage - before) * len(task.seeds))
        took = time.monotonic() - started
        unsaved += min(took, 4 * _BEAT)  # any more was compiling
        stride *= 2 if took < _BEAT and block.stage == before + stride else 1
        if started + took > deadline:
            return None
