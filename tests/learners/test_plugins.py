import os
from pathlib import Path

import pytest

import sgrun
from sgrun.learners.plugin.compilation import compiled_class
from tests.support import PATROL, PLUGIN, assert_same_tables, cli, finish, read_table, spawn, write

WORDS = ("--learner", "boltzmann-q", "--episodes", 3000, "--seeds", 1, "--no-reference")
RAID = "agent,state,action,prob" + "".join(
    f"\nintruder,{state},raid,1" for state in ("calm", "alert", "breach")
)
COPYCAT = """
import numpy as np
import sgrun

class Copycat(sgrun.Learner):
    name, observes, stationary, needs = "copycat", "actions", True, ("discounted",)

    def start(self):
        self.last = np.zeros(1)

    def strategy(self, state, substage, prob):
        prob[int(self.last[0])] = 1

    def update(self, state, substage, action, reward, successor, others):
        self.last[0] = others
"""


@pytest.mark.slow
def test_the_worked_example_learns_and_its_folder_repeats_it(monkeypatch):
    cli("train", PATROL, "--plugin", PLUGIN, *WORDS, "--out", "o")
    curve = read_table("o", "curves").query("agent == 'guard'")["epsilon"]
    assert curve.iloc[-1] < curve.iloc[0] / 2
    cli("train", PATROL, "--plugin", PLUGIN, *WORDS, "--set", "options.power=1", "--out", "other")
    assert read_table("other", "errors")["epsilon"][0] != curve.iloc[-1]
    monkeypatch.chdir("o")
    assert "--plugin" in cli("train", "settings-1.yaml", status=2).stderr
    cli(
        *sgrun.load_results(".")._experiment.manifest.requests[0].command.split()[1:],
        "--out",
        "../again",
    )
    assert_same_tables(".", "../again")


@pytest.mark.slow
def test_a_plugin_may_watch_the_others_and_limit_its_games():
    write("cat.py", COPYCAT)
    write("raid.csv", RAID)
    agents = {"guard": "copycat", "intruder": {"name": "fixed", "policy": "raid.csv"}}
    results = sgrun.train(PATROL, plugin="cat.py", agents=agents, stages=5, seeds=1)
    assert set(results.policies.query("prob == 1")["action"]) == {"patrol", "raid"}
    with pytest.raises(sgrun.InputError, match="needs a discount below 1"):
        sgrun.train(PATROL, plugin="cat.py", agents=agents, discount=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("import sgrun", "import sgrum", "line 3: ModuleNotFoundError"),
        ("def start(self):", "def start(self)", "line 8: SyntaxError"),
        ("(sgrun.Learner)", "", "no learner here"),
        ('"copycat"', '"fixed"', "the name 'fixed' is taken"),
        (", others):", "):", "write update("),
        ("np.zeros(1)", "[0]", "self.last must be a number or an array"),
        ("self.last = ", "self.q = self.last = ", "self.q has shape (1,)"),
        ("int(self.last[0])", "int(self.lost[0])", "line 12: Numba cannot compile this"),
        (
            "= others",
            "= self.half()\n    def half(self): return self.lost",
            "line 16: Numba cannot compile this: Unknown attribute 'lost'",
        ),
        ("= others", "= super().update()", "a name of its own, and call it through self"),
        ("] = 1", "] = 0.5", "sum to 1"),
        ("np.zeros(1)", "np.zeros(2); self.part = self.last[1:]", "share memory"),
        ("int(self.last[0])", "7", "IndexError"),
    ],
)
def test_a_faulty_plugin_is_bad_input(old, new, message):
    write("cat.py", COPYCAT.replace(old, new))
    error = cli("train", PATROL, "--plugin", "cat.py", "--learner", "copycat", status=2).stderr
    assert "Error: cat.py" in error
    assert message in error
    assert len(error) < 500
    assert not Path("results").exists()


