"""Exact dynamics among the settings, folders and commands of any learner."""

import os
import shlex

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sgrun
from tests.support import CASES, ROOT, assert_same_tables, cli, cli_json, read_table, write

HEDGE = ROOT / "experiments" / "optimistic_hedge.py"
RAGGED = CASES / "tables" / "general_sum_ragged.csv"
START = "agent,state,action,prob\nrow,play,stag,0.9\nrow,play,hare,0.1\ncol,play,stag,1\n"


def repeat(folder, out):
    """Run the command that a folder says repeats it."""
    command = sgrun.load_results(folder)._experiment.manifest.requests[-1].command
    os.chdir(folder)
    cli(*shlex.split(command)[1:], "--out", f"../{out}")
    os.chdir("..")


@pytest.mark.slow
def test_one_sweep_holds_both_kinds_and_each_takes_its_own_settings():
    write("start.csv", START)
    write(
        "both.yaml",
        "game: stag-hunt\nM: [1, 2]\nseeds: 3\nepisodes: 30\niterations: 40\ninit: 0\n"
        "restart: false\nstop: {stable: 1e4, move: 1e-12}\nlearners:\n"
        "  - episodic-q\n  - independent-q\n  - natural-gradient\n"
        "  - {name: episodic-expected-q, init: uniform}\n"
        "  - {name: best-response, init: {policy: start.csv}, agents: {col: fixed}}\n",
    )
    cli("sweep", "both.yaml", "--out", "o")
    runs = read_table("o", "errors").groupby(["learner", "M", "stages"])["seed"].nunique()
    assert runs.to_dict() == {
        ("episodic-q", 1, 30): 3,
        ("episodic-q", 2, 60): 3,
        ("independent-q", 1, 60): 3,
        ("natural-gradient", 1, 40): 3,
        ("episodic-expected-q", 1, 40): 1,
        ("episodic-expected-q", 2, 40): 1,
        ("best-response vs fixed", 1, 40): 1,
    }
    starts = read_table("o", "trajectories").query("stage == 0 and learner.str.startswith('best')")
    assert starts["prob"].tolist() == [0.9, 0.1, 0.5, 0.5]

    # A flag for one kind leaves the other kind with the file's value.
    assert (
        cli_json("sweep", "both.yaml", "--set", "init=random", "--out", "o")["computed"]
        == 2 * 3 + 3
    )
    repeat("o", "again")
    assert set(read_table("again", "errors")["run"]) < set(read_table("o", "errors")["run"])


@pytest.mark.slow
@pytest.mark.parametrize(
    "vary",
    [
        "init=uniform,random",
        "init.policy=a.csv,b.csv",
        "step=0.1,0.2",
        "iterations=5,9",
        "stop.move=0.1,0.01",
        "agents.col=fixed,best-response",
        "agents.row=best-response,policy-gradient",
    ],
)
def test_a_varied_key_changes_the_runs_and_the_folder_repeats_it(vary):
    write("a.csv", START)
    write("b.csv", START.replace("0.9", "0.2").replace("0.1", "0.8"))
    budget = () if "iterations" in vary else ("--iterations", 20)
    cli(
        "sweep",
        "stag-hunt",
        "--learner",
        "natural-gradient",
        *budget,
        "--seeds",
        3,
        "--vary",
        vary,
        "--out",
        "o",
    )
    key = vary.partition("=")[0]
    ends = read_table("o", "policies").query("seed == 0").groupby(key)["prob"].agg(tuple)
    assert ends.nunique() == 2
    repeat("o", "again")
    assert_same_tables("o", "again")


@pytest.mark.parametrize(
    "learner", ["episodic-optimistic-gradient", "expected-q", "optimistic-hedge"]
)
def test_a_run_is_extended_to_the_same_bits(learner):
    words = ("train", RAGGED, "--learner", learner, "--plugin", HEDGE, "--M", 2, "--seeds", 3)
    cli(*words, "--iterations", 25, "--out", "grown")
    assert cli_json(*words, "--iterations", 60, "--out", "grown")["stages_played"] == 3 * 35
    cli(*words, "--iterations", 60, "--out", "whole")
    assert_same_tables("grown", "whole", only="stages == 60")


def test_the_runs_can_be_crossed_played_and_evaluated():
    results = sgrun.train("stag-hunt", learner="natural-gradient", seeds=16, out="o")
    assert results.errors["played_reward"].isna().all()
    assert set(sgrun.cross("o")["utility"].round(9)) == {0, 3, 4}
    assert len(sgrun.play("o", stages=5)) == 5
    run = results.errors["run"][0]
    assert sgrun.evaluate("stag-hunt", "o", run=run).agents["row"].epsilon == 0
    assert (
        "16,000 iterations"
        in cli("train", "stag-hunt", "--learner", "expected-q", "--dry-run").stdout
    )


