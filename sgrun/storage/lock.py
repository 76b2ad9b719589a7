"""`.lock`: keeping a second command out of a folder.

The system's lock is freed when its process dies, however it dies. Where a file system has no such
lock, a command holds the folder by creating a marker file, which a killed command leaves behind.

One folder may be mounted with locks on one machine and without on another. So each kind of holder
first puts up its own file, and then looks for the other kind's: of two that race, one sees the
other.
"""

import contextlib
import errno
import logging
import os
import sys
from pathlib import Path

from sgrun._errors import InputError
from sgrun._wording import option

log = logging.getLogger("sgrun")

_LOCK_FILE = ".lock"  # what the system locks; it stays, so that all commands lock the same file
_WITH_LOCK = ".held-with-lock"  # the markers of the two kinds of holder
_WITHOUT_LOCK = ".held-without-lock"
_LOCKED_BY_ANOTHER = (errno.EAGAIN, errno.EWOULDBLOCK, errno.EACCES)


def lock_folder(folder: Path) -> contextlib.ExitStack:
    """Create the folder if need be, and hold it until the result is closed."""
    try:
        with contextlib.ExitStack() as undo:
            folder.mkdir(parents=True, exist_ok=True)
            _hold(folder, undo)
            return undo.pop_all()
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write ({error.strerror}); give another {option('out')}"
        ) from None


def _hold(folder: Path, undo: contextlib.ExitStack) -> None:
    """Take the folder, with the system's lock if it has one. `undo` gathers what lets it go."""
    with_lock = folder / _WITH_LOCK
    without_lock = folder / _WITHOUT_LOCK
    descriptor = os.open(folder / _LOCK_FILE, os.O_RDWR | os.O_CREAT, 0o666)
    undo.callback(os.close, descriptor)
    try:
        _set_system_lock(descriptor, locked=True)
    except OSError as error:
        if error.errno in _LOCKED_BY_ANOTHER:
            raise InputError(
                f"{folder} is in use by another sgrun command; wait, or give another "
                f"{option('out')}"
            ) from None
        _put_up(without_lock, rival=with_lock, undo=undo)
        log.warning(
            f"{folder} cannot be locked ({error.strerror}), so the file {_WITHOUT_LOCK} in it "
            "keeps other commands out. If this command is killed, delete that file."
        )
    else:
        undo.callback(_unlock, descriptor)
        with_lock.unlink(missing_ok=True)  # its maker is dead, as the lock was free
        _put_up(with_lock, rival=without_lock, undo=undo)


def _put_up(marker: Path, rival: Path, undo: contextlib.ExitStack) -> None:
    """Create a marker file, and refuse the folder if either marker was there."""
    try:
        marker.touch(exist_ok=False)
    except FileExistsError:
        raise _in_use_error(marker) from None
    undo.callback(_take_down, marker)
    if rival.exists():
        raise _in_use_error(rival)


def _in_use_error(marker: Path) -> InputError:
    return InputError(
        f"{marker.parent} is in use by another sgrun command, or one was killed there; wait, or "
        f"delete {marker} if none is running"
    )


def _take_down(marker: Path) -> None:
    with contextlib.suppress(OSError):  # the next command names a marker that is in its way
        marker.unlink()


def _unlock(descriptor: int) -> None:
    """Free the lock. Closing the file is not enough while a forked process has it open too."""
    with contextlib.suppress(OSError):
        _set_system_lock(descriptor, locked=False)


def _set_system_lock(descriptor: int, locked: bool) -> None:
    """Take or free the system's lock without waiting, or raise OSError."""
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK if locked else msvcrt.LK_UNLCK, 1)
    else:
        try:
            from fcntl import LOCK_EX, LOCK_NB, LOCK_UN, flock
        except ImportError:
            raise OSError(errno.ENOSYS, "this Python has no flock") from None
        flock(descriptor, (LOCK_EX | LOCK_NB) if locked else LOCK_UN)