@pytest.mark.slow
def test_each_learner_keeps_its_own_default_temperature():
    write("hot.py", PLUGIN.read_text().replace('"tau": 0.1', '"tau": 2'))
    words = ("check", PATROL, "--plugin", "hot.py", "--set", "agents.guard=boltzmann-q")
    cli("train", *words[1:], "--stages", 9, "--seeds", 1, "--out", "o")
    assert read_table("o", "errors")["tau"].tolist() == [2, 0.1]


@pytest.mark.slow
def test_a_class_may_be_passed_and_its_runs_follow_what_it_does():
    scope = {"__name__": "notebook"}
    exec(COPYCAT.replace("= others", "= others * SCALE") + "SCALE = 1", scope)
    intruder = {"name": "fixed", "policy": write("raid.csv", RAID)}

    def played(**given):
        results = sgrun.train(PATROL, stages=5, seeds=1, **given)
        return set(results.policies.query("prob == 1 and agent == 'guard'")["action"])

    kind = scope["Copycat"]
    assert played(plugin=kind, learner="copycat", agents={"intruder": intruder}) == {"patrol"}
    scope["SCALE"] = 0
    assert played(learner=kind, agents={"intruder": intruder}) == {"rest"}


LEANING = """
import collections, numba, numpy as np, sgrun
BY = collections.namedtuple("Constants", "half")(2.0)
SHARE = 0.25

@numba.njit
def share(times=1): return SHARE * times

@numba.njit("int64(float64)")
def whole(x): return x

@numba.njit
def lean_of(own): return own.lean()

class Base(sgrun.Learner):
    def lean(self, extra=0.0): return share() + extra

class Leaning(Base):
    name = "leaning"
    def start(self): self.kept = np.zeros(2)
    @property
    def chance(self): return self.kept[1:]
    @staticmethod
    def half(x): return x / BY.half
    @classmethod
    def one(cls): return whole(cls.half(3.0))

    def strategy(self, state, substage, prob):
        prob[0] = self.chance[0]
        prob[1] = self.one() - prob[0]

    def update(self, state, substage, action, reward, successor):
        prob = np.zeros(2)
        self.strategy(state, substage, prob)
        self.chance[0] = self.half(prob.sum() * self.lean(extra=0.5) + lean_of(self))
"""


@pytest.mark.slow
def test_methods_may_call_each_other_and_follow_a_helper_s_constants():
    exec(LEANING, scope := {"__name__": "notebook"})
    game = sgrun.Game.from_arrays([[[1.0, 0.0]]], [[[1], [1]]], 0.5)

    def chance():
        results = sgrun.train(
            game, learner=scope["Leaning"], M=1, stages=3, seeds=1, reference=False, out="o"
        )
        return results.policies["prob"][0]

    assert scope["share"]() == 0.25
    assert chance() == 0.5
    scope["SHARE"] = 0.125
    assert chance() == 0.375
    assert scope["share"]() == 0.25  # the user's own function is left as it was


def test_compiled_code_is_named_after_the_methods_that_it_can_call():
    def name(old="", new=""):
        exec(LEANING.replace('"int64(float64)"', "").replace(old, new), scope := {"__name__": "n"})
        return compiled_class(scope["Leaning"], ("kept",)).__name__

    assert name().startswith("Self")
    assert name("np.zeros(2)\n    @", "np.ones(2)\n    @") == name()  # start is not compiled
    edits = [("+ extra", "- extra"), ("=0.0", "=0.1"), ("[1:]", "[:1]"), ("x / BY", "x * BY")]
    assert len({name(), *(name(*edit) for edit in edits)}) == 1 + len(edits)


