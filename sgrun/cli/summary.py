"""What `train`, `sweep` and `solve` print of their results, or of a dry run."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from sgrun._errors import counted
from sgrun.analysis.comparison import best_cell, settings_of
from sgrun.analysis.intervals import shortfalls
from sgrun.analysis.summary import (
    RULE_WORDS,
    error_table,
    key_texts,
    study_table,
    units_caveat,
    view_caveat,
)
from sgrun.cli import terminal
from sgrun.cli.strategies import StageStrategy, show_strategies
from sgrun.evaluation.game_measures import PER_GAME
from sgrun.evaluation.infinite import finite_size
from sgrun.evaluation.measures import AT_EQUILIBRIUM, EQUILIBRIUM_GAP, JOINT_COLUMNS
from sgrun.formats.text.numbers import as_ranges
from sgrun.planning.costs import bytes_words, duration_words
from sgrun.planning.inputs.spec import StudySpec
from sgrun.planning.runs.column_values import distinct_texts
from sgrun.planning.runs.run_spec import names_a_learner
from sgrun.storage.experiment import Experiment
from sgrun.workflows.dry_run import WorkEstimate

_FEW_LENGTHS = 6  # values of M that are all shown; of more, only the ends and the round ones are
_ROUND_LENGTHS = {digit * 10**power for power in range(6) for digit in (1, 2, 5)}
_MOST_OWN_MEASURES = 2  # of the game's, beside the errors
_MOST_PER_GAME = 6
_SPREAD_COLUMN = "spread 10–90%"

_MOST_STUDY_ROWS = 40
_ROUNDING = 1e-13  # of the largest welfare; a smaller nash_gap is shown as 0
_FIELDS_OF_EVERY_CELL = ("learner", "tau", "M", "stages", "seeds")  # any others are varied keys


def results_json(spec: StudySpec, experiment: Experiment, facts: dict[str, Any]) -> dict[str, Any]:
    """Return the document of `--json`, with the command's own `facts` before the errors."""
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
    if experiment.keys and not experiment.errors.empty:
        _show_study(experiment)
    else:
        _show_errors(experiment)
        show_strategies(strategies or [])
    caveat = view_caveat(experiment.series)
    if caveat:
        terminal.say(caveat)
    terminal.say_path("\nResults: ", experiment.path)


def _show_study(experiment: Experiment) -> None:
    """Print the settings, with stars on the best. Of many, print the best and a sample."""
    table = study_table(experiment)
    is_rounding = table["nash_gap"] < _ROUNDING * finite_size(table["welfare"]).max()
    table["nash_gap"] = table["nash_gap"].mask(is_rounding, 0)
    constant_columns = [name for name in ("learner", "M", "runs") if table[name].nunique() == 1]
    heading = _study_heading(table, constant_columns)
    dull_columns = [name for name in ("welfare", AT_EQUILIBRIUM.name) if (table[name] == 0).all()]
    keys = experiment.keys
    keys_say_who = any(map(names_a_learner, keys)) and not table.duplicated([*keys, "M"]).any()
    if "learner" not in constant_columns and keys_say_who:
        dull_columns.append("learner")
    if table["runs"].max() == 1:
        dull_columns.append(AT_EQUILIBRIUM.name)

    best_cells = {name: best_cell(experiment, each) for name, each in JOINT_COLUMNS.items()}
    step = math.ceil(len(table) / _MOST_STUDY_ROWS)
    is_sampled = np.arange(len(table)) % step == 0
    shown = table[is_sampled | table.index.isin(best_cells.values())].copy()

    footnote = units_caveat(experiment.series) or _add_stars(experiment, shown, best_cells)
    for key in table.columns.intersection(list(experiment.contents.columns.key_types)):
        shown[key] = key_texts(experiment, shown[key])
    shown = shown.drop(columns=[*constant_columns, *dull_columns])
    terminal.say(f"\n{heading}")
    terminal.say_table(list(shown), shown.to_numpy().tolist(), left=["learner"])
    terminal.say(footnote)
    if step > 1:
        terminal.say(
            f"{len(shown)} of {len(table):,} settings; `sgrun plot` draws and tabulates all."
        )


