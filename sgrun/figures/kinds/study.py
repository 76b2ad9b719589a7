"""A measure against one key as lines, or over two as heat maps. Settings are never pooled."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
import pandas as pd

from sgrun._errors import listing
from sgrun._wording import option
from sgrun.analysis.choosing import NotHere, require
from sgrun.analysis.naming import Name, Word, common_words, line_names, text_of, without
from sgrun.analysis.summary import settings_words, spread, statistic
from sgrun.evaluation.measures import JOINT, MEASURES
from sgrun.figures.kinds.curves import against_stage
from sgrun.figures.pieces import canvas, heat
from sgrun.figures.pieces.panels import Panel, measure_panels, panels_of
from sgrun.figures.pieces.style import PaperFigure, colour, marker
from sgrun.figures.pieces.view import View, spaced
from sgrun.formats.text.files import safe_name
from sgrun.planning.spelling import told_apart

_MOST_LINES, _MOST_MAPS, _FEW_VALUES = 8, 6, 5
_LABELS = {"M": "episode length M", "tau": "temperature τ"}


def study_figures(view: View) -> Iterator[tuple[str, PaperFigure]]:
    """Those that were asked for; or else a study's gap, welfare and own measures over its keys."""
    experiment, asked = view.experiment, view.selection
    own = experiment.holdings.columns.own
    require(experiment, "measure", asked.measures, [*MEASURES, *JOINT, *own])
    known = [*experiment.manifest.keys, "M", "tau", "learner"]
    require(experiment, "key", filter(None, [asked.x]), [*known, *([] if asked.y else ["stage"])])
    require(experiment, "key", filter(None, [asked.y]), [key for key in known if key != asked.x])
    for measure in asked.measures or [*JOINT, *own]:
        if experiment.errors[Panel(measure).source].notna().any():
            yield from _of_measure(view, measure)
        elif asked.measures:
            raise NotHere(f"{experiment.path}: '{measure}' is empty for these runs; choose another")


def _of_measure(view: View, measure: str) -> Iterator[tuple[str, PaperFigure]]:
    x, y, name = view.selection.x, view.selection.y, safe_name(measure)
    keys = [key for key in (*view.experiment.keys, "M", "tau") if _count(view, key) > 1]
    if x is None and y is None and keys[1:]:
        x, y = keys[:2]
        if min(_count(view, x), _count(view, y)) <= _FEW_VALUES:
            longer = max(x, y, key=lambda key: _count(view, key))
            yield f"{name}_vs_{safe_name(longer)}", against_key(view, measure, longer)
    x = x or next((key for key in keys if key != y), "learner")
    if y is not None:
        yield f"{name}_over_{safe_name(x)}_and_{safe_name(y)}", over_keys(view, measure, x, y)
    elif x != "stage":
        yield f"{name}_vs_{safe_name(x)}", against_key(view, measure, x)
    elif Panel(measure).source in view.experiment.holdings.columns.measures("curves") and (
        figure := against_stage(view, [measure])
    ):
        yield f"{name}_vs_stage", figure
    elif view.selection.measures:
        raise NotHere(f"{view.experiment.path}: '{measure}' is known only at the end of a run")


def _count(view: View, key: str) -> int:
    if key == "M":
        return len({M for line in view.lines if not line.series.stationary for M in line.lengths})
    return len({line.series.position(key) for line in view.lines} - {None})


class _Placed(NamedTuple):
    """The rows of `errors`, each with its place `_x` (and `_y`) and the number of its `group`."""

    rows: pd.DataFrame
    names: list[Name]  # of the groups, without what they all share
    shared: list[str]


def _placed(view: View, keys: Sequence[str]) -> _Placed:
    """Place the rows along the keys. Whatever else differs between them makes separate groups."""
    line_name = line_names(view.experiment, keys)
    several_lengths = "M" not in keys and _count(view, "M") > 1
    axes = dict(zip(("_x", "_y"), keys, strict=False))
    groups: dict[Name, int] = {}
    tables = []
    for line in view.lines:
        name = line_name[line.errors["series"].iloc[0]]
        group_of_length = {}
        for M in line.lengths:
            tells_length = several_lengths and not line.series.stationary
            whole_name = (*name, Word("M", str(M))) if tells_length else name
            group_of_length[M] = groups.setdefault(whole_name, len(groups))
        lengths = line.errors["M"]
        places = {
            axis: lengths if key == "M" else line.series.position(key) for axis, key in axes.items()
        }
        tables.append(line.errors.assign(group=lengths.map(group_of_length), **places))
    rows = pd.concat(tables, ignore_index=True)
    if rows[list(axes)].isna().any(axis=1).all():
        raise NotHere(f"{view.experiment.path}: these runs have no {' and '.join(keys)}")
    common = common_words(list(groups))
    shared = [text_of(common)]
    if _count(view, "M") == 1 and "M" not in keys:
        shared.append(f"M = {rows['M'].max()}")
    return _Placed(rows, [without(name, common) for name in groups], shared)


