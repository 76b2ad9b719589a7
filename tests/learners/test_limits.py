"""Each of these learners against a limit that is known by other means."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sgrun
from tests.support import PATROL, cli, matrix_game

pytestmark = pytest.mark.slow

AT_THE_END = {"seeds": 8, "record": {"per_decade": 0, "states": "none"}, "reference": False}


def gap(game, learner, **settings):
    errors = sgrun.train(game, learner=learner, **AT_THE_END | settings).errors
    return errors.groupby("run")["epsilon"].max().median()


def rescaled(game, factor=1, shift=0):
    arrays = sgrun.load_game(game).to_arrays()
    return sgrun.Game.from_arrays(**arrays | {"rewards": arrays["rewards"] * factor + shift})


@pytest.mark.parametrize("discount", [0.9, 1])
def test_anytime_q_keeps_falling_on_patrol(discount):
    assert gap(PATROL, "anytime-q", stages=1e6, discount=discount) < 0.0015
    assert gap(PATROL, "anytime-q", stages=1e7, discount=discount) < 0.0005


@pytest.mark.parametrize("discount", [0.9, 1])
def test_its_q_approaches_the_true_values_and_its_residual_falls(discount):
    results = sgrun.train(PATROL, learner="anytime-q", stages=3e6, seeds=8, discount=discount)
    residual = results.curves.groupby("stage")["residual"].median()
    assert residual.iloc[-1] < residual.loc[:3e4].iloc[-1] / 3
    ours = results.policies.query("agent == 'guard'").groupby("state")["v"].median()
    exact = sgrun.solve(PATROL, M=300, discount=discount).policies.query(
        "agent == 'guard' and substage == 0"
    )
    difference = ours - exact.groupby("state")["v"].first()
    assert_allclose(difference - (difference.mean() if discount == 1 else 0), 0, atol=0.01)


@pytest.mark.parametrize("learner", ["anytime-q", "anytime-episodic-q"])
def test_the_units_of_reward_do_not_matter(learner):
    plain, larger, raised = (
        gap(rescaled(PATROL, *change), learner, M=3, stages=3e5, seeds=256)
        for change in ((), (1000,), (1, 1e6))
    )
    assert_allclose([larger / 1000, raised], plain, rtol=0.1)


def test_anytime_episodic_q_closes_on_the_exact_line_and_not_the_logit_one():
    exact, logit = sgrun.solve(PATROL, M=20, tau=[0, 0.1]).errors.groupby("tau")["epsilon"].max()
    distances = [gap(PATROL, "anytime-episodic-q", M=20, episodes=n) - exact for n in (1e4, 1e6)]
    assert abs(distances[1]) < min(distances[0] / 4, (logit - exact) / 10)


def test_algorithm_1_points_to_it_when_rewards_are_large():
    assert (
        "anytime-q"
        in cli("train", "chicken(win=700,tie=600,lose=200,memory=1)", "--episodes", 2000).stderr
    )


def test_two_timescale_fp_approaches_the_minimax_value():
    learned = sgrun.train(PATROL, learner="two-timescale-fp", stages=2e6, **AT_THE_END).policies
    exact = sgrun.solve(PATROL, stationary=True).policies
    assert_allclose(
        *(rows.groupby(["agent", "state"])["v"].median() for rows in (learned, exact)), atol=0.03
    )


def test_wolf_phc_finds_the_mixed_equilibrium_sooner_than_with_equal_steps():
    u = np.array([[2, -1], [-1, 1]])
    game = matrix_game(u, -u, discount=0.5)
    policies = sgrun.train(game, learner="wolf-phc", stages=2e6, explore=0, **AT_THE_END).policies
    assert_allclose(
        policies.query("action == 'a0'").groupby("agent")["prob"].median(), 0.4, atol=0.02
    )
    assert gap(game, "wolf-phc", stages=2e6, explore=0) < gap(
        game, "wolf-phc", stages=2e6, explore=0, lose_factor=1
    )


def test_wolf_phc_solves_rock_paper_scissors_with_its_defaults():
    assert gap("rock-paper-scissors", "wolf-phc", stages=1e6) < 0.03


def test_nash_q_finds_the_only_equilibrium_of_a_general_sum_game():
    game = matrix_game([[3, 0], [1, 2]], [[0, 1], [3, 0]], discount=0.5)
    policies = sgrun.train(game, learner="nash-q", stages=2e4, **AT_THE_END).policies
    first = policies.query("action == 'a0'").groupby("agent")[["prob", "v"]].median()
    assert_allclose(first, [[0.75, 3], [0.5, 1.5]], atol=1e-6)
    assert (
        "for two agents"
        in cli("train", "commons(agents=3)", "--learner", "nash-q", status=2).stderr
    )


def test_cooling_takes_dec_q_below_its_floor():
    cooling = {"offset": 1e4, "power": 0.25}
    assert gap(PATROL, "dec-q", stages=3e6, cooling=cooling) < gap(PATROL, "dec-q", stages=3e6) / 2


def test_nash_q_survives_the_near_ties_of_soccer():
    settings = AT_THE_END | {"discount": 0.9, "stages": 1e6}
    errors = sgrun.train("soccer", learner="nash-q", **settings).errors
    assert errors["run"].nunique() == 8 and np.isfinite(errors["epsilon"]).all()
