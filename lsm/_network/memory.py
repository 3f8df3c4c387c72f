"""How much memory is free, so that what cannot fit is refused before it is allocated."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import psutil

_MEMBERSHIP = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")


def available_memory() -> int:
    """Free bytes, within the limits of `ulimit`, a container or a cluster's job."""
    process = psutil.Process()
    used = process.memory_info()
    free = [psutil.virtual_memory().available, *(limit - used.rss for limit in _group_limits())]
    if psutil.LINUX:
        for kind, size in (psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                free.append(limit - size)
    return max(min(free), 0)


def _group_limits() -> Iterator[int]:
    """The limits of this process's control group and of those above it, in either version."""
    with contextlib.suppress(OSError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue
            name = "memory.limit_in_bytes" if controllers else "memory.max"
            path = Path(group.lstrip("/"))
            for folder in path, *path.parents:
                with contextlib.suppress(OSError, ValueError):  # No such file, or "max".
                    yield int((_GROUPS / controllers / folder / name).read_text())


def require_memory(
    size: int, what: str, advice: str = "Work with the edge list (`edges`) instead."
) -> None:
    if size > 2**28 and size > (free := available_memory()):
        raise ValueError(
            f"{what} needs {size / 1e9:,.1f} GB and {free / 1e9:,.1f} GB is free. {advice}"
        )
