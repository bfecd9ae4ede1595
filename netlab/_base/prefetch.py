"""A request that the processor bring part of an array near, before compiled code reads it."""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_WORD, _ADDRESS = ir.IntType(32), ir.IntType(8).as_pointer()
_READ, _KEEP_NEAREST, _DATA = _WORD(0), _WORD(3), _WORD(1)


def _prefetch(typing_context: Any, array: Any, row: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = context.make_array(array)(context, builder, arguments[0])
        offset = builder.mul(arguments[1], builder.extract_value(parts.strides, 0))
        kind = ir.FunctionType(ir.VoidType(), [_ADDRESS, _WORD, _WORD, _WORD])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        address = cgutils.pointer_add(builder, parts.data, offset, _ADDRESS)
        builder.call(function, [address, _READ, _KEEP_NEAREST, _DATA])
        return context.get_dummy_value()

    return types.none(array, types.intp), build


prefetch = cast(Callable[[Any, int], None], intrinsic(_prefetch))
"""Ask for the start of an array's row. It changes nothing, and a row out of range is harmless."""
