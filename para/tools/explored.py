"""A sweep of what `para.check` has explored, which calls none of the user's functions."""

import warnings
from collections.abc import Iterable, Mapping
from math import inf
from typing import Any

from para.core.ends import any_of
from para.domain import Domain
from para.engine.backends import job_for
from para.errors import ParaWarning
from para.functions.wrappers import in_workers
from para.query import Query
from para.tools.advice import Cost
from para.tools.snapshot import place_of
from para.tools.sweep import Sweep
from para.tools.virtual import Simulated, fixed_times, simulate

Edges = list[tuple[int, float]]
_MOST_UNSEEN = 0.1  # Of the states that a search expands. With more, it is wider than was seen.
_FEWEST_WITHOUT_A_GOAL = 20  # Fewer states say too little about the rest of the way.


class ExploredGraph:
    """The explored places, by number. One that was met but not expanded is a dead end."""

    def __init__(
        self,
        edges: Mapping[Any, list[tuple[Any, float]]],
        estimates: Mapping[Any, float],
        starts: list[Any],
        goals: list[Any],
    ) -> None:
        self._numbers: dict[Any, int] = {}
        self._edges = {self._number(state): self._numbered(out) for state, out in edges.items()}
        self._estimates = {self._number(state): h for state, h in estimates.items()}
        self._starts, self._goals = list(map(self._number, starts)), set(map(self._number, goals))
        self._guesses: dict[int, Edges] = {}
        self._actions: dict[int, int] = {}

    def add_guesses(self, state: Any, guesses: Iterable[tuple[Any, float]]) -> None:
        """For a lazy domain, in which each call checks one of these."""
        self._guesses[self._number(state)] = self._numbered(guesses)

    def split(self, state: Any, actions: int) -> None:
        """For a domain in which each of a state's actions is a call."""
        self._actions[self._number(state)] = actions

    def sweep(self, most: int, slow: Cost, estimates: list[Cost], deadline: float) -> Sweep | None:
        """Up to `most` workers. None if too little was explored to tell, or the time ran out."""
        if not self._goals and len(self._edges) < _FEWEST_WITHOUT_A_GOAL:
            return None
        shared = [cost.call for cost in estimates if cost.in_workers]
        domain, query = self._domain(bool(shared)), Query(keep_explored=True)
        calls_in_state = max(1, sum(self._actions.values()) / len(self._edges))
        answer = fixed_times(
            job_for(domain),
            lambda kind: sum(shared) if kind == "heuristic" else slow.call / calls_in_state,
        )
        counts = sorted({*(2**power for power in range(most.bit_length())), most})
        start = any_of(self._starts)
        runs: dict[int, Simulated] = {}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ParaWarning)  # The report names a faulty heuristic.
            for size in counts:
                runs[size] = simulate(
                    domain, start, -1, query, size, answer, overheads=False, deadline=deadline
                )
                if size == 1 and not self._covers(runs[1].result.explored):
                    return None
        rows = Sweep(runs, counts)
        return rows if all(row.finished for row in rows) else None

    def _covers(self, expanded: list[int]) -> bool:
        unseen = sum(s not in self._edges and s not in self._goals for s in expanded)
        return unseen <= _MOST_UNSEEN * len(expanded)

    def _domain(self, slow_estimates: bool) -> Domain:
        def estimate(s: int, goal: int) -> float:
            return self._estimates.get(s, inf)  # A state without one was only ever guessed.

        def is_goal(s: int, goal: int) -> bool:
            return s in self._goals

        def edges(s: int) -> Edges:
            return self._edges.get(s, [])

        def guesses(s: int) -> Edges:
            return self._guesses.get(s, [])

        def check(s: int, target: int) -> bool:
            return any(t == target for t, _ in edges(s))

        def actions(s: int) -> range:
            return range(self._actions.get(s, 1))

        def evaluate(s: int, action: int) -> tuple[int, float] | None:
            return edges(s)[action] if action < len(edges(s)) else None

        heuristic = in_workers(estimate) if slow_estimates else estimate
        if self._guesses:
            return Domain.lazy(guesses, check, heuristic, is_goal=is_goal)
        if self._actions:
            return Domain.from_edges(actions, evaluate, heuristic, is_goal=is_goal)
        return Domain(edges, heuristic, is_goal=is_goal)

    def _number(self, state: Any) -> int:
        return self._numbers.setdefault(place_of(state), len(self._numbers))

    def _numbered(self, edges: Iterable[tuple[Any, float]]) -> Edges:
        return [(self._number(target), cost) for target, cost in edges]
