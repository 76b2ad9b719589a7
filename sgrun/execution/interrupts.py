"""Turning Ctrl-C into a request to stop, so that it cannot land in the middle of a write."""

import contextlib
import signal
import threading
from collections.abc import Iterator

from sgrun.runtime.halting import Halt


@contextlib.contextmanager
def deferred_interrupt() -> Iterator[Halt]:
    """Raise the halt on SIGINT or SIGTERM, and raise KeyboardInterrupt after the block.

    A second signal raises at once.
    """
    stop = Halt()

    def handle(number: int, frame: object) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        stop.set()

    earlier_handlers = {}
    if threading.current_thread() is threading.main_thread():  # no other may set a handler
        for number in signal.SIGINT, signal.SIGTERM:
            earlier_handlers[number] = signal.signal(number, handle)
    try:
        yield stop
    finally:
        for number, handler in earlier_handlers.items():
            signal.signal(number, handler or signal.SIG_DFL)
    if stop.is_set():
        raise KeyboardInterrupt
