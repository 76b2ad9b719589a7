"""What is measured in fresh processes: whole commands, and memory."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from problem import spread, table

SGRUN = (sys.executable, "-m", "sgrun")
EVALUATE = """
import sys, time, numpy as np, sgrun
from sgrun.evaluation.assessment import Assessment
from sgrun.game.profile import Profiles
for S, M in (10, 1), map(int, sys.argv[1:3]):
    name = f"random-zero-sum(states={S},actions=5,successors=4)"
    game = sgrun.load_game(name, discount=sys.argv[3])
    profile = np.random.default_rng(0).dirichlet(np.ones(5), (M, 2 * S)).reshape(1, M, -1)
    started = time.perf_counter()
    Assessment(game, Profiles(profile))
print(time.perf_counter() - started)
"""
LOOP_ALONE = """
import time, sgrun
from concurrent.futures import ThreadPoolExecutor
from sgrun.engine.agent import Rule
from sgrun.engine.block import Block
from sgrun.learners.episodic_q import LEARNER
from sgrun.engine.process import Conditions
game = sgrun.load_game("patrol")
rules = [Rule(LEARNER, LEARNER.defaults)] * 2
def play(M):
    Block(Conditions(game, rules, M, 20_000 * M), range(16)).advance(20_000 * M)
play(1)
started = time.perf_counter()
list(ThreadPoolExecutor(2).map(play, range(1, 51)))
print(time.perf_counter() - started)
"""
SOLVE = """
import time, sgrun
for seed in 1, 0:
    game = sgrun.load_game(f"random-zero-sum(states=100,actions=4,seed={seed})")
    started = time.perf_counter()
    sgrun.solve(game, stationary=True)
print(time.perf_counter() - started)
"""


def run(
    *commands: tuple[object, ...], folder: str | None = None, **variables: str
) -> tuple[float, float, str]:
    """Run commands at once. Returns the seconds, and the last one's peak MB and output."""
    with tempfile.TemporaryDirectory() as fresh:
        started = time.perf_counter()
        options = {
            "cwd": folder or fresh,
            "env": os.environ | variables,
            "stderr": subprocess.DEVNULL,
        }
        running = [
            subprocess.Popen(map(str, c), stdout=subprocess.PIPE, text=True, **options)
            for c in commands
        ]
        for process in running:
            output = process.stdout.read()
            _, status, usage = os.wait4(process.pid, 0)
            assert status == 0, process.args
        return time.perf_counter() - started, usage.ru_maxrss / 1e3, output


def python(code: str, *words: object) -> tuple[float, float]:
    """The seconds that the code prints, and its peak memory."""
    _, memory, output = run((sys.executable, "-c", code, *words))
    return float(output), memory


def commands() -> None:
    rows: list[list[object]] = []

    def row(name: str, results: list[tuple[float, ...]]) -> None:
        seconds = np.array([result[0] for result in results])
        shown = spread(seconds) if len(results) > 1 else f"{seconds[0]:.3g}"
        rows.append([name, shown, f"{max(result[1] for result in results):,.0f}"])

    with tempfile.TemporaryDirectory() as cache:
        row(
            "the very first `train patrol`",
            [run((*SGRUN, "train", "patrol"), NUMBA_CACHE_DIR=cache)],
        )
    run((*SGRUN, "train", "patrol"))
    row("`train patrol`", [run((*SGRUN, "train", "patrol")) for _ in range(5)])
    pairs = [(run((*SGRUN, "sweep", "--M", "1..50")), python(LOOP_ALONE)) for _ in range(3)]
    row("`sweep --M 1..50`: 800 runs, 408 million stages", [whole for whole, _ in pairs])
    row("… its stage loop alone", [loop for _, loop in pairs])
    with tempfile.TemporaryDirectory() as folder:
        for words in ("train", "patrol"), ("sweep", "--M", "1..50"):
            run((*SGRUN, *words), folder=folder)
        row("`plot` of both: 15 figures", [run((*SGRUN, "plot"), folder=folder) for _ in range(3)])
    row(
        "`solve(stationary=True)`, 100 dense states, 4×4, once loaded",
        [python(SOLVE) for _ in range(3)],
    )
    sparse = "random-zero-sum(states={},actions=5,successors=4)".format
    row(
        "`solve --M 1..50`, 1,500 sparse states, 5×5",
        [run((*SGRUN, "solve", sparse(1500), "--M", "1..50"))],
    )
    with tempfile.TemporaryDirectory() as folder:
        many = (*SGRUN, "sweep", "--M", "1..5", "--seeds", 20_000, "--episodes", 100)
        row("a sweep of 100,000 short runs", [run(many, folder=folder)])
        files = sum(path.is_file() for path in Path(folder).rglob("*"))
        row(f"… run again, with its {files} files", [run(many, folder=folder) for _ in range(3)])
        for states in 4000, 40_000:
            run((*SGRUN, "convert", sparse(states), f"{states}.csv"), folder=folder)
            row(
                f"`check` on a CSV of {25 * states:,} rows",
                [run((*SGRUN, "check", f"{states}.csv"), folder=folder)],
            )
    table(["Two cores", "seconds", "peak MB"], rows)


