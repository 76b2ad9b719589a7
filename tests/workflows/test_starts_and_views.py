"""Random and warm starts, and how folders keep those and the views that their runs used."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import sgrun
from sgrun.engine.agent import Rule
from sgrun.engine.settings import WarmStart
from tests.learners import plain
from tests.learners.test_learners import ragged_zero_sum
from tests.support import (
    PATROL,
    ROOT,
    SAMPLED,
    assert_same_tables,
    cli,
    cli_json,
    contents,
    random_profile,
    read_table,
    write,
)

WITH_INIT = [name for name, learner in SAMPLED.items() if "init" in learner.settings]
DILEMMA = "prisoners-dilemma"
QUICK = {"stages": 300, "seeds": 8, "M": 1, "step": 0.1, "reference": False}
FLAGS = ("--stages", 300, "--seeds", 8, "--M", 1, "--set", "step=0.1", "--no-reference")
FROZEN = QUICK | {"step": 1e-100}
CAVEAT = "the deviator sees the state"


def first_report(name, init, seeds):
    rules = [Rule(SAMPLED[name], SAMPLED[name].defaults | {"init": init})] * 2
    return plain.block(ragged_zero_sum(), rules, 2, 10, False, seeds).report()


@pytest.mark.parametrize("name", WITH_INIT)
def test_each_q_is_drawn_by_the_seed(name):
    q = first_report(name, {"uniform": [10, 20]}, range(16)).q
    assert len(np.unique(q[:, 0])) == q[:, 0].size
    assert stats.kstest(q[:, 0].ravel(), "uniform", (10, 10)).pvalue > 0.01
    assert_array_equal(first_report(name, {"uniform": [10, 20]}, [5]).q[0], q[5])


@pytest.mark.parametrize("name", WITH_INIT)
def test_every_learner_takes_the_q_and_any_strategy_of_its_own_seed(name):
    rng = np.random.default_rng(0)
    prob = np.array([random_profile(rng, ragged_zero_sum(), 1) for _ in range(3)])
    q = rng.normal(size=prob.shape)
    report = first_report(name, {"from": WarmStart("", "", (4, 5, 6), prob, q)}, [6, 4])
    assert_array_equal(report.q, np.tile(q[[2, 0]], (1, 2, 1)))
    if {"strategy", "average", "frequencies"} & SAMPLED[name].layout.regions.keys():
        assert_allclose(report.prob, np.tile(prob[[2, 0]], (1, 2, 1)))


def test_an_incumbent_moves_to_a_changed_game_and_the_folder_repeats_alone():
    before = sgrun.train(DILEMMA, out="before", **QUICK).policies
    agents = {"row": {"init": {"from": Path("before")}}, "col": {"init": {"uniform": [1, 2]}}}
    after = sgrun.train(f"{DILEMMA}(T=7)", agents=agents, out="after", **FROZEN).policies
    is_row = before["agent"] == "row"
    assert_array_equal(after["q"][is_row], before["q"][is_row])
    assert after["q"][~is_row].between(1, 2).all()

    shutil.move("before", "moved")
    cli("train", "after/settings-1.yaml", "--out", "again")
    assert_same_tables("after", "again")
    assert cli_json("train", "after/settings-1.yaml", "--out", "after")["computed"] == 0


def test_the_content_counts_in_the_id_and_not_the_path_or_further_seeds():
    def ids(source):
        return set(sgrun.train(DILEMMA, init={"from": source}, **QUICK).errors["run"])

    sgrun.train(DILEMMA, out="a", **QUICK)
    first = ids("a")
    shutil.move("a", "b")
    sgrun.train(DILEMMA, out="b", **QUICK | {"seeds": 16})
    assert ids("b") == first
    sgrun.train(DILEMMA, out="a", **QUICK | {"step": 0.2})
    assert ids("a").isdisjoint(first)


def test_runs_are_chosen_by_their_keys_or_one_serves_for_all():
    study = sgrun.sweep(DILEMMA, vary={"game.T": [4, 6]}, out="study", **QUICK).policies
    assert "init.at.KEY" in cli("train", DILEMMA, "--set", "init.from=study", status=2).stderr
    words = ("--set", "init.from=study", "--set", "init.at.game.T=6", "--set", "step=1e-100")
    cli("train", DILEMMA, *FLAGS[:6], *words, "--out", "chosen")
    assert_array_equal(read_table("chosen", "policies")["q"], study[study["game.T"] == 6]["q"])

    run = study["run"].iloc[-1]
    init = {"from": "study", "run": run}
    from_one = sgrun.train(DILEMMA, init=init, **FROZEN | {"seed": 100}).policies
    assert_array_equal(from_one["q"], np.tile(study.query("run == @run")["q"], 8))


def test_sources_can_be_varied_and_the_study_repeats_without_them():
    for name, init in ("low", 0), ("high", 9):
        sgrun.train(DILEMMA, out=name, init=init, **QUICK)
    cli("sweep", DILEMMA, *FLAGS, "--vary", "init.from=low,high", "--out", "both")
    assert read_table("both", "errors")["init.from"].str.split().str[0].unique().tolist() == [
        "low",
        "high",
    ]
    shutil.rmtree("low")
    shutil.rmtree("high")
    cli("sweep", "both/settings-1.yaml", "--out", "again")
    assert_same_tables("both", "again")


def test_expected_q_goes_on_from_its_own_runs_and_a_solution_is_a_rest_point():
    settings = {"learner": "expected-q", "step": 0.1, "seeds": 3, "reference": False}
    whole = sgrun.train(PATROL, iterations=20, **settings).policies
    sgrun.train(PATROL, iterations=12, out="half", **settings)
    rest = sgrun.train(PATROL, iterations=8, init={"from": "half"}, **settings).policies
    assert_allclose(rest[["prob", "q"]], whole[["prob", "q"]], atol=1e-12)

    solved = sgrun.solve(PATROL, M=3, tau=0.1)
    settings["learner"] = "episodic-expected-q"
    rested = sgrun.train(PATROL, M=3, iterations=5, init={"from": solved.path}, **settings)
    assert_allclose(rested.policies["prob"], solved.policies["prob"], atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "message"),
    [
        (f"{DILEMMA} --set init.from=o --M 2 --seeds 9", "no run of seed 8"),
        (f"{DILEMMA} --set agents.row.init.from=o --M 3 --seeds 8", "use --M 2 or a multiple"),
        (f"{DILEMMA} --set init.from=o --learner dec-q --seeds 8", "dec-q is stationary"),
        (f"{DILEMMA} --set init.from=o --seeds 8", "'col' has no finite q"),
        (f"{DILEMMA} --set init.from=o --learner anytime-q", "not a setting of anytime-q"),
        (f"{DILEMMA}(memory=2) --set init.from=o --seeds 8", "same agents, states and actions"),
        (f"{DILEMMA} --set init.from=o/game.yaml", "holds no stored runs"),
        (f"{DILEMMA} --set init.from=absent", "no file or folder"),
        (f"{DILEMMA} --set init.from=o --set init.lerner=x", "did you mean 'learner'"),
        (f"{DILEMMA} --set init.uniform=[2,1]", "with the lower end first"),
    ],
)
def test_a_start_that_cannot_be_had_is_refused(words, message):
    sgrun.train(DILEMMA, agents={"col": "fixed"}, out="o", **QUICK | {"M": 2})
    assert message in " ".join(cli("train", *words.split(), status=2).stderr.split())
    assert not Path("results").exists()


WEATHER = """
agents: [row, col]
discount: 0.9
payoffs: identical
actions: {row: [x, y], col: [x, y]}
states:
  one: {rewards: [[1, 0], [0, 2]], next: {one: 0.5, two: 0.5}, views: {%s: clear}}
  two: {rewards: [[3, 0], [0, 1]], next: {one: 0.5, three: 0.5}, views: {%s: %s}}
  three: {rewards: 0, next: one, views: {%s: dark}}
