"""What the docs' figures share."""

import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

import sgrun
from sgrun.figures.pieces import canvas

HERE = Path(__file__).parent
CLAIMS: dict[str, Callable[[Path], None]] = {}
SEEDS = canvas.seeds_note([16])


def claim(draw: Callable[[Path], None]) -> None:
    CLAIMS[draw.__name__.replace("_", "-")] = draw


def sweep(name: str) -> sgrun.Results:
    return sgrun.sweep(HERE / f"{name}.yaml")


def worst(rows: pd.DataFrame, *keys: str) -> pd.DataFrame:
    """Each run's larger value over the agents."""
    return rows.groupby(["run", *keys]).max(numeric_only=True).reset_index()


def usual(results: sgrun.Results, name: str, path: Path, **choices: Any) -> None:
    """One of the figures that `sgrun plot` draws."""
    with tempfile.TemporaryDirectory() as folder:
        sgrun.plot(results, out=folder, **choices)
        shutil.copy(Path(folder) / f"{name}.png", path)


def finish(axes: Any, x: str, entries: dict[str, Any], path: Path) -> None:
    """For one panel of errors against a logarithmic axis."""
    axes.set(xlabel=x, ylabel=axes.get_ylabel() or "exact error ε")
    canvas.use_error_scale(axes)
    canvas.use_log_scale(axes.xaxis)
    canvas.add_legend_below(axes.figure, entries)
    axes.figure.savefig(path)
