"""Running chains side by side.

Chains advance in short turns, the one furthest behind first. An interrupt therefore takes effect
at once and finds all chains about equally far along.
"""

import contextlib
import gc
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence

from lsm._chain.chain import Chain

_TURN_SECONDS, _POLL_SECONDS = 0.05, 0.1
_PATIENCE_SECONDS = 2.0
_MANY_OBJECTS = 100_000
_FROZEN_BY_PYTHON = 1000  # with more, the user has frozen some, which must stay so


@contextlib.contextmanager
def ignoring_ctrl_c() -> Iterator[list[int]]:
    """For work after sampling, where an interrupt would only lose the draws. It lists any."""
    pressed: list[int] = []
    in_main = threading.current_thread() is threading.main_thread()
    previous = signal.getsignal(signal.SIGINT) if in_main else None
    if previous is not None:
        signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))
    try:
        yield pressed
    finally:
        if previous is not None:
            signal.signal(signal.SIGINT, previous)


class _Turns:
    def __init__(self, chains: Sequence[Chain], after_turn: Callable[[Chain], None]) -> None:
        self.waiting = [chain for chain in chains if chain.step < chain.n_steps]
        self.lengths = dict.fromkeys(self.waiting, 1)
        self.after_turn = after_turn
        self.lock, self.stop = threading.Lock(), threading.Event()
        self.errors: list[BaseException] = []

    def work(self, finished: threading.Event) -> None:
        chain = None
        try:
            while not self.stop.is_set() and (chain := self._exchange(chain)):
                began = time.perf_counter()
                count = chain.advance(self.lengths[chain])
                fitting = count * _TURN_SECONDS / max(time.perf_counter() - began, 1e-6)
                if count == self.lengths[chain] or count > fitting:
                    self.lengths[chain] = max(1, int(min(fitting, 8 * count)))
                if chain.between_stages:  # the next one's steps may be far slower
                    self.lengths[chain] = min(self.lengths[chain], 16)
                self.after_turn(chain)
        except BaseException as error:
            self.errors.append(error)
            self.stop.set()
        finally:
            finished.set()

    def _exchange(self, chain: Chain | None) -> Chain | None:
        with self.lock:
            if chain is not None and chain.step < chain.n_steps:
                self.waiting.append(chain)
            self.waiting.sort(key=lambda waiting: -waiting.step)
            return self.waiting.pop() if self.waiting else None


def run_chains(
    chains: Sequence[Chain],
    cores: int,
    show: Callable[[], None],
    after_turn: Callable[[Chain], None],
) -> tuple[float, bool]:
    """Run the chains to their ends. Return the seconds taken and whether Ctrl-C cut them short."""
    turns = _Turns(chains, after_turn)
    # Events, because an interrupted Thread.join can report a running thread as ended.
    running: list[threading.Event] = []
    began = time.perf_counter()
    interrupted = False
    try:
        for _ in range(min(cores, len(chains))):
            finished = threading.Event()
            threading.Thread(target=turns.work, args=(finished,), daemon=True).start()
            running.append(finished)
        for finished in running:
            while not finished.wait(_POLL_SECONDS):
                show()
    except KeyboardInterrupt:
        interrupted = True
    finally:
        turns.stop.set()
        while not all(finished.is_set() for finished in running):
            with contextlib.suppress(KeyboardInterrupt):
                time.sleep(0.01)
        seconds = time.perf_counter() - began
    if turns.errors:
        raise turns.errors[0]
    return seconds, interrupted


def compile_chains(chains: Sequence[Chain], progress: bool) -> None:
    """Load the kernels, and explain the wait if they have to be compiled first."""
    message = "Compiling for this machine. It takes up to a minute, and is kept for later runs."
    notice = threading.Timer(_PATIENCE_SECONDS, lambda: print(message, file=sys.stderr, flush=True))
    if progress:
        notice.start()
    collecting = gc.isenabled()
    gc.disable()  # the compiler makes millions of objects, and keeps most of them
    try:
        for chain in chains:
            chain.compile()
    finally:
        if gc.get_count()[0] > _MANY_OBJECTS and gc.get_freeze_count() < _FROZEN_BY_PYTHON:
            gc.freeze()  # these two make them old, which spares two passes over them
            gc.unfreeze()
        if collecting:
            gc.enable()
        notice.cancel()
