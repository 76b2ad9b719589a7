"""What the docs' figures share."""

import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

import sgrun
from sgrun.figures.pieces import canvas
from sgrun.figures.pieces.style import colour, marker

Claim = Callable[[Path], None]  # runs an experiment, and saves its figure at the path

HERE = Path(__file__).parent
CLAIMS: dict[str, Claim] = {}
SEEDS_NOTE = canvas.seeds_note(counts=[16])


def claim(draw: Claim) -> Claim:
    """Register a function under its name, with hyphens. That is also the name of its figure."""
    CLAIMS[draw.__name__.replace("_", "-")] = draw
    return draw


def run_sweep(name: str) -> sgrun.Results:
    """Run the sweep file of this name in this folder."""
    return sgrun.sweep(HERE / f"{name}.yaml")


def max_over_agents(rows: pd.DataFrame, *keys: str) -> pd.DataFrame:
    """Return the largest value over the agents of each numeric column, for each run and key."""
    return rows.groupby(["run", *keys]).max(numeric_only=True).reset_index()


def save_standard_figure(results: sgrun.Results, name: str, path: Path, **choices: Any) -> None:
    """Save one of the figures that `sgrun plot` draws. `choices` are passed to `sgrun.plot`."""
    with tempfile.TemporaryDirectory() as folder:
        sgrun.plot(results, out=folder, **choices)
        shutil.copy(Path(folder) / f"{name}.png", path)


def new_panel(notes: list[str], height: float = 2) -> Axes:
    """Start a figure of one panel, so many inches high, under a heading of these notes."""
    _, grid = canvas.new_figure(rows=1, columns=1, height=height, notes=notes)
    return grid[0, 0]


def draw_curve(axes: Axes, curve: pd.DataFrame, index: int) -> Line2D:
    """Draw a table from `middle_and_band` in the colour and marker of this index."""
    return canvas.draw_band(axes, curve, colour(index), marker=marker(index))


def save_error_panel(
    axes: Axes, legend: canvas.Entries, path: Path, *, xlabel: str, ylabel: str = "exact error ε"
) -> None:
    """Label a panel of errors, make its axes logarithmic, and save it with a legend."""
    axes.set(xlabel=xlabel, ylabel=ylabel)
    canvas.use_error_scale(axes)
    canvas.use_log_scale(axes.xaxis)
    canvas.add_legend_below(axes.figure, legend)
    axes.figure.savefig(path)
