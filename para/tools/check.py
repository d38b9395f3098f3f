"""`para.check`: a short exploration that looks for whatever would spoil a search."""

import contextlib
import operator
import statistics
from collections import Counter, deque
from collections.abc import Callable
from functools import partial
from heapq import heappop, heappush
from itertools import islice
from math import inf
from time import perf_counter
from typing import Any, TypeVar

from para.classic import astar_search
from para.core.graph import Graph
from para.core.lazy.edges import GuessTooHighError
from para.core.numeric import HUGE, TOLERANCE, at_most, plain
from para.domain import Domain, actions_of, endpoints, is_lazy, require_domain
from para.engine.backends import best_worker_count
from para.engine.needs import job_for
from para.errors import ParaError, brief
from para.functions import as_list, prepare
from para.query import count, number
from para.space import within
from para.tools.likeness import difference, drifted_pair
from para.tools.report import Problem, Report
from para.tools.trial import try_a_worker
from para.workers.cores import usable_cores
from para.workers.stopwatch import Stopwatch

_PAIRWISE_SOURCES = 25
T = TypeVar("T")
Adjacency = dict[Any, list[tuple[Any, float]]]


def check(
    domain: Domain, start: Any, goal: Any, *, max_states: int = 300, time_limit: float = 5
) -> Report:
    """Explore a little, and report what would spoil a search.

    Each state's successors are computed twice; in a lazy domain, each of its edges is checked
    twice. A worker process then computes them again. A clean report is evidence and not proof,
    since most states go unseen. Like a search, it expands no goal and no dead end. `time_limit` is
    seen between calls.

    >>> import para
    >>> too_sure = para.Domain(lambda n: [(n + 1, 1)], lambda n, goal: 2 * (goal - n))
    >>> [problem.kind for problem in para.check(too_sure, 0, 5).problems]
    ['inconsistent', 'overestimate']
    """
    require_domain(domain)
    max_states = count("max_states", max_states, 1)
    began, seconds = perf_counter(), number("time_limit", time_limit, 0, inf)
    survey = (_LazySurvey if is_lazy(domain) else _Survey)(domain, *endpoints(domain, start, goal))
    for share, stage in (
        (0.6, partial(survey.explore, max_states)),
        (1, survey.check_heuristic),
        (1, survey.check_drift),
        (0.7, survey.check_pairwise),
        (1, survey.check_pickling),
        (1, survey.check_worker),
    ):
        survey.deadline = began + share * seconds
        with contextlib.suppress(_OutOfTime):
            stage()
    return survey.report()


class _OutOfTime(BaseException):
    """Not an `Exception`, which would be taken for one from the user's function."""


