"""A game as the user named it, from which one game is built for each choice of its parameters."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from sgrun._errors import unknown
from sgrun.formats.parameters import Maker
from sgrun.formats.text.document import Place
from sgrun.formats.yaml_reader import remembering
from sgrun.formats.yaml_writer import as_yaml
from sgrun.game.internal import changed_game, own_states, parameters_of
from sgrun.game.model import Game
from sgrun.planning.runs.column_values import as_text
from sgrun.planning.settings.layers import Layer
from sgrun.planning.settings.varied_values import read_varied_values


class GameFamily(NamedTuple):
    maker: Maker
    given: Mapping[str, Any]  # the parameters that came with its name
    place: Place
    name: str | None = None  # of a bundled game or a function; None for a file
    text: Callable[[], str] | None = None  # of the YAML or Python file that defines it
    is_bundled: bool = False

    def build(self, layers: Sequence[Layer]) -> Game:
        values, place = self._values(layers)
        # Any one-state game can be given a memory, unless it sees to that itself.
        memory = None if "memory" in self.maker.parameters else values.pop("memory", None)
        game = self.maker.make(values, place)
        if memory is not None or (
            "memory" not in parameters_of(game) and len(own_states(game)) == 1
        ):
            game = remembering(game, 0 if memory is None else memory, place / "memory")
        told = [
            key
            for key in parameters_of(game)
            if key in values or (key == "memory" and memory is not None)
        ]
        changed = ",".join(f"{key}={as_text(parameters_of(game)[key])}" for key in told)
        if not changed:
            return game
        return changed_game(game, name=f"{game.name}({changed})", family=game.name)

    def _values(self, layers: Sequence[Layer]) -> tuple[dict[str, Any], Place]:
        values, last, known = {}, self.place, self.maker.parameters
        for layer in layers:  # the first value stands in for a varied one that has no default
            for key in self.maker.required:
                if (varied := (layer.settings.vary or {}).get(f"game.{key}")) is not None:
                    values[key] = read_varied_values(varied, layer.vary_place / f"game.{key}")[0]
        for given, place in (
            (self.given, self.place),
            *((x.parameters, x.place / "game") for x in layers),
        ):
            for key, value in given.items():
                values[key], last = value, place
                if key not in (*known, "memory"):
                    fault = (
                        unknown("parameter", key, known)
                        if known
                        else "this game takes no parameters; remove it"
                    )
                    raise (place / key).error(fault)
        return values, last


def fixed_family(game: Game, place: Place) -> GameFamily:
    """A game with no parameters. Any that it was built with can no longer be changed."""
    fixed = game
    if parameters_of(game):
        fixed = changed_game(game, parameters={}, family="", twin=0)
    return GameFamily(Maker(lambda values, place: fixed), {}, place, text=lambda: as_yaml(fixed))