def test_a_function_that_cannot_be_compiled_anew_is_refused_once_it_is_out_of_date():
    text = LEANING.replace("@numba.njit\ndef share", "@numba.extending.register_jitable\ndef share")
    exec(text.replace('"int64(float64)"', ""), scope := {"__name__": "notebook"})
    scope["SHARE"] = 0.3
    assert compiled_class(scope["Leaning"], ("kept",)).__name__.startswith("Passing")
    scope["SHARE"] = 0.4
    with pytest.raises(sgrun.InputError, match="`share` was compiled with values that have since"):
        compiled_class(scope["Leaning"], ("kept",))


@pytest.mark.slow
def test_a_file_s_compiled_learner_follows_the_data_that_it_reads():
    text = """
import numpy as np, sgrun
PROB = np.loadtxt("prob.txt")
class Told(sgrun.Learner):
    name = "told"
    def strategy(self, state, substage, prob):
        prob[0], prob[1] = PROB[0], PROB[1]
"""
    game = sgrun.Game.from_arrays([[[1.0, 0.0]]], [[[1], [1]]], 0.5)
    given = {"M": 1, "stages": 3, "seeds": 1, "reference": False, "out": "o"}
    for chance in 0.25, 0.75:
        write("prob.txt", f"{chance} {1 - chance}")
        results = sgrun.train(game, plugin=write("told.py", text), learner="told", **given)
        assert results.policies["prob"][0] == chance
    assert [copy.read_text() for copy in Path("o").glob("plugin-*")] == [text]


@pytest.mark.slow
def test_a_plugin_may_report_another_strategy_than_it_plays():
    class Dithering(sgrun.Learner):
        name = "dithering"

        def strategy(self, state, substage, prob):
            prob[:] = 1 / len(prob)

        def reported_strategy(self, state, substage, prob):
            prob[0] = 1

    game = sgrun.Game.from_arrays([[[1.0, 0.0]]], [[[1], [1]]], 0.5)
    row = sgrun.train(game, learner=Dithering, M=1, episodes=4000, seeds=1).errors.iloc[0]
    assert (row["epsilon"], row["average_reward"]) == (0, 1)
    assert row["played_reward"] == pytest.approx(0.5, abs=0.08)


@pytest.mark.slow
def test_a_plugin_is_cached_by_its_text_unless_it_uses_another_module():
    text = """
import sgrun, numba, numpy as np, tuning
CHANCE = {}
@numba.njit
def chance():
    return {}
class Biased(sgrun.Learner):
    name = "biased"
    def strategy(self, state, substage, prob):
        prob[0], prob[1] = chance(), 1 - chance()
"""
    words = (
        "train",
        PATROL,
        "--plugin",
        "p.py",
        "--learner",
        "biased",
        "--stages",
        9,
        "--seeds",
        1,
    )

    def run(out, constant, used, tuned=0.0):
        write("p.py", text.format(constant, used))
        write("tuning.py", f"CHANCE = {tuned}")
        environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
        said = finish(spawn(*words, "--no-reference", "--out", out, env=environment))[1]
        return read_table(out, "policies")["prob"][0], said

    assert run("a", "tuning.CHANCE", "CHANCE", 0.25)[0] == 0.25
    assert "Compiling" not in run("b", "tuning.CHANCE", "CHANCE", 0.25)[1]
    assert run("c", "tuning.CHANCE", "CHANCE", 0.5)[0] == 0.5
    prob, said = run("d", 0, "tuning.CHANCE", 0.75)
    assert (prob, "compiled in each command" in said) == (0.75, True)


@pytest.mark.slow
def test_a_plugin_stops_at_a_breakpoint_when_nothing_is_compiled():
    write("stops.py", COPYCAT + "        breakpoint()\n")
    write("debugger.py", "def stop():\n    print('stopped')\n")
    variables = {"NUMBA_DISABLE_JIT": "1", "PYTHONBREAKPOINT": "debugger.stop"}
    words = ("--plugin", "stops.py", "--learner", "copycat", "--stages", 3, "--seeds", 1)
    out, _ = finish(spawn("train", PATROL, *words, "--no-reference", env=os.environ | variables))
    assert out.count("stopped\n") == 2 * 3
