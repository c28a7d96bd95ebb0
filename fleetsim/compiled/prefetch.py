"""Asking the processor for memory a little before it is needed."""

from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numpy.typing import NDArray

_READ, _KEEP_NEAR, _DATA = 0, 3, 1


def prefetch(table: NDArray[Any], row: int, column: int) -> None:
    """Start loading one element of a two-dimensional array. It changes no result."""


def _emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, *index_kinds = signature.args
    table = context.make_array(kind)(context, builder, arguments[0])
    indices = [
        context.cast(builder, index, index_kind, types.intp)
        for index, index_kind in zip(arguments[1:], index_kinds, strict=True)
    ]
    address = cgutils.get_item_pointer(context, builder, kind, table, indices)
    shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
    builder.call(
        builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], shape),
        [
            builder.bitcast(address, cgutils.voidptr_t),
            *map(cgutils.int32_t, (_READ, _KEEP_NEAR, _DATA)),
        ],
    )
    return context.get_dummy_value()


extending.type_callable(prefetch)(lambda _: lambda table, row, column: types.none)
extending.lower_builtin(prefetch, types.Array, types.Integer, types.Integer)(_emit)
