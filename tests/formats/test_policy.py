"""Policies and joint policies as tables."""

import pandas as pd
import pytest

import sgrun
from sgrun.formats.policy import read_joint
from tests.support import CASES, PATROL, cli, cli_json, write

CASE = CASES / "evaluate" / "ragged"
GAME = CASE / "game.yaml"
TEXT = (CASE / "policy.csv").read_text()


def evaluate(text):
    """Evaluate the policy in a CSV file with this text."""
    return sgrun.evaluate(GAME, write("policy.csv", text))


@pytest.mark.parametrize(
    "change",
    [
        lambda t: "\ufeff" + t.replace("\n", "\r\n"),
        lambda t: t.replace(",", ";").replace(".", ","),
        lambda t: t.replace(",", "\t"),
        lambda t: "My policy\n\n" + t.replace("\n", "\n,,,,\n"),
        lambda t: t.replace(",", " , "),
        lambda t: t.replace("agent,state,substage,action,prob", "Agent,STATE,Substage,Action,Prob"),
        lambda t: "\n".join(",".join(line.split(",")[::-1]) for line in t.splitlines()),
        lambda t: t.replace("p0,s3,0,a0,1.0\n", "").replace("0.25", "1/4").replace("0.75", "75%"),
    ],
)
def test_a_policy_as_people_save_it(change):
    assert evaluate(change(TEXT)) == evaluate(TEXT)


def test_parquet_and_dataframes_read_the_same():
    table = pd.read_csv(CASE / "policy.csv")
    table.to_parquet("policy.parquet")
    assert sgrun.evaluate(GAME, "policy.parquet") == sgrun.evaluate(GAME, table) == evaluate(TEXT)


def test_a_missing_action_has_no_probability_and_no_substage_means_stationary():
    rows = [
        f"{a},{s},1" for a in ("guard,rest", "intruder,wait") for s in ("calm", "alert", "breach")
    ]
    evaluation = sgrun.evaluate(
        PATROL, write("p.csv", "\n".join(["agent,action,state,prob", *rows]))
    )
    assert evaluation.M == 1
    assert evaluation.agents["guard"].utility["calm"] == pytest.approx(0.6, abs=1e-13)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "p0,s0,0,a1,0.25",
            "p0,s0,0,a1,0.2",
            "row 2: for 'p0' in 's0', the probabilities sum to 0.95",
        ),
        ("p0,s0,0,a1,0.25", "p0,s0,0,a1,nan", "row 3: expected a finite number"),
        ("p0,s0,0,a1,0.25", "p0,s0,0,a1,0,25", "row 3: more cells than the header"),
        ("p0,s0,0,a1,0.25", "p0,s0,0,a0,0.25", "row 3: this agent, state, substage and action"),
        ("p0,s0,0,a1,0.25", "p0,s0,0,a11,0.25", "row 3: unknown action 'a11'; did you mean 'a1'"),
        ("p0,s0,0,a1,0.25", "p0,s0,1e12,a1,0.25", "row 3: substage: must be at most"),
        ("p0,s2,1,a0,0.625\np0,s2,1,a1,0.375\n", "", "agent 'p0' in state 's2' at substage 1"),
        ("prob", "p", "no header row"),
        ("p0,", "q0,", "has 24 faults; the first 20"),
    ],
)
def test_faults(old, new, message):
    with pytest.raises(sgrun.InputError, match=message):
        evaluate(TEXT.replace(old, new))


def test_a_stored_run_evaluates_to_its_stored_error():
    results = sgrun.sweep(PATROL, M=[2, 3], episodes=50, seeds=2)
    row = results.errors.iloc[-1]
    policies = results.path / "policies.parquet"
    printed = cli_json("eval", results.path / "game.yaml", policies, "--run", row["run"])
    assert (printed["M"], printed["agents"][row["agent"]]["epsilon"]) == (3, row["epsilon"])
    assert "holds 4 runs; pick one with --run" in cli("eval", PATROL, policies, status=2).stderr


@pytest.mark.parametrize("form", ["csv", "parquet", "frame"])
@pytest.mark.parametrize(
    "header",
    ["state,row,col,prob", "state,a_row,a_col,p", "s,a_row,a_col,prob", "state,a_row,a_c,prob"],
)
def test_a_joint_table_with_a_bad_header_is_asked_for_its_own_columns(header, form):
    table = pd.DataFrame([["play", "C", "C", 1]], columns=header.split(","))
    table.to_csv("joint.csv", index=False)
    table.to_parquet("joint.parquet")
    source = table if form == "frame" else f"joint.{form}"
    with pytest.raises(sgrun.InputError, match="the columns state, a_row, a_col and prob"):
        sgrun.evaluate("prisoners-dilemma", source, concept="correlated")


def test_a_table_may_keep_its_markdown_fence():
    table = "```csv\nstate,a_row,a_col,prob\nplay,C,D,0.25\nplay,D,D,0.75\n```\n"
    game = sgrun.Game.from_rules(
        agents=["row", "col"],
        discount=0,
        start="play",
        actions=[["C", "D"], ["C", "D"]],
        step=lambda state, joint: ((0, 0), state),
    )
    assert read_joint(write("joint.csv", table), game).tolist() == [[0, 0.25, 0, 0.75]]
