"""Files that read as a sound game which is not the one that was meant."""

import unicodedata

import openpyxl
import pandas as pd
import pytest

import sgrun
from sgrun.game.internal import arrays_of, fingerprint_of
from tests.support import CASES, PATROL, cli, outcomes, write

FAULTS = CASES / "faults"
TERMINATING = CASES / "tables" / "terminating.csv"
TWO_STATES = "state,a_p,u_p,to_state\ndelta,,0.9,\n{0},rest,0,{0}\n{1},work,1,{0}\n"


def same_game(first, second):
    """Tell whether two sources hold games with the same fingerprint."""
    return fingerprint_of(sgrun.load_game(first)) == fingerprint_of(sgrun.load_game(second))


@pytest.mark.parametrize(
    "pair",
    [("calm", "Calm"), ("calm", "ca\u200blm"), ("a b", "a\u00a0b"), ("1", "1.0"), ("1", "01")],
)
def test_names_that_are_nearly_the_same_get_a_warning(caplog, pair):
    assert sgrun.load_game(write("g.csv", TWO_STATES.format(*pair))).states == pair
    assert f"g.csv: the states {pair[0]!r} and {pair[1]!r} differ only in" in caplog.text
    text = f'agents: [p]\ndiscount: 0\nactions: {{p: ["{pair[0]}", "{pair[1]}"]}}\n'
    sgrun.load_game(write("g.yaml", text + "states: {s: {rewards: 0}}"))
    assert f"g.yaml: the actions {pair[0]!r} and {pair[1]!r}" in caplog.text


def test_names_that_plainly_differ_get_none(caplog):
    sgrun.load_game(write("g.csv", TWO_STATES.format("s1", "s10")))
    assert not caplog.text


def test_both_unicode_forms_are_one_name():
    assert len(sgrun.load_game(FAULTS / "two-accents.csv").actions[0][0]) == 2
    joined, apart = (unicodedata.normalize(form, "été") for form in ("NFC", "NFD"))
    text = PATROL.read_text().replace("calm", joined)
    game = sgrun.load_game(write("g.yaml", text.replace(joined, apart, 2)))
    assert game.states == (apart, "alert", "breach")  # a file in one form keeps its fingerprint
    policy = sgrun.solve(game, M=1).policies.replace(apart, joined)
    assert sgrun.evaluate(game, policy).agents["guard"].epsilon_hat < 1e-14


def test_the_visible_sheet_is_read_and_the_others_are_named(caplog):
    assert arrays_of(sgrun.load_game(FAULTS / "hidden-sheet.xlsx")).rewards[0, 0] == 100
    assert "reading the sheet 'new'. There is a table in 'old' (hidden) too" in caplog.text


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("unsaved-formula.xlsx", "row 4: cell B4 (a_a) is a formula with no saved value"),
        ("date.xlsx", "the spreadsheet made a date of a fraction"),
        ("unquoted.csv", "row 3: 't: 0.5' looks like the rest of to_state"),
        ("transitions.yaml", "did you mean 'next'"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_cause(name, message):
    assert message in cli("check", FAULTS / name, status=2).stderr


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("s,#REF!,1,s,", "cell B3 (a_p) is #REF!"),
        ("s,x,03-Jan,s,", "made a date"),
        ("s,x,1,s: 0,5", "'5' looks like the rest of to_state"),
    ],
)
def test_the_same_slips_in_csv(row, message):
    write("g.csv", f"state,a_p,u_p,to_state,notes\ndelta,,0.9,,#N/A\n{row}")
    assert message in cli("check", "g.csv", status=2).stderr


def test_a_formula_in_an_unused_column_does_no_harm():
    book = openpyxl.Workbook()
    for row in [["state", "a_p", "u_p", "to_state", "notes"], ["s", "x", 1, "s", "=A1"]]:
        book.active.append(row)
    book.save("g.xlsx")
    assert sgrun.load_game("g.xlsx", discount=0).states == ("s",)


def test_na_is_a_blank_unless_it_is_a_name():
    pd.read_csv(TERMINATING).to_csv("r.csv", na_rep="NA")
    assert same_game("r.csv", TERMINATING)
    text = "state,a_p,u_p,to_state\ndelta,NA,0.9,NA\nEU,NA,0,NA\nEU,EU,1,EU\n"
    assert next(outcomes(sgrun.load_game(write("g.csv", text)), 0))[2] == {1: 1}
    game = sgrun.load_game(write("g.csv", text + "NA,NA,0,EU"))
    assert (game.states, game.actions) == (("EU", "NA"), ((("NA", "EU"),), (("",),)))


def test_a_dataframe_is_a_game():
    table = pd.read_csv(TERMINATING)
    assert same_game(table, TERMINATING)
    assert same_game(table.set_index("state"), TERMINATING)
    table["to_state"] = [{"A": 0.5, "B": 0.25}, *table["to_state"][1:]]
    assert same_game(table, TERMINATING)
    with pytest.raises(sgrun.InputError, match=r"DataFrame: there is no discount.*`discount`"):
        sgrun.load_game(table.query("state != 'delta'"))
