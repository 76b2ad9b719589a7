"""The compile cache, shared by real processes."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import grimp
import pytest

from sgrun.runtime import cache, release
from tests.support import PATROL, assert_same_tables, cli, finish, wait_for, write

# Two classes of one layout, as learners often are, and one function compiled for each.
RIVALS = """
from typing import NamedTuple
from sgrun.runtime.methods import method
from sgrun.runtime.compiling import compiled

class Double(NamedTuple):
    x: float
    def apply(self, y): return 2 * y

class Triple(NamedTuple):
    x: float
    def apply(self, y): return 3 * y

_apply = method("apply")

@compiled
def run(rival):
    return _apply(rival, (rival.x,))
"""
# Each process waits, with its code compiled, until the other is as far. Then both write.
RACE = """
import pathlib, sys, time, rivals
from sgrun.runtime.cache import CodeCache
save = CodeCache.save_overload

def together(*arguments):
    pathlib.Path(sys.argv[1] + ".ready").touch()
    while not pathlib.Path("go").exists():
        time.sleep(0.001)
    save(*arguments)

CodeCache.save_overload = together
rivals.run(getattr(rivals, sys.argv[1])(1.0))
"""
HITS = "sum(run.stats.cache_hits.values())"
BOTH = f"""
from rivals import *
print(run(Double(1.0)), run(Triple(1.0)), run(Double(1.0)), {HITS})
"""


def start(code, *arguments, **environment):
    environment = os.environ | {"NUMBA_CACHE_DIR": "cache"} | environment
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", code, *arguments], env=environment, **pipes)


def both():
    return finish(start(BOTH))[0].split()


@pytest.mark.slow
def test_racing_writers_and_damage_never_give_the_wrong_code():
    write("rivals.py", RIVALS)
    racers = [start(RACE, name) for name in ("Double", "Triple")]
    wait_for(lambda: len(list(Path().glob("*.ready"))) == 2)
    write("go", "")
    for racer in racers:
        finish(racer)
    assert both() == ["2.0", "3.0", "2.0", "2"]

    one, other = Path("cache").rglob("*.code")
    swapped = other.read_bytes(), one.read_bytes()
    flipped = bytearray(swapped[0])
    flipped[len(flipped) // 2] ^= 1
    for damage in swapped, (swapped[1][:100], flipped):
        one.write_bytes(damage[0])
        other.write_bytes(damage[1])
        assert both() == ["2.0", "3.0", "2.0", "0"]
    assert both()[-1] == "2"


@pytest.mark.slow
def test_without_a_writable_folder_it_says_so_and_works():
    write("rivals.py", RIVALS)
    write("file", "")
    out, err = finish(start(BOTH, NUMBA_CACHE_DIR="file/a", XDG_CACHE_HOME="file/b"))
    assert out.split()[:2] == ["2.0", "3.0"]
    assert "No folder can keep the compiled code" in err


# Numba uses some of these hooks itself, so they are broken for sgrun's purposes alone.
BROKEN = {
    "_rebuild": "del numba.core.compiler.CompileResult._rebuild",
    "_reduce": "del numba.core.compiler.CompileResult._reduce",
    "serialize": """
lacking = sys.modules['numba.core.serialize'] = type(sys)('numba.core.serialize')
vars(lacking).update(vars(numba.core.serialize))
del lacking.dumps
""",
    "_cache": """
import inspect, textwrap
for method in '__init__', 'compile':
    source = textwrap.dedent(inspect.getsource(getattr(dispatcher.Dispatcher, method)))
    exec(source.replace('self._cache.', 'self._kept.').replace('self._cache =', 'self._kept ='),
         vars(dispatcher), renamed := {})
    setattr(dispatcher.Dispatcher, method, renamed[method])
