"""Games as NumPy archives: dense arrays, or the sparse layout with names that sgrun writes."""

import math
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from sgrun._errors import InputError, listing, unknown
from sgrun.formats.text.files import atomically
from sgrun.game.arrays import Floats, Ints
from sgrun.game.build import MOST_ENTRIES, check_size, checked_name
from sgrun.game.dense import from_dense
from sgrun.game.internal import arrays_of, own_measures, own_states
from sgrun.game.model import Game, assemble
from sgrun.game.stages import real_array

LAYOUT = 1
_DENSE = ("rewards", "transitions", "discount")
_SPARSE = ("layout", "agents", "states", "action_counts", "action_names", "rewards", "discount")
_EDGES = ("edge_joint", "edge_successor", "edge_prob")
_PACKED = 500_000  # transitions; beyond this, compressing takes longer than learning
_MOST_BYTES = 32 * MOST_ENTRIES


def write_npz(game: Game, path: Path) -> None:
    arrays, S = arrays_of(game), len(own_states(game))
    J = arrays.joint_start[S]
    edges = arrays.edge_start[J]
    measures: dict[str, Any] = {}
    if own_measures(game):
        values = [own[:J] for own in own_measures(game).values()]
        measures = {"measure_names": list(own_measures(game)), "measures": values}
    with atomically(path) as scratch, scratch.open("wb") as file:
        (np.savez if edges > _PACKED else np.savez_compressed)(
            file,
            layout=LAYOUT,
            name=game.name,
            agents=game.agents,
            states=game.states[:S],
            action_counts=arrays.counts[:, :S].T,
            action_names=[name for row in game.actions[:S] for own in row for name in own],
            rewards=arrays.rewards[:, :J],
            edge_joint=np.repeat(np.arange(J), np.diff(arrays.edge_start[: J + 1])),
            edge_successor=arrays.successors[:edges],
            edge_prob=arrays.probs[:edges],
            discount=arrays.discounts,
            start=arrays.start[:S],
            **measures,
        )


def read_npz(path: Path, discount: Any = None) -> Game:
    """`discount` stands in where the archive has none."""
    try:
        data = _arrays(path)
        if discount is not None:
            data.setdefault("discount", discount)
        name = str(data.pop("name", path.stem))
        return _sparse(data, name) if "layout" in data else _dense(data, name)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _arrays(path: Path) -> dict[str, Any]:
    try:
        with zipfile.ZipFile(path) as archive:
            # A header states its array's size, so a huge one is refused before it is unpacked.
            if sum(_stated_bytes(archive, member) for member in archive.namelist()) > _MOST_BYTES:
                raise InputError(f"the arrays pass the limit of {_MOST_BYTES:,} bytes")
        with np.load(path, allow_pickle=False) as loaded:
            return dict(loaded)
    except InputError:
        raise
    except (OSError, ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"not a readable .npz file ({error}); write it with numpy.savez") from None


def _stated_bytes(archive: zipfile.ZipFile, member: str) -> int:
    with archive.open(member) as file:
        old = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    if dtype.hasobject:
        raise InputError(
            f"'{member.removesuffix('.npy')}' holds pickled objects, which could run code; "
            "save plain arrays of numbers or text"
        )
    return int(math.prod(shape) * max(dtype.itemsize, 8))


def _check_keys(data: dict[str, Any], needed: tuple[str, ...], optional: tuple[str, ...]) -> None:
    for key in data:
        if key not in needed + optional:
            raise InputError(unknown("array", key, needed + optional))
    if missing := [key for key in needed if key not in data]:
        raise InputError(f"add the missing array: {listing(missing)}")


def _names(data: dict[str, Any], key: str) -> Any:
    if key in data and data[key].ndim != (2 if key == "actions" else 1):
        raise InputError(f"'{key}' has the wrong shape for a list of names")
    return data[key].astype(str).tolist() if key in data else None


def _dense(data: dict[str, Any], name: str) -> Game:
    _check_keys(data, _DENSE, ("start", "agents", "states", "actions"))
    names = (_names(data, key) for key in ("agents", "states", "actions"))
    rewards, transitions, discount = (data[key] for key in _DENSE)
    return Game(
        checked_name(name), *from_dense(rewards, transitions, discount, data.get("start"), *names)
    )


def _indices(data: dict[str, Any], key: str, shape: tuple[int, ...], low: int, high: int) -> Ints:
    values: Ints = data[key]
    if values.dtype.kind not in "iu" or values.shape != shape:
        raise InputError(f"'{key}' must be integers of shape {shape}")
    if values.size == 0 or values.min() < low or values.max() > high:
        raise InputError(f"'{key}' must lie between {low} and {high}")
    return values


def _sparse(data: dict[str, Any], name: str) -> Game:
    if data["layout"].tolist() != LAYOUT:
        raise InputError(f"layout {data['layout']} is newer than this sgrun; upgrade it")
    _check_keys(data, _SPARSE + _EDGES, ("start", "measure_names", "measures"))
    agents, states, flat = (_names(data, key) for key in ("agents", "states", "action_names"))
    N, S = len(agents), len(states)
    counts = _indices(data, "action_counts", (S, N), 1, len(flat)).tolist()
    J = sum(map(math.prod, counts))
    rewards, prob = (real_array(data[key], key) for key in ("rewards", "edge_prob"))
    check_size(N, J, prob.size)
    if sum(map(sum, counts)) != len(flat) or rewards.shape != (N, J):
        raise InputError("'action_names' and 'rewards' must have the sizes in 'action_counts'")
    names = iter(flat)
    actions = [[[next(names) for _ in range(count)] for count in row] for row in counts]
    joint = _indices(data, "edge_joint", (prob.size,), 0, J - 1)
    successor = _indices(data, "edge_successor", (prob.size,), 0, S)
    start = real_array(data["start"], "start") if "start" in data else None
    discount = real_array(data["discount"], "discount")
    edges = (joint, successor, prob.ravel())
    return assemble(
        name, agents, states, actions, rewards, edges, discount, start, _measures(data, J)
    )


def _measures(data: dict[str, Any], J: int) -> dict[str, Floats]:
    names = _names(data, "measure_names") or []
    values = real_array(data.get("measures", np.empty((0, J))), "measures")
    if values.shape != (len(set(names)), J):
        raise InputError(f"'measures' needs a row of {J:,} numbers for each of 'measure_names'")
    return dict(zip(names, values, strict=False))
