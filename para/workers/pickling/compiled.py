"""Sends Numba functions, which a worker compiles again only if their code or globals have changed.

Numba freezes globals into machine code, and its own reducer unpickles a function that it has seen
before as the old one. This is the only module that knows the insides of its dispatchers.
"""

import hashlib
import os
import sys
from types import SimpleNamespace
from typing import Any
from weakref import WeakValueDictionary

from para.workers.pickling.pickler import ByValuePickler
from para.workers.pickling.wrappers import Reduction

# The functions that this process has sent or received, by a digest of all that they held then.
_functions: WeakValueDictionary[bytes, Any] = WeakValueDictionary()


def is_numba_function(obj: Any) -> bool:
    dispatcher = getattr(sys.modules.get("numba.core.registry"), "CPUDispatcher", None)
    return type(obj) is dispatcher


def reduce_numba_function(function: Any) -> Reduction:
    """The dispatcher is made before its contents, since a recursive function refers to it."""
    digest = _digest(function)
    _functions[digest] = function
    compiled = () if function._can_compile else function.overloads.values()
    fixed_signatures = [overload.signature for overload in compiled]
    state = digest, (function.py_func, function.locals, function.targetoptions), fixed_signatures
    return _known_or_empty, (type(function), digest), state, None, None, _fill


def _digest(function: Any) -> bytes:
    digest = hashlib.sha256()
    try:
        ByValuePickler(SimpleNamespace(write=digest.update)).dump(function)
    except Exception:  # The job's own pickler either succeeds or gives a better error.
        return os.urandom(16)
    return digest.digest()


def _known_or_empty(kind: Any, digest: bytes) -> Any:
    return _functions.get(digest) or kind.__new__(kind)


def _fill(function: Any, state: tuple[bytes, tuple[Any, ...], list[Any]]) -> None:
    digest, arguments, fixed_signatures = state
    if _functions.get(digest) is not function:
        function.__init__(*arguments)
        for signature in fixed_signatures:
            function.compile(signature)
        function.disable_compile(bool(fixed_signatures))
        _functions[digest] = function
