"""Seeds grouped by the outcome that they reached."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import ticker
from scipy.cluster import hierarchy
from scipy.spatial import distance

from sgrun.analysis.naming import common_words, text_of, without
from sgrun.analysis.summary import settings_words
from sgrun.figures.pieces import canvas
from sgrun.figures.pieces.style import PaperFigure, colour
from sgrun.figures.pieces.view import Line, View

ALIKE = 0.2  # the mean total variation between two groups' occupancies, below which they merge
MOST_LINES = 25
_MOST_RUNS, _MOST_SHOWN = 3000, 6
_SLOT = ["agent", "state", "action"]


class Outcome(NamedTuple):
    runs: list[str]  # the most typical first
    shares: pd.Series  # of that run, by agent, state and action


def outcomes(view: View, cells: Sequence[str]) -> list[Outcome]:
    """The commonest first. Two runs differ by as much as their most different agent does."""
    rows = view.experiment.read("occupancy", cells, columns=["run", *_SLOT, "share"])
    rows = rows[rows["run"].isin(rows["run"].unique()[:_MOST_RUNS]) & (rows["share"] > 1e-9)]
    if rows.empty:
        return []
    table = (
        rows.pivot(index="run", columns=_SLOT, values="share").loc[rows["run"].unique()].fillna(0)
    )
    own = (table[agent].to_numpy() for agent in rows["agent"].unique())
    apart = np.max(
        [distance.pdist(np.ascontiguousarray(shares), "cityblock") / 2 for shares in own], axis=0
    )
    labels = np.ones(1)
    if len(table) > 1:
        labels = hierarchy.fcluster(hierarchy.linkage(apart, "average"), ALIKE, "distance")
    square, found = distance.squareform(apart), []
    for label in pd.unique(labels):
        (members,) = np.nonzero(labels == label)
        members = members[square[np.ix_(members, members)].sum(axis=1).argsort(kind="stable")]
        found.append(Outcome(table.index[members].tolist(), table.iloc[members[0]]))
    return sorted(found, key=lambda outcome: -len(outcome.runs))


def outcome_table(view: View) -> pd.DataFrame:
    """A row per run, at each line's longest episode. Outcomes are numbered from the commonest."""
    lines = [line for line in view.lines if line.learned]
    if not 0 < len(lines) <= MOST_LINES or max(line.runs()[-1] for line in lines) < 2:
        return pd.DataFrame()
    found = outcomes(view, [line.series.cells[line.lengths[-1]] for line in lines])
    told = [
        (run, number, _words(view, outcome))
        for number, outcome in enumerate(found, start=1)
        for run in outcome.runs
    ]
    runs = pd.concat(line.errors.assign(series=line.name) for line in lines)
    runs = runs.groupby(["series", "run"], sort=False).agg(
        M=("M", "first"),
        seed=("seed", "first"),
        nash_gap=("epsilon", "max"),
        welfare=("utility", "sum"),
    )
    table = runs.reset_index().merge(pd.DataFrame(told, columns=["run", "outcome", "play"]))
    series = {line.name: line.series for line in lines}
    for key in view.experiment.manifest.keys:
        table[key] = pd.Series([series[name].value(key) for name in table["series"]], dtype=object)
    return table


def _words(view: View, outcome: Outcome) -> str:
    """What each agent mostly does, and where."""

    def mostly(shares: pd.Series) -> str:
        top = shares.nlargest(2)
        if top.iloc[0] > 0.95:
            return canvas.short(top.index[0], 16)
        return (
            ", ".join(f"{canvas.short(k, 16)} {v:.0%}" for k, v in top.items() if v >= 0.05)
            or "mixed"
        )

    agents = [agent for agent in view.agents if agent in outcome.shares]
    words = [
        f"{canvas.short(a, 16)}: {mostly(outcome.shares[a].groupby('action').sum())}"
        for a in agents
    ]
    states = outcome.shares[agents[0]].groupby("state").sum()
    where = [f"in {mostly(states)}"] if len(view.game.states) > 1 and states.max() >= 0.05 else []
    return "; ".join(words + where)


def outcome_figure(view: View, table: pd.DataFrame) -> PaperFigure:
    lines = [line for line in view.lines if line.name in set(table["series"])]
    lengths = {line.lengths[-1] for line in lines if not line.series.stationary}
    details = [
        lines[0].series.label if len({line.series.label for line in lines}) == 1 else "",
        f"M = {max(lengths)}" if len(lengths) == 1 else "",
    ]
    notes = [
        view.heading(*details, *settings_words([line.series for line in lines])),
        f"{table['run'].nunique():,} runs, grouped by their long-run play.",
        "Each group is named after its most central run, with its median gap.",
    ]
    figure, [[axes]] = canvas.panels(1, 1, 0.15 + 0.22 * len(lines) + 0.2 * (len(lines) > 1), notes)
    ranks = table["outcome"].clip(upper=_MOST_SHOWN + 1)
    shares = pd.crosstab(table["series"], ranks, normalize="index").loc[[x.name for x in lines]]
    entries: dict[str, Any] = {}
    for rank, left in (shares.cumsum(axis=1) - shares).items():
        own, other = table[ranks == rank], table["outcome"].max() > rank > _MOST_SHOWN
        shade = "#999999" if other else colour(rank - 1)
        bars = axes.barh(range(len(lines)), shares[rank], 0.8, left, color=shade, edgecolor="white")
        labels = [f"{share:.0%}" if share >= 0.1 else "" for share in shares[rank]]
        axes.bar_label(
            bars,
            labels,
            label_type="center",
            size=6.5,
            color="white" if rank in (1, 2, 3, 7) else "black",
        )
        gap = own["nash_gap"].median()
        words = f"{own['play'].iloc[0]} (Nash gap {gap if gap > 1e-12 else 0:.2g})"
        entries[f"{own['outcome'].nunique()} rarer outcomes" if other else f"{rank}. {words}"] = (
            bars
        )
    names, keys = _what_differs(lines)
    axes.set_yticks(range(len(lines)), names)
    axes.set_ylabel(keys, size=7)
    axes.set(xlim=(0, 1), ylim=(len(lines) - 0.5, -0.5), xlabel="share of seeds")
    axes.tick_params(axis="y", length=0)
    axes.xaxis.set_major_formatter(ticker.PercentFormatter(1))
    axes.grid(False)
    canvas.legend_below(figure, entries)
    figure.about = (
        "The outcomes that the seeds reached. Runs share an outcome when their long-run play "
        f"differs by under {ALIKE:.0%}. Each is described by its most typical run; outcomes.csv "
        "lists every run's."
    )
    return figure


def _what_differs(lines: list[Line]) -> tuple[list[str], str]:
    """A short name for each line; and the keys that they all give values to, for the axis."""
    common = common_words([line.words for line in lines])
    names = [without(line.words, common) for line in lines]
    keys = {tuple(word.title for word in name) for name in names}
    if len(keys) > 1 or keys <= {(), ("learner",), ("budget",)}:
        texts = [text_of(name) for name in names]
        axis = ""
    else:
        texts = [", ".join(word.value for word in name) for name in names]
        axis = ", ".join(keys.pop())
    return canvas.short_apart(texts, 34) if any(texts) else texts, axis
