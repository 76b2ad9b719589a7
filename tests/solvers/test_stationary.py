import json
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sgrun
from sgrun.solvers.backward import backward_induction
from sgrun.solvers.stationary import bordered, search
from sgrun.solvers.stationary.search import stationary_equilibrium
from tests.evaluation import oracles
from tests.support import (
    CASES,
    PATROL,
    SHARED,
    cli,
    cli_json,
    outcomes,
    random_arrays,
    random_game,
    strategy,
    write,
)


def values(results):
    return results.policies.groupby(["agent", "state"], sort=False)["v"].first().to_numpy()


@pytest.mark.parametrize("payoffs", ["zero-sum", "identical"])
@pytest.mark.parametrize("discount", [0, 0.9, 0.999])
@pytest.mark.parametrize("seed", range(6))
def test_the_error_is_certified(payoffs, discount, seed):
    rewards, kernel = random_arrays(np.random.default_rng(seed), 12, (3, 4), 1 + seed % 2)
    rewards = rewards.round() if seed > 3 else rewards
    rewards[1] = 5 + rewards[0] * (-1 if payoffs == "zero-sum" else 1)
    kernel[: seed % 3] = np.eye(12)[: seed % 3, None, None]
    errors = sgrun.solve(sgrun.Game.from_arrays(rewards, kernel, discount), stationary=True).errors
    assert errors["epsilon"].max() < 1e-9
    assert errors["residual"].max() < 1e-8
    assert set(errors["learner"]) == {"stationary"}


@pytest.mark.parametrize("payoffs", ["zero-sum", "identical"])
def test_it_is_the_limit_of_long_episodes(payoffs):
    game = random_game(0, 0.8, payoffs, states=6, successors=2)
    assert_allclose(
        values(sgrun.solve(game, stationary=True)),
        backward_induction(game, 200, 0.0).v[0, 0],
        atol=1e-10,
    )


@pytest.mark.slow
def test_a_slowly_mixing_game_at_a_discount_near_one():
    errors = sgrun.solve("soccer", stationary=True, discount=0.999).errors
    assert errors["epsilon"].max() < 1e-9
    assert errors["utility"].abs().max() < 1e-9  # the game is symmetric


def test_the_game_on_which_newtons_method_cycles():
    text = "agents: [a, b]\ndiscount: 3/4\npayoffs: zero-sum\nactions: {a: [t, b], b: [l, r]}\n"
    text += "states: {s: {rewards: [[3, 6], [2, 1]], next: [[s, {s: 1/3, end: 2/3}], s]}}"
    assert values(sgrun.solve(write("g.yaml", text), stationary=True))[0] == pytest.approx(
        8, abs=1e-10
    )


@pytest.mark.parametrize("discount", [0.9, 0.999, 0.99999])
def test_the_discounted_big_match(discount):
    results = sgrun.solve("big-match", stationary=True, discount=discount)
    absorb = results.policies.query("action == 'absorb' and state == 'play'").iloc[0]
    assert absorb["v"] * (1 - discount) == pytest.approx(0.5, abs=1e-9)
    assert absorb["prob"] == pytest.approx((1 - discount) / (2 - discount), rel=1e-6)


TABLES = sorted({*(CASES / "tables").glob("*.csv"), *(SHARED / "tables").glob("[rt]*.csv")})


@pytest.mark.parametrize("table", TABLES, ids=lambda path: path.stem)
def test_every_table_solves(table):
    results = sgrun.solve(table, stationary=True)
    assert results.errors["epsilon"].max() < 1e-9
    if table.stem in ("nosde", "ferguson_ex8", "ferguson_two_state", "sorin"):  # one equilibrium
        expected = json.loads(table.with_suffix(".expected.json").read_text())
        game = results.game
        for row in results.policies.query("state != 'end'").itertuples():
            s = game.states.index(row.state)
            i = game.agents.index(row.agent)
            prob = expected["strategies"][s][i][game.actions[s][i].index(row.action)]
            assert (row.v, row.prob) == pytest.approx((expected["values"][s][i], prob), abs=1e-7)


