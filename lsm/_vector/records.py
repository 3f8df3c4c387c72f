"""Named tuples that kernels pass by reference, and read field by field.

Numba passes a tuple as all of its numbers, of which a sampler's have hundreds. That costs time in
every call, and in compiling. A record's fields must not change while it is in use.
"""

import zlib
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, models, register_model


class _Reference(types.Type):
    def __init__(self, record: Any) -> None:
        self.record = record
        # Every function that takes one has this in its own name, so it is kept short.
        super().__init__(f"{record.instance_class.__name__}{zlib.crc32(record.name.encode()):x}")

    def field(self, name: str) -> tuple[int, Any]:
        place = self.record.fields.index(name)
        return place, self.record[place]


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, manager[kind.record].get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:
        field = kind.field(name)[1]
        return _Reference(field) if isinstance(field, types.BaseNamedTuple) else field


@lower_getattr_generic(_Reference)
def _read(context: Any, builder: Any, kind: _Reference, pointer: Any, name: str) -> Any:
    place, field = kind.field(name)
    pointer = cgutils.gep_inbounds(builder, pointer, 0, place)
    if isinstance(field, types.BaseNamedTuple):
        return pointer
    # Told that no store can reach it, LLVM reads a field once for a whole loop.
    value, module, word = builder.load(pointer), builder.module, ir.IntType(64)
    scalar = module.add_metadata(["field", module.add_metadata(["records"]), word(0)])
    value.set_metadata("tbaa", module.add_metadata([scalar, scalar, word(0), word(1)]))
    return value


def _opaque(builder: Any, pointer: Any) -> Any:
    """The same pointer, through a call that keeps every later read after every earlier store."""
    kind = ir.FunctionType(cgutils.voidptr_t, [cgutils.voidptr_t])
    function = cgutils.get_or_insert_function(builder.module, kind, "opaque_pointer")
    if function.is_declaration:
        function.linkage = "internal"
        function.attributes.add("noinline")
        function.attributes.add("optnone")
        ir.IRBuilder(function.append_basic_block()).ret(function.args[0])
    same = builder.call(function, [builder.bitcast(pointer, cgutils.voidptr_t)])
    return builder.bitcast(same, pointer.type)


@intrinsic
def by_reference(_: Any, record: Any) -> Any:
    """A copy of a named tuple, which lasts until the calling function returns."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _opaque(builder, cgutils.alloca_once_value(builder, values[0]))

    return _Reference(record)(record), generate


def record_reader(record: Any) -> Any:
    """A compiled function from an address to the named tuple of integers that is stored there."""
    kind = _Reference(types.NamedUniTuple(types.int64, len(record._fields), record))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(kind))

    return intrinsic(lambda _, address: (kind(types.intp), generate))


def field_type(kind: Any, name: str) -> Any:
    """Numba's type of a field, in a named tuple or a reference to one."""
    record = getattr(kind, "record", kind)
    return record[record.fields.index(name)]
