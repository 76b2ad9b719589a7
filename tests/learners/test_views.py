"""Views and noise in sampled play, against plain Python and against games without views."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import sgrun
from sgrun.engine.agent import ALL_OUTCOMES, Rule
from sgrun.engine.draws import NOISE_STREAM, side_uniforms
from sgrun.game.internal import arrays_of
from sgrun.game.sight import sight_of
from sgrun.planning.user_code.plugins import available_learners
from tests.dynamics import twin
from tests.learners import plain
from tests.learners.plain_learners import PLAIN
from tests.support import PLUGIN, SAMPLED, brisk_settings, cli, random_arrays, random_game, write

SEEN = [["a", "b", "a", "b"], ["x", "x", "x", "y"]]
QUICK = {"seeds": 8, "stages": 600, "M": 3, "reference": False}


def viewed_game(discount=0.8, ends=False):
    rewards, kernel = random_arrays(np.random.default_rng(3), states=4, successors=3)
    rewards[0, 2:] = -rewards[0, :2]  # so that it matters to tell those states apart
    rewards[1] = -rewards[0]
    kernel *= 0.9 if ends else 1
    return sgrun.Game.from_arrays(rewards, kernel, discount, views={"v": SEEN}, can_end=ends)


class Blinkered:
    """A plain learner that is told the first state behind each observation, and none other."""

    def __init__(self, learner, seen):
        first = [seen.index(observation) for observation in seen]
        vars(self).update(learner=learner, first=[*first, len(seen)])
        learner.states = sorted(set(first))

    def __getattr__(self, name):
        return getattr(self.learner, name)

    def __setattr__(self, name, value):
        setattr(self.learner, name, value)

    def act(self, s, m, draw):
        return self.learner.act(self.first[s], m, draw)

    def learn(self, s, m, a, reward, successor, others):
        self.learner.learn(self.first[s], m, a, reward, self.first[successor], others)

    def report(self, s, m):
        return self.learner.report(self.first[s], m)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=() if name == "episodic-q" else pytest.mark.slow)
        for name in PLAIN
        if name != "fixed" and (name not in SAMPLED or SAMPLED[name].observes != ALL_OUTCOMES)
    ],
)
def test_a_learner_with_a_view_is_one_that_is_told_observations(name):
    game = viewed_game()
    learner = available_learners([PLUGIN])[name]
    settings = brisk_settings(learner)
    if "tau" in settings:
        settings["tau"] = 0.3  # at 0.1, dec-q magnifies one last bit to 1e-5 in this game
    rules = [Rule(learner, settings, sight_of(game, i, "v")) for i in range(2)]
    found = plain.compiled(game, rules, 3, 600, False, (7, 1))
    agents = [Blinkered(PLAIN[name](game, i, 3, settings), SEEN[i]) for i in range(2)]
    for ours, theirs in zip(found, plain.play(game, agents, 3, 600, False, 7), strict=True):
        assert_allclose(ours[0], theirs, atol=1e-9, rtol=0)


@pytest.mark.slow
def test_counterfactual_q_that_sees_nothing_learns_the_mean_over_the_states():
    """Actions do not move the state, so q(a) is the mean reward, plus γ max q."""
    rewards = np.array([[[1.0, 0.0, 4.0], [3.0, 1.0, -4.0]]])
    kernel = np.broadcast_to([0.75, 0.25], (2, 3, 2))
    game = sgrun.Game.from_arrays(rewards, kernel, 0.5)
    step = {"offset": 4, "power": 1}
    results = sgrun.train(game, learner="counterfactual-q", sees="nothing", step=step, stages=1e6)
    q = results.policies.groupby("action")["q"].mean()
    assert_allclose(q, np.array([1.5, 0.25, 2]) + 0.5 * 4, atol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("learner", ["softmax-q", "counterfactual-q"])
def test_a_lone_learner_reaches_the_optimal_q(learner):
    game = random_game(1, 0.7, counts=(3,))
    tau = 2 if learner == "softmax-q" else None
    learned = sgrun.train(game, learner=learner, tau=tau, stages=1e6, seeds=8).policies
    optimal = sgrun.solve(game, stationary=True).policies
    assert_allclose(learned.groupby(["state", "action"])["q"].mean(), optimal["q"], atol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in SAMPLED if "cooling" in SAMPLED[name].settings])
def test_cooling_at_a_rate_is_like_its_twin(name):
    game = viewed_game()
    cooling = {"scale": 2.0, "offset": 50.0, "power": 0.2, "rate": 0.004}
    rules = [Rule(SAMPLED[name], SAMPLED[name].defaults | {"tau": 1, "cooling": cooling})] * 2
    found = plain.compiled(game, rules, 3, 600, False, (7, 1))
    agents = [PLAIN[name](game, i, 3, rules[i].settings) for i in range(2)]
    for ours, theirs in zip(found, plain.play(game, agents, 3, 600, False, 7), strict=True):
        assert_allclose(ours[0], theirs, atol=1e-9, rtol=0)


@pytest.mark.slow
def test_seeing_nothing_of_a_memory_is_having_none():
    settings = QUICK | {"learner": "independent-q"}
    blind = sgrun.train("prisoners-dilemma", sees="nothing", **settings).policies
    forgetful = sgrun.train("prisoners-dilemma(memory=0)", **settings).policies
    for _, in_state in blind.groupby("state"):
        assert_array_equal(in_state[["prob", "q", "v"]], forgetful[["prob", "q", "v"]])


@pytest.mark.parametrize(("M", "discount"), [(1, 0.8), (3, 0.6)])
def test_epsilon_step_respects_the_view(M, discount):
    game = viewed_game(discount)
    results = sgrun.train(game, sees="v", **QUICK | {"M": M})
    run = results.errors["run"][0]
    profile = results.policies.query("run == @run")["prob"].to_numpy().reshape(M, -1)
    for agent, seen in enumerate(SEEN):
        stages = [twin.stage(game, profile, m, agent) for m in range(M)]
        own = results.policy(run)[game.agents[agent]]
        chain = np.zeros((M, 4, M, 4))
        rewards = np.zeros((M, 4))
        for m, s in np.ndindex(M, 4):
            rewards[m, s] = own[m, s] @ stages[m][s][0]
            chain[m, s, (m + 1) % M] = own[m, s] @ stages[m][s][1]
        chain = chain.reshape(4 * M, -1)
        V = np.linalg.solve(np.eye(4 * M) - discount * chain, rewards.ravel()).reshape(M, 4)
        path = np.linalg.matrix_power((np.eye(4 * M) + chain) / 2, 4096)[0].reshape(M, 4)
        gains = {}
        for m, s in np.ndindex(M, 4):
            Q = stages[m][s][0] + discount * stages[m][s][1] @ V[(m + 1) % M]
            gains[m, seen[s]] = gains.get((m, seen[s]), 0) + path[m, s] * (Q - V[m, s])
        expected = (1 - discount) * sum(gain.max() for gain in gains.values())
        row = results.errors.iloc[agent]
        assert row["epsilon_step"] == pytest.approx(expected, abs=1e-10)
        assert pd.isna(row["residual"]) and pd.isna(row["limit_bound"])

        name = game.agents[agent]
        of_folder = sgrun.evaluate(game, results.path, run=run).agents[name]
        of_table = sgrun.evaluate(game, results.policies, run=run).agents[name]
        assert of_folder.epsilon_step == pytest.approx(expected, abs=1e-10)
        assert of_table.epsilon == row["epsilon"]
        assert of_table.epsilon_step > expected + 1e-6


@pytest.mark.slow
def test_the_end_stays_worthless_under_a_view_and_noise():
    results = sgrun.train(viewed_game(ends=True), sees="nothing", noise=1, **QUICK)
    policies = results.policies
    assert (policies.query("state == 'end'")[["q", "v"]] == 0).all(axis=None)
    alike = policies.query("state != 'end'").groupby(["run", "agent", "substage", "action"])
    assert (alike["q"].nunique() == 1).all()


@pytest.mark.slow
def test_noise_is_gaussian_and_is_what_the_learner_receives():
    game = sgrun.Game.from_arrays(np.full((2, 1, 1, 1), 3.0), np.ones((1, 1, 1, 1)), 0)
    learner = SAMPLED["episodic-q"]
    step = {"scale": 1, "offset": 1, "power": 0}
    rules = [Rule(learner, learner.defaults | {"step": step, "noise": sd}) for sd in (0.5, 2)]
    block = plain.block(game, rules, 1, 3000, False, (5, 6))
    received = []
    for stage in range(3000):
        block.advance(stage + 1)
        received.append(block.report().q[0, 0])
    noise = (np.array(received) - 3) / [0.5, 2]

    first, second = side_uniforms(5, NOISE_STREAM, 4 * 3000).reshape(-1, 2, 2).transpose(2, 0, 1)
    box_muller = np.sqrt(-2 * np.log1p(-first)) * np.sin(np.pi * (second - 0.5))
    assert_allclose(noise, box_muller, atol=1e-13)
    assert stats.kstest(noise.ravel(), "norm").pvalue > 0.01
    assert abs(np.corrcoef(noise.T)[0, 1]) < 0.06
    assert_allclose(block.sampled_play().reward_sums[0], np.sum(received, axis=0))


@pytest.mark.slow
def test_one_agents_noise_shifts_no_other_draw():
    rewards, kernel = random_arrays(np.random.default_rng(0))
    rewards[1] = rewards[1][:, :1]  # the first agent bears on nothing that the second sees
    game = sgrun.Game.from_arrays(rewards, np.broadcast_to(kernel[:, :1], kernel.shape), 0.9)
    assert arrays_of(game).counts[0, 0] > 1
    quiet = sgrun.train(game, **QUICK).policies
    noisy = sgrun.train(game, agents={"p0": {"noise": 1}}, **QUICK).policies
    is_second = quiet["agent"] == "p1"
    assert_allclose(noisy["q"][is_second], quiet["q"][is_second], atol=0)
    assert np.abs(noisy["q"] - quiet["q"]).max() > 0.1


def test_restarts_under_a_view_are_warned_of():
    words = ("check", "noisy-dilemma(memory=1,opening=empty)")
    assert "learns of another game" in cli(*words, "--set", "sees=signal").stdout.replace("\n", " ")
    assert "another game" not in cli(*words).stdout


RAGGED = """
agents: [a, b]
discount: 0.9
actions: {a: [x, y], b: [x, y]}
states:
  one: {rewards: 1, next: two, views: {fog: grey}}
  two: {rewards: 0, next: one, views: {fog: grey}, actions: {b: [y, x]}}
"""


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--set sees=fog", "'b' cannot tell 'one' from 'two', but its actions are [x, y] in one"),
        ("--set sees=nothing", "'b' cannot tell 'one' from 'two'"),
        ("--set agents.a.sees=fog --learner episodic-fp", "the actions of 'b', which its learner"),
        ("--set sees=fgo", "did you mean 'fog'"),
        ("--set sees=own", "memory"),
        ("--set noise=-1", "must lie between 0"),
        ("--set agents.a.noise=1 --learner expected-q", "not a setting of expected-q"),
    ],
)
def test_what_cannot_be_seen_is_refused(words, message):
    write("ragged.yaml", RAGGED)
    said = cli("train", "ragged.yaml", *words.split(), status=2).stderr
    assert message in " ".join(said.split())
    assert not Path("results").exists()
