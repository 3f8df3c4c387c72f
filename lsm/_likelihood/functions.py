"""The likelihood as the samplers see it: a few C functions and a table of their data.

Calling by address lets each sampler be compiled once for all models, while a new model compiles
only its own sums over pairs. It also lets Python stand in for a sum, to spread it over threads.
"""

import threading
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numba import types

from lsm._likelihood import pairs
from lsm._likelihood.descriptor import Table, open_table
from lsm._likelihood.form import Form
from lsm._vector.addresses import call, view
from lsm._vector.arrays import Array
from lsm._vector.jit import c_function, inline


class Likelihood(NamedTuple):
    """Addresses, which stay valid while the object that made them is alive."""

    table: int
    total: int
    force: int
    change: int
    rough_change: int  # for single-precision `x` and `point`; NaN if the weights need more
    effect_change: int  # in place of `point`, it takes two shifts of the node's effects


@inline
def change(
    likelihood: Likelihood,
    x: Array,
    theta: Array,
    unit: tuple[int, int, int],
    to: Array,
    out: Array,
) -> float:
    """See `pairs.change`."""
    return call(likelihood.change, (likelihood.table, x, theta, *unit, to, out))


@inline
def total(
    likelihood: Likelihood, x: Array, theta: Array, first: int, last: int, out: Array
) -> float:
    """The log-likelihood of slices `first` to `last`, counted by layer and then time.

    Constants are left out. `out[LOGLIK]` and `out[RATE]` receive the sums of each slice.
    """
    return call(likelihood.total, (likelihood.table, x, theta, first, last, out))


@inline
def force(likelihood: Likelihood, x: Array, theta: Array, on_x: Array, on_theta: Array) -> None:
    """See `pairs.force`."""
    call(likelihood.force, (likelihood.table, x, theta, on_x, on_theta))


@inline
def _open(form: Form, address: int, x: int, theta: int, real: type) -> tuple[Table, Array, Array]:
    table = open_table(address)
    shape = (table.groups, table.times, form.dim, table.width)
    return table, view(x, shape, real), view(theta, (table.size,), np.float64)


def _change(form: Form, real: type = np.float64) -> Callable[..., float]:
    def change(
        address: int, at_x: int, at_theta: int, group: int, time: int, node: int, to: int, out: int
    ) -> float:
        table, x, theta = _open(form, address, at_x, at_theta, real)
        point, changes = view(to, (form.dim, 1), real), view(out, (2, table.layers), np.float64)
        # Adding a negative zero changes no number, so the compiler drops it.
        return pairs.change(
            form, table, x, theta, (group, time, node), point, (-0.0, -0.0), changes
        )

    return change


def _rough_change(form: Form) -> Callable[..., float]:
    if form.real == np.float32:
        return _change(form, np.float32)
    return lambda address, x, theta, group, time, node, to, out: np.nan


def _effect_change(form: Form) -> Callable[..., float]:
    def change(
        address: int, at_x: int, at_theta: int, group: int, time: int, node: int, by: int, out: int
    ) -> float:
        table, x, theta = _open(form, address, at_x, at_theta, np.float64)
        shifts, changes = view(by, (2,), np.float64), view(out, (2, table.layers), np.float64)
        point, unit = x[group, time, :, node:], (group, time, node)
        return pairs.change(form, table, x, theta, unit, point, (shifts[0], shifts[1]), changes)

    return change


def _total(form: Form) -> Callable[..., float]:
    def total(address: int, at_x: int, at_theta: int, first: int, last: int, out: int) -> float:
        table, x, theta = _open(form, address, at_x, at_theta, np.float64)
        sums = view(out, (2, table.layers * table.times), np.float64)
        overall = 0.0
        for index in range(first, last):
            layer, time = divmod(index, table.times)
            loglik, rate = pairs.total(form, table, x, theta, layer, time)
            sums[pairs.LOGLIK, index], sums[pairs.RATE, index] = loglik, rate
            overall += loglik
        return overall

    return total


def _force(form: Form) -> Callable[..., float]:
    def force(address: int, at_x: int, at_theta: int, to_x: int, to_theta: int) -> float:
        table, x, theta = _open(form, address, at_x, at_theta, np.float64)
        on_x, on_theta = view(to_x, x.shape, np.float64), view(to_theta, theta.shape, np.float64)
        pairs.force(form, table, x, theta, on_x, on_theta)
        return 0.0

    return force


_BUILDERS = {
    "total": _total,
    "force": _force,
    "change": _change,
    "rough_change": _rough_change,
    "effect_change": _effect_change,
}
_COMPILING = threading.Lock()


def compiled(form: Form, name: str) -> Any:
    """The C function `name` for `form`, which lives as long as the process."""
    with _COMPILING:
        return _compiled(form, name)


@cache
def _compiled(form: Form, name: str) -> Any:
    function = _BUILDERS[name](form)
    signature = types.float64(*[types.intp] * function.__code__.co_argcount)
    return c_function(function, signature, form.name + name, *form.modules)
