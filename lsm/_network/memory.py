"""The cores and the memory that are free. What cannot fit is refused before it is allocated."""

import contextlib
import gc
import math
import os
from collections.abc import Iterator
from pathlib import Path

import psutil

_MEMBERSHIP = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")
_MOST_UNCOLLECTED = 2**29  # bytes
_uncollected = 0


def make_room(size: int) -> None:
    """Before so many bytes are allocated, free those of dropped fits, which are cyclic trees.

    A collection takes as long as a small fit, so it waits until enough may have piled up.
    """
    global _uncollected
    _uncollected += size
    if _uncollected > min(_MOST_UNCOLLECTED, available_memory() // 8):
        gc.collect()
        _uncollected = size


def available_memory() -> int:
    """Free bytes, within the limits of `ulimit`, a container or a cluster's job."""
    process = psutil.Process()
    used = process.memory_info()
    limits = _group_limits("memory", ["memory.limit_in_bytes"], ["memory.max"])
    free = [psutil.virtual_memory().available, *(limit - used.rss for (limit,) in limits)]
    if psutil.LINUX:
        for kind, size in (psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                free.append(limit - size)
    return max(min(free), 0)


def available_cores() -> int:
    """Within the same limits. Dask counts them too, but importing it would delay every fit."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = _group_limits("cpu", ["cpu.cfs_quota_us", "cpu.cfs_period_us"], ["cpu.max"])
    return min([count or 1, *(math.ceil(quota / period) for quota, period in limits if quota > 0)])


def _group_limits(kind: str, old: list[str], new: list[str]) -> Iterator[list[int]]:
    """The limits of this process's control group and of those above it, in either version."""
    with contextlib.suppress(OSError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers and kind not in controllers.split(","):
                continue
            path = Path(group.lstrip("/"))
            for folder in path, *path.parents:
                files = [
                    _GROUPS / controllers / folder / name for name in (old if controllers else new)
                ]
                with contextlib.suppress(OSError, ValueError):  # No such file, or "max".
                    yield [int(word) for file in files for word in file.read_text().split()]


def require_memory(
    size: int, what: str, advice: str = "Work with the edge list (`edges`) instead."
) -> None:
    if size > 2**28 and size > (free := available_memory()):
        raise ValueError(
            f"{what} needs {size / 1e9:,.1f} GB and {free / 1e9:,.1f} GB is free. {advice}"
        )
