"""What lasts for one command, or for one call of a public function, and begins anew in the next.

Two things do: the notices that have been logged, so that none is repeated, and the results of the
functions that are wrapped in `once_per_command`. A notice is a message to the "sgrun" logger.
"""

import contextlib
import contextvars
import logging
import os
from collections.abc import Callable, Hashable, Iterator
from typing import Any, TypeVar

Result = TypeVar("Result")
_Notice = tuple[str, str]  # the working directory, and the message

# Log a notice with `extra=STANDING` if it is about the kind of experiment, such as whether
# Theorem 3 applies. A loop of calls from Python then does not repeat it at all.
STANDING = {"standing": True}

_results = contextvars.ContextVar[dict[Hashable, Any] | None]("results", default=None)
_standing_notices: set[_Notice] = set()  # logged so far in this process


@contextlib.contextmanager
def one_command(repeat_standing_notices: bool = False) -> Iterator[None]:
    """Mark out a command, within which no notice repeats and `once_per_command` keeps results.

    A standing notice from an earlier command is not repeated either, unless that is asked for.
    A command that starts within another has results of its own, and shares the other's notices.
    """
    log = logging.getLogger("sgrun")
    no_repeats = _NoRepeats(repeat_standing_notices)
    is_nested = any(isinstance(other, _NoRepeats) for other in log.filters)
    if not is_nested:
        log.addFilter(no_repeats)
    token = _results.set({})
    try:
        yield
    finally:
        _results.reset(token)
        log.removeFilter(no_repeats)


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


class _NoRepeats(logging.Filter):
    """Lets each notice through only the first time that it is logged."""

    def __init__(self, repeat_standing_notices: bool) -> None:
        super().__init__()
        self._seen: set[_Notice] = set()
        self._seen_standing = self._seen if repeat_standing_notices else _standing_notices

    def filter(self, record: logging.LogRecord) -> bool:
        seen = self._seen_standing if hasattr(record, "standing") else self._seen
        notice = (os.getcwd(), record.getMessage())
        is_new = notice not in seen
        seen.add(notice)
        return is_new
