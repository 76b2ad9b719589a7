"""From what the user named to a game, and the sweep file that came with it."""

import logging
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from sgrun._errors import InputError, nearest, printable
from sgrun._wording import option
from sgrun.evaluation.measures import MEASURES
from sgrun.formats import openspiel
from sgrun.formats.games import SUFFIXES, YAML, read_game_file
from sgrun.formats.parameters import of_function
from sgrun.formats.table.reader import read_table
from sgrun.formats.text.document import Place, locate, read_document
from sgrun.formats.text.files import read_text
from sgrun.formats.yaml_reader import game_maker, read_discount
from sgrun.gallery import starter
from sgrun.gallery.catalogue import GALLERY, read_call
from sgrun.game.internal import own_measures, suggested_settings, with_discount
from sgrun.game.model import Game
from sgrun.planning.inputs.game_families import GameFamily, fixed_family
from sgrun.planning.settings.layers import Layer, SettingsSource, sweep_file_layer
from sgrun.planning.settings.schema import Settings
from sgrun.planning.user_code.scripts import scripts_in

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("sgrun")
GameSource: TypeAlias = "Game | Callable[..., Game] | str | os.PathLike[str] | pd.DataFrame"
_COLUMNS = {
    *("", "run", "learner", "seed", "stage", "agent", "state", "action", "series", "runs"),
    *(
        "nash_gap",
        "welfare",
        "measures",
        "best_response",
        "reward",
        "substage",
        "epsilon_low",
        "epsilon_high",
        "stopped_at",
        *Settings.model_fields,
    ),
}


class StudySpec(NamedTuple):
    game: Game
    family: GameFamily
    layers: list[Layer]  # weakest first
    sweep_name: str | None  # of a sweep file, unless it is simply sweep.yaml
    origin: str  # the files that were used


def open_spec(
    source: "GameSource | None", given: list[Layer], plugins: Sequence[object] = ()
) -> StudySpec:
    """Open a game or a sweep file, and stack the given settings on what the files say."""
    if source is None:
        source = locate("sweep.yaml") or locate("game.yaml") or starter.NAME
    name, layers, place = None, list(given), Place("game", None)
    if isinstance(source, Game):
        family, origin = fixed_family(source, place), source.name
    elif callable(source):
        called = getattr(getattr(source, "func", source), "__name__", "game").strip("<>")
        family, origin = (
            GameFamily(of_function(source, called), {}, place, called),
            f"the function {called}",
        )
    elif not isinstance(source, str | os.PathLike):
        game = read_table(source, 0.0 if _sets_discount(layers) else None)
        family, origin = fixed_family(game, place), "a DataFrame"
    else:
        path = locate(source)
        if path is None or path.suffix.casefold() not in YAML:
            text = os.fspath(source)
            family, origin = _named(text, Place(text, None), layers, plugins)
        elif _describes_game((top := read_document(path)).root):
            family, origin = _of_yaml(top, path), str(path)
        else:
            layers.insert(0, sweep_file_layer(top))
            named = top.root.get("game") or "game.yaml"
            family, origin = _named(named, top / "game", layers, plugins)
            name, origin = None if path.stem == "sweep" else path.stem, f"{path}, with {origin}"
        log.info(f"Using {origin}.")
    game = family.build(layers)
    check_measure_names(game, origin)
    if suggested_settings(game):
        suggested, place = suggested_settings(game)
        layers.insert(0, Layer(suggested, place, SettingsSource.GAME_FILE))
    return StudySpec(apply_discounts(game, layers), family, layers, name, printable(origin))


def apply_discounts(game: Game, layers: list[Layer]) -> Game:
    for layer in layers:
        if (discount := layer.settings.discount) is not None:
            values = read_discount(discount, game.agents, layer.place / "discount")
            game = with_discount(game, values)
    return game


def check_measure_names(game: Game, origin: str) -> None:
    for name in own_measures(game):
        if name in MEASURES or name in _COLUMNS or name.startswith("run_") or "." in name:
            raise InputError(
                f"{origin}: a measure cannot be called '{name}', which could be taken for another "
                "column; rename it, with no dot in the name"
            )


def _sets_discount(layers: list[Layer]) -> bool:
    return any(
        layer.settings.discount is not None or "discount" in (layer.settings.vary or ())
        for layer in layers
    )


def _describes_game(keys: dict[str, Any]) -> bool:
    listed = isinstance(keys.get("agents"), list)
    return listed or (bool(keys.keys() & {"states", "actions", "payoffs"}) and "game" not in keys)


def _of_yaml(top: Place, path: Path) -> GameFamily:
    return GameFamily(game_maker(top, path.stem), {}, top, text=lambda: read_text(path))


def _named(
    value: Any, place: Place, layers: list[Layer], plugins: Sequence[object]
) -> tuple[GameFamily, str]:
    """A file, a plugin's function, or a bundled or OpenSpiel game; and words for which it is."""
    given: dict[str, Any] = {}
    if isinstance(value, dict):
        value, given = value.get("name"), {k: v for k, v in value.items() if k != "name"}
    if not isinstance(value, str):
        raise place.error("expected a file, or a name from `sgrun games` with its parameters")
    family, origin = _found(value, place, _sets_discount(layers), plugins)
    return family._replace(given={**family.given, **given}, place=place), origin


def _found(
    text: str, place: Place, discount_follows: bool, plugins: Sequence[object]
) -> tuple[GameFamily, str]:
    path = locate(text, place.folders)
    if path and path.suffix.casefold() in SUFFIXES:
        if path.suffix.casefold() in YAML:
            return _of_yaml(read_document(path), path), str(path)
        return fixed_family(read_game_file(path, discount_follows), place), str(path)
    if text.startswith(openspiel.PREFIX):
        game = openspiel.read_openspiel(text)
        if not discount_follows:
            log.warning(
                f"OpenSpiel has no discount, so it is {game.discount[0]}; see {option('discount')}."
            )
        return fixed_family(game, place), text
    functions = {name: script for script in scripts_in(plugins) for name in script.functions}
    if (call := read_call(text, [*functions, *GALLERY], place)) is None:
        if path:  # whose reader says which suffixes are known
            return fixed_family(read_game_file(path), place), str(path)
        raise _not_found(text, place, [*functions, *GALLERY])
    name, given = call
    if script := functions.get(name):
        maker = of_function(script.functions[name], name)
        return GameFamily(
            maker, given, place, name, lambda: script.text
        ), f"{text} in {script.file}"
    return GameFamily(
        GALLERY[name].maker(), given, place, name, is_bundled=True
    ), f"the bundled game {text}"


def _not_found(name: str, place: Place, known: list[str]) -> InputError:
    folders = (folder / os.path.expanduser(name) for folder in place.folders)
    if folder := next(filter(os.path.isdir, folders), None):
        copies = [path for path in (folder / "game.yaml", folder / "game.npz") if path.exists()]
        kind = "a folder of results" if (folder / "experiment.json").exists() else "a folder"
        cure = f"its game is {copies[0]}" if copies else "name a game's file in it"
        return place.error(f"this is {kind}, and no game; {cure}")
    where = f"'{name}' beside this one" if place.in_file else "here or in experiments/"
    cure = "`sgrun games` lists them, and `sgrun init` writes a game.yaml"
    if close := nearest(name.partition("(")[0], known):
        cure = f"did you mean '{close}'?"
    elif name.partition("(")[0].isidentifier():
        cure += f". A function of your own needs {option('plugin', 'FILE')}"
    return place.error(f"no such file {where}, and no such bundled game; {cure}")
