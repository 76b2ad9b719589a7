"""Payoffs that all but tie must not stop a correlated, coarse or Stackelberg solve."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sgrun
from sgrun.runtime import halting
from sgrun.solvers.concepts import CONCEPTS
from sgrun.solvers.programs import exact_simplex
from sgrun.solvers.programs.highs import Program
from tests.support import CASES, matrix_game, random_game

NAMES = ("correlated", "coarse", "stackelberg")
NOISES = (1e-7, 1e-8, 1e-9, 1e-10, 1e-15)


def near_tied(seed, shape, levels, noise):
    """Rewards that are drawn from a few levels, and then disturbed."""
    rng = np.random.default_rng(seed)
    return rng.choice(levels, shape) + noise * rng.standard_normal(shape)


def regret(u, joint, agent, told):
    """The most that an agent gains by deviating, from payoffs [N, A1…AN] and a joint [A1…AN]."""
    own, chances = (np.moveaxis(x, agent, 0).reshape(x.shape[agent], -1) for x in (u[agent], joint))
    worth = chances @ own.T  # by the action advised, and then the action taken
    best = worth.max(axis=1).sum() if told else worth.sum(axis=0).max()
    return best - np.trace(worth)


def best_pure_aim(u, obeying, served):
    """The most that the served get from a joint action at which the obeying all best respond."""
    is_stable = np.all([u[i] == u[i].max(axis=i, keepdims=True) for i in obeying], axis=0)
    return u[served].sum(axis=0)[is_stable].max(initial=-np.inf)


def assert_solves(game, name, M):
    """Check every stage game, rebuilt here from the game's arrays and the joint strategy alone."""
    solution = CONCEPTS[name].solve(game, M, 0.0, lambda: None)
    arrays = game.to_arrays()
    N, S, *counts = arrays["rewards"].shape
    if name == "stackelberg":
        obeying = [1]
        served = [0]
        leader, follower = np.split(solution.prob[0], [S * counts[0]], axis=1)
        joints = leader.reshape(M, S, -1, 1) * follower.reshape(M, S, 1, -1)
    else:
        obeying = served = list(range(N))
        joints = solution.joint.reshape(M, S, *counts)
    assert joints.min() >= 0
    assert_allclose(joints.reshape(M, S, -1).sum(axis=2), 1, atol=1e-12, rtol=0)
    size = np.abs(arrays["rewards"]).max()
    v = np.zeros((N, S))
    for joint in joints[::-1]:
        ahead = np.array([arrays["transitions"] @ own for own in v])
        u = arrays["rewards"] + game.discount[0] * ahead
        v = (u * joint).reshape(N, S, -1).sum(axis=2)
        for s in range(S):
            for agent in obeying:
                assert regret(u[:, s], joint[s], agent, name != "coarse") < 2e-9 * size
            assert v[served, s].sum() > best_pure_aim(u[:, s], obeying, served) - 1e-6 * size


@pytest.mark.parametrize("name", NAMES)
def test_payoffs_disturbed_in_the_ninth_decimal(name):
    results = sgrun.solve(CASES / "faults" / "near-ties.yaml", M=1, concept=name)
    assert results.errors.query("agent == 'b'")["epsilon_hat"].item() < 1e-9
    assert_solves(results.game, name, 1)


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("levels", [(0, 1), (-1, 0, 1), (5, 6, 7), (0, 1e6, 2e6)], ids=str)
def test_near_tied_matrix_games(name, levels):
    for seed, noise in itertools.product(range(8), NOISES):
        assert_solves(matrix_game(*near_tied(seed, (2, 4, 4), levels, noise)), name, 1)


@pytest.mark.parametrize(
    ("name", "counts"), [*((name, (3, 4)) for name in NAMES), ("correlated", (3, 2, 2))]
)
def test_near_tied_games_with_several_states_and_stages(name, counts):
    for seed, noise in itertools.product(range(4), NOISES):
        rewards = near_tied(seed, (len(counts), 3, *counts), (0, 1, 2), noise)
        successors = np.random.default_rng(seed).integers(3, size=(3, *counts))
        assert_solves(sgrun.Game.from_arrays(rewards, np.eye(3)[successors], 0.9), name, 3)


@pytest.mark.slow
def test_a_game_on_which_highs_pivots_without_end():
    assert_solves(matrix_game(*near_tied(4, (2, 15, 15), (0, 1), 1e-12) + 5), "correlated", 1)