def scaling() -> None:
    sweep = (*SGRUN, "sweep", "--episodes", 2e5, "--no-reference")
    halves = [
        (*sweep, "--jobs", 1, "--M", ",".join(map(str, range(5 + k, 21, 2))), "--out", k)
        for k in (0, 1)
    ]
    ways = (*([(*sweep, "--M", "5..20", "--jobs", jobs)] for jobs in (1, 2)), halves)
    one, two, apart = np.array([[run(*way)[0] for way in ways] for _ in range(3)]).T
    rows = [["`--jobs 2`", spread(one / two)], ["two independent processes", spread(one / apart)]]
    table(["640 million stages, start-up included", "speed / `--jobs 1`"], rows)


def sizes() -> None:
    rows = []
    for S, M in (100, 20), (1000, 20), (10_000, 20), (1000, 10), (1000, 100), (1000, 1000):
        (discounted, first), (averaged, second) = (python(EVALUATE, S, M, d) for d in (0.95, 1))
        rows.append(
            [
                f"{S:,}",
                f"{M:,}",
                f"{discounted:.3g}",
                f"{averaged:.3g}",
                f"{max(first, second):,.0f}",
            ]
        )
    table(["States", "M", "seconds, γ = 0.95", "seconds, γ = 1", "peak MB"], rows)


STUDY_ALONE = """
import time, numpy as np, sgrun
from concurrent.futures import ThreadPoolExecutor
from sgrun.engine.agent import Rule
from sgrun.engine.block import Block
from sgrun.engine.process import Conditions
from sgrun.learners.episodic_q import LEARNER
def play(cell, stages=10**6):
    step = {"scale": cell[1], "offset": 1, "power": 0.85}
    rule = Rule(LEARNER, LEARNER.defaults | {"step": step})
    Block(Conditions(games[cell[0]], [rule] * 2, 10, stages), range(16)).advance(stages)
games = [sgrun.load_game("prisoners-dilemma", discount=d) for d in np.linspace(0.5, 0.95, 20)]
play((0, 1), 10)
cells = [(g, s) for g in range(20) for s in np.geomspace(0.01, 1, 20)]
started = time.perf_counter()
list(ThreadPoolExecutor(2).map(play, cells))
print(time.perf_counter() - started)
"""


RULES = """
import time, itertools, sgrun
def step(state, joint):
    (x, y), (a, b) = state, joint
    paid = (a - b) * x / 316, (b - a) * y / 316
    return [(0.9, paid, ((x + a - 2) % 316, (y + b - 2) % 316)), (0.1, paid, ((x + 1) % 316, y))]
started = time.perf_counter()
for state in itertools.product(range(316), repeat=2):
    for joint in itertools.product(range(5), repeat=2):
        step(state, joint)
build, alone = sgrun.Game.from_rules, time.perf_counter() - started
started = time.perf_counter()
build(agents=["a", "b"], discount=0.9, start=(0, 0), actions=[list(range(5))] * 2, step=step)
print(time.perf_counter() - started, alone)
"""


def rules() -> None:
    _, memory, output = run((sys.executable, "-c", RULES))
    whole, alone = map(float, output.split())
    rows = [[f"{whole:.3g}", f"{alone:.3g}", f"{whole / alone:.2f}", f"{memory:,.0f}"]]
    table(["`from_rules`, seconds", "the rules alone", "ratio", "peak MB"], rows)


def study() -> None:
    grid = ("--vary", "discount=linspace(0.5,0.95,20)", "--vary", "step.scale=geomspace(0.01,1,20)")
    run((*SGRUN, "train", "prisoners-dilemma"))
    whole, memory, _ = run((*SGRUN, "sweep", "prisoners-dilemma", "--stages", 1e6, *grid))
    alone, _ = python(STUDY_ALONE)
    rows = [[f"{whole:.3g}", f"{alone:.3g}", f"{whole / alone:.2f}", f"{memory:,.0f}"]]
    table(["The study, seconds", "its stage loop alone", "ratio", "peak MB"], rows)


def largest() -> None:
    rows, game = [], "random-zero-sum(states={},actions={},successors=4)".format
    common = ("--no-reference", "--set", "record.per_decade=0")
    for seeds in 1, 16:  # which compile
        run((*SGRUN, "train", game(2000, 5), "--episodes", 10, "--seeds", seeds, *common))
    for S, A, M, seeds, jobs in (
        (10_000, 5, 10, 16, 1),
        (100_000, 5, 20, 1, 2),
        (10**6, 3, 10, 1, 2),
    ):
        seconds, memory, _ = run(
            (*SGRUN, "train", game(S, A), "--M", M, "--seeds", seeds, "--jobs", jobs, *common)
        )
        rows.append([f"{S:,}", f"{A}×{A}", M, seeds, jobs, f"{seconds:.3g}", f"{memory:,.0f}"])
    table(["States", "actions", "M", "seeds", "cores", "seconds", "peak MB"], rows)
