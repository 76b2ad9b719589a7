"""Reading a game from a table in sgamesolver's format, which has one row for each joint action."""

import math
import re
from array import array
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sgrun._errors import InputError, counted, listing
from sgrun._wording import option
from sgrun.formats.sheets.reader import Sheet
from sgrun.formats.table.columns import DISCOUNT_ROW, GAME_LAYOUT, match_columns, read_header
from sgrun.formats.table.transitions import Transitions
from sgrun.formats.text import numbers
from sgrun.formats.text.names import NA_SPELLINGS, warn_of_lookalikes
from sgrun.game.arrays import TOTAL, Discount, Ints, offsets
from sgrun.game.building.limits import check_size
from sgrun.game.building.names import END
from sgrun.game.model import Game, assemble

if TYPE_CHECKING:
    import pandas as pd

_BLANK = ("", *NA_SPELLINGS)
_SUMMARY_LABELS = {"total", "totals", "grand total", "sum", "average", "mean"}
_SPILLED_ITEM = re.compile(r"""['"]?(?P<state>.+?)['"]?\s*:\s*[\d.][\d./eE%-]*\}?""")  # B: 0.6
_ENDS_IN_ZERO = re.compile(r":\s*0$")  # as `B: 0,6` does once it is cut at the comma


def read_table(source: "Path | pd.DataFrame", default_discount: float | None = None) -> Game:
    """Return the game in a CSV, TSV or xlsx file, or in a DataFrame.

    `default_discount` stands in where the table has no `delta` row.
    """
    name = source.stem if isinstance(source, Path) else "game"
    return _TableReader(Sheet(source, GAME_LAYOUT)).read_game(name, default_discount)


