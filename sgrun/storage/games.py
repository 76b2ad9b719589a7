"""The copies of its games that a folder keeps."""

import contextlib
import functools
from collections.abc import Callable, Iterable
from pathlib import Path

from sgrun._errors import InputError
from sgrun.evaluation.measures import measures_of
from sgrun.formats.games import read_game_file, write_game_file
from sgrun.formats.text.verbatim import verbatim
from sgrun.game.build import edges_as_listed
from sgrun.game.internal import (
    arrays_of,
    changed_game,
    fingerprint_of,
    own_measures,
    parameters_of,
    play_digest,
    repetition_of,
    twin_number,
    with_discount,
)
from sgrun.game.memory import in_brief
from sgrun.game.model import Game
from sgrun.planning.identity import digest
from sgrun.runtime.progress import tracked
from sgrun.storage.manifest import Manifest, StoredGame

# Writes a file of the folder, unless it is there unharmed and need not be written `anew`.
Keep = Callable[[str, Callable[[Path], object], bool], None]

_READABLE = 20_000  # transitions; a larger game is stored as .npz
_FEW = 50  # games; more are stored as .npz, which is quicker


def new_manifest(game: Game) -> Manifest:
    stored = _stored(game, f"game.{_suffix(game)}")
    return Manifest(
        game=game.name,
        game_file=stored.file,
        fingerprint=fingerprint_of(game),
        games={fingerprint_of(game): stored},
    )


def _suffix(game: Game) -> str:
    return "yaml" if len(arrays_of(in_brief(game)[0]).probs) <= _READABLE else "npz"


def _stored(game: Game, file: str) -> StoredGame:
    return StoredGame(
        name=game.name,
        file=file,
        discount=list(game.discount),
        parameters=dict(parameters_of(game)),
        twin=twin_number(game),
        twin_of=play_digest(game) if twin_number(game) else None,
    )


def read_copy(path: Path) -> Game:
    with verbatim():
        return read_game_file(path)


def stored_game(folder: Path, manifest: Manifest, fingerprint: str) -> Game:
    stored = manifest.games[fingerprint]
    for reading in contextlib.nullcontext(), edges_as_listed():
        with reading, contextlib.suppress(InputError):
            game = read_copy(folder / stored.file)
            game = with_discount(game, stored.discount or game.discount)
            if play_digest(game) == (stored.twin_of or fingerprint):
                return changed_game(
                    game, name=stored.name, parameters=stored.parameters, twin=stored.twin
                )
    fault = "is not the game of these results any more"
    raise InputError(
        f"{folder / stored.file} {fault if (folder / stored.file).exists() else 'is missing'}; "
        "run the experiment's command again, which restores it"
    )


def own_revisions(game: Game) -> dict[str, str]:
    """Return the revision of each of the game's own measures, which changes with its values."""
    measures = measures_of(game)
    return {name: measures[name].revision for name in own_measures(game)}


def enter_games(folder: Path, manifest: Manifest, games: Iterable[Game], keep: Keep) -> None:
    """Note these games, and keep copies. Those that differ only in discount share a file."""
    files: dict[str, list[Game]] = {}
    for game in games:
        shape = digest(play_digest(with_discount(game, 0)), dict(parameters_of(game)))
        files.setdefault(shape, []).append(game)
    with tracked("Copying games", files.items(), len(files)) as shapes:
        for shape, alike in shapes:
            known = (manifest.games.get(fingerprint_of(game)) for game in alike)
            suffix = _suffix(alike[0]) if len(files) <= _FEW or repetition_of(alike[0]) else "npz"
            file = next((stored.file for stored in known if stored), f"games/{shape}.{suffix}")
            for game in alike:
                stored = manifest.games.setdefault(fingerprint_of(game), _stored(game, file))
                stored.parameters = {**parameters_of(game), **stored.parameters}
                stored.discount = list(game.discount)
                stored.agents = list(game.agents)
            for game in {
                manifest.games[fingerprint_of(game)].file: game for game in alike
            }.values():
                _keep_copy(folder, manifest, game, keep)


def _keep_copy(folder: Path, manifest: Manifest, game: Game, keep: Keep) -> None:
    file = manifest.games[fingerprint_of(game)].file
    before = manifest.measures.get(file, {})
    own = own_revisions(game)
    anew = before | own != before
    if file not in manifest.copies and not anew:  # format 1 kept no checksum
        try:
            stored_game(folder, manifest, fingerprint_of(game))
        except InputError:
            anew = True
    if file == manifest.game_file:  # which repeats the first command, so it keeps that discount
        game = with_discount(game, manifest.games[manifest.fingerprint].discount or game.discount)
    keep(file, functools.partial(write_game_file, changed_game(game, train=None)), anew)
    if own:
        manifest.measures[file] = before | own
