import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sgrun
from sgrun.game.internal import arrays_of
from tests.support import PATROL, cli, cli_json, outcomes, random_game, write

QUICK = {"episodes": 200, "seeds": 2}
MEMORY = """
agents: [row, col]
discount: 0.9
start: CC
actions: {row: [C, D], col: [C, D]}
states:
  CC: &any
    rewards: {row: [[3, 0], [5, 1]], col: [[3, 5], [0, 1]]}
    next: [[CC, CD], [DC, DD]]
    measures: {cooperation: [[1, 0], [0, 0]]}
  CD: *any
  DC: *any
  DD: *any
"""


@pytest.mark.parametrize(("counts", "pairings"), [((2, 3), 16), ((2, 3, 2), 40)])
def test_a_pairing_is_the_profile_put_together_by_hand(counts, pairings):
    game = random_game(1, 0.8, counts=counts)
    results = sgrun.sweep(game, M=[2, 3], **QUICK)
    table = sgrun.cross(results)
    policies = results.policies
    assert len(table) == pairings * len(counts)
    for _, row in table.sample(6, random_state=0).iterrows():
        parts = []
        for agent in game.agents:
            in_run = policies[policies["run"] == row[f"run_{agent}"]]
            strategy = in_run[in_run["agent"] == agent]
            for start in range(0, 6, strategy["M"].iloc[0]):
                parts.append(strategy.assign(substage=strategy["substage"] + start))
        expected = sgrun.evaluate(game, pd.concat(parts).drop(columns="run")).agents[row["agent"]]
        assert row["epsilon_start"] == pytest.approx(expected.epsilon_start, abs=1e-10)
        assert row["average_reward"] == pytest.approx(expected.average_reward, abs=1e-10)


def test_the_command_pairs_across_folders_of_one_game():
    sgrun.train(PATROL, M=2, out="a", **QUICK)
    sgrun.solve(PATROL, M=2, out="b")
    assert cli_json("cross", "a", "b")["files"] == ["a/cross.parquet", "a/figures/cross.png"]
    assert len(pd.read_parquet("a/cross.parquet")) == 9 * 2
    assert "its own run" in cli("cross", "a", "--seeds", 1).stdout
    sgrun.solve(PATROL, M=2, discount=0.5, out="c")
    assert "another game or discount" in cli("cross", "a", "c", status=2).stderr


def lose_shift():
    """Win-stay, lose-shift: both cooperate after playing alike."""
    rows = [
        f"{a},{s},{'C' if s[0] == s[1] else 'D'},1"
        for a in ("row", "col")
        for s in ("CC", "CD", "DC", "DD")
    ]
    write("policy.csv", "agent,state,action,prob\n" + "\n".join(rows))
    return sgrun.train(
        write("g.yaml", MEMORY),
        learner="fixed",
        policy="policy.csv",
        restart=False,
        out="o",
        **QUICK,
    )


@pytest.mark.parametrize("deviate", ["row", "row=D"])
def test_a_deviation_is_punished_for_one_stage(deviate):
    table = sgrun.play(lose_shift(), deviate=deviate, stages=4)
    means = table.groupby(["agent", "stage"])[["reward", "cooperation"]].mean()
    assert means.loc["row", "reward"].tolist() == pytest.approx([3, 5, 1, 3, 3])
    assert means.loc["col", "reward"].tolist() == pytest.approx([3, 0, 1, 3, 3])
    assert means.loc["col", "cooperation"].tolist() == pytest.approx([1, 0, 0, 1, 1])
    assert "reward_row" in cli("play", "o", "--deviate", deviate).stdout
    assert Path("o/figures/deviation.png").exists()
    assert "unknown action 'X'" in cli("play", "o", "--deviate", "row=X", status=2).stderr


def test_without_a_real_deviation_every_stage_is_the_path():
    results = sgrun.train(random_game(2, counts=(1, 3)), M=3, **QUICK)
    table = sgrun.play(results, deviate="p0").merge(results.errors, on=["run", "agent"])
    assert table["reward"].tolist() == pytest.approx(table["average_reward"].tolist(), abs=1e-12)


def test_a_play_is_seeded():
    sgrun.train(PATROL, M=2, out="o", **QUICK)
    first, again, other = (cli("play", "o", "--seed", seed).stdout for seed in (0, 0, 1))
    assert first == again != other
    assert len(pd.read_csv(io.StringIO(first), skiprows=[1], sep=r"\s+")) == 20


def test_a_play_makes_the_draws_of_numpys_choice():
    game = random_game(3, 0.9, counts=(2, 3, 2), states=4, successors=2)
    results = sgrun.solve(game, M=3, tau=0.5)
    (run,) = results.errors["run"].unique()
    prob = results.policies.set_index(["substage", "state", "agent"])["prob"].sort_index()
    rng = np.random.RandomState(5)
    state = rng.choice(4, p=arrays_of(game).start)
    for row in sgrun.play(results, run=run, stages=200, seed=5).to_dict("records"):
        assert row["state"] == game.states[state]
        joint = []
        for agent, names in zip(game.agents, game.actions[state], strict=True):
            joint.append(rng.choice(len(names), p=prob[row["stage"] % 3, row["state"], agent]))
            assert row[f"action_{agent}"] == names[joint[-1]]
        rewards, moves = next(rest for each, *rest in outcomes(game, state) if list(each) == joint)
        assert [row[f"reward_{agent}"] for agent in game.agents] == list(rewards)
        state = rng.choice(list(moves), p=list(moves.values()))
