"""A hint to the processor, for kernels."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import int64, types
from numba.core import cgutils
from numba.extending import intrinsic


def _prefetch(typing_context: Any, items: Any, index: Any) -> Any:
    """Asks for a cache line of an array or a pointer ahead of its use. It is only a hint, so any index is harmless."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        is_array = isinstance(items, types.Array)
        start = context.make_array(items)(context, builder, values[0]).data if is_array else values[0]
        address, int32 = builder.bitcast(builder.gep(start, [values[1]]), cgutils.voidptr_t), ir.IntType(32)
        hint = ir.FunctionType(ir.VoidType(), [address.type, int32, int32, int32])
        function = cgutils.get_or_insert_function(builder.module, hint, "llvm.prefetch.p0")
        builder.call(function, [address, int32(0), int32(2), int32(1)])  # to read, as far as the L2 cache
        return context.get_dummy_value()

    return types.none(items, int64), build


prefetch: Callable[[Any, int], None] = intrinsic(_prefetch)