class _TableReader:
    """Reads one table. States and actions are numbered in the order in which they first appear.

    Rows are kept as flat arrays of numbers, so that a million of them fit in little memory.
    """

    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self._columns = read_header(sheet)
        self._state_numbers: dict[str, int] = {}
        self._action_numbers: dict[str, list[dict[str, int]]] = {}  # by state, agent and name
        self._discounts: list[Discount] | None = None

        # These grow with each row that holds a joint action.
        self._row_numbers = array("q")
        self._played = array("q")  # [rows, 1 + N]: the state, and each agent's action
        self._rewards = array("d")  # [rows, N]
        self._to_state_cells: list[str] = []  # which wait until all states are known
        self._transitions = Transitions(sheet, self._row_numbers)
        self._spills: dict[int, tuple[str, str]] = {}  # by row: `to_state`, and the cell after it

    def read_game(self, name: str, default_discount: float | None) -> Game:
        """Read all rows, and return their game, or raise all their faults together."""
        sheet = self._sheet
        agents = self._columns.agents
        for row, cells in sheet.rows():
            self._read_row(row, cells)
        states = list(self._state_numbers)
        if not states:
            sheet.faults.raise_any()
            raise sheet.header_error("there are no rows under the header; add the game's")

        self._resolve_successors(states)
        self._check_spills()
        actions = [list(map(_action_names, self._action_numbers[state])) for state in states]
        warn_of_lookalikes(sheet.name, agents, states, actions)
        joints = number_joint_actions(
            sheet,
            row_numbers=np.asarray(self._row_numbers),
            played=np.reshape(self._played, (-1, 1 + len(agents))),
            states=states,
            actions=actions,
        )
        sheet.faults.raise_any()
        discount = self._choose_discount(default_discount)
        self._transitions.announce()

        rewards = np.empty((len(agents), len(joints)))
        rewards[:, joints] = np.reshape(self._rewards, (-1, len(agents))).T
        edges = self._transitions.edges(joints, len(states))
        del self._transitions, self._played, self._rewards  # the peak of memory is still to come
        try:
            return assemble(name, agents, states, actions, rewards, edges, discount)
        except InputError as error:
            raise InputError(f"{sheet.name}: {error}") from None

    def _read_row(self, row: int, cells: list[str]) -> None:
        """Take in a joint action's row or the discounts' row, or else note a fault."""
        columns = self._columns
        state = cells[columns.state]
        label = state.casefold()
        if label == DISCOUNT_ROW and self._is_discount_row(cells):
            self._read_discounts(row, cells)
            return
        if not state:
            self._sheet.faults.add(row, "the state is blank; name it in every row")
            return
        if label in _SUMMARY_LABELS and self._has_only_numbers(cells):
            self._sheet.faults.add(
                row, f"'{state}' looks like a sum of the rows; remove it, or name its action"
            )
            return

        if state not in self._state_numbers:
            self._state_numbers[state] = len(self._state_numbers)
            self._action_numbers[state] = [{} for _ in columns.agents]
        self._row_numbers.append(row)
        self._played.append(self._state_numbers[state])
        for known, column in zip(self._action_numbers[state], columns.actions, strict=True):
            action = known.setdefault(cells[column], len(known))  # a new name gets the next number
            self._played.append(action)
        self._rewards.extend(self._parse_reward_cells(row, cells, self._parse_reward))

        if columns.to_state is None:
            # A successor goes by its column until all states are known.
            items = [(phi, cells[phi]) for phi in columns.phi.values() if cells[phi] not in _BLANK]
            self._transitions.add_row(len(self._row_numbers) - 1, items)
        else:
            self._to_state_cells.append(cells[columns.to_state])
            if columns.spill is not None and cells[columns.spill]:
                self._spills[row] = (cells[columns.to_state], cells[columns.spill])

    def _is_discount_row(self, cells: list[str]) -> bool:
        """Tell it from a state called "Delta": in another letter case, it must have no actions."""
        if cells[self._columns.state] == DISCOUNT_ROW:
            return True
        return all(cells[column] in _BLANK for column in self._columns.actions)

    def _read_discounts(self, row: int, cells: list[str]) -> None:
        if self._discounts is not None:
            self._sheet.faults.add(
                row, f"a second '{DISCOUNT_ROW}' row; keep one, and name no state '{DISCOUNT_ROW}'"
            )
        self._discounts = self._parse_reward_cells(row, cells, self._parse_discount)

    def _parse_discount(self, text: str, row: int) -> Discount:
        if numbers.names_total(text):
            return TOTAL
        return numbers.discount(self._sheet.parse_number(text, row))

    def _parse_reward(self, text: str, row: int) -> float:
        return numbers.reward(self._sheet.parse_number(text, row))

    def _has_only_numbers(self, cells: list[str]) -> bool:
        """Tell whether a row names no action and no successor, like a spreadsheet's row of sums."""
        columns = self._columns
        if columns.to_state is not None and cells[columns.to_state]:
            return False
        return not any(cells[column] for column in columns.actions)

    def _parse_reward_cells(
        self, row: int, cells: list[str], parse: Callable[[str, int], Any]
    ) -> list[Any]:
        """Return the numbers in a row's `u_` cells, as [N]. A faulty one is noted, and is 0."""
        values = []
        for column in self._columns.rewards:
            try:
                values.append(parse(cells[column], row))
            except ValueError as error:
                values.append(0.0)
                self._sheet.faults.add(row, f"{self._sheet.header[column]}: {error}")
        return values

    def _resolve_successors(self, states: list[str]) -> None:
        """Give the successors their states' numbers, which takes all rows to have been read."""
        if self._columns.to_state is None:
            phi_columns = match_columns(self._sheet, self._columns.phi, states, "phi_", "state")
            self._transitions.renumber_successors(phi_columns)
        else:
            self._transitions.add_to_state_cells(self._to_state_cells, self._state_numbers)
            self._to_state_cells.clear()  # to free their memory

    def _check_spills(self) -> None:
        """Note where an unquoted comma has pushed the rest of `to_state` into the next column.

        The probability that was cut off would otherwise pass for a chance of ending.
        """
        for row in self._transitions.ending_rows:
            if row not in self._spills:
                continue
            to_state, spilled = self._spills[row]
            if self._could_continue(to_state, spilled):
                self._sheet.faults.add(
                    row,
                    f"'{spilled}' looks like the rest of to_state, cut off at a comma; "
                    "put the whole cell in double quotes",
                )

    def _could_continue(self, to_state: str, spilled: str) -> bool:
        """Tell whether a text could follow a `to_state` cell: as its decimals, or as an item."""
        if spilled.isdigit() and _ENDS_IN_ZERO.search(to_state):
            return True
        item = _SPILLED_ITEM.fullmatch(spilled)
        if item is None:
            return False
        return item["state"] in self._state_numbers or item["state"] == END

    def _choose_discount(self, default: float | None) -> list[Discount] | float:
        if self._discounts is not None:
            return self._discounts
        if default is not None:
            return default
        raise InputError(
            f"{self._sheet.name}: there is no discount; add a row whose state is '{DISCOUNT_ROW}', "
            f"with the discounts in its u_ cells, or give {option('discount')}"
        )


