"""A table's transitions, from its `to_state` or `phi_` cells, and the chance that the game ends."""

import logging
import math
from array import array
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from sgrun._errors import counted, unknown
from sgrun.formats.sheets.reader import Sheet
from sgrun.formats.table.to_state import parse_cell, parse_plain_cells
from sgrun.formats.text import numbers
from sgrun.formats.text.names import NA_SPELLINGS
from sgrun.formats.text.rounding import Rescaler, rounding_explains
from sgrun.game.arrays import Floats, Ints
from sgrun.game.building.limits import EXACT_SUM, NEAR_SUM
from sgrun.game.building.names import end_name

log = logging.getLogger("sgrun")

_END = -1  # the successor that ends the game, until the number of states is known
_BATCH = 20_000  # rows
# Probabilities are taken to be rounded to this many decimals at the least, and at the most.
_FEWEST_DECIMALS = 3
_MOST_DECIMALS = 7


def chance_of_ending(probs: Sequence[float]) -> float:
    """Return what a row's probabilities lack of 1, or 0 if rounding explains the gap.

    So three times 0.333 leaves no chance of ending, but three times 0.33 does, and 0.9999 alone.
    """
    gap = 1 - math.fsum(probs)
    if len(probs) < 2:
        is_rounding = gap <= EXACT_SUM
    elif gap <= NEAR_SUM:
        is_rounding = True
    elif rounding_explains(1 - gap, len(probs)):
        # Each term may be off by half a unit in the last decimal that was written.
        is_rounding = gap <= len(probs) * 10.0 ** -_decimals_written(probs) / 2 + EXACT_SUM
    else:
        is_rounding = False
    return 0.0 if is_rounding else round(gap, 15)  # 1 - 0.9 is then 0.1


def _decimals_written(probs: Sequence[float]) -> int:
    for decimals in range(_FEWEST_DECIMALS, _MOST_DECIMALS):
        if all(round(prob, decimals) == prob for prob in probs):
            return decimals
    return _MOST_DECIMALS


class Transitions:
    """Collects a table's transitions in flat arrays, with one entry for each.

    A row has a `position` among those that hold joint actions, counted from 0. Its number in the
    file, which messages give, is `row_numbers[position]`. The reader adds to that list as it goes.
    """

    def __init__(self, sheet: Sheet, row_numbers: Sequence[int]) -> None:
        self._sheet = sheet
        self._row_numbers = row_numbers
        self._rescaler = Rescaler()
        self._positions = array("i")
        self._successors = array("i")
        self._probs = array("d")
        self.ending_rows = array("q")  # the numbers of the rows that leave a chance of ending

    def add_row(self, position: int, items: Iterable[tuple[int, str]]) -> None:
        """Add one row's successors, each with its probability as text."""
        row = self._row_numbers[position]
        successors = []
        probs = []
        for successor, text in items:
            try:
                prob = numbers.probability(self._sheet.parse_number(text, row))
            except ValueError as error:
                self._sheet.faults.add(row, error)
                return
            if prob != 0:
                successors.append(successor)
                probs.append(prob)
        self._add_distribution(position, successors, probs)

    def add_to_state_cells(self, cells: list[str], states: dict[str, int]) -> None:
        """Add the `to_state` cells of all rows, given each state's number."""
        state_names = pa.array(list(states), pa.large_string())
        successors = states | {end_name(states): _END}
        for first in range(0, len(cells), _BATCH):
            self._add_batch(first, cells[first : first + _BATCH], state_names, successors)

    def _add_batch(
        self, first: int, cells: list[str], state_names: pa.Array, successors: dict[str, int]
    ) -> None:
        """Add the cells of the rows from position `first` on."""
        items = parse_plain_cells(pa.array(cells, pa.large_string()), state_names)

        # Plain cells that sum to 1 need nothing more, and go in all at once.
        totals = np.bincount(items.cell, weights=items.prob, minlength=len(cells))
        sums_to_one = np.abs(totals - 1) <= EXACT_SUM
        is_ready = sums_to_one[items.cell]
        _extend(self._positions, first + items.cell[is_ready])
        _extend(self._successors, items.successor[is_ready])
        _extend(self._probs, items.prob[is_ready])

        item_start = np.searchsorted(items.cell, np.arange(len(cells) + 1)).tolist()
        for cell in np.flatnonzero(~sums_to_one).tolist():
            is_plain = item_start[cell] < item_start[cell + 1]
            if is_plain:
                span = slice(item_start[cell], item_start[cell + 1])
                self._add_distribution(
                    first + cell, items.successor[span].tolist(), items.prob[span].tolist()
                )
            else:
                self._add_cell(first + cell, cells[cell], successors)

    def _add_cell(self, position: int, text: str, successors: dict[str, int]) -> None:
        """Add one `to_state` cell of any form. `successors` has the states, and the end."""
        faults = self._sheet.faults
        row = self._row_numbers[position]
        if text in successors:
            probs = {text: "1"}
        elif text in NA_SPELLINGS:
            probs = {}
        else:
            try:
                probs = parse_cell(text)
            except ValueError as error:
                faults.add(row, f"to_state: {error}")
                return
        for name in probs:
            if name not in successors:
                # Suggestions are slow, and only the first faults are shown.
                cause = unknown("state", name, successors) if faults.would_show(row) else ""
                faults.add(row, f"to_state: {cause}")
                return
        self.add_row(position, [(successors[name], prob) for name, prob in probs.items()])

    def _add_distribution(self, position: int, successors: list[int], probs: list[float]) -> None:
        """Add a row's probabilities, made to sum to 1 by a chance of ending or by rescaling."""
        row = self._row_numbers[position]
        divisor = 1.0
        ending = chance_of_ending(probs)
        if ending > 0:
            successors = [*successors, _END]
            probs = [*probs, ending]
            self.ending_rows.append(row)
        else:
            place = f"{self._sheet.name}, row {row}"
            try:
                divisor = self._rescaler.divisor(math.fsum(probs), len(probs), place)
            except ValueError as error:
                self._sheet.faults.add(row, error)
        self._positions.extend([position] * len(successors))
        self._successors.extend(successors)
        self._probs.extend([prob / divisor for prob in probs])

    def renumber_successors(self, phi_columns: list[int]) -> None:
        """Turn successors from `phi_` columns into states, given the column of each state."""
        # One spare entry at the back lets `_END`, which is -1, stand for itself.
        state_of_column = np.full(max(phi_columns) + 2, _END)
        state_of_column[phi_columns] = np.arange(len(phi_columns))
        successors = np.asarray(self._successors)  # a view, so that this works in place
        successors[:] = state_of_column[successors]

    def announce(self) -> None:
        """Warn of the rows that were rescaled, and of those that leave a chance of ending."""
        self._rescaler.announce()
        if self.ending_rows:
            log.warning(
                f"{self._sheet.name}: in {counted(len(self.ending_rows), 'row')}, from row "
                f"{self.ending_rows[0]}, the probabilities sum to less than 1. The rest is the "
                "chance that the game ends."
            )

    def edges(self, joint_of_row: Ints, S: int) -> tuple[Ints, Ints, Floats]:
        """Return each transition's joint action, successor and probability, for `assemble`."""
        joints = joint_of_row[np.asarray(self._positions)]
        successors = np.mod(self._successors, S + 1)  # `_END` becomes S
        return joints, successors, np.asarray(self._probs)


def _extend(store: "array[Any]", values: NDArray[Any]) -> None:
    """Append NumPy's values as bytes, without making a Python object of each."""
    store.frombytes(values.astype(store.typecode).tobytes())
