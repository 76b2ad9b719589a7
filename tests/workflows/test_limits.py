"""Limits are checked before any work, and long loops tell of their progress."""

import contextlib
import re
from pathlib import Path

import pytest

import sgrun
from sgrun.runtime import progress
from tests.support import PATROL, cli, matrix_game

QUICK = {"M": 1, "episodes": 30, "seeds": 2}


def test_a_huge_study_is_refused_before_its_games_are_built():
    built = []

    def game(a=0, b=0):
        built.append((a, b))
        return matrix_game([a, b])

    vary = {"game.a": "1..300", "game.b": "1..300"}
    with pytest.raises(sgrun.InputError, match="asks for 90,000,000 runs"):
        sgrun.sweep(game, vary=vary, seeds=1000)
    with pytest.raises(sgrun.InputError, match="asks for 90,000,000 solutions"):
        sgrun.solve(game, vary=vary, M="1..1000")
    assert set(built) == {(0, 0), (1, 1)}
    assert not Path("results").exists()


def test_too_many_checkpoints_at_the_shortest_episode_are_refused():
    words = ("--M", "1..40", "--stages", "2e5", "--set", "record.every=1")
    assert "200,000 checkpoints" in cli("sweep", PATROL, *words, status=2).stderr
    assert not Path("results").exists()


def test_a_deviation_is_not_followed_for_ever():
    sgrun.train(PATROL, out="o", **QUICK)
    said = cli("play", "o", "--deviate", "guard", "--stages", "1e6", status=2).stderr
    assert "--stages: a deviation is followed for at most 10,000 stages" in said


def test_a_long_play_prints_every_stage():
    sgrun.train(PATROL, out="o", **QUICK)
    long, short = (cli("play", "o", "--stages", n).stdout.splitlines() for n in (600, 20))
    assert len(long) == 602
    assert [line.split() for line in long[2:22]] == [line.split() for line in short[2:]]


def test_every_long_loop_reports_to_the_display(monkeypatch):
    monkeypatch.setattr(progress, "_BRIEF", -1)
    reported = set()

    def display(words):
        return contextlib.nullcontext(lambda done, total: reported.add(words))

    with progress.shown_by(display):
        for values in [4, 5], [6]:
            sgrun.sweep("prisoners-dilemma", vary={"game.T": values}, out="o", **QUICK)
        sgrun.solve(PATROL, epsilon=0.5)
        sgrun.cross("o")
        sgrun.play("o")
        sgrun.play("o", deviate="row")
        sgrun.plot("o", measure="welfare")
    assert reported >= {
        *("Building games", "Checking the folder's games", "Planning", "Copying games"),
        *("Updating stored tables", "Learning", "Solving for reference", "Searching for M"),
        *("Solving", "Pairing", "Playing", "Deviating", "Drawing", "Making figures"),
    }


def test_without_a_terminal_progress_goes_to_the_log(monkeypatch):
    monkeypatch.setattr(progress, "_QUIET", 0)
    words = ("train", PATROL, "--episodes", 30, "--seeds")
    assert re.search(r"Learning: \d+% done", cli(*words, 1).stderr)
    assert "% done" not in cli(*words, 2, "--quiet").stderr
