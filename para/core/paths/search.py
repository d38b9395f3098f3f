"""The search for the next cheapest path."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from heapq import heapify, heappop, heappush
from itertools import count
from math import inf
from typing import Any

from para.core.algorithm import STRIDE, GraphAlgorithm, Phase, Scout
from para.core.graph import Graph
from para.core.numeric import at_most, snap
from para.core.paths.branches import ORIGIN, Branch, Step
from para.core.rounds import Best
from para.core.scout import StateScout

Entry = tuple[float, float, int, Branch, Step]  # f, what breaks ties, and the arrival number.
_FRONT = 4  # Entries of OPEN that the scout considers, for each call that can be made at once.


class PathSearch(GraphAlgorithm):
    """Each round ends at the goal of one more path.

    A branch reopens a state that it reaches more cheaply, so the heuristic need not be consistent.
    The inherited `g` is the least over all branches, and serves only the scout.

    Attributes:
        latest: The path of the round that has just ended.
    """

    is_serial = True

    def __init__(self, graph: Graph) -> None:
        super().__init__(graph, 1, 1)
        self.open: list[Entry] = []
        self.phase, self.goal, self._arrivals = Phase.RUNNING, None, count()
        self.latest = self._cheapest = Best([], inf, None)
        self._least_pruned: float = inf  # The f of a state that lost its place to another.
        self._to_go: list[float] = graph.column(0)  # Better estimates than h. See `_learn`.
        self._expanded: list[int] = []
        self.steps = self._learned_at = 0  # Expansions, with those that a branch has repeated.
        self._has_repeated = False
        self._begin(Branch(Step(ORIGIN, 0, None, 0), {}, -1, frozenset()))

    def advance(self, room: int) -> Sequence[int]:
        self.phase = Phase.RUNNING
        for _ in range(STRIDE):
            if self._has_repeated and self.steps - self._learned_at > len(self._expanded):
                self._learn()
            if (entry := self._first()) is None:
                self.phase = Phase.EXHAUSTED
                return ()
            if (needs := self._take(entry[3], entry[4])) is not None:
                return needs
        return ()

    def scout(self) -> Scout:
        return StateScout(self) if self.graph.compares_states else FrontScout(self)

    def need_of(self, step: Step) -> int | None:
        """What would have to be met before this step could be expanded."""
        s = step.state
        return s if self.graph.edges[s] is None and s not in self.graph.goals else None

    def parent(self, need: int) -> None:
        return None

    def thaw(self, epsilon: float, w: float) -> None:
        self.phase = Phase.RUNNING

    def unexpanded(self) -> Iterable[int]:
        return [entry[4].state for entry in self.open]

    def best_cost(self) -> float:
        return self._cheapest.cost

    def best_path(self) -> tuple[list[Any], float]:
        return self._cheapest.path, self._cheapest.cost

    def best_actions(self) -> list[Any] | None:
        return self._cheapest.actions

    def lower_bound(self) -> float:
        to_come = inf
        if not self._cheapest.path and self.open:
            to_come = min([step.g + self._estimate(step.state) for *_, step in self.open])
        return min(self._cheapest.cost, self._least_pruned, to_come)

    def _edges_from(self, s: int) -> Iterator[tuple[int, float, float]]:
        """The target and the cost of each, and what a `Step` knows it by."""
        return ((t, c, c) for t, c in self.graph.edges_from(s))

    def _action(self, step: Step) -> Any:
        assert step.before is not None
        return self.graph.action(step.before.state, step.state, step.edge)

    def _take(self, branch: Branch, step: Step) -> Sequence[int] | None:
        """Deal with the first entry of OPEN. None means that the search can go on."""
        s = step.state
        if s in self.graph.goals:
            heappop(self.open)
            self._reach(branch, step)
            return ()
        if not self.closed_in[s]:
            if self.expansions >= self.max_expansions:
                self.phase = Phase.SPENT
                return ()
            if self.graph.edges[s] is None:
                self.phase = Phase.WAITING
                return (s,)
            self.graph.require_unchanged(s)
            self.close_state(s)
            self._expanded.append(s)
        else:
            self._has_repeated = True
        heappop(self.open)
        self.steps += 1
        branch.closed[self.graph.place_of(s)] = step.g
        self._offer(branch, step, self._edges_from(s))
        return None

    def _first(self) -> Entry | None:
        while self.open:
            f, _, _, branch, step = entry = self.open[0]
            if branch.is_over or self._is_beaten(branch, step.state, step.g):
                heappop(self.open)
            elif snap(step.g + self._estimate(step.state)) > f:
                heappop(self.open)
                self._push(branch, step)
            else:
                return entry
        return None

    def _is_beaten(self, branch: Branch, s: int, g: float) -> bool:
        known = branch.closed.get(self.graph.place_of(s))
        if known is None or s in self.graph.goals or not at_most(known, g):
            return False
        if not self.graph.compares_states:
            self._least_pruned = min(self._least_pruned, g + self.h[s])
        return True

    def _begin(self, branch: Branch) -> None:
        fork = branch.fork
        starts = [(s, 0, 0) for s in self.graph.starts]
        self._offer(branch, fork, starts if fork.before is None else self._edges_from(fork.state))

    def _offer(
        self, branch: Branch, before: Step, edges: Iterable[tuple[int, float, float]]
    ) -> None:
        for t, c, edge in edges:
            g = before.g + c
            if not self._is_beaten(branch, t, g) and branch.allows(before, self.graph.place_of(t)):
                self._push(branch, Step(t, g, before, edge))

    def _push(self, branch: Branch, step: Step) -> None:
        s = step.state
        if (f := step.g + (h := self._estimate(s))) < inf:
            self.g[s] = min(self.g[s], step.g)
            tie = -1 if s in self.graph.goals else h
            heappush(self.open, (snap(f), tie, next(self._arrivals), branch, step))

    def _estimate(self, s: int) -> float:
        return max(self.h[s], self._to_go[s])

    def _reach(self, branch: Branch, goal: Step) -> None:
        way, cost = goal.way(), goal.g
        if self.latest.path and cost < self.latest.cost and at_most(self.latest.cost, cost):
            cost = self.latest.cost  # Equal but for rounding, which must not upset the order.
        actions = list(map(self._action, way[1:])) if self.graph.actions else None
        self.latest = Best([self.graph.states[step.state] for step in way], cost, actions)
        if cost < self._cheapest.cost:
            self._cheapest = self.latest
        for part in branch.without(way, [self.graph.place_of(step.state) for step in way]):
            self._begin(part)
        self.phase = Phase.AT_GOAL

    def _learn(self) -> None:
        """Estimate by the cheapest known way to a goal or to a state that is not expanded.

        Without this, each branch would search all that the first one did. It is done only when
        the steps since the last time have cost as much.
        """
        self._learned_at, self._has_repeated = self.steps, False
        into = defaultdict[int, list[tuple[int, float]]](list)
        for s in self._expanded:
            self._to_go[s] = inf
            for t, c, _ in self._edges_from(s):
                into[t].append((s, c))
        heap = [(self.h[t], t) for t in into if not self.closed_in[t]]
        heapify(heap)
        while heap:
            to_go, t = heappop(heap)
            if self.closed_in[t] and to_go > self._to_go[t]:
                continue
            for s, c in into.get(t, ()):
                if c + to_go < self._to_go[s]:
                    self._to_go[s] = c + to_go
                    heappush(heap, (c + to_go, s))


class FrontScout:
    """Picks the needs of the first entries of OPEN, where it cannot run further ahead."""

    def __init__(self, search: PathSearch) -> None:
        self._search = search
        self._front: list[Entry] = []
        self._front_is_of = -1  # The search's steps at the time.
        self._picked: set[int] = set()  # Places. A second state of one will probably be beaten.

    def pick(self) -> int | None:
        search, graph = self._search, self._search.graph
        if self._front_is_of != search.steps:
            heads = search.open[: _FRONT * graph.conditions.width]  # About a heap's best.
            self._front, self._front_is_of = sorted(heads, reverse=True), search.steps
        while self._front:
            *_, branch, step = self._front.pop()
            place = graph.place_of(step.state)
            if branch.is_over or place in self._picked or place in branch.closed:
                continue
            if (need := search.need_of(step)) is not None:
                self._picked.add(place)
                return need
        return None

    def deliver(self, need: int, /) -> None:
        pass
