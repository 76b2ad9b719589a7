"""Numbering the user's states, in the order in which they are met."""

from typing import Any

from sgrun._errors import InputError
from sgrun.game.building.names import name_of, one_line

_ENDED = -1  # the number of None, which ends the game; as an index, it picks a last entry
_HASH_BY_IDENTITY: object = object.__hash__


class StateNumbers:
    """Numbers the states met so far. Each is kept and not copied, so it must stay as it was."""

    def __init__(self) -> None:
        self.states: list[Any] = []  # by number
        self._names: list[str] = []  # as they were when the states were met
        self._numbers: dict[Any, int] = {None: _ENDED}

    def number(self, state: Any) -> int:
        """Return a state's number, which is the next free one if the state is new."""
        try:
            number = self._numbers.get(state)
        except TypeError:
            raise InputError(
                f"the next state {one_line(state):.60} cannot be a key; use a tuple"
            ) from None
        if number is None:
            number = len(self.states)
            self._numbers[state] = number
            self.states.append(state)
            self._names.append(name_of(state))
        elif type(state).__hash__ is _HASH_BY_IDENTITY and state is not None:
            self._check_unchanged(number)  # such an object keeps its number whatever it holds
        return number

    def check_all_unchanged(self) -> None:
        """Refuse a state that the user's rules have changed in place."""
        for number in range(len(self.states)):
            self._check_unchanged(number)

    def _check_unchanged(self, number: int) -> None:
        first_name = self._names[number]
        current_name = name_of(self.states[number])
        if current_name != first_name:
            raise InputError(
                f"the state '{first_name:.60}' was changed in place, to '{current_name:.60}'; "
                "return a new state each time, such as a tuple"
            )
