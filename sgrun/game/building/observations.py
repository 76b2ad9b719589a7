"""What an agent sees of each state, under one of a game's views.

A view gives each agent an observation in each state. States with the same observation look alike to
that agent. The end of a game is always seen for what it is.
"""

import hashlib
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from sgrun._errors import InputError
from sgrun.game.arrays import Ints, Names, frozen
from sgrun.game.building.names import end_name, names_of

# The two views that every game has.
STATE = "state"
NOTHING = "nothing"


class Observations(NamedTuple):
    """Holds one agent's part of a view. Observations are numbered as the states first give them."""

    names: Names
    of_state: Ints  # [S]

    @property
    def digest(self) -> str:
        """Return a digest of which states look alike. The names do not count."""
        return hashlib.sha256(self.of_state.astype("<i8").tobytes()).hexdigest()[:16]


View = tuple[Observations, ...]  # by agent


def observations_from(
    seen: Iterable[Hashable], name_all: Callable[[list[Any]], Sequence[str]] = list
) -> Observations:
    """Number what is seen in each state. `name_all` names them, if they are no text."""
    numbers: dict[Hashable, int] = {}
    of_state = [numbers.setdefault(observation, len(numbers)) for observation in seen]
    return Observations(tuple(name_all(list(numbers))), frozen(of_state, np.int64))


def name_observations(observations: list[Any]) -> list[str]:
    """Name what a user's code gives as observations, as its states are named."""
    return names_of(observations, "observation")


def listed(observations: Observations, count: int) -> list[str]:
    """List by name what is seen in each of the first so many states."""
    return [observations.names[number] for number in observations.of_state[:count].tolist()]


def with_end(view: View) -> View:
    """Add the end of the game to a view of its other states."""
    return tuple(
        Observations(
            names=(*names, end_name(names)),
            of_state=frozen(np.append(of_state, len(names)), np.int64),
        )
        for names, of_state in view
    )


def check_view_name(name: str) -> None:
    """Refuse a name that a game cannot give to a view of its own."""
    if name in (STATE, NOTHING):
        raise InputError(f"a view cannot be called '{name}', since every game has that; rename it")
    if not name.strip():
        raise InputError("a view's name is blank; give it one")
