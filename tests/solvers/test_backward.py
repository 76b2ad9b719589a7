import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import fsolve

import sgrun
from sgrun.solvers import substage
from sgrun.solvers.backward import backward_induction
from sgrun.solvers.stage import fallbacks
from sgrun.solvers.stage.exact_lemke_howson import exact_lemke_howson
from tests.support import CASES, PATROL, matrix_game, measure, random_arrays, random_game


def solved(game, M, tau=0.0):
    return measure(
        game, backward_induction(game, M, tau).profile(M), np.full(len(game.agents), tau)
    )


@pytest.mark.parametrize("discount", [0.9, 1])
def test_patrol(discount):
    results = sgrun.solve(PATROL, M="1,2,5,10,20,50", tau=[0, 0.1], discount=discount)
    keys = ["tau", "M", "agent"]
    values = results.policies.query("substage == 0").pivot_table("v", keys, "state")
    found = results.errors.set_index(keys).join(values.add_prefix("v_"))
    expected = pd.read_csv(CASES / "solve" / "patrol.expected.csv").query("discount == @discount")
    expected = expected.drop(columns="discount").set_index(keys)
    assert_allclose(found.loc[expected.index, expected.columns], expected, atol=1e-7, rtol=0)
    assert found["residual"].max() < 1e-12
    assert found["seed"].isna().all()
    assert set(found.loc[0, "learner"]) == {"exact"}
    assert set(found.loc[0.1, "learner"]) == {"logit"}


def test_the_big_match():
    results = sgrun.solve("big-match", M="1..30")
    M = np.arange(1, 31)
    first = results.policies.query("substage == 0 and state == 'play' and action == 'absorb'")
    assert_allclose(first["v"], M / 2, atol=1e-12)
    assert_allclose(first["prob"], 1 / (M + 1), atol=1e-12)
    assert_allclose(results.errors.query("agent == 'column'")["epsilon"], 0.5, atol=1e-11)


@pytest.mark.parametrize("counts", [(2, 3), (4, 4), (2, 3, 2), (3, 3, 3), (1, 3), (1, 1, 1), (3,)])
@pytest.mark.parametrize("kind", ["generic", "ties", "repeated", "zeros", "zero-sum", "identical"])
def test_exact_solutions_leave_no_regret(counts, kind):
    for seed in range(5):
        rewards, kernel = random_arrays(np.random.default_rng(seed), 4, counts, 1 + seed % 3)
        discount = (1, 0.9, 0.5)[: len(counts)]
        if kind == "repeated":
            rewards[..., -1] = rewards[..., 0]
            kernel[..., -1, :] = kernel[..., 0, :]
        elif kind != "generic":
            rewards = rewards.round() * (kind != "zeros")
        if kind in ("zero-sum", "identical"):
            rewards[1:] = rewards[0] * (1 if kind == "identical" else -1)
            discount = 0.9
        game = sgrun.Game.from_arrays(rewards, kernel, discount)
        assert solved(game, 25).epsilon_hat.max() < 1e-8


@pytest.mark.parametrize("seed", range(40))
def test_logit_solutions_are_within_the_limit_bound(seed):
    payoffs, counts = [("zero-sum", (3, 4)), ("identical", (3, 2)), ("general", (2, 3, 2))][
        seed % 3
    ]
    game = random_game(seed, (1, 0.9)[seed % 2], payoffs, counts=counts, successors=2)
    tau = [3, 0.1, 0.02, 0.003, 3e-5][seed % 5]
    profile = backward_induction(game, 8, tau).profile(8)
    found = measure(game, profile, np.full(len(counts), tau))
    assert (found.epsilon <= found.limit_bound + 1e-11).all()
    assert found.residual.max() < 1e-12
    q = profile.q[0, :, : 3 * counts[0]].reshape(8, 3, -1)
    weights = np.exp((q - q.max(axis=2, keepdims=True)) / tau)
    smoothed = (weights / weights.sum(axis=2, keepdims=True)).reshape(8, -1)
    assert_allclose(profile.prob[0, :, : 3 * counts[0]], smoothed, atol=1e-8)


