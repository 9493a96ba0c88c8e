"""C-like access to tables from Numba.

Numba passes a tuple of arrays by value, about eight words to an array, and tests every index for a negative value.
Over a deep call tree that makes a great deal of code. `lean(tuple)` gives a pointer to a struct instead, and
`lean(array)` a bare pointer with its shape. Both read like the originals, with three differences:
indices are never negative, integers load as int64, and there are no slices. In plain Python `lean` does nothing.
"""

# mypy: disable-error-code="misc, untyped-decorator"

import operator
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
)

from gpudsp._search.board import HEADING_FIELDS, NODE_FIELDS, QUEUE, SEGMENT_FIELDS
from gpudsp._search.layout import SPAN_FIELDS

T = TypeVar("T")

# Last dimensions that are the same for every instance, by field name, so that they compile to constants.
_WIDTHS = {
    "span": SPAN_FIELDS, "xy": 2, "station_xy": 2, "route": NODE_FIELDS, "heading": HEADING_FIELDS,
    "segment": SEGMENT_FIELDS, "queue": QUEUE,
}  # fmt: skip
_INT = ir.IntType(64)


class _View(types.Type):
    """A pointer to a C-ordered array, and its shape. `width` is its last dimension, if that is constant."""

    def __init__(self, dtype: Any, ndim: int, width: int | None) -> None:
        self.dtype, self.ndim, self.width = dtype, ndim, width
        super().__init__(f"view({dtype}, {ndim}, {width})")


class _Struct(types.Type):
    """A pointer to named fields on the stack of the function that called `lean`."""

    def __init__(self, fields: dict[str, Any]) -> None:
        self.fields = fields
        self.layout = types.Tuple(list(fields.values()))
        super().__init__(f"struct({', '.join(f'{name}: {kind}' for name, kind in fields.items())})")


@register_model(_View)
class _ViewModel(models.StructModel):
    def __init__(self, manager: Any, view: _View) -> None:
        members = [("data", types.CPointer(view.dtype)), ("shape", types.UniTuple(types.int64, view.ndim))]
        super().__init__(manager, view, members)


register_model(_Struct)(models.OpaqueModel)


def lean(value: T) -> T:
    """The result of `lean(tuple)` must not outlive the function that made it."""
    return value


def _lean_type(kind: Any, name: str = "") -> Any:
    if isinstance(kind, types.Array) and kind.layout == "C":
        return _View(kind.dtype, kind.ndim, _WIDTHS.get(name))
    if isinstance(kind, types.BaseNamedTuple):
        return _Struct({field: _lean_type(member, field) for field, member in zip(kind.fields, kind, strict=True)})
    return types.unliteral(kind)


def _element_type(view: _View, index: Any) -> Any:
    if (depth := len(index) if isinstance(index, types.BaseTuple) else 1) < view.ndim:
        return _View(view.dtype, view.ndim - depth, view.width)
    return types.int64 if isinstance(view.dtype, types.Integer) else view.dtype


def _tag(instruction: Any, builder: Any, name: str) -> Any:
    """Tell LLVM that memory of different types never overlaps, so that it can keep fields in registers."""
    add = builder.module.add_metadata
    node = add([name, add(["gpudsp"]), _INT(0)])
    instruction.set_metadata("tbaa", add([node, node, _INT(0)]))
    return instruction


def _pack(context: Any, builder: Any, view: _View, data: Any, shape: list[Any]) -> Any:
    packed = cgutils.create_struct_proxy(view)(context, builder)
    packed.data, packed.shape = data, cgutils.pack_array(builder, shape)
    return packed._getvalue()


def _convert(context: Any, builder: Any, kind: Any, result: Any, value: Any) -> Any:
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder, value)
        return _pack(context, builder, result, array.data, cgutils.unpack_tuple(builder, array.shape))
    if not isinstance(kind, types.BaseNamedTuple):
        return value
    members = zip(kind, result.layout, cgutils.unpack_tuple(builder, value), strict=True)
    fields = context.make_tuple(builder, result.layout, [_convert(context, builder, *member) for member in members])
    struct = cgutils.alloca_once(builder, fields.type)
    builder.store(fields, struct)
    return builder.bitcast(struct, cgutils.voidptr_t)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> tuple[Any, list[Any]]:
    """The address that an index names, and the dimensions that are left."""
    view, kind = signature.args[:2]
    shape = cgutils.unpack_tuple(builder, builder.extract_value(arguments[0], 1))
    if view.width:
        shape[-1] = _INT(view.width)
    parts = [(arguments[1], kind)]
    if isinstance(kind, types.BaseTuple):
        parts = list(zip(cgutils.unpack_tuple(builder, arguments[1]), kind, strict=True))
    offset = _INT(0)
    for axis, size in enumerate(shape):
        offset = builder.mul(offset, size, flags=["nsw"])
        if axis < len(parts):
            offset = builder.add(offset, context.cast(builder, *parts[axis], types.int64), flags=["nsw"])
    return builder.gep(builder.extract_value(arguments[0], 0), [offset], inbounds=True), shape[len(parts) :]


type_callable(lean)(lambda _: lambda value: _lean_type(value))
type_callable(len)(lambda _: lambda view: types.int64 if isinstance(view, _View) else None)
type_callable(operator.getitem)(
    lambda _: lambda view, index: _element_type(view, index) if isinstance(view, _View) else None
)
type_callable(operator.setitem)(lambda _: lambda view, index, value: types.none if isinstance(view, _View) else None)


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Struct

    def generic_resolve(self, struct: _Struct, name: str) -> Any:
        return struct.fields.get(name)


@lower_builtin(lean, types.Any)
def _lower_lean(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _convert(context, builder, signature.args[0], signature.return_type, arguments[0])


@lower_getattr_generic(_Struct)
def _lower_field(context: Any, builder: Any, struct: _Struct, value: Any, name: str) -> Any:
    fields = builder.bitcast(value, context.get_value_type(struct.layout).as_pointer())
    field = cgutils.gep_inbounds(builder, fields, 0, list(struct.fields).index(name))
    return _tag(builder.load(field), builder, "field")


@lower_builtin(len, _View)
def _lower_len(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.extract_value(arguments[0], [1, 0])


@lower_builtin(operator.getitem, _View, types.Any)
def _lower_getitem(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address, shape = _address(context, builder, signature, arguments)
    if shape:
        return _pack(context, builder, signature.return_type, address, shape)
    dtype = signature.args[0].dtype
    return context.cast(builder, _tag(builder.load(address), builder, str(dtype)), dtype, signature.return_type)


@lower_builtin(operator.setitem, _View, types.Any, types.Any)
def _lower_setitem(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    dtype = signature.args[0].dtype
    value = context.cast(builder, arguments[2], signature.args[2], dtype)
    _tag(builder.store(value, _address(context, builder, signature, arguments)[0]), builder, str(dtype))
    return context.get_dummy_value()


@intrinsic
def flat(_: Any, view: Any) -> Any:
    """A view as one dimension."""
    result = _View(view.dtype, 1, None)

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        size = _INT(1)
        for dimension in cgutils.unpack_tuple(builder, builder.extract_value(arguments[0], 1)):
            size = builder.mul(size, dimension)
        return _pack(context, builder, result, builder.extract_value(arguments[0], 0), [size])

    return result(view), lower


@intrinsic
def raised(_: Any, flag: Any) -> Any:
    """Whether a flag that another thread sets is up. The load is atomic, so it is never hoisted out of a loop."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.is_true(builder, builder.load_atomic(builder.extract_value(arguments[0], 0), "monotonic", 1))

    return types.boolean(flag), lower
