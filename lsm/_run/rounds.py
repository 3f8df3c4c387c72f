"""Running the chains, and going on in further rounds until their draws pass the check."""

import warnings
from contextlib import closing
from functools import partial

import xarray as xr

from lsm._chain.chain import Job
from lsm._chain.method import Method
from lsm._chain.plan import Need, Plan
from lsm._chain.trace import Trace
from lsm._fit.build import build_fit, empty_traces
from lsm._fit.rivals import rival_warning
from lsm._fit.stream import StoredDraws
from lsm._fit.verdict import Verdict, verdict_of
from lsm._network.memory import make_room
from lsm._run.checkpoint import Checkpoint
from lsm._run.planning import long_run_notice, notice_of
from lsm._run.progress import Progress
from lsm._run.threads import compile_chains, ignoring_ctrl_c, run_chains


class Run:
    """The chains of a job, of whose draws the first `wanted` make the fit."""

    def __init__(self, method: Method, job: Job, store: Checkpoint | None, wanted: int) -> None:
        self.method, self.job, self.store = method, job, store
        self.wanted = wanted
        self.traces = empty_traces(job)
        self.chains = method.chains(job, self.traces)
        self.seconds = 0.0

    def to_the_end(self, shown: bool) -> tuple[xr.DataTree, Verdict | None]:
        """The fit, and its verdict if that was needed."""
        job, store = self.job, self.store
        if store is not None:
            store.claim(job)
        compile_chains(self.chains, shown)
        if store is not None:
            for notice in store.restore(self.chains):
                warnings.warn(notice, stacklevel=3)
            self.seconds = store.earlier_seconds
        said = long_run_notice(self.method, job.plan, self.job.cores) is not None
        progress = Progress(self.chains, shown, None if said else partial(notice_of, self.method))
        fit = None
        with closing(progress):
            while True:
                interrupted = self._sample(progress)
                n_draws = min(self.wanted, *(chain.n_draws for chain in self.chains))
                if interrupted:
                    return self._interrupted(n_draws, fit), None
                with ignoring_ctrl_c() as pressed:
                    fit = None  # so that its memory is free for the next
                    fit = self._fit(n_draws, copied=job.plan.copies > 1)
                    if not job.plan.open_ended:
                        return fit, None
                    progress.show("Checking")
                    verdict = verdict_of(fit)
                    need = Need(verdict.shortfall, verdict.modes, any(rival_warning(fit)))
                    if pressed or not (plan := self.method.next_round(job.plan, self.chains, need)):
                        return fit, verdict
                    progress.begin_round(self._begin_round(plan))

    def _sample(self, progress: Progress) -> bool:
        """Take the chains to the end of the plan. Return whether Ctrl-C cut them short."""
        store = self.store
        after_turn = (lambda chain: None) if store is None else store.save_if_due
        seconds, interrupted = run_chains(self.chains, self.job.cores, progress.show, after_turn)
        self.seconds += seconds
        if store is not None:
            with ignoring_ctrl_c():
                for chain in self.chains:
                    store.save(chain)
        return interrupted

    def _fit(self, n_draws: int, copied: bool) -> xr.DataTree:
        """Making it changes the traces, unless they are `copied`."""
        stored = None
        if self.store is not None and self.job.plan.batch:
            self.store.close()  # the fit reads its draws from the file
            stored = StoredDraws(self.store.path)
        if copied and self.job.plan.thin > 1:  # the last round's fit was dropped
            make_room(sum(array.nbytes for array in self.traces))
        traces = Trace(*(array.copy() for array in self.traces)) if copied else self.traces
        path = self.method.path
        return build_fit(self.job, path, self.chains, traces, n_draws, self.seconds, stored)

    def _begin_round(self, plan: Plan) -> str:
        """Return why, for the progress bar."""
        keeps_draws = plan.thin > self.job.plan.thin
        self.job.plan = plan
        for chain in self.chains:
            chain.begin_round(keeps_draws)
        if self.store is not None:
            if plan.batch:
                self.store.open()
            self.store.begin_round(keeps_draws)
        if keeps_draws:
            return f" on to {plan.draws * plan.thin:,} iterations, to pass the check"
        return " with tempering, to move between layouts"

    def _interrupted(self, n_draws: int, earlier: xr.DataTree | None) -> xr.DataTree:
        resume = "" if self.store is None else " The same call resumes from the checkpoint."
        plan = self.job.plan
        # A round that tempers begins afresh, and at first has less than the one before.
        if earlier is not None and not plan.batch and 2 * n_draws < plan.draws:
            fit = earlier
        elif n_draws == 0:
            raise KeyboardInterrupt(f"Interrupted in warm-up, before the first draw.{resume}")
        else:
            with ignoring_ctrl_c():
                fit = self._fit(n_draws, copied=False)
        count = fit["posterior"].sizes["draw"]
        warnings.warn(
            f"Interrupted: the fit holds {count:,} of {self.wanted:,} draws per chain.{resume}",
            stacklevel=4,
        )
        return fit