def test_rewards_that_cancel_do_not_fail_the_certificate():
    """The third agent's value is near 1e-9, and is made up of rewards near 1 and -1."""
    game = matrix_game(*near_tied(4, (3, 3, 3, 2), (-1, 0, 1), 1e-9), discount=0.9)
    errors = sgrun.solve(game, M=1, concept="correlated").errors
    assert abs(errors["utility"][2]) < 1e-8
    assert errors["epsilon_hat"].max() < 1e-9


def test_rewards_that_cancel_do_not_fail_the_evaluation():
    game = matrix_game(*near_tied(120, (3, 3, 3, 2), (0, 1, 2), 1e-12) - 1, discount=0.9)
    assert sgrun.solve(game, M=1, concept="correlated").errors["epsilon_hat"].max() < 1e-9


def test_a_tiny_value_beside_rewards_of_millions_is_evaluated():
    game = matrix_game(*near_tied(116, (2, 4, 4), (0, 1, 2), 1e-9) * 1e6, discount=0.9)
    assert sgrun.solve(game, M=1, concept="correlated").errors["epsilon"].max() < 1e-9


@pytest.fixture
def failing_highs(monkeypatch):
    """A function after whose call every answer of HiGHS fails its check."""

    def fail(program, *units, **options):
        return np.zeros(len(program.aim)), np.zeros(len(program.starts) - 1, bool)

    return lambda: monkeypatch.setattr(Program, "solve_by_highs", fail)


@pytest.mark.parametrize("name", NAMES)
def test_exact_arithmetic_agrees_with_highs_on_an_ordinary_game(name, failing_highs):
    game = random_game(3, (0.9, 0.6), counts=(3, 4))
    by_highs = CONCEPTS[name].solve(game, 3, 0.0, lambda: None)
    failing_highs()
    exact = CONCEPTS[name].solve(game, 3, 0.0, lambda: None)
    assert_allclose(exact.prob, by_highs.prob, atol=1e-9)
    assert_allclose(exact.v, by_highs.v, atol=1e-9)


@pytest.mark.parametrize("name", NAMES)
def test_exact_arithmetic_ends_on_exact_ties(name, failing_highs):
    failing_highs()
    for seed in range(20):
        assert_solves(matrix_game(*near_tied(seed, (2, 4, 5), (-1, 0, 1), 0)), name, 1)


@pytest.mark.parametrize("name", NAMES)
def test_an_ordinary_game_needs_one_program_for_each_stage(name, monkeypatch):
    calls = []
    by_highs = Program.solve_by_highs
    monkeypatch.setattr(
        Program, "solve_by_highs", lambda *given: calls.append(1) or by_highs(*given)
    )
    CONCEPTS[name].solve(random_game(0, counts=(3, 4), states=20), 5, 0.0, lambda: None)
    assert len(calls) == 5


def test_exact_arithmetic_can_be_halted():
    aim = exact_simplex.as_integers(np.array([1.0, 0.0]))
    gains = exact_simplex.as_integers(np.array([[0.75, -0.25]]))
    assert exact_simplex.best_distribution(aim, gains).tolist() == [0.25, 0.75]
    halt = halting.Halt()
    halt.set()
    with halting.heeding(halt), pytest.raises(halting.Halted):
        exact_simplex.best_distribution(aim, gains)


@pytest.mark.parametrize("penalty", [-1e6, -1e9, -1e12])
def test_a_last_bit_is_a_tie_however_the_state_is_solved(penalty):
    a = [[0.4000000000000001, 0.09999999999999998, 0.5], [0.4, penalty, penalty]]
    b = [[0.19999999999999996, 0.4000000000000001, penalty], [0.4000000000000001, penalty, 0.5]]
    errors = sgrun.solve(matrix_game(a, b, discount=0.9), M=1, concept="correlated").errors
    assert_allclose(errors["utility"], [0.4, 0.4], atol=1e-6)


def test_a_noisy_zero_sum_game_needs_no_exact_arithmetic(monkeypatch):
    monkeypatch.delattr(exact_simplex, "best_distribution")
    results = sgrun.solve(CASES / "faults" / "noisy-zero-sum.yaml", M=1, concept="correlated")
    assert results.errors["epsilon_hat"].max() < 1e-8
