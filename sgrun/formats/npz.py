"""Games as NumPy archives: dense arrays, or the sparse layout with names that sgrun writes.

A dense archive holds arguments of `Game.from_arrays`. A sparse one has the array `layout`, and
lists each transition as a joint action, a successor and a probability. Its S leaves out the end of
the game, for which the successor S stands.
"""

import math
import zipfile
import zlib
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from sgrun._errors import InputError, listing, unknown
from sgrun.formats.text import numbers
from sgrun.formats.text.files import atomically
from sgrun.game.arrays import Floats, Ints
from sgrun.game.building.array_like import real_array
from sgrun.game.building.limits import MOST_ENTRIES, check_size
from sgrun.game.building.observations import View, listed, observations_from
from sgrun.game.internal import arrays_of, own_measures, own_states, views_of
from sgrun.game.model import Game, assemble

_Archive = dict[str, Any]  # the arrays, by name

_LAYOUT_VERSION = 1
_DENSE_NEEDED = ("rewards", "transitions", "discount")
_DENSE_OPTIONAL = ("start", "agents", "states", "actions")
_SPARSE_NEEDED = (
    "layout",
    "agents",
    "states",
    "action_counts",
    "action_names",
    "rewards",
    "discount",
    "edge_joint",
    "edge_successor",
    "edge_prob",
)
_SPARSE_OPTIONAL = ("start", "measure_names", "measures", "view_names", "views")
_MOST_EDGES_COMPRESSED = 500_000  # beyond this, compressing takes longer than learning
_MOST_BYTES = 32 * MOST_ENTRIES


def write_npz(game: Game, path: Path) -> None:
    """Write a game in the sparse layout, whole or not at all."""
    arrays = arrays_of(game)
    S = len(own_states(game))
    J = arrays.joint_start[S]
    edge_count = arrays.edge_start[J]
    action_names: list[str] = []
    for state_actions in game.actions[:S]:
        action_names += chain.from_iterable(state_actions)

    archive: _Archive = {
        "layout": _LAYOUT_VERSION,
        "name": game.name,
        "agents": game.agents,
        "states": game.states[:S],
        "action_counts": arrays.counts[:, :S].T,
        "action_names": action_names,
        "rewards": arrays.rewards[:, :J],
        "edge_joint": np.repeat(np.arange(J), np.diff(arrays.edge_start[: J + 1])),
        "edge_successor": arrays.successors[:edge_count],
        "edge_prob": arrays.probs[:edge_count],
        "discount": game.discount,  # as text, if any is total
        "start": arrays.start[:S],
    }
    measures = own_measures(game)
    if measures:
        archive["measure_names"] = list(measures)
        archive["measures"] = [values[:J] for values in measures.values()]

    views = views_of(game)
    if views:
        archive["view_names"] = list(views)
        archive["views"] = [[listed(seen, S) for seen in view] for view in views.values()]
    save = np.savez if edge_count > _MOST_EDGES_COMPRESSED else np.savez_compressed
    with atomically(path) as scratch, scratch.open("wb") as file:
        save(file, **archive)


def read_npz(path: Path, default_discount: float | None = None) -> Game:
    """Return the game in an archive. `default_discount` stands in where it has no discount."""
    try:
        archive = load_archive(path)
        if default_discount is not None:
            archive.setdefault("discount", default_discount)
        name = str(archive.pop("name", path.stem))
        return _read_sparse(archive, name) if "layout" in archive else _read_dense(archive, name)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def load_archive(path: Path) -> _Archive:
    """Return the arrays in a file by name, or refuse one that is unreadable, huge or pickled."""
    try:
        with zipfile.ZipFile(path) as zipped:
            # A header states its array's size, so a huge one is refused before it is unpacked.
            if sum(_stated_bytes(zipped, member) for member in zipped.namelist()) > _MOST_BYTES:
                raise InputError(f"the arrays pass the limit of {_MOST_BYTES:,} bytes")
        with np.load(path, allow_pickle=False) as loaded:
            return dict(loaded)
    except InputError:
        raise  # it is a ValueError too, but already has its words
    except (OSError, ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"not a readable .npz file ({error}); write it with numpy.savez") from None


def _stated_bytes(zipped: zipfile.ZipFile, member: str) -> int:
    """Return the memory that an array will need, from its header alone. Refuse pickled objects."""
    with zipped.open(member) as file:
        is_version_1 = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_version_1 else npy.read_array_header_2_0
        shape, _order, dtype = read_header(file)
    if dtype.hasobject:
        raise InputError(
            f"'{member.removesuffix('.npy')}' holds pickled objects, which could run code; "
            "save plain arrays of numbers or text"
        )
    bytes_per_entry = max(dtype.itemsize, 8)  # narrow numbers will be widened to float64
    return int(math.prod(shape) * bytes_per_entry)


