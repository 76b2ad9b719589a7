"""sgrun keeps Numba inside `runtime`, and leaves the rest of the process alone."""

import ast
import re
import runpy
import sys

import pytest

from tests.support import PATROL, PLUGIN, ROOT, finish, spawn

PRIVATE = {"_cache", "_can_compile", "_getvalue", "_nrt", "_rebuild", "_reduce", "targetoptions"}

NEIGHBOUR = """
import collections, gc, linecache, logging, os, pathlib, random, signal, sys, threading, warnings
import matplotlib, matplotlib.figure, numba, numpy as np, pandas, pyarrow.parquet
import scipy.optimize, scipy.sparse.linalg, scipy.special, scipy.stats

def state():
    root, ours = logging.getLogger(), logging.getLogger("sgrun")
    return {
        "logging": [(log.level, log.handlers[:], log.filters[:]) for log in (root, ours)],
        "warnings": (warnings.filters[:], warnings.showwarning),
        "matplotlib": (dict.copy(matplotlib.rcParams), "matplotlib.pyplot" in sys.modules),
        "signals": [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)],
        "gc": (gc.isenabled(), gc.get_threshold(), gc.get_freeze_count()),
        "numpy": (np.geterr(), np.get_printoptions(), np.random.get_state()[1].tolist()),
        "random": random.getstate(),
        "numba": {name: value for name, value in vars(numba.config).items() if name.isupper()},
        "process": (dict(os.environ), os.getcwd(), sys.path[:], sys.getrecursionlimit()),
        "hooks": (sys.excepthook, sys.stdout, sys.stderr, threading.active_count()),
    }

before = state()
import sgrun
from sgrun.runtime import halting
game = sgrun.load_game(sys.argv[1])

# The neighbour's own compilations are neither announced nor halted.
said = []
log = logging.getLogger("sgrun")
log.setLevel(logging.INFO)
log.addFilter(said.append)
Pair = collections.namedtuple("Pair", "strategy update")

@numba.njit
def partly(pair):
    with numba.objmode(y="int64"):
        y = len(str(pair.update))
    return (pair.strategy + y) >> 1, pair.strategy / 2, pair.strategy < y

@numba.jit(forceobj=True)
def looping(n):
    total = len(str(object))
    for i in range(n):
        total += i
    return total

halt = halting.Halt()
halt.set()
with halting.heeding(halt):
    assert partly(Pair(-7, 123)) == (-2, -3.5, True)
    assert looping(3) == 19
assert not said
log.setLevel(logging.NOTSET)
log.removeFilter(said.append)

file = pathlib.Path("boltzmann.py")
file.write_text(pathlib.Path(sys.argv[2]).read_text())
given = {"M": 2, "stages": 9, "seeds": 1, "reference": False}
sgrun.train(game, plugin=file, learner="boltzmann-q", **given).figures()
after = state()
assert before == after, [(before[key], after[key]) for key in before if before[key] != after[key]]
assert "boltzmann" not in sys.modules
file.write_text("edited")
linecache.checkcache()
assert linecache.getline(str(file), 1) == "edited\\n"
"""


def uses_of_numba(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        modules = [getattr(node, "module", None) or ""]
        if isinstance(node, ast.Import):
            modules = [alias.name for alias in node.names]
        yield from (name for name in modules if name.split(".")[0] in ("numba", "llvmlite"))
        yield from PRIVATE & {getattr(node, "attr", None), getattr(node, "arg", None)}


def test_only_runtime_touches_numba():
    package = ROOT / "sgrun"
    users = {path.parent for path in package.rglob("*.py") if any(uses_of_numba(path))}
    assert users == {package / "runtime"}


@pytest.mark.slow
def test_other_code_in_the_process_is_left_alone():
    finish(spawn(PATROL, PLUGIN, program=(sys.executable, "-c", NEIGHBOUR)))


def test_each_dependency_has_an_oldest_version(capsys):
    runpy.run_path(str(ROOT / ".ci" / "oldest.py"))
    pins = capsys.readouterr().out.split()
    assert any(pin.startswith("numba==") for pin in pins)
    assert all(re.fullmatch(r"[\w\[\]]+==[\d.]+", pin) for pin in pins)
