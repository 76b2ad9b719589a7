"""The table and the figure of which outcome each seed reached."""

import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes

from sgrun._errors import counted
from sgrun.analysis.naming import common_words, text_of, without
from sgrun.analysis.outcomes import (
    ANY_ACTION,
    MERGING_DISTANCE,
    Outcome,
    find_outcomes,
    unsettled_runs,
)
from sgrun.analysis.summary import for_whole_run, view_caveat
from sgrun.evaluation.measures import JOINT
from sgrun.figures.pieces import canvas
from sgrun.figures.pieces.canvas import Entries
from sgrun.figures.pieces.shortening import shorten, shorten_distinctly
from sgrun.figures.pieces.style import PaperFigure, colour
from sgrun.figures.pieces.view import Line, View

_MOST_LINES = 25
_MOST_OUTCOMES = 6  # that are sure of a colour of their own; rarer ones share the next
_DARK_RANKS = (1, 2, 3, 7)  # whose colours need white text
_RARE_COLOUR = "#999999"
_NEARLY_ALWAYS = 0.95  # of the time, for an action or a state to be named alone
_WORTH_NAMING = 0.05  # of the time
_WORTH_LABELLING = 0.1  # of the seeds; a shorter bar has no room for its share
_NAME_LENGTH = 16


def outcome_table(view: View) -> pd.DataFrame:
    """Return a row per run, at each line's longest episode, with its outcome's number and play.

    Outcomes are numbered from the commonest. The table is empty if there are too many lines to
    show, or if none has two seeds to compare.
    """
    lines = view.learned_lines
    has_several_seeds = any(line.run_count(line.longest) > 1 for line in lines)
    if len(lines) > _MOST_LINES or not has_several_seeds:
        return pd.DataFrame()

    cells = [line.series.cells[line.longest] for line in lines]
    records: list[tuple[str, int, str]] = []
    for number, outcome in enumerate(find_outcomes(view.experiment, cells), start=1):
        play = _play_words(view, outcome)
        records.extend((run, number, play) for run in outcome.runs)
    outcomes = pd.DataFrame(records, columns=["run", "outcome", "play"])

    errors = pd.concat([line.errors.assign(series=line.name) for line in lines], ignore_index=True)
    keys = ["series", "run"]
    runs = errors[[*keys, "M", "seed"]].copy()
    for measure in JOINT:
        runs[measure] = for_whole_run(errors, keys, measure)
    table = runs.drop_duplicates(keys).merge(outcomes, on="run")
    series_by_name = {line.name: line.series for line in lines}
    for key in view.experiment.manifest.keys:
        values = [series_by_name[name].value(key) for name in table["series"]]
        table[key] = pd.Series(values, dtype=object)
    return table


def _play_words(view: View, outcome: Outcome) -> str:
    """Say what each agent mostly does, and where, as in "row: C; column: C 60%, D 40%; in calm"."""
    agents = [agent for agent in view.agents if agent in outcome.shares]
    clauses = []
    for agent in agents:
        action_shares = outcome.shares[agent].groupby("action").sum()
        chosen = action_shares.drop(ANY_ACTION, errors="ignore")
        if len(chosen) < len(action_shares) and chosen.sum() > 0:
            action_shares = chosen / chosen.sum()
        clauses.append(f"{shorten(agent, _NAME_LENGTH)}: {_commonest_words(action_shares)}")
    state_shares = outcome.shares[agents[0]].groupby("state").sum()  # the same for every agent
    if len(view.game.states) > 1 and state_shares.max() >= _WORTH_NAMING:
        clauses.append(f"in {_commonest_words(state_shares)}")
    return "; ".join(clauses)


def _commonest_words(shares: pd.Series) -> str:
    """Name the one or two actions, or states, that take most of the time."""
    largest = shares.nlargest(2)
    if largest.iloc[0] > _NEARLY_ALWAYS:
        return shorten(largest.index[0], _NAME_LENGTH)
    words = [
        f"{shorten(name, _NAME_LENGTH)} {share:.0%}"
        for name, share in largest.items()
        if share >= _WORTH_NAMING
    ]
    return ", ".join(words) or "mixed"


