"""Ids, labels, columns, names and settings files stay as the release of format 5 had them."""

import json
import lzma
import shutil

import pytest

from sgrun.planning.runs.processes import SAMPLED
from tests.storage.recorded import Still, description, replay
from tests.support import CASES, cli_json, write

RECORD = json.loads(lzma.decompress((CASES / "studies.json.xz").read_bytes()))
QUICK = 6  # studies


@pytest.mark.parametrize("name", RECORD["fixtures"])
def test_a_stored_folder_reads_as_it_did(name):
    shutil.copytree(CASES / name, "old")
    assert description("old") == RECORD["fixtures"][name]


def work_of(words):
    """Return how many runs a command of the folder asks for, and how many of those it lacks."""
    estimate = cli_json(*words, "--out", ".", "--dry-run")
    return estimate["runs"], estimate["to_do"]


@pytest.mark.parametrize(
    "study",
    [
        pytest.param(study, id=str(study["seed"]), marks=[pytest.mark.slow] * (number >= QUICK))
        for number, study in enumerate(RECORD["studies"])
    ],
)
def test_a_random_study_gives_what_it_gave(monkeypatch, study):
    monkeypatch.setattr(SAMPLED, "start", Still)
    results = replay(RECORD["files"] | study["files"], study["commands"])
    assert [result.exit_code for result in results] == study["statuses"]
    assert description("o") == study["folder"]

    monkeypatch.chdir("o")
    for file in study["settings_files"]:
        *words, _ = file["words"]
        assert work_of([*words, write("released.yaml", file["text"])]) == (file["runs"], 0)
        assert work_of(file["words"]) == (file["runs"], 0)
