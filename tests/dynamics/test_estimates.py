"""The rules that keep a q: their starts, their cooling, and their exploration."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import sgrun
from sgrun.analysis.summary import settings_words
from sgrun.storage.experiment import open_experiment
from tests.support import PATROL, ROOT, cli, matrix_game

ONE_AGENT_CHOOSES = ([[1.0], [0.0], [-2.0]], np.zeros((3, 1)))


def path_of(results, column="prob"):
    rows = results.trajectories.query("agent == 'p0'")
    return rows.pivot_table(index="stage", columns="action", values=column)


def test_expected_q_cools_with_the_iterations():
    cooling = {"scale": 2, "offset": 5, "power": 0.5, "rate": 0.01}
    settings = {"tau": 1.5, "step": 0.2, "init": "uniform", "record": {"every": 1}}
    game = matrix_game(*ONE_AGENT_CHOOSES, discount=0)
    results = sgrun.train(game, learner="expected-q", cooling=cooling, iterations=30, **settings)
    t = np.arange(31)[:, None]
    tau = 1.5 * 2 * (5 / (5 + t)) ** 0.5 * np.exp(-0.01 * t)
    expected = special.softmax((1 - 0.8**t) * [1, 0, -2] / tau, axis=1)
    assert_allclose(path_of(results), expected, atol=1e-12)


def test_a_constant_cooling_is_another_temperature_and_has_no_limit_bound():
    settings = {"learner": "episodic-expected-q", "M": 2, "iterations": 50, "seeds": 2}
    cooled = sgrun.train(PATROL, tau=0.1, cooling=4, **settings)
    warm = sgrun.train(PATROL, tau=0.4, **settings)
    assert_allclose(cooled.policies["prob"], warm.policies["prob"], atol=1e-12)
    assert cooled.errors["limit_bound"].isna().all()
    assert warm.errors["limit_bound"].notna().all()


def test_a_default_step_that_cooling_outdates_is_warned_of():
    words = ("train", "matching-pennies", "--learner", "expected-q", "--iterations", 500)
    assert "as it cools" in cli(*words, "--set", "cooling.rate=0.01", "--out", "a").stderr
    assert "as it cools" not in cli(*words, "--set", "cooling.rate=1e-5", "--out", "b").stderr
    falling = ("--set", "cooling.power=0.5", "--set", "cooling.offset=1", "--set", "step.power=1")
    assert "as it cools" not in cli(*words, *falling, "--out", "c").stderr


def test_a_heading_does_not_pass_the_first_temperature_off_as_the_last():
    def heading(cooling, out):
        results = sgrun.train(PATROL, learner="expected-q", iterations=5, cooling=cooling, out=out)
        return settings_words(open_experiment(results.path).series)[0]

    assert heading({"rate": 0.01}, "cooled") == "τ = 0.1 before any cooling"
    assert heading(1, "plain") == "τ = 0.1"


def test_a_strategy_that_jumps_cannot_be_stopped_for_standing_still():
    words = ("--learner", "expected-greedy-q", "--set", "stop.move=1e-5")
    assert "before it has settled" in cli("train", "stag-hunt", *words, status=2).stderr


def test_logits_are_drawn_with_their_standard_deviation():
    settings = {"init": {"normal": 0.7}, "step": 1e-100, "iterations": 1, "seeds": 200}
    policies = sgrun.train("prisoners-dilemma", learner="natural-gradient", **settings).policies
    differences = special.logit(policies.query("action == 'C'")["prob"])
    assert stats.kstest(differences, "norm", (0, 0.7 * np.sqrt(2))).pvalue > 0.01


@pytest.mark.slow
def test_exploration_is_part_of_the_strategy_and_follows_its_schedule():
    explore = {"from": 0.9, "to": 0.3, "stages": 4}
    settings = {"explore": explore, "init": "mean-reward", "record": {"every": 1}}
    game = matrix_game(*ONE_AGENT_CHOOSES, discount=0)
    results = sgrun.train(game, learner="expected-greedy-q", iterations=6, **settings)
    assert results.errors["run"].nunique() == 1  # since nothing is drawn
    assert_allclose(path_of(results)["a2"], np.array([0.9, 0.75, 0.6, 0.45, 0.3, 0.3, 0.3]) / 3)


@pytest.mark.slow
def test_a_drawn_q_gives_the_first_strategy_and_a_stored_one_goes_on():
    settings = {"learner": "expected-greedy-q", "seeds": 40, "sees": "own"}
    drawn = settings | {"init": {"uniform": [2, 3]}}
    still = sgrun.train("prisoners-dilemma", step=1e-100, iterations=1, **drawn)
    first = still.trajectories.query("stage == 0")
    assert first["q"].between(2, 3).all() and first["q"].nunique() == 40 * 2 * 2 * 2
    is_greedy = first["q"] == first.groupby(["run", "agent", "state"])["q"].transform("max")
    assert_allclose(first["prob"], np.where(is_greedy, 0.995, 0.005))

    sgrun.train("prisoners-dilemma", iterations=3, out="half", **drawn)
    continued = sgrun.train("prisoners-dilemma", iterations=4, init={"from": "half"}, **settings)
    whole = sgrun.train("prisoners-dilemma", iterations=7, **drawn)
    assert_allclose(continued.policies[["prob", "q"]], whole.policies[["prob", "q"]], atol=1e-12)


@pytest.mark.slow
def test_the_published_basins():
    file = ROOT / "experiments" / "replications" / "greedy-basins.yaml"
    policies = sgrun.sweep(file, seeds=1000).policies.query("agent == 'row' and action == 'C'")
    cooperates = policies.pivot(index="run", columns="state", values="prob") > 0.5
    shares = cooperates[["C/C", "C/D", "D/C", "D/D"]].astype(int).value_counts(normalize=True)
    expected = {(1, 0, 0, 1): 0.317, (1, 0, 0, 0): 0.185, (0, 0, 0, 0): 0.498}  # of 4,000 starts
    assert shares.to_dict() == pytest.approx(expected, abs=0.05)  # three standard errors
