"""Seeded random games, one generator for each class of Assumption 3 and one for none."""

from typing import Annotated

import numpy as np

from sgrun.formats.text.schema import Schema, whole
from sgrun.game.build import check_size
from sgrun.game.model import Game, assemble

KINDS = ("zero-sum", "identical", "switching", "general")


class Parameters(Schema):
    states: Annotated[int, whole(1, 10**7)] = 3
    actions: Annotated[int, whole(1, 10**4)] = 3
    successors: Annotated[int, whole(1, 10**7)] | None = None  # all states by default
    seed: Annotated[int, whole(0, 2**62)] = 0


def random_game(kind: str, given: Parameters) -> Game:
    """Rewards are uniform on [-1, 1], and each distribution is uniform on its simplex."""
    S, A = given.states, given.actions
    k, J = min(given.successors or S, S), S * A * A
    check_size(2, J, J * k)
    # This legacy generator is the one whose streams NumPy promises never to change.
    rng = np.random.RandomState([given.seed % 2**32, given.seed // 2**32])
    rewards = rng.uniform(-1, 1, (2, S, A, A))
    probs = np.diff(np.sort(rng.uniform(size=(S, A, A, k - 1))), prepend=0, append=1)
    successors = np.sort(rng.randint(0, S - k + 1, (S, A, A, k), np.int64)) + np.arange(k)
    if k < S:  # a random rotation, so that no state is favoured
        successors = (successors + rng.randint(0, S, (S, A, A, 1), np.int64)) % S
        # Joint action 0 can always go one state on, so that every state reaches every other.
        onward = (np.arange(S) + 1) % S
        successors[:, 0, 0] = (successors[:, 0, 0] - successors[:, 0, 0, :1] + onward[:, None]) % S
    if kind == "switching":
        for table in probs, successors:
            table[0::2], table[1::2] = table[0::2, :, :1], table[1::2, :1]
    if kind != "general":
        rewards[1] = rewards[0] if kind == "identical" else -rewards[0]
    if kind == "switching":  # every third state is a potential game
        rewards[1, 2::3] = rewards[0, 2::3]
    states, actions = [f"s{s}" for s in range(S)], [f"a{a}" for a in range(A)]
    edges = (np.repeat(np.arange(J), k), successors.ravel(), probs.ravel())
    names = (f"random-{kind}", ("p0", "p1"), states, [[actions] * 2] * S)
    return assemble(*names, rewards.reshape(2, J), edges, (1, 0.9) if kind == "switching" else 0.9)
