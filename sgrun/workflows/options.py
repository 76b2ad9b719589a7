"""The options that say where and how work is done."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from sgrun.planning.user_code.plugins import Plugin


@dataclass(frozen=True)
class ExecutionOptions:
    """Says where and how to do the work. Unlike a setting, none of it changes a run's result."""

    out: Path | None = None  # None: a folder in results/
    jobs: int | None = None  # None: all the cores that this process may use, as memory allows
    plugins: Sequence[Plugin] = ()
    fail_fast: bool = False  # whether to stop at the first run that fails
    reference: bool | None = None  # whether to solve exactly too; None: as `reference.py` judges
    scheduler: str | None = None  # the address of a Dask cluster; None: this machine's threads
