import gc
import logging
import signal

import pytest

from sgrun.engine.block import WIDTHS

QUICK_SEEDS = 3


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


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Of a test that is repeated with many seeds, only the first few are quick."""
    for item in items:
        if hasattr(item, "callspec") and item.callspec.params.get("seed", 0) >= QUICK_SEEDS:
            item.add_marker(pytest.mark.slow)


def pytest_configure(config):
    # A shell starts background jobs with Ctrl-C ignored, and several tests send it.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    gc.set_threshold(100_000)  # as the program does, which also makes compiling quicker
