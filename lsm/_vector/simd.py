"""Explicit vectors for Numba: the type and its arithmetic.

A `Pack` is a small grid of vectors, of 512 bits with AVX-512 and 256 without. Its first axis is the
coordinate. Its second, the stack, holds independent work whose instructions are interleaved to hide
their latency. Arithmetic broadcasts numbers and axes of length one, as NumPy does.

LLVM splits a vector into whatever registers the processor has, so the code is vectorised everywhere
and needs no compiler.
"""

import operator
from collections.abc import Callable, Iterable
from functools import reduce
from itertools import product
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from lsm._vector.jit import VECTOR_BYTES

Pack = Any  # for annotations: packs exist only in compiled code
FUSE = ("contract", "nsz")
INDEX = ir.IntType(32)


class PackType(types.Type):
    def __init__(self, real: Any, dim: int = 1, stack: int = 1, mask: bool = False) -> None:
        self.real, self.dim, self.stack = real, dim, stack
        self.lanes = VECTOR_BYTES * 8 // real.bitwidth
        number = ir.DoubleType() if real.bitwidth == 64 else ir.FloatType()
        self.vector = ir.VectorType(ir.IntType(1) if mask else number, self.lanes)
        super().__init__(f"{'Mask' if mask else 'Pack'}({real}, {dim}, {stack})")

    @property
    def cells(self) -> list[tuple[int, int]]:
        """The (coordinate, place in the stack) of each vector, in the order they are stored."""
        return list(product(range(self.dim), range(self.stack)))


@register_model(PackType)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, pack: PackType) -> None:
        super().__init__(manager, pack, ir.ArrayType(pack.vector, pack.dim * pack.stack))


def shuffle(builder: Any, first: Any, second: Any, lanes: Iterable[int]) -> Any:
    chosen = list(lanes)
    mask = ir.Constant(ir.VectorType(INDEX, len(chosen)), chosen)
    return builder.shuffle_vector(first, second, mask)


def splat(builder: Any, pack: PackType, number: Any) -> Any:
    first = builder.insert_element(ir.Constant(pack.vector, None), number, INDEX(0))
    return shuffle(builder, first, first, [0] * pack.lanes)


def _vectors(context: Any, builder: Any, pack: PackType, kind: Any, value: Any) -> list[Any]:
    """A number or a pack, broadcast to the cells of `pack`."""
    if not isinstance(kind, PackType):
        number = context.cast(builder, value, kind, pack.real)
        return [splat(builder, pack, number)] * len(pack.cells)
    own = dict(zip(kind.cells, cgutils.unpack_tuple(builder, value), strict=True))
    return [own[k % kind.dim, place % kind.stack] for k, place in pack.cells]


def _broadcast(*kinds: Any, mask: bool = False) -> Any:
    packs = [kind for kind in kinds if isinstance(kind, PackType)]
    if len({pack.real for pack in packs}) != 1:
        return None
    dim = max(p.dim for p in packs) if all(p.dim for p in packs) else 0
    return PackType(packs[0].real, dim, max(p.stack for p in packs), mask)


def _cellwise(emit: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pack = _broadcast(*signature.args)
        operands = [
            _vectors(context, builder, pack, kind, value)
            for kind, value in zip(signature.args, values, strict=True)
        ]
        cells = zip(*operands, strict=True)
        vectors = [emit(builder, *cell) for cell in cells]
        return cgutils.pack_array(builder, vectors, signature.return_type.vector)

    return generate


def _binary(function: Any, emit: Callable[..., Any], mask: bool = False) -> None:
    type_callable(function)(lambda _: lambda a, b: _broadcast(a, b, mask=mask))
    for kinds in [(PackType, PackType), (PackType, types.Number), (types.Number, PackType)]:
        lower_builtin(function, *kinds)(_cellwise(emit))


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *vectors: Any) -> Any:
        kind = vectors[0].type
        symbol = f"llvm.{name}.v{kind.count}{kind.element.intrinsic_name}"
        signature = ir.FunctionType(kind, [kind] * len(vectors))
        callee = cgutils.get_or_insert_function(builder.module, signature, symbol)
        return builder.call(callee, vectors)

    return emit


