"""The tests that `para.check` makes of what it explored, and its report."""

from collections import deque
from functools import cached_property
from itertools import chain, islice
from time import perf_counter
from typing import Any

from para.classic import astar_search
from para.core.numeric import HUGE, SINGLE_STRETCH, TOLERANCE, at_most, looks_single
from para.domain import actions_of, guide_of, is_lazy, is_slow
from para.engine.backends import job_for
from para.errors import ParaError, brief
from para.tools.advice import Cost, advise, most_workers
from para.tools.exploration import Adjacency, Exploration, edge_text
from para.tools.explored import ExploredGraph
from para.tools.likeness import drifted_pair
from para.tools.report import Report
from para.tools.snapshot import bare, place_of
from para.tools.sweep import Sweep
from para.tools.trial import try_a_worker, try_batches

_PAIRWISE_SOURCES = 25
_UNREPEATABLE = "pickling", "unstable", "successors", "guess", "is_valid"
_MISLEADING = "unstable", "successors", "guess", "is_goal"  # They leave a false graph.


class Survey(Exploration):
    """Each check notes its problems, and may raise `OutOfTime`."""

    _CALL = "Expanding a state"
    _WORKERS_PAY = "the search expands that many states for each step of its path"
    _untried = ""
    _sweep: Sweep | None = None

    def check_drift(self) -> None:
        states = dict.fromkeys([*self._named_goals, *self._h])
        if self._key is None and (pair := drifted_pair(states)):
            self._found(
                "drift",
                f"the states {brief(pair[0])} and {brief(pair[1])} differ only by rounding, and "
                "count as two places; count whole steps, or give the Domain a key that rounds "
                "each state",
                *pair,
            )

    def check_key(self, max_states: int) -> None:
        """If a search would find no path, whether that is since it drops steps within a place."""
        if self._key is None or self._goals or not self._ran_dry or not self._is_repeatable():
            return
        places, seen = set(map(place_of, self._h)), set(self._edges)
        dropped = deque(
            (state, target)
            for state, edges in self._edges.items()
            for target in _stays(state, edges)
        )
        if dropped and places == set(map(place_of, self._starts)):
            self._found_stuck(*dropped[0])
            return
        while dropped and len(seen) < max_states:
            source, state = dropped.popleft()
            if state not in seen and self._h.get(state, 0) < HUGE:
                seen.add(state)
                edges = self._expand(state)
                if not places.issuperset(place_of(target) for target, _ in edges):
                    self._found_stuck(source, state)
                    return
                dropped.extend((state, target) for target in _stays(state, edges))

    def _found_stuck(self, state: Any, target: Any) -> None:
        self._found(
            "key",
            f"{edge_text(state, target)} stays within the key {brief(place_of(state))}, and a "
            "search expands one state of each key, so it gets stuck and finds no path; make the "
            "key finer, or the actions long enough to change it",
            state,
            target,
        )

    def check_heuristic(self) -> None:
        h = self._h
        entering: Adjacency = {}
        for state, edges in self._edges.items():
            for target, cost in edges:
                entering.setdefault(target, []).append((state, cost))
                if self._exceeds(h[state], cost + h[target]):
                    self._found(
                        "inconsistent",
                        f"the heuristic is inconsistent: it drops from {h[state]} to {h[target]} "
                        f"along {edge_text(state, target)}, which costs only {cost}",
                        state,
                        target,
                    )
        keyed_goal = bool(self._key and self._named_goals)
        for state, cost in _distances(entering, self._goals).items():
            if self._exceeds(h[state], cost):
                self._found(
                    "overestimate",
                    f"the heuristic overestimates, so bounds would be false: it is {h[state]} at "
                    f"{brief(state)}, from which the goal costs at most {cost}"
                    + ". Every state with the goal's key is a goal"
                    * keyed_goal,
                    state,
                )

    def check_pairwise(self) -> None:
        if (pairwise := self._domain.pairwise) is None:
            return
        for a in islice(self._edges, 0, None, len(self._edges) // _PAIRWISE_SOURCES + 1):
            for b, cost in _distances(self._edges, [a]).items():
                if b is a or self._h[b] >= HUGE:  # No search asks.
                    continue
                if self._exceeds(estimate := self._ask("pairwise", pairwise, a, b), cost):
                    self._found(
                        "pairwise",
                        f"pairwise overestimates, so bounds would be false: it is {estimate} from "
                        f"{brief(a)} to {brief(b)}, but a path there costs {cost}",
                        a,
                        b,
                    )

    def check_pickling(self) -> None:
        from para.workers.remote import pack_job, require_round_trip

        if self._is_async():  # Nothing travels.
            return
        culprit: tuple[Any, ...] = ()
        try:
            for state in self._h:
                culprit = (state,)
                require_round_trip(state)
                self._watch_the_time()
            culprit = ()
            pack_job(job_for(self._given))
        except ParaError as error:
            self._found("pickling", str(error), *culprit)

    def check_batches(self) -> None:
        if self._is_repeatable():
            for problem in try_batches(self._domain, self._seen, self.deadline):
                self._problems.setdefault(problem.kind, problem)

    def check_worker(self) -> None:
        if self._is_repeatable() and not self._is_async():
            try:
                for problem in try_a_worker(self._given, self._seen, self.deadline):
                    self._problems.setdefault(problem.kind, problem)
            except TimeoutError:
                self._untried = " There was no time to try a worker."

    def sweep_explored(self) -> None:
        """Try worker counts in virtual time, on what has been seen. No slow call is made."""
        slow, estimates = self._costs()
        if slow is None or not self._edges or not self._problems.keys().isdisjoint(_MISLEADING):
            return
        if (most := most_workers(slow, estimates, self._is_async())) > 1:
            self._sweep = self._explored_graph().sweep(most, slow, estimates, self.deadline)

    def report(self) -> Report:
        report = Report(list(self._problems.values()), len(self._edges), bool(self._goals))
        slow, estimates = self._costs()
        report.heuristic_time = sum(cost.call for cost in estimates if cost.name == "heuristic")
        if slow is not None:
            report.workers, advice = advise(
                slow, estimates, self._is_async(), self._WORKERS_PAY, self._sweep
            )
            report.call_time, report.advice = slow.call, advice + self._untried
            if "workers" in self._problems:
                report.workers, report.advice = 1, "Use one worker until that is mended."
        elif self._is_async() and not self._problems and perf_counter() >= self.deadline:
            report.advice = "No call ended within the time limit."
        return report

    def _costs(self) -> tuple[Cost | None, list[Cost]]:
        """Of the slow function, if a call of it has ended, and of the estimates."""
        estimates = [
            Cost.of(name, timings, len(timings), is_slow(function))
            for name, function in (
                ("heuristic", self._given.heuristic),
                ("guide", guide_of(self._given)),
            )
            if (timings := self._timings[name])
        ]
        if not (timings := self._timings["slow"]):
            return None, estimates
        calls = len(timings) / 2  # Each was made twice.
        return Cost.of(self._CALL, timings, calls, True), estimates

    def _explored_graph(self) -> ExploredGraph:
        graph = ExploredGraph(self._edges, self._h, self._starts, self._goals)
        if (actions := self._domain.actions) is not None and not is_lazy(self._domain):
            for state in self._edges:
                self._watch_the_time()
                graph.split(state, len(actions_of(actions, bare(state))))
        return graph

    def _is_async(self) -> bool:
        return self._waiter.has_awaited or job_for(self._given).is_async()

    def _is_repeatable(self) -> bool:
        return self._problems.keys().isdisjoint(_UNREPEATABLE)

    def _exceeds(self, estimate: float, cost: float) -> bool:
        """Beyond the rounding that a search forgives."""
        scale = self._h.get(self._starts[0], 0)
        noise = TOLERANCE * scale if type(estimate) is float and scale < HUGE else 0
        if at_most(estimate - noise, cost):
            return False
        return estimate > cost * SINGLE_STRETCH or not self._has_single_precision

    @cached_property
    def _has_single_precision(self) -> bool:
        costs = (cost for edges in self._edges.values() for _, cost in edges)
        return any(map(looks_single, chain(self._h.values(), costs)))


def _stays(state: Any, edges: list[tuple[Any, float]]) -> list[Any]:
    """The other states of its own place that a state leads to."""
    return [t for t, _ in edges if t != state and place_of(t) == place_of(state)]


def _distances(edges: Adjacency, sources: list[Any]) -> dict[Any, float]:
    """Costs within the explored part, which are upper bounds on the true ones."""

    # Each state is boxed, since its `__eq__` may be unable to compare it with the root.
    def successors(box: tuple[Any, ...]) -> list[tuple[Any, float]]:
        leaving = edges.get(box[0], ()) if box else [(source, 0) for source in sources]
        return [((target,), cost) for target, cost in leaving]

    return {box[0]: cost for box, cost in astar_search(successors, ()).distance.items() if box}
