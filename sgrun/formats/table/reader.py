"""Reading a game from a table in sgamesolver's format: one row per state and joint action."""

import logging
import math
import re
from array import array
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from sgrun._errors import InputError, counted, listing, unknown
from sgrun._wording import option
from sgrun.formats.sheets.reader import Layout, Sheet
from sgrun.formats.table.moves import Moves
from sgrun.formats.text import numbers
from sgrun.formats.text.names import NA_SPELLINGS, warn_of_lookalikes
from sgrun.game.arrays import Ints, offsets
from sgrun.game.build import END, check_size
from sgrun.game.model import Game, assemble

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("sgrun")
DELTA = "delta"
_SUMS = {"total", "totals", "grand total", "sum", "average", "mean"}
_LAYOUT = Layout(
    lambda header: any(cell.startswith("a_") for cell in header),
    lambda name: name in ("state", "to_state") or name.startswith(("a_", "u_", "phi_")),
    "state, a_<agent> and u_<agent> for each agent, and to_state or phi_<state>",
)
_BLANK = ("", *NA_SPELLINGS)
_MOVE = re.compile(r"""['"]?(.+?)['"]?\s*:\s*[\d.][\d./eE%-]*\}?""")


def read_table(source: "Path | pd.DataFrame", discount: float | None = None) -> Game:
    """`discount` stands in where the table has no `delta` row."""
    name = source.stem if isinstance(source, Path) else "game"
    return _Reader(Sheet(source, _LAYOUT)).game(name, discount)


def _prefixed(sheet: Sheet, prefix: str) -> dict[str, int]:
    found: dict[str, int] = {}
    for at, cell in enumerate(sheet.header):
        name = cell[len(prefix) :].strip()
        if cell.casefold().startswith(prefix) and found.setdefault(name, at) != at:
            raise sheet.header_error(f"the column '{cell}' appears twice; remove one")
    return found


def _matched(
    sheet: Sheet, columns: dict[str, int], names: list[str], prefix: str, kind: str
) -> list[int]:
    """Each name's column: by its exact spelling, or else in another letter case."""
    spare: dict[str, list[int]] = {}
    exact = set(names)
    for name in columns:
        if name not in exact:
            spare.setdefault(name.casefold(), []).append(columns[name])
    matched = []
    for name in names:
        options = [columns[name]] if name in columns else spare.pop(name.casefold(), [])
        if len(options) != 1:
            column = f"{prefix}{name}"
            raise sheet.header_error(f"the {kind} '{name}' needs one column '{column}'; check both")
        matched += options
    for at, *_ in spare.values():
        extra = unknown(kind, sheet.header[at][len(prefix) :], names)
        raise sheet.header_error(f"the column '{sheet.header[at]}' is for an {extra}")
    return matched


def _named(actions: dict[str, int]) -> list[str]:
    """NA alone is a blank. Beside other actions it is a name."""
    return [""] if len(actions) == 1 and next(iter(actions)) in NA_SPELLINGS else list(actions)


