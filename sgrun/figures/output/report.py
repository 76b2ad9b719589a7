"""`report.html`: one page with nothing to fetch and no script."""

import base64
import html
from collections.abc import Iterable
from pathlib import Path
from string import Template
from typing import NamedTuple

import pandas as pd

from sgrun._errors import listing, printable
from sgrun.analysis.summary import BAND_WORDS, key_texts, missing_words, study_table
from sgrun.evaluation.measures import JOINT, measures_of
from sgrun.formats.text.files import read_text, write_text
from sgrun.game.classes import classify
from sgrun.game.internal import discount_words, size_words
from sgrun.storage.experiment import Experiment

_SHORT_TABLE = 24  # rows; a longer one starts folded
_SHORT_GAME = 20_000  # characters


class Picture(NamedTuple):
    name: str
    caption: str
    png: bytes


def write_report(
    experiment: Experiment, table: pd.DataFrame, pictures: list[Picture], path: Path
) -> None:
    game = experiment.game
    asked = [
        request
        for request in experiment.manifest.requests
        if any(cell in experiment.wanted for one in request.series for cell in one.cells.values())
    ]
    guarantees = dict.fromkeys(request.guarantee for request in asked if request.guarantee)
    versions = dict.fromkeys(", ".join(map(" ".join, r.versions.items())) for r in asked)
    missing, games = missing_words(experiment), len({series.game for series in experiment.series})
    table = table.dropna(axis="columns", how="all")
    measures = {name: m.words for name, m in (measures_of(game) | JOINT).items()}
    if experiment.keys:
        table = study_table(experiment)
        for key in experiment.keys:
            table[key] = key_texts(experiment, table[key])
        tables = {"By setting": table}
        how = "Errors are medians over seeds, and the rest are means."
    else:
        for key in set(experiment.holdings.columns.keys).intersection(table):
            table[key] = key_texts(experiment, table[key])
        columns = [name for name in table if name not in ("series", "learner", "tau", "stages")]
        tables = {str(name): rows[columns] for name, rows in table.groupby("series", sort=False)}
        how = f"These are medians over seeds; epsilon_low and epsilon_high are the {BAND_WORDS}."
    learned = any(series.learned for series in experiment.series)
    page = Template(Path(__file__).with_name("report.html").read_text(encoding="utf-8")).substitute(
        name=_text(_title(experiment)),
        summary=_text(
            (f"The first of {games:,} games. " if games > 1 else "")
            + f"{classify(game).name.capitalize()}; {size_words(game)}; {discount_words(game)}. "
            f"Agents: {', '.join(game.agents)}."
        ),
        missing=f'<p class="missing">Unfinished. {_text(missing)}</p>' if missing else "",
        game=_game(experiment),
        guarantees=_each(
            "p",
            guarantees or ([] if learned else ["These are exact solutions: nothing was learned."]),
        ),
        how=how,
        tables="".join(_table(name, rows) for name, rows in tables.items()),
        measures="".join(
            _each("dt", [name]) + _each("dd", [words])
            for name, words in measures.items()
            if name in table
        ),
        figures="".join(map(_figure, pictures)),
        commands=_text("\n".join(dict.fromkeys(request.command for request in asked))),
        versions=_each("p", versions),
    )
    write_text(path, page)


def _title(experiment: Experiment) -> str:
    if not experiment.keys:
        return experiment.game.name
    subject = f"{experiment.game_name} over {listing(experiment.keys)}"
    return f"{experiment.manifest.study}: {subject}" if experiment.manifest.study else subject


def _text(value: object) -> str:
    """Everything from the user passes through here."""
    return html.escape(printable(str(value), keep="\n"))


def _each(tag: str, values: Iterable[object]) -> str:
    return "".join(f"<{tag}>{_text(value)}</{tag}>" for value in values)


def _game(experiment: Experiment) -> str:
    path = experiment.holdings.folder / experiment.manifest.games[experiment.series[0].game].file
    if path.suffix != ".yaml" or len(text := read_text(path)) > _SHORT_GAME:
        return f"<p>The game is too large to print. It is {_text(path.name)} in the folder.</p>"
    return (
        f"<details><summary>Its rewards and transitions</summary><pre>{_text(text)}</pre></details>"
    )


def _table(name: str, rows: pd.DataFrame) -> str:
    cells = rows.dropna(axis="columns", how="all")
    body = "".join(
        f"<tr>{_each('td', (f'{v:.4g}' if isinstance(v, float) else v for v in row))}</tr>"
        for row in cells.astype(object).where(cells.notna(), "").to_numpy().tolist()
    )
    return (
        f"<details{' open' * (len(rows) <= _SHORT_TABLE)}><summary>{_text(name)}</summary>"
        f"<table><thead><tr>{_each('th', cells)}</tr></thead><tbody>{body}</tbody></table>"
        "</details>"
    )


def _figure(picture: Picture) -> str:
    source = f"data:image/png;base64,{base64.b64encode(picture.png).decode()}"
    caption = f"<figcaption><b>{_text(picture.name)}.</b> {_text(picture.caption)}</figcaption>"
    return f'<figure><img alt="{_text(picture.name)}" src="{source}">{caption}</figure>'
