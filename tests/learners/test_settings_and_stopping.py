from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sgrun
from sgrun.engine.agent import Rule
from sgrun.learners.catalogue import LEARNERS
from sgrun.storage.experiment import open_experiment
from tests.learners import plain
from tests.learners.plain_learners import PLAIN
from tests.support import PATROL, PLUGIN, ROOT, assert_same_tables, cli, cli_json, read_table, write

CONSTANT = {"scale": 0.15, "offset": 1.0, "power": 0.0}
DECAYING = {"scale": 1.0, "offset": 1.0, "power": 0.0, "rate": 2e-3}
SMALL = "pricing(prices=4)"


def rules(name, **settings):
    return [Rule(LEARNERS[name], LEARNERS[name].defaults | settings)] * 2


@pytest.mark.slow
@pytest.mark.parametrize("name", ["independent-q", "episodic-q-plus"])
def test_a_constant_step_and_decaying_exploration_against_plain_python(name):
    game, both = sgrun.load_game(SMALL), rules(name, step=CONSTANT, explore=DECAYING)
    found = plain.compiled(game, both, 1, 3000, False, (4, 5, 6))
    agents = [PLAIN[name](game, i, 1, both[i].settings) for i in range(2)]
    for ours, theirs in zip(found, plain.play(game, agents, 1, 3000, False, 4), strict=True):
        assert_allclose(ours[0], theirs, atol=1e-9, rtol=0)


def test_a_rate_replaces_the_default_schedule_and_multiplies_a_given_one():
    write(
        "s.yaml", "game: patrol\nlearner: independent-q\nexplore: {scale: 0.5}\nstages: 9\nseeds: 1"
    )
    for source, scale in ("patrol", 1), ("s.yaml", 0.5):
        words = ("--learner", "independent-q", "--stages", 9, "--vary", "explore.rate=0.1")
        cli("sweep", source, *words, "--set", "step=0.15", "--out", "o" + source[0])
        (series,) = open_experiment(Path("o" + source[0])).series
        for own in series.spec.agents.values():
            assert own["explore"] == {"scale": scale, "offset": 1, "power": 0, "rate": 0.1}
            assert own["step"] == {"scale": 0.15, "offset": 20, "power": 0}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "left"), [("independent-q", 10), ("episodic-q", 1.9), ("episodic-fp", 1.9)]
)
def test_the_mean_reward_start(name, left):
    game = sgrun.load_game(PATROL)
    start = plain.compiled(game, rules(name, init="mean-reward"), 2, 0, False, (0,))
    r = game.to_arrays()["rewards"]
    assert_allclose(start.q[0, 0], left * np.append(r[0].mean(axis=2), r[1].mean(axis=1)))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["independent-q", "episodic-q"])
def test_a_run_stops_when_its_greedy_actions_have_stood_still(name):
    game, stable = sgrun.load_game("prisoners-dilemma"), 40
    results = sgrun.train(game, learner=name, M=1, stages=1e4, seeds=3, stop={"stable": stable})
    for seed, stopped_at in (
        results.errors.groupby("seed")["stopped_at"].first().astype(int).items()
    ):
        block = plain.block(game, rules(name), 1, 10_000, False, (seed,))
        greedy, changed = np.zeros(8), 0
        while block.time - changed < stable:
            block.advance(block.time + 1)
            now = block.report().q.reshape(8, 2).argmax(axis=1)
            greedy, changed = now, changed if (now == greedy).all() else block.time
        assert stopped_at == block.time
        own = results.policies.query(f"seed == {seed}")
        assert own["q"].tolist() == block.report().q.ravel().tolist()


@pytest.mark.slow
def test_a_stopped_run_has_the_same_bits_alone_in_a_block_or_resumed():
    words = ("train", SMALL, "--learner", "independent-q", "--set", "stop.stable=60", "--stages")
    first = cli_json(*words, 5001, "--out", "grown")
    early = read_table("grown", "errors").drop_duplicates("run")["stopped_at"]
    assert 0 < early.count() < 16
    assert first["stages_played"] == early.fillna(5001).sum()
    for out in "grown", "whole":
        cli(*words, 1e9, "--out", out)
    assert_same_tables("grown", "whole", only="stages == 1e9")
    cli(*words, 1e9, "--seed", 5, "--seeds", 1, "--out", "alone")
    assert_same_tables("whole", "alone", only="seed == 5")
    assert read_table("whole", "errors")[["stopped_at", "played_reward"]].notna().all().all()
    plugin = ("--plugin", PLUGIN, "--learner", "boltzmann-q", "--set", "stop.stable=9")
    assert "greedy action of the plugin" in cli("train", PATROL, *plugin, status=2).stderr


@pytest.mark.slow
def test_the_published_pricing_experiment_in_small():
    errors = sgrun.sweep(ROOT / "experiments" / "pricing.yaml", seeds=64, reference=False).errors
    runs = errors.groupby("run").agg({"profit_gain": "first", "epsilon_step": "max"})
    assert abs(runs["profit_gain"].mean() - 0.849) < 3 * 0.112 / 8
    assert abs((runs["epsilon_step"] == 0).mean() - 0.505) < 3 * 0.5 / 8
