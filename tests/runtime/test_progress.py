"""Where the progress of exploring a game's rules is shown."""

import contextlib
import logging

import pytest

import sgrun
from sgrun.runtime import progress


@pytest.fixture
def logged(monkeypatch):
    """Collects the lines of progress, with no wait before the first."""
    lines = []
    monkeypatch.setattr(progress, "_QUIET", -1)
    monkeypatch.setattr(logging.getLogger("sgrun"), "info", lines.append)
    return lines


def explore_on_a_bar():
    """Build a cycle of four states, and return what the display was told."""
    reports = []

    def display(words):
        return contextlib.nullcontext(lambda done, total: reports.append((words, done, total)))

    with progress.shown_by(display):
        explore()
    return reports


def explore():
    def step(state, joint):
        return 0, (state + 1) % 4

    sgrun.Game.from_rules(agents=["a"], discount=0.9, start=0, actions=[["x"]], step=step)


def test_long_exploring_is_logged_without_a_display(monkeypatch, logged):
    monkeypatch.setattr(progress, "_BRIEF", -1)
    explore()
    assert logged[0] == "Explored 1 of 2 states found so far."


def test_long_exploring_moves_a_bar_and_is_still_logged(monkeypatch, logged):
    monkeypatch.setattr(progress, "_BRIEF", -1)
    assert explore_on_a_bar()[-1] == ("Tabulating", 4, 4)
    assert logged[-1] == "Explored 4 of 4 states found so far."


def test_brief_exploring_shows_nothing(monkeypatch, logged):
    monkeypatch.setattr(progress, "_BRIEF", 1000)
    assert explore_on_a_bar() == []
    assert logged == []
