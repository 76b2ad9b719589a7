"""What `--dry-run` prints."""

from collections import defaultdict
from typing import Any

from sgrun._errors import counted
from sgrun.cli import terminal
from sgrun.formats.text.numbers import as_ranges
from sgrun.planning.costs import bytes_words, duration_words
from sgrun.planning.runs.column_values import distinct_texts
from sgrun.workflows.dry_run import WorkEstimate

_MOST_ROWS = 40
_FIELDS_OF_EVERY_CELL = ("learner", "tau", "M", "stages", "seeds")  # any others are varied keys


def show_estimate(estimate: WorkEstimate, units: str) -> None:
    """Print what is left to do, with its likely time and disk. `units` are those of the budgets."""
    if estimate.cells:
        _show_cells(estimate.cells)
    terminal.say(f"To do: {estimate.to_do:,} of {counted(estimate.runs, 'run')}.")
    if estimate.cells:
        terminal.say(
            f"{estimate.stages_to_play:,} {units}; about {duration_words(estimate.seconds)} on "
            f"{counted(estimate.cores, 'core')}, and {bytes_words(estimate.disk_bytes)} of disk."
        )
    terminal.say_path("Folder: ", estimate.out)


def _show_cells(cells: list[dict[str, Any]]) -> None:
    """Print a table of the cells, in which those that differ only in M share a row."""
    keys = [key for key in cells[0] if key not in _FIELDS_OF_EVERY_CELL]
    value_texts = {}
    for key in keys:
        value_texts[key] = distinct_texts(cell[key] for cell in cells) | {None: ""}

    lengths_by_row: dict[tuple[Any, ...], set[int]] = defaultdict(set)
    for cell in cells:
        point = [value_texts[key][cell[key]] for key in keys]
        row = (*point, cell["learner"], cell["tau"] or "", as_ranges(cell["seeds"]))
        lengths_by_row[row].add(cell["M"])

    header = (*keys, "learner", "tau", "seeds", "M")
    rows = [(*row, as_ranges(lengths)) for row, lengths in lengths_by_row.items()]
    terminal.say_table(header, rows[:_MOST_ROWS], left=header)
    if len(rows) > _MOST_ROWS:
        terminal.say(f"and {len(rows) - _MOST_ROWS:,} more")
