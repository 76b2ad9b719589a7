"""Turning figures into the bytes of their files."""

import io
import multiprocessing
import signal
import sys
import warnings
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from sgrun.figures.pieces.style import PaperFigure

# The arguments of `savefig` for each format. Without a date, the same results give the same bytes.
FORMATS: dict[str, dict[str, Any]] = {
    "png": {"pil_kwargs": {"compress_level": 3}},
    "pdf": {"metadata": {"CreationDate": None}},
    "svg": {"metadata": {"Date": None}},
}

# In a worker, the figures. It has them from the fork, so that they need not be pickled.
_inherited: Sequence[PaperFigure] = ()


def render_figures(
    figures: Sequence[PaperFigure], formats: Sequence[str], jobs: int
) -> list[dict[str, bytes]]:
    """Return the contents of each figure's files, by format.

    Matplotlib holds the interpreter's lock, so `jobs` are forks. Only commands ask for them.
    """
    worker_count = min(jobs, len(figures))
    if worker_count < 2 or sys.platform != "linux":
        return [_render(figure, formats) for figure in figures]

    numbers = range(len(figures))
    slowest_first = sorted(numbers, key=lambda number: -len(figures[number].axes))
    pool = ProcessPoolExecutor(
        worker_count,
        mp_context=multiprocessing.get_context("fork"),
        initializer=_start_worker,
        initargs=(figures,),
    )
    # Python warns of any fork in a process that has threads.
    with pool, warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        futures = {
            number: pool.submit(_render_inherited, number, formats) for number in slowest_first
        }
        return [futures[number].result() for number in numbers]


def _start_worker(figures: Sequence[PaperFigure]) -> None:
    """Keep the figures, and let Ctrl-C end this worker without a traceback."""
    global _inherited
    _inherited = figures
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def _render_inherited(number: int, formats: Sequence[str]) -> dict[str, bytes]:
    return _render(_inherited[number], formats)


def _render(figure: PaperFigure, formats: Sequence[str]) -> dict[str, bytes]:
    figure.fix_layout()
    contents = {}
    for suffix in formats:
        buffer = io.BytesIO()
        figure.savefig(buffer, format=suffix, **FORMATS[suffix])
        contents[suffix] = buffer.getvalue()
    return contents
