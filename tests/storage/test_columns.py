"""Labels, columns, `--at` and the lines of figures all say what was run."""

import itertools
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sgrun
from sgrun.execution.dispatching import Dispatcher
from sgrun.planning.runs.column_values import distinct_texts
from tests.support import CASES, PATROL, cli, read_table, write

QUICK = {"M": 1, "episodes": 30, "seeds": 2, "reference": False, "out": "o"}
DILEMMA = "prisoners-dilemma"
TAX = CASES / "faults" / "tax.yaml"


def rows_of(results, *columns):
    return results.errors[list(columns)].drop_duplicates().to_numpy().tolist()


def legend_of(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_a_label_names_who_played():
    results = sgrun.sweep(DILEMMA, vary={"agents.col": ["fixed", "episodic-q"]}, **QUICK)
    assert rows_of(results, "learner", "agents.col") == [
        ["episodic-q vs fixed", "fixed"],
        ["episodic-q", "episodic-q"],
    ]


@pytest.mark.slow
def test_a_tournament_is_one_map_with_no_notice_of_labels(caplog):
    caplog.set_level("INFO")
    learners = ["episodic-q", "independent-q"]
    results = sgrun.sweep(DILEMMA, vary={"agents.row": learners, "agents.col": learners}, **QUICK)
    assert "other settings" not in caplog.text
    assert rows_of(results, "learner", "agents.row", "agents.col") == [
        [row if row == col else f"{row} vs {col}", row, col]
        for row, col in itertools.product(learners, repeat=2)
    ]
    (figure,) = results.figures(measure="welfare", x="agents.row", y="agents.col").values()
    welfare = results.errors.groupby(["agents.col", "agents.row"])["utility"].mean() * 2
    assert len(figure.axes) == 2  # the map and its scale
    np.testing.assert_allclose(figure.axes[0].collections[0].get_array(), welfare.unstack())
    (figure,) = results.figures(measure="welfare", x="agents.col").values()
    assert legend_of(figure) == ["episodic-q vs …", "independent-q vs …"]


def test_lineups_with_other_settings_are_not_joined():
    sgrun.sweep(DILEMMA, vary={"agents.col": ["fixed"]}, **QUICK)
    sgrun.sweep(DILEMMA, vary={"agents.col": ["episodic-q"]}, init=0, **QUICK)
    (figure,) = sgrun.load_results("o").figures(measure="welfare", x="agents.col").values()
    assert legend_of(figure) == ["episodic-q vs fixed", "episodic-q"]


def test_an_agents_varied_settings_get_columns_of_their_own():
    results = sgrun.sweep(DILEMMA, vary={"agents.col": [{"init": 0}, {"init": 1}]}, **QUICK)
    assert rows_of(results, "learner", "agents.col.init") == [["episodic-q", 0], ["episodic-q", 1]]


def test_games_with_more_agents_lie_on_one_line():
    results = sgrun.sweep("commons", vary={"game.agents": [2, 3]}, **QUICK)
    assert rows_of(results, "learner") == [["episodic-q"]]
    (figure,) = results.figures(measure="welfare").values()
    assert [list(line.get_xdata()) for line in figure.axes[0].lines] == [[2, 3]]


def test_a_shared_key_and_an_agents_own_both_hold_what_was_asked():
    steps = [0.1, 0.3]
    results = sgrun.sweep(DILEMMA, vary={"step": steps, "agents.row.step": steps}, **QUICK)
    assert rows_of(results, "learner", "step", "agents.row.step") == [
        ["episodic-q", *pair] for pair in itertools.product(steps, repeat=2)
    ]


def test_temperatures_and_budgets_that_no_key_shows_are_separate_lines():
    vary = {"agents.row.tau": [0.3, 0.5]}
    results = sgrun.sweep(DILEMMA, tau=[0.1, 0.2], vary=vary, **QUICK)
    (figure,) = results.figures(measure="welfare", x="agents.row.tau").values()
    assert legend_of(figure) == ["τ = 0.1", "τ = 0.2"]
    sgrun.sweep(DILEMMA, vary={"init": [0, 1]}, **QUICK | {"out": "p"})
    sgrun.sweep(DILEMMA, vary={"init": [2]}, **QUICK | {"out": "p", "episodes": 60})
    (figure,) = sgrun.load_results("p").figures(measure="welfare").values()
    assert legend_of(figure) == ["30 episodes", "60 episodes"]


def test_a_label_under_which_nothing_finished_is_free_again(monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Dispatcher, "run", interrupted)
        sgrun.sweep(PATROL, **QUICK)
    assert rows_of(sgrun.sweep(PATROL, record="none", **QUICK), "learner") == [["episodic-q"]]
    assert len(sgrun.play("o", learner="episodic-q")) == 20
    assert rows_of(sgrun.sweep(PATROL, **QUICK), "learner") == [["episodic-q (defaults)"]]


def floor_at(results, value):
    return sgrun.play(results, at={"game.low": value}, stages=1)["floor"][0]


def test_at_takes_the_very_value_and_a_rounded_one_only_as_it_is_shown():
    lows = [1001, 1000, 0.9999, 0.0316227766017, 0.200001234567, 0.123412345678, 0.123422345678]
    results = sgrun.solve(TAX, M=1, vary={"game.low": lows})
    assert floor_at(results, 1000) == floor_at(results, "1e3") == 1000
    assert floor_at(results, 0.0316) == floor_at(results, "0.03162") == 0.0316227766017
    assert floor_at(results, 0.12342) == 0.123422345678
    listed = re.escape("it has 1001, 1000, 0.9999, 0.031623, 0.200001")
    for given in 1, 0.2, 0.03:
        with pytest.raises(sgrun.InputError, match=listed):
            floor_at(results, given)
    with pytest.raises(sgrun.InputError, match=re.escape("could be 0.12341, 0.12342")):
        floor_at(results, 0.1234)


def test_at_takes_lists_switches_and_none():
    def game(cap=None):
        return sgrun.Game.from_arrays([[[cap or 5]]], [[[1]]], 0.5)

    vary = {"game.cap": [1, None], "restart": [True, False]}
    results = sgrun.sweep(game, vary=vary, **QUICK)
    assert rows_of(results, "game.cap") == [["1"], ["none"]]
    for cap, reward in (None, 5), ("none", 5), (1, 1):
        assert sgrun.play(results, at={"game.cap": cap, "restart": False})["reward_p0"][0] == reward
    results = sgrun.solve(PATROL, M=1, vary={"discount": [0.5, [1, 0.9]]})
    assert set(sgrun.cross(results, at={"discount": (1, 0.9)})["discount"]) == {"[1, 0.9]"}


def test_close_values_are_separate_lines_with_the_digits_that_tell_them_apart():
    results = sgrun.solve(PATROL, M="1,2", vary={"discount": "linspace(0.999, 0.9993, 8)"})
    (figure,) = results.figures(measure="nash_gap", x="M").values()
    expected = ["0.999", "0.99904", "0.99909", "0.99913", "0.99917", "0.99921", "0.99926", "0.9993"]
    assert legend_of(figure) == [f"discount = {text}" for text in expected]
    assert list(distinct_texts([0.5, 0.99996, 0.999957142857], 3).values()) == [
        "0.5",
        "0.99996",
        "0.999957",
    ]
    assert list(distinct_texts([0.1 + 0.2, 1 / 3]).values()) == ["0.3", "0.3333"]


@pytest.mark.slow
def test_a_studys_report_and_outcomes_name_the_study_and_its_keys():
    write("temptation.yaml", f"game: {DILEMMA}\nvary: {{game.T: [4, 4.99996]}}\n")
    sgrun.plot(sgrun.sweep("temptation.yaml", **QUICK))
    page = Path("o/report.html").read_text()
    assert "<h1>temptation: prisoners-dilemma over game.T</h1>" in page
    assert "<td>4.99996</td>" in page
    outcomes = pd.read_csv("o/figures/outcomes.csv").set_index("run")["game.T"]
    assert outcomes.equals(read_table("o", "errors").groupby("run", sort=False)["game.T"].first())


def test_a_results_folder_is_not_taken_for_a_game():
    sgrun.solve(TAX, M=1, out="o")
    assert "a folder of results, and no game; its game is o/game.yaml" in (
        cli("check", "o", status=2).stderr
    )


@pytest.mark.slow
def test_learners_with_other_default_schedules_share_a_constant_step():
    mixed = {"agents": {"col": "independent-q"}, **QUICK}
    sgrun.sweep(DILEMMA, vary={"step": [0.1, 0.3]}, **mixed)
    sgrun.train(DILEMMA, step=0.2, **mixed)
    label = "episodic-q vs independent-q"
    results = sgrun.load_results("o")
    assert rows_of(results, "learner", "step") == [[label, 0.1], [label, 0.3], [label, 0.2]]


def test_an_agent_that_keeps_a_part_of_a_varied_schedule_leaves_one_label():
    own = {"row": {"step": {"power": 0.9}}}
    results = sgrun.sweep(DILEMMA, agents=own, vary={"step": [0.1, 0.3]}, **QUICK)
    assert rows_of(results, "learner", "step") == [["episodic-q", 0.1], ["episodic-q", 0.3]]
    other = sgrun.sweep(DILEMMA, vary={"step": [0.1]}, **QUICK)
    assert rows_of(other, "learner", "step") == [["episodic-q (defaults)", 0.1]]


@pytest.mark.slow
def test_at_puts_the_chosen_run_before_a_baseline_and_heads_each_with_its_own_value():
    results = sgrun.sweep(CASES / "faults" / "baseline.yaml", **QUICK)
    run = results.errors.query("step == 0.3")["run"].iloc[0]
    assert sgrun.play(results, at={"step": 0.3}).equals(sgrun.play(results, run=run))
    figures = results.figures(at={"step": 0.3})
    headings = [figures[name].get_suptitle() for name in figures if name.startswith("strategy")]
    headings = {heading.replace("\n", " ").split("; M")[0].split(", ")[-1] for heading in headings}
    assert headings == {"step = 0.3; episodic-q", "step = 0.01; slow-baseline"}
    assert "step = 0.3" in figures["strategy"].get_suptitle()
