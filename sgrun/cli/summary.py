"""What `train`, `sweep` and `solve` print of their results, or of a dry run."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from sgrun._errors import counted
from sgrun.analysis.events_and_matches import changes_note
from sgrun.analysis.naming import Word, series_texts
from sgrun.analysis.pooling import family_caveat, pooled, size_words, sizes_of
from sgrun.analysis.ranking import Ranking, mark_words, ranked
from sgrun.analysis.settings import Setting, settings_by_place
from sgrun.analysis.subsets import balanced_subset
from sgrun.analysis.summary import (
    RULE_WORDS,
    error_table,
    has_view,
    key_texts,
    study_table,
    units_caveat,
    view_caveat,
)
from sgrun.cli import terminal
from sgrun.cli.strategies import StageStrategy, show_strategies
from sgrun.evaluation.game_measures import PER_GAME
from sgrun.evaluation.infinite import finite_size
from sgrun.evaluation.measures import AT_EQUILIBRIUM, EQUILIBRIUM_GAP, JOINT_COLUMNS, NASH_GAP
from sgrun.formats.text.numbers import as_ranges
from sgrun.game.arrays import TOTAL
from sgrun.planning.costs import bytes_words, duration_words
from sgrun.planning.inputs.spec import StudySpec
from sgrun.planning.runs.column_values import distinct_texts
from sgrun.planning.runs.paths import DISCOUNT
from sgrun.planning.runs.run_spec import names_a_learner
from sgrun.storage.experiment import Experiment
from sgrun.workflows.dry_run import WorkEstimate

_FEW_LENGTHS = 6  # values of M that are all shown; of more, only the ends and the round ones are
_ROUND_LENGTHS = {digit * 10**power for power in range(6) for digit in (1, 2, 5)}
_MOST_OWN_MEASURES = 2  # of the game's, beside the errors
_MOST_PER_GAME = 6
_SPREAD_COLUMN = "spread 10–90%"

_MOST_STUDY_ROWS = 40
_MEAN_GAP_COLUMN = "its mean"
_ROUNDING = 1e-13  # of the largest welfare; a smaller nash_gap is shown as 0
_FIELDS_OF_EVERY_CELL = ("learner", "tau", "M", "stages", "seeds")  # any others are varied keys


def results_json(spec: StudySpec, experiment: Experiment, facts: dict[str, Any]) -> dict[str, Any]:
    """Return the document of `--json`, with the command's own `facts` before the errors."""
    experiment = pooled(experiment)
    errors = error_table(experiment).drop(columns="series", errors="ignore")
    document = {
        "out": str(experiment.path),
        "game": spec.game.name,
        "source": spec.origin,
        **facts,
        "errors": errors.to_dict("records"),
    }
    caveat = view_caveat(experiment.series)
    if caveat:
        document["epsilon_note"] = caveat
    if experiment.keys and not experiment.errors.empty:
        document["study"] = study_table(experiment).to_dict("records")
    return document


def show_results(experiment: Experiment, strategies: list[StageStrategy] | None = None) -> None:
    """Print one table for a study, or else each series' errors and any strategies."""
    experiment = pooled(experiment)
    if experiment.keys and not experiment.errors.empty:
        _show_study(experiment)
    else:
        _show_errors(experiment)
        show_strategies([] if experiment.over else strategies or [])
    caveats = [changes_note(experiment.series), view_caveat(experiment.series)]
    if experiment.over:
        caveats.append(family_caveat(sizes_of(experiment).values()))
        caveats.append("" if experiment.keys else units_caveat(experiment.series))
    for caveat in filter(None, caveats):
        terminal.say(caveat)
    terminal.say_path("\nResults: ", experiment.path)


def _show_study(experiment: Experiment) -> None:
    """Print the settings, with stars on the best means. Of many, print the best and a subset."""
    table = study_table(experiment, with_series=True)
    settings = settings_by_place(experiment)
    places = zip(table.pop("series"), table["M"], strict=True)
    rankings = _tested_rankings(experiment, [settings[place] for place in places])
    if NASH_GAP.name in rankings:
        means = rankings[NASH_GAP.name].table["mean"].sort_index().to_numpy()
        table.insert(table.columns.get_loc(NASH_GAP.name) + 1, _MEAN_GAP_COLUMN, means)
    may_be_constant = table.columns.intersection(["learner", "M", "runs", "games"])
    constant_columns = [name for name in may_be_constant if table[name].nunique() == 1]
    heading = _study_heading(table, constant_columns, size_words(sizes_of(experiment).values()))
    hidden_columns = [*constant_columns, *_dull_columns(experiment, table)]

    rounding = _ROUNDING * finite_size(table["welfare"].fillna(0)).max()
    for name in table.columns.intersection([NASH_GAP.name, _MEAN_GAP_COLUMN]):
        gaps = table[name].mask(table[name] < rounding, 0)
        table[name] = _error_texts(gaps, has_view(experiment, table))
    footnotes = _add_marks(table, rankings)
    for key in table.columns.intersection(list(experiment.contents.columns.key_types)):
        table[key] = key_texts(experiment, table[key])

    keys = [key for key in (*experiment.keys, "learner", "M") if key not in hidden_columns]
    names = [tuple(map(Word, keys, map(str, row))) for row in table[keys].to_numpy()]
    subset = balanced_subset(names, _MOST_STUDY_ROWS)
    best = [ranking.table.index[0] for ranking in rankings.values()]
    shown = table.iloc[sorted({*subset.positions, *best})].drop(columns=hidden_columns)
    if subset.words:
        with_best = ", and the best" if len(shown) > len(subset.positions) else ""
        footnotes.append(f"These are {subset.words}{with_best}. `sgrun plot` tabulates all.")

    if "game.seed" in experiment.keys:
        footnotes.append("If these games are draws from a family, `--over` pools them.")

    terminal.say(f"\n{heading}" if heading else "")
    terminal.say_table(list(shown), shown.to_numpy().tolist(), left=["learner"])
    for footnote in filter(None, [units_caveat(experiment.series), *footnotes]):
        terminal.say(footnote)


