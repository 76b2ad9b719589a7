import re
import xml.etree.ElementTree as ElementTree
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sgrun
from sgrun.figures.pieces.style import COLUMN
from tests.support import PATROL, cli, cli_json, random_arrays

SMALL = {"episodes": 60, "seeds": 8}


def drawn(results, **selection):
    figures = sgrun.load_results(results.path).figures(**selection)
    for figure in figures.values():
        figure.draw_without_rendering()
    return figures


def curves(figure, panel=0):
    """A panel's lines, by their words in the figure's legend."""
    labels = [text.get_text() for text in figure.legends[0].get_texts()]
    return dict(zip(labels, figure.axes[panel].lines, strict=True))


def test_the_error_figure_shows_the_tables_numbers():
    results = sgrun.sweep(PATROL, M="1..4", **SMALL)
    lines = curves(drawn(results)["epsilon_vs_M"], panel=1)
    medians = results.errors.query("agent == 'intruder'").groupby("M").median(numeric_only=True)
    solved = results.reference.query("agent == 'intruder'")
    expected = {
        "episodic-q": medians["epsilon"],
        "exact (τ = 0)": solved.query("tau == 0")["epsilon"],
        "logit (τ = 0.1)": solved.query("tau > 0")["epsilon"],
        "Theorem 1 bound": medians["bound"],
        "Theorem 3 limit bound": medians["limit_bound"],
    }
    assert lines.keys() == expected.keys()
    for name, values in expected.items():
        assert_allclose(lines[name].get_ydata(), values)


def dashed(figure):
    return [line.get_ydata()[0] for line in figure.axes[0].lines if line.get_linestyle() == "--"]


@pytest.mark.slow
def test_limits_are_dashed_only_where_they_are_unique():
    figures = drawn(sgrun.sweep(PATROL, M=[3, 6], **SMALL), M=3)
    logit = sgrun.solve(PATROL, M=3, tau=0.1).policies.query("agent == 'guard' and state == 'calm'")
    assert_allclose(dashed(figures["q_vs_stage"]), logit.query("substage == 0")["q"])
    assert_allclose(dashed(figures["v_vs_stage"]), logit.groupby("substage")["v"].first()[[0, 2]])
    assert not dashed(drawn(sgrun.train("workshop", M=3, **SMALL))["q_vs_stage"])
    against_fixed = sgrun.train(PATROL, M=3, agents={"intruder": "fixed"}, **SMALL)
    assert not dashed(drawn(against_fixed)["q_vs_stage"])


@pytest.mark.slow
def test_a_stationary_learner_is_a_level_line_and_the_figure_says_so():
    results = sgrun.sweep(PATROL, M="2..5", learners=["episodic-q", "dec-q"], **SMALL)
    figure = drawn(results)["epsilon_vs_M"]
    x, y = curves(figure)["dec-q (stationary)"].get_data()
    assert (list(x), y[0]) == ([2, 5], y[1])
    assert "each played 300 stages" in figure.get_suptitle().replace("\n", " ")


@pytest.mark.slow
def test_budgets_are_never_pooled():
    for episodes in 20, 40:
        results = sgrun.sweep(PATROL, M=[2, 4], episodes=episodes, seeds=8)
    lines = curves(drawn(results)["epsilon_vs_M"])
    medians = results.errors.query("agent == 'guard'").groupby("M")["epsilon"].median()
    assert_allclose(lines["episodic-q, 40 episodes"].get_ydata(), medians)
    assert "episodic-q, 20 episodes" in lines


def test_an_error_of_zero_is_still_drawn():
    axes = drawn(sgrun.solve("big-match", M="1..3"))["epsilon_vs_M"].axes[0]
    assert axes.lines[0].get_ydata().max() < 1e-12
    assert axes.get_ylim()[0] < 0


@pytest.mark.slow
def test_a_crowded_experiment_fits_a_column_with_no_legend_over_the_data():
    learners = [{"label": f"start at {n}", "init": n} for n in range(6)]
    game = "random-zero-sum(states=30,successors=2,actions=10)"
    results = sgrun.sweep(game, M="1..3", learners=learners, episodes=5, seeds=1, reference=False)
    for figure in list(drawn(results).values())[:6]:
        assert figure.get_figwidth() == COLUMN
        legends = [*figure.legends, *filter(None, (axes.get_legend() for axes in figure.axes))]
        for box in (legend.get_window_extent() for legend in legends):
            assert box.x0 >= 0 and box.x1 <= figure.bbox.x1
            assert not any(box.padded(-1).overlaps(axes.bbox) for axes in figure.axes)
        assert figure.axes[-1].get_xlabel() and figure.axes[0].get_ylabel()


