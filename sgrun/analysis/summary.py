"""Results over seeds: what the terminal, the figures and the report all show."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from pandas.api.typing import SeriesGroupBy

from sgrun._errors import counted
from sgrun.analysis.crossing import shared_margins
from sgrun.analysis.events_and_matches import MATCHES_WORDS, event_words, has_cooling, has_matches
from sgrun.analysis.intervals import CONFIDENCE, means_of
from sgrun.analysis.naming import Word, series_texts, temperature_text
from sgrun.analysis.pooling import summarised, unit_means
from sgrun.evaluation.measures import (
    COUNTS_CAVEAT,
    JOINT,
    NASH_GAP,
    REGRET,
    REGRET_CAVEAT,
    SO_FAR,
    SWAP_REGRET,
    Measure,
    Scope,
    Statistic,
)
from sgrun.formats.text.numbers import as_ranges
from sgrun.game.criterion import criterion_of
from sgrun.learners import fixed
from sgrun.planning.runs.decisions import confounds
from sgrun.planning.runs.paths import DISCOUNT
from sgrun.storage.experiment import Experiment
from sgrun.storage.manifest import Pool, StoredCell, StoredSeries, decided_values

SPREAD_WORDS = "spread over runs (10th to 90th percentile)"
BAND_WORDS = {"median": SPREAD_WORDS, "mean": f"its {CONFIDENCE:.0%} interval"}  # by statistic
RULE_WORDS = "errors are medians, and the rest are means"
_SPREAD_LOW = 0.1
_SPREAD_HIGH = 0.9

_LEADING_COLUMNS = (  # of the error table
    "series",
    "learner",
    "M",
    "agent",
    "tau",
    "stages",
    "runs",
    "games",
    "epsilon",
    "epsilon_low",
    "epsilon_high",
    "epsilon_hat",
    "bound",
    "limit_bound",
    "utility",
)
_MOST_UNFINISHED = 5  # series that a message names


def ignores_seeds(series: StoredSeries, measure: Measure) -> bool:
    """Tell whether every seed would give the same value, as it does where nobody learns."""
    if isinstance(series, Pool):  # whose mean would be another with other games
        return False
    if series.ignores_seeds:
        return True
    agents = series.spec.agents.values()
    # A classic strategy has nothing but its name.
    are_fixed = [own["name"] == fixed.LEARNER.name or len(own) == 1 for own in agents]
    is_of_play = measure.of_runs or measure.on_path  # the path begins where the run stopped
    return bool(agents) and all(are_fixed) and not is_of_play and not series.phases


def measure_names(experiment: Experiment, typed: Iterable[str]) -> list[str]:
    """Split what was typed at its commas, unless it is the name of a measure as it stands."""
    known = experiment.measures()
    names = []
    for text in typed:
        names += [text] if text in known else [name.strip() for name in text.split(",")]
    return list(dict.fromkeys(names))


def whole_run_measures(experiment: Experiment) -> list[Measure]:
    """List the measures that compare settings: the joint ones, and the games' shared ones."""
    columns = experiment.contents.columns
    further = map(columns.measure, columns.further_measures)
    return [*JOINT.values(), *(measure for measure in further if measure.scope is Scope.RUN)]


def middle_and_band(
    rows: pd.DataFrame,
    by: str,
    column: str,
    statistic: Statistic = "median",
    limits: tuple[float, float] = (-np.inf, np.inf),
) -> pd.DataFrame:
    """Summarise a column at each value of `by`, as the columns `middle`, `low` and `high`.

    A median's band is the spread over runs. A mean's is its interval, within these limits.
    """
    runs = rows
    if statistic == "mean":
        rows = unit_means(runs, [by], [column])
    groups = rows.groupby(by)[column]
    middle = groups.agg(statistic)
    if statistic == "median":
        low = _quantile(groups, _SPREAD_LOW)
        high = _quantile(groups, _SPREAD_HIGH)
    else:
        known = rows[[by, column]].dropna()
        numbers, places = pd.factorize(known[by])
        interval = means_of(known[column].to_numpy(float), numbers).interval()
        interval = interval.widened(shared_margins(runs, by, column, places)).within(*limits)
        low = pd.Series(interval.low, places).reindex(middle.index).fillna(middle)
        high = pd.Series(interval.high, places).reindex(middle.index).fillna(middle)
    return pd.DataFrame({"middle": middle, "low": low, "high": high})


