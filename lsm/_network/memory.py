"""How much memory is free, so that what cannot fit is refused before it is allocated."""

import contextlib
from pathlib import Path

import psutil


def available_memory() -> int:
    """Free bytes, within a container's limit if there is one."""
    available = psutil.virtual_memory().available
    with contextlib.suppress(OSError, ValueError):
        limit = int(Path("/sys/fs/cgroup/memory.max").read_text())
        available = min(available, limit - psutil.Process().memory_info().rss)
    return available


def require_memory(
    size: int, what: str, advice: str = "Work with the edge list (`edges`) instead."
) -> None:
    if size > 2**28 and size > (free := available_memory()):
        raise ValueError(
            f"{what} needs {size / 1e9:,.1f} GB and {free / 1e9:,.1f} GB is free. {advice}"
        )