def outcome_figure(view: View, table: pd.DataFrame) -> PaperFigure:
    """Draw `outcome_table` as a bar for each line, divided by its seeds' outcomes."""
    listed = set(table["series"])
    lines = [line for line in view.lines if line.name in listed]
    notes = [
        view.heading(lines, _shared_details(lines)),
        f"{table['run'].nunique():,} runs, grouped by their long-run play.",
        "Each group is named after its most central run, with its median gap.",
        unsettled_note(view, lines),
        view_caveat(line.series for line in lines),
    ]
    height = 0.15 + 0.22 * len(lines)
    if len(lines) > 1:
        height += 0.2
    figure, grid = canvas.new_figure(1, 1, height, notes)
    axes = grid[0, 0]
    entries = _draw_bars(axes, table, lines)

    tick_labels, y_label = _bar_labels(lines)
    axes.set_yticks(range(len(lines)), tick_labels)
    axes.set_ylabel(y_label, size=7)
    axes.set(xlim=(0, 1), ylim=(len(lines) - 0.5, -0.5), xlabel="share of seeds")
    axes.tick_params(axis="y", length=0)
    axes.xaxis.set_major_formatter(ticker.PercentFormatter(1))
    axes.grid(False)
    canvas.add_legend_below(figure, entries)
    figure.about = (
        "The outcomes that the seeds reached. Runs share an outcome when their long-run play "
        f"differs by under {MERGING_DISTANCE:.0%}. Each is described by its most typical run; "
        "outcomes.csv lists every run's."
    )
    return figure


def unsettled_note(view: View, lines: list[Line]) -> str:
    """Say how many runs of exact dynamics have not come to rest, or return "" if all have."""
    count = 0
    for line in lines:
        if line.series.is_exact:
            budget = line.errors["stages"].max()
            count += unsettled_runs(view.experiment, line.series.cells[line.longest], budget)
    if count == 0:
        return ""
    return f"{counted(count, 'run')} had not settled: an outcome is then only where one stood."


def _shared_details(lines: list[Line]) -> list[str]:
    """Say the learner and the episode length, each only if these lines agree on it."""
    details = []
    labels = {line.series.label for line in lines}
    if len(labels) == 1:
        details.append(labels.pop())
    lengths = {line.longest for line in lines if not line.stationary}
    if len(lengths) == 1:
        details.append(f"M = {lengths.pop()}")
    return details


def _draw_bars(axes: Axes, table: pd.DataFrame, lines: list[Line]) -> Entries:
    """Stack each line's shares of seeds from the left, the commonest outcome first."""
    ranks = table["outcome"].clip(upper=_MOST_OUTCOMES + 1)
    shares = pd.crosstab(table["series"], ranks, normalize="index")
    shares = shares.loc[[line.name for line in lines]]
    left_ends = shares.cumsum(axis=1) - shares

    entries: Entries = {}
    for rank in shares.columns:
        runs = table[ranks == rank]
        outcome_count = runs["outcome"].nunique()
        if outcome_count > 1:
            shade = _RARE_COLOUR
            name = f"{outcome_count} rarer outcomes"
        else:
            shade = colour(rank - 1)
            gap = runs["nash_gap"].median()
            shown_gap = gap if gap > canvas.NEGLIGIBLE_ERROR else 0
            name = f"{rank}. {runs['play'].iloc[0]} (Nash gap {shown_gap:.2g})"
        bars = axes.barh(
            range(len(lines)),
            shares[rank],
            height=0.8,
            left=left_ends[rank],
            color=shade,
            edgecolor="white",
        )
        labels = [f"{share:.0%}" if share >= _WORTH_LABELLING else "" for share in shares[rank]]
        ink = "white" if rank in _DARK_RANKS else "black"
        axes.bar_label(bars, labels, label_type="center", size=6.5, color=ink)
        entries[name] = bars
    return entries


def _bar_labels(lines: list[Line]) -> tuple[list[str], str]:
    """Return a short name for each line's bar, and a label for the axis.

    Where all the names give values to the same keys, the axis says the keys, and the bars only
    the values.
    """
    common = common_words([line.words for line in lines])
    names = [without(line.words, common) for line in lines]
    key_lists = {tuple(word.title for word in name) for name in names}
    is_self_evident = key_lists <= {(), ("learner",), ("budget",)}
    if len(key_lists) > 1 or is_self_evident:
        texts = [text_of(name) for name in names]
        axis_label = ""
    else:
        texts = [", ".join(word.value for word in name) for name in names]
        axis_label = ", ".join(key_lists.pop())
    if any(texts):
        texts = shorten_distinctly(texts, 34)
    return texts, axis_label
