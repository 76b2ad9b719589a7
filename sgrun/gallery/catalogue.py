"""The bundled games, by name. Some take parameters: `random-zero-sum(states=10,seed=3)`."""

import re
from collections.abc import Callable, Collection, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from sgrun._wording import setting
from sgrun.formats.parameters import GameMaker, maker_from_function, means_none
from sgrun.formats.text.document import Place, read_document
from sgrun.formats.text.schema import Schema
from sgrun.formats.yaml.reader import maker_from_yaml
from sgrun.gallery import (
    commons,
    duopoly,
    grid_world,
    markets,
    noisy_dilemma,
    pricing,
    random_games,
    soccer,
)
from sgrun.game.internal import changed_game
from sgrun.game.model import Game

_GAMES = Path(__file__).with_name("games")
_OURS = "written for sgrun"
# A name alone, `name(parameters)`, or `name:parameters`.
_CALL = re.compile(r"(?P<name>[\w-]+)\s*(?:\((?P<in_brackets>.*)\)|:(?P<after_colon>.*))?")


class BundledGame(NamedTuple):
    """One entry of the gallery."""

    name: str
    source: str  # whom `sgrun games` credits
    maker: Callable[[], GameMaker]  # called only when the game is wanted: it may read a file


def _from_file(name: str, source: str) -> BundledGame:
    """Describe a game that is a YAML file in `games/`."""

    def maker() -> GameMaker:
        return maker_from_yaml(read_document(_GAMES / f"{name}.yaml"), name)

    return BundledGame(name, source, maker)


def _from_function(name: str, source: str, function: Callable[..., Game]) -> BundledGame:
    """Describe a game whose parameters are a function's arguments, as a user's own can be."""
    return BundledGame(name, source, partial(maker_from_function, function, name))


def _from_schema(
    name: str, source: str, build: Callable[[Any], Game], schema: type[Schema]
) -> BundledGame:
    """Describe a game whose parameters are read by a schema, and then handed to `build`."""

    def make(arguments: Mapping[str, Any], place: Place) -> Game:
        values = dict(arguments)
        for key, field in schema.model_fields.items():
            if field.default is None and means_none(values.get(key)):
                values[key] = None
        parameters = schema.read(values, place)
        game = place.parse(build, parameters)
        return changed_game(game, parameters=dict(parameters))

    return BundledGame(name, source, lambda: GameMaker(make, list(schema.model_fields)))


def _random(kind: str) -> BundledGame:
    build = partial(random_games.random_game, kind)
    return _from_schema(f"random-{kind}", "generator", build, random_games.Parameters)


_IN_LISTED_ORDER = (
    _from_file("patrol", f"the starter; {_OURS}"),
    _from_file("matching-pennies", "folklore"),
    _from_file("rock-paper-scissors", "folklore"),
    _from_file("big-match", "Blackwell and Ferguson"),
    _from_file("nosde", "Zinkevich, Greenwald and Littman"),
    _from_file("shapley", "Shapley's cycling game"),
    _from_file("workshop", _OURS),
    _from_file("inspection", _OURS),
    _from_file("prisoners-dilemma", "Axelrod's payoffs"),
    _from_file("stag-hunt", "folklore"),
    _from_file("chicken", "Aumann's payoffs"),
    _from_file("public-good", "Barfuss and others"),
    _from_function("commons", _OURS, commons.commons),
    _from_function("grid-world", "after Hu and Wellman", grid_world.grid_world),
    _from_function("pricing", "Calvano and others", pricing.pricing),
    _from_function("bertrand", "Asker, Fershtman and Pakes", markets.bertrand),
    _from_function("cournot", "Waltman and Kaymak", markets.cournot),
    _from_function("imperfect-monitoring", "Calvano and others", markets.imperfect_monitoring),
    _from_function("noisy-dilemma", "Barfuss and Mann", noisy_dilemma.noisy_dilemma),
    _from_function("soccer", "Littman", soccer.soccer),
    _from_schema("duopoly", "Bertrand pricing", duopoly.duopoly, duopoly.Parameters),
    *map(_random, random_games.KINDS),
)
GALLERY = {game.name: game for game in _IN_LISTED_ORDER}


def read_call(text: str, names: Collection[str], place: Place) -> tuple[str, dict[str, str]] | None:
    """Return the game's name and its parameters, or None unless the text calls one of the names."""
    call = _CALL.fullmatch(text.strip())
    if call is None or call["name"] not in names:
        return None
    name = call["name"]
    listed = call["in_brackets"] or call["after_colon"] or ""
    parameters: dict[str, str] = {}
    for pair in listed.split(","):
        if not pair.strip():
            continue
        key, _, value = map(str.strip, pair.partition("="))
        if not value or key in parameters:
            raise place.error(
                f"write each parameter once, as in {name}(key=value,key=value); for a list, use "
                f"{setting('game.KEY', '[1,2]')}"
            )
        parameters[key] = value
    return name, parameters
