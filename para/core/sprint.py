"""The first round of a serial search in one loop, for successors that cost next to nothing."""

from collections.abc import Callable, Iterable
from heapq import heappop, heappush
from math import ceil, inf
from typing import Any

from para.core.algorithm import STRIDE
from para.core.estimates import Estimate, checked_estimate
from para.core.graph import START, malformed
from para.core.numeric import HUGE, SMALL, SPLITTER, STRETCH, TOLERANCE
from para.core.serial import SerialSearch
from para.core.stored import store_of
from para.errors import while_expanding
from para.functions.returned import as_list


def sprint(
    search: SerialSearch,
    successors: Callable[[Any], Iterable[Any]],
    heuristic: Estimate | None,
    interruptions: list[None],
    is_due: Callable[[], bool] | None,
) -> int | None:
    """Expand up to `STRIDE` states of the first round, exactly as `search.advance` would.

    This is `Graph.store`, `Graph.add` and `SerialSearch.advance` fused, without the cache, which
    makes it half again as fast. It leaves goals and budgets to `advance`. It stops early at a state
    with an inconsistent edge or an action, and returns that state, since those need the cache.
    """
    graph, heap = search.graph, search.open
    g, h, bp, step, closed_in = search.g, graph.h, search.bp, search.step, search.closed_in
    states, numbers, goal, goals = graph.states, graph.numbers, graph.goal, graph.goals
    number_of, capacity, informed = numbers.get, graph.plain_capacity(), heuristic is not None
    cache, inconsistent = graph.edges, graph.inconsistent
    c_l, h_start = graph.least_cost, h[START]
    w, huge = search.w, HUGE
    unweighted = type(w) is int and w == 1
    float_w, whole_c_l = float(w), ceil(graph.c_l)
    expansions, arrivals = search.expansions, search.arrivals
    pause_at = min(expansions + STRIDE, search.max_expansions)
    s = START
    edges: Any = ()
    adjacency, attribute = store_of(successors) or (None, None)
    stored = adjacency is not None
    try:
        while heap:
            entry = heap[0]
            s = entry[3]
            if closed_in[s]:
                heappop(heap)
                continue
            if expansions == pause_at or s in goals or cache[s] is not None or interruptions:
                break
            if is_due is not None and is_due():
                break
            edges = ()
            if adjacency is not None:
                edges = adjacency[states[s]].items()
            else:
                returned = successors(states[s])
                edges = returned if type(returned) is list else as_list(returned, states[s])
            heappop(heap)
            closed_in[s] = 1
            expansions += 1
            g_s, h_s = g[s], h[s]
            if type(h_s) is float:
                h_s -= TOLERANCE * (h_s + h_start)
            for state, c in edges:
                if stored:
                    c = c.get(attribute, 1)
                if not (
                    c >= c_l and c < huge
                    if type(c) is float
                    else type(c) is int and c >= whole_c_l and (c < SMALL or c < huge)
                ):
                    if stored and c is None:
                        continue
                    c = graph.admit_odd_cost(s, state, c)
                    if c == inf:
                        continue
                t = number_of(state)
                if t is None:
                    t = len(states)
                    if t >= capacity or state == goal:
                        t, capacity = graph.add(state, type(c) is int), graph.plain_capacity()
                        if t is None:
                            continue
                    else:
                        h_t: float = 0
                        if heuristic is not None:
                            h_t = heuristic(state, goal)
                            if not (type(h_t) is float is type(c) and h_t >= 0.0 and h_t < huge):
                                h_t = checked_estimate(state, h_t, type(c) is int)
                                if h_t == inf:
                                    continue
                        numbers[state] = t
                        states.append(state)
                        h.append(h_t)
                if informed and h_s > c + h[t]:
                    graph.note_inconsistency(s, t, c)
                if g_s + c >= g[t]:
                    continue
                g_t = g_s + c
                if g_t * STRETCH < g[t] or type(g_t) is type(g[t]) is int:
                    g[t], bp[t], step[t] = g_t, s, c
                    if closed_in[t]:
                        search.frozen[t] = None
                        continue
                    h_t = h[t]
                    if not h_t and t in goals:
                        search.reach_goal(t)
                    if unweighted:
                        f = g_t + h_t
                    else:
                        f = g_t + (float_w if type(h_t) is float else w) * h_t
                    if type(f) is float:
                        scaled = f * SPLITTER
                        f = scaled - (scaled - f)
                    arrivals += 1
                    heappush(heap, (f, h_t, arrivals, t))
            if inconsistent:
                search.note_inconsistency(s)
                return s
    except Exception as error:
        if not any(hasattr(edge, "__len__") and len(edge) == 3 for edge in edges):
            problem = malformed(states[s], edges) or error
            raise while_expanding(problem, states[s]) from problem.__cause__
        # The first action to be named. It must be cached, so leave this state to `advance`.
        closed_in[s] = 0
        expansions -= 1
        search.frozen.pop(s, None)
        heappush(heap, entry)
        graph.store(s, edges)
        return s
    finally:
        search.expansions, search.arrivals = expansions, arrivals
    return None
