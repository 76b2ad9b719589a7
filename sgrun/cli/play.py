"""`sgrun play`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from sgrun.cli import flags, terminal

if TYPE_CHECKING:
    import pandas as pd

    from sgrun.figures.pieces.style import PaperFigure
    from sgrun.storage.experiment import Experiment

_HOW_TO_READ = "Stage 0 is the path, and stage 1 is forced."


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
    learner: flags.ChosenLearners = None,
    M: flags.ChosenLengths = None,
    at: flags.At = None,
    format: flags.Formats = None,
    caption: flags.Caption = True,
    out: flags.OutOrExperiment = None,
    json: flags.Json = False,
    quiet: flags.Quiet = False,
) -> None:
    """Print one play of a stored profile, or the response to a deviation.

    Example: sgrun play results/dilemma --deviate row=D
    """
    from sgrun._arguments import parse_choice, parse_formats, parse_whole
    from sgrun.analysis.choosing import narrowed
    from sgrun.storage.experiment import open_experiment
    from sgrun.workflows.play import LARGEST_SEED, MOST_STAGES_SHOWN, sample_play

    choice = parse_choice(learner=learner, M=flags.comma_joined(M), at=flags.parse_at(at))
    experiment = narrowed(open_experiment(path), choice)
    stage_count = parse_whole("stages", stages, 1, MOST_STAGES_SHOWN)
    if deviate is None:
        play_seed = parse_whole("seed", seed, 0, LARGEST_SEED)
        _show_play(sample_play(experiment, run, stage_count, play_seed), json)
        return

    # Only a deviation is drawn, so only it waits for Matplotlib.
    from sgrun.figures.drawing import checked_formats, save_table_and_figures
    from sgrun.workflows.deviation import deviation_responses

    formats = checked_formats(parse_formats(flags.format_list(format)))
    responses = deviation_responses(experiment, deviate, run, stage_count)
    figures, means = _draw_and_average(experiment, responses, deviate)
    written = save_table_and_figures(
        "deviation",
        responses,
        figures,
        experiment_folder=experiment.path,
        out=out,
        formats=formats,
        caption=caption,
    )
    if not json:
        for name, table in means.items():
            terminal.say(f"{name}: means over the runs. {_HOW_TO_READ}")
            terminal.say_frame(table)
    records = {name: table.to_dict("records") for name, table in means.items()}
    terminal.say_written(written, json, means=records)


def _show_play(stages: "pd.DataFrame", json: bool) -> None:
    """Print a row for each stage. The table leaves out `substage` if that is always 0."""
    if json:
        terminal.say_json({"stages": stages.to_dict("records")})
    elif stages["substage"].any():
        terminal.say_frame(stages)
    else:
        terminal.say_frame(stages.drop(columns="substage"))


def _draw_and_average(
    experiment: "Experiment", responses: "pd.DataFrame", deviate: str
) -> "tuple[list[PaperFigure], dict[str, pd.DataFrame]]":
    """Return a figure for each of the first few settings, and their mean responses by name."""
    from sgrun.figures.drawing import few_to_draw, style_for
    from sgrun.figures.kinds.encounters import deviation_figure
    from sgrun.workflows.deviation import mean_by_stage, split_by_setting

    figures = []
    means = {}
    for name, rows in few_to_draw(split_by_setting(experiment, responses), "settings"):
        game = experiment.game_of(rows["run"].iloc[0])
        with style_for(game, [name]):
            figures.append(deviation_figure(game, rows, deviate, name))
        means[name] = mean_by_stage(game, rows)
    return figures, means