def _read_dense(archive: _Archive, name: str) -> Game:
    _check_keys(archive, _DENSE_NEEDED, _DENSE_OPTIONAL)
    return Game.from_arrays(
        archive["rewards"],
        archive["transitions"],
        _read_discounts(archive),
        start=archive.get("start"),
        name=name,
        agents=_read_names(archive, "agents"),
        states=_read_names(archive, "states"),
        actions=_read_names(archive, "actions", ndim=2),
    )


def _read_sparse(archive: _Archive, name: str) -> Game:
    if archive["layout"].tolist() != _LAYOUT_VERSION:
        raise InputError(f"layout {archive['layout']} is newer than this sgrun; upgrade it")
    _check_keys(archive, _SPARSE_NEEDED, _SPARSE_OPTIONAL)
    agents = _read_names(archive, "agents")
    states = _read_names(archive, "states")
    action_names = _read_names(archive, "action_names")
    N = len(agents)
    S = len(states)
    counts = _read_integers(archive, "action_counts", (S, N), 1, len(action_names)).tolist()
    J = sum(map(math.prod, counts))

    rewards = real_array(archive["rewards"], "rewards")
    probs = real_array(archive["edge_prob"], "edge_prob").ravel()
    check_size(N, J, len(probs))
    if sum(map(sum, counts)) != len(action_names) or rewards.shape != (N, J):
        raise InputError("'action_names' and 'rewards' must have the sizes in 'action_counts'")
    actions = _group_actions(action_names, counts)
    joints = _read_integers(archive, "edge_joint", probs.shape, 0, J - 1)
    successors = _read_integers(archive, "edge_successor", probs.shape, 0, S)
    edges = (joints, successors, probs)

    start = real_array(archive["start"], "start") if "start" in archive else None
    discount = _read_discounts(archive)
    measures = _read_measures(archive, J)
    views = _read_views(archive, N, S)
    return assemble(name, agents, states, actions, rewards, edges, discount, start, measures, views)


def _read_discounts(archive: _Archive) -> list[Any]:
    """Return the discounts. NumPy makes text of them all where one is `total`."""
    stored = np.ravel(archive["discount"])
    if stored.dtype.kind != "U":
        return list(stored)
    try:
        return [numbers.discount(text) for text in stored.tolist()]
    except ValueError as error:
        raise InputError(f"discount: {error}") from None


def _check_keys(archive: _Archive, needed: tuple[str, ...], optional: tuple[str, ...]) -> None:
    allowed = needed + optional
    for key in archive:
        if key not in allowed:
            raise InputError(unknown("array", key, allowed))
    missing = [key for key in needed if key not in archive]
    if missing:
        raise InputError(f"add the missing array: {listing(missing)}")


def _read_names(archive: _Archive, key: str, ndim: int = 1) -> Any:
    """Return an array as a list of text, or as a list of such lists; or None if it is absent."""
    if key not in archive:
        return None
    if archive[key].ndim != ndim:
        raise InputError(f"'{key}' has the wrong shape for a list of names")
    return archive[key].astype(str).tolist()


def _read_integers(
    archive: _Archive, key: str, shape: tuple[int, ...], least: int, most: int
) -> Ints:
    values: Ints = archive[key]
    if values.dtype.kind not in "iu" or values.shape != shape:
        raise InputError(f"'{key}' must be integers of shape {shape}")
    if values.size == 0 or values.min() < least or values.max() > most:
        raise InputError(f"'{key}' must lie between {least} and {most}")
    return values


def _group_actions(action_names: list[str], counts: list[list[int]]) -> list[list[list[str]]]:
    """Cut the flat list of names into [state][agent], given their counts as [S, N]."""
    remaining = iter(action_names)
    actions = []
    for state_counts in counts:
        actions.append([list(islice(remaining, count)) for count in state_counts])
    return actions


def _read_measures(archive: _Archive, J: int) -> dict[str, Floats]:
    names = _read_names(archive, "measure_names") or []
    values = real_array(archive.get("measures", np.empty((0, J))), "measures")
    if values.shape != (len(set(names)), J):
        raise InputError(f"'measures' needs a row of {J:,} numbers for each of 'measure_names'")
    return dict(zip(names, values, strict=False))


def _read_views(archive: _Archive, N: int, S: int) -> dict[str, View]:
    names = _read_names(archive, "view_names") or []
    seen = archive.get("views", np.empty((0, N, S)))
    if seen.shape != (len(set(names)), N, S):
        raise InputError(f"'views' needs {N} rows of {S:,} names for each of 'view_names'")
    by_view = zip(names, seen.astype(str).tolist(), strict=False)
    return {name: tuple(map(observations_from, by_agent)) for name, by_agent in by_view}
