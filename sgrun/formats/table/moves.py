"""A table's transitions: its `to_state` or `phi_` cells, and the chance that the game ends."""

import logging
import math
import re
from array import array
from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sgrun._errors import counted, unknown
from sgrun.formats.sheets.reader import Sheet
from sgrun.formats.text import numbers
from sgrun.formats.text.names import NA_SPELLINGS
from sgrun.formats.text.rounding import Rescaler, rounding_explains
from sgrun.game.arrays import Floats, Ints
from sgrun.game.build import EXACT_SUM, NEAR_SUM, end_name

log = logging.getLogger("sgrun")
_END = -1
_BATCH = 20_000  # rows
_QUOTED = r"""\s*(?:"((?:[^"\\]|\\.)*)"|'([^']*)'|[“‘]([^”’]*)[”’])\s*"""
# A comma between digits is a decimal mark only if the item stops after the digits that follow it.
_ITEM = re.compile(
    rf"(?:{_QUOTED}|([^:,;]+)):\s*([^,;:]+?(?:,\d+(?:[eE][-+]?\d+|\s*%)?)?)\s*(?:[,;]\s*|$)", re.S
)


def shortfall(probs: Sequence[float]) -> float:
    """The chance of ending that a row's probabilities leave; 0 if rounding explains the gap."""
    gap = 1 - math.fsum(probs)
    if gap <= (EXACT_SUM if len(probs) < 2 else NEAR_SUM):
        return 0.0
    if len(probs) > 1 and rounding_explains(1 - gap, len(probs)):
        decimals = next((d for d in range(3, 7) if all(round(p, d) == p for p in probs)), 7)
        if gap <= len(probs) * 10.0**-decimals / 2 + EXACT_SUM:
            return 0.0
    return round(gap, 15)


class Moves:
    """Rows are known by their position among the game's rows; `rows` has their numbers."""

    def __init__(self, sheet: Sheet, rows: Sequence[int]) -> None:
        self._sheet, self._rows, self._rounding = sheet, rows, Rescaler()
        self._sources, self._targets, self._probs = array("i"), array("i"), array("d")
        self.ending = array("q")  # the numbers of the rows that leave a chance of ending

    def add(self, at: int, cells: Iterable[tuple[int, str]]) -> None:
        """One row's successors, each with its probability as text."""
        row = self._rows[at]
        try:
            pairs = [(t, numbers.probability(self._sheet.number(text, row))) for t, text in cells]
        except ValueError as error:
            self._sheet.faults.add(row, error)
        else:
            self._append(at, [t for t, p in pairs if p], [p for _, p in pairs if p])

    def add_texts(self, texts: list[str], states: dict[str, int]) -> None:
        """Every row's `to_state`. The list is emptied."""
        names, known = pa.array(list(states), pa.large_string()), states | {end_name(states): _END}
        for first in range(0, len(texts), _BATCH):
            batch = texts[first : first + _BATCH]
            source, target, prob = _plain(pa.array(batch, pa.large_string()), names)
            whole = np.abs(np.bincount(source, prob, len(batch)) - 1) <= EXACT_SUM
            for store, part in (
                (self._sources, source + first),
                (self._targets, target),
                (self._probs, prob),
            ):
                store.frombytes(part[whole[source]].astype(store.typecode).tobytes())
            starts = np.searchsorted(source, np.arange(len(batch) + 1)).tolist()
            for at in np.flatnonzero(~whole).tolist():
                if starts[at] < starts[at + 1]:
                    own = slice(starts[at], starts[at + 1])
                    self._append(first + at, target[own].tolist(), prob[own].tolist())
                else:
                    self._add_text(first + at, batch[at], known)
        texts.clear()

    def _add_text(self, at: int, text: str, known: dict[str, int]) -> None:
        faults, row = self._sheet.faults, self._rows[at]
        try:
            items = {text: "1"} if text in known else {} if text in NA_SPELLINGS else _items(text)
            for name in items:
                if name in known:
                    continue
                # Suggestions are slow, and only the first faults are shown.
                raise ValueError(unknown("state", name, known) if faults.would_show(row) else "")
        except ValueError as error:
            faults.add(row, f"to_state: {error}")
        else:
            self.add(at, [(known[name], chance) for name, chance in items.items()])

    def _append(self, at: int, targets: list[int], probs: list[float]) -> None:
        row, total = self._rows[at], 1.0
        if ends := shortfall(probs):
            targets, probs = [*targets, _END], [*probs, ends]
            self.ending.append(row)
        else:
            try:
                place = f"{self._sheet.name}, row {row}"
                total = self._rounding.divisor(math.fsum(probs), len(probs), place)
            except ValueError as error:
                self._sheet.faults.add(row, error)
        self._sources.extend([at] * len(targets))
        self._targets.extend(targets)
        self._probs.extend([prob / total for prob in probs])

    def renumber(self, columns: list[int]) -> None:
        """From column numbers to states, given each state's column."""
        states = np.full(max(columns) + 2, _END)
        states[columns] = np.arange(len(columns))
        targets = np.asarray(self._targets)
        targets[:] = states[targets]

    def announce(self) -> None:
        self._rounding.announce()
        if self.ending:
            log.warning(
                f"{self._sheet.name}: in {counted(len(self.ending), 'row')}, from row "
                f"{self.ending[0]}, the probabilities sum to less than 1. The rest is the chance "
                "that the game ends."
            )

    def edges(self, joints: Ints, S: int) -> tuple[Ints, Ints, Floats]:
        return (
            joints[np.asarray(self._sources)],
            np.mod(self._targets, S + 1),
            np.asarray(self._probs),
        )