def _study_heading(table: pd.DataFrame, constant_columns: list[str]) -> str:
    """Say what all the rows have in common."""
    clauses = []
    if "learner" in constant_columns:
        clauses.append(table["learner"].iloc[0])
    M = table["M"].iloc[0]
    if "M" in constant_columns and M > 1:
        clauses.append(f"M = {M}")
    seeds = table["runs"].max()
    if seeds > 1:
        clauses.append(f"the median nash_gap, and other means, of {seeds} seeds")
    return "; ".join(clauses)


def _add_stars(experiment: Experiment, shown: pd.DataFrame, best_cells: dict[str, str]) -> str:
    """Star what cannot be told from the best, unless that is all; and return the footnote."""
    settings = {setting.cell: setting for setting in settings_of([experiment], set(shown.index))}
    has_stars = False
    for name, best in best_cells.items():
        measure = JOINT_COLUMNS[name]
        samples = {cell: setting.sample(measure) for cell, setting in settings.items()}
        in_order = [samples[cell] for cell in shown.index]
        is_tied = shortfalls(in_order, samples[best], measure.better == "low")["tied"].to_numpy()
        if not is_tied.all():
            has_stars = True
            stars = np.where(is_tied, "* ", "")
            shown[name] = [f"{s}{v:.4g}" for s, v in zip(stars, shown[name], strict=True)]
    if has_stars:
        return "* cannot be told from the best mean; `sgrun compare` gives the intervals"
    return "These runs cannot tell any setting from the best."


def _show_errors(experiment: Experiment) -> None:
    table = error_table(experiment)
    if table.empty:
        return
    columns = experiment.contents.columns
    for name, rows in table.groupby("series", sort=False):
        shown = rows
        if rows["M"].nunique() > _FEW_LENGTHS:
            shown = shown[rows["M"].isin({rows["M"].min(), rows["M"].max(), *_ROUND_LENGTHS})]
        _show_series(name, shown.copy(), columns.own_measures[:_MOST_OWN_MEASURES])
        if columns.per_game_measures:
            per_game = ["M", "agent", *columns.per_game_measures[:_MOST_PER_GAME]]
            header = [name.removeprefix(PER_GAME) for name in per_game]
            terminal.say("\nPer game, from the start:")
            terminal.say_table(header, shown[per_game].to_numpy(), left=["agent"])


def _show_series(name: str, rows: pd.DataFrame, own_measures: list[str]) -> None:
    """Print one series' errors, with a row for each M and agent."""
    seeds = rows["runs"].max()
    is_learned = rows["stages"].notna().all()
    heading = name
    header = ["M", "agent", "epsilon"]
    if is_learned and seeds > 1:
        heading += f": {seeds} seeds; {RULE_WORDS}"
        header.append(_SPREAD_COLUMN)
        rows[_SPREAD_COLUMN] = [
            f"{low:.3g} – {high:.3g}"
            for low, high in zip(rows["epsilon_low"], rows["epsilon_high"], strict=True)
        ]
    if rows["bound"].notna().any():
        header.append("bound")
    if not is_learned:
        header.append("epsilon_hat")
    elif rows["limit_bound"].notna().any():
        header.append("limit_bound")
    header += ["utility", *own_measures]

    terminal.say(f"\n{heading}")
    terminal.say_table(header, rows[header].to_numpy(), left=["agent"])
    last = rows.iloc[-1]
    share = last[AT_EQUILIBRIUM.name]
    if 0 < share < 1:  # which a median would hide
        where = f"At M = {last['M']}, " if rows["M"].nunique() > 1 else ""
        terminal.say(
            f"{where}{share * last['runs']:,.0f} of {last['runs']:,} seeds reached an equilibrium "
            f"(a Nash gap of at most {EQUILIBRIUM_GAP:g})."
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
