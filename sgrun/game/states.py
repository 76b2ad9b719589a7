"""Numbering the user's states, in the order in which they are found."""

from typing import Any

from sgrun._errors import InputError
from sgrun.game.naming import name_of, one_line

ENDED = -1  # the number of None, which ends the game
_HASH_BY_IDENTITY: object = object.__hash__


class States:
    """The states found so far. Each must stay as it was found, since it is kept and not copied."""

    def __init__(self) -> None:
        self.found: list[Any] = []
        self._names: list[str] = []
        self._numbers: dict[Any, int] = {None: ENDED}

    def number(self, state: Any) -> int:
        """Return a state's number, which is the next free one if the state is new."""
        try:
            number = self._numbers.get(state)
        except TypeError:
            raise InputError(
                f"the next state {one_line(state):.60} cannot be a key; use a tuple"
            ) from None
        if number is None:
            number = len(self.found)
            self._numbers[state] = number
            self.found.append(state)
            self._names.append(name_of(state))
        elif type(state).__hash__ is _HASH_BY_IDENTITY and state is not None:
            self._check_unchanged(number)  # such an object keeps its number whatever it holds
        return number

    def check_all_unchanged(self) -> None:
        """Refuse a state that the user's rules have changed in place."""
        for number in range(len(self.found)):
            self._check_unchanged(number)

    def _check_unchanged(self, number: int) -> None:
        before = self._names[number]
        now = name_of(self.found[number])
        if now != before:
            raise InputError(
                f"the state '{before:.60}' was changed in place, to '{now:.60}'; return a new "
                "state each time, such as a tuple"
            )