class _Survey:
    _CALL = "Expanding a state"
    _WORKERS_PAY = "the search expands that many states for each step of its path"

    def __init__(self, domain: Domain, start: Any, goal: Any) -> None:
        self._domain, self._start, self._goal = domain, start, goal
        self._heuristic = domain.heuristic
        self._problems: dict[str, Problem] = {}
        self._edges: Adjacency = {}
        self._h: dict[Any, float] = {}
        self._first_met: dict[Any, Any] = {}
        self._goals: list[Any] = []
        self.deadline, self._untried = inf, ""
        self._timings: list[tuple[float, float]] = []

    def explore(self, max_states: int) -> None:
        """By turns greedily, to reach the goal and so expose overestimates, and breadth first."""
        self._heuristic = within(
            lambda: self.deadline - perf_counter(), self._heuristic, self._start, self._goal
        )
        by_estimate: list[tuple[float, int, Any]] = []
        by_arrival: deque[Any] = deque()

        def arrive(state: Any) -> None:
            if state in self._first_met:
                self._compare(self._first_met[state], state)
            elif self._meet(state):
                heappush(by_estimate, (self._h[state], len(self._h), state))
                by_arrival.append(state)

        arrive(self._start)
        while by_estimate and by_arrival and len(self._edges) < max_states:
            state = by_arrival.popleft() if len(self._edges) % 4 == 3 else heappop(by_estimate)[2]
            if state not in self._edges:
                edges, self._edges[state] = self._expand(state), []
                for target, cost in edges:
                    arrive(target)
                    self._edges[state].append((target, cost))

    def check_drift(self) -> None:
        goal = [] if self._domain.is_goal else [self._goal]
        if pair := drifted_pair(dict.fromkeys([*goal, *self._h])):
            self._found(
                "drift",
                f"the states {brief(pair[0])} and {brief(pair[1])} differ only by rounding, and "
                "count as two places; count whole steps, or round each state",
                *pair,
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
                        f"along {_edge(state, target)}, which costs only {cost}",
                        state,
                        target,
                    )
        for state, cost in _distances(entering, self._goals).items():
            if self._exceeds(h[state], cost):
                self._found(
                    "overestimate",
                    f"the heuristic overestimates, so bounds would be false: it is {h[state]} at "
                    f"{brief(state)}, from which the goal costs at most {cost}",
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

        culprit: tuple[Any, ...] = ()
        try:
            for state in self._h:
                culprit = (state,)
                require_round_trip(state)
                self._watch_the_time()
            culprit = ()
            pack_job(job_for(self._domain))
        except ParaError as error:
            self._found("pickling", str(error), *culprit)

    def check_worker(self) -> None:
        if self._problems.keys().isdisjoint(("pickling", "unstable", "successors", "guess")):
            try:
                for problem in try_a_worker(self._domain, self._edges, self.deadline):
                    self._problems.setdefault(problem.kind, problem)
            except TimeoutError:
                self._untried = " There was no time to try a worker."

    def report(self) -> Report:
        report = Report(list(self._problems.values()), len(self._edges), bool(self._goals))
        if self._timings:
            call, cpu = map(statistics.median, zip(*self._timings, strict=True))
            report.call_time, report.workers = call, best_worker_count(call, cpu, usable_cores())
            report.advice = self._advice(call, cpu, report.workers) + self._untried
            if "workers" in self._problems:
                report.workers, report.advice = 1, "Use one worker until that is mended."
        return report

    def _meet(self, state: Any) -> bool:
        """Whether a search would expand this state. It expands no goal and no dead end."""
        domain, goal = self._domain, self._goal
        test, heuristic = domain.is_goal or operator.eq, self._heuristic
        at_goal = self._ask("is_goal", lambda a, b: bool(test(a, b)), state, goal)
        h: float = 0
        if heuristic and at_goal:
            with contextlib.suppress(Exception):  # No search asks about a goal.
                h = max(0, plain(heuristic(state, goal)))
        elif heuristic:
            h = self._ask("heuristic", heuristic, state, goal)
        self._h[state], self._first_met[state] = h, state
        self._goals += [state] * bool(at_goal)
        return not at_goal and h < HUGE

    def _compare(self, known: Any, state: Any) -> None:
        if "equality" not in self._problems and (where := difference(known, state)) is not None:
            self._found(
                "equality",
                f"the states {brief(known)} and {brief(state)} are equal, but differ in "
                f"state{where}; a search keeps whichever it met first, so a path may join parts "
                "of different ways. Compare all that matters, and keep the rest out of the state",
                known,
                state,
            )

    def _exceeds(self, estimate: float, cost: float) -> bool:
        """Beyond the rounding that a search forgives."""
        scale = self._h.get(self._start, 0)
        noise = TOLERANCE * scale if type(estimate) is float and scale < HUGE else 0
        return not at_most(estimate - noise, cost)

    def _watch_the_time(self) -> None:
        if perf_counter() >= self.deadline:
            raise _OutOfTime

    def _ask(self, name: str, function: Callable[[Any, Any], float], a: Any, b: Any) -> float:
        self._watch_the_time()
        try:
            answer = function(a, b)
            if (value := plain(answer)) == value:
                return max(value, 0)
            outcome = f"is {brief(answer)}, not a number"
        except Exception as error:
            outcome = f"raised {error!r}"
        self._found(name, f"{name}({brief(a)}, {brief(b)}) {outcome}", a)
        return 0

    def _expand(self, state: Any) -> list[tuple[Any, float]]:
        try:
            first, second = self._call(state), self._call(state)
        except Exception as error:
            said = str(error) if isinstance(error, ParaError) else repr(error)
            self._found("successors", f"expanding {brief(state)} failed: {said}", state)
            return []
        if Counter(first) != Counter(second):
            self._found(
                "unstable",
                f"the successors of {brief(state)} differ between calls: "
                f"{brief(first)}, then {brief(second)}",
                state,
            )
        elif first != second:
            self._found(
                "order",
                f"the successors of {brief(state)} change their order between calls, so equally "
                "good paths may differ from run to run; sort them",
                state,
            )
        for target, cost in first:
            if not at_most(self._domain.min_edge_cost, cost):
                self._found(
                    "min_edge_cost",
                    f"min_edge_cost is {self._domain.min_edge_cost}, "
                    f"but {_edge(state, target)} costs {cost}",
                    state,
                    target,
                )
        return first

    def _call(self, state: Any) -> list[tuple[Any, float]]:
        prepare(job_for(self._domain))
        successors = self._successors(state)
        graph = Graph(state, object())  # For the same complaints as a search would make.
        graph.store(0, successors)
        if isinstance(fault := graph.faults.get(0), BaseException):
            raise fault
        return [(target, c) for target, cost, *_ in successors if (c := plain(cost)) < HUGE]

    def _successors(self, state: Any) -> list[Any]:
        return self._timed(lambda: as_list(self._domain.successors(state), state))

    def _timed(self, call: Callable[[], T]) -> T:
        self._watch_the_time()
        stopwatch = Stopwatch()
        returned = call()
        _, cpu, waited = stopwatch.read()
        self._timings.append((cpu + waited, cpu))
        return returned

    def _advice(self, call: float, cpu: float, workers: int) -> str:
        took = f"{self._CALL} takes {call * 1e3:.3g} ms"
        if workers == 1:
            return f"{took}. Workers would not pay here: use one."
        kind = "computing, so cores are the limit" if cpu > call / 2 else "waiting"
        return (
            f"{took}, mostly {kind}. Try workers={workers}: up to {workers} times faster, "
            f"if {self._WORKERS_PAY}."
        )

    def _found(self, kind: str, message: str, *states: Any) -> None:
        self._problems.setdefault(kind, Problem(kind, message, states))


class _LazySurvey(_Survey):
    """The heuristic is judged on checked edges alone, since it may know more than the guesses."""

    _CALL = "Checking an edge"
    _WORKERS_PAY = "checks take most of the time, which workers='auto' measures"

    def __init__(self, domain: Domain, start: Any, goal: Any) -> None:
        super().__init__(domain, start, goal)
        self._verdicts: dict[Any, tuple[list[Any], list[float]]] = {}

    def _successors(self, state: Any) -> list[Any]:
        assert self._domain.actions is not None
        guesses = actions_of(self._domain.actions, state)
        edges = [self._check(state, guess) for guess in guesses]
        hoped = [tuple(guess[:2]) for guess in guesses]
        costs = [edge[1] if edge else inf for edge in edges]
        hoped_before, costs_before = self._verdicts.setdefault(state, (hoped, costs))
        if hoped == hoped_before:
            for (target, _), before, now in zip(hoped, costs_before, costs, strict=True):
                if before != now:
                    self._found(
                        "unstable",
                        f"the check of {_edge(state, target)} changed its mind: "
                        f"{_verdict(before)}, then {_verdict(now)}",
                        state,
                        target,
                    )
        return [edge for edge in edges if edge]

    def _check(self, state: Any, guess: Any) -> Any:
        assert self._domain.evaluate is not None
        try:
            return self._timed(partial(self._domain.evaluate, state, guess))
        except GuessTooHighError as error:
            self._found("guess", str(error), state, guess[0])
            return guess  # The edge exists, so there is more to explore.


def _verdict(cost: float) -> str:
    return "no edge" if cost == inf else f"a cost of {cost}"


def _edge(state: Any, target: Any) -> str:
    return f"the edge {brief(state)} -> {brief(target)}"


def _distances(edges: Adjacency, sources: list[Any]) -> dict[Any, float]:
    """Costs within the explored part, which are upper bounds on the true ones."""
    root = object()
    joined = {**edges, root: [(source, 0) for source in sources]}
    found = astar_search(lambda state: joined.get(state, ()), root)
    return {state: cost for state, cost in found.distance.items() if state is not root}
