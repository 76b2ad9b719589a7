import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sgrun
from sgrun.engine import schedules as steps
from sgrun.engine.agent import Rule
from sgrun.learners.episodic_q import LEARNER
from tests.learners import plain
from tests.support import CASES, PATROL, cli_json, random_arrays, random_game, read_table

OTHER = {"tau": 0.4, "init": -0.5, "step": {"scale": 0.8, "offset": 3.0, "power": 0.6}}


@pytest.mark.parametrize("case", ["ragged", "three-agents", "multichain"])
@pytest.mark.parametrize(("M", "restart"), [(1, False), (3, False), (4, True)])
def test_compiled_equals_plain(case, M, restart):
    game = sgrun.load_game(CASES / "evaluate" / case / "game.yaml")
    settings = [LEARNER.defaults, OTHER, LEARNER.defaults][: len(game.agents)]
    seeds = (5, 0, 2**62)
    found = plain.compiled(game, [Rule(LEARNER, s) for s in settings], M, 1501, restart, seeds)
    for lane, seed in enumerate(seeds):
        agents = [plain.EpisodicQ(game, i, M, own) for i, own in enumerate(settings)]
        for ours, theirs in zip(
            found, plain.play(game, agents, M, 1501, restart, seed), strict=True
        ):
            assert_allclose(ours[lane], theirs, atol=1e-9, rtol=0)


def test_five_stages_by_hand_across_an_episodes_end():
    # One state; the actions pay 1 and -1; γ = 1/2, M = 2, α_c = 1/(4 + 4c), and τ = 1/(2 ln 3),
    # so that a lead of 1/2 in q gives odds of 3 to 1. The seed plays the actions 0, 0, 1, 0, 0.
    game = sgrun.Game.from_arrays([[[1, -1]]], [[[1], [1]]], 0.5)
    seed = next(
        s
        for s in range(10_000)
        if [int(plain.uniform(s, 3 * k + 2) * 4) for k in range(5)] == [0, 0, 3, 0, 0]
    )
    step = {"scale": 0.25, "offset": 1.0, "power": 1.0}
    rules = [Rule(LEARNER, {"tau": 0.5 / math.log(3), "init": 0.0, "step": step})]

    def after(stages):
        found = plain.compiled(game, rules, 2, stages, False, (seed,))
        return found.q[0].ravel().tolist(), found.v[0].ravel().tolist()

    # Stage 0: π = 1/2, step 1/2, target 1. Stage 1 is the last substage: its target is 1 alone.
    assert after(2) == ([0.5, 0, 0.5, 0], [0, 0])
    # Stage 2: π = (3/4, 1/4), v = 3/8, step (1/8)/(1/4), target -1 + v(1)/2, where v(1) lags at 0.
    # Stage 3: v = 3/8, step (1/8)/(3/4), and the target is 1, not 1 + v(0)/2.
    assert_allclose(after(4)[0], [0.5, -0.5, 0.5 + 0.5 / 6, 0])
    assert_allclose(after(4)[1], [0.375, 0.375])
    # Stage 4: π = (9/10, 1/10), v = 2/5, step (1/12)/(9/10), target 1 + 3/16.
    assert_allclose(after(5)[0][0], 0.5 + (1.1875 - 0.5) / 10.8)
    assert_allclose(after(5)[1], [0.4, 0.375])


def test_steps_beyond_the_table_have_the_same_bits(monkeypatch):
    game, rules = random_game(0), [Rule(LEARNER, OTHER)] * 2
    tabulated = plain.compiled(game, rules, 2, 5000, False, range(8))
    monkeypatch.setattr(steps, "_TABULATED", 40)
    assert (plain.compiled(game, rules, 2, 5000, False, range(8)).q == tabulated.q).all()


@pytest.mark.slow
def test_the_default_sweep_follows_the_logit_solutions_of_patrol():
    out = cli_json("sweep", PATROL, "--M", "1,2,10,20,50")["out"]
    learned = read_table(out, "errors").groupby(["M", "agent"])["epsilon"].median()
    limit = pd.read_csv(CASES / "solve" / "patrol.expected.csv").query("discount < 1 and tau > 0")
    gaps = (learned - limit.set_index(["M", "agent"])["epsilon"]).dropna()
    assert len(gaps) == 10
    assert gaps.abs().max() < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["identical-interest", "switching-controller"])
def test_learning_converges_in_the_other_classes(kind):
    rewards, kernel = random_arrays(np.random.default_rng(3))
    rewards[1], discount = rewards[0], 0.9
    if kind == "switching-controller":
        rewards[1], discount = -rewards[0], (1, 0.9)
        kernel[:2], kernel[2] = kernel[:2, :, :1], kernel[2, :1]
    game = sgrun.Game.from_arrays(rewards / 3, kernel, discount)
    curves = sgrun.train(game, M=3, tau=0.2, episodes=1e6, seeds=8).curves
    residual = curves.groupby("stage")["residual"].median()
    assert residual[3_000_000] < 0.01
    assert residual[3_000_000] < residual[3_000] / 5
    final = curves[curves["stage"] == 3_000_000]
    assert (final["epsilon"] <= final["limit_bound"]).all()


@pytest.mark.parametrize(("scale", "shift", "tau"), [(1e6, 0, 0.1), (1, 1e6, 0.1), (1, 0, 1e-6)])
def test_extreme_rewards_and_temperatures_stay_finite(scale, shift, tau):
    rewards, kernel = random_arrays(np.random.default_rng(0), successors=2)
    game = sgrun.Game.from_arrays(rewards * scale + shift, kernel, (1, 0.9))
    results = sgrun.train(game, M=4, tau=tau, episodes=2000, seeds=8)
    for table in results.curves, results.policies, results.trajectories:
        assert np.isfinite(table.select_dtypes("number").to_numpy(float)).all()
