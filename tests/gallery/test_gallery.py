import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sgrun
from sgrun.gallery.pricing import Market
from sgrun.game.internal import arrays_of, fingerprint_of, own_measures
from tests.support import CASES, cli, cli_json, outcomes, write


def test_the_listing():
    games = {game["name"]: game for game in cli_json("games")["games"]}
    assert games["soccer"]["states"] == 20 * 19 * 2
    assert games["workshop"]["class"] == games["random-identical"]["class"] == "identical-interest"
    assert games["inspection"]["class"] == "switching-controller"
    assert games["inspection"]["discount"] == [1, 0.9]
    assert all(name in cli("games").stdout for name in ("patrol", "duopoly"))


@pytest.mark.parametrize(
    ("name", "table"), [("nosde", "nosde"), ("big-match", "big_match"), ("shapley", "shapley_3x3")]
)
def test_classics_match_their_tables(name, table):
    ours = sgrun.load_game(name)
    theirs = sgrun.load_game(CASES / "tables" / f"{table}.csv")
    for field in "rewards", "successors", "probs":
        assert_allclose(getattr(arrays_of(ours), field), getattr(arrays_of(theirs), field))


@pytest.mark.parametrize("kind", ["zero-sum", "identical", "switching"])
@pytest.mark.parametrize("shape", ["", "states=30,successors=2,actions=2"])
def test_generators_meet_the_assumptions(kind, shape):
    found = cli_json("check", f"random-{kind}({shape})", "--M", 1)
    assert found["class"].startswith(kind)
    assert found["guarantee"]["holds"]


def test_parameters_from_the_command_line_and_from_yaml():
    write("sweep.yaml", "game: {name: random-general, states: 4, seed: 7}")
    sources = ("sweep.yaml", "random-general(seed=7, states=4)", "random-general(states=4)")
    first, same, other = (fingerprint_of(sgrun.load_game(source)) for source in sources)
    assert first == same != other
    assert "did you mean 'states'" in cli("check", "random-general(state=4)", status=2).stderr
    assert "the limit is" in cli("check", "random-general(states=1e6)", status=2).stderr
    assert "did you mean 'soccer'" in cli("check", "socer", status=2).stderr


def test_soccer_follows_its_rules():
    game = sgrun.load_game("soccer")

    def after(state, a, b):
        names = game.actions[0][0]
        joint = (names.index(a), names.index(b))
        _, r, moves = next(o for o in outcomes(game, game.states.index(state)) if o[0] == joint)
        return r[0], {game.states[s]: p for s, p in moves.items()}

    kick_off = {"A23-B11-ballA": 0.5, "A23-B11-ballB": 0.5}
    assert after("A10-B33-ballA", "west", "stand") == (1, kick_off)
    assert after("A00-B33-ballA", "west", "south") == (0, {"A00-B33-ballA": 1})
    assert after("A12-B11-ballA", "west", "stand") == (0, {"A12-B11-ballB": 1})
    assert after("A12-B10-ballA", "west", "east") == (
        0,
        {"A11-B10-ballA": 0.5, "A12-B11-ballB": 0.5},
    )
    rows = sgrun.solve(game, stationary=True).policies.query("agent == 'A'")
    assert rows.groupby("state")["v"].first()[list(kick_off)].sum() == pytest.approx(0, abs=1e-9)


def test_the_duopoly_remembers_the_last_prices():
    game = sgrun.load_game("duopoly(prices=2)")
    found = [(r.tolist(), game.states[next(iter(moves))]) for _, r, moves in outcomes(game, 3)]
    assert found == [
        ([0.375, 0.375], "last 0.25 & 0.25"),
        ([0.75, 0], "last 0.25 & 0.5"),
        ([0, 0.75], "last 0.5 & 0.25"),
        ([0.5, 0.5], "last 0.5 & 0.5"),
    ]


def test_nosde_has_episodic_equilibria_that_cycle():
    policies = sgrun.solve("nosde", M=40).policies
    send = policies.query("agent == 'first' and action == 'send'")["prob"].to_numpy()
    assert set(send) == {0, 1}
    assert np.abs(np.diff(send[:20])).sum() >= 4


def test_released_games_keep_their_fingerprints():
    for name, fingerprint in json.loads((CASES / "fingerprints.json").read_text()).items():
        assert fingerprint_of(sgrun.load_game(name)).startswith(fingerprint), name


def test_pricing_has_the_published_benchmarks():
    market = Market(2, cost=1, quality=2, mu=0.25, outside=0)
    assert market.benchmark(1) == pytest.approx((1.47293, 0.22293), abs=5e-6)
    assert market.benchmark(2) == pytest.approx((1.92498, 0.33749), abs=5e-6)
    game = sgrun.load_game("pricing(prices=2,margin=0,memory=0)")
    assert game.actions[0][0] == ("1.4729", "1.9250")
    assert_allclose(own_measures(game)["profit_gain"][[0, 3]], [0, 1], atol=1e-12)
    assert cli_json("check", "pricing")["states"] == 225
    assert cli_json("check", "pricing(firms=3,prices=6)")["states"] == 216


def test_the_commons_and_the_grid_follow_their_rules():
    game = sgrun.load_game("commons(agents=3,capacity=4,regrowth=0.5)")
    joint, rewards, moves = list(outcomes(game, 3))[-2]
    assert (joint, rewards.tolist()) == ((2, 2, 1), [1.2, 1.2, 0.6])
    assert sum(stock * p for stock, p in moves.items()) == pytest.approx(4 * 0.5 / 5)
    alone = sgrun.solve("grid-world(goal=2)", M=8, discount=0.5).policies
    assert alone.query("state == '((0, 0), (2, 0))' and substage == 0")["v"].max() <= 2 * 0.5**3
    grid = sgrun.load_game("grid-world")
    s = grid.states.index("((0, 0), (2, 0))")
    crash = {joint: (r.tolist(), moves) for joint, r, moves in outcomes(grid, s)}
    west, east = grid.actions[s]
    assert crash[west.index("right"), east.index("left")] == ([-0.5, -0.5], {s: 1})
    assert "between 0 and 1" in cli("check", "commons(regrowth=2)", status=2).stderr
    assert "regrowth=0.3" in cli("games").stdout
