"""Compiling the solvers on a second core, so that a first run does not wait for them."""

import contextlib
import subprocess
import sys
from collections.abc import Iterator

from sgrun.game.model import Game
from sgrun.runtime.cache import awaits_caching
from sgrun.solvers.backward import backward_induction
from sgrun.solvers.substage import solve_all


@contextlib.contextmanager
def compiling_meanwhile(wanted: bool) -> Iterator[None]:
    """Compile the solvers while the block runs, if they are wanted and not yet in the cache.

    Numba compiles one function at a time in a process, so this runs the module as another process.
    All that it does is fill the cache. If it fails, this process compiles when it needs to.
    """
    if not (wanted and sys.executable and awaits_caching(solve_all)):
        yield
        return
    nowhere = subprocess.DEVNULL
    command = [sys.executable, "-P", "-m", __name__]
    with subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere) as process:
        try:
            yield
        except BaseException:
            process.kill()
            raise


if __name__ == "__main__":
    # Every game has the same types, so the smallest one compiles the code for all.
    smallest = Game.from_arrays([[[0.0]]], [[[1.0]]], discount=0)
    backward_induction(smallest, M=1, tau=0.0)
