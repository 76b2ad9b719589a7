"""What is measured in fresh processes: whole commands, and memory.

Each of the scripts below runs in a process of its own, and prints the seconds of its timed part.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from problem import median_and_range, print_table

EVALUATION_SCRIPT = """
import sys
import time

import numpy as np

import sgrun
from sgrun.evaluation.assessment import Assessment
from sgrun.game.profile import Profiles

def seconds_to_evaluate(S, M, discount):
    name = f"random-zero-sum(states={S},actions=5,successors=4)"
    game = sgrun.load_game(name, discount=discount)
    prob = np.random.default_rng(0).dirichlet(np.ones(5), size=(M, 2 * S)).reshape(1, M, -1)
    started = time.perf_counter()
    Assessment(game, Profiles(prob))
    return time.perf_counter() - started

S, M, discount = sys.argv[1:]
seconds_to_evaluate(S=10, M=1, discount=discount)  # loads the compiled code
print(seconds_to_evaluate(int(S), int(M), discount))
"""

SWEEP_LOOP_SCRIPT = """
import time
from concurrent.futures import ThreadPoolExecutor

import sgrun
from sgrun.engine.agent import Rule
from sgrun.engine.block import Block
from sgrun.engine.process import Conditions
from sgrun.learners.episodic_q import LEARNER

game = sgrun.load_game("patrol")
rules = [Rule(LEARNER, LEARNER.defaults)] * 2

def play(M):
    stages = 20_000 * M
    block = Block(Conditions(game, rules, M=M, budget=stages), seeds=range(16))
    block.advance(stages)

play(M=1)  # loads the compiled code
started = time.perf_counter()
list(ThreadPoolExecutor(max_workers=2).map(play, range(1, 51)))
print(time.perf_counter() - started)
"""

STATIONARY_SCRIPT = """
import time

import sgrun

def seconds_to_solve(seed):
    game = sgrun.load_game(f"random-zero-sum(states=100,actions=4,seed={seed})")
    started = time.perf_counter()
    sgrun.solve(game, stationary=True)
    return time.perf_counter() - started

seconds_to_solve(seed=1)  # loads the compiled code
print(seconds_to_solve(seed=0))
"""

STUDY_LOOP_SCRIPT = """
import itertools
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import sgrun
from sgrun.engine.agent import Rule
from sgrun.engine.block import Block
from sgrun.engine.process import Conditions
from sgrun.learners.episodic_q import LEARNER

def play(cell, stages=10**6):
    game, step_scale = cell
    step = {"scale": step_scale, "offset": 1, "power": 0.85}
    rules = [Rule(LEARNER, LEARNER.defaults | {"step": step})] * 2
    block = Block(Conditions(game, rules, M=10, budget=stages), seeds=range(16))
    block.advance(stages)

discounts = np.linspace(0.5, 0.95, 20)
step_scales = np.geomspace(0.01, 1, 20)
games = [sgrun.load_game("prisoners-dilemma", discount=discount) for discount in discounts]
cells = list(itertools.product(games, step_scales))

play((games[0], 1), stages=10)  # loads the compiled code
started = time.perf_counter()
list(ThreadPoolExecutor(max_workers=2).map(play, cells))
print(time.perf_counter() - started)
"""

# This one prints two times: of building the game, and of only calling its rules.
RULES_SCRIPT = """
import itertools
import time

import sgrun

def step(state, joint):
    x, y = state
    a, b = joint
    rewards = ((a - b) * x / 316, (b - a) * y / 316)
    steered = ((x + a - 2) % 316, (y + b - 2) % 316)
    drifted = ((x + 1) % 316, y)
    return [(0.9, rewards, steered), (0.1, rewards, drifted)]

from_rules = sgrun.Game.from_rules  # the first use of sgrun, which loads it

started = time.perf_counter()
for state in itertools.product(range(316), repeat=2):
    for joint in itertools.product(range(5), repeat=2):
        step(state, joint)
rules_seconds = time.perf_counter() - started

started = time.perf_counter()
from_rules(agents=["a", "b"], discount=0.9, start=(0, 0), actions=[list(range(5))] * 2, step=step)
print(time.perf_counter() - started, rules_seconds)
"""

Command = list[str]


class Measurement(NamedTuple):
    """What a process took, and what it printed."""

    seconds: float
    peak_mb: float
    output: str


def measure(
    *commands: Command, folder: str | None = None, environment: dict[str, str] | None = None
) -> Measurement:
    """Run commands at once, and return the seconds for all, and the last one's memory and output.

    They run in `folder`, or else in an empty one. `environment` adds to this process's variables.
    """
    with tempfile.TemporaryDirectory() as empty_folder:
        started = time.perf_counter()
        processes = []
        for command in commands:
            process = subprocess.Popen(
                command,
                cwd=folder or empty_folder,
                env=os.environ | (environment or {}),
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                text=True,
            )
            processes.append(process)
        for process in processes:
            output = process.stdout.read()
            _, status, usage = os.wait4(process.pid, 0)  # which, unlike `wait`, tells the memory
            assert status == 0, process.args
        seconds = time.perf_counter() - started
        return Measurement(seconds, peak_mb=usage.ru_maxrss / 1e3, output=output)


def sgrun_command(line: str) -> Command:
    """Return the command `sgrun LINE`. Only spaces part its words, and no shell reads it."""
    return [sys.executable, "-m", "sgrun", *line.split()]


def measure_script(script: str, *arguments: object) -> Measurement:
    """Run a script, and return the seconds that it prints in place of the whole process's."""
    words = [str(argument) for argument in arguments]
    process = measure([sys.executable, "-c", script, *words])
    return process._replace(seconds=float(process.output))


