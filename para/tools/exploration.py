"""The exploration behind `para.check`: what it saw, and the faults that it met on the way."""

import contextlib
import copy
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable
from functools import partial
from heapq import heappop, heappush
from math import inf
from time import perf_counter
from typing import Any, TypeVar

from para.core.ends import AnyOf, each
from para.core.graph import Graph
from para.core.keyed.graph import KeyedGraph
from para.core.numeric import HUGE, at_most, plain, rounded_below, widened
from para.domain import Domain, guide_of, space_of
from para.engine.backends import job_for
from para.errors import ParaError, brief
from para.functions.objects import current_objects
from para.functions.returned import as_list, squeezed
from para.functions.wrappers import prepare
from para.space import within
from para.tools.blocking import OutOfTime, Waiter
from para.tools.likeness import difference
from para.tools.report import Problem
from para.tools.snapshot import Snapshot, bare, place_of
from para.tools.trial import Seen
from para.workers.stopwatch import Stopwatch

T = TypeVar("T")
Adjacency = dict[Any, list[tuple[Any, float]]]


class Spoiled(BaseException):
    """States have changed since they were met, so nothing more can be learned from them."""


class Exploration:
    """With a key, every state in here is a `Snapshot`."""

    def __init__(self, domain: Domain, start: Any, goal: Any, waiter: Waiter) -> None:
        self._given, self._domain, self._waiter = domain, waiter.plain(domain), waiter
        self._heuristic, self._key = self._domain.heuristic, space_of(domain).key
        self._latest: list[Any] = []  # What the last call returned.
        self._problems: dict[str, Problem] = {}
        self._edges: Adjacency = {}
        self._h: dict[Any, float] = {}
        self._first_met: dict[Any, Any] = {}
        self._goals: list[Any] = []
        self._ran_dry = False  # Whether every place that was met has been expanded.
        self.deadline = inf
        self._timings: dict[str, list[tuple[float, float]]] = defaultdict(list)
        self._set_ends(start, goal)

    def _set_ends(self, start: Any, goal: Any) -> None:
        self._start, self._goal = start, goal
        self._starts = [self._hold(self._spare(state)) for state in each(start)]
        self._named_goals = [] if self._given.is_goal else list(map(self._hold, each(goal)))
        self._goal_places = set(map(place_of, self._named_goals))
        self._seen = Seen(self._edges, {}, each(goal), {})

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

        for start in self._starts:
            arrive(start)
        expanded = set()
        while by_estimate and by_arrival and len(self._edges) < max_states:
            state = by_arrival.popleft() if len(self._edges) % 4 == 3 else heappop(by_estimate)[2]
            if place_of(state) not in expanded:
                expanded.add(place_of(state))
                edges = self._expand(state)
                for target, _ in edges:
                    arrive(target)
                self._edges[state] = edges  # Only now, since the time may run out half way.
        self._require_unchanged(self._h)
        self._ran_dry = expanded.issuperset(place_of(state) for *_, state in by_estimate)

    def _meet(self, state: Any) -> bool:
        """Whether a search would expand this state. It expands no goal and no dead end."""
        goal, heuristic = self._goal, self._heuristic
        self._watch_the_time()
        at_goal = place_of(state) in self._goal_places
        if test := self._domain.is_goal:
            at_goal = any(
                self._ask("is_goal", lambda a, b: bool(test(a, b)), state, one)
                for one in each(goal)
            )
        h: float = 0
        if heuristic and at_goal:
            with contextlib.suppress(Exception):  # No search asks about a goal.
                h = max(0, plain(heuristic(bare(state), goal)))
        elif heuristic:
            h = self._ask("heuristic", heuristic, state, goal)
            if "heuristic" not in self._problems:
                self._seen.estimates[state] = h
        if not at_goal and h < HUGE and (guide := guide_of(self._domain)):
            self._ask("guide", partial(_any_number, guide), state, each(goal)[0])
        self._h[state], self._first_met[state] = h, state
        self._goals += [state] * bool(at_goal)
        return not at_goal and h < HUGE

    def _hold(self, state: Any) -> Any:
        return state if self._key is None else Snapshot(state, self._key)

    def _spare(self, state: Any) -> Any:
        """A copy if it can be had, so that a faulty function cannot change the caller's start."""
        if self._key is not None:
            with contextlib.suppress(Exception):
                if self._hold(twin := copy.deepcopy(state)) == self._hold(state):
                    return twin
        return state

    def _require_unchanged(self, states: Iterable[Any]) -> None:
        for state in states if self._key else ():
            if state.is_outdated():
                self._found(
                    "mutation",
                    f"a state with the key {brief(state.place)} later became {brief(state)}; the "
                    "slow function must leave its argument alone and never reuse what it has "
                    "returned, so copy arrays on the way in and out",
                    state,
                )
                raise Spoiled

    def _compare(self, known: Any, state: Any) -> None:
        if self._key or "equality" in self._problems:
            return
        if (where := difference(known, state)) is not None:
            self._found(
                "equality",
                f"the states {brief(known)} and {brief(state)} are equal, but differ in "
                f"state{where}; a search keeps whichever it met first, so a path may join parts "
                "of different ways. Compare all that matters, and keep the rest out of the state",
                known,
                state,
            )

    def _watch_the_time(self) -> None:
        if perf_counter() >= self.deadline:
            raise OutOfTime

    def _ask(self, name: str, function: Callable[[Any, Any], float], a: Any, b: Any) -> float:
        self._watch_the_time()
        try:
            answer = self._timed(partial(function, bare(a), bare(b)), name)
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
            if not at_most(least := self._domain.min_edge_cost, cost) and not rounded_below(
                cost, least
            ):
                self._found(
                    "min_edge_cost",
                    f"min_edge_cost is {least}, but {edge_text(state, target)} costs {cost}",
                    state,
                    target,
                )
        return first

    def _call(self, state: Any) -> list[tuple[Any, float]]:
        prepare(job_for(self._domain))
        successors = self._successors(state)
        self._require_unchanged([state, *self._latest])
        graph = (  # For the same complaints as a search would make.
            Graph(state, AnyOf(()))
            if self._key is None
            else KeyedGraph(self._key, bare(state), AnyOf(()))
        )
        graph.add_starts()
        graph.store(0, successors)
        edges = [(self._hold(t), c) for t, cost, *_ in successors if (c := plain(cost)) < HUGE]
        self._latest = [target for target, _ in edges]
        return edges

    def _successors(self, state: Any) -> list[Any]:
        return self._timed(lambda: as_list(self._domain.successors(bare(state)), state))

    def _timed(self, call: Callable[[], T], name: str = "slow") -> T:
        self._watch_the_time()
        set_up_time, stopwatch = self._set_up_time(), Stopwatch()
        returned = call()
        _, cpu, waited = stopwatch.read()
        if self._set_up_time() == set_up_time:  # A call that ran a factory is no sample.
            self._timings[name].append((cpu + waited, cpu))
        return returned

    def _set_up_time(self) -> float:
        return current_objects().set_up_time + self._waiter.objects.set_up_time

    def _found(self, kind: str, message: str, *states: Any) -> None:
        self._problems.setdefault(kind, Problem(kind, message, tuple(map(bare, states))))


def edge_text(state: Any, target: Any) -> str:
    return f"the edge {brief(state)} -> {brief(target)}"


def _any_number(guide: Callable[[Any, Any], Any], state: Any, goal: Any) -> Any:
    """A search takes even NaN from a guide."""
    estimate = guide(state, goal)
    return 0 if isinstance(widened(squeezed(estimate)), float) else estimate
