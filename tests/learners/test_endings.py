"""Learning in games that end."""

import logging

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sgrun
from sgrun.engine.agent import Rule
from sgrun.planning.user_code.plugins import available_learners
from tests.learners import plain
from tests.learners.plain_learners import PLAIN
from tests.support import (
    CASES,
    PLUGIN,
    ROOT,
    assert_same_tables,
    brisk_settings,
    cli,
    random_ending_game,
    write,
)

FAULTS = CASES / "faults"
SARSA = ROOT / "experiments" / "sarsa.py"


def train(game, **settings):
    source = FAULTS / game if isinstance(game, str) else game
    return sgrun.train(source, **{"seeds": 1, "reference": False} | settings)


def by_state(results, column):
    return results.policies.groupby("state")[column].first().to_dict()


@pytest.mark.parametrize(
    "name",
    [
        name if name == "episodic-q" else pytest.param(name, marks=pytest.mark.slow)
        for name in PLAIN
    ],
)
def test_compiled_equals_plain_which_does_nothing_in_the_end(name):
    game = random_ending_game(0, 0.8, "zero-sum")
    learner = available_learners([PLUGIN])[name]
    rules = [Rule(learner, brisk_settings(learner))] * 2
    seeds = (7, 1, 2)
    for M, restart, exploring in [(3, True, True), (3, False, False), (1, False, True)]:
        found = plain.compiled(game, rules, M, 600, restart, seeds, exploring)
        for lane, seed in enumerate(seeds[:2]):
            agents = [PLAIN[name](game, i, M, brisk_settings(learner)) for i in range(2)]
            expected = plain.play(game, agents, M, 600, restart, seed, exploring)
            for ours, theirs in zip(found, expected, strict=True):
                assert_allclose(ours[lane], theirs, atol=1e-9, rtol=0)


@pytest.mark.slow
@pytest.mark.parametrize("init", ["optimistic", "mean-reward", 7])
def test_one_prize_is_learned_as_what_it_is(init):
    results = train("one-prize.yaml", learner="independent-q", stages=100, init=init)
    assert by_state(results, "v") == {"here": 100, "end": 0}


@pytest.mark.slow
def test_without_restarts_an_ended_game_begins_again_from_its_start():
    results = train("corridor.yaml", learner="independent-q", stages=1e5, restart=False)
    assert by_state(results, "v") == pytest.approx({"a": -1.9, "b": -1, "end": 0})
    visits = by_state(results, "visits")
    assert visits["a"] + visits["b"] == 1e5
    assert visits["a"] == pytest.approx(visits["b"], rel=0.01)


@pytest.mark.slow
def test_by_default_it_begins_again_anywhere_and_is_played_through():
    """Half the games begin in a, and all of them pass b."""
    visits = by_state(train("corridor.yaml", learner="independent-q", stages=1e5), "visits")
    assert visits["b"] / visits["a"] == pytest.approx(2, rel=0.03)


@pytest.mark.slow
def test_a_stationary_learner_is_moved_in_mid_game_if_a_state_could_trap_it():
    text = (FAULTS / "corridor.yaml").read_text() + "  pit: {rewards: 0, next: pit}\n"
    results = train(write("pit.yaml", text), learner="independent-q", stages=9e4)
    assert by_state(results, "visits") == pytest.approx(
        {"a": 3e4, "b": 3e4, "pit": 3e4, "end": 0}, rel=0.03
    )


@pytest.mark.slow
@pytest.mark.parametrize("learner", ["episodic-q", "independent-q"])
@pytest.mark.parametrize("restart", ["auto", True, False])
def test_no_stage_in_the_end_counts_in_the_reward_received(learner, restart):
    results = train("always-one.yaml", learner=learner, restart=restart, episodes=300)
    assert (results.curves["played_reward"] == 1).all()
    assert (results.errors["played_reward"] == 1).all()


def test_a_run_that_waits_in_the_end_goes_on_to_the_same_bits():
    words = ("train", FAULTS / "always-one.yaml", "--M", 20, "--seeds", 1, "--set", "restart=false")
    cli(*words, "--stages", 1017, "--out", "parts")
    cli(*words, "--stages", 4000, "--out", "parts")
    cli(*words, "--stages", 4000, "--out", "whole")
    assert_same_tables("parts", "whole", only="stages == 4000")


