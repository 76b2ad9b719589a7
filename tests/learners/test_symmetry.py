"""No learner may favour an action for its place in the game's list.

So over many seeds, each action must get the same mean probability however the actions are listed.
Two learners solve stage games by pivoting, which chooses among several equilibria by that order.
"""

import numpy as np
import pytest

import sgrun
from sgrun.engine.agent import Rule
from sgrun.engine.block import Block
from sgrun.engine.process import Conditions
from sgrun.learners.catalogue import objection
from tests.support import CASES, SAMPLED, brisk_settings, matrix_game

pytestmark = pytest.mark.slow  # they compile every learner at the widest width

SEEDS = 480
STANDARD_ERRORS = 5  # chance exceeds this less than once in a million comparisons
STAGES = (2, 8, 300)  # ties are commonest early, but the choice of an equilibrium shows late
PIVOTING = ("minimax-q", "nash-q")
COPIES = np.array([[1, -2], [-1, 0], [1, -2], [-1, 0]])
PAYOFFS = {
    "matching": np.array([np.eye(3), np.eye(3)]),
    "hide and seek": np.array([np.eye(3), -np.eye(3)]),
    "copies of two actions": np.array([COPIES, -COPIES]),
}


def strategies(game, rule, seeds, stages):
    """Both agents' strategies at the first substage, as [stages, seeds, actions]."""
    blocks = []
    for lanes in np.reshape(seeds, (-1, 8)).tolist():
        block = Block(Conditions(game, [rule, rule], 2, stages[-1]), lanes)
        reports = []
        for stage in stages:
            block.advance(stage)
            reports.append(block.report().prob[:, 0])
        blocks.append(reports)
    return np.concatenate(blocks, axis=1)


def assert_order_does_not_matter(rule, payoffs, stages=STAGES):
    rows, columns = (np.roll(np.arange(count), 1) for count in payoffs.shape[1:])
    game = matrix_game(*payoffs, discount=0.5)
    relisted = matrix_game(*payoffs[:, rows][:, :, columns], discount=0.5)
    same_actions = np.concatenate([rows, len(rows) + columns])
    one = strategies(game, rule, range(SEEDS), stages)[..., same_actions]
    other = strategies(relisted, rule, range(SEEDS, 2 * SEEDS), stages)
    difference = np.abs(one.mean(axis=1) - other.mean(axis=1))
    standard_error = np.sqrt((one.var(axis=1) + other.var(axis=1)) / SEEDS)
    np.testing.assert_array_less(difference, STANDARD_ERRORS * standard_error + 1e-12)


@pytest.mark.parametrize(
    ("name", "game"),
    [
        (name, game)
        for name, learner in SAMPLED.items()
        for game, payoffs in PAYOFFS.items()
        if name not in PIVOTING and not objection(learner, matrix_game(*payoffs), 0)
    ],
)
def test_the_order_of_the_actions_does_not_matter(name, game):
    learner = SAMPLED[name]
    assert_order_does_not_matter(Rule(learner, brisk_settings(learner)), PAYOFFS[game])


@pytest.mark.parametrize("name", PIVOTING)
def test_nor_does_it_for_pivoting_where_the_equilibrium_is_unique(name):
    learner = SAMPLED[name]
    assert_order_does_not_matter(
        Rule(learner, brisk_settings(learner)), PAYOFFS["hide and seek"], [3000]
    )


@pytest.mark.parametrize(
    "name",
    [name for name in SAMPLED if "init" in SAMPLED[name].settings and name not in PIVOTING],
)
def test_nor_does_it_when_actions_start_at_unequal_values(name):
    learner = SAMPLED[name]
    rule = Rule(learner, brisk_settings(learner) | {"init": "mean-reward"})
    unequal = COPIES + np.array([[0], [0.25], [0], [0.25]])
    assert_order_does_not_matter(rule, np.array([unequal, -unequal]))


def test_wolf_phc_settles_on_each_of_three_equal_matches_a_third_of_the_time():
    results = sgrun.train(
        CASES / "faults" / "match.yaml",
        learner="wolf-phc",
        win_step=0.05,
        stages=2000,
        seeds=SEEDS,
        record={"per_decade": 0, "states": "none"},
        reference=False,
    )
    shares = results.policies.groupby("action")["prob"].mean()
    standard_error = np.sqrt(1 / 3 * 2 / 3 / SEEDS)
    np.testing.assert_allclose(shares, 1 / 3, atol=3 * standard_error)
    assert results.errors["utility"].median() == pytest.approx(1)
