"""The likelihood as the samplers see it: four C functions and a table of their data.

Calling by address lets each sampler be compiled once for all models, while a new model compiles
only its own sums over pairs. It also lets Python stand in for a sum, to spread it over threads.
"""

import threading
from collections.abc import Callable
from functools import cache
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array
from numba.np.unsafe.ndarray import to_fixed_tuple

from lsm._kernels import pairs
from lsm._kernels.form import Form
from lsm._kernels.jit import Array, c_function, inline


class Table(NamedTuple):
    """What the C functions need of a network, stored as an array of integers."""

    nodes: int
    height: int
    width: int
    layers: int
    times: int
    directions: int
    groups: int
    first_row: int
    last_row: int
    weights: int  # this and the rest are addresses
    family: int
    scratch: int


_TABLE_LENGTH = len(Table._fields)


class Likelihood(NamedTuple):
    """Addresses, which stay valid while the object that made them is alive."""

    table: int
    change: int
    rough_change: int
    total: int
    force: int


@intrinsic
def _view(_: Any, address: Any, shape: Any, dtype: Any) -> Any:
    """The array at an address. Numba's own `carray` needs reference counting."""
    kind = types.Array(dtype.dtype, len(shape), "C")

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(kind)(context, builder)
        sizes = cgutils.unpack_tuple(builder, values[1])
        item = context.get_constant(types.intp, context.get_abi_sizeof(array.data.type.pointee))
        strides = list(accumulate(sizes[:0:-1], builder.mul, initial=item))[::-1]
        data = builder.inttoptr(values[0], array.data.type)
        populate_array(array, data, sizes, strides, item, meminfo=None)
        return array._getvalue()

    return kind(types.intp, types.UniTuple(types.intp, len(shape)), dtype), generate


@intrinsic
def _call(_: Any, address: Any, arguments: Any) -> Any:
    """Call a C function of integers and addresses; an array is passed as its address."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word = context.get_value_type(types.intp)
        words = []
        for place, kind in enumerate(arguments):
            value = builder.extract_value(values[1], place)
            if isinstance(kind, types.Array):
                assert kind.layout == "C"
                data = context.make_array(kind)(context, builder, value).data
                words.append(builder.ptrtoint(data, word))
            else:
                words.append(context.cast(builder, value, kind, types.intp))
        callee = ir.FunctionType(ir.DoubleType(), [word] * len(words))
        return builder.call(builder.inttoptr(values[0], callee.as_pointer()), words)

    return types.float64(types.intp, arguments), generate


@inline
def change(
    likelihood: Likelihood,
    x: Array,
    intercept: Array,
    unit: tuple[int, int, int],
    point: Array,
    out: Array,
) -> float:
    """See `pairs.change`."""
    group, time, node = unit
    return _call(likelihood.change, (likelihood.table, x, intercept, group, time, node, point, out))


@inline
def rough_change(
    likelihood: Likelihood,
    x: Array,
    intercept: Array,
    unit: tuple[int, int, int],
    point: Array,
    out: Array,
) -> float:
    """`change` for single-precision `x` and `point`; NaN if the weights need more than that."""
    group, time, node = unit
    arguments = likelihood.table, x, intercept, group, time, node, point, out
    return _call(likelihood.rough_change, arguments)


@inline
def total(
    likelihood: Likelihood, x: Array, intercept: Array, first: int, last: int, out: Array
) -> float:
    """The log-likelihood of slices `first` to `last`, counted by layer and then time.

    Constants are left out. `out[LOGLIK]` and `out[RATE]` receive the sums of each slice.
    """
    return _call(likelihood.total, (likelihood.table, x, intercept, first, last, out))


@inline
def force(
    likelihood: Likelihood, x: Array, intercept: Array, on_x: Array, on_intercept: Array
) -> None:
    """See `pairs.force`."""
    _call(likelihood.force, (likelihood.table, x, intercept, on_x, on_intercept))


@inline
def _open(
    form: Form, address: int, x: int, intercept: int
) -> tuple[Table, pairs.Dyads, Array, Array]:
    table = Table(*to_fixed_tuple(_view(address, (_TABLE_LENGTH,), np.int64), _TABLE_LENGTH))
    shape = (table.layers, table.times, table.directions, table.height, table.width)
    dyads = pairs.Dyads(
        table.nodes,
        _view(table.weights, shape, form.real),
        _view(table.family, (table.layers,), np.int64),
    )
    return (
        table,
        dyads,
        _view(x, (table.groups, table.times, form.dim, table.width), np.float64),
        _view(intercept, (table.layers, table.times), np.float64),
    )


def _change(form: Form, real: type = np.float64) -> Callable[..., float]:
    def change(
        address: int, at_x: int, at_level: int, group: int, time: int, node: int, to: int, out: int
    ) -> float:
        table, dyads, exact, intercept = _open(form, address, at_x, at_level)
        x, point = _view(at_x, exact.shape, real), _view(to, (form.dim, 1), real)
        changes = _view(out, (2, table.layers), np.float64)
        return pairs.change(form, dyads, x, intercept, (group, time, node), point, changes)

    return change


def _rough_change(form: Form) -> Callable[..., float]:
    if form.real == np.float32:
        return _change(form, np.float32)
    return lambda address, x, level, group, time, node, to, out: np.nan


def _total(form: Form) -> Callable[..., float]:
    def total(address: int, at_x: int, at_level: int, first: int, last: int, out: int) -> float:
        table, dyads, x, intercept = _open(form, address, at_x, at_level)
        sums = _view(out, (2, table.layers * table.times), np.float64)
        rows = (table.first_row, table.last_row)
        overall = 0.0
        for index in range(first, last):
            layer, time = divmod(index, table.times)
            loglik, rate = pairs.total(form, dyads, x, intercept, layer, time, rows)
            sums[pairs.LOGLIK, index], sums[pairs.RATE, index] = loglik, rate
            overall += loglik
        return overall

    return total


def _force(form: Form) -> Callable[..., float]:
    def force(address: int, at_x: int, at_level: int, to_x: int, to_level: int) -> float:
        table, dyads, x, intercept = _open(form, address, at_x, at_level)
        scratch = _view(table.scratch, (3, form.dim, table.width), form.real)
        on_x = _view(to_x, x.shape, np.float64)
        on_intercept = _view(to_level, intercept.shape, np.float64)
        rows = (table.first_row, table.last_row)
        pairs.force(form, dyads, x, intercept, rows, scratch, on_x, on_intercept)
        return 0.0

    return force


_BUILDERS = {"change": _change, "rough_change": _rough_change, "total": _total, "force": _force}
_COMPILING = threading.Lock()


def compiled(form: Form, name: str) -> Any:
    """The C function `name` for `form`, which lives as long as the process."""
    with _COMPILING:
        return _compiled(form, name)


@cache
def _compiled(form: Form, name: str) -> Any:
    function = _BUILDERS[name](form)
    signature = types.float64(*[types.intp] * function.__code__.co_argcount)
    return c_function(function, signature, form.name + name)
