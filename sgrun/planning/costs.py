"""How much room and time a plan needs, worked out before anything is allocated."""

import os
import shutil
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from sgrun._errors import InputError
from sgrun.engine.agent import OWN_PLAY
from sgrun.engine.block import WIDTHS
from sgrun.evaluation.streaming import LARGE
from sgrun.game.classes import GENERAL, payoff_class
from sgrun.game.internal import arrays_of, own_measures
from sgrun.game.model import Game
from sgrun.planning.runs.plan import Cell, Plan
from sgrun.planning.runs.recording import check_checkpoints
from sgrun.runtime import machine
from sgrun.runtime.progress import tracked

MOST_RUNS = 10_000_000
MOST_CELLS = 100_000
MOST_STAGES = 10**16  # in one run; its draws are counted in 63 bits
_LARGEST_BLOCK = 2**29  # bytes


class RunBytes(NamedTuple):
    memory: int
    disk: int


def run_bytes(cell: Cell) -> RunBytes:
    game, kept = cell.game, cell.recording
    arrays = arrays_of(game)
    slots, owners = int(arrays.counts.sum()), arrays.counts.size
    table = 8 * cell.M * (slots + 2 * owners + 2 * _watchers(cell) * arrays.rewards.shape[1])
    entry = 8 * (
        3 * len(kept.substages) * len(kept.slots)
        + (10 + len(own_measures(game))) * len(game.agents)
    )
    history = entry * len(kept.checkpoints)
    # The table, its snapshot, its report and the evaluation's copy; the history and its snapshot.
    return RunBytes(5 * table + 3 * history, int(2.2 * table + 1.7 * history))


def _watchers(cell: Cell) -> int:
    """The agents that keep a table over joint actions."""
    return sum(rule.learner.observes != OWN_PLAY for rule in cell.series.rules)


def widest_block(cell: Cell) -> int:
    """The most runs of this cell that a block may hold."""
    memory = run_bytes(cell).memory
    return max(width for width in WIDTHS if width == 1 or width * memory <= _LARGEST_BLOCK)


def plan_disk(plan: Plan) -> float:
    return _over_runs(plan, lambda cell: run_bytes(cell).disk)


def plan_seconds(plan: Plan) -> float:
    return _over_runs(plan, run_seconds)


def run_seconds(cell: Cell) -> float:
    """On one core of a recent machine. These estimates are rough, but cost nothing."""
    return cell.likely_stages * stage_seconds(cell) + measuring_seconds(cell)


def measuring_seconds(cell: Cell) -> float:
    return len(cell.recording.checkpoints) * evaluation_seconds(cell.game, cell.M)


def stage_seconds(cell: Cell) -> float:
    counts = arrays_of(cell.game).counts.max(axis=1)
    return float(10e-9 + 2.5e-9 * (counts.sum() + 2 * _watchers(cell) * counts.prod()))


def evaluation_seconds(game: Game, M: int) -> float:
    edges = M * len(arrays_of(game).probs)
    return len(game.agents) * (15e-6 + (15e-9 if edges > LARGE else 45e-9) * edges)


def solution_seconds(game: Game, tau: float, lengths: Sequence[int]) -> float:
    counts = arrays_of(game).counts
    quick = tau == 0 and payoff_class(arrays_of(game)) != GENERAL
    stages = counts.prod(axis=0) * len(counts) ** 2 * (30e-9 if quick else 1.5e-6)
    return float(max(lengths) * stages.sum() + sum(evaluation_seconds(game, M) for M in lengths))


def _over_runs(plan: Plan, cost: Callable[[Cell], float]) -> float:
    """From a sample of each series' cells, so that a huge plan is refused quickly."""
    total = 0.0
    with tracked("Estimating", plan.series, len(plan.series)) as each_series:
        for series in each_series:
            stride = -(-len(series.lengths) // 16)
            sample = series.lengths[stride // 2 :: stride]
            mean = sum(cost(series.cell(M)) for M in sample) / len(sample)
            total += mean * len(series.lengths) * len(series.seeds)
    return total


def check_counts(cells: int, runs: int) -> None:
    """Refuse more settings or runs than one command may have."""
    if cells > MOST_CELLS or runs > MOST_RUNS:
        raise InputError(
            f"this asks for {runs:,} runs at {cells:,} settings, and the limits are "
            f"{MOST_RUNS:,} and {MOST_CELLS:,}; use fewer seeds or fewer values"
        )


def check_solutions(count: int) -> None:
    """Refuse more solutions than one command may have."""
    if count > MOST_RUNS:
        raise InputError(
            f"this asks for {count:,} solutions, and the limit is {MOST_RUNS:,}; use fewer values"
        )


def check_limits(plan: Plan) -> None:
    """Refuse a plan with too many runs, or with a run of too many stages or checkpoints."""
    check_counts(sum(len(series.lengths) for series in plan.series), plan.runs)
    for series in plan.series:
        if series.budget.stages(series.lengths[-1]) > MOST_STAGES:
            raise InputError(f"a run may play at most {MOST_STAGES:.0e} stages; lower the budget")
        shortest = series.lengths[0]
        check_checkpoints(series.setup.record, series.budget.stages(shortest) // shortest)


def evaluation_bytes(game: Game, M: int) -> int:
    arrays = arrays_of(game)
    edges = min(len(arrays.probs), int(arrays.counts.sum(axis=1).max()) * len(game.states))
    built = 12 * min(M * edges, max(LARGE, 2 * edges))  # a large game is passed through instead
    return built + 32 * M * int(arrays.counts.sum())


def check_memory(needed: int, cure: str) -> None:
    if needed > (present := machine.memory()):
        raise InputError(
            f"this needs about {bytes_words(needed)} of memory, "
            f"and {bytes_words(present)} can be used; {cure}"
        )


def block_memory(plan: Plan) -> int:
    """Return the most memory that one block of the plan needs, with its evaluation."""
    with tracked("Estimating", plan.series, len(plan.series)) as each_series:
        longest = (series.cell(series.lengths[-1]) for series in each_series)
        return max(
            widest_block(cell) * run_bytes(cell).memory + evaluation_bytes(cell.game, cell.M)
            for cell in longest
        )


def threads_that_fit(each: int, jobs: int | None) -> int:
    """The jobs asked for; or else a thread for each core, as far as memory allows."""
    return jobs or max(1, min(machine.cores(), int(machine.memory() / max(each, 1))))


def check_disk(needed: float, folder: Path, cure: str) -> None:
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path))
    if needed > (free := shutil.disk_usage(existing).free):
        raise InputError(
            f"this needs about {bytes_words(needed)} of disk, "
            f"and {bytes_words(free)} is free; {cure}"
        )


def duration_words(seconds: float) -> str:
    for unit, length in ("days", 86_400), ("h", 3600), ("min", 60):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"


def bytes_words(count: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if count < 999.5 or unit == "TB":
            break
        count /= 1000
    return f"{count:,.0f} {unit}" if count >= 10 else f"{count:.2g} {unit}"


duration = duration_words  # ALIAS
size = bytes_words  # ALIAS
widest = widest_block  # ALIAS
