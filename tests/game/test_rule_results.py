"""What a user's rules hand back: values with names, and objects that are used again."""

from collections import Counter, defaultdict, namedtuple
from dataclasses import dataclass
from decimal import Decimal
from types import MappingProxyType

import numpy as np
import pandas as pd
import pytest

import sgrun
from sgrun.game.internal import arrays_of, own_measures

Pay = namedtuple("Pay", ["b", "a"])


def build(**changes):
    rules = {
        "agents": [0, 1],
        "discount": 0.9,
        "start": "s",
        "actions": [["x"], ["y"]],
        "step": lambda state, joint: ((0, 0), state),
    }
    return sgrun.Game.from_rules(**rules | changes)


def paying(rewards, agents, as_lottery=False):
    result = [(0.5, rewards, "s"), (0.5, rewards, None)] if as_lottery else (rewards, "s")
    return build(agents=agents, actions=[["x"]] * len(agents), step=lambda state, joint: result)


@pytest.mark.parametrize("as_lottery", [False, True])
@pytest.mark.parametrize(
    ("agents", "rewards", "expected"),
    [
        ([0, 1], Counter({1: -20, 0: 10}), [10, -20]),
        ([0, 1], Counter({1: 20}), [0, 20]),
        ([0, 1], defaultdict(float, {0: 10, 1: 20}), [10, 20]),
        ([0, 1], defaultdict(lambda: -1, {1: 20}), [-1, 20]),
        ([0, 1], MappingProxyType({0: 10, 1: 20}), [10, 20]),
        ([0, 1], pd.Series({1: 20, 0: 10}), [10, 20]),
        ([1, 0], {np.int64(0): 10, "1": 20}, [20, 10]),
        ([0], Counter({0: 7}), [7]),
        (["a", "b"], pd.Series({"b": 20, "a": 10}), [10, 20]),
        (["a", "b"], pd.Series([10, 20]), [10, 20]),
        (["a", "b"], Pay(b=20, a=10), [10, 20]),
        (["c", "d"], Pay(20, 10), [20, 10]),
        (["a", "b"], [Decimal("0.5"), np.True_], [0.5, 1]),
        (["a", "b", "c"], pd.Series({"c": 3, "a": 1, "b": 2}), [1, 2, 3]),
        (["a", "b", "c"], np.array([1, 2, 3]), [1, 2, 3]),
    ],
)
def test_rewards_reach_the_agent_that_they_name(agents, rewards, expected, as_lottery):
    assert arrays_of(paying(rewards, agents, as_lottery)).rewards[:, 0].tolist() == expected


@pytest.mark.parametrize(
    ("agents", "rewards", "message"),
    [
        ([0, 1], {0: 10}, "the agent '1' is missing"),
        ([0, 1], Counter({0: 10, 2: 20}), "unknown agent '2'"),
        ([0, 1], {0: 1, 1: 2, 2: 3}, "unknown agent '2'"),
        ([0, 1], {0: 1, "0": 2, 1: 3}, "'0' appears twice"),
        (["a", "b"], pd.Series({"B": 1, "A": 2}), "did you mean 'a'"),
        ([1, 0], pd.Series([10, 20]), "by position or by name"),
        ([0, 1], frozenset({10, 20}), "give 2 numbers"),
        ([0, 1], b"ab", "give 2 numbers"),
        ([0, 1], pd.DataFrame([[1, 2], [3, 4]]), "give 2 numbers"),
    ],
)
def test_rewards_that_fit_no_agents_are_refused(agents, rewards, message):
    with pytest.raises(sgrun.InputError, match=rf"state 's', actions \(x, x\).*{message}"):
        paying(rewards, agents)


@pytest.mark.parametrize(
    "actions",
    [
        {1: ["wait"], 0: ["x", "y"]},
        {1: ["wait"], 0: ["x", "y"], 2: ["unused"]},
        defaultdict(lambda: ["wait"], {0: ["x", "y"]}),
        pd.Series({1: ["wait"], 0: ["x", "y"]}),
    ],
)
def test_actions_reach_the_agent_that_they_name(actions):
    assert build(actions=lambda state: actions).actions["s"] == (("x", "y"), ("wait",))


@pytest.mark.parametrize(
    ("actions", "message"),
    [
        (defaultdict(lambda: ["wait"], {2: ["x"]}), "unknown agent '2'"),
        ({("x",), ("y",)}, "give a list"),
    ],
)
def test_actions_that_fit_no_agents_are_refused(actions, message):
    with pytest.raises(sgrun.InputError, match=message):
        build(actions=actions)


@pytest.mark.parametrize("form", [dict, Counter, pd.Series])
def test_discounts_and_the_start_are_read_by_name(form):
    game = build(discount=form({1: 0.5, 0: 0.9}), start=form({"t": 0.75, "s": 0.25}))
    assert game.discount == (0.9, 0.5)
    assert game.to_arrays()["start"].tolist() == [0.25, 0.75]


@pytest.mark.parametrize("as_lottery", [False, True])
@pytest.mark.parametrize("buffer", [np.zeros(2), [0, 0], {}, pd.Series([0, 0])])
def test_a_refilled_buffer_is_copied(buffer, as_lottery):
    outcomes = []

    def step(state, joint):
        buffer[0] = joint[0]
        buffer[1] = -joint[1]
        outcomes[:] = [(1, buffer, state)] if as_lottery else [buffer, state]
        return outcomes

    game = build(actions=[[1, 2], [3, 4, 5]], step=step)
    assert arrays_of(game).rewards.tolist() == [[1, 1, 1, 2, 2, 2], [-3, -4, -5, -3, -4, -5]]


def test_a_generator_may_refill_its_buffer_between_outcomes():
    def step(state, joint):
        buffer = np.zeros(2)
        for chance, reward in (0.25, 4), (0.75, 8):
            buffer[0] = reward
            yield chance, buffer, state

    assert arrays_of(build(step=step)).rewards.tolist() == [[7], [0]]


def test_a_fault_in_a_generator_names_its_place():
    with pytest.raises(sgrun.InputError, match=r"\(x, y\): step raised ZeroDivisionError"):
        build(step=lambda state, joint: ((1 / n, (0, 0), state) for n in (1, 0)))


def test_refilled_measures_and_action_lists_are_copied():
    level = np.zeros(())
    menu = []

    def measure(state, joint):
        level[...] = 10 * state + joint[0]
        return level

    def actions(state):
        menu[:] = range(state + 2)
        return [menu, ["y"]]

    game = build(start=0, actions=actions, step=lambda s, j: ((0, 0), 1), measures={"m": measure})
    assert [row[0] for row in game.actions] == [("0", "1"), ("0", "1", "2")]
    assert own_measures(game)["m"].tolist() == [0, 1, 10, 11, 12]


@pytest.mark.parametrize("by_value", [False, True])
def test_a_next_state_that_is_refilled_is_refused(by_value):
    @dataclass(eq=by_value, unsafe_hash=by_value)
    class Cell:
        x: int

    cell = Cell(0)

    def step(state, joint):
        cell.x = joint[0] % 2
        return (0, 0), cell

    with pytest.raises(sgrun.InputError, match=r"changed in place.*such as a tuple"):
        build(actions=[[0, 1, 2], ["y"]], step=step)
