"""Writing a game as a table in sgamesolver's format."""

import itertools
from collections.abc import Iterator
from pathlib import Path

from sgrun.formats.sheets.writer import Cell, write_sheet
from sgrun.formats.table.columns import DISCOUNT_ROW
from sgrun.formats.table.to_state import quote_if_needed
from sgrun.formats.table.transitions import chance_of_ending
from sgrun.game.arrays import Arrays
from sgrun.game.internal import arrays_of, has_end, own_states
from sgrun.game.model import Game


def write_table(game: Game, path: Path) -> None:
    """Write a game as CSV, TSV or xlsx, by the path's suffix, with a `to_state` column."""
    write_sheet(path, _rows(game))


def _rows(game: Game) -> Iterator[list[Cell]]:
    action_headings = [f"a_{agent}" for agent in game.agents]
    reward_headings = [f"u_{agent}" for agent in game.agents]
    yield ["state", *action_headings, *reward_headings, "to_state"]
    no_actions = [""] * len(game.agents)
    yield [DISCOUNT_ROW, *no_actions, *game.discount, ""]

    arrays = arrays_of(game)
    quoted_states = [quote_if_needed(name) for name in game.states]
    end = len(game.states) - 1 if has_end(game) else None
    for state, name in enumerate(own_states(game)):
        joint_actions = itertools.product(*game.actions[state])
        for joint, actions in enumerate(joint_actions, start=arrays.joint_start[state]):
            rewards = arrays.rewards[:, joint].tolist()
            yield [name, *actions, *rewards, _to_state_cell(arrays, joint, quoted_states, end)]


def _to_state_cell(arrays: Arrays, joint: int, quoted_states: list[str], end: int | None) -> str:
    """Return the successors of a joint action, as in `A: 0.4, B: 0.6`."""
    first, last = arrays.edge_start[joint : joint + 2]
    successors = arrays.successors[first:last].tolist()
    probs = arrays.probs[first:last].tolist()
    # sgamesolver has no name for the end, so it is named only where the bits need it.
    if successors[-1] == end and chance_of_ending(probs[:-1]) == probs[-1]:
        successors.pop()
        probs.pop()
    items = zip(successors, probs, strict=True)
    return ", ".join(f"{quoted_states[successor]}: {prob!r}" for successor, prob in items)
