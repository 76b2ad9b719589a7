"""The length of a game, and what is gathered in one."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sgrun
from sgrun.analysis.summary import middle_and_band
from sgrun.game.internal import arrays_of
from sgrun.game.profile import Profiles
from tests.evaluation import oracles
from tests.support import (
    CASES,
    cli,
    cli_json,
    measure,
    random_ending_game,
    random_profile,
    read_table,
    write,
)

CORRIDOR = CASES / "faults" / "corridor.yaml"
HUNT = """
agents: [a, b]
discount: 0.9
actions: {a: [stag, hare], b: [stag, hare]}
states:
  wood:
    rewards: {a: [[4, -1], [-1, 1]], b: [[6, -1], [-1, 1]]}
    next: [[end, wood], [wood, end]]
    measures: {caught: [[1, 0], [0, 0]]}
"""


def test_the_chance_that_the_stag_is_caught():
    write(
        "p.csv",
        "agent,state,action,prob\na,wood,stag,0.5\na,wood,hare,0.5\nb,wood,stag,0.8\nb,wood,hare,0.2\n",
    )
    b = cli_json("eval", write("hunt.yaml", HUNT), "p.csv")["agents"]["b"]
    assert b["per_game.stages"] == pytest.approx(2)
    assert b["per_game.caught"] == pytest.approx(0.8)
    assert b["per_game.reward"] == pytest.approx(-1 + 0.8 * 6 + 0.2 * 1)
    assert b["caught"] == pytest.approx(0.4)


@pytest.mark.parametrize("M", [1, 3])
def test_they_agree_with_exact_fractions_whatever_the_discount(M):
    game = random_ending_game(M, (0.5, 1, "total"), states=2, counts=(2, 1, 2))
    profile = random_profile(np.random.default_rng(0), game, M)
    found = vars(measure(game, Profiles(profile[None])))
    start = arrays_of(game).start
    for agent in range(3):
        nodes = oracles.extended_mdp(game, profile, agent, oracles.Fraction)
        totals = oracles.total_by_fractions(oracles.as_chain(nodes))[: len(start)]
        assert found["per_game.reward"][0, agent] == pytest.approx(start @ totals, rel=1e-10)
    assert_allclose(found["per_game.reward"] / found["per_game.stages"], found["average_reward"])


def test_a_game_that_may_not_end_is_infinitely_long():
    write("p.csv", "agent,state,action,prob\nme,a,stay,1\nme,b,walk,1\n")
    me = cli_json("eval", CORRIDOR, "p.csv")["agents"]["me"]
    assert (me["per_game.stages"], me["per_game.reward"]) == (np.inf, -np.inf)


@pytest.mark.slow
def test_they_reach_the_tables_the_terminal_cross_and_the_figures():
    shown = cli("train", write("hunt.yaml", HUNT), "--episodes", 200, "--out", "o").stdout
    assert "Per game" in shown
    for table in ("errors", "curves"):
        rows = read_table("o", table)
        assert_allclose(
            rows["per_game.caught"], rows["caught"] * rows["per_game.stages"], atol=1e-9
        )
    assert "per_game.caught" in cli_json("cross", "o", "--measure", "per_game.caught")["means"][0]
    assert "per_game_vs_stage" in [path.stem for path in sgrun.plot("o")]


@pytest.mark.slow
def test_an_edited_measure_is_counted_again_per_game():
    train = ("train", "hunt.yaml", "--episodes", 50, "--out", "o")
    write("hunt.yaml", HUNT)
    cli(*train)
    before = read_table("o", "errors")["per_game.caught"]
    write("hunt.yaml", HUNT.replace("[[1, 0], [0, 0]]", "[[3, 0], [0, 0]]"))
    cli(*train)
    assert_allclose(read_table("o", "errors")["per_game.caught"], 3 * before)


def test_other_games_have_no_such_columns():
    assert sgrun.train("patrol", episodes=10).errors.filter(like="per_game").columns.empty


def test_a_band_next_to_an_infinite_value_is_infinite():
    rows = pd.DataFrame({"x": [0] * 3 + [1] * 3, "y": [1, 2, np.inf, -np.inf, -np.inf, 0]})
    assert middle_and_band(rows, "x", "y").to_numpy().tolist() == [
        [2, 1.2, np.inf],
        [-np.inf, -np.inf, -np.inf],
    ]


@pytest.mark.filterwarnings("error")
@pytest.mark.slow
def test_a_study_of_a_discount_and_the_total_is_not_ranked_and_can_be_crossed_and_drawn():
    flags = ("--learner", "independent-q", "--stages", 200, "--seeds", 8, "--out", "o")
    shown = cli("sweep", write("hunt.yaml", HUNT), "--vary", "discount=0.9,total", *flags).stdout
    assert "cannot be compared" in shown
    assert "*" not in shown
    cli("cross", "o", "--seeds", 2)
    assert set(read_table("o", "cross")["discount"]) == {"0.9", "total"}
    cli("plot", "o")
