"""Run replicates on local cores or a Dask cluster, and keep each one as it finishes.

A run is cached on its function, its arguments, the machine and the code it executes, so a killed
study resumes and an edited sampler is never served old results. Workers return rows, not chains.
"""

from __future__ import annotations

import dataclasses
import hashlib
import json
import multiprocessing
import os
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import closing
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

import pandas as pd

from lsm._run.threads import usable_cores
from lsm.paper import machine

Rows = list[dict[str, Any]]
Job = Mapping[str, Any]

# Patterns under lsm/; one that starts with "!" takes files out. A new file counts unless named.
NOT_SAMPLING = (
    *("plot/*", "paper/*", "results/*"),
    *("_fit/arviz_versions.py", "_fit/diagnose.py", "_fit/posterior.py", "_fit/predict.py"),
)
SAMPLER_CODE = (
    "*",
    *(f"!{pattern}" for pattern in NOT_SAMPLING),
    "paper/metrics.py",
    "paper/networks.py",
)

SECONDS_ALONE = 2.0  # about what starting workers costs

PACKAGE = Path(__file__).parents[1]
# Read once, at import: the key must describe the code that is loaded, not a later edit of it.
SOURCES = {
    path.relative_to(PACKAGE).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()
    for path in sorted(PACKAGE.rglob("*"))
    if path.suffix in (".py", ".stan", ".R")
}


def run_all(
    function: Callable[..., Rows],
    jobs: Sequence[Job],
    *,
    labels: Sequence[Job] | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    code: Sequence[str] = SAMPLER_CODE,
    cache: bool = True,
) -> pd.DataFrame:
    """The rows of `function(**job)` for every job, in order, each with the `host` that ran it.

    `function` lives in a module, and its file always counts as code that it executes. Arguments
    are plain values or dataclasses. A job's `labels` become the first columns of its rows.
    `workers` defaults to LSM_WORKERS, or to every core.
    """
    if function.__module__ == "__main__":
        raise TypeError(
            f"{function.__name__} is defined in a notebook or script, where workers cannot "
            "import it; move it to a module."
        )
    pool = _Cluster(scheduler) if scheduler else _Local(workers)
    with closing(pool):
        setting = pool.setting(function, code)
        folder = machine.cache_dir() / "runs" / function.__name__
        paths = [folder / f"{_digest([setting, pool.place, job])}.json" for job in jobs]
        found = [_read(path) if cache else None for path in paths]
        waiting = {i: (function, jobs[i], code, setting) for i, x in enumerate(found) if x is None}
        for index, text in pool.run(waiting):
            if cache:
                machine.write_whole(paths[index], text)
            found[index] = json.loads(text)
    labelled = zip(labels or [{}] * len(jobs), found, strict=True)
    return pd.DataFrame([{**label, **row} for label, rows in labelled for row in rows or ()])


def local_workers() -> int:
    return int(os.environ.get("LSM_WORKERS") or usable_cores())


def code_digest(function: Callable[..., Rows], code: Sequence[str]) -> str:
    chosen: set[str] = set()
    for pattern in code:
        matches = {name for name in SOURCES if fnmatch(name, pattern.removeprefix("!"))}
        chosen = chosen - matches if pattern.startswith("!") else chosen | matches
    own = Path(function.__code__.co_filename)
    if own.is_relative_to(PACKAGE):
        own_digest = SOURCES[own.relative_to(PACKAGE).as_posix()]
    else:
        own_digest = own.read_text(encoding="utf-8")
    return _digest([function.__name__, own_digest, {name: SOURCES[name] for name in chosen}])


def _setting(function: Callable[..., Rows], code: Sequence[str]) -> dict[str, Any]:
    return {
        "code": code_digest(function, code),
        "processor": machine.processor(),
        "versions": machine.versions(),
    }


def _execute(function: Callable[..., Rows], job: Job, code: Sequence[str], expected: dict) -> str:
    here = _setting(function, code)
    if differing := [part for part in here if here[part] != expected[part]]:
        raise RuntimeError(
            f"Worker {machine.host()} differs from the rest of the study in its "
            f"{' and '.join(differing)}. After an edit, restart the kernel and the workers; "
            "on a cluster, use one kind of machine and one environment."
        )
    rows = [row | {"host": machine.host()} for row in function(**job)]
    return json.dumps(rows, default=_plain)


class _Local:
    def __init__(self, workers: int | None) -> None:
        self.workers = local_workers() if workers is None else workers
        if self.workers < 1:
            raise ValueError(f"workers (or LSM_WORKERS) is {self.workers}; it must be at least 1.")
        self.place = machine.host()
        self.executor: ProcessPoolExecutor | None = None

    def setting(self, function: Callable[..., Rows], code: Sequence[str]) -> dict[str, Any]:
        return _setting(function, code)

    def run(self, calls: dict[int, tuple]) -> Iterator[tuple[int, str]]:
        # Begin in this process: it compiles the kernels once, and a small study ends here.
        handover = time.monotonic() + SECONDS_ALONE
        while calls and (min(self.workers, len(calls)) == 1 or time.monotonic() < handover):
            index = next(iter(calls))
            yield index, _execute(*calls.pop(index))
        if not calls:
            return
        self.executor = ProcessPoolExecutor(
            min(self.workers, len(calls)), multiprocessing.get_context("spawn"), _prepare_worker
        )
        futures = {self.executor.submit(_execute, *call): index for index, call in calls.items()}
        yield from ((futures[future], future.result()) for future in as_completed(futures))

    def close(self) -> None:
        if self.executor is not None:
            self.executor.shutdown(cancel_futures=True)


class _Cluster:
    # A queue hands out other hosts each time, so a cluster is known by its processor alone.
    place = "cluster"

    def __init__(self, address: str) -> None:
        from distributed import Client

        self.client = Client(address, set_as_default=False)

    def setting(self, function: Callable[..., Rows], code: Sequence[str]) -> dict[str, Any]:
        theirs = self.client.submit(_setting, function, code, pure=False).result()
        return theirs | {"code": code_digest(function, code)}

    def run(self, calls: dict[int, tuple]) -> Iterator[tuple[int, str]]:
        from distributed import as_completed

        futures = {
            self.client.submit(_execute, *call, pure=False): index for index, call in calls.items()
        }
        for future in as_completed(futures, loop=self.client.loop):
            yield futures[future], future.result()

    def close(self) -> None:
        self.client.close()


def _prepare_worker() -> None:
    def leave_with_parent() -> None:
        parent = multiprocessing.parent_process()
        if parent is not None:
            parent.join()
            os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()


def _plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return {type(value).__name__: fields}
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"Cannot cache a {type(value).__name__}; pass plain values or dataclasses.")


def _digest(value: Any) -> str:
    text = json.dumps(value, default=_plain, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def _read(path: Path) -> Rows | None:
    try:
        return json.loads(path.read_text())
    except (FileNotFoundError, ValueError):  # a cut-off list never parses
        return None
