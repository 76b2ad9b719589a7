"""Drawing every figure of some experiments, and saving them with the tables and the report."""

import contextlib
import functools
import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from sgrun._errors import InputError, RunError, unknown
from sgrun._wording import option
from sgrun.analysis.choosing import NotHere
from sgrun.analysis.summary import missing_words, study_table, summarise
from sgrun.figures.catalogue import figures_of, unique
from sgrun.figures.kinds.outcomes import outcome_table
from sgrun.figures.output.exports import write_csv, write_latex
from sgrun.figures.output.rendering import FORMATS, rendered
from sgrun.figures.output.report import Picture, write_report
from sgrun.figures.pieces.canvas import drop_heading
from sgrun.figures.pieces.style import PaperFigure, paper_style
from sgrun.figures.pieces.view import Selection, View
from sgrun.formats.text.files import atomically
from sgrun.game.internal import own_measures
from sgrun.game.model import Game
from sgrun.runtime.progress import tracked
from sgrun.storage.experiment import Experiment

log = logging.getLogger("sgrun")


class Drawn(NamedTuple):
    figures: dict[str, PaperFigure]
    captions: dict[str, str]
    outcomes: pd.DataFrame


class Plotted(NamedTuple):
    written: list[Path]
    failures: list[str]  # of the experiments that could not be read

    def raise_failures(self) -> None:
        if self.failures:
            raise RunError("\n".join(self.failures) + "\nThe other experiments were drawn.")


def style_for(game: Game, more: Iterable[str]) -> contextlib.AbstractContextManager[None]:
    actions = {action for row in game.actions for own in row for action in own}
    return paper_style(
        [game.name, *game.agents, *game.states, *actions, *own_measures(game), *more]
    )


def drawn(experiment: Experiment, selection: Selection) -> Drawn:
    view = View(experiment, selection)
    if missing := missing_words(view.experiment):
        log.warning(f"{experiment.path}: {missing} Run its command again to finish it.")
    outcomes = pd.DataFrame() if selection.is_a_question else outcome_table(view)
    with style_for(view.game, (line.name for line in view.lines)):
        figures = figures_of(view, outcomes)
        captions = {
            k: " ".join([f.about, *f.get_suptitle().splitlines()]) for k, f in figures.items()
        }
        for figure in () if selection.captions else figures.values():
            drop_heading(figure)
    return Drawn(figures, captions, outcomes)


def checked_formats(formats: Sequence[str]) -> list[str]:
    for name in (formats := list(dict.fromkeys(name.casefold() for name in formats))):
        if name not in FORMATS:
            raise InputError(f"{option('format')}: {unknown('format', name, FORMATS)}")
    return formats


def draw_all(
    experiments: Sequence[tuple[Path, Callable[[], Experiment]]],
    formats: Sequence[str],
    selection: Selection,
    out: Path | None,
    jobs: int = 1,
) -> Plotted:
    """An experiment that lacks what was selected is passed over, unless they all do."""
    formats, written, taken = checked_formats(formats), list[Path](), set[str]()
    refusals: list[InputError] = []
    with tracked("Drawing", experiments, len(experiments)) as each_experiment:
        for path, opened in each_experiment:
            folder = out / unique(path.resolve().name, taken) if out and experiments[1:] else out
            try:
                with writing_to(folder or path):
                    written += _draw(opened(), formats, selection, folder, jobs)
            except InputError as refusal:
                refusals.append(refusal)
    if not written:
        raise refusals[0]
    for skipped in (refusal for refusal in refusals if isinstance(refusal, NotHere)):
        log.warning(f"Passed over {skipped}.")
    return Plotted(written, [str(fault) for fault in refusals if not isinstance(fault, NotHere)])


@contextlib.contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(
            f"{folder}: cannot write ({error.strerror}); give {option('out')}"
        ) from error


def _draw(
    experiment: Experiment, formats: list[str], selection: Selection, out: Path | None, jobs: int
) -> list[Path]:
    figures, captions, outcomes = drawn(experiment, selection)
    folder = out or experiment.path / "figures"
    written, images = save(figures, folder, formats, jobs)
    if selection.is_a_question:
        return written
    table = summarise(experiment)
    writers: dict[str, Callable[[Path], None]] = {
        "errors.csv": functools.partial(write_csv, table.drop(columns="series")),
        "errors.tex": functools.partial(write_latex, table),
    }
    if experiment.keys:
        writers["study.csv"] = functools.partial(write_csv, study_table(experiment))
    if len(outcomes):
        writers["outcomes.csv"] = functools.partial(write_csv, outcomes)
    for name, write in writers.items():
        write(folder / name)
    pictures = list(map(Picture, captions, captions.values(), images))
    write_report(experiment, table, pictures, report := (out or experiment.path) / "report.html")
    return [*written, *(folder / name for name in writers), report]


def save(
    figures: Mapping[str, PaperFigure], folder: Path, formats: Sequence[str], jobs: int = 1
) -> tuple[list[Path], list[bytes]]:
    """The files written, and each figure as PNG."""
    folder.mkdir(parents=True, exist_ok=True)
    written, contents = (
        [],
        rendered(list(figures.values()), list(dict.fromkeys(["png", *formats])), jobs),
    )
    for name, files in zip(figures, contents, strict=True):
        for suffix in formats:
            written.append(folder / f"{name}.{suffix}")
            with atomically(written[-1]) as scratch:
                scratch.write_bytes(files[suffix])
    return written, [files["png"] for files in contents]
