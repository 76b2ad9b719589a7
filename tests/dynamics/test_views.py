"""Exact dynamics under views, against the dense twin with its values pooled."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sgrun
from sgrun.dynamics.block import ExactBlock
from sgrun.engine.agent import Rule
from sgrun.engine.process import Conditions
from sgrun.game.sight import sight_of
from sgrun.learners.catalogue import LEARNERS
from tests.dynamics import twin
from tests.dynamics.test_rules import RULES
from tests.support import ROOT, cli, random_arrays, strategy, write

SEEN = [["a", "b", "a", "b"], [0, 1, 2, 3], ["x", "x", "x", "y"]]


def viewed_game(can_end=False):
    """It starts in the last state, so at substage 0 some observations have no weight."""
    rewards, kernel = random_arrays(np.random.default_rng(5), 4, counts=(2, 3, 2))
    start = [0, 0, 0, 1]
    kernel *= 0.8 if can_end else 1
    discount = ("total", 0.5, "total") if can_end else (0.9, 0.5, 0.7)
    options = {"start": start, "views": {"v": SEEN}, "can_end": can_end}
    return sgrun.Game.from_arrays(rewards, kernel, discount, **options)


def pooled_run(game, name, profile, iterations, stationary):
    kept = {}
    for _ in range(iterations):
        following = profile.copy()
        for agent, seen in enumerate(SEEN):
            Q, d = twin.values_and_weights(game, profile, agent, stationary)
            for m, s in np.ndindex(len(d), 4):
                alike = [other for other in range(4) if seen[other] == seen[s]]
                weights = d[m, alike] if d[m, alike].any() else None
                pooled = np.average([Q[m][other] for other in alike], axis=0, weights=weights)
                pi = strategy(game, profile, agent, s, m)
                row = (agent, m, s)
                pi, kept[row] = twin.moved(
                    name, pi, kept.get(row), pooled, d[m, alike].sum(), 0.3, 0.4
                )
                strategy(game, following, agent, s, m)[:] = pi
        profile = following
    return profile


@pytest.mark.parametrize(("M", "can_end"), [(None, False), (None, True), (2, False)])
@pytest.mark.slow
@pytest.mark.parametrize("name", RULES)
def test_a_rule_moves_on_the_values_of_its_observations(name, M, can_end):
    game = viewed_game(can_end)
    learner = LEARNERS[f"episodic-{name}" if M else name]
    settings = learner.defaults | {"step": {"scale": 0.3, "offset": 1, "power": 0}, "tau": 0.4}
    views = ["v", "state", "v"]
    rules = [Rule(learner, settings, sight_of(game, i, view)) for i, view in enumerate(views)]
    block = ExactBlock(Conditions(game, rules, M or 1, budget=0), range(3))
    block.begin_at(block.report().prob)
    first = block.report().prob[1]
    block.advance(3)
    resumed = ExactBlock(Conditions(game, rules, M or 1, budget=0), range(3))
    resumed.restore(3, block.fields())
    block.advance(8)
    resumed.advance(8)
    last = block.report().prob[1]
    assert_allclose(last, pooled_run(game, name, first, 8, M is None), atol=1e-10)
    assert_array_equal(strategy(game, last, 0, 0, 0), strategy(game, last, 0, 2, 0))
    assert_array_equal(resumed.report().prob[1], last)


GRADIENT = """
import sgrun

class Mine(sgrun.Dynamics):
    name = "mine"
    stationary = True

    def update(self, strategy, q, weights):
        assert len(strategy) == 2
        return self.project(strategy + self.step * weights * q)
"""


def test_a_users_rule_gets_a_row_for_each_observation():
    plugin = write("mine.py", GRADIENT)
    settings = {"sees": "signal", "step": 0.2, "iterations": 10, "seeds": 3, "reference": False}
    mine = sgrun.train("noisy-dilemma", learner="mine", plugin=plugin, **settings)
    ours = sgrun.train("noisy-dilemma", learner="policy-gradient", **settings)
    assert_allclose(mine.policies["prob"], ours.policies["prob"], atol=1e-12)


@pytest.mark.slow
def test_the_published_rewards_of_the_noisy_dilemma():
    file = ROOT / "experiments" / "replications" / "noisy-dilemma.yaml"
    results = sgrun.sweep(file, seeds=16, out="o")
    rewards = results.errors.groupby("game.error")["average_reward"]
    assert rewards.apply(lambda of_runs: set(of_runs.round(2))).tolist() == [{0, 2.5}, {0, 2.18}]
    assert results.errors["epsilon_step"].max() < 1e-6
    figures = results.figures(at={"game.error": 0.2})
    assert "seeing" in figures["flow"].axes[0].get_title()
    assert "flow.png" in cli("plot", "o", "--at", "game.error=0").stdout
