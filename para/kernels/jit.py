"""How kernels are compiled."""

import contextlib
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.cpython.unsafe import numbers
from numba.extending import intrinsic

from para.core import numeric

F = TypeVar("F", bound=Callable[..., Any])
_njit: Any = numba.njit
# Numba tests a signed index for being negative, so hot loops cast indices to unsigned.
unsigned: Any = np.uint32
signed: Any = np.int64
trailing_zeros: Any = numbers.trailing_zeros


def _fingerprint() -> str | None:
    """A hash of all the sources and settings that affect the machine code.

    Numba's cache watches only a kernel's own file, and would miss a change to an inlined function.
    """
    config: Any = numba.config
    digest = hashlib.sha256(f"{config.BOUNDSCHECK} {config.OPT}".encode())
    try:
        for source in (Path(numeric.__file__), *sorted(Path(__file__).parent.glob("*.py"))):
            digest.update(source.read_bytes())
    except OSError:
        return None
    return digest.hexdigest()[:16] if __file__.endswith(".py") else None


_FINGERPRINT = _fingerprint()


def inlined(function: F) -> F:
    """Compile a helper function into each kernel that calls it."""
    compiled: F = _njit(inline="always")(function)
    return compiled


def kernel(signature: str, allocates: bool = False) -> Callable[[F], F]:
    """Compile at import, or load from the cache. Kernels release the GIL."""

    def compile_now(function: F) -> Any:
        # Turning `_nrt` off spares a loop that allocates nothing from counting references.
        options = {"nogil": True, "_nrt": allocates, "error_model": "numpy"}
        compiled = _njit(**options)(function)
        if _FINGERPRINT:
            function.__qualname__ += f"_{_FINGERPRINT}"  # Numba names its files after this.
            # If the error is the kernel's and not the cache's, compiling below raises it again.
            with contextlib.suppress(Exception):
                _compile_with_cache(compiled, signature)
        if not compiled.signatures:
            return _njit(signature, **options)(function)
        compiled.disable_compile()
        return compiled

    return compile_now


def _compile_with_cache(compiled: Any, signature: str) -> None:
    compiled.enable_caching()
    try:
        compiled.compile(signature)
    except Exception:  # Damaged pickles raise almost anything.
        if not compiled.signatures:  # Otherwise only the saving failed.
            # This empties the cache's index, so the damaged entry is replaced.
            compiled.recompile()
            compiled.compile(signature)


def _prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """`prefetch(array, index)` starts loading that row into the cache, and never faults."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0])
        offset = builder.mul(arguments[1], builder.extract_value(data.strides, 0))
        address = builder.gep(builder.bitcast(data.data, cgutils.voidptr_t), [offset])
        int32 = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, int32, int32, int32])
        hint = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        # The flags mean: for reading, with high locality, into the data cache.
        builder.call(hint, [address, int32(0), int32(3), int32(1)])
        return context.get_dummy_value()

    return numba.void(array, numba.int64), generate


prefetch: Any = intrinsic(_prefetch)
