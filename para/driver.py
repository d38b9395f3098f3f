"""Moving a search forward by one short step, with whatever evaluates its states."""

from __future__ import annotations

from math import inf
from time import perf_counter, thread_time

from para.calls import as_list
from para.core.graph import Edges
from para.core.search import GraphSearch, Phase, Search
from para.core.serial import SerialSearch
from para.crew import MEASURING_TIME, Crew
from para.domain import Domain
from para.result import Stats
from para.supply import EdgeSupply, Supply, explain
from para.workers.failure import Failure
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
        """The query is over."""

    def stats(self, wall_time: float) -> Stats:
        return Stats(self.algorithm, "kernel", 1, self.search.expansions, wall_time, wall_time)


class WorkerDriver(Driver):
    """Drives a search whose states are evaluated by a planner's crew."""

    search: GraphSearch

    def __init__(
        self, search: GraphSearch, algorithm: str, domain: Domain, crew: Crew, speculate: bool
    ) -> None:
        super().__init__(search, algorithm)
        self._crew, self._domain = crew, domain
        supply = EdgeSupply if algorithm == "edge" else Supply
        self._supply = supply(search, crew.workers, domain.actions, speculate)
        self._started = False
        self._call_time_before = crew.workers.call_time
        self._earlier_call_time = 0.0
        self._waited = 0.0
        self._measured = self._measured_cpu = 0.0
        self._interrupted = False
        self._until = inf
        self._fetched = 0
        self._fetch_time = 0.0
        inline = type(crew.workers) is InlineWorkers
        # With nobody to hand a task to, the serial search calls the function itself.
        self._direct = inline and type(search) is SerialSearch and domain.actions is None
        self._graph, self._successors = search.graph, domain.successors
        self._set_fetch()

    def step(self, until: float) -> None:
        if not self._crew.measuring:
            self._step(until)
            return
        began, cpu_began = perf_counter(), thread_time()
        self._step(min(until, began + MEASURING_TIME))
        self._measured += perf_counter() - began
        self._measured_cpu += thread_time() - cpu_began
        seconds = self._call_time()
        if seconds >= MEASURING_TIME and self.search.phase in (Phase.RUNNING, Phase.WAITING):
            waiting = max(0.0, self._measured - self._measured_cpu)
            self._crew.decide(self._evaluations(), seconds, max(0.0, seconds - waiting))
            self._switch_workers()

    def interrupt(self) -> None:
        self._interrupted = True
        self._until = -inf
        self._supply.workers.wake()

    def close(self) -> None:
        self._direct = False
        self._set_fetch()  # Ends a reference cycle, so that a large graph is freed at once.
        self._supply.workers.abandon()

    def stats(self, wall_time: float) -> Stats:
        search, supply = self.search, self._supply
        serial = self.algorithm in ("runahead", "edge") and type(supply.workers) is InlineWorkers
        return Stats(
            algorithm="astar" if serial else self.algorithm,
            backend=supply.workers.name,
            workers=supply.workers.size,
            expansions=search.expansions,
            wall_time=wall_time,
            coordinator_time=max(0.0, wall_time - self._waited - self._fetch_time),
            pairwise_calls=search.pairwise_calls,
            evaluations=self._evaluations(),
            wasted_evaluations=supply.wasted_evaluations() if supply.evaluations else 0,
            worker_time=self._call_time(),
            workers_lost=supply.workers_lost,
        )

    def _step(self, until: float) -> None:
        search, supply = self.search, self._supply
        if self._direct:
            self._until = until
            if not self._interrupted:
                search.advance(0)
            return
        if not self._started:
            self._started = True
            supply.start()
        if needed := search.advance(supply.room()):
            supply.request(needed)
        if search.phase is Phase.WAITING:
            self._waited += supply.exchange(until)

    def _fetch(self, s: int) -> Edges | None:
        began = perf_counter()
        if began >= self._until:
            return None
        graph = self._graph
        state = graph.states[s]
        self._fetched += 1
        try:
            successors = self._successors(state)
            if type(successors) is not list:
                successors = as_list(successors, state)
        except Exception as error:
            return graph.fail(s, explain(Failure(error), state))
        self._fetch_time += perf_counter() - began
        return graph.store(s, successors)

    def _set_fetch(self) -> None:
        if isinstance(self.search, SerialSearch):
            self.search.fetch = self._fetch if self._direct else None

    def _switch_workers(self) -> None:
        supply, hired = self._supply, self._crew.workers
        if supply.workers is not hired:
            self._earlier_call_time = supply.workers.call_time - self._call_time_before
            self._call_time_before = 0.0
            supply.workers = hired
            self._direct = self._started = False
            self._set_fetch()

    def _evaluations(self) -> int:
        return self._fetched + self._supply.evaluations

    def _call_time(self) -> float:
        by_workers = self._supply.workers.call_time - self._call_time_before
        return self._fetch_time + self._earlier_call_time + by_workers
