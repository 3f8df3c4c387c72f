"""A user's own adaptation of the selection probabilities, called between runs of the kernel."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lsm._gibbs.scans import Scan, adopt
from lsm.samplers import Window


def apply_rule(rule: Callable[[Window], Any], scan: Scan, number: int) -> None:
    accepted, updates = scan.window
    acceptance = np.divide(accepted, updates, out=np.full(len(updates), np.nan), where=updates > 0)
    squared_jump = scan.squared_jump / np.maximum(updates, 1)
    returned = rule(
        Window(scan.q.copy(), acceptance, updates.astype(np.int64), squared_jump, number)
    )

    name = getattr(rule, "__name__", repr(rule))
    need = f"At adaptation {number}, the rule {name} must return {len(updates)} probabilities"
    q = np.asarray(returned)
    if q.dtype.kind not in "biuf":
        raise TypeError(f"{need}, not {returned!r:.80}.")
    if q.shape != scan.q.shape:
        raise ValueError(f"{need}, shaped like window.q, not an array of shape {q.shape}.")
    if not (valid := (q >= 0) & (q <= 1)).all():
        place = np.argmin(valid)
        hint = " window.acceptance is NaN there, for want of updates." * (not updates[place])
        raise ValueError(f"{need} from 0 to 1, but number {place} is {q[place]}.{hint}")
    scan.wanted[:] = q
    adopt(scan, number)
