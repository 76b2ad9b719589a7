"""Results go to standard output, and everything else to standard error. Text is never markup."""

import contextlib
import functools
import json
import logging
import math
from collections.abc import Iterator, Sequence
from typing import Any

from rich import box, progress
from rich.console import Console
from rich.table import Table
from rich.text import Text

from sgrun._errors import printable
from sgrun.runtime.progress import Progress

_out = Console(highlight=False, markup=False, emoji=False)
_err = Console(highlight=False, markup=False, emoji=False, stderr=True)
_log = logging.getLogger("sgrun")
_MOST_LAID_OUT = 500  # rows


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        warning = record.levelno >= logging.WARNING
        _say(_err, record.getMessage(), "yellow" if warning else "")


def start(quiet: bool = False) -> None:
    """Quiet keeps warnings, and drops progress and remarks."""
    _log.handlers, _log.propagate = [_Notices()], False
    _log.setLevel(logging.WARNING if quiet else logging.INFO)


def _say(console: Console, message: str, style: str = "", wrap: bool = True) -> None:
    text = Text(printable(message, keep="\n"), style)
    console.print(text, soft_wrap=not (wrap and console.is_terminal))


def say(message: str) -> None:
    _say(_out, message)


def say_path(words: str, path: object) -> None:
    """Never wrapped, so that it can be copied."""
    _say(_out, f"{words}{path}", wrap=False)


def complain(message: str) -> None:
    _say(_err, message, "red")


def say_json(document: Any) -> None:
    print(json.dumps(_plain(document), indent=1, allow_nan=False))


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and math.isnan(value) else value


def say_table(
    header: Sequence[str],
    rows: Sequence[Sequence[object]],
    left: Sequence[str],
    folding: Sequence[str] | None = None,
) -> None:
    """Columns in `left` hold text. Those in `folding`, by default the same, may take two lines."""
    if len(rows) > _MOST_LAID_OUT:
        _say_long_table(header, rows, left)
        return
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name in header:
        justify: Any = "left" if name in left else "right"
        table.add_column(
            Text(printable(name)),
            justify=justify,
            no_wrap=name not in (folding or left),
            overflow="fold",
        )
    for row in rows:
        table.add_row(*(Text(_cell(value)) for value in row))
    if _out.is_terminal:
        _out.print(table)
    else:
        with (wide := Console(highlight=False, width=200)).capture() as captured:
            wide.print(table)
        print("\n".join(line.rstrip() for line in captured.get().splitlines()))


def _say_long_table(
    header: Sequence[str], rows: Sequence[Sequence[object]], left: Sequence[str]
) -> None:
    """Print plain lines, since Rich takes a millisecond to lay out each."""
    lines = [list(map(printable, header)), *(list(map(_cell, row)) for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    sides = ["<" if name in left else ">" for name in header]
    layout = "  ".join(f"{{:{side}{width}}}" for side, width in zip(sides, widths, strict=True))
    texts = [layout.format(*line).rstrip() for line in lines]
    print(texts[0], "─" * (sum(widths) + 2 * len(widths) - 2), "\n".join(texts[1:]), sep="\n")


def say_frame(table: Any) -> None:
    """A DataFrame."""
    text = [name for name, kind in table.dtypes.items() if kind.kind not in "iuf"]
    say_table(list(table), table.astype(object).to_numpy().tolist(), text)


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.4g}"
    return printable(str(value))


def _shows_bars() -> bool:
    return _err.is_terminal and _log.isEnabledFor(logging.INFO)


def visible_bar(words: str) -> contextlib.AbstractContextManager[Progress] | None:
    """Return a progress bar, unless this is no terminal or the command is quiet."""
    return progress_bar(words) if _shows_bars() else None


@functools.cache
def _bars() -> progress.Progress:
    """Make the one display, which has a line for each piece of work that is under way."""
    columns = (
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        progress.TextColumn("left"),
    )
    return progress.Progress(*columns, console=_err, transient=True, redirect_stdout=False)


@contextlib.contextmanager
def progress_bar(words: str) -> Iterator[Progress]:
    """A bar with the time left, which appears with the first report of progress."""
    if not _shows_bars():
        yield lambda done, total: None
        return
    bars = _bars()
    task = bars.add_task(words, visible=False)
    has_total = True

    def update(done: int, total: int) -> None:
        nonlocal task, has_total
        if has_total and not total:  # the bar then pulses
            bars.remove_task(task)
            task = bars.add_task(words, total=None)
        has_total = bool(total)
        bars.update(task, completed=done, total=total or None, visible=True)
        bars.start()

    try:
        yield update
    finally:
        bars.remove_task(task)
        if bars.live.is_started and not any(other.visible for other in bars.tasks):
            bars.stop()