@pytest.mark.parametrize(
    ("flags", "fault"),
    [
        ("--set agents.col=episodic-q", "would have no rewards to learn from"),
        ("--set agents.col=episodic-expected-q", "give all agents the same form"),
        ("--discount 1", "or use episodic-natural-gradient"),
        (
            "--set init=0",
            "starts from 'random', 'symmetric', 'uniform', {normal: SD}",
        ),
        ("--set init.policy=lost.csv", "there is no file"),
        ("--set init.policy=long.csv", "has substages"),
        ("--set init={policy:{fil:a}}", "init"),
        ("--set agents.col=best-response --set step=2", "use at most 1"),
        ("--set stop.move=0", "stop.move"),
    ],
)
def test_what_cannot_be_done_is_refused(flags, fault):
    rows = [f"{agent},play,{m},stag,1\n" for agent in ("row", "col") for m in (0, 1)]
    write("long.csv", "agent,state,substage,action,prob\n" + "".join(rows))
    words = ("train", "stag-hunt", "--learner", "natural-gradient", *flags.split())
    assert fault in cli(*words, status=2).stderr


def test_a_setting_of_the_other_kind_is_not_passed_over_in_silence():
    words = ("train", "stag-hunt", "--episodes", 5)
    assert "Use --iterations" in cli(*words, "--learner", "natural-gradient").stderr
    assert "far from rest" in cli(*words, "--learner", "expected-q", "--tau", 0.001).stderr
    assert "Use --episodes" in cli(*words, "--iterations", 5).stderr
    assert "starts from 'optimistic'" in cli(*words, "--set", "init=uniform", status=2).stderr


class Climbing(sgrun.Dynamics):
    name = "climbing"

    def update(self, strategy, q, weights):
        return self.project(strategy + self.step * weights * q)


def test_a_user_s_rule_gives_what_the_bundled_one_does():
    options = {"M": 3, "step": {"scale": 0.5, "power": 0.3}, "iterations": 30, "seeds": 3}
    options |= {"agents": {"p1": "episodic-expected-q"}, "stop": {"move": 0.02}}
    own, bundled = (
        sgrun.train(ragged(), learner=learner, **options)
        for learner in (Climbing, "episodic-policy-gradient")
    )
    assert_allclose(own.policies["prob"], bundled.policies["prob"], atol=1e-12)
    pd.testing.assert_series_equal(own.errors["stopped_at"], bundled.errors["stopped_at"])


def ragged():
    rng = np.random.default_rng(0)
    shapes = [(2, 3), (1, 2), (3, 3)]
    rewards = [rng.normal(size=(2, *shape)) for shape in shapes]
    return sgrun.Game.from_arrays(rewards, [rng.dirichlet([1] * 3, shape) for shape in shapes], 0.8)


@pytest.mark.slow
def test_the_example_rule_solves_a_zero_sum_game_and_needs_its_optimism():
    options = {"learner": "optimistic-hedge", "plugin": HEDGE, "seeds": 1, "iterations": 3000}
    assert sgrun.train("patrol", **options).errors["epsilon"].max() < 1e-6
    plain = sgrun.train("patrol", **options, options={"optimism": 0})
    assert plain.errors["epsilon"].max() > 1e-2


@pytest.mark.parametrize(
    ("body", "fault"),
    [
        ("return strategy + q", "each row must sum to 1"),
        ("return strategy[0]", "shaped like `strategy`"),
        ("self.z = q; return strategy", "set it in `start`"),
        ("return strategy / nothing", "NameError"),
        ("import random; return self.project(q * random.random() / 1e3)", "global generator"),
        ("import random; return self.project(q * random.Random().random() / 1e3)", "two results"),
    ],
)
def test_a_faulty_rule_is_refused_before_any_run(body, fault):
    text = "import sgrun\nclass Mine(sgrun.Dynamics):\n    name = 'mine'\n"
    write("mine.py", f"{text}    def update(self, strategy, q, weights):\n        {body}\n")
    said = cli("train", "patrol", "--plugin", "mine.py", "--learner", "mine", status=2).stderr
    assert "mine.py" in said
    assert fault in said


@pytest.mark.slow
def test_a_plugin_keeps_a_name_that_a_bundled_rule_has_too():
    write(
        "mine.py",
        (ROOT / "experiments" / "boltzmann.py").read_text().replace("boltzmann-q", "best-response"),
    )
    words = ("train", "stag-hunt", "--plugin", "mine.py", "--learner", "best-response")
    cli(*words, "--episodes", 5, "--seeds", 1, "--out", "o")
    assert read_table("o", "errors")["played_reward"].notna().all()
