"""Parallel heuristic search for slow successor functions, with a proven cost bound."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from para.diagnosis import check
    from para.domain import Domain
    from para.domains.grid import Grid
    from para.domains.loading import load
    from para.domains.slow import slowed
    from para.errors import DomainError, FormatError, ParaError, ParaWarning, WorkerError
    from para.planner import Planner, plan
    from para.query import schedule
    from para.result import Result, Solution, Stats, Status
    from para.worker_local import per_worker

# Each name is imported on first use, since every worker process imports this package too.
_HOMES = {
    "diagnosis": ["check"],
    "domain": ["Domain"],
    "domains.grid": ["Grid"],
    "domains.loading": ["load"],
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
    "Solution",
    "Stats",
    "Status",
    "WorkerError",
    "check",
    "load",
    "per_worker",
    "plan",
    "schedule",
    "slowed",
]
__version__ = "0.1.0"


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(importlib.import_module(f"para.{home}"), name)
            return globals()[name]
    raise AttributeError(f"module 'para' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
