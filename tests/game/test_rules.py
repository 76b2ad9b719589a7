import itertools
import os
import subprocess
import sys

import numpy as np
import pytest

import sgrun
from sgrun.gallery import soccer
from sgrun.game.internal import fingerprint_of
from tests.support import cli, cli_json, read_table, write

SOUND = {
    "agents": ["a", "b"],
    "discount": 0.9,
    "start": 0,
    "actions": lambda state: [["x", "y"], [0, 1]],
    "step": lambda state, joint: ((state, joint[1]), (state + 1) % 3),
}
RULES = """
import sgrun

def counter(size=3, cost=0.5):
    return sgrun.Game.from_rules(
        agents=["a", "b"], discount=0.9, start=0, actions=lambda n: [[0, 1], [0, 1]],
        step=lambda n, joint: ([n - cost * own for own in joint], (n + sum(joint)) % size),
        measures={"level": lambda n, joint: n / (5 - size)})
"""


@pytest.mark.slow
def test_soccer_as_rules_has_the_bundled_values():
    def step(state, moves):
        steps = [soccer._MOVES[move] for move in moves]
        ways = [soccer._resolve(state, steps, order) for order in itertools.permutations((0, 1))]
        return [(0.5 / len(after), (r, -r), one) for r, after in ways for one in after]

    start, actions = dict.fromkeys(soccer._KICK_OFF, 0.5), [list(soccer._MOVES)] * 2
    game = sgrun.Game.from_rules(
        agents=["A", "B"], discount=0.9, start=start, actions=actions, step=step
    )
    ours, theirs = (
        sgrun.solve(g, stationary=True).policies.query("agent == 'A'") for g in (game, "soccer")
    )
    names = ours["state"].str.replace(r"\D", "", regex=True)
    assert len(set(names)) == 760
    digits = (
        theirs["state"]
        .str.replace("ballA", "0")
        .str.replace("ballB", "1")
        .str.replace(r"\D", "", regex=True)
    )
    np.testing.assert_allclose(
        ours.groupby(names)["v"].first(), theirs.groupby(digits)["v"].first(), atol=1e-8
    )


def test_every_form_of_a_result_gives_one_game():
    forms = [
        lambda s, joint: ((s, joint[1]), (s + 1) % 3),
        lambda s, joint: [np.array([s, joint[1]]), np.int64(s + 1) % 3],
        lambda s, joint: ({"b": joint[1], "a": s}, (s + 1) % 3),
        lambda s, joint: [(1, [s, joint[1]], (s + 1) % 3), (0, [9, 9], "never")],
        lambda s, joint: ((0.5, [s + d, joint[1]], (s + 1) % 3) for d in (-1, 1)),
        lambda s, joint: tuple((0.5, [s, joint[1]], (s + 1) % 3) for _ in range(2)),
    ]
    assert len({fingerprint_of(sgrun.Game.from_rules(**SOUND | {"step": f})) for f in forms}) == 1


def test_none_ends_the_game():
    def step(state, joint):
        return [(0.5, 1, state), (0.5, 3, None)]

    game = sgrun.Game.from_rules(agents=["a"], discount=0.5, start="s", actions=[["x"]], step=step)
    assert sgrun.solve(game, stationary=True).policies["v"].tolist() == pytest.approx([8 / 3, 0])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"step": lambda s, j: ((1 / (2 - s - j[1]), 0), 1)},
            r"state '1', actions \(x, 1\): step raised ZeroDivisionError.*test_rules.py, line",
        ),
        ({"step": lambda s, j: ((1, 2, 3), 0)}, r"state '0', actions \(x, 0\)"),
        ({"step": lambda s, j: (1, 0)}, "give 2 numbers"),
        ({"step": lambda s, j: None}, "step returned None"),
        ({"step": lambda s, j: ((1, "2"), 0)}, "give 2 numbers"),
        ({"step": lambda s, j: ((1, np.nan), 0)}, r"actions \(x, 0\): a reward must be a finite"),
        ({"step": lambda s, j: ((1, 2), [0])}, "use a tuple"),
        ({"step": lambda s, j: [(0.5, (1, 2), 0)]}, r"state '0', actions \(x, 0\).*sum to 0.5"),
        ({"step": lambda s, j: [(1.5, (1, 2), 0), (-0.5, (1, 2), 0)]}, "from 0 to 1, not -0.5"),
        (
            {"step": lambda s, j: ((0, 0), s + 1), "max_states": 50},
            r"state '49', actions \(x, 0\) leads to 50.*endless",
        ),
        ({"step": lambda s, j: ((0, 0), (*s, 1)), "start": ()}, "keep getting longer"),
        ({"step": lambda s, j: ((0, 0), "0")}, "two states, 0 and '0', are both named '0'"),
        ({"start": object(), "step": lambda s, j: ((0, 0), s)}, "by its address"),
        ({"start": {0: 0.5}}, "sum to 1"),
        ({"start": [0]}, "start must be a state"),
        ({"actions": lambda s: [0, 1]}, "state '0': the actions are"),
        ({"actions": lambda s: [[1, "1"], [0]]}, "two actions"),
        ({"actions": lambda s: [][s]}, "actions raised IndexError"),
        ({"measures": {"m": lambda s, j: j[0]}}, "the measure 'm' is 'x'"),
    ],
)
def test_faults_name_their_place(change, message):
    with pytest.raises(sgrun.InputError, match=message):
        sgrun.Game.from_rules(**SOUND | change)


@pytest.mark.slow
def test_sets_give_the_same_game_in_every_process():
    code = """
import sgrun
words = {"one", "two", "three", "four"}
def step(held, joint):
    return [(1 / 4, (len(w) / 7,), held ^ {w} if joint[0] <= w else held) for w in words]
game = sgrun.Game.from_rules(
    agents=["a"], discount=0.9, start=frozenset(words), actions=lambda held: [words], step=step)
print(len(game.states), game._fingerprint)
"""
    runs = (os.environ | {"PYTHONHASHSEED": seed} for seed in "12")
    (found,) = {subprocess.check_output([sys.executable, "-c", code], env=env) for env in runs}
    assert found.startswith(b"16 ")


def test_a_function_by_plugin_or_from_python(monkeypatch):
    write("rules.py", RULES)
    quick = ("--M", 2, "--episodes", 20, "--seeds", 1, "--plugin", "rules.py")
    cli("sweep", "counter(cost=1)", *quick, "--vary", "game.size=2..4", "--out", "flags")
    exec(RULES, names := {})
    given = {"vary": {"game.size": np.linspace(2, 4, 3)}, "parameters": {"cost": 1}}
    results = sgrun.sweep(names["counter"], M=2, episodes=20, seeds=1, **given)
    assert results.errors.equals(read_table("flags", "errors"))
    assert results.errors["game.size"].tolist() == [2, 2, 3, 3, 4, 4]
    assert (
        cli_json("check", "counter", "--plugin", "rules.py", "--set", "game.size=7")["states"] == 7
    )
    for words, message in (
        (("counter(size=5)", *quick), "counter(size=5): state '0', actions (0, 0): the measure"),
        (("counter(sise=5)", *quick), "did you mean 'size'"),
        (("counter(size=big)", *quick), "expected a finite number"),
        (("counter",), "needs --plugin"),
    ):
        assert message in cli("train", *words, status=2).stderr
    os.remove("rules.py")
    assert sgrun.load_results("flags").game.states == ("0", "1")
    monkeypatch.chdir("flags")
    (copy,) = (name for name in os.listdir() if name.startswith("plugin-"))
    assert cli_json("sweep", "settings-1.yaml", "--plugin", copy, "--out", ".")["computed"] == 0
