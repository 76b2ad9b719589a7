"""Games as CSV, TSV and xlsx tables, and converting between formats."""

import csv
import io
import json
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sgrun
from sgrun.formats.npz import write_npz
from sgrun.game.classes import payoff_class
from sgrun.game.internal import arrays_of, fingerprint_of
from tests.support import CASES, PATROL, SHARED, cli, cli_json, outcomes, write

OUTSIDE = ["rps_phi.csv", "rps_phi.xlsx", "rps_to_state.csv", "two_state.csv"]
TEXT = (CASES / "tables" / "terminating.csv").read_text()
ROWS = list(csv.reader(io.StringIO(TEXT)))


def stored_policy(known, agents):
    """Return the equilibrium in an `expected.json` as a policy table."""
    rows = []
    by_state = zip(known["states"], known["actions"], known["strategies"], strict=True)
    for state, actions, strategies in by_state:
        for agent, names, probs in zip(agents, actions, strategies, strict=True):
            rows += [(agent, state, name, prob) for name, prob in zip(names, probs, strict=True)]
    return pd.DataFrame(rows, columns=["agent", "state", "action", "prob"])


@pytest.mark.parametrize(
    "path",
    [*sorted((CASES / "tables").glob("*.csv")), *(SHARED / "tables" / name for name in OUTSIDE)],
    ids=lambda path: path.name,
)
def test_stored_equilibria(path):
    if not path.exists():
        pytest.skip("sgamesolver's example files are not distributed with sgrun")
    game = sgrun.load_game(path)
    known = json.loads(path.with_suffix(".expected.json").read_text())
    S = len(known["states"])
    tolerance = 1e-5 if path.stem == "two_state" else 1e-8
    assert list(game.states[:S]) == known["states"]
    evaluation = sgrun.evaluate(game, stored_policy(known, game.agents))
    values = np.array(known["values"]).T
    agents = evaluation.agents.values()
    for agent, discount, value in zip(agents, game.discount, values, strict=True):
        assert agent.epsilon < tolerance
        assert_allclose(list(agent.utility.values())[:S], (1 - discount) * value, atol=tolerance)
    if payoff_class(arrays_of(game)) == "zero-sum":
        solved = sgrun.solve(game, **({"M": 200} if 1 in game.discount else {"stationary": True}))
        first = solved.policies.query("substage == 0").groupby("state", sort=False)["v"].first()
        assert_allclose(first[:S], values[0], atol=tolerance)


def as_text(rows, delimiter=","):
    """Return the rows as the text of a CSV file."""
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(rows)
    return text.getvalue()


def fingerprint(text, name="game.csv"):
    """Return the fingerprint of the game in a file with this text."""
    return fingerprint_of(sgrun.load_game(write(name, text)))


@pytest.mark.parametrize(
    "text",
    [
        "\ufeff" + as_text(ROWS),
        as_text(ROWS, ";").replace(".", ","),
        "sep=;\n" + as_text(ROWS, ";"),
        as_text(ROWS, "\t"),
        as_text([["My game, version 2"], [], *(r for row in ROWS for r in (row, [""] * 7))]),
        as_text([[f" {cell}\u00a0" for cell in row] for row in ROWS]),
        as_text([["STATE", "A_x", "A_y", "U_X", "U_Y", "To_State", "Note"], *ROWS[1:]]),
        as_text([[row[column] for column in (4, 6, 1, 5, 3, 0, 2)] for row in ROWS]),
        TEXT.replace("-3", "\u22123").replace("0.25", "25%").replace("0.5", "1/2"),
        TEXT.replace('"A: 0.5, B: 0.25"', "'A': 0.5; 'B': 0.25; end: 0.25").replace(
            "delta", "Delta"
        ),
    ],
)
def test_a_table_as_people_save_it(text):
    assert fingerprint(text) == fingerprint(TEXT, "clean.csv")


def test_a_workbook_with_numeric_names_and_a_cover_sheet():
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("table")
    for row in [["state", "a_me", "u_me", "to_state"], [1, 0, 0.5, 2.0], [2.0, None, -1, 1]]:
        sheet.append(row)
    book.save("game.xlsx")
    game = sgrun.load_game("game.xlsx", discount=0.5)
    assert game.states == ("1", "2")
    assert [moves for s in (0, 1) for *_, moves in outcomes(game, s)] == [{1: 1}, {0: 1}]
    sheet["D2"] = "=A3"
    book.save("game.xlsx")
    with pytest.raises(sgrun.InputError, match=r"row 2: cell D2 .*formula with no saved value"):
        sgrun.load_game("game.xlsx", discount=0.5)


