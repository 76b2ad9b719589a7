from pathlib import Path

import pytest

import sgrun
from tests.support import PATROL, ROOT, assert_same_tables, cli, cli_json, read_table, write

SMALL = ("--episodes", "200", "--seeds", "3")


def errors(*words):
    out = f"out{len(list(Path().glob('out*')))}"
    cli(*words, "--out", out)
    return read_table(out, "errors")


def test_a_flag_beats_the_sweep_file_which_beats_the_game_file():
    write("game.yaml", PATROL.read_text() + "train: {M: 3, tau: 0.3, seeds: 2, stages: 70}\n")
    write("sweep.yaml", "game: game.yaml\nM: 4\nlearners: [{tau: 0.4, episodes: 1e1}]\n")

    def used(*words):
        table = errors(*words)
        return table.iloc[0][["M", "tau", "stages"]].tolist(), sorted(set(table["seed"]))

    assert used("train", "game.yaml") == ([3, 0.3, 70], [0, 1])
    assert used("sweep") == ([4, 0.4, 40], [0, 1])
    assert used("sweep", "--tau", "1/2", "--stages", "2_1", "--seed", "7") == ([4, 0.5, 21], [7, 8])
    assert sgrun.train(sgrun.load_game("game.yaml")).errors["M"][0] == 3


def test_a_discount_given_on_loading_outlasts_the_files():
    write("game.yaml", PATROL.read_text() + "train: {discount: 0.5}\n")
    assert sgrun.load_game("game.yaml").discount == (0.5, 0.5)
    assert sgrun.solve(sgrun.load_game("game.yaml", discount=1)).game.discount == (1, 1)


def test_files_are_found_here_then_in_experiments_then_bundled():
    assert "Using the bundled game patrol" in cli("sweep", *SMALL).stderr
    cli("init", "experiments")
    assert "Using experiments/sweep.yaml" in cli("sweep", "--M", "2", *SMALL).stderr
    assert "Using experiments/game.yaml" in cli("train", "game.yaml", *SMALL).stderr
    write("game.yaml", PATROL.read_text())
    assert "Using game.yaml" in cli("train", "game.yaml", *SMALL).stderr


def test_the_default_sweep_is_the_one_that_init_writes():
    cli("init")
    for name in "game.yaml", "sweep.yaml":
        assert Path(name).read_text() == (ROOT / "experiments" / name).read_text()


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        "--M 3",
        "--tau 0.2",
        "--seed 5",
        "--discount 1,0.9",
        "--set init=0",
        "--set step.scale=0.5",
        "--set step.offset=9",
        "--set step.power=0.6",
        "--set restart=true",
        "--set agents.guard.tau=0.5",
    ],
)
def test_each_option_changes_the_result(change):
    usual, changed = (errors("train", PATROL, *SMALL, *more) for more in ([], change.split()))
    assert (usual["epsilon"] != changed["epsilon"]).all()
    assert set(usual["run"]).isdisjoint(changed["run"])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("sweep --M 0", "--M: must be at least 1"),
        ("sweep --M 5..2", "write 2..5"),
        ("sweep --M 1-50", "two dots"),
        ("sweep --M 3–40", "as in 3..40"),
        ("sweep --episodes 20.000", "ambiguous; write 20000"),
        ("sweep --M 1..1000000000", "at most 100,000"),
        ("sweep --M 1..100000", "this needs about"),
        ("sweep --seeds 1e9", "the limits are"),
        ("sweep --tau 0", "--tau: a temperature"),
        ("sweep --episodes 1.5", "whole number"),
        ("sweep --episodes 5 --stages 5", "not both"),
        ("sweep --discount 2", "--discount: a discount must lie in [0, 1]"),
        ("sweep --learner episodic", "did you mean 'episodic-q'"),
        ("sweep --set step.pwer=1", "--set step.pwer: unknown key 'pwer'; did you mean 'power'"),
        ("sweep --set init", "KEY=VALUE"),
        ("sweep --set agents.gaurd.tau=1", "did you mean 'guard'"),
        ("sweep --set record.states=clam", "did you mean 'calm'"),
        ("train patrol --M 1..3", "--M: train takes one value"),
        ("train nowhere.yaml", "nowhere.yaml: no such file"),
    ],
)
def test_bad_flags(words, message):
    assert message in cli(*words.split(), status=2).stderr
    assert not Path("results").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gamma: 1", "line 2 (gamma): unknown key 'gamma'; did you mean 'discount'"),
        ("episodes: 20.000", "line 2 (episodes): '20.000' is ambiguous"),
        ("M: 0", "line 2 (M): must be at least 1"),
        ("learners:\n- episodic-q\n- {label: x, int: 0}", "line 4 (learners[1].int): unknown key"),
        ("learners:\n- episodic-q\n- nobody", "line 4 (learners[1]): unknown learner"),
        (
            "learners:\n- {label: x}\n- {label: x, init: 0}",
            "line 4 (learners[1].label): 'x' already",
        ),
    ],
)
def test_bad_sweep_files(text, message):
    write("sweep.yaml", f"game: patrol\n{text}\n")
    assert f"sweep.yaml, {message}" in cli("sweep", status=2).stderr


def test_entries_give_paired_axes_and_a_label_picks_its_entry():
    write(
        "sweep.yaml", "game: patrol\nM: 1,2\nlearners: [{tau: [1, 2]}, {label: z, init: 0, M: 5}]"
    )
    cells = errors("sweep", *SMALL)[["learner", "tau", "M"]].drop_duplicates().to_numpy().tolist()
    assert cells == [*(["episodic-q", t, M] for t in (1, 2) for M in (1, 2)), ["z", 0.1, 5]]
    assert set(errors("sweep", *SMALL, "--learner", "z")["M"]) == {5}


def test_one_label_never_covers_two_settings():
    cli("train", PATROL, *SMALL)
    out = cli_json("train", PATROL, *SMALL, "--set", "init=0")["out"]
    assert set(read_table(out, "errors")["learner"]) == {"episodic-q", "episodic-q (init=0)"}


@pytest.mark.parametrize("command", ["train", "sweep"])
def test_a_folder_holds_enough_to_repeat_it(command):
    words = ("--set", "init=1", "--set", "agents.guard.tau=0.3", "--set", "record.states=calm")
    cli(command, PATROL, *SMALL, *words, "--discount", "1,0.5", "--out", "first")
    cli(command, "first/settings-1.yaml", "--out", "second")
    assert_same_tables("first", "second")


def test_a_repeated_list_flag_adds_up_and_a_whole_number_may_have_a_point():
    table = errors("sweep", PATROL, "--M", 5, "--M", "2,3", "--episodes", "20.0", "--seeds", 1)
    assert set(table["stages"]) == {40, 60, 100}
