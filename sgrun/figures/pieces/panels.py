"""A panel for each agent's measure, and one for a measure that is no one agent's."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd
from matplotlib.axes import Axes

from sgrun.analysis.summary import settings_words, statistic
from sgrun.evaluation.measures import JOINT, MEASURES
from sgrun.figures.pieces import canvas
from sgrun.figures.pieces.style import PaperFigure
from sgrun.figures.pieces.view import Line, View


class Panel(NamedTuple):
    measure: str
    agent: str | None = None

    @property
    def source(self) -> str:
        """The column that it is drawn from."""
        return JOINT[self.measure].source if self.measure in JOINT else self.measure

    @property
    def label(self) -> str:
        known = JOINT.get(self.measure) or MEASURES.get(self.measure)
        return known.label if known else canvas.short(self.measure, 30)

    @property
    def words(self) -> str:
        known = JOINT.get(self.measure) or MEASURES.get(self.measure)
        return known.words if known else "the long-run mean of this measure of the game"

    @property
    def is_error(self) -> bool:
        return statistic(self.measure) == "median"

    def values(self, rows: pd.DataFrame) -> pd.DataFrame:
        """One row per run, or per run and checkpoint, with the column `value`."""
        if self.agent is not None:
            return rows[rows["agent"] == self.agent].assign(value=lambda own: own[self.source])
        keys = [key for key in ("series", "run", "stage") if key in rows]
        how = JOINT[self.measure].combination if self.measure in JOINT else "first"
        return rows.assign(value=rows.groupby(keys)[self.source].transform(how)).drop_duplicates(
            keys
        )


def panels_of(view: View, measure: str) -> list[Panel]:
    """Each agent's error may often be 0 while no seed is at an equilibrium, so the gap is added."""
    if measure not in MEASURES or MEASURES[measure].shared:
        return [Panel(measure)]
    learned = any(line.learned for line in view.lines)
    gap = measure == "epsilon" and learned and len(view.agents) > 1 and not view.selection.agents
    return [Panel(measure, agent) for agent in view.agents] + ([Panel("nash_gap")] if gap else [])


def measure_panels(
    view: View,
    lines: list[Line],
    measures: Sequence[str],
    details: list[str],
    x: str,
    how: str = "median",
) -> tuple[PaperFigure, dict[Panel, Axes]]:
    learned = [line for line in lines if line.learned]
    notes = [view.heading(*details, *settings_words([line.series for line in lines]))]
    if learned:
        notes.append(canvas.seeds_note([count for line in learned for count in line.runs()], how))
    stationary = {line.errors["stages"].iloc[0] for line in learned if line.series.stationary}
    if len(stationary) == 1 and any(not line.series.stationary for line in learned):
        notes.append(f"Stationary learners have no M; each played {stationary.pop():,.0f} stages.")
    panels = [panel for measure in measures for panel in panels_of(view, measure)]
    figure, grid = canvas.panels(len(panels), 1, {1: 1.9, 2: 1.55}.get(len(panels), 1.3), notes)
    for panel, axes in zip(panels, grid[:, 0], strict=True):
        axes.set_ylabel(panel.label)
        if panel.agent is not None:
            axes.set_title(canvas.short(panel.agent, 40))
        elif panel.measure in JOINT and len(panels) > 1:
            axes.set_title(panel.words)
    grid[-1, 0].set_xlabel(x)
    return figure, dict(zip(panels, grid[:, 0], strict=True))