@pytest.mark.parametrize(
    ("moves", "ending", "notice"),
    [
        ("a: 0.333, b: 0.333, c: 0.333", 0, "rescaled"),
        ("a: 0.33, b: 0.33, c: 0.33", 0.01, "the game ends"),
        ("a: 0.9999", 1e-4, "the game ends"),
        ("a: 0.49995, b: 0.49995", 1e-4, "the game ends"),
        ("", 1, "the game ends"),
    ],
)
def test_rounding_is_told_from_a_chance_of_ending(caplog, moves, ending, notice):
    rows = [
        ["state", "a_x", "u_x", "to_state"],
        ["a", "", 1, moves],
        *([s, "", 0, s] for s in "bc"),
    ]
    game = sgrun.load_game(write("g.csv", as_text(rows)), discount=1)
    assert next(outcomes(game, 0))[2].get(3, 0) == pytest.approx(ending, abs=1e-15)
    assert notice in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("A,T,R,-1,1,B,", "A,T,R,-1,1,C,", "row 3: to_state: unknown state 'C'"),
        ("A,T,R,-1,1,B,", "A,T,R,,1,B,", "row 3: u_x: expected a finite number"),
        ("A,T,R,-1,1,B,", 'A,T,R,"1,000",1,B,', "row 3: '1,000' is ambiguous"),
        ("A,T,R,-1,1,B,\n", "", r"row 2: state 'A' lacks 1 joint action; add \(T, R\)"),
        ("A,T,R,-1,1,B,", "A,T,L,-1,1,B,", "row 3: repeats the joint action of row 2"),
        ("A,T,R,-1,1,B,", ",T,R,-1,1,B,", "row 3: the state is blank"),
        ("B: 0.25", "B: 0.75", "row 2: the probabilities sum to 1.25"),
        ("B: 0.25", "A: 0.25", "row 2: to_state: 'A' is listed twice"),
        ("B: 0.25", "B: -0.25", r"row 2: a probability must lie in \[0, 1\]"),
        ("B,,r,", "B,x,r,", "blank action beside named ones"),
        ("0.9,0.9", "0.9,1.9", "row 8: u_y: a discount must lie"),
        ("delta,,,0.9,0.9,,", "", "there is no discount"),
        ("u_y", "u_z", "row 1: the agent 'y' needs one column 'u_y'"),
        ("delta,", "Total,,,7,-7,,\ndelta,", "row 8: 'Total' looks like a sum"),
        ("note", "phi_A", "either one to_state column"),
    ],
)
def test_faults(old, new, message):
    with pytest.raises(sgrun.InputError, match=message):
        fingerprint(TEXT.replace(old, new))


def test_the_first_twenty_faults_are_reported_together_by_row():
    rows = [[f"s{n}", "", "x" if n % 2 else 1, "s0" if n % 2 else "void"] for n in range(50)]
    write("g.csv", as_text([["state", "a_x", "u_x", "to_state"], *rows]))
    title, *lines = cli("check", "g.csv", status=2).stderr.splitlines()
    assert "50 faults" in title
    assert [line.split(":")[0].strip() for line in lines] == [f"row {n}" for n in range(2, 22)]


ODD = ["=1+2", "a: 0.5, b", '$x$ "<b>" [red]', "é/漢", "-x", "'=y", "end", "1.10", "{z}"]


def odd_game():
    """Return a random game whose names are hard for a table to hold."""
    rng = np.random.default_rng(0)
    names = {"name": "odd", "states": ODD, "agents": ODD[:2], "actions": [ODD[:2], ODD[3:6]]}
    return sgrun.Game.from_arrays(
        rng.normal(size=(2, 9, 2, 3)), rng.dirichlet(np.ones(9), (9, 2, 3)), (1 / 3, 1), **names
    )


@pytest.mark.parametrize("suffix", ["yaml", "csv", "tsv", "xlsx", "npz"])
def test_a_round_trip_loses_nothing(suffix):
    write_npz(odd_game(), Path("odd.npz"))
    tables = [CASES / "tables" / f"{name}.csv" for name in ("terminating", "ferguson_two_state")]
    tiny = write("tiny.csv", 'state,a_x,u_x,to_state\ndelta,,1,\ns,,1,"s: 1, end: 1e-18"')
    for source in "odd.npz", PATROL, tiny, *tables:
        copy = f"copies/{Path(source).stem}.{suffix}"
        assert cli_json("convert", source, copy)["lost"] == []
        assert fingerprint_of(sgrun.load_game(copy)) == fingerprint_of(sgrun.load_game(source))
    if suffix == "xlsx":
        cells = [cell for row in openpyxl.load_workbook("copies/odd.xlsx").active for cell in row]
        assert {cell.data_type for cell in cells} == {"s", "n"}
    if suffix == "csv":
        cells = [
            cell
            for row in csv.reader(io.StringIO(Path("copies/odd.csv").read_text()))
            for cell in row
        ]
        assert "'=1+2" in cells
        assert not any(cell.startswith(("=", "-x")) for cell in cells)


def test_convert_says_what_a_format_cannot_hold_and_overwrites_only_when_told():
    write("g.yaml", PATROL.read_text() + "start: calm\ntrain: {M: 3, step: {power: 1}}")
    said = cli("convert", "g.yaml", "patrol.csv").stderr
    assert "cannot hold the train: block, the start distribution" in said
    assert "--force" in cli("convert", "shapley", "patrol.csv", status=2).stderr
    assert sgrun.load_game("patrol.csv").agents == ("guard", "intruder")
    cli("convert", "g.yaml", "copy.yaml")
    assert cli_json("check", "copy.yaml")["M"] == [3]
    write("g.yaml", PATROL.read_text().replace("breach", "delta"))
    assert "cannot hold" in cli("convert", "g.yaml", "patrol.csv", "--force", status=2).stderr
    assert sgrun.load_game("patrol.csv").states[2] == "breach"


def test_a_state_may_be_called_total_wherever_to_state_stands():
    first = "to_state,state,a_x,u_x\ntotal,total,,1\n,delta,,0.9"
    last = "state,a_x,u_x,to_state\ntotal,,1,total\ndelta,,0.9,"
    assert fingerprint(first) == fingerprint(last)


def test_of_several_unknown_names_the_first_is_reported():
    names = [f"x{number}" for number in range(30)]
    successors = "; ".join(f"{name}: 0.01" for name in names)
    with pytest.raises(sgrun.InputError, match="unknown state 'x0'"):
        fingerprint(f"state,a_p,u_p,to_state\ns,,1,{successors}")
    columns = ",".join(f"phi_{name}" for name in names)
    with pytest.raises(sgrun.InputError, match="the column 'phi_x0'"):
        fingerprint(f"state,a_p,u_p,phi_s,{columns}\ns,,1,1")
