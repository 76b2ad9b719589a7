"""The text of `to_state` cells, such as `B` or `A: 0.4, B: 0.6`.

`parse_cell` reads every form. `parse_plain_cells` is the quick way through a large table: it reads
many cells at once, but only those of the usual form, and leaves the others to `parse_cell`.
"""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sgrun.formats.sheets.cells import quote
from sgrun.formats.text import numbers
from sgrun.game.arrays import Floats, Ints

_QUOTED_NAME = (
    r'"(?P<double>(?:[^"\\]|\\.)*)"'  # with backslashes for escapes
    r"|'(?P<single>[^']*)'"
    r"|[“‘](?P<curly>[^”’]*)[”’]"
)
_NAME = rf"(?:\s*(?:{_QUOTED_NAME})\s*|(?P<bare>[^:,;]+))"
# A comma between digits is a decimal mark only if the item stops after the digits that follow it.
_PROB = r"(?P<prob>[^,;:]+?(?:,\d+(?:[eE][-+]?\d+|\s*%)?)?)"
_ITEM = re.compile(rf"{_NAME}:\s*{_PROB}\s*(?:[,;]\s*|$)", re.DOTALL)
_NAME_ALONE = re.compile(rf"{_NAME}[,;]?")
_PLAIN_DECIMAL = r"^[0-9]+(?:\.[0-9]+)?(?:[eE]-?[0-9]+)?$"
_NEEDS_NO_QUOTES = re.compile(r"\w[\w .&/-]*")


def quote_if_needed(state: str) -> str:
    """Return a state's name as a cell must spell it."""
    return state if _NEEDS_NO_QUOTES.fullmatch(state) else quote(state)


def parse_cell(text: str) -> dict[str, str]:
    """Return each successor's name and its probability, which is still text."""
    has_braces = text.startswith("{") and text.endswith("}")
    body = text[1:-1].strip() if has_braces else text
    name_alone = _NAME_ALONE.fullmatch(body)
    if name_alone:
        return {_name_in(name_alone): "1"}
    probs = {}
    position = 0
    while position < len(body):
        item = _ITEM.match(body, position)
        if not item:
            raise ValueError(f"cannot read {numbers.describe(text)}; write B, or A: 0.4, B: 0.6")
        name = _name_in(item)
        if name in probs:
            raise ValueError(f"'{name}' is listed twice; add its probabilities together")
        probs[name] = item["prob"]
        position = item.end()
    return probs


def _name_in(match: re.Match[str]) -> str:
    """Return the name that `_NAME` matched, without its quotes and escapes."""
    if match["double"] is not None:
        return re.sub(r'\\(["\\])', r"\1", match["double"])
    return (match["single"] or match["curly"] or match["bare"] or "").strip()


class Items(NamedTuple):
    """Holds the items, such as `A: 0.4`, of many cells. Each array has one entry for an item."""

    cell: Ints  # the position of its cell; sorted
    successor: Ints
    prob: Floats


def parse_plain_cells(cells: pa.Array, states: pa.Array) -> Items:
    """Return the items of those cells that are plain, like `A: 0.4, B: 0.6`.

    In a plain cell, each item has a known state, which no other item has, and a decimal in (0, 1].
    """
    items = pc.split_pattern(cells, ",")
    cell = pc.list_parent_indices(items).to_numpy()

    # Cut each item at its colons. The pieces of all items lie in one flat array.
    pieces_by_item = pc.split_pattern(pc.list_flatten(items), ":")
    pieces = pc.utf8_trim_whitespace(pc.list_flatten(pieces_by_item))
    is_pair = pc.list_value_length(pieces_by_item).to_numpy() == 2
    name_position = pieces_by_item.offsets.to_numpy()[:-1]
    prob_position = np.where(is_pair, name_position + 1, name_position)

    # An unknown state becomes -1, and a probability in another form becomes 0.
    successor = pc.index_in(pieces.take(name_position), states).fill_null(-1).to_numpy()
    prob_text = pieces.take(prob_position)
    is_decimal = pc.match_substring_regex(prob_text, _PLAIN_DECIMAL)
    prob = pc.if_else(is_decimal, prob_text, "0").cast(pa.float64()).to_numpy()

    # A cell that is the whole name of a state means that state, even if the name has a colon.
    is_plain = ~pc.is_in(cells, states).to_numpy(zero_copy_only=False)
    is_odd_item = ~is_pair | (successor < 0) | (prob <= 0) | (prob > 1)
    is_plain[cell[is_odd_item]] = False
    is_plain[_cells_with_repeats(cell, successor, len(states))] = False
    in_plain_cell = is_plain[cell]
    return Items(cell[in_plain_cell], successor[in_plain_cell], prob[in_plain_cell])


def _cells_with_repeats(cell: Ints, successor: Ints, S: int) -> Ints:
    """Return the cells that list a successor twice. Successors run from -1 to S - 1."""
    pairs = np.sort(cell * (S + 1) + successor + 1)  # one number for a cell and a successor
    repeated: Ints = pairs[1:][pairs[1:] == pairs[:-1]]
    return repeated // (S + 1)
