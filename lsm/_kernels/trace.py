"""Writing a kept draw."""

from typing import NamedTuple

from lsm._kernels.jit import Array, internal

# The columns of `Trace.stats`. The first two are the variances; HMC alone fills the last four.
STATS = (
    *("position_var", "step_var", "lp", "loglik", "acceptance_rate"),
    *("energy", "diverging", "step_size", "n_steps"),
)
LP, LOGLIK, ACCEPTANCE, ENERGY, DIVERGING, STEP_SIZE, N_STEPS = range(2, len(STATS))


class Trace(NamedTuple):
    position: Array  # (draw, node, group, time, coordinate)
    intercept: Array  # (draw, layer, time)
    stats: Array  # (draw, statistic)


@internal
def record(trace: Trace, draw: int, x: Array, intercept: Array, variance: Array) -> None:
    for group in range(x.shape[0]):
        for time in range(x.shape[1]):
            for k in range(x.shape[2]):
                for node in range(trace.position.shape[1]):
                    trace.position[draw, node, group, time, k] = x[group, time, k, node]
    for layer in range(intercept.shape[0]):
        for time in range(intercept.shape[1]):
            trace.intercept[draw, layer, time] = intercept[layer, time]
    trace.stats[draw, 0], trace.stats[draw, 1] = variance[0], variance[1]