def _dull_columns(experiment: Experiment, table: pd.DataFrame) -> list[str]:
    """List the columns of a study's table that would tell the reader nothing."""
    columns = [name for name in ("welfare", AT_EQUILIBRIUM.name) if not table[name].any()]
    if table[NASH_GAP.name].isna().all():  # as where only some agents have a total
        columns.append(NASH_GAP.name)
    # A decision that differs within every pool has no value to show.
    columns += [name for name in table if name.startswith("auto.") and table[name].isna().all()]
    keys = experiment.keys
    if any(map(names_a_learner, keys)) and not table.duplicated([*keys, "M"]).any():
        columns.append("learner")
    if table["runs"].max() == 1:
        columns.append(AT_EQUILIBRIUM.name)
    return columns


def _error_texts(errors: pd.Series, are_bounds: list[bool]) -> list[str]:
    """Write some errors, with "≤" before each that is only an upper bound."""
    pairs = zip(errors, are_bounds, strict=True)
    return [f"≤ {error:.4g}" if is_bound and error else f"{error:.4g}" for error, is_bound in pairs]


def _study_heading(table: pd.DataFrame, constant_columns: list[str], size: str) -> str:
    """Say what all the rows have in common."""
    clauses = []
    if "learner" in constant_columns:
        clauses.append(table["learner"].iloc[0])
    M = table["M"].iloc[0]
    if "M" in constant_columns and M > 1:
        clauses.append(f"M = {M}")
    if size:
        has_gaps = table[NASH_GAP.name].notna().any()
        statistics = "the median nash_gap, and other means," if has_gaps else "means"
        clauses.append(f"{statistics} of {size}")
    return "; ".join(clauses)


def _tested_rankings(experiment: Experiment, settings: list[Setting]) -> dict[str, Ranking]:
    """Rank these settings by each joint measure, if there are seeds to test and one unit."""
    rankings = {}
    for name, measure in JOINT_COLUMNS.items():
        if units_caveat(experiment.series, measure):
            continue
        samples = [setting.sample(measure) for setting in settings]
        has_seeds = any(len(sample.by_unit) > 1 and not sample.is_certain for sample in samples)
        if has_seeds and not any(sample.by_unit.empty for sample in samples):
            rankings[name] = ranked(samples, measure)
    return rankings


def _add_marks(table: pd.DataFrame, rankings: dict[str, Ranking]) -> list[str]:
    """Mark the means that were tested, unless all have one mark; and return the footnotes."""
    used: set[str] = set()
    for name, ranking in rankings.items():
        marks = ranking.marks.sort_index().tolist()
        if "" in marks:
            column = _MEAN_GAP_COLUMN if name == NASH_GAP.name else name
            texts = [each if isinstance(each, str) else f"{each:.4g}" for each in table[column]]
            table[column] = [" ".join(pair).strip() for pair in zip(marks, texts, strict=True)]
            used.update(marks)
    footnotes = [*mark_words(list(used)), "`sgrun compare` gives the intervals."] if used else []
    infinite = [name for name, each in rankings.items() if np.isinf(each.table["mean"]).any()]
    if infinite:
        footnotes.append(
            f"Infinite means of {' and '.join(infinite)} cannot be ranked. `sgrun compare "
            f"--measure {AT_EQUILIBRIUM.name}` ranks the shares of seeds that succeed."
        )
    elif rankings and not used:
        footnotes.append("These runs cannot tell any setting from the best.")
    return footnotes


