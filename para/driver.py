"""Moving a search forward by one short step, with whatever evaluates its states."""

from __future__ import annotations

from time import perf_counter, thread_time

from para.algorithms import SPECULATIVE
from para.core.search import GraphSearch, Phase, Search
from para.core.serial import SerialSearch
from para.crew import MEASURING_TIME, WORTH_SHARING, Crew
from para.direct import DirectCalls
from para.domain import Actions, Domain, Groundwork
from para.result import Stats
from para.supply import EdgeSupply, Supply
from para.workers.base import Workers
from para.workers.inline import InlineWorkers


class Driver:
    """Drives a search that needs no workers, such as a compiled one."""

    def __init__(self, search: Search, algorithm: str) -> None:
        self.search, self.algorithm = search, algorithm

    def step(self, until: float) -> None:
        """Do some work, and return soon after `perf_counter` reaches `until` at the latest."""
        self.search.advance(0)

    def interrupt(self) -> None:
        """Make the current or next `step` return. Safe in any thread."""

    def close(self) -> None:
        self.search.close()

    def stats(self, wall_time: float) -> Stats:
        return Stats(self.algorithm, "kernel", 1, self.search.expansions, wall_time, wall_time)


class WorkerDriver(Driver):
    """Drives a search whose states are evaluated by a planner's crew."""

    search: GraphSearch
    groundwork: Groundwork | None = None  # Held for as long as the heuristic is in use.

    def __init__(
        self, search: GraphSearch, algorithm: str, domain: Domain, crew: Crew, one_round: bool
    ) -> None:
        super().__init__(search, algorithm)
        self._crew = crew
        self._supply = supply_for(algorithm, search, crew.workers, domain.actions)
        self._started = False
        # Workers count these over all queries.
        self._blocked_offset = -crew.workers.blocked_time
        self._call_time_offset = -crew.workers.call_time
        self._direct: DirectCalls | None = None
        if self._is_inline() and type(search) is SerialSearch and domain.actions is None:
            self._direct = DirectCalls(search, domain.successors, one_round)

    def step(self, until: float) -> None:
        if not self._crew.measuring:
            self._step(until)
            return
        calls, call_time = self._evaluations(), self._call_time()
        began, cpu_began = perf_counter(), thread_time()
        slow_so_far = call_time > calls * WORTH_SHARING or not calls
        self._step(min(until, began + MEASURING_TIME) if slow_so_far else until)
        waited = (perf_counter() - began) - (thread_time() - cpu_began)
        self._crew.observe(self._evaluations() - calls, self._call_time() - call_time, waited)
        if self._supply.workers is not self._crew.workers:
            self._call_time_offset += self._supply.workers.call_time
            self._blocked_offset += self._supply.workers.blocked_time
            self._supply.workers = self._crew.workers
            self._started = False

    def interrupt(self) -> None:
        if self._direct is not None:
            self._direct.interrupt()
        self._supply.workers.wake()

    def close(self) -> None:
        self._supply.workers.abandon()

    def stats(self, wall_time: float) -> Stats:
        search, supply = self.search, self._supply
        waited = supply.workers.blocked_time + self._blocked_offset
        waited += self._direct.seconds if self._direct else 0
        serial = self.algorithm in SPECULATIVE and self._is_inline()
        return Stats(
            algorithm="astar" if serial else self.algorithm,
            backend=supply.workers.name,
            workers=supply.workers.size,
            expansions=search.expansions,
            wall_time=wall_time,
            coordinator_time=max(0.0, wall_time - waited),
            pairwise_calls=search.pairwise_calls,
            evaluations=self._evaluations(),
            wasted_evaluations=supply.wasted_evaluations() if supply.evaluations else 0,
            worker_time=self._call_time(),
            workers_lost=supply.workers_lost,
        )

    def _step(self, until: float) -> None:
        search, supply = self.search, self._supply
        if self._direct is not None and self._is_inline():
            self._direct.run(until)
            return
        if not self._started:
            self._started = True
            supply.start()
            return  # Starting may have used up a wake-up, so the coordinator must look again.
        if needed := search.advance(supply.room()):
            supply.request(needed)
        if search.phase is Phase.WAITING:
            supply.exchange(until)

    def _is_inline(self) -> bool:
        return type(self._supply.workers) is InlineWorkers

    def _evaluations(self) -> int:
        return self._supply.evaluations + (self._direct.calls if self._direct else 0)

    def _call_time(self) -> float:
        by_workers = self._supply.workers.call_time + self._call_time_offset
        return by_workers + (self._direct.seconds if self._direct else 0)


def supply_for(
    algorithm: str, search: GraphSearch, workers: Workers, actions: Actions | None
) -> Supply:
    supply = EdgeSupply if algorithm == "edge" else Supply
    return supply(search, workers, actions, speculate=algorithm in SPECULATIVE)
