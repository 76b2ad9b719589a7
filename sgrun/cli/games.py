"""`sgrun games`."""

from typing import Any

from sgrun.cli import flags, terminal


def games(json: flags.Json = False, quiet: flags.Quiet = False) -> None:
    """List the bundled games.

    Example: sgrun games
    """
    descriptions = _describe_gallery()
    if json:
        terminal.say_json({"games": descriptions})
        return
    rows = []
    for game in descriptions:
        actions = "×".join(map(str, game["actions"]))
        rows.append((game["name"], game["states"], actions, game["class"], game["source"]))
    header = ("name", "states", "actions", "class", "source")
    terminal.say_table(header, rows, left=("name", "class", "source"), folding=("source",))
    terminal.say("")
    _show_parameters(descriptions)
    terminal.say("\nSet one as in: sgrun train 'commons(agents=3)', or --set game.agents=3")


def _describe_gallery() -> list[dict[str, Any]]:
    """Build each bundled game with its default parameters, and describe it as JSON does."""
    from sgrun.formats.text.document import Place
    from sgrun.gallery.catalogue import GALLERY
    from sgrun.game.classes import classify
    from sgrun.game.internal import arrays_of, own_measures, parameters_of

    descriptions = []
    for name, entry in GALLERY.items():
        game = entry.maker().make({}, Place(name, None))
        description = {
            "name": name,
            "states": len(game.states),
            "actions": arrays_of(game).counts.max(axis=1).tolist(),
            "discount": game.discount,
            "class": classify(game).name,
            "source": entry.source,
            "parameters": dict(parameters_of(game)),
            "measures": list(own_measures(game)),
        }
        descriptions.append(description)
    return descriptions


def _show_parameters(descriptions: list[dict[str, Any]]) -> None:
    """Print the parameters and the measures of the games that have parameters."""
    rows = []
    for game in descriptions:
        words = []
        for name, value in game["parameters"].items():
            words.append(f"{name}=all" if value is None else f"{name}={value:g}")
        if words:
            rows.append((game["name"], " ".join(words), " ".join(game["measures"])))
    header = ("name", "parameters", "measures")
    terminal.say_table(header, rows, left=header, folding=("parameters", "measures"))
