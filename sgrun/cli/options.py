"""The arguments and flags that several commands share. Values stay text for the one parser."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from sgrun._errors import InputError, listing
from sgrun.cli import terminal
from sgrun.runtime.progress import reporting_to

if TYPE_CHECKING:
    from sgrun.planning.sources import Spec


def setting(flag: str, metavar: str, words: str) -> Any:
    return Option(flag, metavar=metavar, help=words, show_default=False, rich_help_panel="Settings")


Game = Annotated[
    str,
    Argument(
        metavar="GAME",
        help="A file, a name from `sgrun games` or a --plugin, or openspiel:NAME.",
        show_default=False,
    ),
]
Length = Annotated[str | None, setting("--M", "M", "Episode length. Default: 10.")]
Lengths = Annotated[
    list[str] | None, setting("--M", "LIST", "Episode lengths: 10, 1..50 or 1,2,5..8.")
]
Tau = Annotated[str | None, setting("--tau", "T", "Temperature. Default: 0.1.")]
Taus = Annotated[list[str] | None, setting("--tau", "LIST", "Temperatures. Default: 0.1.")]
Learner = Annotated[str | None, setting("--learner", "NAME", "Default: episodic-q.")]
Learners = Annotated[list[str] | None, setting("--learner", "LIST", "Default: episodic-q.")]
Episodes = Annotated[str | None, setting("--episodes", "N", "Each run's budget. Default: 2e4.")]
Stages = Annotated[str | None, setting("--stages", "N", "The budget in stages instead.")]
Seeds = Annotated[str | None, setting("--seeds", "N", "How many seeds. Default: 16.")]
Seed = Annotated[str | None, setting("--seed", "K", "The first seed. Default: 0.")]
Discount = Annotated[
    str | None, setting("--discount", "D", "Replaces the game's: 1, or 1,0.9 per agent.")
]
Set = Annotated[
    list[str] | None, setting("--set", "KEY=VALUE", "Any other setting, as in step.power=0.7.")
]
Vary = Annotated[
    list[str] | None,
    setting("--vary", "KEY=VALUES", "Any setting as an axis: discount=0.5,0.9 or linspace(0,1,5)."),
]
Parameters = Annotated[
    list[str] | None, setting("--set", "game.NAME=VALUE", "One of the game's parameters.")
]


def choice(flag: str, metavar: str, words: str) -> Any:
    return Option(flag, metavar=metavar, help=words, rich_help_panel="What to show")


ChosenLearners = Annotated[list[str] | None, choice("--learner", "LABEL", "Repeat for several.")]
ChosenLengths = Annotated[list[str] | None, choice("--M", "LIST", "Such as 10, or 1..20.")]
At = Annotated[list[str] | None, choice("--at", "KEY=VALUE", "One value of a varied key.")]
Formats = Annotated[
    list[str] | None, Option("--format", metavar="LIST", help="png, pdf or svg. Default: png.")
]
Caption = Annotated[
    bool, Option("--caption/--no-caption", help="Write the settings above each figure.")
]
Out = Annotated[
    Path | None,
    Option("--out", metavar="DIR", help="The experiment's folder. Default: in results/."),
]
Jobs = Annotated[
    int | None, Option("--jobs", metavar="N", min=1, max=4096, help="Cores to use. Default: all.")
]
Plugin = Annotated[
    list[Path] | None,
    Option("--plugin", metavar="FILE", help="Run this Python file, for its learners and games."),
]
Scheduler = Annotated[
    str | None, Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
]
DryRun = Annotated[bool, Option("--dry-run", help="Show what is to do, and its time and disk.")]
FailFast = Annotated[bool, Option("--fail-fast", help="Stop at the first run that fails.")]
Reference = Annotated[
    bool | None,
    Option(
        "--reference/--no-reference",
        help="Also solve exactly. Default: unless it costs more than the runs.",
        show_default=False,
    ),
]
Json = Annotated[bool, Option("--json", help="Print one JSON document.")]
Quiet = Annotated[bool, Option("--quiet", help="No progress; warnings still show.")]


def joined(values: list[str] | None) -> str | None:
    """A repeated list flag adds up."""
    return ",".join(values) if values else None


def pairs(flag: str, given: list[str] | None, example: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for pair in given or ():
        key, _, text = (part.strip() for part in pair.partition("="))
        if not key or not text:
            raise InputError(f"{flag} {pair}: write KEY=VALUE, as in {flag} {example}")
        if key in found:
            raise InputError(f"{flag} {pair}: '{key}' was already set; set it once")
        found[key] = text
    return found


def open_game(
    game: str | None,
    assignments: list[str] | None = None,
    vary: list[str] | None = None,
    plugin: list[Path] | None = None,
    learns: bool = False,
    **flags: Any,
) -> "Spec":
    """Unless the command `learns`, --set takes only what shapes the game."""
    from sgrun.formats.text.document import Place
    from sgrun.game.internal import discount_words
    from sgrun.planning.layers import Layer
    from sgrun.planning.sources import open_spec

    given: dict[str, Any] = {
        k: joined(v) if isinstance(v, list) else v for k, v in flags.items() if v is not None
    }
    if "episodes" in given and "stages" in given:
        raise InputError("give --episodes or --stages, not both")
    assigned = _tree(assignments, learns)
    _warn_of_doubles(given, assigned)
    given["vary"] = pairs("--vary", vary, "discount=0.5,0.9") or None
    layers = [
        Layer(assigned, Place("--set ", None)),
        Layer(given, Place("--", None)),
    ]
    with terminal.progress_bar("Tabulating") as progress, reporting_to(progress):
        spec = open_spec(game, layers, plugin or ())
    if "," in (discount := given.get("discount") or ""):
        logging.getLogger("sgrun").warning(
            f"--discount gives one for each agent: {discount_words(spec.game)} for "
            f"{listing(spec.game.agents)}. To compare them, use --vary discount={discount}."
        )
    return spec


def _warn_of_doubles(flags: dict[str, Any], assigned: dict[str, Any]) -> None:
    """Say where a flag and --set give the same setting."""
    same_as = {"episodes": "stages", "stages": "episodes", "learner": "learners"}
    for flag in flags:
        for key in assigned.keys() & {flag, same_as.get(flag)}:
            logging.getLogger("sgrun").warning(f"--{flag} overrides --set {key}.")


def _tree(assignments: list[str] | None, learns: bool) -> dict[str, Any]:
    """Gather all --set flags into one mapping, as a file would have it."""
    from sgrun.formats.text.document import parse_document

    tree: dict[str, Any] = {}
    given = pairs("--set", assignments, "step.power=0.7" if learns else "game.T=4")
    for key, text in sorted(given.items(), key=lambda pair: pair[0].count(".")):
        *parents, leaf = parts = key.split(".")
        if not learns and parts[0] not in ("game", "discount"):
            raise InputError(f"--set {key}: nothing is learned here; set only game.NAME")
        node = tree
        for depth, parent in enumerate(parents, start=1):
            node[parent] = _spelled_out(parents[:depth], node.get(parent, {}))
            node = node[parent]
            if not isinstance(node, dict):
                raise InputError(f"--set {key}={text}: '{parent}' was already given a value")
        if leaf in node:
            raise InputError(f"--set {key}={text}: '{key}' was already set; set it once")
        node[leaf] = parse_document(text, f"--set {key}").root if text[0] in "[{" else text
    return tree


def _spelled_out(path: list[str], value: Any) -> Any:
    """Turn a learner's name or a policy's file into the mapping that it is short for."""
    if isinstance(value, str) and path[0] == "agents" and len(path) == 2:
        return {"name": value}
    if isinstance(value, str) and path[0] != "game" and path[-1] == "policy":
        return {"file": value}
    return value