def _groups(rows: pd.DataFrame, most: int) -> tuple[list[int], str]:
    """Choose at most this many groups, and say so if any is left out."""
    groups = rows["group"].unique().tolist()
    cure = f"{most} of {len(groups)} settings ({option('at')} picks others)"
    return spaced(groups, most), cure if len(groups) > most else ""


def _shades(names: list[Name]) -> list[Any]:
    """Colour many values of one key in order, and anything else by the palette."""
    keys = {tuple(word.key for word in name) for name in names}
    of_one_key = len(keys) == 1 and len(names[0]) == 1 and names[0][0].key != "learner"
    if len(names) > 3 and of_one_key:
        return list(mpl.colormaps["viridis"](np.linspace(0, 0.85, len(names))))
    return [colour(n) for n in range(len(names))]


def against_key(view: View, measure: str, key: str) -> PaperFigure:
    """Draw a line for each group. One that does not follow the key is level."""
    rows, names, shared = _placed(view, [key])
    groups, omitted = _groups(rows, _MOST_LINES)
    how = statistic(measure)
    label = _LABELS.get(key, canvas.short(key, 40))
    figure, panels = measure_panels(view, view.lines, [measure], [*shared, omitted], label, how)
    values = heat.ordered(rows["_x"])
    numeric = not any(isinstance(value, str) for value in values)
    ends = sorted({values[0], values[-1]}) if numeric else [-0.4, len(values) - 0.6]
    shades = _shades([names[group] for group in groups])
    entries: dict[str, Any] = {}
    for panel, axes in panels.items():
        for n, (group, shade) in enumerate(zip(groups, shades, strict=True)):
            own = panel.values(rows[rows["group"] == group])
            name = text_of(names[group]) or shared[0]
            if own["_x"].isna().all():
                level = spread(own, "group", "value", how).iloc[[0] * len(ends)].set_axis(ends)
                entries[name] = canvas.band(axes, level, shade, len(groups), linestyle="--")
                continue
            found = spread(own, "_x", "value", how)
            if numeric:
                entries[name] = canvas.band(axes, found, shade, len(groups), marker=marker(n))
                continue
            for value in found.index:
                at = values.index(value) + 0.5 * ((n + 0.5) / len(groups) - 0.5)
                one = found.loc[[value]].set_axis([at])
                entries[name] = canvas.band(axes, one, shade, marker=marker(n))
    if Panel(measure).is_error:
        canvas.error_axis(*panels.values())
    _key_axis(figure.axes[-1], values, numeric)
    if len(groups) > 1:
        canvas.legend_below(figure, entries)
    figure.about = f"Against {label}: {Panel(measure).words}."
    return figure


def _key_axis(axes: Any, values: list[Any], numeric: bool) -> None:
    if not numeric:
        names = canvas.short_apart(list(told_apart(values).values()))
        crowded = {"rotation": 30, "ha": "right"} if sum(map(len, names)) > 40 else {}
        axes.set_xticks(range(len(values)), names, **crowded)
        axes.set_xlim(-0.5, len(values) - 0.5)
    elif not canvas.is_even(values):
        canvas.log_axis(axes.xaxis)
    elif all(value == int(value) for value in values):
        canvas.whole_axis(axes.xaxis)


def over_keys(view: View, measure: str, x: str, y: str) -> PaperFigure:
    rows, names, shared = _placed(view, [x, y])
    how = statistic(measure)
    off_the_map = rows[rows["_x"].isna() | rows["_y"].isna()]
    rows = rows.drop(off_the_map.index)
    panels = [panel for panel in panels_of(view, measure) if panel.measure == measure]
    groups, omitted = _groups(rows, max(1, _MOST_MAPS // len(panels)))
    across, up = heat.ordered(rows["_x"]), heat.ordered(rows["_y"])
    maps = {}
    for group in groups:
        for panel in panels:
            cells = panel.values(rows[rows["group"] == group]).groupby(["_y", "_x"])["value"]
            title = ", ".join(filter(None, [panel.agent, text_of(names[group])]))
            maps[title] = cells.agg(how).unstack().reindex(index=up, columns=across)
    notes = [view.heading(*shared, omitted, *settings_words([line.series for line in view.lines]))]
    if len(off_the_map):
        left_out = listing(off_the_map["learner"].unique(), 3)
        notes.append(f"Not drawn: runs of {left_out} that do not follow both keys.")
    if counts := [count for line in view.lines if line.learned for count in line.runs()]:
        notes.append(canvas.seeds_note(counts, how, banded=False))
    columns = min(len(maps), 2)
    figure, grid = canvas.panels(math.ceil(len(maps) / columns), columns, 2.3, notes, False, 0.9)
    x_label, y_label = (_LABELS.get(key, canvas.short(key, 40)) for key in (x, y))
    heat.draw(figure, grid.ravel(), maps, x_label, y_label, panels[0].label, panels[0].is_error)
    figure.about = f"Over {x} and {y}: {panels[0].words}. Each cell is one setting."
    return figure