class _Reader:
    """Rows are kept as flat arrays of numbers, so that a million of them fit in little memory."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        actions = _prefixed(sheet, "a_")
        self._agents, self._a = list(actions), list(actions.values())
        self._u = _matched(sheet, _prefixed(sheet, "u_"), self._agents, "u_", "agent")
        self._state, self._to = sheet.column("state") or 0, sheet.column("to_state")
        self._phi = _prefixed(sheet, "phi_")
        if (self._to is None) == (not self._phi):
            raise sheet.header_error("give either one to_state column, or phi_<state> columns")
        self._actions: dict[str, list[dict[str, int]]] = {}
        self._index: dict[str, int] = {}
        self._rows, self._played, self._rewards = array("q"), array("q"), array("d")
        self._texts: list[str] = []  # to_state cells, which wait until the states are known
        self._beside: int | None = None  # an unused column that to_state could spill into
        if self._to is not None and sheet.delimiter and sheet.used[self._to + 1 :][:1] == [False]:
            self._beside = self._to + 1
        self._spills: dict[int, tuple[str, str]] = {}
        self._moves = Moves(sheet, self._rows)
        self._discounts: list[float] | None = None

    def game(self, name: str, discount: float | None) -> Game:
        sheet, N = self._sheet, len(self._agents)
        for row, cells in sheet:
            self._read_row(row, cells)
        states = list(self._index)
        if not states:
            sheet.faults.raise_any()
            raise sheet.header_error("there are no rows under the header; add the game's")
        if self._phi:
            self._moves.renumber(_matched(sheet, self._phi, states, "phi_", "state"))
        else:
            self._moves.add_texts(self._texts, self._index)
        self._check_spills()
        actions = [list(map(_named, row)) for row in self._actions.values()]
        warn_of_lookalikes(sheet.name, self._agents, states, actions)
        joints = self._joints(actions)
        sheet.faults.raise_any()
        if self._discounts is None and discount is None:
            raise InputError(
                f"{sheet.name}: there is no discount; add a row whose state is '{DELTA}', with "
                f"the discounts in its u_ cells, or give {option('discount')}"
            )
        self._moves.announce()
        rewards = np.empty((N, len(joints)))
        rewards[:, joints] = np.reshape(self._rewards, (-1, N)).T
        names = (name, self._agents, states, actions)
        edges = self._moves.edges(joints, len(states))
        del self._moves, self._played, self._rewards  # the peak of memory is still to come
        try:
            return assemble(*names, rewards, edges, self._discounts or discount or 0)
        except InputError as error:
            raise InputError(f"{sheet.name}: {error}") from None

    def _read_row(self, row: int, cells: list[str]) -> None:
        state, faults = cells[self._state], self._sheet.faults
        folded = state.casefold()
        if folded == DELTA and (state == DELTA or all(cells[a] in _BLANK for a in self._a)):
            if self._discounts is not None:
                faults.add(row, f"a second '{DELTA}' row; keep one, and name no state '{DELTA}'")
            self._discounts = self._numbers(row, cells, numbers.discount)
            return
        if not state:
            faults.add(row, "the state is blank; name it in every row")
            return
        if folded in _SUMS and not any(cells[at] for at in (*self._a, self._to) if at is not None):
            faults.add(
                row, f"'{state}' looks like a sum of the rows; remove it, or name its action"
            )
            return
        if state not in self._index:
            self._index[state] = len(self._index)
            self._actions[state] = [{} for _ in self._a]
        self._rows.append(row)
        self._played.append(self._index[state])
        for known, at in zip(self._actions[state], self._a, strict=True):
            self._played.append(known.setdefault(cells[at], len(known)))
        self._rewards.extend(self._numbers(row, cells, numbers.reward))
        if self._to is None:
            self._moves.add(
                len(self._rows) - 1,
                [(at, cells[at]) for at in self._phi.values() if cells[at] not in _BLANK],
            )
        else:
            self._texts.append(cells[self._to])
            if self._beside is not None and cells[self._beside]:
                self._spills[row] = cells[self._to], cells[self._beside]

    def _check_spills(self) -> None:
        """An unquoted comma puts the rest of `to_state` into the next column."""
        for row in self._spills.keys() & set(self._moves.ending):
            moves, beside = self._spills[row]
            item = _MOVE.fullmatch(beside)
            decimals = beside.isdigit() and re.search(r":\s*0$", moves)
            if decimals or (item and (item[1] in self._index or item[1] == END)):
                self._sheet.faults.add(
                    row,
                    f"'{beside}' looks like the rest of to_state, cut off at a comma; "
                    "put the whole cell in double quotes",
                )

    def _numbers(self, row: int, cells: list[str], check: Callable[[float], float]) -> list[float]:
        values = []
        for at in self._u:
            try:
                values.append(check(self._sheet.number(cells[at], row)))
            except ValueError as error:
                values.append(0.0)
                self._sheet.faults.add(row, f"{self._sheet.header[at]}: {error}")
        return values

    def _joints(self, actions: list[list[list[str]]]) -> Ints:
        """Each row's joint action. Every one must have exactly one row."""
        faults, rows, states = self._sheet.faults, np.asarray(self._rows), list(self._index)
        state, *played = np.reshape(self._played, (len(rows), -1)).T
        first_row = rows[np.unique(state, return_index=True)[1]]
        sizes = [math.prod(map(len, row)) for row in actions]
        try:
            check_size(len(played), sum(sizes), sum(sizes))
        except InputError as error:
            raise InputError(f"{self._sheet.name}: {error}") from None
        counts, starts = np.array([list(map(len, row)) for row in actions]), offsets(sizes)
        joints = np.zeros(len(rows), np.int64)
        for i, own in enumerate(played):
            joints = joints * counts[state, i] + own
        joints += starts[state]

        distinct, firsts, inverse = np.unique(joints, return_index=True, return_inverse=True)
        for at in np.flatnonzero(firsts[inverse] != np.arange(len(rows))):
            faults.add(rows[at], f"repeats the joint action of row {rows[firsts[inverse[at]]]}")
        present = np.bincount(state[firsts], minlength=len(states))
        for s, row in enumerate(actions):
            if any("" in own and len(own) > 1 for own in row):
                faults.add(
                    first_row[s], f"state '{states[s]}' has a blank action beside named ones"
                )
            elif present[s] < sizes[s]:
                there = distinct[np.searchsorted(distinct, starts[s]) :][: present[s]] - starts[s]
                gap = np.unravel_index(np.sum(there == np.arange(len(there))), counts[s])
                example = listing(own[a] for own, a in zip(row, gap, strict=True))
                lacking = counted(sizes[s] - present[s], "joint action")
                faults.add(first_row[s], f"state '{states[s]}' lacks {lacking}; add ({example})")
        return joints
