"""Advice on the number of workers, from the timings of `para.check`."""

import statistics
from typing import NamedTuple

from para.engine.backends import MOST_WAITING_WORKERS, best_worker_count
from para.tools.sweep import Sweep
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


def most_workers(slow: Cost, estimates: list[Cost], awaited: bool) -> int:
    """How many workers the calls could keep busy, if the search were wide enough."""
    calls, seconds, cpu, serial = _totals(slow, estimates)
    workers = best_worker_count(seconds / calls, cpu / calls, usable_cores())
    if awaited and workers > 1:  # Coroutines do not need a core each.
        workers = MOST_WAITING_WORKERS
    return min(workers, round(1 + seconds / serial)) if serial else workers


def advise(
    slow: Cost, estimates: list[Cost], awaited: bool, condition: str, sweep: Sweep | None
) -> tuple[int, str]:
    """A worker count, and the reasons in words. Without a sweep, it rests on a `condition`."""
    _, seconds, cpu, serial = _totals(slow, estimates)
    workers = most_workers(slow, estimates, awaited)
    text = f"{slow.name} takes {slow.call * 1e3:.3g} ms"
    if workers == 1:
        text += ". Workers would not pay here: use one."
    else:
        kind = "computing, so cores are the limit" if cpu > seconds / 2 else "waiting"
        several = any(cost.in_workers for cost in estimates)
        text += f". The calls are mostly {kind}. " if several else f", mostly {kind}. "
        if sweep is None or sweep.best is None:
            text += f"Try workers={workers}: up to {workers} times faster, if {condition}."
            text += " para.sweep predicts the gain."
        elif (workers := sweep.best) == 1:
            text += "In the explored part, each call waits for the one before: use one worker."
        else:
            speedup = next(row.speedup for row in sweep if row.workers == workers)
            text += f"Try workers={workers}: up to {speedup:.1f} times faster on the explored part."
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


def _totals(slow: Cost, estimates: list[Cost]) -> tuple[float, float, float, float]:
    """The workers' calls, seconds and CPU seconds, and the seconds that they cannot share."""
    shared = [slow, *(cost for cost in estimates if cost.in_workers)]
    # These calls run serially in the planning process, which limits the speed-up.
    local = [cost for cost in estimates if not cost.in_workers and cost.call > HAND_OVER]
    return (
        sum(cost.calls for cost in shared),
        sum(cost.call * cost.calls for cost in shared),
        sum(cost.cpu * cost.calls for cost in shared),
        sum(cost.call * cost.calls for cost in local),
    )
