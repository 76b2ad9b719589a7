import os
import subprocess
import sys
from pathlib import Path

import pytest

import sgrun
from tests.support import CASES, PATROL, cli, cli_json, finish, spawn, write


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "sgrun", "--help"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    imported = {line.split("|")[-1].strip() for line in lines}
    assert "typer" in imported
    assert imported.isdisjoint({"numpy", "numba", "pandas", "matplotlib", "pyarrow", "pydantic"})


@pytest.mark.slow
def test_a_second_invocation_compiles_nothing():
    environment = os.environ | {"NUMBA_CACHE_DIR": str(Path("cache").absolute())}
    words = ("train", PATROL, "--episodes", 10, "--jobs", 2)
    assert "Compiling" in finish(spawn(*words, env=environment))[1]
    assert "Compiling" not in finish(spawn(*words, "--M", 3, "--tau", 1, env=environment))[1]


def test_the_version_completion_and_an_example_for_each_command():
    assert cli("--version").stdout == f"sgrun {sgrun.__version__}\n"
    for command in [
        "init",
        "train",
        "sweep",
        "solve",
        "plot",
        "cross",
        "play",
        "eval",
        "check",
        "games",
        "convert",
    ]:
        assert f"Example: sgrun {command}" in cli(command, "--help").stdout
    asked = {
        "_SGRUN_COMPLETE": "complete_bash",
        "COMP_WORDS": "sgrun sweep --sch",
        "COMP_CWORD": "2",
    }
    assert finish(spawn(env=os.environ | asked))[0].split() == ["--scheduler"]


def test_init_never_overwrites():
    write("game.yaml", "mine")
    assert cli_json("init")["files"] == ["sweep.yaml"]
    assert "left alone" in cli("init", status=2).stderr
    assert Path("game.yaml").read_text() == "mine"


def test_check():
    assert cli_json("check", PATROL)["guarantee"]["holds"]
    assert "Theorem 3 applies" in cli("check", PATROL).stdout
    found = cli_json("check", PATROL, "--discount", "1,0.9", "--set", "step.power=0.5")
    assert [verdict["holds"] for verdict in found["assumptions"].values()] == [False, True, False]


@pytest.mark.parametrize(("M", "recurs"), [(2, False), (3, True)])
def test_check_knows_that_a_prime_M_is_not_enough(M, recurs):
    text = "agents: [a, b]\ndiscount: 1\npayoffs: zero-sum\nactions: {a: [x], b: [x]}\n"
    write("cycle.yaml", text + "states: {s: {rewards: 1, next: t}, t: {rewards: 0, next: s}}")
    found = cli_json("check", "cycle.yaml", "--M", M)
    assert (found["guarantee"]["holds"], found["restart"]) == (recurs, not recurs)


def test_results_go_to_standard_output_and_remarks_to_standard_error():
    result = cli("sweep", PATROL, "--M", "1..12", "--episodes", 50, "--seeds", 3, "--out", "o")
    rows = [line.split()[0] for line in result.stdout.splitlines() if " guard " in line]
    assert rows == ["1", "2", "5", "10", "12"]
    assert result.stdout.endswith("Results: o\n")
    assert "Theorem 3 applies" in result.stderr
    assert cli("train", PATROL, "--M", 1, "--quiet").stderr == ""


def test_eval_prints_a_table():
    case = CASES / "evaluate" / "rare-moves"
    lines = cli("eval", case / "game.yaml", case / "policy.csv").stdout.splitlines()
    assert lines[3].split() == ["p0", "0.25", "0", "1", "1", "0.75"]


def test_names_are_never_markup_or_paths():
    text = (
        PATROL.read_text().replace("name: patrol", "name: ../../up").replace("guard", '"[red]\\e"')
    )
    result = cli("train", write("odd.yaml", text), "--episodes", 5)
    assert "[red]\\x1b" in result.stdout
    assert [path.name[:9] for path in Path("results").iterdir()] == ["up-train-"]


def test_a_misspelt_argument_is_not_swallowed():
    with pytest.raises(sgrun.InputError, match="did you mean 'episodes'"):
        sgrun.train(PATROL, episode=5)
