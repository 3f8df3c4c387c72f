"""Arrays and functions that compiled code knows by their addresses."""

from itertools import accumulate
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array


@intrinsic
def view(_: Any, address: Any, shape: Any, dtype: Any) -> Any:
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
def call(_: Any, address: Any, arguments: Any) -> Any:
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