def test_an_integer_temperature_compiles_nothing_more():
    game = random_game(0, 0.9, "general", counts=(2, 2))
    backward_induction(game, 2, 3.0)
    forms = substage.solve_all.signatures
    backward_induction(game, 2, 3)
    assert substage.solve_all.signatures == forms


@pytest.mark.parametrize("tau", [0.0, 0.05])
def test_a_skew_symmetric_game_has_no_delta(tau):
    rewards, kernel = random_arrays(np.random.default_rng(0), 4, (3, 3))
    skew = rewards[0] - rewards[0].transpose(0, 2, 1)
    found = solved(sgrun.Game.from_arrays([skew, -skew], kernel, 1), 7, tau)
    assert found.delta.max() < 1e-12


def test_the_selection_rules():
    stag = np.array([[4, 0], [3, 3]])
    # Identical interest takes the best joint action; otherwise the logit branch, which in a
    # symmetric 2×2 game leads to the risk-dominant equilibrium.
    assert backward_induction(matrix_game(stag, stag), 1, 0.0).prob.ravel().tolist() == [1, 0, 1, 0]
    assert backward_induction(matrix_game(stag, stag.T), 1, 0.0).prob.ravel().tolist() == [
        0,
        1,
        0,
        1,
    ]


@pytest.mark.parametrize("seed", range(10))
def test_the_branch_is_the_one_from_uniform_play(seed):
    a, b = np.random.default_rng(seed).uniform(size=(2, 3, 3))
    b = a + 0.2 * b  # near-common interest, so that there are several branches

    def gap(p, precision):
        x = np.exp(precision * a @ p[3:])
        y = np.exp(precision * p[:3] @ b)
        return p - np.concatenate([x / x.sum(), y / y.sum()])

    p = np.full(6, 1 / 3)
    for precision in np.linspace(0, 20, 400):
        p = fsolve(gap, p, args=(precision,), full_output=True)[0]
    assert_allclose(backward_induction(matrix_game(a, b), 1, 1 / 20).prob.ravel(), p, atol=1e-7)


def test_the_limit_is_called_unique_only_where_it_is():
    a = np.array([[1.0, 0], [0, 2]])
    assert backward_induction(matrix_game(a, -a), 3, 0.1).unique_substages == 3
    assert (
        backward_induction(matrix_game(a, [[5, 1], [0, 7]] - 3 * a * 4), 3, 0.1).unique_substages
        == 3
    )
    assert backward_induction(matrix_game(a, a), 3, 0.1).unique_substages == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("payoffs", "counts"), [("zero-sum", (3, 4)), ("general", (3, 4)), ("general", (2, 2, 2))]
)
def test_a_failed_check_falls_back_and_then_names_the_state(monkeypatch, payoffs, counts):
    game = random_game(1, 0.9, payoffs, counts=counts)
    first_try = substage.solve_all

    def failing(*arguments):
        prob, passed = first_try(*arguments)
        return 0 * prob, passed & False

    monkeypatch.setattr(substage, "solve_all", failing)
    assert solved(game, 4).epsilon_hat.max() < 1e-11
    monkeypatch.setattr(fallbacks, "_TILTS", 0)
    assert solved(game, 4).epsilon_hat.max() < 1e-11
    with pytest.raises(sgrun.RunError, match="stage game in 's0'"):
        solved(game, 4, 0.1)


@pytest.mark.parametrize("seed", range(20))
def test_lemke_howson_on_degenerate_games(seed):
    a, b = np.random.default_rng(seed).integers(0, 3, (2, 4, 5)).astype(float)
    x, y = np.split(exact_lemke_howson(a, b), [4])
    assert_allclose([x @ a @ y, x @ b @ y], [max(a @ y), max(x @ b)], atol=1e-14)
