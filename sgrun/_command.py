"""Doing something once in a command, or in a call of a public function, and anew in the next."""

import contextlib
import contextvars
from collections.abc import Callable, Hashable, Iterator
from typing import Any, TypeVar

Result = TypeVar("Result")

_results = contextvars.ContextVar[dict[Hashable, Any] | None]("results", default=None)


@contextlib.contextmanager
def one_command() -> Iterator[None]:
    """Mark out a command. One that the user's code starts within it has results of its own."""
    token = _results.set({})
    try:
        yield
    finally:
        _results.reset(token)


def once_per_command(function: Callable[..., Result]) -> Callable[..., Result]:
    """Keep the function's results until the command ends. Outside a command, nothing is kept."""

    def remembered(*arguments: Hashable) -> Result:
        results = _results.get()
        if results is None:
            return function(*arguments)
        key = (function, arguments)
        if key not in results:
            results[key] = function(*arguments)
        result: Result = results[key]
        return result

    return remembered
