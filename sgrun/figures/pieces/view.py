"""Choosing what of an experiment is drawn."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from sgrun.analysis.choosing import Choice, NotHere, narrowed, require
from sgrun.analysis.naming import Name, series_names, text_of
from sgrun.analysis.summary import with_series
from sgrun.figures.pieces.canvas import short
from sgrun.formats.text.names import as_spelled_in
from sgrun.game.internal import discount_words
from sgrun.game.model import Game
from sgrun.planning.spelling import Value
from sgrun.storage.experiment import Experiment
from sgrun.storage.manifest import StoredSeries

_MOST_AGENTS = 4

Item = TypeVar("Item")


class Selection(NamedTuple):
    """What the user asked to see. Empty means that sgrun chooses."""

    runs: Choice = Choice()
    states: Sequence[str] = ()
    agents: Sequence[str] = ()
    substages: Sequence[int] = ()
    x: str | None = None
    y: str | None = None
    measures: Sequence[str] = ()
    captions: bool = True

    @property
    def is_a_question(self) -> bool:
        """Whether it asks for particular figures, in place of the usual ones."""
        return bool(self.x or self.y or self.measures)


class Line(NamedTuple):
    series: StoredSeries
    words: Name
    errors: pd.DataFrame
    style: int  # the same in every figure of an experiment, whichever learners are selected

    @property
    def name(self) -> str:
        """What tells it from the experiment's other series."""
        return text_of(self.words)

    @property
    def lengths(self) -> list[int]:
        return sorted(set(self.errors["M"].tolist()))

    @property
    def learned(self) -> bool:
        return self.series.learned

    def last_stop(self, M: int) -> int | None:
        """Return the stage by which all its runs at M had stopped early, if they all did."""
        stops = self.errors.loc[self.errors["M"] == M, "stopped_at"]
        return int(stops.max()) if stops.notna().all() else None

    def until_stopped(self, M: int, rows: pd.DataFrame) -> pd.DataFrame:
        """End some checkpoints where the last run stopped. The later ones only repeat that."""
        last_stop = self.last_stop(M)
        if last_stop is None:
            return rows
        first_after = rows.loc[rows["stage"] >= last_stop, "stage"].min()
        kept = rows[rows["stage"] <= first_after]
        return kept.assign(stage=kept["stage"].clip(upper=last_stop))

    def runs(self, M: int | None = None) -> list[int]:
        """The number of runs at each M, or at one."""
        rows = self.errors if M is None else self.errors[self.errors["M"] == M]
        return list(rows.groupby("M")["run"].nunique())


class View:
    def __init__(self, whole: Experiment, selection: Selection) -> None:
        sliced = narrowed(whole, Choice(at=selection.runs.at)) if selection.runs.at else whole
        self.experiment = experiment = (
            narrowed(sliced, selection.runs) if any(selection.runs) else whole
        )
        if experiment.errors.empty:
            raise NotHere(f"{whole.path}: no run has finished; run its command again")
        self.game = game = experiment.game
        self.selection = selection = selection._replace(
            states=[as_spelled_in(game.states, state) for state in selection.states],
            agents=[as_spelled_in(game.agents, agent) for agent in selection.agents],
        )
        require(experiment, "state", selection.states, game.states)
        require(experiment, "agent", selection.agents, game.agents)
        self.agents = list(selection.agents or game.agents[:_MOST_AGENTS])
        named = enumerate(zip(sliced.series, series_names(sliced), strict=True))
        looks = {series.identity: (name, style) for style, (series, name) in named}
        self.lines = [
            Line(series, name, rows, style)
            for number, rows in with_series(experiment, experiment.errors).groupby("series")
            for series in [experiment.series[number]]
            for name, style in [looks[series.identity]]
        ]

    def game_of(self, line: Line) -> Game:
        return self.experiment.holdings.game(line.series.game)

    def heading(self, *details: str) -> str:
        """Say the game, the values that a study's keys have throughout, and these details."""
        positions = {key: self.experiment.positions(key) for key in self.experiment.manifest.keys}
        point = {key: values[0] for key, values in positions.items() if len(values) == 1}
        return self._heading(point, details)

    def heading_of(self, line: Line, *details: str) -> str:
        """Say the same for a figure of one line, which may be a baseline with values of its own."""
        point = line.series.point(self.experiment.manifest.keys)
        return self._heading(point, details)

    def _heading(self, point: dict[str, Value], details: Sequence[str]) -> str:
        game = self.game
        experiment = self.experiment
        first = [short(experiment.game_name, 40)]
        if "discount" not in point and "discount" not in experiment.keys:
            first.append(discount_words(game))
        for key, value in point.items():
            if value is not None:
                first.append(f"{key} = {experiment.shown(key, value)}")
        if len(self.agents) < len(game.agents) and not self.selection.agents:
            details = (*details, f"{len(self.agents)} of {len(game.agents)} agents")
        return "; ".join([", ".join(first), *filter(None, details)]) + "."


def spaced(values: Sequence[Item], most: int, geometric: bool = False) -> list[Item]:
    """At most this many of the values, with the first and the last."""
    if len(values) <= most:
        return list(values)
    at = (np.geomspace if geometric else np.linspace)(1, len(values), most)
    return [values[int(index) - 1] for index in np.unique(at.round())]