def _quantile(groups: SeriesGroupBy, share: float) -> pd.Series:
    """Return each group's quantile, which is infinite if it lies next to an infinite value."""
    between = groups.quantile(share)
    if np.isfinite(between).all():
        return between
    neighbours = groups.quantile(share, "lower") + groups.quantile(share, "higher")
    return between.mask(np.isinf(neighbours), neighbours)


def error_table(experiment: Experiment) -> pd.DataFrame:
    """Return each measure over seeds, and epsilon's spread, in a row per series, M and agent.

    The index has the id of each one's cell.
    """
    if experiment.errors.empty:
        return pd.DataFrame()
    columns = experiment.contents.columns
    measures = columns.measures("errors")
    rows = experiment.with_series(experiment.errors)
    # As categories, the agents stay in the game's order.
    rows["agent"] = pd.Categorical(rows["agent"], rows["agent"].unique())
    by = ["series", "M", "agent"]
    groups = rows.groupby(by, observed=True)

    table = summarised(rows, by, map(columns.measure, measures))
    table = table.join(groups[["learner", "tau", "stages"]].first())
    table["epsilon_low"] = _quantile(groups["epsilon"], _SPREAD_LOW)
    table["epsilon_high"] = _quantile(groups["epsilon"], _SPREAD_HIGH)
    table, cells = _indexed_by_cell(experiment, table)
    keys = [key for key in columns.key_types if key not in experiment.over]
    points = pd.DataFrame(map(columns.key_values, cells), table.index)
    table[keys] = points[keys]
    names = np.array(series_texts(experiment), object)
    table["series"] = names[table["series"]]
    order = [name for name in dict.fromkeys([*_LEADING_COLUMNS, *measures, *keys]) if name in table]
    return table[order].astype({"stages": "Int64", "agent": str})


def _indexed_by_cell(
    experiment: Experiment, table: pd.DataFrame
) -> tuple[pd.DataFrame, list[StoredCell]]:
    """Index a table by series and M with its cells' ids instead, and return the cells too."""
    table = table.reset_index()
    places = zip(table["series"], table["M"], strict=True)
    cells = [StoredCell(experiment.series[number], M) for number, M in places]
    table.index = [series.cells[M] for series, M in cells]
    return table, cells


def study_table(experiment: Experiment, with_series: bool = False) -> pd.DataFrame:
    """Return the measures that are no one agent's, in a row per series and M.

    The rows are in the order of the keys' values, if those are all numbers. The index has the id
    of each one's cell. `with_series` adds the number of its series.
    """
    keys = experiment.keys
    measures = whole_run_measures(experiment)
    rows = experiment.with_series(experiment.errors).drop_duplicates(["series", "run"])
    summary = summarised(rows, ["series", "M"], measures)
    table, cells = _indexed_by_cell(experiment, summary)

    names = series_texts(experiment, apart_from=keys)
    table["learner"] = [names[number] for number in table["series"]]
    shown_keys = [*keys, *decided_values(experiment.series)]
    for key in shown_keys:
        table[key] = [series.value(key, M) for series, M in cells]
    table = table[[*shown_keys, "learner", "M", *summary.columns, "series"]]
    if all(pd.api.types.is_numeric_dtype(table[key]) for key in keys):
        table = table.sort_values(keys, kind="stable")
    return table if with_series else table.drop(columns="series")


def confound_warnings(experiment: Experiment) -> list[str]:
    """Say what sgrun decided differently between the experiment's settings, and for which."""
    if not decided_values(experiment.series):
        return []
    named = []
    for name, series in zip(series_texts(experiment), experiment.series, strict=True):
        named += [(name, member.spec_at(M)) for member in series.members for M in member.cells]
    return confounds(named, experiment.over)


def units_caveat(several: Iterable[StoredSeries], measure: Measure = NASH_GAP) -> str:
    """Say that the settings cannot be ranked if the measure's unit differs, or else return ""."""
    units = {
        tuple(measure.unit_under(criterion_of(each)) for each in series.spec.get(DISCOUNT) or ())
        for pool in several
        for series in pool.members
    }
    if len(units) == 1 or len({unit for by_agent in units for unit in by_agent}) <= 1:
        return ""
    return "A total is per game and other utilities are per stage, so they cannot be compared."


