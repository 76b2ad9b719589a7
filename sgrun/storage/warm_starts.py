"""The file in which a folder keeps a warm start, so that its runs repeat without their source.

It is a NumPy archive with the fields of a `WarmStart`, and the names of its slots.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from sgrun._errors import InputError
from sgrun.engine.settings import WarmStart
from sgrun.formats.npz import load_archive
from sgrun.formats.policy_rows import SlotName, slot_names
from sgrun.formats.text.files import atomically
from sgrun.game.model import Game


class NamedStart(NamedTuple):
    """Holds a warm start on the slots of the game that it was made in."""

    start: WarmStart
    slots: list[SlotName]


def write_start(path: Path, start: WarmStart, game: Game) -> None:
    """Write a warm start for this game, whole or not at all."""
    with atomically(path) as scratch, scratch.open("wb") as file:
        np.savez_compressed(
            file,
            origin=start.origin,
            source=start.source,
            seeds=np.array(start.seeds or (), np.int64),
            slots=slot_names(game),
            prob=start.prob,
            q=start.q,
        )


def read_start(path: Path) -> NamedStart:
    """Read what `write_start` wrote, and refuse any other file."""
    try:
        archive = load_archive(path)
        start = WarmStart(
            origin=str(archive["origin"]),
            source=str(archive["source"]),
            seeds=tuple(archive["seeds"].tolist()) or None,
            prob=archive["prob"],
            q=archive["q"],
        )
        slots = [(agent, state, action) for agent, state, action in archive["slots"].tolist()]
        shape = (len(start.seeds or [None]), start.substages, len(slots))
        is_sound = start.prob.shape == start.q.shape == shape
    except (ValueError, TypeError, LookupError):
        is_sound = False
    if not is_sound:
        raise InputError(f"{path} holds no stored runs; give the folder of an experiment")
    return NamedStart(start, slots)
