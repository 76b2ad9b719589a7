"""`sgrun init`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from sgrun.cli import flags, terminal


def init(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to write.")] = Path(),
    json: flags.Json = False,
    quiet: flags.Quiet = False,
) -> None:
    """Write a commented game.yaml and sweep.yaml; never overwrite.

    Example: sgrun init my-study
    """
    from sgrun.gallery.starter import write_starter

    terminal.show_notices(quiet)
    written = write_starter(folder)
    terminal.say_written(written, json)
