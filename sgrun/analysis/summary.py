"""Results over seeds: what the terminal, the figures and the report all show."""

from typing import Any

import numpy as np
import pandas as pd

from sgrun._errors import counted
from sgrun.analysis.naming import Word, series_texts, temperature_text
from sgrun.evaluation.measures import JOINT, MEASURES
from sgrun.formats.text.numbers import as_ranges
from sgrun.storage.experiment import Experiment
from sgrun.storage.manifest import StoredSeries

BAND = (0.1, 0.9)
BAND_WORDS = "10th to 90th percentile"

_FIRST = (
    "epsilon",
    "epsilon_low",
    "epsilon_high",
    "epsilon_hat",
    "bound",
    "limit_bound",
    "utility",
)
_MOST_GAPS = 5


def spread(rows: pd.DataFrame, by: Any, column: str, how: str = "median") -> pd.DataFrame:
    """The middle (a median or a mean) and band of a column in each group."""
    groups = rows.groupby(by)[column]
    low, high = (groups.quantile(q) for q in BAND)
    return pd.DataFrame({"middle": groups.agg(how), "low": low, "high": high})


def settings_words(several: list[StoredSeries]) -> list[str]:
    """The temperature and the budget, each if these series agree on it."""
    texts = {temperature_text(series.taus) for series in several} - {""}
    taus = {str(Word("tau", text)) for text in texts}
    episodic = [series for series in several if not series.stationary] or several
    most = "at most " * any(series.coordinates.stop for series in episodic)
    budgets = {most + series.budget for series in episodic if series.budget}
    return [words.pop() for words in (taus, budgets) if len(words) == 1]


def missing_words(experiment: Experiment) -> str:
    """Which of the runs that were asked for are not there; empty if all are."""
    gaps, count = [], 0
    for series, name in zip(experiment.series, series_texts(experiment), strict=True):
        cells = series.cells.items()
        short = {M: len(experiment.seeds(cell)) - len(experiment.done(cell)) for M, cell in cells}
        if any(short.values()):
            gaps.append(f"{name} at M = {as_ranges(M for M, runs in short.items() if runs)}")
            count += sum(short.values())
    shown = "; ".join(gaps[:_MOST_GAPS]) + ("; and more" if gaps[_MOST_GAPS:] else "")
    return f"{counted(count, 'run')} missing: {shown}." if gaps else ""


def with_series(experiment: Experiment, rows: pd.DataFrame) -> pd.DataFrame:
    """Some rows of a table, with the number of each one's series. Two series may share a run."""
    pairs = [(cell, n) for n, one in enumerate(experiment.series) for cell in one.cells.values()]
    cells = rows["run"].astype(str).str.replace(r"-\d+$", "", regex=True)
    members = pd.DataFrame(pairs, columns=["_cell", "series"]).astype({"_cell": cells.dtype})
    return rows.assign(_cell=cells).merge(members, on="_cell").drop(columns="_cell")


def summarise(experiment: Experiment) -> pd.DataFrame:
    """One row per series, M and agent: medians over seeds, and epsilon's band."""
    if experiment.errors.empty:
        return pd.DataFrame()
    rows, columns = with_series(experiment, experiment.errors), experiment.holdings.columns
    rows["agent"] = pd.Categorical(rows["agent"], rows["agent"].unique())
    groups = rows.groupby(["series", "M", "agent"], observed=True)
    table = groups[["learner", "tau", "stages", *columns.keys]].first().assign(runs=groups.size())
    table["epsilon_low"], table["epsilon_high"] = (groups["epsilon"].quantile(q) for q in BAND)
    table = table.join(groups[[*MEASURES, *columns.own]].median()).reset_index()
    table["series"] = np.array(series_texts(experiment), object)[table["series"]]
    first = ["series", "learner", "M", "agent", "tau", "stages", "runs", *_FIRST]
    order = dict.fromkeys([*first, *MEASURES, *columns.own, *columns.keys])
    return table[list(order)].astype({"stages": "Int64", "agent": str})


def by_run(experiment: Experiment, rows: pd.DataFrame, *also: str) -> pd.DataFrame:
    """One row per series and run (and the columns named): the measures that are no one agent's."""
    own = [name for name in experiment.holdings.columns.own if name in rows]
    groups = with_series(experiment, rows).groupby(["series", "run", "M", *also], sort=False)
    table = groups[own].first() if own else groups.size().to_frame().iloc[:, :0]
    for measure in JOINT.values():
        if measure.source in rows:
            table[measure.name] = groups[measure.source].agg(measure.combination)
    return table.reset_index()


def statistic(measure: str) -> str:
    """Over a study's seeds. A median would hide that some cooperate and others do not."""
    source = JOINT[measure].source if measure in JOINT else measure
    return "median" if source in MEASURES and MEASURES[source].kind == "error" else "mean"


def study_table(experiment: Experiment) -> pd.DataFrame:
    """One row per series and M, in the order of the keys."""
    runs, measures = (
        by_run(experiment, experiment.errors),
        [*JOINT, *experiment.holdings.columns.own],
    )
    groups = runs.groupby(["series", "M"])
    table = groups.agg({name: statistic(name) for name in measures})
    table = table.assign(runs=groups.size()).reset_index()
    series, keys = [experiment.series[n] for n in table["series"]], experiment.keys
    told = {key: [one.value(key) for one in series] for key in keys}
    names = series_texts(experiment, keys)
    told["learner"] = [names[number] for number in table["series"]]
    table = table.assign(**told)[[*keys, "learner", "M", "runs", *measures]]
    numeric = [key for key in keys if pd.api.types.is_numeric_dtype(table[key])]
    return table.sort_values(keys, kind="stable") if numeric == keys else table


def key_texts(experiment: Experiment, column: pd.Series) -> list[str]:
    """Write the column of a varied key for people."""
    key = str(column.name)
    return ["" if pd.isna(value) else experiment.shown(key, value) for value in column.tolist()]
