"""Algorithm 1 on games too large for the cache, beside scalar C, on one core."""

import ctypes

import numpy as np
from problem import c_library, race, spread, table

import sgrun
from sgrun.engine.agent import Rule
from sgrun.engine.block import Block
from sgrun.engine.process import Conditions
from sgrun.engine.world import world_of
from sgrun.game.arrays import horizons
from sgrun.game.internal import arrays_of
from sgrun.learners.episodic_q import LEARNER

A, K, M, EPISODES, C_SEEDS = 5, 4, 10, 200_000, 3


def row(S: int) -> list[object]:
    game = sgrun.load_game(f"random-zero-sum(states={S},actions={A},successors={K})")
    arrays = arrays_of(game)
    world, learn = world_of(game), c_library("scalar.c", S=S, A=A, M=M, K=K).learn
    keep, both = world.columns[:, 0].copy().view(float), world.columns[:, 1]
    tables = (arrays.rewards, keep, np.column_stack([both & 0xFFFFFFFF, both >> 32]))
    alpha, found = (1 / (1 + np.arange(EPISODES))) ** 0.85, {}

    def ours() -> None:
        block = Block(
            Conditions(game, [Rule(LEARNER, LEARNER.defaults)] * 2, M, EPISODES * M), range(16)
        )
        block.advance(EPISODES * M)
        found["ours"] = block

    def theirs() -> None:
        for seed in range(C_SEEDS):
            v = np.multiply.outer(horizons(0.9, M)[::-1], np.repeat(arrays.rewards.max(axis=1), S))
            q, random = (
                np.repeat(v[:M], A),
                np.random.SeedSequence(seed).generate_state(4, np.uint64),
            )
            numbers = ctypes.c_double(0.9), ctypes.c_double(0.1), ctypes.c_int64(EPISODES)
            state = (random, q, v, np.zeros((M, S), int))
            learn(*(x.ctypes for x in (*tables, alpha)), *numbers, *(x.ctypes for x in state))
            found["theirs"] = q

    times = race([ours, theirs], 5) * 1e9 / (EPISODES * M * np.array([[16], [C_SEEDS]]))
    means = [
        q.reshape(-1, M, 2, S * A).mean((0, 3)) for q in (found["ours"].report().q, found["theirs"])
    ]
    np.testing.assert_allclose(*means, atol=0.05)  # for each substage and agent; rewards span 2
    return [f"{S:,}", spread(times[0]), spread(times[1]), spread(times[1] / times[0])]


def main() -> None:
    table(
        ["States", "sgrun, ns a stage", "scalar C", "C's time / sgrun's"],
        list(map(row, (100, 1000, 10_000))),
    )
