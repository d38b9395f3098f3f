"""The manager: the only door to OPEN, BE, CLOSED and FROZEN."""

import threading
from collections.abc import Callable, Iterable, Sequence
from heapq import heappop, heappush
from itertools import chain
from math import inf
from typing import Any

from para.core.algorithm import STRIDE, GraphAlgorithm, Phase
from para.core.frontier import Entry, Frontier
from para.core.graph import Graph
from para.core.numeric import at_most, snap
from para.core.rules import AStar, Rule, View
from para.core.scout import StateScout

# How far down OPEN to look for a safe state, for each state in BE. A safety test scans all the
# states before its own, so looking all the way would take quadratic time.
_DEEPEST_LOOK = 64


class Manager(GraphAlgorithm):
    """Hands out states that a safety rule allows to be expanded side by side.

    `claim`, `finish` and `thaw` are whole operations under one lock, and Lemma 1 holds between
    them. `advance` and `deliver` are the same operations as a query uses them.
    """

    def __init__(
        self,
        graph: Graph,
        epsilon: float,
        w: float,
        rule: type[Rule],
        pairwise: Callable[[Any, Any], float] | None = None,
        slack: float = 0,
    ) -> None:
        super().__init__(graph, epsilon, w)
        self.frontier = Frontier()
        self.be: dict[int, float] = {}  # Each with the bound that it was claimed with.
        # It holds only the states that were met in this round.
        self.g_p: dict[int, float] = dict.fromkeys(graph.starts, 0)
        self.v: list[float] = graph.column(inf)
        # Several starts are like one with free edges to each, so no edge has a least cost.
        self._c_l = c_l = graph.c_l if len(graph.starts) == 1 else 0
        self._view = View(self.frontier, graph.states, self.g, self.g_p, pairwise, c_l, slack)
        self.rule = rule(self._view, epsilon, w)
        self._goal_blocked: tuple[Entry, int] | None = None
        self._ahead: list[float] = []  # The f of each claim that the front has not yet passed.
        self._lock = threading.Lock()
        for s in graph.starts:
            self._place(s)

    @property
    def pairwise_calls(self) -> int:  # type: ignore[override]
        return self._view.pairwise_calls

    def claim(self) -> int | None:
        """Move the safe OPEN state with the lowest f into BE and CLOSED."""
        with self._lock:
            frontier, rule = self.frontier, self.rule
            while entry := frontier.first_candidate():
                if self.be and frontier.is_far(entry, _DEEPEST_LOOK * len(self.be)):
                    break
                blocker = rule.blocker(entry)
                if blocker is None:
                    frontier.take_candidate()
                    s = entry[3]
                    self.be[s] = rule.bound
                    self.close_state(s)
                    heappush(self._ahead, entry[0])
                    return s
                if rule.by_f_alone:
                    break
                frontier.block_candidate(blocker)
            return None

    def finish(self, s: int) -> None:
        """Relax all the cached edges of s in one step, and take it out of BE.

        One step matters: with only some of the start's edges relaxed, the rules accept bad paths.
        """
        with self._lock:
            if s in self.graph.inconsistent:
                self.note_inconsistency(s)
                self._distrust_heuristic()
            self._relax(s, self.graph.edges_from(s))
            self.v[s] = self.g[s]
            self.frozen.pop(s, None)  # Its edges have just seen the lower g.
            del self.be[s]
            self.frontier.remove(s)

    def thaw(self, epsilon: float, w: float) -> None:
        with self._lock:
            # BE goes back to OPEN too, and before g_p is reset, so no straggler holds up a round.
            reopened = list(self.unexpanded())
            self.be.clear()
            self._ahead.clear()
            self.frozen.clear()
            self.round += 1
            self.epsilon = epsilon
            self.w = min(w, epsilon) if self.inconsistency else w
            self.rule = type(self.rule)(self._view, epsilon, self.w)
            self._rekey(reopened)
            self.g_p.clear()
            for s in reopened:
                self.g_p[s] = self.g[s] + (epsilon - 1) * min(self.g[s], 2 * self._c_l)
            self.phase = Phase.RUNNING

    def goal_is_safe(self) -> bool:
        with self._lock:
            if self.goal is None:
                return False
            if self.any_path_will_do():
                return True
            entry = self.frontier.entries[self.goal]
            known = self._goal_blocked
            if known and known[0] is entry and known[1] in self.frontier.entries:
                return False
            test = self._region_blocker if self.graph.has_goal_region else self.rule.blocker
            blocker = test(entry)
            self._goal_blocked = None if blocker is None else (entry, blocker)
            return blocker is None

    def advance(self, room: int) -> Sequence[int]:
        graph = self.graph
        needed: list[int] = []
        self.phase = Phase.RUNNING
        for _ in range(STRIDE):
            if self.goal is not None and self.goal_is_safe():
                self.phase = Phase.AT_GOAL
                return ()
            affordable = self.expansions < self.max_expansions
            s = self.claim() if affordable and (len(needed) < room or not self.be) else None
            if s is None:
                if self.be:
                    self.phase = Phase.WAITING
                else:
                    self.phase = Phase.SPENT if self.frontier.entries else Phase.EXHAUSTED
                break
            if graph.edges[s] is not None:
                self.finish(s)
            else:
                needed.append(s)
        return needed

    def confirmed(self) -> int:
        ahead, order = self._ahead, self.frontier.order
        front = order[0][0] if order else inf
        while ahead and ahead[0] <= front:
            heappop(ahead)
        return self.expansions - len(ahead)

    def confirmed_share(self) -> float:
        return self.confirmed() / self.expansions if self.expansions else 1

    def scout(self) -> StateScout | None:
        """A safety rule stops being parallel when the heuristic proves inconsistent."""
        # Otherwise it has no scout: filling idle workers made no measurable difference to `epase`.
        return StateScout(self) if self.inconsistency else None

    def deliver(self, s: int) -> None:
        if s in self.be:
            self.finish(s)

    def unexpanded(self) -> Iterable[int]:
        return dict.fromkeys(chain(self.frontier.entries, self.frozen))

    def _relax(self, s: int, edges: Iterable[tuple[int, float]]) -> None:
        g, g_p, epsilon = self.g, self.g_p, self.epsilon
        g_s, bound, keeps_g_p = g[s], self.be[s], self.rule.keeps_g_p
        two_edges = 2 * (epsilon - 1) * self._c_l
        for t, c in edges:
            g_t = g[t]
            if keeps_g_p:
                known = g_p[t] if t in g_p else g_t + two_edges
                through_s = bound + epsilon * c
                g_p[t] = through_s if through_s < known else known
            if g_s + c < g_t and not at_most(g_t, g_s + c):
                g[t], self.bp[t], self.step[t] = g_s + c, s, c
                self._lowered(t)

    def _lowered(self, t: int) -> None:
        if self.closed_in[t] == self.round:
            self.frozen[t] = None
            if t in self.be:  # Under its old key it would stop blocking states that it can improve.
                self._place(t)
            return
        self._place(t)
        if t in self.graph.goals:
            self.reach_goal(t)

    def _place(self, s: int) -> None:
        h = self.graph.h[s]
        claimable = s not in self.be and s not in self.graph.goals
        self.frontier.place(s, snap(self.g[s] + self.w * h), h, claimable)

    def _rekey(self, states: list[int]) -> None:
        self.frontier.clear()
        for s in states:
            self._place(s)

    def _region_blocker(self, entry: Entry) -> int | None:
        """A safe goal state may still be the wrong one: any state could lead to a cheaper goal."""
        g, epsilon = self.g, self.epsilon
        horizon = entry[0] if self.w <= epsilon else inf
        for f, h, _, t in self.frontier.order:
            if f >= horizon:
                break
            if not at_most(g[entry[3]], g[t] + epsilon * h):
                return t
        return None

    def _distrust_heuristic(self) -> None:
        """The parallel rules need a consistent heuristic, so fall back on plain A* order."""
        if type(self.rule) is not AStar:
            self.w = min(self.w, self.epsilon)
            self.rule = AStar(self._view, self.epsilon, self.w)
            self._rekey(list(self.frontier.entries))
