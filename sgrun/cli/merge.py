"""`sgrun merge`."""

import logging
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from sgrun._errors import counted
from sgrun.cli import flags, terminal

log = logging.getLogger("sgrun")


def merge(
    paths: Annotated[
        list[Path], Argument(metavar="DIR...", help="Experiments, or folders of them.")
    ],
    out: Annotated[Path, Option(metavar="DIR", help="A new folder, or an experiment to add to.")],
    vary: Annotated[
        list[str] | None,
        Option("--vary", metavar="KEY", help="Give a column to a setting in which they differ."),
    ] = None,
    json: flags.Json = False,
    quiet: flags.Quiet = False,
) -> None:
    """Gather the runs of several folders in one, and leave those as they are.

    Example: sgrun merge jobs/ --out study
    """
    from sgrun._arguments import parse_path
    from sgrun.analysis.summary import missing_words
    from sgrun.workflows.merge import merge_folders

    terminal.show_notices(quiet)
    folders = [parse_path("DIR", path) for path in paths]
    merged = merge_folders(folders, parse_path("--out", out), vary or [])
    runs = merged.experiment.runs.query("finished")["run"].nunique()
    missing = missing_words(merged.experiment)
    if missing:
        log.warning(f"{missing} Finish those jobs, and merge again.")
    if json:
        sources = [str(source) for source in merged.sources]
        terminal.say_json(
            {"out": str(out), "sources": sources, "runs": runs, "added": merged.added}
        )
        return
    terminal.say(
        f"Added {counted(merged.added, 'run')} from {counted(len(merged.sources), 'folder')}; "
        f"the folder now holds {runs:,}."
    )
    terminal.say_path("Results: ", out)
