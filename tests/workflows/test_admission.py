"""A folder never holds two games, or two definitions of a measure, under the same columns."""

import pytest

import sgrun
from tests.support import CASES, cli, cli_json, contents, read_table, write

TAX = (CASES / "faults" / "tax.yaml").read_text()
SOLVE = ("solve", "tax.yaml", "--M", 1)
BY_TAX = (*SOLVE, "--vary", "game.tax=0,0.5")


@pytest.fixture(autouse=True)
def _the_game():
    write("tax.yaml", TAX)


def rows(*columns, table="errors"):
    return sorted(read_table("o", table)[list(columns)].drop_duplicates().to_numpy().tolist())


@pytest.mark.parametrize(
    ("edit", "words", "message"),
    [
        ("c: 1", ("--set", "game.c=1.5"), "game.c is 1 there, and 1.5 here"),
        ("c: 1.5", (), "game.c is 1 there, and 1.5 here"),
        ("c: 1", ("--discount", 0.5), "discount is 0.9 there, and 0.5 here"),
    ],
)
def test_a_game_that_differs_in_no_column_is_refused(edit, words, message):
    cli(*BY_TAX, "--out", "o")
    before = contents("o")
    write("tax.yaml", TAX.replace("c: 1", edit))
    assert message in cli(*BY_TAX, *words, "--out", "o", status=2).stderr
    assert contents("o") == before


def test_an_edited_formula_is_refused_even_at_new_values():
    cli(*BY_TAX, "--out", "o")
    write("tax.yaml", TAX.replace("c*tax", "2*c*tax"))
    assert "another game" in cli(*SOLVE, "--vary", "game.tax=1", "--out", "o", status=2).stderr


def test_an_edited_game_takes_a_new_default_folder():
    first = cli_json(*BY_TAX)["out"]
    write("tax.yaml", TAX.replace("c: 1", "c: 1.5"))
    assert cli_json(*BY_TAX)["out"] == cli_json(*BY_TAX)["out"] == f"{first}-2"
    assert read_table(f"{first}-2", "errors")["utility"].tolist() == pytest.approx([1, 0.25])


def test_varying_the_parameter_keeps_both_games():
    cli(*BY_TAX, "--out", "o")
    cli(*BY_TAX, "--vary", "game.c=1.5", "--out", "o")
    assert rows("game.tax", "game.c", "average_reward") == [
        [0, 1, 1],
        [0, 1.5, 1],
        [0.5, 1, 0.5],
        [0.5, 1.5, 0.25],
    ]


@pytest.mark.parametrize(
    "commands",
    [
        [("--vary", "game.low=0,9")],
        [("--vary", "game.low=0"), ("--vary", "game.low=9")],
        [(), ("--set", "game.low=9")],
        [("--vary", "game.low=9"), ("--vary", "game.low=0,9"), ()],
    ],
)
def test_a_parameter_that_shapes_only_a_measure_has_rows_for_each_value(commands):
    for words in commands:
        cli(*SOLVE, *words, "--out", "o")
    assert rows("game.low", "floor") == [[0, 0], [9, 9]]
    assert len(read_table("o", "errors")) == 2


def test_such_twins_learn_the_same_bits_and_their_copies_are_known_again():
    words = ("--M", 1, "--episodes", 30, "--seeds", 1, "--out", "o")
    cli("sweep", "tax.yaml", *words, "--vary", "game.low=0,9")
    q = read_table("o", "policies").groupby("game.low")["q"].apply(list)
    assert q[0] == q[9]
    assert rows("game.low", "floor", table="reference") == [[0, 0], [9, 9]]
    (copy,) = contents("o/games")
    (row,) = cli_json("sweep", copy, *words)["errors"]
    assert (row["game.low"], row["floor"]) == (9, pytest.approx(9))
    assert len(read_table("o", "errors")) == 2


@pytest.mark.parametrize("concept", ["nash", "correlated"])
def test_an_edited_measure_is_taken_again_in_every_game(concept):
    cli(*BY_TAX, "--concept", concept, "--out", "o")
    write("tax.yaml", TAX.replace("[low, low]", "[1 + tax, 1 + tax]"))
    said = cli(*SOLVE, "--concept", concept, "--vary", "game.tax=0", "--out", "o").stderr
    assert "The definition of floor has changed" in said
    assert rows("game.tax", "floor") == [[0, 1], [0.5, 1.5]]


def test_rows_that_cannot_be_measured_again_are_named():
    cli(*BY_TAX, "--out", "o")
    edited = "agents: [a]\ndiscount: 0.9\nactions: {a: [work, rest]}\nstates:\n"
    write("plain.yaml", edited + "  s: {rewards: {a: [1, 0]}, measures: {floor: [7, 7]}}\n")
    said = cli("solve", "plain.yaml", "--M", 1, "--out", "o").stderr
    assert "cannot build tax(tax=0.5), whose rows keep the earlier floor" in said
    assert rows("game.tax", "floor") == [[0, 7], [0.5, 0]]


def test_a_parameter_that_was_added_later_gets_its_value_in_the_old_rows():
    cli(*BY_TAX, "--out", "o")
    write("tax.yaml", TAX.replace("low: 0", "low: 0, wage: 1").replace("[1 -", "[wage -"))
    cli(*SOLVE, "--vary", "game.wage=2", "--out", "o")
    assert rows("game.tax", "game.wage") == [[0, 1], [0, 2], [0.5, 1]]


def test_a_file_with_a_functions_name_does_not_hide_it():
    write("lake", "notes")
    write("rules.py", "import sgrun\ndef lake():\n    return sgrun.load_game('patrol')\n")
    assert sgrun.load_game("lake", plugin="rules.py").agents == ("guard", "intruder")
    assert "cannot tell the format" in cli("check", "lake", status=2).stderr