def _unary(function: Any, emit: Callable[..., Any]) -> None:
    type_callable(function)(lambda _: lambda a: _broadcast(a))
    lower_builtin(function, PackType)(_cellwise(emit))


def sqrt(pack: Pack) -> Pack:
    raise TypeError("packs exist only in compiled code")


for _name, _code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _function in (getattr(operator, _name), getattr(operator, "i" + _name)):
        _binary(_function, lambda b, x, y, code=_code: getattr(b, code)(x, y, flags=FUSE))
for _name, _code in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _binary(getattr(operator, _name), lambda b, x, y, c=_code: b.fcmp_ordered(c, x, y), mask=True)
_unary(operator.neg, lambda builder, vector: builder.fneg(vector, flags=FUSE))
_unary(abs, _llvm("fabs"))
_unary(sqrt, _llvm("sqrt"))


@intrinsic
def multiply_add(_: Any, first: Any, second: Any, addend: Any) -> Any:
    """`first * second + addend`. Written so, it stays fused where the product has another use."""
    return _broadcast(first, second, addend)(first, second, addend), _cellwise(_llvm("fmuladd"))


@intrinsic
def where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    """`yes` in the lanes of `mask`, else `no`."""
    signature = _broadcast(mask, yes, no)(mask, yes, no)
    return signature, _cellwise(lambda builder, *vectors: builder.select(*vectors))


@intrinsic
def full_like(_: Any, pack: Any, number: Any) -> Any:
    """A pack shaped like `pack`, with `number` in every lane."""
    return pack(pack, number), _cellwise(lambda _builder, _vector, filled: filled)


@intrinsic
def n_lanes(_: Any, pack: Any) -> Any:
    return types.intp(pack), lambda context, *_: context.get_constant(types.intp, pack.lanes)


@intrinsic
def real_of(_: Any, pack: Any) -> Any:
    """The type of a pack's numbers."""
    return types.NumberClass(pack.real)(pack), lambda context, *_: context.get_dummy_value()


@intrinsic
def any_lane(_: Any, mask: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        either = reduce(builder.or_, cgutils.unpack_tuple(builder, values[0]))
        bits = builder.bitcast(either, ir.IntType(mask.lanes))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(mask), generate


@intrinsic
def shift_into_exponent(_: Any, pack: Any) -> Any:
    """The numbers whose exponent fields are the lowest bits of `pack`."""

    def emit(builder: Any, vector: Any) -> Any:
        integers = ir.VectorType(ir.IntType(pack.real.bitwidth), pack.lanes)
        shift = ir.Constant(integers, [52 if pack.real.bitwidth == 64 else 23] * pack.lanes)
        return builder.bitcast(builder.shl(builder.bitcast(vector, integers), shift), vector.type)

    return pack(pack), _cellwise(emit)


@intrinsic
def exponent_field(_: Any, pack: Any) -> Any:
    """The biased exponents of positive numbers."""

    def emit(builder: Any, vector: Any) -> Any:
        integers = ir.VectorType(ir.IntType(pack.real.bitwidth), pack.lanes)
        shift = ir.Constant(integers, [52 if pack.real.bitwidth == 64 else 23] * pack.lanes)
        field = builder.lshr(builder.bitcast(vector, integers), shift)
        if pack.real.bitwidth == 64:  # only AVX-512 converts wide integers
            field = builder.trunc(field, ir.VectorType(INDEX, pack.lanes))
        return builder.sitofp(field, vector.type)

    return pack(pack), _cellwise(emit)


@intrinsic(prefer_literal=True)
def staircase(_: Any, real: Any, stack: Any) -> Any:
    """Each lane's number minus its vector's place in the stack."""
    pack = PackType(real.dtype, 1, stack.literal_value)
    vectors = [
        ir.Constant(pack.vector, [float(lane - place) for lane in range(pack.lanes)])
        for place in range(pack.stack)
    ]
    return pack(real, stack), lambda _c, builder, _s, _v: cgutils.pack_array(builder, vectors)
