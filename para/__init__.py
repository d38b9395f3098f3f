"""Parallel heuristic search for problems with a slow part, with a proven cost bound.

Domain                              your problem; `Domain.lazy` if edges are cheap to guess
Grid, SlidingPuzzle, load           built-in problems, and those in files
occupancy_map                       a robot's map from an array, which can be updated
plan, aplan                         one query, which gives a `Result`
Planner                             many queries on the same workers
Search                              a query whose slow calls you make yourself
per_worker, batched, in_workers     how a slow function is to be called
check                               finds mistakes in a domain, and says what workers would gain
sweep                               predicts the time of a query for each number of workers
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from para import classic, nx, plot  # noqa: F401
    from para.core.ends import any_of as any_of
    from para.domain import Domain as Domain
    from para.domains.grid import Grid as Grid
    from para.domains.loading import load as load
    from para.domains.puzzle import SlidingPuzzle as SlidingPuzzle
    from para.domains.ros import occupancy_map as occupancy_map
    from para.domains.slow import slowed as slowed
    from para.errors import (
        DomainError as DomainError,
        FormatError as FormatError,
        ParaError as ParaError,
        ParaWarning as ParaWarning,
        WorkerError as WorkerError,
    )
    from para.functions import (
        batched as batched,
        in_workers as in_workers,
        per_worker as per_worker,
    )
    from para.planner import Planner as Planner, aplan as aplan, plan as plan
    from para.query import schedule as schedule
    from para.result import Result as Result, Solution as Solution, Stats as Stats, Status as Status
    from para.search.public import Search as Search
    from para.search.question import Question as Question
    from para.tools.check import check as check
    from para.tools.distances import distances as distances
    from para.tools.sweep import sweep as sweep

# Each name is imported on first use, since every worker process imports this package too.
_HOMES = {
    "tools.check": ["check"],
    "tools.distances": ["distances"],
    "tools.sweep": ["sweep"],
    "core.ends": ["any_of"],
    "domain": ["Domain"],
    "domains.grid": ["Grid"],
    "domains.loading": ["load"],
    "domains.puzzle": ["SlidingPuzzle"],
    "domains.ros": ["occupancy_map"],
    "domains.slow": ["slowed"],
    "errors": ["DomainError", "FormatError", "ParaError", "ParaWarning", "WorkerError"],
    "planner": ["Planner", "aplan", "plan"],
    "query": ["schedule"],
    "result": ["Result", "Solution", "Stats", "Status"],
    "search.public": ["Search"],
    "search.question": ["Question"],
    "functions": ["batched", "in_workers", "per_worker"],
}
__all__ = sorted(name for names in _HOMES.values() for name in names)
__version__ = "0.1.0"


def __getattr__(name: str) -> Any:
    if name in ("classic", "nx", "plot"):
        return importlib.import_module(f"para.{name}")
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(importlib.import_module(f"para.{home}"), name)
            return globals()[name]
    raise AttributeError(f"module 'para' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
