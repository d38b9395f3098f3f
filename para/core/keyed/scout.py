"""Guessing the states that a search over places will need next."""

from __future__ import annotations

from collections import defaultdict
from heapq import heappop, heappush
from typing import TYPE_CHECKING

from para.core.algorithm import STRIDE
from para.core.keyed.places import Places
from para.core.numeric import snap

if TYPE_CHECKING:
    from para.core.serial import SerialSearch

# When the search would take a state: f, h, rank, the steps behind the state of that rank, state.
Turn = tuple[float, float, int, int, int]


class KeyedScout:
    """Each place is held by the state that the search should take first, of those known so far.

    Only holders are evaluated, and only their successors may hold other places. When a holder is
    displaced, all that descends from it is withdrawn, since the search will never see those states.
    """

    def __init__(self, search: SerialSearch, places: Places) -> None:
        self._search, self._places, self._graph = search, places, places.graph
        self._follow_search()

    def pick(self) -> int | None:
        search, graph = self._search, self._graph
        if self._round != search.round:
            self._follow_search()
        self._follow_expansions()
        for _ in range(STRIDE):
            if not self._queue:
                break
            s = heappop(self._queue)[4]
            if self._holders.get(graph.place[s]) == s:
                if graph.edges[s] is not None:
                    self._offer_successors(s)
                    self._choose_holders()
                else:
                    return s
        return None

    def deliver(self, s: int) -> None:
        if s in self._turns:
            heappush(self._queue, self._turns[s])

    def _follow_search(self) -> None:
        self._round, self._places.taken = self._search.round, []
        self._turns: dict[int, Turn] = {}  # Of the states on offer.
        self._rivals: defaultdict[int, list[Turn]] = defaultdict(list)
        self._holders: dict[int, int] = {}
        self._offering: set[int] = set()  # The states whose successors are on offer.
        self._contested: list[int] = []  # The places whose holder may have changed.
        self._queue: list[Turn] = []
        for entry in self._search.open:
            self._offer(entry[3], None)
        self._choose_holders()

    def _follow_expansions(self) -> None:
        expanded, self._places.taken = self._places.taken, []
        for s in expanded or ():
            place = self._graph.place[s]
            self._rivals.pop(place, None)
            self._turns.pop(s, None)
            if (holder := self._holders.pop(place, s)) != s:
                self._withdraw_below(holder)
            self._offer_successors(s)
            self._offering.discard(s)  # They are in OPEN now, and can never be withdrawn.
        self._choose_holders()

    def _offer_successors(self, s: int) -> None:
        if s not in self._offering:
            self._offering.add(s)
            for t, _ in self._graph.edges_from(s):
                self._offer(t, self._turns.get(s))

    def _offer(self, s: int, after: Turn | None) -> None:
        g, h = self._graph.g[s], self._search.h[s]
        if s in self._graph.goals or self._places.is_beaten(s, g):
            return
        turn = snap(g + self._search.w * h), h, self._graph.rank[s], 0, s
        if after is not None and turn < after:  # No state is taken before its parent.
            turn = (*after[:3], after[3] + 1, s)
        self._turns[s], place = turn, self._graph.place[s]
        heappush(self._rivals[place], turn)
        self._contested.append(place)

    def _choose_holders(self) -> None:
        while self._contested:
            place = self._contested.pop()
            rivals = self._rivals.get(place, [])
            while rivals and self._turns.get(rivals[0][4]) is not rivals[0]:
                heappop(rivals)
            holder = self._holders.pop(place, None)
            if rivals:
                self._holders[place] = rivals[0][4]
            if holder != self._holders.get(place):
                if rivals:
                    heappush(self._queue, rivals[0])
                if holder is not None:
                    self._withdraw_below(holder)

    def _withdraw_below(self, root: int) -> None:
        pending = [root]
        while pending:
            if (s := pending.pop()) in self._offering:
                self._offering.remove(s)
                for t, _ in self._graph.edges_from(s):
                    if self._turns.pop(t, None) is not None:
                        self._contested.append(self._graph.place[t])
                        pending.append(t)
