"""Searches over arrays, compiled by Numba (extra `fast`) and cached on disk.

A kernel runs a few milliseconds' worth of expansions and returns, so that the caller can keep
its deadlines and respond to Ctrl-C. This module does not import Numba.
"""

import importlib
import math
import threading
from types import ModuleType

_loaded: dict[str, ModuleType | None] = {}
_loaders: dict[str, threading.Thread] = {}


def load(name: str, time_left: float = math.inf) -> ModuleType | None:
    """A kernel's module, or None if Numba is missing, is off, or needs over `time_left` seconds.

    Importing the module compiles it. If time runs out, that goes on in the background.
    """
    if name not in _loaded:
        if time_left > threading.TIMEOUT_MAX:
            _import(name)
        else:
            loader = threading.Thread(target=_import, args=(name,), name="para-compile")
            if _loaders.setdefault(name, loader) is loader:  # Only the first query waits.
                loader.start()
                loader.join(time_left)
    return loaded(name)


def loaded(name: str) -> ModuleType | None:
    """A kernel's module, if it is ready now."""
    return _loaded.get(name)


def _import(name: str) -> None:
    try:
        usable = not importlib.import_module("numba").config.DISABLE_JIT
    except (ImportError, OSError):  # OSError means that LLVM's shared library failed to load.
        usable = False
    _loaded[name] = importlib.import_module(f"para.kernels.{name}") if usable else None
