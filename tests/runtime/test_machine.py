"""What sgrun finds out about the machine."""

import os

from sgrun.runtime import machine
from tests.support import PATROL, cli, read_table


def test_memory_is_known_without_sysconf(monkeypatch):
    monkeypatch.delattr(os, "sysconf", raising=False)
    monkeypatch.setattr(machine, "_groups", lambda controller: [])
    assert 2**20 < machine.memory() < 2**50
    cli("train", PATROL, "--stages", 50, "--M", 2, "--seeds", 1, "--no-reference", "--out", "o")
    assert read_table("o", "errors")["run"].nunique() == 1
