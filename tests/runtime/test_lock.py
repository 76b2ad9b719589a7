"""A folder has one holder at a time, whatever its file system can do."""

import contextlib
import errno
import os
import sys
from pathlib import Path

import pytest

import sgrun
from sgrun.storage.lock import lock_folder

fcntl = pytest.importorskip("fcntl")
FOLDER = Path("o")
SYSTEMS = ["flock", "no fcntl", "ENOSYS", "ENOLCK", "EOPNOTSUPP"]


def hold(system):
    def refuse(descriptor, operation):
        raise OSError(getattr(errno, system), os.strerror(getattr(errno, system)))

    with pytest.MonkeyPatch.context() as patch:
        if system == "no fcntl":
            patch.setitem(sys.modules, "fcntl", None)
        elif system != "flock":
            patch.setattr(fcntl, "flock", refuse)
        return lock_folder(FOLDER)


@pytest.mark.parametrize("first", SYSTEMS)
def test_a_second_holder_is_refused_until_the_first_is_done(first, caplog):
    with hold(first):
        assert ("cannot be locked" in caplog.text) == (first != "flock")
        for second in SYSTEMS:
            with pytest.raises(sgrun.InputError, match="in use by another sgrun command"):
                hold(second)
    for second in SYSTEMS:
        hold(second).close()
    assert os.listdir(FOLDER) == [".lock"]


@pytest.mark.parametrize("system", ["flock", "ENOSYS"])
def test_what_a_killed_holder_leaves_is_cleared_or_named(system):
    with hold(system):
        (marker,) = FOLDER.glob(".held-*")
    marker.touch()
    named = pytest.raises(sgrun.InputError, match=f"delete {marker} if none is running")
    with contextlib.nullcontext() if system == "flock" else named:
        hold(system).close()
