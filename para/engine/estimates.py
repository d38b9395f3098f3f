"""The heuristic and the guide: timing them here, or having the workers call them."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from time import perf_counter
from typing import Any

from para.core.ends import each
from para.core.graph import Graph, least_guidance, least_over
from para.core.numeric import HUGE, plain
from para.engine.memory import Question, by_value
from para.errors import brief
from para.workers.base import Task
from para.workers.failure import Failure
from para.workers.jobs import Estimate, Job

HEURISTIC, GUIDE = 0, 1
NAMES = "heuristic", "guide"  # Of the graph's attributes too.
_SAMPLE = 8  # Calls.
_WORTH_TIMING = 20e-6


class Meter:
    """Times one of a graph's estimates. A quick one is only sampled, as the search grows."""

    def __init__(self, graph: Graph, name: str) -> None:
        self._graph, self._name, self._function = graph, name, getattr(graph, name)
        self._total = self._window = self._mean = 0.0
        self._left = self._unseen_from = 0
        self.look()

    @property
    def seconds(self) -> float:
        unseen = 0 if self._left else len(self._graph.states) - self._unseen_from
        return self._total + self._window + unseen * self._mean

    def look(self) -> None:
        graph = self._graph
        due = not self._left and len(graph.states) >= 1.25 * self._unseen_from
        if due and getattr(graph, self._name) is not None:
            self._total, self._left = self.seconds, _SAMPLE
            setattr(graph, self._name, self._timed)

    def _timed(self, state: Any, goal: Any) -> Any:
        began = perf_counter()
        estimate = self._function(state, goal)
        self._window += perf_counter() - began
        self._left -= 1
        if not self._left:
            self._mean = self._window / _SAMPLE
            self._total, self._window = self._total + self._window, 0.0
            if self._mean > _WORTH_TIMING:
                self._left = _SAMPLE
            else:
                self._unseen_from = len(self._graph.states)
                setattr(self._graph, self._name, self._function)
        return estimate


class Wanted:
    """One estimate, and the key of its task. `owner` is the state whose edges first led to it."""

    __slots__ = ("kind", "outcome", "owner", "state", "waiting")

    def __init__(self, kind: int, state: Any) -> None:
        self.kind, self.state, self.owner = kind, state, -1
        self.outcome: Any = None
        self.waiting: list[int] = []


class Estimates:
    """Those that the workers make. The graph's own functions then only look them up."""

    def __init__(self, graph: Graph, job: Job, era: int) -> None:
        self._graph, self._goals, self._era = graph, each(graph.goal), era
        self.kinds = [kind for kind, part in enumerate(job.estimators) if part is not None]
        self._wanted: dict[tuple[int, Any], Wanted] = {}
        self._name: Callable[[Any], Any] = (lambda state: state) if graph.compares_states else id
        self._starts = list(graph.starts) if HEURISTIC in self.kinds else []
        self._goal_name: Any = None
        if HEURISTIC in self.kinds:
            graph.heuristic = self._look_up(HEURISTIC, least_over)
        if GUIDE in self.kinds:
            graph.steer_by(self._look_up(GUIDE, least_guidance))

    def missing(self, edges: Sequence[Any]) -> list[Wanted]:
        """What must be known before these edges can be cached."""
        graph, known, found = self._graph, self._wanted, dict[Wanted, None]()
        kinds = self.kinds if graph.guide is not None else [k for k in self.kinds if k != GUIDE]
        with suppress(Exception):  # The graph will say what is wrong with the edges.
            for state, its_kinds in self._new_states(edges, kinds):
                for kind in its_kinds:
                    name = kind, self._name(state)
                    wanted = known.get(name) or known.setdefault(name, Wanted(kind, state))
                    if wanted.outcome is None:
                        found[wanted] = None
        return list(found)

    def settle_starts(self) -> None:
        """The starts were numbered before any estimate could be made, and are so far at 0."""
        graph, (starts, self._starts) = self._graph, (self._starts, [])
        for s in starts:
            assert graph.heuristic is not None
            if (h := graph.heuristic(graph.states[s], graph.goal)) < HUGE:
                graph.h[s] = h

    def task(self, wanted: Wanted) -> Task:
        return wanted, Estimate(wanted.kind, wanted.state, self._goals)

    def question(self, wanted: Wanted) -> Question:
        """Any change of the world may change an estimate, so it holds for one era."""
        self._goal_name = self._goal_name or by_value(self._goals)
        return Question(wanted.state, (Estimate, wanted.kind, self._era, self._goal_name))

    def _new_states(
        self, edges: Sequence[Any], kinds: list[int]
    ) -> Iterator[tuple[Any, list[int]]]:
        graph = self._graph
        for s in self._starts:
            yield graph.states[s], [HEURISTIC]
        for edge in edges:
            state = edge[0]
            if (
                state not in graph.numbers
                and not plain(edge[1]) >= HUGE
                and not graph.is_goal(state)
            ):
                yield state, kinds

    def _look_up(self, kind: int, least: Callable[..., Any]) -> Callable[[Any, Any], Any]:
        positions = range(len(self._goals))

        def estimate(state: Any, position: int) -> Any:
            outcome = self._wanted[kind, self._name(state)].outcome
            if type(outcome) is Failure:
                raise outcome.explained(f"raised by the {NAMES[kind]} of the state {brief(state)}")
            return outcome[position]

        return least(positions, estimate)  # type: ignore[no-any-return]
