"""Memory for any game, and views through every way of writing a game down."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sgrun
from sgrun.game.building.observations import listed
from sgrun.game.internal import arrays_of, fingerprint_of, own_states, views_of
from tests.support import CASES, PATROL, cli, outcomes, random_ending_game, write

TWO_STATES = CASES / "faults" / "memory-two-states.yaml"
NAMED_START = CASES / "faults" / "memory-start.yaml"


def start_of(game):
    by_state = zip(game.states, arrays_of(game).start, strict=True)
    return {state: prob for state, prob in by_state if prob > 0}


def all_views(game):
    S = len(own_states(game))
    return {name: [listed(seen, S) for seen in view] for name, view in views_of(game).items()}


def test_two_tit_for_tat_players_cooperate_from_a_named_history():
    game = sgrun.load_game(NAMED_START)
    rows = []
    for state in game.states:
        row, col = state.split("/")
        rows += [("row", state, col, 1), ("col", state, row, 1)]
    policy = pd.DataFrame(rows, columns=["agent", "state", "action", "prob"])
    assert sgrun.evaluate(game, policy).agents["row"].average_reward == pytest.approx(3)


def test_a_state_is_paired_with_the_histories_that_can_lead_to_it():
    game = sgrun.load_game(TWO_STATES)
    poor = {f"poor after {history}": 1 / 6 for history in ("C/D", "D/C", "D/D")}
    assert start_of(game) == pytest.approx({"rich after C/C": 0.5, **poor})
    assert len(game.states) == 4


@pytest.mark.parametrize("opening", ["random", "empty"])
@pytest.mark.parametrize("length", [1, 2])
@pytest.mark.parametrize(
    "source", [PATROL, random_ending_game(0, successors=2)], ids=["ragged", "ending"]
)
def test_memory_follows_the_base_game(source, length, opening):
    base = sgrun.load_game(source)
    game = sgrun.load_game(source, parameters={"memory": length, "opening": opening})

    def parts(name):
        state, _, history = name.removesuffix(" at the opening").partition(" after ")
        return state, history.split(" then ") if history else []

    for s, name in enumerate(own_states(game)):
        state, history = parts(name)
        assert game.actions[s] == base.actions[state]
        moves = map("/".join, itertools.product(*base.actions[state]))
        in_base = outcomes(base, base.states.index(state))
        for move, ours, theirs in zip(moves, outcomes(game, s), in_base, strict=True):
            assert_allclose(ours[1], theirs[1])
            successors = [parts(game.states[t]) for t in ours[2]]
            by_state = dict(zip([state for state, _ in successors], ours[2].values(), strict=True))
            assert by_state == pytest.approx({base.states[t]: p for t, p in theirs[2].items()})
            assert all(past == [*history, move][-length:] for at, past in successors if at != "end")

    first_states = pd.Series(start_of(game)).groupby(lambda name: parts(name)[0]).sum()
    assert first_states.to_dict() == pytest.approx(start_of(base))
    assert opening == "random" or all(parts(name)[1] == [] for name in start_of(game))


def test_memory_does_not_change_the_value_of_a_zero_sum_game():
    plain, remembering = (
        sgrun.solve(PATROL, stationary=True, parameters={"memory": length}).errors["utility"]
        for length in (0, 2)
    )
    assert_allclose(plain, remembering, atol=1e-8)


@pytest.mark.parametrize(
    ("parameters", "expected"),
    [
        ({"memory": 0}, {"play": 1}),
        ({"memory": 2}, {"C/C then C/C": 1}),
        ({"opening": "empty"}, {"opening": 1}),
        ({"opening": "C/D then D/C"}, {"D/C": 1}),
    ],
)
def test_one_opening_serves_for_any_memory(parameters, expected):
    assert start_of(sgrun.load_game(NAMED_START, parameters=parameters)) == expected


def test_a_start_may_name_states_and_histories_together():
    start = "start: {rich: 0.5, rich after D/D: 0.25, C/D: 0.25}\n"
    game = sgrun.load_game(write("game.yaml", TWO_STATES.read_text() + start))
    assert start_of(game) == {
        "rich after C/C": 0.5,
        "rich after D/D": 0.25,
        "rich after C/D": 0.125,
        "poor after C/D": 0.125,
    }
    cli("convert", "game.yaml", "copy.yaml")
    assert fingerprint_of(sgrun.load_game("copy.yaml")) == fingerprint_of(game)


def test_the_views_of_memory():
    game = sgrun.load_game("commons(agents=3)", parameters={"memory": 2})
    state = next(
        s for s, name in enumerate(game.states) if len(set(name.split()[-1].split("/"))) > 1
    )
    stock, _, older, _, newer = game.states[state].split()
    older, newer = older.split("/"), newer.split("/")
    assert {name: view[1][state] for name, view in all_views(game).items()} == {
        "own": f"{stock} after {older[1]} then {newer[1]}",
        "others": f"{stock} after {older[0]}/{older[2]} then {newer[0]}/{newer[2]}",
        "last-0": stock,
        "last-1": f"{stock} after {'/'.join(newer)}",
        "last-2": game.states[state],
    }


@pytest.mark.parametrize("suffix", ["yaml", "npz"])
@pytest.mark.parametrize(
    "name", ["noisy-dilemma", "noisy-dilemma(memory=1,opening=empty)", "pricing(prices=3,memory=2)"]
)
def test_views_survive_converting(name, suffix):
    game = sgrun.load_game(name)
    cli("convert", name, f"copy.{suffix}")
    for copy in sgrun.load_game(f"copy.{suffix}"), sgrun.Game.from_arrays(**game.to_arrays()):
        assert fingerprint_of(copy) == fingerprint_of(game)
        assert all_views(copy) == all_views(game) != {}


def test_a_table_says_that_it_loses_the_views():
    assert "the views" in cli("convert", "noisy-dilemma", "copy.csv").output


def from_rules(**views):
    return sgrun.Game.from_rules(
        agents=["a", "b"],
        discount=0.5,
        start=(2, 0),
        actions=[[0], [0]],
        step=lambda state, joint: ([0, 1], (state[0] - 1, state[0] % 2) if state[0] else None),
        views=views,
    )


def test_a_view_in_rules_gets_the_agent_and_the_state_and_is_no_part_of_the_identity():
    game = from_rules(part=lambda agent, state: state[agent])
    assert game.states == ("(0, 1)", "(1, 0)", "(2, 0)", "end")
    assert [seen.of_state.tolist() for seen in views_of(game)["part"]] == [
        [0, 1, 2, 3],
        [0, 1, 1, 2],
    ]
    assert fingerprint_of(game) == fingerprint_of(from_rules())


@pytest.mark.parametrize(
    ("views", "message"),
    [
        ({"v": lambda agent, state: list(state)}, "hashable"),
        ({"v": lambda state: state}, "the view 'v' raised TypeError"),
        ({"v": 3}, "views must map names to functions"),
        ({"state": lambda agent, state: 0}, "cannot be called 'state'"),
    ],
)
def test_a_bad_view_in_rules_is_refused(views, message):
    with pytest.raises(sgrun.InputError, match=message):
        from_rules(**views)


def with_view_in_arrays(seen):
    """Return a game of the agents p0 and p1, and the states s0 and s1."""
    rewards = np.zeros((2, 2, 1, 1))
    return sgrun.Game.from_arrays(rewards, np.full((2, 1, 1, 2), 0.5), 0.5, views={"v": seen})


BACKWARDS = {"s1": "b", "s0": "a"}
BLIND = {"s1": "c", "s0": "c"}


@pytest.mark.parametrize(
    ("seen", "of_second_agent"),
    [
        (BACKWARDS, ["a", "b"]),
        (pd.Series(BACKWARDS), ["a", "b"]),
        ([pd.Series(BACKWARDS), pd.Series(BLIND)], ["c", "c"]),
        ({"p1": ["c", "c"], "p0": BACKWARDS}, ["c", "c"]),
        (pd.DataFrame({"p1": BLIND, "p0": BACKWARDS}), ["c", "c"]),
        (pd.DataFrame([["a", "b"], ["c", "c"]], ["p0", "p1"], ["s0", "s1"]), ["c", "c"]),
    ],
)
def test_a_view_in_arrays_is_read_by_its_labels(seen, of_second_agent):
    assert all_views(with_view_in_arrays(seen)) == {"v": [["a", "b"], of_second_agent]}


@pytest.mark.parametrize(
    ("seen", "message"),
    [
        ([1], "for each of 2 states"),
        ({"s0": "a"}, "'s1' is missing"),
        ({"p0": "a", "p1": "b"}, "for each agent, a list"),
        (pd.DataFrame([BACKWARDS, BLIND]), "is labelled s1, s0"),
        (pd.DataFrame([[0, 1], [2, 2]], index=["p1", "p0"]), "is labelled p1, p0"),
    ],
)
def test_a_bad_view_in_arrays_is_refused(seen, message):
    with pytest.raises(sgrun.InputError, match=message):
        with_view_in_arrays(seen)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("  rich:\n", "  rich:\n    views: {v: a}\n", "'rich' has the view 'v', and every state"),
        ("    next:", "    views: {v: {row: a}}\n    next:", "add an entry for col"),
        ("    next:", "    views: {v: [a, b]}\n    next:", "expected a name"),
        ("    next:", "    views: {nothing: a}\n    next:", "cannot be called 'nothing'"),
        ("memory: 1", "memory: 1\nstart: C/X", "unknown joint action 'C/X'"),
        ("memory: 1", "memory: 1\nopening: emtpy", "expected random, empty or a history"),
        ("memory: 1", "memory: 1\nopening: empty\nstart: C/C", "keep one of the two"),
        ("memory: 1", "opening: empty", "for a game with memory"),
        ("memory: 1", "start: rich after C/C", "A history needs `memory`"),
        ("memory: 1", "memory: 40", "the limit is"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(old, new, message):
    write("game.yaml", TWO_STATES.read_text().replace(old, new))
    said = " ".join(cli("check", "game.yaml", status=2).stderr.split())
    assert message in said
    assert "game.yaml, line" in said
