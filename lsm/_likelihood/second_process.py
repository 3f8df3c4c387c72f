"""Compiling a model's sums in a second process, while the first compiles the sampler.

They reach the first process through Numba's cache. If anything goes wrong, it compiles them itself.
"""

import contextlib
import gc
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Iterator
from pathlib import Path

from lsm._likelihood.data import prepare
from lsm._likelihood.evaluator import Evaluator
from lsm._model.problem import Problem

_PATIENCE_SECONDS = 2.0  # a sampler that is in the cache loads far sooner
_MOST_SECONDS = 60
_MOST_DYADS = 10**7  # the second process holds a copy of the network


@contextlib.contextmanager
def compiling_sums_meanwhile(problem: Problem, cores: int) -> Iterator[None]:
    def start() -> None:
        is_python = Path(sys.executable or "").name.startswith("python")  # and no frozen program
        is_direct = problem.network.n_dyads < _MOST_DYADS and not problem.costs.fourier
        if cores > 1 and is_python and is_direct:
            with contextlib.suppress(OSError, subprocess.TimeoutExpired):
                subprocess.run(
                    [sys.executable, "-P", "-m", __name__],  # it sees this process's path alone
                    input=pickle.dumps(problem),
                    env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
                    capture_output=True,
                    timeout=_MOST_SECONDS,
                )

    timer = threading.Timer(_PATIENCE_SECONDS, start)
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
    timer.join()


if __name__ == "__main__":
    gc.disable()
    Evaluator(prepare(pickle.load(sys.stdin.buffer))).likelihood()
    os._exit(0)  # taking the compiler's objects apart would keep the first process waiting
