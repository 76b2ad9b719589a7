"""Writing a game as a table in sgamesolver's format."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path

from sgrun.formats.sheets.writer import Cell, write_sheet
from sgrun.formats.table.moves import shortfall
from sgrun.formats.table.reader import DELTA
from sgrun.game.internal import arrays_of, has_end, own_states
from sgrun.game.model import Game


def write_table(game: Game, path: Path) -> None:
    write_sheet(path, _rows(game))


def _rows(game: Game) -> Iterator[list[Cell]]:
    arrays, agents = arrays_of(game), game.agents
    names = [_quoted(state) for state in game.states]
    yield ["state", *(f"a_{a}" for a in agents), *(f"u_{a}" for a in agents), "to_state"]
    yield [DELTA, *[""] * len(agents), *game.discount, ""]
    for s, state in enumerate(own_states(game)):
        joints = itertools.product(*game.actions[s])
        for joint, actions in enumerate(joints, start=arrays.joint_start[s]):
            edges = slice(*arrays.edge_start[joint : joint + 2])
            targets, probs = arrays.successors[edges].tolist(), arrays.probs[edges].tolist()
            # sgamesolver has no name for the end, so it is named only where the bits need it.
            if (
                has_end(game)
                and targets[-1] == len(names) - 1
                and shortfall(probs[:-1]) == probs[-1]
            ):
                targets.pop()
            moves = ", ".join(f"{names[t]}: {p!r}" for t, p in zip(targets, probs, strict=False))
            yield [state, *actions, *arrays.rewards[:, joint].tolist(), moves]


def _quoted(name: str) -> str:
    if re.fullmatch(r"\w[\w .&/-]*", name):
        return name
    return '"' + re.sub(r'(["\\])', r"\\\1", name) + '"'
