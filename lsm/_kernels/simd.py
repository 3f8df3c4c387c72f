"""Explicit vectors for Numba.

A `Pack` is one or more rows of 512 bits: 8 doubles or 16 floats. Arithmetic broadcasts numbers
over lanes and a single row over several, as NumPy does. LLVM splits a row into whatever registers
the processor has, so the code is vectorised everywhere and lanes are always summed in one order.
"""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from lsm._kernels.jit import VECTOR_BYTES

Pack = Any  # for annotations: packs exist only in compiled code
_INT = ir.IntType(32)
_FUSE = ("contract",)


class PackType(types.Type):
    def __init__(self, real: Any, rows: int = 1, mask: bool = False) -> None:
        self.real, self.rows, self.mask = real, rows, mask
        self.lanes = VECTOR_BYTES * 8 // real.bitwidth
        number = ir.DoubleType() if real.bitwidth == 64 else ir.FloatType()
        self.row = ir.VectorType(ir.IntType(1) if mask else number, self.lanes)
        super().__init__(f"{'Mask' if mask else 'Pack'}({real}, {rows})")


@register_model(PackType)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, pack: PackType) -> None:
        super().__init__(manager, pack, ir.ArrayType(pack.row, pack.rows))


def _shuffle(builder: Any, row: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(row, row, ir.Constant(ir.VectorType(_INT, len(lanes)), lanes))


def _splat(builder: Any, pack: PackType, number: Any) -> Any:
    first = builder.insert_element(ir.Constant(pack.row, None), number, _INT(0))
    return _shuffle(builder, first, [0] * pack.lanes)


def _rows(context: Any, builder: Any, pack: PackType, kind: Any, value: Any) -> list[Any]:
    """A number or a pack, broadcast to the rows of `pack`."""
    if not isinstance(kind, PackType):
        return [_splat(builder, pack, context.cast(builder, value, kind, pack.real))] * pack.rows
    return cgutils.unpack_tuple(builder, value, kind.rows) * (pack.rows // kind.rows)


def _broadcast(*kinds: Any, mask: bool = False) -> PackType | None:
    packs = [kind for kind in kinds if isinstance(kind, PackType)]
    if len({pack.real for pack in packs}) != 1:
        return None
    return PackType(packs[0].real, max(pack.rows for pack in packs), mask)


def _rowwise(emit: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pack = _broadcast(*signature.args)
        assert pack is not None
        operands = [
            _rows(context, builder, pack, kind, value)
            for kind, value in zip(signature.args, values, strict=True)
        ]
        return cgutils.pack_array(
            builder, [emit(builder, *row) for row in zip(*operands, strict=True)]
        )

    return generate


def _binary(function: Any, emit: Callable[..., Any], mask: bool = False) -> None:
    type_callable(function)(lambda _: lambda a, b: _broadcast(a, b, mask=mask))
    for kinds in [(PackType, PackType), (PackType, types.Number), (types.Number, PackType)]:
        lower_builtin(function, *kinds)(_rowwise(emit))


def _unary(function: Any, name: str) -> None:
    def emit(builder: Any, row: Any) -> Any:
        if name == "fneg":
            return builder.fneg(row)
        suffix = f"v{row.type.count}{row.type.element.intrinsic_name}"
        signature = ir.FunctionType(row.type, [row.type])
        callee = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}")
        return builder.call(callee, [row])

    type_callable(function)(lambda _: lambda a: _broadcast(a))
    lower_builtin(function, PackType)(_rowwise(emit))


def sqrt(pack: Pack) -> Pack:
    raise TypeError("packs exist only in compiled code")


for _name, _code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _function in (getattr(operator, _name), getattr(operator, "i" + _name)):
        _binary(_function, lambda b, x, y, code=_code: getattr(b, code)(x, y, flags=_FUSE))
for _name, _code in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _binary(getattr(operator, _name), lambda b, x, y, c=_code: b.fcmp_ordered(c, x, y), mask=True)
_unary(operator.neg, "fneg")
_unary(abs, "fabs")
_unary(sqrt, "sqrt")


@intrinsic
def where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    """`yes` in the lanes of `mask`, else `no`."""
    pack = _broadcast(mask, yes, no)
    assert pack is not None
    return pack(mask, yes, no), _rowwise(lambda builder, *rows: builder.select(*rows))


@intrinsic
def shift_into_exponent(_: Any, pack: Any) -> Any:
    """The numbers whose exponent fields are the lowest bits of `pack`."""

    def emit(builder: Any, row: Any) -> Any:
        integers = ir.VectorType(ir.IntType(pack.real.bitwidth), pack.lanes)
        shift = ir.Constant(integers, [52 if pack.real.bitwidth == 64 else 23] * pack.lanes)
        return builder.bitcast(builder.shl(builder.bitcast(row, integers), shift), row.type)

    return pack(pack), _rowwise(emit)


@intrinsic(prefer_literal=True)
def full(_: Any, real: Any, rows: Any, number: Any) -> Any:
    """A pack of `rows` rows of type `real`, with `number` in every lane."""
    pack = PackType(real.dtype, rows.literal_value)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return cgutils.pack_array(builder, _rows(context, builder, pack, number, values[2]))

    return pack(real, rows, number), generate


@intrinsic
def full_like(_: Any, pack: Any, number: Any) -> Any:
    """A pack shaped like `pack`, with `number` in every lane."""
    return pack(pack, number), _rowwise(lambda _builder, _row, filled: filled)


@intrinsic
def lane_numbers(_: Any, real: Any) -> Any:
    """0, 1, 2, ... along one row."""
    pack = PackType(real.dtype)
    row = ir.Constant(pack.row, [float(lane) for lane in range(pack.lanes)])
    return pack(real), lambda _c, builder, _s, _v: cgutils.pack_array(builder, [row])


def _pointer(context: Any, builder: Any, kind: Any, array: Any, index: list[Any]) -> Any:
    view = context.make_array(kind)(context, builder, array)
    return cgutils.get_item_pointer(context, builder, kind, view, index, wraparound=False)


def _columns(context: Any, builder: Any, kind: Any, array: Any, column: Any, rows: int) -> Any:
    return [_pointer(context, builder, kind, array, [column.type(k), column]) for k in range(rows)]


@intrinsic
def load(_: Any, real: Any, array: Any, start: Any) -> Any:
    """One row from a flat array, widened to `real` if it is stored narrower."""
    pack = PackType(real.dtype)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        stored = ir.VectorType(context.get_data_type(array.dtype), pack.lanes)
        pointer = _pointer(context, builder, array, values[1], [values[2]])
        row = builder.load(builder.bitcast(pointer, stored.as_pointer()), align=1)
        row = row if array.dtype == pack.real else builder.fpext(row, pack.row)
        return cgutils.pack_array(builder, [row])

    return pack(real, array, types.intp), generate


def _point_reader(read: Callable[..., Any]) -> Any:
    def typer(_: Any, rows: Any, array: Any, column: Any) -> Any:
        pack = PackType(array.dtype, rows.literal_value)

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pointers = _columns(context, builder, array, values[1], values[2], pack.rows)
            return cgutils.pack_array(builder, [read(builder, pack, at) for at in pointers])

        return pack(rows, array, types.intp), generate

    return intrinsic(prefer_literal=True)(typer)


# Both take (rows, array, column) for a (coordinate, node) array. The first gives the points from
# `column` on, one to a lane; the second gives the point at `column` in every lane.
load_points = _point_reader(
    lambda builder, pack, at: builder.load(builder.bitcast(at, pack.row.as_pointer()), align=1)
)
repeat_point = _point_reader(lambda builder, pack, at: _splat(builder, pack, builder.load(at)))


def _fold(builder: Any, row: Any, combine: Callable[..., Any]) -> Any:
    while (half := row.type.count // 2) > 0:
        lanes = list(range(2 * half))
        row = combine(_shuffle(builder, row, lanes[:half]), _shuffle(builder, row, lanes[half:]))
    return builder.extract_element(row, _INT(0))


def _point_writer(write: Callable[..., Any]) -> Any:
    def typer(_: Any, array: Any, column: Any, pack: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pointers = _columns(context, builder, array, values[0], values[1], pack.rows)
            for at, row in zip(pointers, cgutils.unpack_tuple(builder, values[2]), strict=True):
                write(builder, at, row)
            return context.get_dummy_value()

        return types.void(array, types.intp, pack), generate

    return intrinsic(typer)


# Both take (array, column, pack). The first undoes `load_points`; the second adds the sum of the
# lanes to the point at `column`.
store_points = _point_writer(
    lambda builder, at, row: builder.store(row, builder.bitcast(at, row.type.as_pointer()), align=1)
)
add_to_point = _point_writer(
    lambda builder, at, row: builder.store(
        builder.fadd(builder.load(at), _fold(builder, row, builder.fadd)), at
    )
)


@intrinsic
def sum_rows(_: Any, pack: Any) -> Any:
    """The sum of a pack's rows, lane by lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rows = cgutils.unpack_tuple(builder, values[0])
        total = reduce(lambda a, b: builder.fadd(a, b, flags=_FUSE), rows)
        return cgutils.pack_array(builder, [total])

    return PackType(pack.real)(pack), generate


def _lane_reducer(code: str) -> Any:
    def typer(_: Any, pack: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return _fold(builder, builder.extract_value(values[0], 0), getattr(builder, code))

        return pack.real(pack), generate

    return intrinsic(typer)


sum_lanes = _lane_reducer("fadd")
multiply_lanes = _lane_reducer("fmul")