def _show_errors(experiment: Experiment) -> None:
    table = error_table(experiment)
    if table.empty:
        return
    columns = experiment.contents.columns
    names = series_texts(experiment)
    sizes = sizes_of(experiment)
    for name, rows in table.groupby("series", sort=False):
        size = size_words([sizes[place] for place in sizes if names[place[0]] == name])
        shown = rows
        if rows["M"].nunique() > _FEW_LENGTHS:
            shown = shown[rows["M"].isin({rows["M"].min(), rows["M"].max(), *_ROUND_LENGTHS})]
        series = experiment.contents.cells[rows.index[0]].series
        is_stationary = series.stationary
        measures = list(columns.own_measures[:_MOST_OWN_MEASURES])
        if TOTAL in series.spec[DISCOUNT] and not is_stationary:  # as under a limit on the steps
            measures = list(dict.fromkeys(["episode_utility", *measures]))
        shown = shown.assign(epsilon=_error_texts(shown["epsilon"], has_view(experiment, shown)))
        _show_series(
            f"{name}: {size}; {RULE_WORDS}" if size else name, shown, is_stationary, measures
        )
        length = [] if is_stationary else ["M"]
        if series.spec.counts_play and columns.measures_so_far:
            header = [*length, "agent", *columns.measures_so_far]
            terminal.say("\nOf all the play so far:")
            terminal.say_table(header, shown[header].to_numpy(), left=["agent"])
        if columns.per_game_measures:
            per_game = [*length, "agent", *columns.per_game_measures[:_MOST_PER_GAME]]
            header = [name.removeprefix(PER_GAME) for name in per_game]
            terminal.say("\nPer game, from the start:")
            terminal.say_table(header, shown[per_game].to_numpy(), left=["agent"])
        if len(shown) < len(rows):
            counts = f"{shown['M'].nunique()} of the {rows['M'].nunique():,}"
            terminal.say(f"These are {counts} values of M. `sgrun plot` tabulates all.")


def _show_series(
    heading: str, rows: pd.DataFrame, is_stationary: bool, measures: list[str]
) -> None:
    """Print one series' errors, by M and agent. A stationary one has no M to rest a bound on."""
    is_learned = rows["stages"].notna().all()
    header = ["agent", "epsilon"] if is_stationary else ["M", "agent", "epsilon"]
    if rows["runs"].max() > 1:
        header.append(_SPREAD_COLUMN)
        rows[_SPREAD_COLUMN] = [
            f"{low:.3g} – {high:.3g}"
            for low, high in zip(rows["epsilon_low"], rows["epsilon_high"], strict=True)
        ]
    if rows["bound"].notna().any() and not is_stationary:
        header.append("bound")
    if not is_learned and not is_stationary:
        header.append("epsilon_hat")
    elif rows["limit_bound"].notna().any():
        header.append("limit_bound")
    header += ["utility", *measures]

    terminal.say(f"\n{heading}")
    terminal.say_table(header, rows[header].to_numpy(), left=["agent"])
    last = rows.iloc[-1]
    share = last[AT_EQUILIBRIUM.name]
    if 0 < share < 1:  # which a median would hide
        where = f"At M = {last['M']}, " if rows["M"].nunique() > 1 else ""
        count = f"{share * last['runs']:,.0f} of {last['runs']:,} seeds"
        if "games" in rows:
            count = f"{share:.0%} of the runs"
        terminal.say(
            f"{where}{count} reached an equilibrium "
            f"(every error at most {EQUILIBRIUM_GAP:g} of a typical reward)."
        )


def show_estimate(estimate: WorkEstimate, units: str) -> None:
    """Print what is left to do, with its likely time and disk. `units` are those of the budgets."""
    if estimate.cells:
        _show_cells(estimate.cells)
    terminal.say(f"To do: {estimate.to_do:,} of {counted(estimate.runs, 'run')}.")
    if estimate.cells:
        terminal.say(
            f"{estimate.stages_to_play:,} {units}; about {duration_words(estimate.seconds)} on "
            f"{counted(estimate.cores, 'core')}, and {bytes_words(estimate.disk_bytes)} of disk."
        )
    terminal.say_path("Folder: ", estimate.out)


def _show_cells(cells: list[dict[str, Any]]) -> None:
    """Print a table of the cells, in which those that differ only in M share a row."""
    keys = [key for key in cells[0] if key not in _FIELDS_OF_EVERY_CELL]
    value_texts = {}
    for key in keys:
        value_texts[key] = distinct_texts(cell[key] for cell in cells) | {None: ""}

    lengths_by_row: dict[tuple[Any, ...], set[int]] = defaultdict(set)
    for cell in cells:
        point = [value_texts[key][cell[key]] for key in keys]
        row = (*point, cell["learner"], cell["tau"] or "", as_ranges(cell["seeds"]))
        lengths_by_row[row].add(cell["M"])

    header = (*keys, "learner", "tau", "seeds", "M")
    rows = [(*row, as_ranges(lengths)) for row, lengths in lengths_by_row.items()]
    terminal.say_table(header, rows[:_MOST_STUDY_ROWS], left=header)
    if len(rows) > _MOST_STUDY_ROWS:
        terminal.say(f"and {len(rows) - _MOST_STUDY_ROWS:,} more")