def _plain(texts: pa.Array, states: pa.Array) -> tuple[Ints, Ints, Floats]:
    """The row, successor and probability of each item, in the rows that are like `A: 0.4, B: 0.6`.

    This is the quick way through a large table. Any other row is left out, for `_items`.
    """
    items = pc.split_pattern(texts, ",")
    source = pc.list_parent_indices(items).to_numpy()
    parts = pc.split_pattern(pc.list_flatten(items), ":")
    paired = pc.list_value_length(parts).to_numpy() == 2
    first, flat = parts.offsets.to_numpy()[:-1], pc.utf8_trim_whitespace(pc.list_flatten(parts))
    target = pc.index_in(flat.take(first), states).fill_null(-1).to_numpy()
    chance = flat.take(first + paired)
    decimal = pc.match_substring_regex(chance, r"^[0-9]+(?:\.[0-9]+)?(?:[eE]-?[0-9]+)?$")
    prob = pc.if_else(decimal, chance, "0").cast(pa.float64()).to_numpy()
    odd = pc.is_in(texts, states).to_numpy(zero_copy_only=False).copy()
    odd[source[~paired | (target < 0) | (prob <= 0) | (prob > 1)]] = True
    keys = np.sort(source * (len(states) + 1) + target + 1)
    odd[keys[1:][keys[1:] == keys[:-1]] // (len(states) + 1)] = True
    return source[~odd[source]], target[~odd[source]], prob[~odd[source]]


def _items(text: str) -> dict[str, str]:
    body = text[1:-1].strip() if text[:1] + text[-1:] == "{}" else text
    if alone := re.fullmatch(rf"(?:{_QUOTED}|([^:,;]+))[,;]?", body):
        return {_name(alone): "1"}
    items, at = {}, 0
    while at < len(body):
        if not (item := _ITEM.match(body, at)):
            raise ValueError(f"cannot read {numbers.describe(text)}; write B, or A: 0.4, B: 0.6")
        if _name(item) in items:
            raise ValueError(f"'{_name(item)}' is listed twice; add its probabilities together")
        items[_name(item)], at = item[5], item.end()
    return items


def _name(match: re.Match[str]) -> str:
    if match[1] is not None:
        return re.sub(r'\\(["\\])', r"\1", match[1])
    return (match[2] or match[3] or match[4] or "").strip()