def _action_names(action_numbers: dict[str, int]) -> list[str]:
    """Return an agent's actions in a state. NA alone is a blank; beside others it is a name."""
    names = list(action_numbers)
    return [""] if len(names) == 1 and names[0] in NA_SPELLINGS else names


def number_joint_actions(
    sheet: Sheet, row_numbers: Ints, played: Ints, states: list[str], actions: list[list[list[str]]]
) -> Ints:
    """Return each row's index on the axis J. Add a fault for each repeat and each state with gaps.

    `played` is [rows, 1 + N]: the number of the row's state, and then of each agent's action.
    `actions` is [state][agent].
    """
    N = played.shape[1] - 1
    row_state = played[:, 0]
    sizes = [math.prod(map(len, state_actions)) for state_actions in actions]
    J = sum(sizes)
    try:
        check_size(N, J, J)
    except InputError as error:
        raise InputError(f"{sheet.name}: {error}") from None

    # Within a state, the actions are the digits of a number whose bases are the agents' counts.
    counts = np.array([list(map(len, state_actions)) for state_actions in actions])  # [S, N]
    joint_start = offsets(sizes)
    joints = np.zeros(len(played), np.int64)
    for agent in range(N):
        joints = joints * counts[row_state, agent] + played[:, 1 + agent]
    joints += joint_start[row_state]

    listed, first_listing, inverse = np.unique(joints, return_index=True, return_inverse=True)
    for position in np.flatnonzero(first_listing[inverse] != np.arange(len(joints))):
        earlier_row = row_numbers[first_listing[inverse[position]]]
        sheet.faults.add(row_numbers[position], f"repeats the joint action of row {earlier_row}")

    _, first_positions = np.unique(row_state, return_index=True)
    first_rows = row_numbers[first_positions]  # [S]
    listed_start = np.searchsorted(listed, joint_start)  # [S + 1]
    listed_counts = np.diff(listed_start)
    for state, state_actions in enumerate(actions):
        if any("" in names and len(names) > 1 for names in state_actions):
            fault = f"state '{states[state]}' has a blank action beside named ones"
            sheet.faults.add(first_rows[state], fault)
        elif listed_counts[state] < sizes[state]:
            in_state = listed[listed_start[state] : listed_start[state + 1]] - joint_start[state]
            fault = f"state '{states[state]}' {_describe_gaps(in_state, state_actions)}"
            sheet.faults.add(first_rows[state], fault)
    return joints


def _describe_gaps(listed: Ints, state_actions: Sequence[Sequence[str]]) -> str:
    """Say how many joint actions a state lacks, and name the first.

    `listed` has those that are there, sorted, and counted from the state's first.
    """
    counts = list(map(len, state_actions))
    # Each joint action before the first gap stands at its own index, and none after it does.
    first_gap = np.count_nonzero(listed == np.arange(len(listed)))
    missing = map(int, np.unravel_index(first_gap, counts))
    example = listing(names[action] for names, action in zip(state_actions, missing, strict=True))
    return f"lacks {counted(math.prod(counts) - len(listed), 'joint action')}; add ({example})"
