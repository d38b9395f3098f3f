"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

F = TypeVar("F", bound=Callable[..., Any])
_njit: Any = numba.njit


def inlined(function: F) -> F:
    """A piece of a kernel. Numba's cache does not notice edits to it: delete `__pycache__`."""
    compiled: F = _njit(inline="always")(function)
    return compiled


def kernel(signature: str, allocates: bool = False, parallel: bool = False) -> Callable[[F], F]:
    """Compile at import, or load from the cache. Kernels release the GIL."""

    def compile_now(function: F) -> F:
        # Turning `_nrt` off spares a loop that allocates nothing from counting references.
        options = {"nogil": True, "_nrt": allocates, "parallel": parallel, "error_model": "numpy"}
        try:
            compiled: F = _njit(signature, cache=True, **options)(function)
        except RuntimeError:  # No folder is writable.
            compiled = _njit(signature, **options)(function)
        return compiled

    return compile_now


def _prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """`prefetch(array, index)` starts loading that row into the cache, and never faults."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0])
        offset = builder.mul(arguments[1], builder.extract_value(data.strides, 0))
        address = builder.gep(builder.bitcast(data.data, cgutils.voidptr_t), [offset])
        int32 = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, int32, int32, int32])
        hint = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        builder.call(hint, [address, int32(0), int32(3), int32(1)])  # To read, soon, as data.
        return context.get_dummy_value()

    return numba.void(array, numba.int64), generate


prefetch: Any = intrinsic(_prefetch)
