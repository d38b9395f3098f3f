"""A serial search's inner loop for successor functions too cheap to be worth caching."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from heapq import heappop, heappush
from math import inf
from typing import Any

from para.calls import as_list
from para.core.graph import START
from para.core.numeric import HUGE, SPLITTER, STRETCH, TOLERANCE
from para.core.search import STRIDE
from para.core.serial import SerialSearch


def sprint(
    search: SerialSearch,
    successors: Callable[[Any], Iterable[Any]],
    should_pause: Callable[[], object],
) -> int | None:
    """Expand up to `STRIDE` states of the first round, exactly as `search.advance` would.

    This is `Graph.store` and `SerialSearch.advance` fused, without the cache, which makes it half
    again as fast. It leaves goals and budgets to `advance`. It stops early at a state with a
    fault, and returns that state, so that the caller can add to the error.
    """
    graph, heap = search.graph, search.open
    g, h, bp, step, closed_in = search.g, graph.h, search.bp, search.step, search.closed_in
    states, number_of, add, goals = graph.states, graph.numbers.get, graph.add, graph.goals
    cache, faults, c_l, h_start = graph.edges, graph.faults, graph.least_cost, h[START]
    w = search.w
    float_w = float(w)
    expansions, arrivals = search.expansions, search.arrivals
    pause_at = min(expansions + STRIDE, search.max_expansions)
    s = START
    edges: list[Any] = []
    try:
        while heap:
            s = heap[0][3]
            if closed_in[s]:
                heappop(heap)
                continue
            if expansions == pause_at or s in goals or cache[s] is not None or should_pause():
                break
            edges = []
            returned = successors(states[s])
            edges = returned if type(returned) is list else as_list(returned, states[s])
            heappop(heap)
            closed_in[s] = 1
            expansions += 1
            g_s, h_s = g[s], h[s]
            if type(h_s) is float:
                h_s -= TOLERANCE * (h_s + h_start)
            for state, c in edges:
                if (type(c) is not float and type(c) is not int) or not c_l <= c < HUGE:
                    c = graph.admit_odd_cost(s, state, c)
                    if c == inf:
                        continue
                t = number_of(state)
                if t is None:
                    t = add(state, type(c) is int)
                    if t is None:
                        continue
                if h_s > c + h[t]:
                    graph.note_inconsistency(s, t, c)
                g_t = g_s + c
                if g_t < g[t] and (g_t * STRETCH < g[t] or type(g_t) is type(g[t]) is int):
                    g[t] = g_t
                    bp[t] = s
                    step[t] = c
                    if closed_in[t]:
                        search.frozen[t] = None
                        continue
                    h_t = h[t]
                    f = g_t + (float_w if type(h_t) is float else w) * h_t
                    if type(f) is float:
                        scaled = f * SPLITTER
                        f = scaled - (scaled - f)
                    arrivals += 1
                    heappush(heap, (f, h_t, arrivals, t))
            if faults:
                return s
    except Exception as error:
        graph.fail(s, graph.malformed(s, edges) or error)
        return s
    finally:
        search.expansions, search.arrivals = expansions, arrivals
    return None
