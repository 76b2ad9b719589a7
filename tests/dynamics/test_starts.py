"""Warm starts of exact dynamics, and the start of one population."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

import sgrun
from tests.dynamics.test_rules import RULES
from tests.support import CASES, PATROL, cli, is_compiled_anyway, slow_except, write

PICK = CASES / "faults" / "pick.yaml"
QUICK = {"iterations": 1, "seeds": 3, "reference": False}
MIXED = "agent,state,action,prob\n" + "".join(
    f"{agent},play,stag,0.75\n{agent},play,hare,0.25\n" for agent in ("row", "col")
)


def first(results, column="prob"):
    """Return what the runs start with, by rows of two actions."""
    return results.trajectories.query("stage == 0")[column].to_numpy().reshape(-1, 2)


@pytest.mark.parametrize("name", slow_except(RULES, is_compiled_anyway))
def test_a_mixed_equilibrium_gives_its_q_to_expected_q_and_its_strategy_to_the_rest(name, caplog):
    policy = {"policy": write("mixed.csv", MIXED)}
    game = sgrun.load_game("stag-hunt", discount=0)
    sgrun.train(game, learner="natural-gradient", init=policy, out="mixed", **QUICK)
    results = sgrun.train(game, learner=name, init={"from": "mixed"}, **QUICK)
    assert_allclose(first(results, "q"), 3)
    keeps_q = name in ("expected-q", "expected-greedy-q")
    assert_allclose(first(results), [[0.5, 0.5] if keeps_q else [0.75, 0.25]] * 2)
    assert ("another strategy than the stored one" in caplog.text) == keeps_q


@pytest.mark.slow
@pytest.mark.parametrize("sees", ["state", "nothing"])
@pytest.mark.parametrize("source", ["expected-q", "policy-gradient", "independent-q"])
def test_expected_q_plays_the_softmax_of_its_q_from_any_source(source, sees):
    budget = {"stages": 50} if source == "independent-q" else {"iterations": 5}
    sgrun.train(PATROL, learner=source, seeds=3, reference=False, out="source", **budget)
    warm = {"init": {"from": "source"}, "tau": 0.7, "sees": sees, "M": 2}
    results = sgrun.train(PATROL, learner="episodic-expected-q", **warm, **QUICK)
    assert_allclose(first(results), special.softmax(first(results, "q") / 0.7, axis=1))


@pytest.mark.slow
def test_only_a_warm_start_whose_results_were_corrected_has_a_new_id():
    """The ids are those that the release before the correction gave."""
    sgrun.train(PATROL, learner="expected-q", out="source", **QUICK)

    def run(learner, **tau):
        results = sgrun.train(PATROL, learner=learner, init={"from": "source"}, **tau, **QUICK)
        return results.errors["run"][0]

    assert run("expected-q") == "8144b173e44317a4-0"
    assert run("natural-gradient") == "b9c953c74bedebec-0"
    assert run("expected-q", tau=0.2) != "53d8c8840b74ad98-0"


def test_one_population_goes_to_the_mixed_equilibrium_from_its_own_random_starts():
    results = sgrun.train(PICK, learner="natural-gradient", init="symmetric", reference=False)
    assert_allclose(results.policies["prob"], 1 / 3)
    starts = results.trajectories.query("stage == 0")["prob"].to_numpy().reshape(16, 2, 3)
    assert_array_equal(starts[:, 0], starts[:, 1])
    assert len(np.unique(starts)) == 16 * 3


@pytest.mark.parametrize(
    ("game", "sees", "like_states"),
    [
        ("prisoners-dilemma", "state", [0, 2, 1, 3]),
        ("prisoners-dilemma", "others", [0, 2, 1, 3]),
        ("prisoners-dilemma", "last-1", [0, 2, 1, 3]),
        ("noisy-dilemma", "signal", [0, 2, 1, 3, 4, 6, 5, 7]),
    ],
)
def test_each_agent_takes_the_shared_strategy_from_its_own_side(game, sees, like_states):
    options = QUICK | {"iterations": 20, "sees": sees, "init": "symmetric"}
    policies = sgrun.train(game, learner="natural-gradient", **options).policies
    row, col = policies["prob"].to_numpy().reshape(3, 2, -1, 2).swapaxes(0, 1)
    assert_allclose(col, row[:, like_states], atol=1e-10)
    assert not np.allclose(col, row)


@pytest.mark.parametrize(
    ("words", "fault"),
    [
        ("patrol --learner natural-gradient", "one has the actions [rest, patrol]"),
        ("prisoners-dilemma --learner expected-q --set agents.row.sees=own", "views differ"),
        ("stag-hunt --learner episodic-q", "episodic-q starts from 'optimistic'"),
    ],
)
def test_agents_who_cannot_share_a_start_are_refused(words, fault):
    said = cli("train", *words.split(), "--set", "init=symmetric", status=2).stderr
    assert fault in " ".join(said.split())


@pytest.mark.slow
def test_a_warm_started_run_is_the_same_whichever_seeds_are_asked_for():
    sgrun.train("stag-hunt", learner="independent-q", stages=60, seeds=12, out="source")
    settings = {"learner": "expected-q", "tau": 0.05, "init": {"from": "source"}, "out": "o"}
    for seeds in (4, 10):
        sgrun.train("stag-hunt", iterations=5, seed=1, seeds=seeds, **settings)
    assert sgrun.load_results("o").errors["run"].nunique() == 10
