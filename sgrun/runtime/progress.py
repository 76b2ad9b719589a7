"""How long work tells of its progress: the amount done, and the total."""

import contextlib
import contextvars
import logging
import time
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")
Progress = Callable[[int, int], None]  # a total of 0 is unknown
# Opens a bar under these words, or returns None where nobody would see one.
Display = Callable[[str], contextlib.AbstractContextManager[Progress] | None]

_QUIET = 10.0  # seconds between remarks
_BRIEF = 0.3  # seconds; a loop that ends sooner shows nothing
_listener = contextvars.ContextVar[Progress]("progress", default=lambda done, total: None)
_display = contextvars.ContextVar[Display]("display", default=lambda words: None)


@contextlib.contextmanager
def shown_by(display: Display) -> Iterator[None]:
    """Show the activities within this block on the display."""
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)


@contextlib.contextmanager
def activity(words: str) -> Iterator[Progress]:
    """Give the function that reports this work's progress: on a bar, or else in the log."""
    bar = _display.get()(words)
    if bar is None:
        yield _Percentages(words)
        return
    with bar as progress:
        yield progress


@contextlib.contextmanager
def tracked(words: str, items: Iterable[Item], total: int) -> Iterator[Iterator[Item]]:
    """Give the items to loop over, and show progress if the loop turns out to be long."""

    def reporting(progress: Progress) -> Iterator[Item]:
        shown_from = time.monotonic() + _BRIEF
        for done, item in enumerate(items):
            if time.monotonic() > shown_from:
                progress(done, total)
            yield item

    with activity(words) as progress:
        yield reporting(progress)


class _Percentages:
    """Writes the share that is done to the log, at intervals that double."""

    def __init__(self, words: str) -> None:
        self._words = words
        self._interval = _QUIET
        self._next = time.monotonic() + _QUIET

    def __call__(self, done: int, total: int) -> None:
        if time.monotonic() > self._next:
            self._interval *= 2
            self._next = time.monotonic() + self._interval
            share = f"{done / total:.0%} done" if total else "still at work"
            logging.getLogger("sgrun").info(f"{self._words}: {share}.")


@contextlib.contextmanager
def reporting_to(progress: Progress) -> Iterator[None]:
    """For work that the user's own code starts, and that so cannot be handed a listener."""
    token = _listener.set(progress)
    try:
        yield
    finally:
        _listener.reset(token)


class Remarks:
    """Tells the listener; and now and then the log, which is all that a notebook or a file sees."""

    def __init__(self, words: str) -> None:
        self._words, self._next = words, time.monotonic() + _QUIET

    def __call__(self, done: int, total: int) -> None:
        _listener.get()(done, total)
        if time.monotonic() > self._next:
            self._next = time.monotonic() + _QUIET
            logging.getLogger("sgrun").info(self._words.format(done=done, total=total))
