"""`sgrun init` and `sgrun convert`, which write game files."""

import logging
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from sgrun._errors import listing
from sgrun.cli import flags, terminal
from sgrun.cli.settings import open_game

log = logging.getLogger("sgrun")


def init(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to write.")] = Path(),
    json: flags.Json = False,
    quiet: flags.Quiet = False,
) -> None:
    """Write a commented game.yaml and sweep.yaml; never overwrite.

    Example: sgrun init my-study
    """
    from sgrun.gallery.starter import write_starter

    written = write_starter(folder)
    terminal.say_written(written, json)


def convert(
    source: Annotated[str, Argument(metavar="SOURCE", help="Anything that can be a GAME.")],
    dest: Annotated[
        Path, Argument(metavar="DEST", help="A .yaml, .csv, .tsv, .xlsx or .npz file.")
    ],
    discount: flags.Discount = None,
    assignments: flags.Parameters = None,
    plugin: flags.Plugin = None,
    force: Annotated[bool, Option("--force", help="Replace DEST if it exists.")] = False,
    json: flags.Json = False,
    quiet: flags.Quiet = False,
) -> None:
    """Write a game in another format.

    Example: sgrun convert big-match big-match.csv
    """
    from sgrun.formats.games import convert as write_game

    spec = open_game(source, {"discount": discount}, assignments=assignments, plugins=plugin)
    lost = write_game(spec.game, dest, force)
    if lost:
        log.warning(f"{dest.suffix} cannot hold {listing(lost)}.")
    terminal.say_written([dest], json, lost=lost)
