"""Saying each notice once."""

import contextlib
import logging
import os
from collections.abc import Iterator

from sgrun._command import one_command

# As `extra`: a notice about the kind of experiment, which a loop of calls need not repeat.
STANDING = {"standing": True}
_standing: set[tuple[str, str]] = set()


@contextlib.contextmanager
def each_once(afresh: bool = False) -> Iterator[None]:
    """Within the block no notice repeats. Unless `afresh`, nor does an earlier standing one.

    Every command and public function runs in such a block, so it also marks out `one_command`.
    """
    said: set[tuple[str, str]] = set()

    def is_new(record: logging.LogRecord) -> bool:
        known = _standing if hasattr(record, "standing") and not afresh else said
        notice = (os.getcwd(), record.getMessage())
        new = notice not in known
        known.add(notice)
        return new

    log = logging.getLogger("sgrun")
    nested = any(getattr(other, "__name__", "") == "is_new" for other in log.filters)
    if not nested:
        log.addFilter(is_new)
    try:
        with one_command():
            yield
    finally:
        log.removeFilter(is_new)
