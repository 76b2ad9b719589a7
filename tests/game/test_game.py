import math

import numpy as np
import pytest
from scipy.sparse import csgraph

import sgrun
from sgrun.game.classes import classify
from sgrun.game.graph import connectivity_of, surely_ends
from sgrun.game.internal import arrays_of
from tests.support import random_arrays, random_game, write


def arrays():
    return random_arrays(np.random.default_rng(0))


def test_a_game_cannot_be_changed_through_its_inputs_or_its_arrays():
    rewards, kernel = arrays()
    game, first = sgrun.Game.from_arrays(rewards, kernel, 0.9), rewards[0, 0, 0, 0]
    rewards[:] = 7
    assert arrays_of(game).rewards[0, 0] == first
    assert not any(array.flags.writeable for array in arrays_of(game))
    assert game.actions[2] == (("a0", "a1"), ("a0", "a1", "a2"))
    assert game.discount == (0.9, 0.9)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda r, p: (r[:1], p, 0.9), "rewards has shape"),
        (lambda r, p: (r, p[..., :2], 0.9), "transitions has shape"),
        (lambda r, p: (r * np.nan, p, 0.9), r"state 's0', actions \(a0, a0\): a reward"),
        (lambda r, p: (r, p * 0.9, 0.9), "sum to 0.9"),
        (lambda r, p: (r, p * np.nan, 0.9), "sum to nan"),
        (lambda r, p: (r, p * 0 + [2, -1, 0], 0.9), "0 or more"),
        (lambda r, p: (r * 1j, p, 0.9), "real numbers"),
        (lambda r, p: (r, p, 1.1), r"\[0, 1\]"),
        (lambda r, p: (r, p, [0.9] * 3), "3 discounts for 2 agents"),
    ],
)
def test_bad_arrays_are_refused(change, message):
    with pytest.raises(sgrun.InputError, match=message):
        sgrun.Game.from_arrays(*change(*arrays()))


def test_classes():
    assert classify(random_game(0, 0.9, "zero-sum")) == ("zero-sum", None)
    assert classify(random_game(0, 1, "identical")) == ("identical-interest", None)
    assert "discounts differ" in classify(random_game(0, (1, 0.9), "zero-sum")).obstacle
    assert "both agents steer" in classify(random_game(0)).obstacle
    assert "two agents" in classify(random_game(0, 0.9, "identical", counts=(2, 2, 2))).obstacle


def test_switching_control_needs_zero_sum_or_potential_stage_games():
    r, p = arrays()
    p[:2], p[2] = p[:2, :, :1], p[2, :1]
    r[1, 0], r[1, 1] = -r[0, 0], r[0, 1] + np.array([[0.3], [-2.0]])
    assert "'s2' is neither" in classify(sgrun.Game.from_arrays(r, p, (1, 0.9))).obstacle
    r[1, 2] = r[0, 2] + [1, 2, 5]
    assert classify(sgrun.Game.from_arrays(r, p, (1, 0.9))) == ("switching-controller", None)
    p[2, 1, 1] += (1e-9, -1e-9, 0)
    assert "out of 's2'" in classify(sgrun.Game.from_arrays(r, p, (1, 0.9))).obstacle


def test_a_small_gap_under_large_rewards_is_not_zero_sum():
    r, p = arrays()
    r[0], r[1] = r[0] + 1e6, -r[0] - 1e6 + 1e-6 * r[1]
    assert classify(sgrun.Game.from_arrays(r, p, 0.9)).name == "general-sum"


@pytest.mark.parametrize("seed", range(40))
def test_recurrence_matches_the_extended_graph(seed):
    rewards, kernel = random_arrays(np.random.default_rng(seed), 2 + seed % 3, (2,), successors=1)
    if seed % 4 == 0:
        kernel[:] = np.roll(np.eye(len(kernel)), 1, axis=1)[:, None]
    found = connectivity_of(sgrun.Game.from_arrays(rewards, kernel, 1))
    for M in range(1, 7):
        extended = np.kron(np.roll(np.eye(M), 1, axis=1), kernel.sum(axis=1))
        assert found.recurs(M) == (
            csgraph.connected_components(extended, connection="strong")[0] == 1
        )
        assert found.cut or found.recurs(M) == (math.gcd(found.period, M) == 1)


@pytest.mark.parametrize(("stay", "ends"), [("s", False), ("{s: 0.99, end: 0.01}", True)])
def test_whether_a_game_surely_ends(stay, ends):
    text = "agents: [a]\ndiscount: 1\nactions: {a: [x, y]}\n"
    text += f"states: {{s: {{rewards: 1, next: [{stay}, end]}}}}"
    assert surely_ends(arrays_of(sgrun.load_game(write("g.yaml", text)))) == ends
