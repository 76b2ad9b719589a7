from pathlib import Path

import pandas as pd
import pytest

import sgrun
from tests.support import PATROL, cli, random_game, read_table


def test_a_sweep_stores_what_solve_gives():
    for lengths in "2,4", "1..5":
        cli(
            "sweep", PATROL, "--M", lengths, "--tau", "0.2,0.1", "--episodes", 9, "--out", "learned"
        )
    cli("solve", PATROL, "--M", "1..5", "--tau", "0,0.1,0.2", "--out", "solved")
    solved = read_table("solved", "errors")
    pd.testing.assert_frame_equal(read_table("learned", "reference"), solved, check_exact=True)
    assert not Path("solved/curves.parquet").exists()


@pytest.mark.slow
def test_a_costly_reference_is_left_out_until_it_is_asked_for(caplog):
    game = random_game(0, states=600, counts=(5, 5), successors=2)
    short = {"M": 8, "episodes": 10, "seeds": 1}
    assert sgrun.train(game, **short).reference.empty
    assert "reference=True adds them" in caplog.text
    assert len(sgrun.train(game, **short, reference=True).reference) == 4


def test_the_reference_can_be_declined():
    cli("train", PATROL, "--episodes", 9, "--no-reference", "--out", "o")
    assert not Path("o/reference.parquet").exists()


def test_a_stationary_learner_has_no_reference_until_it_is_asked_for(caplog):
    short = {"learner": "independent-q", "stages": 50}
    assert sgrun.train(PATROL, **short).reference.empty
    assert "reference" not in caplog.text
    assert set(sgrun.train(PATROL, **short, reference=True).reference["tau"]) == {0}
    beside_an_episodic_one = sgrun.sweep(
        PATROL, learners=["independent-q", "episodic-q"], stages=50
    )
    assert set(beside_an_episodic_one.reference["tau"]) == {0, 0.1}