def sparse_game(states: int, actions: int = 5) -> str:
    """Name a random zero-sum game in which each joint action has four successors."""
    return f"random-zero-sum(states={states},actions={actions},successors=4)"


def command_row(name: str, measurements: list[Measurement]) -> list[str]:
    """Write a name, the seconds and the peak memory, for one or several measurements."""
    seconds = np.array([measurement.seconds for measurement in measurements])
    peak_mb = max(measurement.peak_mb for measurement in measurements)
    seconds_cell = median_and_range(seconds) if len(seconds) > 1 else f"{seconds[0]:.3g}"
    return [name, seconds_cell, f"{peak_mb:,.0f}"]


def train_rows() -> list[list[str]]:
    """Time `train` with nothing compiled, and then with everything compiled."""
    train = sgrun_command("train patrol")
    with tempfile.TemporaryDirectory() as empty_cache:
        first = measure(train, environment={"NUMBA_CACHE_DIR": empty_cache})
    measure(train)  # fills the usual cache
    compiled = [measure(train) for _ in range(5)]
    return [
        command_row("the very first `train patrol`", [first]),
        command_row("`train patrol`", compiled),
    ]


def sweep_rows() -> list[list[str]]:
    """Time the default sweep, in turns with its stage loop alone."""
    sweeps = []
    loops = []
    for _ in range(3):
        sweeps.append(measure(sgrun_command("sweep --M 1..50")))
        loops.append(measure_script(SWEEP_LOOP_SCRIPT))
    return [
        command_row("`sweep --M 1..50`: 800 runs, 408 million stages", sweeps),
        command_row("… its stage loop alone", loops),
    ]


def plot_rows() -> list[list[str]]:
    """Time `plot` on the results of `train` and of the default sweep."""
    with tempfile.TemporaryDirectory() as folder:
        measure(sgrun_command("train patrol"), folder=folder)
        measure(sgrun_command("sweep --M 1..50"), folder=folder)
        plots = [measure(sgrun_command("plot"), folder=folder) for _ in range(3)]
    return [command_row("`plot` of both: 15 figures", plots)]


def solve_rows() -> list[list[str]]:
    """Time a stationary solution of a dense game, and episodic solutions of a sparse one."""
    stationary = [measure_script(STATIONARY_SCRIPT) for _ in range(3)]
    episodic = measure(sgrun_command(f"solve {sparse_game(states=1500)} --M 1..50"))
    return [
        command_row("`solve(stationary=True)`, 100 dense states, 4×4, once loaded", stationary),
        command_row("`solve --M 1..50`, 1,500 sparse states, 5×5", [episodic]),
    ]


def many_runs_rows() -> list[list[str]]:
    """Time a sweep of many short runs, and the same command once they are all stored."""
    sweep = sgrun_command("sweep --M 1..5 --seeds 20000 --episodes 100")
    with tempfile.TemporaryDirectory() as folder:
        first = measure(sweep, folder=folder)
        file_count = sum(path.is_file() for path in Path(folder).rglob("*"))
        repeats = [measure(sweep, folder=folder) for _ in range(3)]
    return [
        command_row("a sweep of 100,000 short runs", [first]),
        command_row(f"… run again, with its {file_count} files", repeats),
    ]


