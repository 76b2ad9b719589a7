"""Games that are tabulated from OpenSpiel."""

import pytest

import sgrun
from sgrun.game.internal import arrays_of, own_states
from tests.support import cli, cli_json, read_table

pytest.importorskip("pyspiel")


def start_values(game, out):
    """Return the first agent's solved value in each state where play can start."""
    rows = read_table(out, "policies").query("agent == 'p0' and substage == 0")
    return rows.groupby("state", sort=False)["v"].first()[arrays_of(game).start > 0].tolist()


@pytest.mark.slow
def test_markov_soccer():
    out = cli_json("solve", "openspiel:markov_soccer", "--discount", 0.9, "--stationary")["out"]
    game = sgrun.load_results(out).game
    assert len(own_states(game)) == 1444
    assert sorted(start_values(game, out)) == pytest.approx([-0.21848444, 0.21848444], abs=1e-8)


@pytest.mark.parametrize(
    ("name", "states"),
    [
        ("goofspiel(num_cards=4)", 3028),
        ("oshi_zumo(coins=4,size=1)", 46),
        ("laser_tag(grid=S.S,horizon=-1)", 96),
        ("python_tic_tac_toe", 4520),
    ],
)
@pytest.mark.slow
def test_state_counts(name, states):
    assert len(own_states(sgrun.load_game(f"openspiel:{name}"))) == states


@pytest.mark.parametrize(("piles", "value"), [("1;2;3", -1), ("1;2;4", 1)])
def test_a_turn_based_game_has_its_known_winner(piles, value):
    game = sgrun.load_game(f"openspiel:nim(pile_sizes={piles},is_misere=false)", discount=1)
    assert start_values(game, sgrun.solve(game, M=8).path) == [value]


def test_rewards_along_the_way_and_a_horizon_that_counts():
    # Three steps of -1 each, and then time is up.
    game = sgrun.load_game("openspiel:cliff_walking(horizon=3)", discount=1)
    assert start_values(game, sgrun.solve(game, M=20).path) == [-3]


def test_the_discount_is_stated():
    assert "so it is 0.9" in cli("check", "openspiel:matrix_rps").stderr
    assert "so it is" not in cli("check", "openspiel:matrix_rps", "--discount", 0).stderr


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("kuhn_poker", "imperfect information"),
        ("pathfinding(players=2,grid=A.b\n...\na.B)", "hides part of the state"),
        ("markov_socer", "did you mean 'markov_soccer'"),
        ("nim(piles=2)", "piles"),
        ("chess", "over 5,000 states"),
    ],
)
def test_refusals(monkeypatch, name, message):
    monkeypatch.setenv("SGRUN_MAX_STATES", "5000")
    assert message in cli("check", f"openspiel:{name}", status=2).stderr


def test_a_long_tabulation_speaks_even_without_a_terminal(monkeypatch):
    monkeypatch.setattr("sgrun.runtime.progress._QUIET", 0)
    assert "Tabulated 46 of about" in cli("check", "openspiel:oshi_zumo(coins=4,size=1)").stderr
