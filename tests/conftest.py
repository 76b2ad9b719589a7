import gc
import logging
import signal

import pytest

from sgrun.engine.block import WIDTHS


@pytest.fixture(autouse=True)
def _empty_folder_and_plain_logging(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    log = logging.getLogger("sgrun")
    log.handlers, log.propagate = [], True
    log.setLevel(logging.NOTSET)


@pytest.fixture(autouse=True)
def _one_width_unless_slow(request, monkeypatch):
    """Each width is compiled apart. So a test that depends on widths must be marked slow."""
    if not request.node.get_closest_marker("slow"):
        for package in ("engine", "dynamics"):
            monkeypatch.setattr(f"sgrun.{package}.block.width_for", lambda runs: WIDTHS[-1])


def pytest_configure(config):
    # A shell starts background jobs with Ctrl-C ignored, and several tests send it.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    gc.set_threshold(100_000)  # as the program does, which also makes compiling quicker
