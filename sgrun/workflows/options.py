"""How to run. None of it changes the result of a run."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from sgrun.planning.plugins import Plugin


@dataclass(frozen=True)
class Options:
    out: Path | None = None
    jobs: int | None = None  # None: all the cores that this process may use, as memory allows
    plugins: Sequence[Plugin] = ()
    fail_fast: bool = False
    reference: bool | None = None  # None: unless it would cost more than the runs
    scheduler: str | None = None
