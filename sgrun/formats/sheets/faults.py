"""What is wrong with a table, row by row."""

from typing import NamedTuple

from sgrun._errors import InputError

_MOST_SHOWN = 20


class _Fault(NamedTuple):
    row: int
    message: str


class Faults:
    """Collects what is wrong with a table, so that one reading shows all of it.

    Faults may be added in any order. All are counted, and those of the earliest rows are shown.
    """

    def __init__(self, table_name: str) -> None:
        self._table_name = table_name
        self._shown: list[_Fault] = []  # sorted
        self._count = 0

    def would_show(self, row: int) -> bool:
        """Tell whether a fault in this row would be shown, and so is worth a costly message."""
        return len(self._shown) < _MOST_SHOWN or row < self._shown[-1].row

    def add(self, row: int, message: object) -> None:
        """Note a fault, to be raised later."""
        self._count += 1
        if self.would_show(row):
            self._shown.append(_Fault(row, str(message)))
            self._shown.sort()
            del self._shown[_MOST_SHOWN:]

    def raise_any(self) -> None:
        """Raise one InputError for all the faults so far, if there are any."""
        if self._count == 0:
            return
        lines = [f"row {fault.row}: {fault.message}" for fault in self._shown]
        if self._count == 1:
            raise InputError(f"{self._table_name}, {lines[0]}")
        cut_short = f"; the first {_MOST_SHOWN}" if self._count > _MOST_SHOWN else ""
        title = f"{self._table_name} has {self._count:,} faults{cut_short}:"
        raise InputError("\n  ".join([title, *lines]))
