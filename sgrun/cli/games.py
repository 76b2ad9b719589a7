"""`sgrun games` and `sgrun convert`."""

import logging
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from sgrun._errors import listing
from sgrun.cli import options as o
from sgrun.cli import terminal


def games(json: o.Json = False, quiet: o.Quiet = False) -> None:
    """List the bundled games.

    Example: sgrun games
    """
    from sgrun.formats.text.document import Place
    from sgrun.gallery.catalogue import GALLERY
    from sgrun.game.classes import classify
    from sgrun.game.internal import arrays_of, own_measures, parameters_of

    terminal.start(quiet)
    rows = []
    for name, entry in GALLERY.items():
        game = entry.maker().make({}, Place(name, None))
        rows.append(
            {
                "name": name,
                "states": len(game.states),
                "actions": arrays_of(game).counts.max(axis=1).tolist(),
                "discount": game.discount,
                "class": classify(game).name,
                "source": entry.source,
                "parameters": dict(parameters_of(game)),
                "measures": list(own_measures(game)),
            }
        )
    if json:
        terminal.say_json({"games": rows})
        return
    header: tuple[str, ...] = ("name", "states", "actions", "class", "source")
    cells = [[_shown(row[column]) for column in header] for row in rows]
    terminal.say_table(header, cells, left=("name", "class", "source"), folding=("source",))
    terminal.say("")
    header = ("name", "parameters", "measures")
    cells = [[_shown(row[column]) for column in header] for row in rows if row["parameters"]]
    terminal.say_table(header, cells, left=header, folding=header[1:])
    terminal.say("\nSet one as in: sgrun train 'commons(agents=3)', or --set game.agents=3")


def _shown(value: object) -> object:
    if isinstance(value, dict):
        return " ".join(f"{k}={'all' if v is None else format(v, 'g')}" for k, v in value.items())
    if isinstance(value, list):
        return (" " if all(isinstance(item, str) for item in value) else "×").join(map(str, value))
    return value


def convert(
    source: Annotated[str, Argument(metavar="SOURCE", help="Anything that can be a GAME.")],
    dest: Annotated[
        Path, Argument(metavar="DEST", help="A .yaml, .csv, .tsv, .xlsx or .npz file.")
    ],
    discount: o.Discount = None,
    assignments: o.Parameters = None,
    plugin: o.Plugin = None,
    force: Annotated[bool, Option("--force", help="Replace DEST if it exists.")] = False,
    json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Write a game in another format.

    Example: sgrun convert big-match big-match.csv
    """
    from sgrun.formats import games

    terminal.start(quiet)
    lost = games.convert(
        o.open_game(source, assignments, plugin=plugin, discount=discount).game, dest, force
    )
    if lost:
        logging.getLogger("sgrun").warning(f"{dest.suffix} cannot hold {listing(lost)}.")
    if json:
        terminal.say_json({"files": [str(dest)], "lost": lost})
    else:
        terminal.say_path("Wrote ", dest)
