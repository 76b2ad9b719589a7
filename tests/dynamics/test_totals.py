"""Stationary rules on total rewards. `test_rules` and `test_views` compare them with the twin."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sgrun
from sgrun.learners.catalogue import LEARNERS
from tests.dynamics.test_rules import RULES, assert_like_the_twin, start
from tests.support import CASES, cli, random_ending_game, read_table, write

DOORS = CASES / "faults" / "doors.yaml"
ALWAYS_RED = "agent,state,action,prob\nme,one,red,1\nme,two,red,1\n"


class Climbing(sgrun.Dynamics):
    name = "climbing"
    stationary = True

    def update(self, strategy, q, weights):
        return self.project(strategy + self.step * weights * q)


def test_a_blind_agent_learns_to_mix_evenly():
    results = sgrun.train(DOORS, learner="natural-gradient", sees="nothing", reference=False)
    assert_allclose(results.errors["utility"], [-4] * 16)
    assert_allclose(results.policies.query("state != 'end'")["prob"], 0.5)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in RULES if not LEARNERS[name].jumps])
def test_every_rule_that_can_mix_does_so_at_its_default_step(name):
    write("start.csv", ALWAYS_RED.replace("1\n", "0.9\n") + "me,one,blue,0.1\nme,two,blue,0.1\n")
    results = sgrun.train(DOORS, learner=name, sees="nothing", init={"policy": "start.csv"})
    assert_allclose(results.errors["utility"], -4, atol=1e-4)


def test_a_sparse_game_is_like_the_twin_too():
    game = random_ending_game(0, (0.5, "total"), states=60, counts=(2, 2), successors=1)
    assert_like_the_twin(game, ["natural-gradient", "policy-gradient"], None, iterations=2)


def test_a_rare_end_is_not_lost_to_rounding():
    block = start(sgrun.load_game(DOORS), ["natural-gradient"], seeds=[0])
    block.begin_at(np.array([[[1e-30, 1, 1, 1e-20, 1]]]))
    assert_allclose(block.report().v[0, 0], [-1e30 - 1e20, -1e20, 0], rtol=1e-14)


def test_a_user_s_rule_takes_totals_as_the_bundled_one_does():
    options = {"sees": "nothing", "step": 0.01, "iterations": 20, "seeds": 3, "reference": False}
    own, bundled = (
        sgrun.train(DOORS, learner=learner, **options).policies["prob"]
        for learner in (Climbing, "policy-gradient")
    )
    assert_allclose(own, bundled, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("learner", ["policy-gradient", Climbing])
def test_a_run_whose_play_no_longer_ends_fails_alone(learner):
    """Seed 5 comes first, and so is the one on which a plugin is tried."""
    options = {"learner": learner, "sees": "nothing", "step": 0.2, "iterations": 100, "seed": 5}
    with pytest.raises(sgrun.RunError, match=r"-5: after iteration 1, play from '\w+' never ends"):
        sgrun.train(DOORS, **options, out="o")
    errors = read_table("o", "errors")
    assert 8 <= len(errors) < 16
    assert_allclose(errors["utility"], -4)


def test_a_stopped_run_is_not_failed_by_what_its_lane_does_next():
    block = start(sgrun.load_game(DOORS), ["natural-gradient"], seeds=[0, 1], least_move=1e-9)
    block.begin_at(np.array([[[1.0, 0, 1, 0, 1]], [[0.5, 0.5, 0.5, 0.5, 1]]]))
    block.stopped_at[0] = 1
    block.advance(5)
    assert block.time == 5


@pytest.mark.slow
def test_a_start_from_which_play_never_ends_fails_its_run():
    sgrun.train(DOORS, learner="fixed", policy=write("red.csv", ALWAYS_RED), stages=9, out="red")
    with pytest.raises(sgrun.RunError, match="at the start, play from 'one' never ends"):
        sgrun.train(DOORS, learner="natural-gradient", init={"from": "red"})


def test_play_that_cannot_end_is_refused_before_any_run():
    write("red.csv", ALWAYS_RED)
    words = ("train", DOORS, "--learner", "natural-gradient", "--set", "init.policy=red.csv")
    assert "cannot lead to `end`" in " ".join(cli(*words, status=2).stderr.split())