def view_caveat(several: Iterable[StoredSeries], measure: Measure = NASH_GAP) -> str:
    """Return the measure's caveat if some agent of these series has a view, or else ""."""
    return measure.caveat if any(series.views for series in several) else ""


def regret_caveat(
    experiment: Experiment, several: Iterable[StoredSeries], measures: Iterable[Measure]
) -> str:
    """Return what must be said if these measures of the play so far are not the classical ones."""
    so_far = set(SO_FAR.values()).intersection(measures)
    members = [member for series in several for member in series.members]
    caveats = []
    if not so_far.isdisjoint({REGRET, SWAP_REGRET}):
        game_of = experiment.contents.game
        if not all(max(one.cells) == len(game_of(one.game).states) == 1 for one in members):
            caveats.append(REGRET_CAVEAT)
    if so_far and any(phase.later_game for one in members for phase in one.phases):
        caveats.append(COUNTS_CAVEAT)
    return " ".join(caveats)


def bound_words(measure: Measure) -> str:
    """Say what a measure that rests on errors is only, where an agent has a view."""
    return "upper bound" if measure.better == "low" else "lower bound"


def with_view_notes(experiment: Experiment, table: pd.DataFrame) -> pd.DataFrame:
    """Add `epsilon_note` if there are views, for a file that stands alone.

    The table is indexed by cell. Only the rows that a view bears on get the caveat.
    """
    caveat = view_caveat(experiment.series)
    if not caveat:
        return table
    return table.assign(epsilon_note=np.where(has_view(experiment, table), caveat, ""))


def has_view(experiment: Experiment, table: pd.DataFrame) -> list[bool]:
    """Tell for each row of a table by cell whether its agent has a view, or else any agent."""
    views = [experiment.contents.cells[cell].series.views for cell in table.index]
    if "agent" not in table:
        return [bool(by_agent) for by_agent in views]
    return [agent in by_agent for agent, by_agent in zip(table["agent"], views, strict=True)]


def key_texts(experiment: Experiment, column: pd.Series) -> list[str]:
    """Write the column of a varied key for people."""
    key = str(column.name)
    return [
        "" if pd.isna(value) else experiment.value_text(key, value) for value in column.tolist()
    ]


def settings_words(several: list[StoredSeries]) -> list[str]:
    """Say the temperature and the budget if these series agree on them, and events or matches."""
    words = []
    temperatures = {temperature_text(series.taus) for series in several} - {""}
    is_cooled = has_cooling(several)
    if len(temperatures) == 1:
        before = " before any cooling" if is_cooled else ""
        words.append(f"{Word('tau', temperatures.pop())}{before}")
    elif is_cooled:
        words.append("τ is before any cooling")

    # A stationary learner's budget is in stages, so it counts only if no other is in episodes.
    episodic = [series for series in several if not series.stationary]
    all_play = all(series.spec.process.plays for series in several)
    budgeted = episodic if episodic and all_play else several
    budgets = {str(series.spec.budget) for series in budgeted if series.learned}
    if len(budgets) == 1:
        budget = budgets.pop()
        may_stop_early = any(series.value("stop") for series in budgeted)
        words.append(f"at most {budget}" if may_stop_early else budget)
    if has_matches(several):
        words.append(MATCHES_WORDS)
    events = event_words(several)
    return [*words, f"events: {events}"] if events else words


def missing_words(experiment: Experiment) -> str:
    """Say which of the runs that were asked for are not there, or return "" if all are."""
    missing = experiment.runs[~experiment.runs["finished"]]
    names = series_texts(experiment) if len(missing) else []
    unfinished = [
        f"{names[number]} at M = {as_ranges(set(lengths))}"
        for number, lengths in missing.groupby("series")["M"]
    ]
    if not unfinished:
        return ""
    if len(unfinished) > _MOST_UNFINISHED:
        unfinished = [*unfinished[:_MOST_UNFINISHED], "and more"]
    return f"{counted(len(missing), 'run')} missing: {'; '.join(unfinished)}."
