"""LOLA, against finite differences of the evaluator's utility."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sgrun
from sgrun.dynamics.block import ExactBlock
from sgrun.dynamics.workspace import make_model
from sgrun.engine.agent import Rule
from sgrun.engine.process import Conditions
from sgrun.evaluation.assessment import Assessment
from sgrun.evaluation.values import slots_of
from sgrun.game.internal import arrays_of
from sgrun.game.profile import Profiles, softmax
from sgrun.game.sight import sight_of
from sgrun.learners.catalogue import LEARNERS
from tests.dynamics.test_views import viewed_game
from tests.support import ROOT, cli, random_ending_game, random_game, read_table

pytestmark = pytest.mark.slow

STEP = 1e-3
LOOKAHEAD = 0.7
H = 1e-3


def start(game, M=None, views=None, seeds=range(3), **settings):
    learner = LEARNERS["episodic-lola" if M else "lola"]
    settings = learner.defaults | {"step": {"scale": STEP}, "lookahead": LOOKAHEAD} | settings
    views = views or ["state"] * len(game.agents)
    rules = [Rule(learner, settings, sight_of(game, i, view)) for i, view in enumerate(views)]
    return ExactBlock(Conditions(game, rules, M or 1, budget=0), seeds), rules


def values(game, logits, M):
    """[profiles, N] the value from the start, not normalised."""
    prob = softmax(logits, arrays_of(game).counts.ravel(), 1.0)
    assessment = Assessment(game, Profiles(prob))
    if M:
        return assessment["episode_utility"]
    horizons = [1 if discount == "total" else 1 / (1 - discount) for discount in game.discount]
    return assessment["utility"] * horizons


def directions(game, rule, agent, shape):
    """[logits, M, K] how the profile's logits move with each of the agent's own."""
    count = arrays_of(game).counts[agent].sum()
    own = np.eye(count)
    if rule.sight:
        own = rule.sight.by_state(np.eye(rule.sight.by_observation(own).shape[-1]))
    moves = np.zeros((shape[0], len(own), *shape))
    for m in range(shape[0]):
        moves[m, :, m, slots_of(arrays_of(game), agent)] = own
    return moves.reshape(-1, *shape)


def expected_velocity(game, rules, logits, M):
    moves = [directions(game, rule, i, logits.shape) for i, rule in enumerate(rules)]

    def gradient(at, of, along):
        ahead, behind = (values(game, at + h * moves[along], M)[:, of] for h in (H, -H))
        return np.tensordot((ahead - behind) / (2 * H), moves[along], 1)

    velocity = np.zeros_like(logits)
    for i in range(len(rules)):
        velocity += gradient(logits, i, i)
        for j in set(range(len(rules))) - {i}:
            # The gradient in θ_i of c · ∇_j V_j, as the rule has it: the inner derivative is j's.
            c = gradient(logits, i, j)
            size = np.abs(c).max()
            ahead, behind = (gradient(logits + h * c / size, j, i) for h in (H, -H))
            velocity += LOOKAHEAD * size * (ahead - behind) / (2 * H)
    return velocity


CASES = {
    "unequal": (lambda: random_game(1, (0.8, 0.6), counts=(2, 3), successors=2), None, None),
    "episodic": (lambda: random_game(1, (1, 0.6), counts=(2, 3), successors=2), 3, None),
    "totals": (
        lambda: random_ending_game(0, ("total", 0.5, "total"), counts=(2, 3, 2)),
        None,
        None,
    ),
    "iterated": (
        lambda: random_game(0, (0.9, 0.5), states=60, counts=(2, 2), successors=2),
        None,
        None,
    ),
    "views": (viewed_game, None, ["v", "state", "v"]),
}


@pytest.mark.parametrize("case", CASES)
def test_the_logits_move_as_finite_differences_of_the_utility_say(case):
    make_game, M, views = CASES[case]
    game = make_game()
    block, rules = start(game, M, views)
    assert make_model(game, rules, M or 1).chain.is_dense == (case not in ("episodic", "iterated"))
    logits = np.log(block.report().prob[1])
    block.advance(1)
    velocity = expected_velocity(game, rules, logits, M)
    expected = softmax(logits + STEP * velocity, arrays_of(game).counts.ravel(), 1.0)
    found = np.log(block.report().prob[1]) - logits
    assert_allclose(found, np.log(expected) - logits, atol=1e-5 * np.abs(found).max())

    naive, _ = start(game, M, views, lookahead=0)
    naive.advance(1)
    naive_move = np.log(naive.report().prob[1]) - logits
    assert np.abs(found - naive_move).max() > 1e-3 * np.abs(found).max()


def test_a_run_has_the_same_bits_alone_and_resumed():
    game = CASES["iterated"][0]()
    together, _ = start(game, step={"scale": 1})
    together.advance(9)
    alone, resumed = (start(game, seeds=[2, 5], step={"scale": 1})[0] for _ in range(2))
    alone.advance(4)
    resumed.restore(4, alone.fields())
    resumed.advance(9)
    assert_array_equal(resumed.report().prob[0], together.report().prob[2])


def test_it_sees_the_strategy_of_a_user_s_rule_before_that_moves():
    class Hedge(sgrun.Dynamics):
        name = "hedge"
        stationary = True

        def update(self, strategy, q, weights):
            grown = strategy * np.exp(self.step * q)
            return grown / grown.sum(axis=1, keepdims=True)

    def final(other, **plugin):
        settings = {"step": 0.1, "iterations": 10, "seeds": 2, "agents": {"col": other}}
        return sgrun.train("prisoners-dilemma", learner="lola", **settings, **plugin).policies

    own = final("hedge", plugin=Hedge)
    assert_allclose(own["prob"], final("natural-gradient")["prob"], atol=1e-9)


def test_the_default_step_and_look_ahead_do_not_depend_on_the_units():
    plain, larger = (
        sgrun.train(
            "prisoners-dilemma",
            parameters={"T": 5 * unit, "R": 3 * unit, "P": unit},
            learner="lola",
            iterations=20,
        ).policies["prob"]
        for unit in (1, 1000)
    )
    assert_allclose(plain, larger, atol=1e-6)


def test_the_default_look_ahead_ignores_the_step_and_is_kept_through_an_event(caplog):
    def final(**settings):
        events = [{"at": 2, "set": {"step": 0.05, "game.T": 50}}]
        settings |= {"learner": "lola", "step": 0.1, "iterations": 5, "events": events}
        return sgrun.train("prisoners-dilemma", **settings).policies["prob"]

    with caplog.at_level("INFO", "sgrun"):
        assert_array_equal(final(), final(lookahead=0.4))
    assert "The look-ahead of lola: 0.4" in caplog.text
    assert "keeps its look-ahead of 0.4 through an event" in caplog.text


def test_a_newcomer_s_look_ahead_is_told(caplog):
    events = [{"at": 2, "reset": "col", "set": {"agents.col": "lola"}}]
    with caplog.at_level("INFO", "sgrun"):
        sgrun.train("prisoners-dilemma", learner="natural-gradient", events=events, iterations=3)
    assert "The look-ahead of natural-gradient vs lola: 0.4 for col" in caplog.text


def test_a_look_ahead_that_differs_between_settings_is_told():
    words = ("--learner", "lola", "--set", "step=0.1", "--vary", "game.T=4,9", "--iterations", 5)
    said = cli("sweep", "prisoners-dilemma", *words, "--out", "o").stderr
    assert "sgrun chose auto.lookahead" in said
    assert read_table("o", "errors").groupby("game.T")["auto.lookahead"].first().is_unique


def test_the_published_rewards():
    errors = sgrun.sweep(ROOT / "experiments" / "replications" / "lola.yaml", seeds=400).errors
    utility = errors.groupby("lookahead")["utility"].mean()
    assert_allclose(utility[[0.5, 0]], [-1.04, -2], atol=0.03)  # of a separate implementation


def test_it_needs_the_values_of_an_agent_that_does_not_learn():
    words = ("--learner", "lola", "--set", "agents.intruder=fixed", "--discount", "0.9,1")
    assert "'intruder' is time-averaged" in cli("train", "patrol", *words, status=2).stderr
