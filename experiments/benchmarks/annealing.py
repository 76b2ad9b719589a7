"""Stationary equilibria of sparse general-sum games, with annealing and without, on one core."""

import contextlib
import math
import time
from unittest import mock

import numpy as np
from problem import median_and_range, print_table

import sgrun
from sgrun.solvers.stationary import search

SEEDS = 10
PATIENCE = 6  # the search without annealing is given so many times as long


class OutOfTime(Exception):
    """Ends a search that has used up its time."""


def seconds_for_each(games: list[sgrun.Game], most_seconds: float = math.inf) -> list[float]:
    """Solve the games in turn, and return the times of those that are solved in so long."""
    deadline = time.perf_counter() + most_seconds

    def tick() -> None:
        if time.perf_counter() > deadline:
            raise OutOfTime

    seconds = []
    with contextlib.suppress(OutOfTime):
        for game in games:
            started = time.perf_counter()
            search.stationary_equilibrium(game, tick)
            seconds.append(time.perf_counter() - started)
    return seconds


def sparse_game(states: int, seed: int) -> sgrun.Game:
    """Return a random general-sum game in which each joint action has two successors."""
    return sgrun.load_game(f"random-general(states={states},actions=3,successors=2,seed={seed})")


def main() -> None:
    """Print how many of the games each way solves, and in what time."""
    seconds_for_each([sparse_game(states=60, seed=0)])  # compiles
    games = [sparse_game(states=200, seed=seed) for seed in range(SEEDS)]
    annealed = seconds_for_each(games)
    with mock.patch.object(search, "_MANY_STATES", math.inf):
        followed = seconds_for_each(games, PATIENCE * sum(annealed))

    rows = []
    for name, seconds in [("with annealing", annealed), ("the homotopy alone", followed)]:
        ratio = f"{sum(seconds) / sum(annealed):.3g}"
        if len(seconds) < SEEDS:
            ratio = f"over {PATIENCE}, where it was stopped"
        each = median_and_range(np.array(seconds)) if seconds else ""
        rows.append([name, f"{len(seconds)} of {SEEDS}", each, ratio])
    print_table(["Search", "games solved", "seconds for one", "total time / annealing's"], rows)
