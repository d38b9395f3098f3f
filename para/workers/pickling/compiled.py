"""Makes a worker compile a Numba function again if its code or its globals have changed.

Numba freezes globals into machine code, and unpickles a function that it has seen before as the old
one. This is the only module that uses the private names of Numba's pickling.
"""

import hashlib
import os
import sys
from types import SimpleNamespace
from typing import Any
from weakref import WeakKeyDictionary

from para.workers.pickling.pickler import ByValuePickler
from para.workers.pickling.wrappers import Reduction

# What each function held when this process last sent or received it.
_digests: WeakKeyDictionary[Any, bytes] = WeakKeyDictionary()


def is_numba_function(obj: Any) -> bool:
    dispatcher = getattr(sys.modules.get("numba.core.dispatcher"), "Dispatcher", ())
    return issubclass(type(obj), dispatcher)


def reduce_numba_function(function: Any) -> Reduction:
    digest = hashlib.sha256()
    try:
        ByValuePickler(SimpleNamespace(write=digest.update)).dump(function)
    except Exception:  # The job's own pickler either succeeds or gives a better error.
        digest.update(os.urandom(16))
    _digests[function] = digest.digest()
    # Its own `__reduce__` would hide the Numba functions that it calls in a pickle of Numba's.
    return _rebuild, (type(function), function._reduce_states(), digest.digest())


def _rebuild(kind: Any, states: dict[str, Any], digest: bytes) -> Any:
    uuid = states["uuid"]
    if (old := kind._memo.get(uuid)) is not None and _digests.get(old) != digest:
        del kind._memo[uuid]
        if old in kind._recent:  # It would keep the old globals alive.
            kind._recent.remove(old)
    function = kind._rebuild(**states)
    _digests[function] = digest
    return function
