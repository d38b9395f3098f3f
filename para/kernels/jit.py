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
# A state's number as an index that Numba need not test for being negative.
unsigned: Any = np.uint32
signed: Any = np.int64
trailing_zeros: Any = numbers.trailing_zeros


def _fingerprint() -> str | None:
    """Of all that goes into the machine code. Numba itself watches only a kernel's own file."""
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
    """A piece of a kernel."""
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
            with contextlib.suppress(Exception):  # A fault of the kernel's own is raised below.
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
            compiled.recompile()  # This empties the index, so the cache heals.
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
        builder.call(hint, [address, int32(0), int32(3), int32(1)])  # To read, soon, as data.
        return context.get_dummy_value()

    return numba.void(array, numba.int64), generate


prefetch: Any = intrinsic(_prefetch)
