"""The bundled games, by name. A generator takes parameters: `random-zero-sum(states=10,seed=3)`."""

import re
from collections.abc import Callable, Collection, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from sgrun.formats.parameters import Maker, means_none, of_function
from sgrun.formats.text.document import Place, read_document
from sgrun.formats.text.schema import Schema
from sgrun.formats.yaml_reader import game_maker
from sgrun.gallery import commons, duopoly, grid_world, pricing, random_games, soccer
from sgrun.game.internal import changed_game
from sgrun.game.model import Game

_CALL = re.compile(r"([\w-]+)\s*(?:\((.*)\)|:(.*))?")
_OURS = "written for sgrun"


_GAMES = Path(__file__).with_name("games")


class Bundled(NamedTuple):
    source: str
    maker: Callable[[], Maker]


def _file(name: str) -> Maker:
    return game_maker(read_document(_GAMES / f"{name}.yaml"), name)


def _generator(build: Callable[[Any], Game], schema: type[Schema]) -> Maker:
    def make(given: Mapping[str, Any], place: Place) -> Game:
        values = dict(given)
        for key, field in schema.model_fields.items():
            if field.default is None and means_none(values.get(key)):
                values[key] = None
        parameters = schema.read(values, place)
        return changed_game(place.parse(build, parameters), parameters=dict(parameters))

    return Maker(make, list(schema.model_fields))


_FILES = {
    "patrol": f"the starter; {_OURS}",
    "matching-pennies": "folklore",
    "rock-paper-scissors": "folklore",
    "big-match": "Blackwell and Ferguson",
    "nosde": "Zinkevich, Greenwald and Littman",
    "shapley": "Shapley's cycling game",
    "workshop": _OURS,
    "inspection": _OURS,
    "prisoners-dilemma": "Axelrod's payoffs",
    "stag-hunt": "folklore",
    "chicken": "Aumann's payoffs",
}
_RULES: dict[str, tuple[str, Callable[..., Game]]] = {
    "commons": (_OURS, commons.commons),
    "grid-world": ("after Hu and Wellman", grid_world.grid_world),
    "pricing": ("Calvano and others", pricing.pricing),
    "soccer": ("Littman", soccer.soccer),
}
_GENERATORS: dict[str, tuple[str, Callable[[Any], Game], type[Schema]]] = {
    "duopoly": ("Bertrand pricing", duopoly.duopoly, duopoly.Parameters),
    **{
        f"random-{kind}": (
            "generator",
            partial(random_games.random_game, kind),
            random_games.Parameters,
        )
        for kind in random_games.KINDS
    },
}
GALLERY = {
    **{name: Bundled(source, partial(_file, name)) for name, source in _FILES.items()},
    **{
        name: Bundled(source, partial(of_function, f, name)) for name, (source, f) in _RULES.items()
    },
    **{
        name: Bundled(source, partial(_generator, build, schema))
        for name, (source, build, schema) in _GENERATORS.items()
    },
}


def read_call(text: str, names: Collection[str], place: Place) -> tuple[str, dict[str, str]] | None:
    """A game's name and its parameters. None if the text does not start with one of the names."""
    call = _CALL.fullmatch(text.strip())
    if call is None or call[1] not in names:
        return None
    given: dict[str, str] = {}
    for pair in filter(str.strip, (call[2] or call[3] or "").split(",")):
        key, _, value = map(str.strip, pair.partition("="))
        if not value or key in given:
            raise place.error(f"write each parameter once, as in {call[1]}(key=value,key=value)")
        given[key] = value
    return call[1], given