def check_rows() -> list[list[str]]:
    """Time `check` on large CSV files, which have a row for each state and joint action."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for states in (4000, 40_000):
            measure(sgrun_command(f"convert {sparse_game(states)} {states}.csv"), folder=folder)
            check = measure(sgrun_command(f"check {states}.csv"), folder=folder)
            rows.append(command_row(f"`check` on a CSV of {25 * states:,} rows", [check]))
    return rows


def commands() -> None:
    """Print the time and memory of whole commands."""
    rows = train_rows()
    rows += sweep_rows()
    rows += plot_rows()
    rows += solve_rows()
    rows += many_runs_rows()
    rows += check_rows()
    print_table(["Two cores", "seconds", "peak MB"], rows)


def scaling() -> None:
    """Print the speed-up from a second job, beside that from halving the sweep by hand."""
    sweep = "sweep --episodes 2e5 --no-reference"
    one_job = sgrun_command(f"{sweep} --M 5..20 --jobs 1")
    two_jobs = sgrun_command(f"{sweep} --M 5..20 --jobs 2")
    odd_half = sgrun_command(f"{sweep} --jobs 1 --M 5,7,9,11,13,15,17,19 --out 0")
    even_half = sgrun_command(f"{sweep} --jobs 1 --M 6,8,10,12,14,16,18,20 --out 1")

    job_speedups = []
    process_speedups = []
    for _ in range(3):
        one_job_seconds = measure(one_job).seconds
        job_speedups.append(one_job_seconds / measure(two_jobs).seconds)
        process_speedups.append(one_job_seconds / measure(odd_half, even_half).seconds)
    rows = [
        ["`--jobs 2`", median_and_range(np.array(job_speedups))],
        ["two independent processes", median_and_range(np.array(process_speedups))],
    ]
    print_table(["640 million stages, start-up included", "speed / `--jobs 1`"], rows)


def evaluation_row(S: int, M: int) -> list[str]:
    """Time one evaluation of a sparse game with discounting, and one without."""
    discounted = measure_script(EVALUATION_SCRIPT, S, M, "0.95")
    averaged = measure_script(EVALUATION_SCRIPT, S, M, "1")
    peak_mb = max(discounted.peak_mb, averaged.peak_mb)
    return [
        f"{S:,}",
        f"{M:,}",
        f"{discounted.seconds:.3g}",
        f"{averaged.seconds:.3g}",
        f"{peak_mb:,.0f}",
    ]


def sizes() -> None:
    """Print how one evaluation grows with the states, and then with M."""
    rows = [evaluation_row(S, M=20) for S in (100, 1000, 10_000)]
    rows += [evaluation_row(S=1000, M=M) for M in (10, 100, 1000)]
    print_table(["States", "M", "seconds, γ = 0.95", "seconds, γ = 1", "peak MB"], rows)


def overhead_row(whole_seconds: float, core_seconds: float, peak_mb: float) -> list[str]:
    """Write the time of a whole task, that of its unavoidable core, their ratio and the memory."""
    ratio = whole_seconds / core_seconds
    return [f"{whole_seconds:.3g}", f"{core_seconds:.3g}", f"{ratio:.2f}", f"{peak_mb:,.0f}"]


def rules() -> None:
    """Print the time to build a game from its rules, beside that of only calling them."""
    process = measure([sys.executable, "-c", RULES_SCRIPT])
    build_seconds, rules_seconds = map(float, process.output.split())
    row = overhead_row(build_seconds, rules_seconds, process.peak_mb)
    print_table(["`from_rules`, seconds", "the rules alone", "ratio", "peak MB"], [row])


def study() -> None:
    """Print the time of a study over a 20 × 20 grid, beside that of its stage loop alone."""
    grid = "--vary discount=linspace(0.5,0.95,20) --vary step.scale=geomspace(0.01,1,20)"
    measure(sgrun_command("train prisoners-dilemma"))  # compiles
    sweep = measure(sgrun_command(f"sweep prisoners-dilemma --stages 1e6 {grid}"))
    loop = measure_script(STUDY_LOOP_SCRIPT)
    row = overhead_row(sweep.seconds, loop.seconds, sweep.peak_mb)
    print_table(["The study, seconds", "its stage loop alone", "ratio", "peak MB"], [row])


def measure_training(game: str, flags: str) -> Measurement:
    """Run `train` with no reference solution, and with an evaluation only at the end."""
    return measure(sgrun_command(f"train {game} {flags} --no-reference --set record.per_decade=0"))


def training_row(S: int, A: int, M: int, seeds: int, jobs: int) -> list[str]:
    """Time `train` on a sparse game with S states and A actions for each agent."""
    train = measure_training(sparse_game(S, A), f"--M {M} --seeds {seeds} --jobs {jobs}")
    size_cells = [f"{S:,}", f"{A}×{A}", str(M), str(seeds), str(jobs)]
    return [*size_cells, f"{train.seconds:.3g}", f"{train.peak_mb:,.0f}"]


def largest() -> None:
    """Print the time and memory of `train` on the largest games."""
    for seeds in (1, 16):  # each width of block is compiled apart
        measure_training(sparse_game(states=2000), f"--episodes 10 --seeds {seeds}")
    rows = [
        training_row(S=10_000, A=5, M=10, seeds=16, jobs=1),
        training_row(S=100_000, A=5, M=20, seeds=1, jobs=2),
        training_row(S=1_000_000, A=3, M=10, seeds=1, jobs=2),
    ]
    print_table(["States", "actions", "M", "seeds", "cores", "seconds", "peak MB"], rows)
