"""Parallel heuristic search for slow successor functions, with a proven cost bound."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from para import classic, nx, plot  # noqa: F401
    from para.diagnosis import check
    from para.distance_map import distances
    from para.domain import Domain
    from para.domains.grid import Grid
    from para.domains.loading import load
    from para.domains.puzzle import SlidingPuzzle
    from para.domains.slow import slowed
    from para.errors import DomainError, FormatError, ParaError, ParaWarning, WorkerError
    from para.planner import Planner, plan
    from para.query import schedule
    from para.result import Result, Solution, Stats, Status
    from para.worker_local import per_worker

# Each name is imported on first use, since every worker process imports this package too.
_HOMES = {
    "diagnosis": ["check"],
    "distance_map": ["distances"],
    "domain": ["Domain"],
    "domains.grid": ["Grid"],
    "domains.loading": ["load"],
    "domains.puzzle": ["SlidingPuzzle"],
    "domains.slow": ["slowed"],
    "errors": ["DomainError", "FormatError", "ParaError", "ParaWarning", "WorkerError"],
    "planner": ["Planner", "plan"],
    "query": ["schedule"],
    "result": ["Result", "Solution", "Stats", "Status"],
    "worker_local": ["per_worker"],
}

__all__ = [
    "Domain",
    "DomainError",
    "FormatError",
    "Grid",
    "ParaError",
    "ParaWarning",
    "Planner",
    "Result",
    "SlidingPuzzle",
    "Solution",
    "Stats",
    "Status",
    "WorkerError",
    "check",
    "distances",
    "load",
    "per_worker",
    "plan",
    "schedule",
    "slowed",
]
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