@pytest.mark.slow
def test_an_optimistic_start_does_not_keep_nash_q_from_arriving():
    results = sgrun.train("grid-world", learner="nash-q", discount=0.99, stages=5e5, seeds=4)
    assert_allclose(results.errors["utility"], 0.01 * 0.99**3)


@pytest.mark.slow
def test_sarsa_learns_the_values_of_its_own_play():
    """It explores with chance 0.1, so it quits with chance 0.05 in each later state."""
    results = train("chain.yaml", plugin=SARSA, learner="sarsa", stages=2e5)
    q = results.policies.set_index(["state", "action"])["q"]
    assert q["s0", "quit"] == pytest.approx(0.5)
    assert q["s2", "go"] == pytest.approx(1)
    assert q["s0", "go"] == pytest.approx((0.9 * 0.95) ** 2, abs=0.03)


class Witness(sgrun.Learner):
    """Counts in v its jumps, its unannounced jumps, and its calls in the end."""

    name = "witness"

    def start(self):
        self.v = np.zeros((self.M, self.states))
        self.expected = np.full(1, -1.0)

    def begin(self, state):
        self.v[0, 0] += 1
        self.expected[0] = state

    def strategy(self, state, substage, prob):
        prob[-1] = 1

    def update(self, state, substage, action, reward, successor):
        self.v[0, 1] += state != self.expected[0]
        self.v[0, 2] += state == self.end
        self.expected[0] = successor


@pytest.mark.slow
@pytest.mark.parametrize(
    ("game", "M", "restart", "jumps"),
    [
        ("chain.yaml", 1, False, 40),  # a game lasts 3 stages
        ("chain.yaml", 2, False, 30),  # and then waits for a cut
        ("chain.yaml", 4, True, 30),
        (CASES / "solve" / "patrol.yaml", 4, True, 30),
        (CASES / "solve" / "patrol.yaml", 4, False, 1),
    ],
)
def test_a_plugin_is_told_of_every_jump_and_is_left_alone_in_the_end(game, M, restart, jumps):
    results = train(game, learner=Witness, M=M, restart=restart, stages=120)
    first_agent = results.policies.query("substage == 0 and agent == agent.iloc[0]")
    assert first_agent.groupby("state", sort=False)["v"].first().tolist()[:3] == [jumps, 0, 0]


@pytest.mark.slow
def test_a_plugin_may_have_its_own_use_for_the_names_begin_and_end(caplog):
    class Older(sgrun.Learner):
        name = "older"

        def start(self):
            self.v = np.full((self.M, self.states), self.begin() + self.end())

        def begin(self):
            return 1.0

        def end(self):
            return 2.0

        def strategy(self, state, substage, prob):
            prob[0] = 1

    with caplog.at_level(logging.WARNING):
        results = train("one-prize.yaml", learner=Older, stages=10)
    assert by_state(results, "v") == {"here": 3, "end": 0}
    assert "does not call older's `begin`" in caplog.text


@pytest.mark.slow
def test_a_fixed_agent_that_bars_the_end_does_not_hold_a_run_in_one_state():
    write(
        "hold.yaml",
        "agents: [me, guard]\ndiscount: 0.9\nactions: {me: [l, r], guard: [hold, release]}\n"
        "states:\n"
        "  c1: {rewards: {me: [1, 0], guard: 0}, next: [[c1, end], [c1, end]]}\n"
        "  c2: {rewards: {me: [0, 1], guard: 0}, next: [[c2, end], [c2, end]]}\n",
    )
    write("hold.csv", "agent,state,action,prob\nguard,c1,hold,1\nguard,c2,hold,1\n")
    agents = {"guard": {"name": "fixed", "policy": "hold.csv"}}
    results = sgrun.train("hold.yaml", learner="independent-q", agents=agents, stages=10_000)
    assert results.errors.query("agent == 'me'")["epsilon"].max() < 1e-9


@pytest.mark.slow
def test_the_optimistic_start_of_a_total_is_the_best_of_any_play():
    def first_q(game, **settings):
        options = {"discount": "total", "stages": 1, "seeds": 1, "step": 1e-9}
        results = sgrun.train(
            CASES / "faults" / game, learner="independent-q", **options, **settings
        )
        return results.policies["q"].max()

    assert first_q("one-prize.yaml") == pytest.approx(100)
    assert first_q("hide-or-run.yaml") == pytest.approx(0, abs=1e-8)  # it has an unpaid loop
    with pytest.raises(sgrun.InputError, match="no number of stages"):
        first_q("one-prize.yaml", init="mean-reward")
