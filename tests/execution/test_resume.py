import json
import os
import random
import resource
import signal
import sys
import threading
import time
from pathlib import Path

import pytest

import sgrun
from sgrun.evaluation.measures import MEASURES, Measure
from sgrun.execution import logbook
from sgrun.execution import playing as runner
from sgrun.execution import threads as workers
from sgrun.runtime.halting import Halted
from tests.support import (
    ANY_M,
    PATROL,
    PLUGIN,
    SAMPLED,
    SMALL,
    assert_same_tables,
    cli,
    cli_json,
    contents,
    finish,
    read_table,
    spawn,
    wait_for,
)

# The real program, but saving its state often, so that a short test is cut off in mid-run.
HASTY = "import sgrun.execution.threads as w; w.SLICE = 0.05; import sgrun.__main__"


def progress_of(folder):
    return {*Path(folder).glob("receipts/part*"), *Path(folder).glob("state/running*")}


@pytest.mark.slow
def test_a_sweep_killed_at_random_moments_gives_the_same_bits():
    words = ("sweep", PATROL, "--M", "4..9", "--episodes", 8e5, "--seeds", 9)
    cli(*words, "--out", "whole")
    rng, resumed = random.Random(0), ""
    for how in signal.SIGKILL, signal.SIGINT, signal.SIGKILL, signal.SIGTERM, signal.SIGKILL:
        before = progress_of("cut")
        process = spawn(*words, "--out", "cut", program=[sys.executable, "-c", HASTY])
        wait_for(lambda: progress_of("cut") - before or process.poll() is not None)  # noqa: B023
        time.sleep(rng.uniform(0, 0.3))
        process.send_signal(how)
        said = process.communicate()[1]
        assert process.returncode in (0, -how if how == signal.SIGKILL else 130)
        assert "Traceback" not in said
        resumed += said
    assert "go on from a saved state" in resumed
    finish(spawn(*words, "--out", "cut"))
    assert_same_tables("cut", "whole")
    assert not list(Path("cut").glob("state/running*")) + list(Path("cut").rglob(".unfinished*"))


@pytest.mark.slow
def test_a_full_disk_loses_nothing():
    words = ("sweep", PATROL, "--episodes", 99)
    cli(*words, "--M", 2, "--out", "o")

    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    said = finish(spawn(*words, "--M", "2..20", "--out", "o", preexec_fn=limit_files), status=1)[1]
    assert "run the same command again" in said
    assert set(read_table("o", "errors")["M"]) >= {2}
    for out in "o", "whole":
        cli(*words, "--M", "2..20", "--out", out)
    assert_same_tables("o", "whole")


@pytest.mark.slow
def test_a_larger_budget_goes_on_from_the_saved_state_for_every_learner():
    learners = ",".join([*SAMPLED, "boltzmann-q"])
    words = ("sweep", PATROL, "--M", 3, "--seeds", 8, "--learner", learners, "--plugin", PLUGIN)
    cli(*words, "--episodes", 10_000, "--out", "grown")
    cli(*words, "--episodes", 20_000, "--out", "whole")
    said = finish(spawn(*words, "--episodes", 20_000, "--out", "grown", "--json"))[0]
    assert json.loads(said)["stages_played"] == 8 * (len(SAMPLED) + 1) * 30_000
    assert_same_tables("grown", "whole", only="stages == 60000")
    assert len(read_table("grown", "errors").query("stages == 30000")) == 8 * (len(SAMPLED) + 1) * 2


def test_a_budget_may_end_in_mid_episode_and_off_the_grid():
    for stages, out in (1001, "grown"), (1500, "grown"), (1500, "whole"):
        cli("train", PATROL, "--M", 7, "--stages", stages, "--set", "restart=on", "--out", out)
    assert_same_tables("grown", "whole", only="stages == 1500")


@pytest.mark.slow
def test_only_what_is_new_is_computed_and_nothing_is_overwritten():
    assert cli_json(*SMALL)["computed"] == 16
    before = contents("o")
    assert cli_json(*SMALL)["computed"] == 0
    assert contents("o") == before
    more = ("--M", "2..4", "--seeds", 11, "--learner", "episodic-q,episodic-fp")
    assert cli_json(*SMALL, *more)["computed"] == 66 - 16
    after = contents("o")
    assert all(after[path] == data for path, data in before.items() if "part-" in path.name)
    cli(*SMALL, *more, "--out", "whole")
    assert_same_tables("o", "whole", ordered=False)


