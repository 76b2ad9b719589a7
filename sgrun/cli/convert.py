"""`sgrun convert`."""

import logging
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from sgrun._errors import listing
from sgrun.cli import flags, terminal
from sgrun.cli.settings import open_game

log = logging.getLogger("sgrun")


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
    from sgrun.formats import games

    terminal.show_notices(quiet)
    spec = open_game(source, {"discount": discount}, assignments=assignments, plugins=plugin)
    lost = games.convert(spec.game, dest, force)
    if lost:
        log.warning(f"{dest.suffix} cannot hold {listing(lost)}.")
    terminal.say_written([dest], json, lost=lost)
