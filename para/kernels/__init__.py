"""Searches over arrays, compiled by Numba (extra `fast`) and cached on disk.

`"auto"` and `"nearfar"` use a kernel for grids, sparse graphs and ROS maps, and `"auto"` for
lattices too. `stats.backend` is then `"kernel"`. Results, rounds and budgets are as in the Python
engine, since a kernel returns every few milliseconds to heed deadlines and Ctrl-C.

**When the Python engine answers instead**

- Numba is missing, `NUMBA_DISABLE_JIT=1` is set, or a backend is named.
- The query has `max_evaluations`, `slack`, `edge_floor` or a weight above ε, or is for `paths`.
- A kernel's floats would not do. That is so for a graph whose integer costs sum to 2⁴⁸ or whose
  float costs sum to 10¹⁰⁰, and for a grid with a passable cell above 10¹⁰⁰.

**The first query**

- The first use compiles for some seconds, and later programs load the result from disk in under a
  second. That cache is keyed on all kernel sources. If it is damaged, full or unwritable, the
  kernel is compiled again.
- A grid's first query also builds a table of its jumps, or for `nearfar` of its edges.
- A query with a `time_limit` gives half of it to the compiler and the tables, and then searches
  without jump points, or in Python. Compiling goes on in the background, and the next query goes on
  with the tables. `warm_up()` does both beforehand.

**Grids**

- On a uniform grid with eight neighbours, a query at ε = 1 uses jump points, and `expansions`
  counts those. At a higher ε they take turns with weighted A*. If they finish first, that round has
  `bound` 1 and later ones are skipped.
- `max_expansions`, `keep_explored`, `keep_closest`, a `weight` other than 1 and several goals turn
  jump points off.
- A query above ε = 1 builds only one step of the table of jumps, so call `warm_up()` for repeatable
  paths. After `grid.update`, the table is built again once searches have expanded a quarter of the
  map's cells.
- The first update that gives a uniform grid another cost than 1 or `inf` takes time in proportion
  to the map. `nearfar` and `distances` list the edges again after any update.
- A long search of a grid may expand a few cells twice.

**Memory**

- A domain keeps its searches' working memory between queries. That is up to 16 bytes a state, for
  each query that has run at the same time. A table of jumps takes 16 bytes a cell.
- Grids of about the same size, below four million cells, share that working memory. para keeps it
  for the last two sizes, even after the grids are dropped.
"""

# This module must not import Numba.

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
