"""A measure over two keys, with a heat map for each group of runs and each agent."""

from sgrun._errors import listing
from sgrun.analysis.naming import text_of
from sgrun.evaluation.measures import Measure
from sgrun.figures.pieces import canvas, placing
from sgrun.figures.pieces.heat_maps import heat_map_figure
from sgrun.figures.pieces.measure_panels import (
    measure_label,
    measure_notes,
    panels_of,
)
from sgrun.figures.pieces.plot_data import PlotData, run_counts
from sgrun.figures.pieces.style import PaperFigure

_MOST_MAPS = 6


def over_keys(data: PlotData, measure: Measure, x: str, y: str) -> PaperFigure:
    """Draw the measure over two keys, and say which runs lack a place on one of them."""
    placed = placing.place_runs(data, [x, y])
    has_place = placed.rows[placing.X].notna() & placed.rows[placing.Y].notna()
    rows = placed.rows[has_place]
    x_places = placing.ordered_places(rows[placing.X])
    y_places = placing.ordered_places(rows[placing.Y])
    panels = panels_of(data, measure)
    groups, omission = placing.chosen_groups(rows, most=max(1, _MOST_MAPS // len(panels)))

    maps = {}
    for group in groups:
        group_rows = rows[rows[placing.GROUP] == group]
        for panel in panels:
            by_place = panel.values(group_rows).groupby([placing.Y, placing.X])["value"]
            table = by_place.agg(measure.statistic).unstack()
            title_parts = [panel.agent, text_of(placed.names[group])]
            title = ", ".join(part for part in title_parts if part)
            maps[title] = table.reindex(index=y_places, columns=x_places)

    notes = [data.heading(data.lines, [placed.shared_name, placed.shared_length, omission])]
    if not has_place.all():
        left_out = listing(placed.rows.loc[~has_place, "learner"].unique(), 3)
        notes.append(f"Not drawn: runs of {left_out} that do not follow both keys.")
    if data.learned_lines:
        notes.append(
            canvas.seeds_note(run_counts(data.learned_lines), measure.statistic, banded=False)
        )
    notes += measure_notes(data.lines, [measure])
    figure = heat_map_figure(
        maps,
        notes,
        height=2.3,
        wide=0.9,
        x_label=placing.key_label(x),
        y_label=placing.key_label(y),
        value_label=measure_label(measure),
        is_error=measure.is_error,
    )
    figure.about = f"Over {x} and {y}: {measure.words}. Each cell is one setting."
    return figure
