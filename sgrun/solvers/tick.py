"""How a solver lets its caller show progress, and stop it."""

from collections.abc import Callable

# Called once for each substage that is solved, or each step of a search. It may raise, to stop.
Tick = Callable[[], None]


def no_tick() -> None:
    """Do nothing, for a caller that shows no progress."""