def general_sum(seed):
    """Two to four agents; dense, sparse or deterministic; a discount each."""
    rng = np.random.default_rng(seed)
    counts = rng.integers(2, [5, 4, 3][seed % 3], 2 + seed % 3)
    shape = {
        "states": int(rng.integers(2, 13)),
        "counts": counts,
        "successors": [None, 2, 1][seed // 3 % 3],
    }
    return random_game(seed, rng.choice([0.5, 0.9, 0.95], len(counts)), **shape)


@pytest.mark.parametrize("seed", range(18))
def test_random_general_sum_games_against_fractions(seed):
    game = general_sum(seed)
    profile = stationary_equilibrium(game).prob[0]
    nodes = oracles.extended_mdp(game, profile, seed % 2, Fraction)
    discount = game.discount[seed % 2]
    own, best = (oracles.value_by_fractions(n, discount) for n in (oracles.as_chain(nodes), nodes))
    assert (best - own).max() < 1e-9


@pytest.mark.parametrize("dense", [0, 10**6])
@pytest.mark.parametrize(
    "name", ["nosde", "duopoly(prices=3)", "random-general(states=9,successors=2)"]
)
def test_the_path_alone_reaches_an_equilibrium(monkeypatch, name, dense):
    monkeypatch.setattr(bordered, "_LARGEST_DENSE", dense)
    monkeypatch.setattr(search, "iterate_stage_games", lambda *_: ())
    assert sgrun.solve(name, stationary=True).errors["epsilon"].max() < 1e-9


@pytest.mark.slow
@pytest.mark.parametrize(
    ("counts", "successors", "discount"),
    [((3, 3), 2, 0.9), ((2, 3), 1, (0.95, 0.8)), ((2, 2, 2), 2, 0.9)],
)
def test_annealing_alone_solves_a_sparse_game_of_many_states(
    monkeypatch, counts, successors, discount
):
    game = random_game(0, discount, states=60, counts=counts, successors=successors)
    monkeypatch.setattr(search, "iterate_stage_games", lambda *_: ())
    monkeypatch.setattr(search, "_path_candidates", None)
    prob = stationary_equilibrium(game).prob[0]
    for agent, gamma in enumerate(game.discount):
        assert largest_advantage(game, prob, agent, gamma) < 1e-8

    # Sparse factors round otherwise than dense ones, which must not choose the equilibrium.
    monkeypatch.setattr(bordered, "_LARGEST_DENSE", 0)
    assert_allclose(stationary_equilibrium(game).prob[0], prob, atol=1e-6)


def largest_advantage(game, prob, agent, gamma):
    """The most that any one action adds to the agent's value, by plain linear algebra."""
    S = len(game.states)
    rewards = np.zeros((S, len(game.actions[0][agent])))
    kernel = np.zeros((*rewards.shape, S))
    for s in range(S):
        for joint, reward, moves in outcomes(game, s):
            chances = [strategy(game, prob, i, s, 0)[a] for i, a in enumerate(joint)]
            chance = np.delete(chances, agent).prod()
            rewards[s, joint[agent]] += chance * reward[agent]
            kernel[s, joint[agent], list(moves)] += chance * np.array(list(moves.values()))
    own = np.array([strategy(game, prob, agent, s, 0) for s in range(S)])
    chain = np.einsum("sa,sat->st", own, kernel)
    v = np.linalg.solve(np.eye(S) - gamma * chain, (own * rewards).sum(axis=1))
    return (rewards + gamma * kernel @ v - v[:, None]).max()


@pytest.mark.parametrize(
    "name", ["duopoly", "prisoners-dilemma(memory=2)", "chicken(memory=1)", "commons"]
)
def test_games_with_ties(name):
    assert sgrun.solve(name, stationary=True).errors["epsilon"].max() < 1e-9


def test_a_failure_gives_the_best_error_and_stores_nothing(monkeypatch):
    monkeypatch.setattr(search, "_candidates", lambda *_: [np.full(12, 0.5)])
    assert (
        "the least error reached was 0."
        in cli("solve", PATROL, "--stationary", "--out", "o", status=1).stderr
    )
    assert sgrun.load_results("o").errors.empty


@pytest.mark.parametrize(
    "game", [PATROL, "workshop", "inspection", random_game(0, 1, counts=(3,), successors=1)]
)
def test_time_averages_where_a_solution_can_be_certified(game):
    errors = sgrun.solve(game, stationary=True, discount=None if game == "inspection" else 1).errors
    assert errors["epsilon"].max() < 1e-6
    assert errors["residual"].max() < 1e-4


def test_the_big_match_is_pointed_to_M():
    error = cli("solve", "big-match", "--stationary", "--discount", 1, status=1).stderr
    assert "the least error reached was 0.5" in error
    assert "--M" in error


def test_the_strategies_of_a_small_game_are_printed():
    assert "heads 0.5, tails 0.5" in cli("solve", "matching-pennies", "--stationary").stdout
    found = cli_json("solve", "matching-pennies", "--M", 2)["strategies"]
    assert [one["prob"] for one in found] == [pytest.approx({"heads": 0.5, "tails": 0.5})] * 4


def test_the_least_M_for_an_error():
    errors = sgrun.solve(PATROL, M="1..40").errors.groupby("M")["epsilon"].max()
    assert set(sgrun.solve(PATROL, epsilon=0.002).errors["M"]) == {errors.index[errors <= 0.002][0]}
    words = ("solve", "big-match", "--discount", 1, "--epsilon", 0.1, "--M", "1..20")
    assert "the least is 0.5" in cli(*words, status=1).stderr