"""


def weather(view="sky", second="clear", memory=0):
    return write("weather.yaml", WEATHER % (view, view, second, view) + f"memory: {memory}")


@pytest.mark.slow
@pytest.mark.parametrize("memory", [0, 1])
def test_a_folder_keeps_every_view_that_its_runs_used(memory):
    cli("train", weather(memory=memory), *FLAGS, "--out", "o")
    cli("train", weather(second="dark", memory=memory), *FLAGS, "--set", "sees=sky", "--out", "o")
    cli("train", weather("radio", memory=memory), *FLAGS, "--set", "sees=radio", "--out", "o")
    before = contents("o")
    refusal = cli("train", weather(memory=memory), *FLAGS, "--out", "o", status=2).stderr
    assert "another definition of the view 'sky'" in " ".join(refusal.split())
    assert contents("o") == before

    Path("weather.yaml").unlink()
    assert read_table("o", "errors")["learner"].nunique() == 3
    for number in 1, 2, 3:
        assert cli_json("train", f"o/settings-{number}.yaml", "--out", "o")["computed"] == 0


@pytest.mark.slow
def test_the_caveat_goes_wherever_epsilon_does_and_strategies_are_by_observation():
    def says_it(text):
        return CAVEAT in " ".join(text.split())

    words = ("train", weather(), *FLAGS, "--set", "agents.row.sees=sky", "--out", "o")
    assert says_it(cli(*words).stdout)
    assert says_it(cli_json(*words)["epsilon_note"])
    results = sgrun.load_results("o")
    assert says_it(cli("eval", "weather.yaml", "o", "--run", results.errors["run"][0]).output)
    assert says_it(cli("cross", "o", "--seeds", 2).output)
    cli("plot", "o")
    for file in "report.html", "figures/errors.csv", "figures/errors.tex", "figures/outcomes.csv":
        assert says_it(Path("o", file).read_text())

    figures = results.figures()
    assert says_it(figures["epsilon_vs_stage"].get_suptitle())
    assert not says_it(figures["reward_vs_stage"].get_suptitle())
    texts = " ".join(
        text.get_text()
        for text in figures["strategy"].findobj(lambda part: hasattr(part, "get_text"))
    )
    assert all(title in texts for title in ("row seeing clear", "row seeing dark", "col in three"))
    assert "row in" not in texts
    assert not says_it(cli("train", "weather.yaml", *FLAGS).output)


@pytest.mark.slow
def test_the_published_prices_and_outputs():
    def errors(name):
        file = ROOT / "experiments" / "replications" / f"{name}.yaml"
        return sgrun.sweep(file, seeds=64, reference=False).errors.drop_duplicates("run")

    def assert_near(values, published):
        assert abs(values.mean() - published) < 3 * values.sem()

    prices = errors("bertrand").groupby("learner")["price"]
    assert_allclose(prices.get_group("counterfactual-q"), 2.1291, atol=1e-4)
    assert 7.28 < prices.get_group("independent-q").median() < 9.29
    cournot = errors("cournot")
    assert_near(cournot["total_output"], 20.8)
    assert_near(cournot["total_profit"], 314.7)
    assert_near(errors("imperfect-monitoring")["profit_gain"], 0.7625)


def test_a_plugin_may_keep_the_name_of_a_newer_learner():
    text = (ROOT / "experiments" / "boltzmann.py").read_text().replace("boltzmann-q", "softmax-q")
    plugin = write("mine.py", text)
    words = ("check", PATROL, "--plugin", plugin, "--learner", "softmax-q")
    assert "not a setting of softmax-q" in cli(*words, "--set", "cooling=0.5").stderr


def test_a_folder_repeats_two_warm_starts_from_one_source():
    shared = {"learner": "independent-q", "stages": 2000, "seeds": 2, "step": 0.1}
    sgrun.sweep("prisoners-dilemma", vary={"game.T": [4, 6]}, out="source", **shared)
    row, col = ({"init": {"from": "source", "at": {"game.T": T}}} for T in (4, 6))
    lineups = [{"row": row, "col": col}, {"row": {"init": 0}}]
    first = sgrun.sweep("prisoners-dilemma", vary={"agents": lineups}, out="first", **shared)
    again = sgrun.sweep("first/settings-1.yaml", out="again")
    assert again.errors["run"].tolist() == first.errors["run"].tolist()

    copy = next(first.path.glob("start-*.npz"))
    with pytest.raises(sgrun.InputError, match="chosen already"):
        sgrun.train("prisoners-dilemma", init={"from": copy, "at": {"game.T": 6}}, **shared)
    with pytest.raises(sgrun.InputError, match="needs its own `from`"):
        sgrun.sweep("prisoners-dilemma", vary={"init.at.game.T": [4, 6]}, **shared)


def test_a_forced_best_reply_knows_only_what_the_agent_sees():
    """The signal says nothing, and against C the mean rewards are 5 for C and 4 for D."""
    blind = {"parameters": {"error": 0.5}, "sees": "signal", "iterations": 200, "seeds": 1}
    results = sgrun.train("noisy-dilemma", learner="natural-gradient", out="o", **blind)
    rows = sgrun.play(results, deviate="row", stages=1).query("agent == 'row'")
    assert rows["reward"].tolist() == pytest.approx([5, 5], abs=1e-6)
    assert "upper bound" in sgrun.evaluate(results.game, "o").epsilon_note


def test_a_view_is_the_same_once_its_games_memory_is_written_out():
    """A folder keeps a large game as .npz too, and must then repeat from that."""
    flags = (*FLAGS, "--set", "sees=sky", "--out", "o")
    cli("train", weather(memory=1), *flags)
    cli("convert", "weather.yaml", "weather.npz")
    for file in "weather.npz", "o/settings-1.yaml", "weather.yaml":
        assert cli_json("train", file, *flags)["computed"] == 0


@pytest.mark.parametrize(("first", "second"), [("sky", "own"), ("own", "sky")])
def test_a_games_view_and_one_of_memory_cannot_take_each_others_name(first, second):
    flags = (*FLAGS, "--set", "sees=own", "--out", "o")
    cli("train", weather(first, memory=1), *flags)
    refusal = cli("train", weather(second, memory=1), *flags, status=2).stderr
    assert "another definition of the view 'own'" in " ".join(refusal.split())


@pytest.mark.slow
def test_the_caveat_stands_with_just_the_measures_that_need_it():
    flags = {"learner": "independent-q", "stages": 500, "seeds": 3, "sees": "own"}
    results = sgrun.sweep(DILEMMA, **flags, vary={"game.T": [4, 5]}, out="o")
    needs_it = {"epsilon": True, "at_equilibrium": True, "epsilon_step": False, "welfare": False}
    for measure, expected in needs_it.items():
        (figure,) = results.figures(measure=measure).values()
        words = " ".join(" ".join(text.get_text() for text in figure.texts).split())
        assert ("upper bound" in words) == expected, measure
    assert "upper bound" in cli_json("cross", "o")["epsilon_note"]
