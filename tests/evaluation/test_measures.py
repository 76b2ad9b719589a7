import json
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sgrun
from sgrun.evaluation import play
from sgrun.evaluation.decimals import long_run as decimals
from sgrun.evaluation.problem import Problem
from sgrun.evaluation.values import BEST
from sgrun.game.criterion import criterion_of
from sgrun.game.internal import arrays_of
from sgrun.game.profile import Profiles
from tests.evaluation import oracles
from tests.support import (
    CASES,
    cli_json,
    measure,
    random_arrays,
    random_game,
    random_profile,
    write,
)


def measured(game, profile, q=None, taus=None):
    found = measure(game, Profiles(profile[None], None if q is None else q[None]), taus)
    return SimpleNamespace(**{name: column[0] for name, column in vars(found).items()})


@pytest.mark.parametrize("case", sorted((CASES / "evaluate").iterdir()), ids=lambda path: path.name)
def test_known_answers(case):
    found = cli_json("eval", case / "game.yaml", case / "policy.csv")
    expected = json.loads((case / "expected.json").read_text())
    assert found["M"] == expected["M"]
    assert found["agents"].keys() == expected["agents"].keys()
    for agent, values in expected["agents"].items():
        assert found["agents"][agent].keys() >= values.keys()
        for key, value in values.items():
            assert found["agents"][agent][key] == pytest.approx(value, abs=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_discounted_best_responses_match_quantecon(seed):
    from quantecon.markov import DiscreteDP

    game = random_game(
        seed, (0.95, 0.5, 0.999), states=5, counts=(3, 2, 2), successors=1 + seed % 3
    )
    profile = random_profile(np.random.default_rng(seed), game, 1 + seed % 4)
    found = measured(game, profile)
    for agent, discount in enumerate(game.discount):
        nodes = oracles.extended_mdp(game, profile, agent)
        node, reward, kernel = oracles.pairs(nodes)
        actions = np.concatenate([np.arange(len(choices)) for choices in nodes])
        value = DiscreteDP(reward, kernel, discount, node, actions).solve("pi").v
        assert_allclose(found.best_responses[agent], (1 - discount) * value[:5], atol=1e-10, rtol=0)


def tangled(seed, discount, states, sharpness, M):
    """Deterministic moves, some absorbing states and some pure play: periodic and multichain."""
    rng = np.random.default_rng(seed)
    rewards, kernel = random_arrays(rng, states, (2, 2), successors=1 + seed % 5 // 4)
    for s in range(seed % 3):
        kernel[s] = np.eye(states)[s]
    game = sgrun.Game.from_arrays(rewards, kernel, discount)
    profile = random_profile(rng, game, M, sharpness).reshape(M, -1, 2)
    pure = rng.random(profile.shape[:2]) < 0.4
    profile[pure] = profile[pure].round()
    return game, profile.reshape(M, -1)


@pytest.mark.parametrize("seed", range(60))
def test_time_averages_match_a_linear_program(seed):
    game, profile = tangled(seed, 1, 7, 0.5, 1 + seed % 4)
    found = measured(game, profile)
    for agent in range(2):
        nodes = oracles.extended_mdp(game, profile, agent)
        for ours, problem in (
            (found.best_responses, nodes),
            (found.utilities, oracles.as_chain(nodes)),
        ):
            assert_allclose(
                ours[agent], oracles.gain_by_linear_program(problem)[:7], atol=1e-8, rtol=0
            )


@pytest.mark.parametrize("seed", range(45))
def test_rare_moves_match_exact_fractions(seed):
    game, profile = tangled(seed, (1, 1 if seed % 2 else 1 - 1e-14), 4, 30, 1 + seed % 4 // 2)
    found = measured(game, profile)
    for agent, discount in enumerate(game.discount):
        nodes = oracles.extended_mdp(game, profile, agent, Fraction)
        for ours, problem in (
            (found.best_responses, nodes),
            (found.utilities, oracles.as_chain(nodes)),
        ):
            exact = oracles.value_by_fractions(problem, discount)[:4]
            assert_allclose(ours[agent], exact, atol=1e-11, rtol=0)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(15))
def test_the_decimal_method_agrees_where_floats_suffice(seed):
    game, profile = tangled(seed, (1, 0.9), 6, 1, 3)
    found, arrays = measured(game, profile), arrays_of(game)
    for i, discount in enumerate(game.discount):
        value = decimals.long_run(
            Problem(arrays, profile, arrays.rewards[i], i, discount, 1.0, criterion_of(discount)),
            10**9,
        )
        assert_allclose(value, found.best_responses[i], atol=1e-11, rtol=0)


def test_a_leak_that_only_pays_when_two_choices_change_together():
    game = write(
        "leak.yaml",
        """
agents: [me]
discount: 1
actions: {me: [gamble, circle]}
states:
  a: {rewards: 0, next: [{good: 0.5, bad: 0.5}, {b: 1, good: 1e-40}]}
  b: {rewards: 0, next: [{good: 0.5, bad: 0.5}, {a: 1, bad: 1e-41}]}
  good: {rewards: 1, next: good}
  bad: {rewards: 0, next: bad}
""",
    )
    found = measured(sgrun.load_game(game), np.array([[1.0, 0.0] * 4]))
    assert_allclose(found.best_responses[0], [10 / 11, 10 / 11, 1, 0], atol=1e-14)


def test_probabilities_whose_product_underflows_still_count():
    kernel = np.zeros((2, 2, 2, 2))
    kernel[0, :, :, 0] = kernel[1, :, :, 1] = 1
    kernel[0, 1, 1], kernel[1, 1, 1] = (0, 1), (1, 0)
    rewards = np.zeros((2, 2, 2, 2))
    rewards[:, 0] = 1
    profile = np.array([[1, 1e-200, 1, 3e-200, 1, 1e-200, 1, 1e-200]])
    found = measured(sgrun.Game.from_arrays(rewards, kernel, 1), profile)
    assert_allclose(found.utilities, 0.75, atol=1e-14)


def test_a_slowly_mixing_ring_has_its_mean_reward():
    S = 400
    kernel = (np.roll(np.eye(S), 1, 1) + np.roll(np.eye(S), -1, 1)) / 2
    rewards = np.random.default_rng(0).normal(size=S)
    game = sgrun.Game.from_arrays(rewards[None, :, None], kernel[:, None], 1)
    assert_allclose(measured(game, np.ones((2, S))).utilities, rewards.mean(), atol=1e-11, rtol=0)


@pytest.mark.parametrize("seed", range(150))
def test_epsilon_is_within_its_bound(seed):
    discounts = np.random.default_rng(seed).choice([0, 0.5, 0.9, 0.999, 1], 2)
    found = measured(*tangled(seed, discounts, 2 + seed % 5, [0.3, 3, 30][seed % 3], 1 + seed % 7))
    assert (found.epsilon <= found.bound + 1e-11).all()
    assert (found.best_responses >= found.utilities - 1e-11).all()


def test_a_broken_bound_stops_the_evaluation(monkeypatch):
    sound = play.values_of_all

    def faulty(*arguments):
        found = sound(*arguments)
        for values in found:
            values.long_run[:, BEST] += 10
        return found

    monkeypatch.setattr(play, "values_of_all", faulty)
    with pytest.raises(sgrun.RunError, match="above its proven bound"):
        measured(*tangled(0, 0.9, 3, 1, 2))


def test_residual_and_limit_bound_by_hand():
    # In state 0, action 0 pays 11 and stays, and action 1 pays 10 and moves to state 1, paying 14.
    kernel = [[[1, 0], [0, 1]], [[1, 0], [1, 0]]]
    game = sgrun.Game.from_arrays([[[11, 10], [14, 14]]], kernel, 0.5)
    true_q = np.array([[16.25, 17, 19.25, 19.25], [11, 10, 14, 14]])
    true_q[1, 2] -= 0.125
    found = measured(game, np.full((2, 4), 0.5), true_q, np.array([0.1]))
    assert found.residual[0] == pytest.approx(0.125)
    assert found.delta[0] == pytest.approx(19.25 - 16.625)
    assert found.limit_bound[0] == pytest.approx(0.25 * 2.625 / 1.5 + 0.1 * np.log(2))


def test_residual_leaves_out_what_play_cannot_reach():
    game = sgrun.Game.from_arrays([[[1], [2]]], [[[0, 1]], [[0, 1]]], 1)
    assert measured(game, np.ones((2, 2)), np.array([[3.0, 4], [99, 2]])).residual[0] == 0


def test_a_large_constant_in_the_rewards_costs_no_accuracy():
    rewards, kernel = random_arrays(np.random.default_rng(0))
    rewards = (rewards * 1024).round() / 1024
    plain, raised = (sgrun.Game.from_arrays(rewards + c, kernel, (1, 0.99)) for c in (0, 2**30))
    profile = random_profile(np.random.default_rng(1), plain, 5)
    assert_allclose(measured(raised, profile).epsilon, measured(plain, profile).epsilon, atol=1e-12)
