"""The public face of an experiment."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sgrun import _arguments as arguments
from sgrun.game.arrays import Floats
from sgrun.game.internal import arrays_of
from sgrun.game.model import Game
from sgrun.runtime.lazy import lazy
from sgrun.storage.experiment import Experiment

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Results:
    """An experiment's tables as DataFrames, each read when first used.

    Get one from `load_results`, `train`, `sweep` or `solve`; do not construct it.
    """

    def __init__(self, experiment: Experiment) -> None:
        self.path: Path = experiment.path
        self._experiment = experiment

    @lazy
    def game(self) -> Game:
        """In a study of several, the first."""
        return self._experiment.game

    @lazy
    def errors(self) -> pd.DataFrame:
        """One row per run and agent."""
        return self._experiment.errors.copy()

    @lazy
    def curves(self) -> pd.DataFrame:
        """One row per run, agent and checkpoint."""
        return self._experiment.read("curves")

    @lazy
    def policies(self) -> pd.DataFrame:
        """One row per run, agent, state, substage and action, at the end."""
        return self._experiment.read("policies")

    @lazy
    def trajectories(self) -> pd.DataFrame:
        """The recorded part of `policies`, at each checkpoint."""
        return self._experiment.read("trajectories")

    @lazy
    def occupancy(self) -> pd.DataFrame:
        """One row per run, agent, state and action, with its share of the path."""
        return self._experiment.read("occupancy")

    @lazy
    def joint(self) -> pd.DataFrame:
        """One row per correlated solution, state, substage and joint action."""
        return self._experiment.read("joint")

    @lazy
    def reference(self) -> pd.DataFrame:
        """The errors of the exact and logit solutions; no rows if they were not computed."""
        return self._experiment.reference.copy()

    @arguments.public
    def policy(self, run: str | None = None) -> dict[str, Floats]:
        """For each agent an array [substage, state, action], in the game's order, padded with 0."""
        run = self._experiment.one_run(arguments.text_or_none("run", run))
        game, profile = (
            self._experiment.game_of(run),
            self._experiment.strategy(run, or_marginals=True),
        )
        found = {}
        for agent, counts, bounds in zip(game.agents, *arrays_of(game)[:2], strict=True):
            found[agent] = np.zeros((len(profile), len(counts), counts.max()))
            found[agent][:, np.arange(counts.max()) < counts[:, None]] = profile[
                :, bounds[0] : bounds[-1]
            ]
        return found

    @arguments.public
    def figures(
        self,
        *,
        state: str | Sequence[str] = (),
        agent: str | Sequence[str] = (),
        learner: str | Sequence[str] = (),
        substage: int | str | Iterable[int] | None = None,
        M: int | str | Iterable[int] | None = None,
        at: Mapping[str, Any] | None = None,
        x: str | None = None,
        y: str | None = None,
        measure: str | Sequence[str] = (),
        caption: bool = True,
    ) -> "dict[str, Figure]":
        """The figures of `plot`, by name. Nothing is written."""
        from sgrun.figures.drawing import drawn

        chosen = arguments.selection(state, agent, learner, substage, M, at, x, y, measure, caption)
        figures = drawn(self._experiment, chosen).figures
        for figure in figures.values():
            figure.allow_mathematics()
        return dict(figures)

    def __repr__(self) -> str:
        return f"<Results in {str(self.path)!r}>"


def experiment_of(results: Results) -> Experiment:
    return results._experiment
