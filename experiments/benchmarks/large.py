"""Algorithm 1 on games too large for the cache, beside scalar C, on one core."""

import ctypes
from collections.abc import Callable

import numpy as np
from problem import (
    c_library,
    median_and_range,
    print_table,
    race,
    step_sizes,
    unpack_alias_table,
    xoshiro_state,
)

import sgrun
from sgrun.engine.agent import Rule
from sgrun.engine.block import Block
from sgrun.engine.process import Conditions
from sgrun.engine.world import world_of
from sgrun.game.arrays import Floats, horizons
from sgrun.game.internal import arrays_of
from sgrun.learners.episodic_q import LEARNER

STATE_COUNTS = (100, 1000, 10_000)
A = 5
SUCCESSORS = 4
M = 10
GAMMA = 0.9
TAU = 0.1
EPISODES = 200_000
SGRUN_SEEDS = 16
C_SEEDS = 3


def learn_in_sgrun(game: sgrun.Game) -> Block:
    """Play one block of runs to the end, and return it."""
    rules = [Rule(LEARNER, LEARNER.defaults)] * 2
    stages = EPISODES * M
    block = Block(Conditions(game, rules, M=M, budget=stages), seeds=range(SGRUN_SEEDS))
    block.advance(stages)
    return block


def compile_c_learner(game: sgrun.Game, S: int) -> Callable[[int], Floats]:
    """Return a function that plays one seed's run in C, and returns its q, flattened."""
    learn = c_library("scalar.c", S=S, A=A, M=M, K=SUCCESSORS).learn
    rewards = arrays_of(game).rewards
    keep, outcome = unpack_alias_table(world_of(game).columns)
    alpha = step_sizes(EPISODES)

    def learn_in_c(seed: int) -> Floats:
        # The optimistic start, as if each stage paid the highest reward.
        highest_rewards = np.repeat(rewards.max(axis=1), S)
        v = np.multiply.outer(horizons(GAMMA, M)[::-1], highest_rewards)
        q = np.repeat(v[:M], A)
        visits = np.zeros((M, S), int)
        random_state = xoshiro_state(seed)
        learn(
            rewards.ctypes,
            keep.ctypes,
            outcome.ctypes,
            alpha.ctypes,
            ctypes.c_double(GAMMA),
            ctypes.c_double(TAU),
            ctypes.c_int64(EPISODES),
            random_state.ctypes,
            q.ctypes,
            v.ctypes,
            visits.ctypes,
        )
        return q

    return learn_in_c


def mean_q(q: Floats, S: int) -> Floats:
    """Average q over runs, states and actions, which leaves [M, 2]."""
    return q.reshape(-1, M, 2, S * A).mean(axis=(0, 3))


def timing_row(S: int) -> list[str]:
    """Time both on a game of S states, check that they learn alike, and return the table's row."""
    game = sgrun.load_game(f"random-zero-sum(states={S},actions={A},successors={SUCCESSORS})")
    learn_in_c = compile_c_learner(game, S)
    # The last results are kept, so that they can be checked outside the timing.
    block: Block | None = None
    c_q: Floats | None = None

    def run_sgrun() -> None:
        nonlocal block
        block = learn_in_sgrun(game)

    def run_c() -> None:
        nonlocal c_q
        for seed in range(C_SEEDS):
            c_q = learn_in_c(seed)

    sgrun_seconds, c_seconds = race([run_sgrun, run_c], rounds=5)
    # The tolerance is small beside the rewards, which span 2.
    np.testing.assert_allclose(mean_q(block.report().q, S), mean_q(c_q, S), atol=0.05)

    sgrun_nanoseconds = sgrun_seconds * 1e9 / (EPISODES * M * SGRUN_SEEDS)
    c_nanoseconds = c_seconds * 1e9 / (EPISODES * M * C_SEEDS)
    return [
        f"{S:,}",
        median_and_range(sgrun_nanoseconds),
        median_and_range(c_nanoseconds),
        median_and_range(c_nanoseconds / sgrun_nanoseconds),
    ]


def main() -> None:
    """Print the time of a stage at each size of game."""
    rows = [timing_row(S) for S in STATE_COUNTS]
    print_table(["States", "sgrun, ns a stage", "scalar C", "C's time / sgrun's"], rows)
