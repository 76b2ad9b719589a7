"""`sgrun cross` and `sgrun play`."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

from typer import Argument, Option

from sgrun._errors import InputError, unknown
from sgrun.cli import options as o
from sgrun.cli import terminal
from sgrun.cli.files import show_written

if TYPE_CHECKING:
    import pandas as pd

    from sgrun.figures.pieces.style import PaperFigure

log = logging.getLogger("sgrun")

Item = TypeVar("Item")

_Out = Annotated[Path | None, Option(metavar="DIR", help="Default: the experiment's folder.")]
_MOST_SHOWN = 8  # games or settings


def cross(
    paths: Annotated[list[Path], Argument(metavar="DIR...", help="Experiments of one game.")],
    learner: o.ChosenLearners = None,
    M: o.ChosenLengths = None,
    at: o.At = None,
    seeds: Annotated[str | None, o.choice("--seeds", "N", "Only each setting's first N.")] = None,
    measure: Annotated[str, o.choice("--measure", "NAME", "For the heat map.")] = "average_reward",
    format: o.Formats = None,
    caption: o.Caption = True,
    out: _Out = None,
    jobs: o.Jobs = None,
    json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Pair each run's strategy for one agent with other runs' for the rest.

    Example: sgrun cross results/first results/second --seeds 8
    """
    import pandas as pd

    from sgrun import _api, _arguments
    from sgrun.figures.drawing import checked_formats, style_for
    from sgrun.figures.kinds.encounters import cross_figure
    from sgrun.workflows import cross as crossing

    terminal.start(quiet)
    formats = checked_formats(_arguments.formats(o.joined(format) or "png"))
    choice = _arguments.choice(learner, o.joined(M), o.pairs("--at", at, "discount=0.9"), seeds)
    chosen = crossing.entered([opened() for _, opened in _api.found(paths)], choice)
    if measure not in (known := crossing.measures_in(chosen[0].game)):
        raise InputError(f"--measure: {unknown('measure', measure, known)}")
    crossed = crossing.cross(chosen, jobs)
    figures: dict[str, PaperFigure] = {}
    for one in _first_few(crossed, "games"):
        with style_for(one.game, one.groups.values()):
            figures[_numbered("cross", figures)] = cross_figure(one, measure)
    means = pd.concat(map(crossing.summary, crossed))
    written = _write(crossing.table(crossed), figures, chosen[0].path, out, formats, caption)
    if not json:
        terminal.say_frame(means)
    show_written(written, json, means=means.to_dict("records"))


def play(
    path: Annotated[Path, Argument(metavar="DIR", help="An experiment.")],
    run: Annotated[
        str | None, Option(metavar="ID", help="Default: the first; all with --deviate.")
    ] = None,
    stages: Annotated[str, Option(metavar="N", help="How many to show.")] = "20",
    seed: Annotated[str, Option(metavar="K", help="Of the play.")] = "0",
    deviate: Annotated[
        str | None,
        Option(metavar="AGENT[=ACTION]", help="Force one stage, and show what follows on average."),
    ] = None,
    learner: o.ChosenLearners = None,
    M: o.ChosenLengths = None,
    at: o.At = None,
    format: o.Formats = None,
    caption: o.Caption = True,
    out: _Out = None,
    json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Print one play of a stored profile, or the response to a deviation.

    Example: sgrun play results/dilemma --deviate row=D
    """
    from sgrun import _arguments
    from sgrun.analysis.choosing import narrowed
    from sgrun.storage.experiment import open_experiment
    from sgrun.workflows import play as playing

    terminal.start(quiet)
    choice = _arguments.choice(learner, o.joined(M), o.pairs("--at", at, "discount=0.9"))
    chosen = narrowed(open_experiment(path), choice)
    length = _arguments.whole("stages", stages, 1, playing.MOST_STAGES_SHOWN)
    if deviate is None:
        rows = playing.one_play(chosen, run, length, _arguments.whole("seed", seed, 0, 2**32 - 1))
        if json:
            terminal.say_json({"stages": rows.to_dict("records")})
        else:
            terminal.say_frame(rows if rows["substage"].any() else rows.drop(columns="substage"))
        return
    from sgrun.figures.drawing import checked_formats, style_for
    from sgrun.figures.kinds.encounters import deviation_figure

    formats = checked_formats(_arguments.formats(o.joined(format) or "png"))
    rows = playing.deviations(chosen, deviate, run, length)
    figures: dict[str, PaperFigure] = {}
    means = {}
    for name, own in _first_few(playing.by_setting(chosen, rows), "settings"):
        with style_for(game := chosen.game_of(own["run"].iloc[0]), [name]):
            figures[_numbered("deviation", figures)] = deviation_figure(game, own, deviate, name)
        means[name] = playing.mean_by_stage(game, own)
    written = _write(rows, figures, chosen.path, out, formats, caption)
    for name, table in () if json else means.items():
        terminal.say(f"{name}: means over the runs. Stage 0 is the path, and stage 1 is forced.")
        terminal.say_frame(table)
    show_written(written, json, means={k: table.to_dict("records") for k, table in means.items()})


def _first_few(several: list[Item], noun: str) -> list[Item]:
    if len(several) > _MOST_SHOWN:
        log.info(
            f"The first {_MOST_SHOWN} of {len(several)} {noun} are drawn; --at or --M picks others."
        )
    return several[:_MOST_SHOWN]


def _numbered(name: str, earlier: "dict[str, PaperFigure]") -> str:
    return f"{name}-{len(earlier) + 1}" if earlier else name


def _write(
    rows: "pd.DataFrame",
    figures: "dict[str, PaperFigure]",
    experiment: Path,
    out: Path | None,
    formats: list[str],
    caption: bool,
) -> list[Path]:
    """The table takes the first figure's name."""
    from sgrun.figures.drawing import save, writing_to
    from sgrun.figures.pieces.canvas import drop_heading
    from sgrun.storage.parquet import write_frame

    for figure in () if caption else figures.values():
        drop_heading(figure)
    with writing_to(folder := out or experiment):
        drawn, _ = save(figures, out or experiment / "figures", formats)
        write_frame(table := folder / f"{next(iter(figures))}.parquet", rows)
    return [table, *drawn]