""",
}
NOTICE = "Compiled code cannot be kept with Numba"


def breaking(*hooks):
    """Code that breaks these hooks, to be run before sgrun is imported."""
    start = "import sys, numba\nfrom numba.core import dispatcher, registry\n"
    start += "registry.cpu_target.target_context.refresh()\n"
    return start + "\n".join(BROKEN[hook] for hook in hooks) + "\n"


@pytest.mark.slow
def test_if_a_hook_of_numba_s_fails_it_says_so_once_and_works():
    write("rivals.py", RIVALS)
    both()  # so that there is code to rebuild
    caches = {hook: "cache" if hook == "_rebuild" else hook for hook in BROKEN}
    processes = [
        start(breaking(hook) + BOTH.replace(HITS, "0"), NUMBA_CACHE_DIR=caches[hook])
        for hook in BROKEN
    ]
    for process in processes:
        out, err = finish(process)
        assert out.split()[:3] == ["2.0", "3.0", "2.0"]
        assert err.count(NOTICE) == 1


@pytest.mark.slow
def test_the_commands_work_without_the_hooks():
    words = ["train", str(PATROL), "--stages", "50", "--M", "2", "--seeds", "1", "--no-reference"]
    cli(*words, "--out", "cached")
    commands = [[*words, "--out", "o"], ["check", str(PATROL)], ["plot", "o"]]
    run = f"from sgrun.cli.app import app\nfor words in {commands}:\n"
    run += "    assert not app(words, standalone_mode=False)"
    said = finish(start(breaking(*BROKEN) + run))[1]
    assert said.count(NOTICE) == 1
    assert "is kept" not in said
    assert_same_tables("cached", "o")
    assert list(Path("o/figures").iterdir())


def test_the_imports_that_are_digested_are_those_that_the_linter_finds():
    graph = grimp.build_graph("sgrun", cache_dir=None)
    compiling = graph.find_modules_that_directly_import("sgrun.runtime.compiling")
    packages = {module.split(".")[1] for module in compiling}
    assert {"dynamics", "engine", "evaluation", "solvers"} <= packages
    for package in packages:
        upstream = graph.find_upstream_modules(f"sgrun.{package}", as_package=True)
        imported = {module.split(".")[1] for module in upstream}
        assert imported | {package} <= release.with_imports([package])


FOLDERS = """
from numba import types
from sgrun.dynamics.loop import iterate
from sgrun.engine.loop import play
from sgrun.learners.fixed import Fixed
from sgrun.runtime.cache import code_folder
from sgrun.solvers.substage import solve_all

agents = types.UniTuple(types.NamedUniTuple(types.int64, 1, Fixed), 2)
print(code_folder(solve_all), code_folder(iterate), code_folder(play, [agents]))
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("edited", "compiled_again"),
    [
        ("dynamics/rows.py", ["dynamics", "stage loop"]),
        ("learners/episodic_q.py", ["stage loop"]),
        ("solvers/stage/logit.py", ["solvers", "stage loop"]),
        ("game/arrays.py", ["solvers", "dynamics", "stage loop"]),
        ("_version.py", ["solvers", "dynamics", "stage loop"]),
        ("figures/drawing.py", []),
    ],
)
def test_an_edit_discards_just_the_code_that_may_rest_on_it(edited, compiled_again):
    shutil.copytree(release.PACKAGE, "sgrun")
    before = finish(start(FOLDERS))[0].split()
    with Path("sgrun", edited).open("a") as file:
        file.write("# edited\n")
    after = finish(start(FOLDERS))[0].split()
    folders = zip(["solvers", "dynamics", "stage loop"], before, after, strict=True)
    assert [name for name, old, new in folders if old != new] == compiled_again


@pytest.mark.slow
def test_a_flipped_sign_in_a_rule_of_exact_dynamics_takes_effect():
    shutil.copytree(release.PACKAGE, "sgrun")
    shutil.copytree(cache.cache_root(), "cache/sgrun-compiled")
    train = """
import sgrun, sys
settings = {"init": "uniform", "iterations": 1, "parameters": {"memory": 0}, "out": sys.argv[1]}
print(sgrun.train("prisoners-dilemma", learner="natural-gradient", **settings).policies.prob[0])
"""
    assert float(finish(start(train, "before"))[0]) < 0.5
    rules = Path("sgrun/learners/exact/natural_gradient.py")
    write(rules, rules.read_text().replace("row.q, step)", "row.q, -step)"))
    assert float(finish(start(train, "after"))[0]) > 0.5


def test_nothing_is_kept_inside_the_package():
    assert release.PACKAGE not in cache.cache_root().parents
