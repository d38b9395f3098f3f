"""How kernels are compiled."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import numba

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
