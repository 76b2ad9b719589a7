"""The problem that every rival solves, and how they are timed.

The game has two agents, S states and A actions for each agent. An episode has M stages.
"""

import ctypes
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import sgrun
from sgrun.engine.world import build_world
from sgrun.game.arrays import Floats, Ints, horizons
from sgrun.game.internal import arrays_of


def unpack_alias_table(columns: Ints) -> tuple[Floats, Ints]:
    """Split the columns [..., 2] of sgrun's alias tables into the two arrays that rivals read.

    `keep` [...] is the chance that a column gives its own state. `outcome` [..., 2] is that state
    and then its alias, which sgrun packs into the two halves of one integer.
    """
    keep = columns[..., 0].copy().view(float)
    packed_states = columns[..., 1]
    outcome = np.stack([packed_states & 0xFFFFFFFF, packed_states >> 32], axis=-1)
    return keep, outcome


def step_sizes(episodes: int) -> Floats:
    """Return Algorithm 1's default step size after each number of visits, as [episodes]."""
    return (1 / (1 + np.arange(episodes))) ** 0.85


S = 10
A = 3
M = 10
TAU = 0.1
EPISODES = 20_000
SEEDS = 16  # which fill one of sgrun's blocks
GAME = sgrun.load_game(f"random-zero-sum(states={S},actions={A})")
GAMMA = GAME.discount[0]
REWARDS = arrays_of(GAME).rewards.reshape(2, S, A, A)
ALPHA = step_sizes(EPISODES)
# The columns after the kernel's are those of the start distribution.
_KERNEL_COLUMNS = build_world(GAME).columns[: S * A * A * S]
KEEP, OUTCOME = unpack_alias_table(_KERNEL_COLUMNS.reshape(S, A, A, S, 2))


class Rival(NamedTuple):
    """One implementation in a race, which may be sgrun's."""

    name: str
    stages: int  # played by one call of `run`
    run: Callable[[], Any]


def optimistic_start() -> tuple[Floats, Floats]:
    """Return q [M, 2, S, A] and v [M + 1, 2, S] as if each stage paid the highest reward."""
    remaining_horizons = horizons(GAMMA, M)[::-1]
    highest_rewards = REWARDS.max(axis=(1, 2, 3))
    highest_values = np.multiply.outer(remaining_horizons, highest_rewards)
    v = np.repeat(highest_values[..., None], S, axis=2)
    q = np.repeat(v[:M, ..., None], A, axis=3)
    return q, v


def c_library(name: str, **macros: int) -> ctypes.CDLL:
    """Compile a C file of this folder with these macros defined, and load it."""
    source = Path(__file__).with_name(name)
    flags = ["-O3", "-march=native", "-ffast-math", "-fPIC"]
    flags += [f"-D{macro}={value}" for macro, value in macros.items()]
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["cc", *flags, "-c", source, "-o", "c.o"], cwd=folder, check=True)
        # Linked without -ffast-math, which would change the floating-point mode of this process.
        subprocess.run(["cc", "-shared", "c.o", "-o", "c.so", "-lm"], cwd=folder, check=True)
        return ctypes.CDLL(f"{folder}/c.so")


def xoshiro_state(seed: int) -> NDArray[np.uint64]:
    """Return the four words with which the C rivals' random generator starts."""
    return np.random.SeedSequence(seed).generate_state(4, np.uint64)


def race(calls: Sequence[Callable[[], object]], rounds: int) -> Floats:
    """Return the seconds that each call takes after a warm-up, as [calls, rounds].

    The calls take turns, so noise falls on all alike.
    """
    for call in calls:
        call()
    seconds = np.zeros((len(calls), rounds))
    for turn in range(rounds):
        for index, call in enumerate(calls):
            started = time.perf_counter()
            call()
            seconds[index, turn] = time.perf_counter() - started
    return seconds


def median_and_range(values: Floats) -> str:
    """Write the median, then the least and the most, as in "1.5 (1.47 to 1.7)"."""
    least, median, most = np.quantile(values, [0, 0.5, 1])
    return f"{_rounded(median)} ({_rounded(least)} to {_rounded(most)})"


def _rounded(value: float) -> str:
    """Write a number to three significant digits, or as a whole number from 100 on."""
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def print_table(header: list[str], rows: list[list[str]]) -> None:
    """Print an empty line and then a Markdown table."""
    print(flush=True)
    rule = ["---"] * len(header)
    for row in [header, rule, *rows]:
        print(f"| {' | '.join(row)} |", flush=True)
