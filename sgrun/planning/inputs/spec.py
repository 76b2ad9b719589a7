"""From what the user named, a game or a sweep file, to a game and all its layers of settings."""

import logging
import os
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from sgrun._errors import InputError, printable
from sgrun.evaluation.infinite_play import check_totals
from sgrun.evaluation.measures import JOINT, MEASURES, YIELDING_MEASURES
from sgrun.formats.games import YAML_SUFFIXES
from sgrun.formats.text.document import Place, locate, read_document
from sgrun.formats.yaml.reader import read_discount
from sgrun.gallery import starter
from sgrun.game.internal import own_measures, suggested_settings, with_discount
from sgrun.game.model import Game
from sgrun.planning.inputs.game_families import GameFamily
from sgrun.planning.inputs.game_sources import (
    OpenedGame,
    open_named_game,
    open_python_object,
    open_yaml_game,
)
from sgrun.planning.settings.layers import Layer, SettingsSource, sweep_file_layer
from sgrun.planning.settings.schema import RESERVED_SETTINGS

if TYPE_CHECKING:
    import pandas as pd
    from gymnasium import Env

log = logging.getLogger("sgrun")

GameSource: TypeAlias = (
    "Game | Callable[..., Game] | str | os.PathLike[str] | pd.DataFrame | Env[Any, Any]"
)

# A game's own measure becomes a column, so it may not have the name of any other.
RESERVED_COLUMNS = {
    "",
    "run",
    "learner",
    "seed",
    "stage",
    "agent",
    "state",
    "action",
    "series",
    "runs",
    *JOINT,
    *MEASURES.keys() - YIELDING_MEASURES,
    "measures",
    "best_response",
    "reward",
    "substage",
    "epsilon_low",
    "epsilon_high",
    "stopped_at",
    *RESERVED_SETTINGS,
}


class StudySpec(NamedTuple):
    """Holds all that a command was given: a game, and the layers of settings."""

    game: Game  # with the parameters and the discount that are set, and nothing varied
    family: GameFamily  # builds it again with other parameters
    layers: list[Layer]  # weakest first
    sweep_name: str | None  # of a sweep file, unless it is simply sweep.yaml
    origin: str  # the files that were used


class _OpenedSource(NamedTuple):
    """Holds the game that a source leads to, and what else a sweep file brings."""

    game: OpenedGame
    sweep_layer: Layer | None = None
    sweep_name: str | None = None


def open_spec(
    source: "GameSource | None", command_layers: list[Layer], plugins: Sequence[object] = ()
) -> StudySpec:
    """Open a game or a sweep file, and put the command's settings above what the files say."""
    if source is None:
        source = locate("sweep.yaml") or locate("game.yaml") or starter.NAME
    if isinstance(source, str | os.PathLike):
        opened = _open_file_or_name(source, command_layers, plugins)
        log.info(f"Using {opened.game.origin}.")
    else:
        opened = _OpenedSource(open_python_object(source, command_layers))
    family, origin = opened.game

    layers = list(command_layers)
    if opened.sweep_layer is not None:
        layers.insert(0, opened.sweep_layer)
    game = family.build(layers)
    check_measure_names(game, origin)
    if suggested_settings(game):
        train_block, place = suggested_settings(game)
        layers.insert(0, Layer(train_block, place, SettingsSource.GAME_FILE))
    return StudySpec(
        game=apply_discounts(game, layers),
        family=family,
        layers=layers,
        sweep_name=opened.sweep_name,
        origin=printable(origin),
    )


def _open_file_or_name(
    source: str | os.PathLike[str], command_layers: list[Layer], plugins: Sequence[object]
) -> _OpenedSource:
    """Open what a text names. Only its content tells whether a YAML file is a game or a sweep."""
    path = locate(source)
    if path is None or path.suffix.casefold() not in YAML_SUFFIXES:
        text = os.fspath(source)
        return _OpenedSource(open_named_game(text, Place(text, None), command_layers, plugins))
    top = read_document(path)
    lists_agents = isinstance(top.root.get("agents"), list)  # a sweep file's are a mapping
    has_key_of_game = any(key in top.root for key in ("states", "actions", "payoffs"))
    if lists_agents or (has_key_of_game and "game" not in top.root):
        return _OpenedSource(open_yaml_game(top, path))

    sweep_layer = sweep_file_layer(top)
    named_game = top.root.get("game") or "game.yaml"
    layers = [sweep_layer, *command_layers]
    family, game_origin = open_named_game(named_game, top / "game", layers, plugins)
    return _OpenedSource(
        game=OpenedGame(family, f"{path}, with {game_origin}"),
        sweep_layer=sweep_layer,
        sweep_name=None if path.stem == "sweep" else path.stem,
    )


def apply_discounts(game: Game, layers: list[Layer]) -> Game:
    """Return the game with the discount of the last layer that sets one. All are checked."""
    for layer in layers:
        written = layer.settings.discount
        if written is not None:
            discounts = read_discount(written, game.agents, layer.place / "discount")
            game = with_discount(game, discounts)
    check_totals(game)
    return game


def check_measure_names(game: Game, origin: str) -> None:
    """Refuse a game with a measure whose name could be taken for another column."""
    for name in own_measures(game):
        if name in RESERVED_COLUMNS or name.startswith("run_") or "." in name:
            raise InputError(
                f"{origin}: a measure cannot be called '{name}', which could be taken for another "
                "column; rename it, with no dot in the name"
            )
