"""Writing the table and the figures that `cross` and `play --deviate` make."""

import logging
from pathlib import Path
from typing import TypeVar

import pandas as pd

from sgrun.figures.drawing import save_figures, writing_to
from sgrun.figures.pieces.canvas import drop_heading
from sgrun.figures.pieces.style import PaperFigure
from sgrun.storage.tables import write_frame

log = logging.getLogger("sgrun")

Item = TypeVar("Item")

_MOST_DRAWN = 8  # games or settings


def few_to_draw(items: list[Item], plural_noun: str) -> list[Item]:
    """Return the first few items, and tell the user if any are left out."""
    if len(items) > _MOST_DRAWN:
        log.info(
            f"The first {_MOST_DRAWN} of {len(items)} {plural_noun} are drawn; "
            "--at or --M picks others."
        )
    return items[:_MOST_DRAWN]


def save_table_and_figures(
    name: str,
    table: pd.DataFrame,
    figures: list[PaperFigure],
    *,
    experiment_folder: Path,
    out: Path | None,
    formats: list[str],
    caption: bool,
) -> list[Path]:
    """Write NAME.parquet and the figures NAME, NAME-2 and so on, and return their paths.

    All go into `out`. Without it, they go into the experiment's folder and its figures/.
    """
    figures_by_name = {}
    for number, figure in enumerate(figures, start=1):
        if not caption:
            drop_heading(figure)
        figures_by_name[name if number == 1 else f"{name}-{number}"] = figure

    table_folder = out or experiment_folder
    figure_folder = out or experiment_folder / "figures"
    table_path = table_folder / f"{name}.parquet"
    with writing_to(table_folder):
        figure_paths, _ = save_figures(figures_by_name, figure_folder, formats)
        write_frame(table_path, table)
    return [table_path, *figure_paths]
