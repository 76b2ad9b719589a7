"""Seeded random games, one generator for each class of Assumption 3 and one for none.

There are two agents with A actions each, and every joint action has k successors. Run ids rest on
the games' fingerprints, so the draws and their order may never change.
"""

from typing import Annotated

import numpy as np

from sgrun.formats.text.schema import Schema, whole_between
from sgrun.game.arrays import Floats, Ints
from sgrun.game.building.limits import check_size
from sgrun.game.model import Game, assemble

KINDS = ("zero-sum", "identical", "switching", "general")


class Parameters(Schema):
    """The size of a random game, and its seed."""

    states: Annotated[int, whole_between(1, 10**7)] = 3
    actions: Annotated[int, whole_between(1, 10**4)] = 3
    successors: Annotated[int, whole_between(1, 10**7)] | None = None  # all states by default
    seed: Annotated[int, whole_between(0, 2**62)] = 0


def random_game(kind: str, parameters: Parameters) -> Game:
    """Return a game with rewards uniform on [-1, 1], and each distribution on its simplex."""
    S = parameters.states
    A = parameters.actions
    k = min(parameters.successors or S, S)
    J = S * A * A
    check_size(agents=2, joints=J, edges=J * k)

    # This legacy generator is the one whose streams NumPy promises never to change.
    high_bits, low_bits = divmod(parameters.seed, 2**32)
    rng = np.random.RandomState([low_bits, high_bits])
    rewards = rng.uniform(-1, 1, (2, S, A, A))
    cuts = np.sort(rng.uniform(size=(S, A, A, k - 1)))
    probs = np.diff(cuts, prepend=0, append=1)
    successors = _draw_successors(rng, S, A, k)

    discount: float | tuple[float, float] = 0.9
    if kind == "zero-sum":
        rewards[1] = -rewards[0]
    elif kind == "identical":
        rewards[1] = rewards[0]
    elif kind == "switching":
        _make_switching(rewards, probs, successors)
        discount = (1, 0.9)

    actions = [f"a{a}" for a in range(A)]
    return assemble(
        f"random-{kind}",
        agents=("p0", "p1"),
        states=[f"s{s}" for s in range(S)],
        actions=[[actions, actions]] * S,
        rewards=rewards.reshape(2, J),
        edges=(np.repeat(np.arange(J), k), successors.ravel(), probs.ravel()),
        discount=discount,
    )


def _draw_successors(rng: np.random.RandomState, S: int, A: int, k: int) -> Ints:
    """Return k distinct states for each joint action, as [S, A, A, k]."""
    # Adding 0, 1, 2, … to sorted draws makes them distinct.
    successors: Ints = np.sort(rng.randint(0, S - k + 1, (S, A, A, k), np.int64)) + np.arange(k)
    if k < S:
        rotations = rng.randint(0, S, (S, A, A, 1), np.int64)  # so that no state is favoured
        successors = (successors + rotations) % S
        # Joint action 0 can always go one state on, so that every state reaches every other.
        onward = (np.arange(S) + 1) % S
        of_first_joint = successors[:, 0, 0]
        successors[:, 0, 0] = (of_first_joint - of_first_joint[:, :1] + onward[:, None]) % S
    return successors


def _make_switching(rewards: Floats, probs: Floats, successors: Ints) -> None:
    """Let one agent steer each state, and make each stage game zero-sum or potential."""
    for table in probs, successors:
        table[0::2] = table[0::2, :, :1]  # in even states, only the first agent's action counts
        table[1::2] = table[1::2, :1]  # in odd states, only the second's
    rewards[1] = -rewards[0]
    rewards[1, 2::3] = rewards[0, 2::3]  # every third state is a potential game
