"""Which reader and writer a game file gets, by its suffix."""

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
from sgrun.formats.yaml_reader import read_game
from sgrun.formats.yaml_writer import write_yaml
from sgrun.game.internal import (
    arrays_of,
    changed_game,
    own_measures,
    play_digest,
    suggested_settings,
)
from sgrun.game.model import Game

log = logging.getLogger("sgrun")
YAML = (".yaml", ".yml", ".json")
_TABLES = (".csv", ".tsv", ".xlsx")
_WRITERS: dict[str, Callable[[Game, Path], None]] = {
    ".yaml": write_yaml,
    ".yml": write_yaml,
    ".npz": write_npz,
    **dict.fromkeys(_TABLES, write_table),
}
SUFFIXES = (*YAML, *_TABLES, ".txt", ".npz", ".nfg")  # of the files that can be read


def read_game_file(path: Path, discount_follows: bool = False) -> Game:
    """If the caller will replace the discount, a table or an archive may lack one."""
    suffix, stand_in = path.suffix.casefold(), 0.0 if discount_follows else None
    if suffix in YAML:
        return read_game(read_document(path), path.stem)
    if suffix in (*_TABLES, ".txt"):
        return read_table(path, stand_in)
    if suffix == ".npz":
        return read_npz(path, stand_in)
    if suffix == ".nfg":
        if not discount_follows:
            log.info(f"A .nfg file has no discount, so it is 0; {option('discount')} sets another.")
        return read_nfg(path)
    known = listing((YAML[0], *_TABLES, ".nfg", ".npz"))
    raise InputError(f"{path}: cannot tell the format from the name; it must end in {known}")


def write_game_file(game: Game, path: Path) -> None:
    _WRITERS[path.suffix.casefold()](game, path)


def convert(game: Game, path: Path, overwrite: bool) -> list[str]:
    """Write a game, once it has been read back the same. Returns what the format cannot hold."""
    suffix = path.suffix.casefold()
    if suffix not in _WRITERS:
        raise InputError(f"{path}: cannot write this format; use one of {listing(_WRITERS)}")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists; choose another name, or give --force")
    lost = (
        ["the train: block"] if suggested_settings(game) is not None and suffix not in YAML else []
    )
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".") as scratch:
            write_game_file(game, draft := Path(scratch) / path.name)
            copy = _read_back(draft)
            if copy is not None and suffix in _TABLES:
                lost += _lost_in_table(game, copy)
                arrays = arrays_of(copy)._replace(start=arrays_of(game).start)
                copy = changed_game(copy, arrays=arrays)
            if copy is None or play_digest(copy) != play_digest(game):
                raise InputError(
                    f"{path}: this format cannot hold the game's names, such as a state called "
                    "'delta' or a name that is blank or has spaces at its ends; use .yaml"
                )
            draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot write ({error.strerror}); choose another path") from None
    return lost


def _lost_in_table(game: Game, copy: Game) -> list[str]:
    uniform = np.array_equal(arrays_of(copy).start, arrays_of(game).start)
    kept = {
        "the game's name": copy.name == game.name,
        "the start distribution (it becomes uniform)": uniform,
        "the measures": not own_measures(game),
    }
    return [words for words, same in kept.items() if not same]


def _read_back(path: Path) -> Game | None:
    quiet, log.disabled = log.disabled, True
    try:
        return read_game_file(path)
    except InputError:
        return None
    finally:
        log.disabled = quiet
