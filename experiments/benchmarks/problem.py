"""The problem that every rival solves, and how they are timed."""

import ctypes
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

import sgrun
from sgrun.engine.world import build_world
from sgrun.game.arrays import Floats, horizons
from sgrun.game.internal import arrays_of

S, A, M, TAU, EPISODES = 10, 3, 10, 0.1, 20_000
GAME = sgrun.load_game(f"random-zero-sum(states={S},actions={A})")
GAMMA = GAME.discount[0]
WORLD = build_world(arrays_of(GAME))
REWARDS = arrays_of(GAME).rewards.reshape(2, S, A, A)
_COLUMNS = WORLD.columns[: S * A * A * S].reshape(S, A, A, S, 2)
KEEP = _COLUMNS[..., 0].copy().view(float)
OUTCOME = np.stack([_COLUMNS[..., 1] & 0xFFFFFFFF, _COLUMNS[..., 1] >> 32], axis=-1)
ALPHA = (1 / (1 + np.arange(EPISODES))) ** 0.85


def optimistic() -> tuple[Floats, Floats]:
    """q [M, 2, S, A] and v [M + 1, 2, S]."""
    v = np.multiply.outer(horizons(GAMMA, M)[::-1], REWARDS.max(axis=(1, 2, 3)))
    v = np.repeat(v[..., None], S, axis=2)
    return np.repeat(v[:M, ..., None], A, axis=3), v


class Rival(NamedTuple):
    name: str
    stages: int  # played by one call of `run`
    run: Callable[[], object]


def c_library(name: str, **sizes: int) -> ctypes.CDLL:
    flags = [
        "-O3",
        "-march=native",
        "-ffast-math",
        "-fPIC",
        *(f"-D{k}={v}" for k, v in sizes.items()),
    ]
    with tempfile.TemporaryDirectory() as folder:
        source = Path(__file__).with_name(name)
        subprocess.run(["cc", *flags, "-c", source, "-o", "c.o"], cwd=folder, check=True)
        # Linked without -ffast-math, which would change the floating-point mode of this process.
        subprocess.run(["cc", "-shared", "c.o", "-o", "c.so", "-lm"], cwd=folder, check=True)
        return ctypes.CDLL(f"{folder}/c.so")


def race(calls: list[Callable[[], object]], rounds: int) -> Floats:
    """[calls, rounds] seconds, after a warm-up. Turns alternate, so noise falls on all alike."""
    for call in calls:
        call()
    seconds = np.zeros((len(calls), rounds))
    for turn, which in np.ndindex(rounds, len(calls)):
        started = time.perf_counter()
        calls[which]()
        seconds[which, turn] = time.perf_counter() - started
    return seconds


def spread(values: Floats) -> str:
    """The median, then the least and the most."""
    low, middle, high = (
        f"{x:,.0f}" if x >= 100 else f"{x:.3g}" for x in np.quantile(values, [0, 0.5, 1])
    )
    return f"{middle} ({low} to {high})"


def table(header: list[str], rows: list[list[object]]) -> None:
    for row in [], header, ["---"] * len(header), *rows:
        print(f"| {' | '.join(map(str, row))} |" if row else "", flush=True)
