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

# Without a date, the same results give the same bytes.
FORMATS: dict[str, dict[str, Any]] = {
    "png": {"pil_kwargs": {"compress_level": 3}},
    "pdf": {"metadata": {"CreationDate": None}},
    "svg": {"metadata": {"Date": None}},
}

_inherited: Sequence[PaperFigure] = ()


def rendered(
    figures: Sequence[PaperFigure], formats: Sequence[str], jobs: int
) -> list[dict[str, bytes]]:
    """Matplotlib holds the interpreter's lock, so `jobs` are forks. Only commands ask for them."""
    if min(jobs, len(figures)) < 2 or sys.platform != "linux":
        return [_files(figure, formats) for figure in figures]
    order = sorted(range(len(figures)), key=lambda at: -len(figures[at].axes))
    pool = ProcessPoolExecutor(
        min(jobs, len(figures)), multiprocessing.get_context("fork"), _inherit, (figures,)
    )
    with pool, warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        futures = {at: pool.submit(_files_of_number, at, formats) for at in order}
        return [futures[at].result() for at in range(len(figures))]


def _inherit(figures: Sequence[PaperFigure]) -> None:
    global _inherited
    _inherited = figures
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def _files_of_number(at: int, formats: Sequence[str]) -> dict[str, bytes]:
    return _files(_inherited[at], formats)


def _files(figure: PaperFigure, formats: Sequence[str]) -> dict[str, bytes]:
    figure.fix_layout()
    files = {suffix: io.BytesIO() for suffix in formats}
    for suffix, file in files.items():
        figure.savefig(file, format=suffix, **FORMATS[suffix])
    return {suffix: file.getvalue() for suffix, file in files.items()}
