"""Which reader and writer a game file gets, by its suffix; and converting between formats."""

import logging
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from sgrun._errors import InputError, listing
from sgrun._wording import option
from sgrun.formats.nfg import read_nfg
from sgrun.formats.npz import read_npz, write_npz
from sgrun.formats.table.reader import read_table
from sgrun.formats.table.writer import write_table
from sgrun.formats.text.document import read_document
from sgrun.formats.yaml.reader import read_yaml
from sgrun.formats.yaml.writer import write_yaml
from sgrun.game.internal import (
    arrays_of,
    changed_game,
    own_measures,
    play_digest,
    suggested_settings,
    views_of,
)
from sgrun.game.model import Game

log = logging.getLogger("sgrun")

YAML_SUFFIXES = (".yaml", ".yml", ".json")
_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")
READABLE_SUFFIXES = (*YAML_SUFFIXES, *_TABLE_SUFFIXES, ".txt", ".npz", ".nfg")
_WRITERS: dict[str, Callable[[Game, Path], None]] = {
    ".yaml": write_yaml,
    ".yml": write_yaml,
    ".npz": write_npz,
    **dict.fromkeys(_TABLE_SUFFIXES, write_table),
}


def read_game_file(path: Path, discount_follows: bool = False) -> Game:
    """Return the game in a file of any format.

    `discount_follows` says that the caller will replace the discount, so a table or an archive may
    lack one.
    """
    suffix = path.suffix.casefold()
    default_discount = 0.0 if discount_follows else None
    if suffix in YAML_SUFFIXES:
        return read_yaml(read_document(path), default_name=path.stem)
    if suffix in _TABLE_SUFFIXES or suffix == ".txt":
        return read_table(path, default_discount)
    if suffix == ".npz":
        return read_npz(path, default_discount)
    if suffix == ".nfg":
        if not discount_follows:
            log.info(f"A .nfg file has no discount, so it is 0; {option('discount')} sets another.")
        return read_nfg(path)
    usual_suffixes = listing((".yaml", *_TABLE_SUFFIXES, ".nfg", ".npz"))
    raise InputError(
        f"{path}: cannot tell the format from the name; it must end in {usual_suffixes}"
    )


def write_game_file(game: Game, path: Path) -> None:
    """Write a game in the format that the path's suffix names, which must be one with a writer."""
    write = _WRITERS[path.suffix.casefold()]
    write(game, path)


def convert(game: Game, path: Path, overwrite: bool) -> list[str]:
    """Write a game, once a draft has read back the same. Return what the format cannot hold."""
    if path.suffix.casefold() not in _WRITERS:
        raise InputError(f"{path}: cannot write this format; use one of {listing(_WRITERS)}")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists; choose another name, or give --force")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".") as scratch:
            draft = Path(scratch) / path.name  # the same name, since a table's game is named by it
            write_game_file(game, draft)
            copy = _read_quietly(draft)
            if copy is None or not _plays_alike(game, copy, path):
                raise InputError(
                    f"{path}: this format cannot hold the game's names, such as a state called "
                    "'delta' or a name that is blank or has spaces at its ends; use .yaml"
                )
            draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot write ({error.strerror}); choose another path") from None
    return _list_losses(game, copy, path)


def _read_quietly(path: Path) -> Game | None:
    """Return the game in a draft, or None if it is refused. Its notices are not for the user."""
    was_disabled = log.disabled
    log.disabled = True
    try:
        return read_game_file(path)
    except InputError:
        return None
    finally:
        log.disabled = was_disabled


def _plays_alike(game: Game, copy: Game, path: Path) -> bool:
    """Tell whether the copy is the same game, apart from the start, which a table cannot hold."""
    if path.suffix.casefold() in _TABLE_SUFFIXES:
        arrays = arrays_of(copy)._replace(start=arrays_of(game).start)
        copy = changed_game(copy, arrays=arrays)
    return play_digest(copy) == play_digest(game)


def _list_losses(game: Game, copy: Game, path: Path) -> list[str]:
    """Return, in words, what the game has and its copy at `path` lacks."""
    suffix = path.suffix.casefold()
    losses = []
    if suggested_settings(game) is not None and suffix not in YAML_SUFFIXES:
        losses.append("the train: block")
    if suffix in _TABLE_SUFFIXES:
        if copy.name != game.name:
            losses.append("the game's name")
        if not np.array_equal(arrays_of(copy).start, arrays_of(game).start):
            losses.append("the start distribution (it becomes uniform)")
        if own_measures(game):
            losses.append("the measures")
        if views_of(game):
            losses.append("the views")
    return losses