def test_a_dry_run_counts_what_is_left_and_writes_nothing():
    assert "To do: 16 of 16 runs" in cli(*SMALL, "--dry-run").stdout
    assert not Path("o").exists()
    cli(*SMALL)
    before, found = contents("o"), cli_json(*SMALL, "--seeds", 10, "--dry-run")
    assert [cell["seeds"] for cell in found["cells"]] == [[8, 9], [8, 9]]
    assert found["stages_to_play"] == 2 * (100 + 150)
    assert found["seconds"] > 0 < found["disk_bytes"]
    assert contents("o") == before


def test_a_folder_of_something_else_is_refused_untouched():
    cli(*SMALL)
    before = contents("o")
    assert "another game" in cli(*SMALL, "--discount", 0.5, status=2).stderr
    assert contents("o") == before
    manifest = Path("o/experiment.json")
    manifest.write_text(manifest.read_text().replace('"format_version": ', '"format_version": 9'))
    before = contents("o")
    for words in SMALL, ("plot", "o"):
        assert "newer than this sgrun" in cli(*words, status=2).stderr
    assert contents("o") == before
    assert "holds other files" in cli(*SMALL, "--out", ".", status=2).stderr


@pytest.mark.slow
def test_a_live_command_holds_the_folder_and_a_dead_one_does_not():
    process = spawn("train", PATROL, "--episodes", 1e11, "--out", "o")
    wait_for(Path("o/settings-1.yaml").exists)
    wait_for(lambda: "settings-1" in Path("o/experiment.json").read_text())
    try:
        assert "in use by another" in cli(*SMALL, status=2).stderr
    finally:
        process.kill()
        process.communicate()
    assert cli_json(*SMALL)["computed"] == 16
    assert "16 runs missing: episodic-q" in cli("plot", "o").stderr


def test_one_failed_run_is_recorded_and_the_rest_go_on(monkeypatch):
    def faulty(task, *rest):
        if task.cell.M == 2 and 5 in task.seeds:
            raise ZeroDivisionError("on purpose")
        return runner.work(task, *rest)

    with monkeypatch.context() as patch:
        patch.setattr(workers, "work", faulty)
        assert "1 run failed" in cli(*SMALL, status=1).stderr
        assert read_table("o", "errors")["run"].nunique() == 15
        assert "on purpose" in Path("o/experiment.json").read_text()
        cli(*ANY_M, "--M", "2..400", "--fail-fast", "--jobs", 1, "--out", "fast", status=1)
        assert sgrun.load_results("fast").errors["run"].nunique() < 100
    assert cli_json(*SMALL)["computed"] == 1
    assert "on purpose" not in Path("o/experiment.json").read_text()


def test_a_halt_during_evaluation_costs_no_learning(monkeypatch):
    words = ("train", PATROL, "--M", 3, "--episodes", 500, "--seeds", 3, "--out")
    cli(*words, "whole")

    def interrupted(*arguments):
        os.kill(os.getpid(), signal.SIGINT)
        time.sleep(0.3)
        raise Halted

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(logbook, "Assessment", interrupted)
        sgrun.train(PATROL, M=3, episodes=500, seeds=3, out="cut")
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("sgrun")]
    assert cli_json(*words, "cut")["stages_played"] == 0
    assert_same_tables("cut", "whole")


def test_learning_is_saved_before_an_evaluation_can_fail(monkeypatch):
    def failing(*arguments):
        raise MemoryError

    monkeypatch.setattr(runner, "_AT_RISK", 0.0)
    with monkeypatch.context() as patch:
        patch.setattr(logbook, "Assessment", failing)
        cli(*SMALL, status=1)
    assert cli_json(*SMALL)["stages_played"] == 0


def test_going_on_under_edited_code_is_said_and_recorded(monkeypatch):
    edited = f"sgrun {sgrun.__version__} (code 0000)"
    with monkeypatch.context() as patch:
        patch.setattr(runner, "release", lambda: edited)
        cli(*SMALL)
    assert f"begun by {edited} go on under edited code" in cli(*SMALL, "--episodes", 60).stderr
    assert edited in max(Path("o/receipts").glob("part*")).read_text()


def test_a_run_goes_on_after_a_measure_is_added(monkeypatch):
    cli(*SMALL)
    added = Measure("twice", "", "", lambda values: 2 * values.epsilon, in_curves=True)
    monkeypatch.setitem(MEASURES, "twice", added)
    found = cli_json(*SMALL, "--episodes", 60)
    assert found["stages_played"] == 8 * 10 * (2 + 3)
    assert "twice" in found["errors"][0]
    errors, curves = read_table("o", "errors"), read_table("o", "curves")
    assert len(errors) == 64
    assert (errors["twice"] == 2 * errors["epsilon"]).all()
    assert curves.query("stage == stages")["twice"].notna().all()
    assert curves.query("stage < 50")["twice"].isna().all()
    assert "twice_vs_M" in sgrun.load_results("o").figures(measure="twice")
