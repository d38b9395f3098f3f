"""Advice on the number of workers, from the timings of `para.check`."""

import statistics
from typing import NamedTuple

from para.engine.backends import MOST_WAITING_WORKERS, best_worker_count
from para.workers.base import HAND_OVER
from para.workers.cores import usable_cores

# A heuristic that takes more seconds than this is worth running in the workers.
_WORTH_MOVING = 5 * HAND_OVER


class Cost(NamedTuple):
    """One function's median wall time and CPU time per call, in seconds, and its call count."""

    name: str
    call: float
    cpu: float
    calls: float
    in_workers: bool

    @classmethod
    def of(
        cls, name: str, timings: list[tuple[float, float]], calls: float, in_workers: bool
    ) -> "Cost":
        call, cpu = map(statistics.median, zip(*timings, strict=True))
        return cls(name, call, cpu, calls, in_workers)


def advise(slow: Cost, estimates: list[Cost], awaited: bool, condition: str) -> tuple[int, str]:
    """A worker count, and the reasons in words."""
    shared = [slow, *(cost for cost in estimates if cost.in_workers)]
    calls = sum(cost.calls for cost in shared)
    seconds = sum(cost.call * cost.calls for cost in shared)
    cpu = sum(cost.cpu * cost.calls for cost in shared)
    workers = best_worker_count(seconds / calls, cpu / calls, usable_cores())
    if awaited and workers > 1:  # Coroutines do not need a core each.
        workers = MOST_WAITING_WORKERS
    local = [cost for cost in estimates if not cost.in_workers and cost.call > HAND_OVER]
    # These calls run serially in the planning process, which limits the speed-up.
    if serial := sum(cost.call * cost.calls for cost in local):
        workers = min(workers, round(1 + seconds / serial))
    text = f"{slow.name} takes {slow.call * 1e3:.3g} ms"
    if workers == 1:
        text += ". Workers would not pay here: use one."
    else:
        kind = "computing, so cores are the limit" if cpu > seconds / 2 else "waiting"
        text += f", mostly {kind}. " if len(shared) == 1 else f". The calls are mostly {kind}. "
        text += f"Try workers={workers}: up to {workers} times faster, if {condition}."
    for cost in estimates:
        share = cost.call * cost.calls / ((seconds + serial) or 1)
        took = f" The {cost.name} takes {cost.call * 1e3:.3g} ms a state"
        if cost.in_workers:
            text += f"{took}, in the workers."
        elif cost.call > _WORTH_MOVING and share > 1 / MOST_WAITING_WORKERS:
            moved = best_worker_count(cost.call, cost.cpu, usable_cores())
            text += (
                f"{took}, {share:.0%} of the time, in the planning process, where workers cannot "
                f"share it: wrap it in para.in_workers, and then try workers={moved}."
            )
    return workers, text
