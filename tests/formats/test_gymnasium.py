"""Games that are read from Gymnasium's tables."""

import os
import shlex
import sys

import numpy as np
import pytest

import sgrun
from tests.support import ROOT, assert_same_tables, cli, cli_json, read_table

gymnasium = pytest.importorskip("gymnasium")

LAKE = "gymnasium:FrozenLake-v1(map_name=8x8)"
CLIFF = "gymnasium:CliffWalking-v1"


def test_the_cliff_is_passed_in_thirteen_steps():
    (row,) = sgrun.solve(CLIFF, discount="total", stationary=True).errors.to_dict("records")
    assert (row["utility"], row["epsilon"], row["per_game.stages"]) == (-13, 0, 13)


def test_the_lake_is_crossed_with_certainty_in_gymnasium_itself():
    results = sgrun.solve(LAKE, discount="total", stationary=True)
    assert results.errors["utility"].item() == pytest.approx(1, abs=1e-10)
    played = results.policies.query("prob == 1 and state != 'end'")
    policy = dict(zip(played["state"].astype(int), played["action"].astype(int), strict=True))

    lake = gymnasium.make("FrozenLake-v1", map_name="8x8").unwrapped
    lengths = []
    for seed in range(300):
        state, _ = lake.reset(seed=seed)
        lengths.append(0)
        has_ended = False
        while not has_ended:
            state, reward, has_ended, _, _ = lake.step(policy[state])
            lengths[-1] += 1
        assert reward == 1
    error = np.std(lengths) / np.sqrt(len(lengths))
    assert results.errors["per_game.stages"].item() == pytest.approx(
        np.mean(lengths), abs=4 * error
    )


@pytest.mark.slow
def test_q_learning_takes_the_edge_and_sarsa_a_safer_way():
    options = {"discount": "total", "stages": 500_000, "seeds": 8, "step": 0.05, "explore": 0.1}
    q_learning = sgrun.train(CLIFF, learner="independent-q", **options).errors
    sarsa = sgrun.train(CLIFF, learner="sarsa", plugin=ROOT / "experiments" / "sarsa.py", **options)
    assert set(q_learning["per_game.stages"]) == {13}
    assert sarsa.errors["per_game.stages"].median() >= 15
    assert sarsa.errors["played_reward"].min() > q_learning["played_reward"].max()


@pytest.mark.slow
def test_its_parameters_can_be_varied_and_the_folder_repeats_that():
    vary = ("--vary", "game.is_slippery=true,false")
    cli(
        "solve",
        "gymnasium:FrozenLake-v1",
        *vary,
        "--discount",
        "total",
        "--stationary",
        "--out",
        "o",
    )
    assert sorted(read_table("o", "errors")["utility"]) == pytest.approx([14 / 17, 1])

    cli("sweep", "gymnasium:FrozenLake-v1", *vary, "--M", 2, "--episodes", 20, "--out", "first")
    command = sgrun.load_results("first")._experiment.manifest.requests[0].command
    os.chdir("first")
    cli(*shlex.split(command)[1:], "--out", "../second")
    assert_same_tables(".", "../second")


@pytest.mark.slow
def test_results_open_without_gymnasium(monkeypatch):
    out = cli_json("train", LAKE, "--episodes", 10)["out"]
    monkeypatch.setitem(sys.modules, "gymnasium", None)
    assert len(sgrun.load_results(out).game.states) == 54
    assert "pip install gymnasium" in cli("check", LAKE, status=2).stderr


@pytest.mark.parametrize(
    ("name", "fault"),
    [
        ("Frozenlake-v1", "did you mean 'FrozenLake-v1'?"),
        ("this:Module-v0", "unknown environment"),
        ("CartPole-v1", "choose a tabular environment"),
        ("FrozenLake-v1(slippery=0)", "slippery: unknown parameter"),
        ("FrozenLake-v1(map_name=8x8", "write its parameters as in"),
        ("FrozenLake-v1(success_rate=2)", "a probability must be"),
    ],
)
def test_mistakes_are_named(name, fault):
    assert fault in cli("check", f"gymnasium:{name}", status=2).stderr
    assert "this" not in sys.modules