@pytest.mark.slow
def test_a_legend_of_many_short_labels_stays_inside_the_figure():
    figure = drawn(sgrun.sweep(PATROL, M="1..50", episodes=5, seeds=8))["epsilon_vs_stage"]
    box = figure.legends[0].get_window_extent()
    assert len(figure.legends[0].get_texts()) == 6
    assert box.x0 >= 0 and box.x1 <= figure.bbox.x1


@pytest.mark.slow
def test_choosing_what_is_drawn():
    results = sgrun.sweep(PATROL, M=4, learners=["episodic-q", "episodic-fp"], **SMALL)
    chosen = {
        "state": ["breach"],
        "agent": ["intruder"],
        "substage": [3],
        "learner": ["episodic-fp"],
    }
    figure = drawn(results, **chosen)["q_vs_stage-episodic-fp"]
    assert [axes.get_legend().get_title().get_text() for axes in figure.axes] == [
        "intruder in breach"
    ]
    assert "at substage 3" in figure.get_suptitle()
    for flag, value, message in (
        ("--state", "clam", "did you mean 'calm'"),
        ("--substage", 1, "choose from 0,3"),
        ("--M", 9, "it has M = 4"),
        ("--format", "gif", "png, pdf, svg"),
    ):
        assert message in cli("plot", results.path, flag, value, status=2).stderr
    assert "no such folder" in cli("plot", "nowhere", status=2).stderr


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.mark.slow
def test_every_output_keeps_odd_names_as_text():
    odd = {
        "name": "../<script>",
        "agents": ["=cmd()", "$\\bad{$ & é"],
        "states": ["_a", "<i>/", "漢"],
    }
    game = sgrun.Game.from_arrays(*random_arrays(np.random.default_rng(0)), 0.9, **odd)
    learners = ["episodic-q", {"label": "[red]../50%", "init": 0}]
    results = sgrun.sweep(game, M=[1, 2], learners=learners, **SMALL)
    files = cli_json("plot", "results", "--format", "svg,pdf", "--state", "_a")["files"]
    assert all(Path(file).resolve().is_relative_to(results.path.resolve()) for file in files)
    folder = results.path / "figures"
    ElementTree.parse(folder / "epsilon_vs_M.svg")
    assert b"/FontFile2" in (folder / "epsilon_vs_M.pdf").read_bytes()

    page = Page(results.path / "report.html")
    assert page.tags.isdisjoint({"script", "i", "link"})
    assert len(page.links) == len(list(folder.glob("*.svg")))
    assert all(link.startswith("data:image/png") for link in page.links)
    for words in (
        "../<script>",
        "[red]../50%",
        "No convergence guarantee",
        "sgrun sweep settings-1.yaml",
    ):
        assert words in page.text

    table = pd.read_csv(folder / "errors.csv")
    assert table["agent"][0] == "'=cmd()"
    first = results.errors.query("learner == 'episodic-q' and M == 1 and agent == '=cmd()'")
    assert table["epsilon"][0] == pytest.approx(first["epsilon"].median(), abs=1e-15)
    rows = (folder / "errors.tex").read_text(encoding="utf-8").splitlines()[5:-2]
    assert [len(re.findall(r"(?<!\\)&", row)) for row in rows] == [6] * 8
    assert r"\$\textbackslash{}bad\{\$ \& é" in rows[1]


def test_asking_for_the_curves_of_a_solution_is_refused_in_words():
    results = sgrun.solve(PATROL, M=2)
    assert "nothing to draw" in cli("plot", results.path, "--x", "stage", status=2).stderr
    assert not (results.path / "figures").exists()


def test_the_report_spells_out_control_characters_and_never_reads_a_name_as_a_template():
    odd = {"name": "bell\a {{ 6 * 7 }}", "agents": ['"><b>']}
    results = sgrun.solve(sgrun.Game.from_arrays([[[1, 0]]], [[[1], [1]]], 0.5, **odd), M=1)
    sgrun.plot(results)
    text = Page(results.path / "report.html").text
    assert "bell\\x07 {{ 6 * 7 }}" in text
    assert 'Agents: "><b>.' in text
    assert "\a" not in text
