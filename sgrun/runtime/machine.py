"""The cores and memory that this process may use. A container or a batch job gets only a share."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path

import psutil

_MEMBERSHIP, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def cores() -> int:
    visible = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = [float(visible or 1), _variable("SLURM_CPUS_PER_TASK")]
    for group in _groups("cpu"):
        quota = _numbers(group / "cpu.max")
        quota = quota or _numbers(group / "cpu.cfs_quota_us") + _numbers(
            group / "cpu.cfs_period_us"
        )
        if len(quota) == 2:
            limits.append(quota[0] / quota[1])
    return max(1, math.ceil(min(limits)))


def memory() -> float:
    """The bytes that this process may use, which is never more than the machine has."""
    limits = [float(psutil.virtual_memory().total), _variable("SLURM_MEM_PER_NODE") * 2**20]
    for group in _groups("memory"):
        limits += _numbers(group / "memory.max") + _numbers(group / "memory.limit_in_bytes")
    return min(limits)


def _groups(controller: str) -> Iterator[Path]:
    """This process's control group and those above it, in version 2 or version 1."""
    with contextlib.suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, names, path = line.split(":", 2)
            if not names or controller in names.split(","):
                root, own = _GROUPS / (controller if names else ""), Path(path.lstrip("/"))
                yield from (root / group for group in (own, *own.parents))


def _numbers(path: Path) -> list[float]:
    """Nothing where there is no such file or no limit, which is written as `max` or -1."""
    try:
        found = [float(word) for word in path.read_text().split()]
    except (OSError, ValueError):
        return []
    return found if min(found, default=0) > 0 else []


def _variable(name: str) -> float:
    text = os.environ.get(name, "")
    return float(text) if text.isdecimal() and int(text) else math.inf
