"""Weighted A* over the cells of a grid: in the heap's order, or a whole bucket at a time."""

import math
from typing import Any

import numpy as np

from para.core.numeric import STRETCH
from para.kernels import astar, buckets
from para.kernels.astar import EXHAUSTED, MARK, OUTCOME, PAUSED, SEARCH, Array
from para.kernels.buckets import BUCKETS
from para.kernels.goals import least_on_grid
from para.kernels.jit import inlined, kernel, prefetch, signed, trailing_zeros, unsigned

# The order of the bits in a cell's mask. Diagonal 4 + i lies between straights i and i + 1.
DX = np.array([1, 0, -1, 0, 1, -1, -1, 1])
DY = np.array([0, 1, 0, -1, 1, 1, -1, -1])
ROOT_2 = math.sqrt(2)
_CELLS = "u1[::1], f8[::1], i8, f8, f8"


@inlined
def distance(dx: int, dy: int, unit: float, extra: float) -> float:
    return max(abs(dx), abs(dy)) * unit + min(abs(dx), abs(dy)) * extra


@inlined
def _move_cost(costs: Array, t: int, d: int) -> Any:
    return (1.0 if d < 4 else ROOT_2) * (costs[t] if len(costs) else 1.0)


@inlined
def _improving_moves(
    g: Array, links: Array, seen: int, s: int, mask: int, costs: Array, width: int, first: int
) -> int:
    """A mask of the moves `first` to `first + 3` that lower a g, computed without branches."""
    better = 0
    for d in range(first, first + 4):
        allowed = signed(mask >> d & 1)
        t = unsigned(s + allowed * (DY[d] * width + DX[d]))
        lowers = (g[unsigned(s)] + _move_cost(costs, t, d)) * STRETCH < g[t]
        better |= (allowed & signed((links[t, MARK] < seen) | lowers)) << d
    return better


@kernel(f"{OUTCOME}({SEARCH}, {_CELLS}, f8[::1], {BUCKETS})")
def search_cells(
    g: Array, links: Array, heap: Array, nearest: Array, size: int, seen: int, closed: int,
    starts: Array, goals: Array, w: float, budget: int,
    masks: Array, costs: Array, width: int, unit: float, extra: float, tree: Array,
    waiting: Array, chain: Array, rows: int, base: float, scale: float,
) -> tuple[int, int, int]:  # fmt: skip
    goal_x, goal_y = goals[0] % width, goals[0] // width
    for i in range(len(starts)):
        start = starts[i]
        if len(tree):
            h = least_on_grid(tree, start % width, start // width, unit, extra)
        else:
            h = distance(start % width - goal_x, start // width - goal_y, unit, extra)
        size = astar.begin(g, links, heap, size, seen, start, h, w)
    done, deferred, admitted = 0, rows, -1 if rows else buckets.COUNT
    while True:
        while size == 0 and admitted < buckets.COUNT:
            admitted += 1
            size = buckets.admit(waiting, chain, admitted, heap, size)
            deferred -= size
        s, size = astar.claim(
            g, links, heap, nearest, size, closed, goals, budget - done, 8 + deferred
        )
        if s == EXHAUSTED and size == 0 and deferred:
            continue
        if s < 0:
            return s, buckets.admit_rest(waiting, chain, admitted, heap, size), done
        done += 1
        y = signed(unsigned(s) // unsigned(width))
        x, mask, g_s = s - y * width, masks[unsigned(s)], g[unsigned(s)]
        better = _improving_moves(g, links, seen, s, mask, costs, width, 0)
        if mask >> 4:
            better |= _improving_moves(g, links, seen, s, mask, costs, width, 4)
        while better:
            d, better = trailing_zeros(better), better & (better - 1)
            t = unsigned(s + DY[d] * width + DX[d])
            if len(tree):
                h = least_on_grid(tree, x + DX[d], y + DY[d], unit, extra)
            else:
                h = distance(x + DX[d] - goal_x, y + DY[d] - goal_y, unit, extra)
            g_t = g_s + _move_cost(costs, t, d)
            f = astar.relabel(g, links, seen, closed, s, t, g_t, h, w, False)
            bucket = buckets.bucket_of(f, base, scale) if rows else 0
            if bucket <= admitted:
                size = astar.push(heap, size, f, h, t)
            else:
                buckets.defer(waiting, chain, rows, bucket, f, h, t)
                rows, deferred = rows + 1, deferred + 1
                beyond = signed(t) + DY[d] * width + DX[d]
                prefetch(g, beyond)
                prefetch(links, beyond)
                prefetch(costs, beyond)


@kernel(f"{OUTCOME}({SEARCH}, {_CELLS}, i4[::1], {BUCKETS})")
def search_cells_unsorted(
    g: Array, links: Array, heap: Array, nearest: Array, size: int, seen: int, closed: int,
    starts: Array, goals: Array, w: float, budget: int,
    masks: Array, costs: Array, width: int, unit: float, extra: float, queue: Array,
    waiting: Array, chain: Array, rows: int, base: float, scale: float,
) -> tuple[int, int, int]:  # fmt: skip
    """Search toward one goal by expanding one bucket after another, without sorting them.

    A state is expanded again if its g falls while its bucket is being emptied, and is CLOSED only
    once the bucket is empty. Then no OPEN state has a lower f, which is all that the bound needs.
    If the bucket holds the goal, overflows the queue or causes too many re-expansions, its states
    go back to OPEN and the step ends.

    The heap's capacity is not checked, so it needs room for all of `waiting` and `queue`.
    """
    goal_x, goal_y = goals[0] % width, goals[0] // width
    expanded = closed + 1  # This mark is replaced before the next bucket begins.
    done = repeats = 0
    bucket, drained = -1, True
    while drained and done < budget and bucket + 1 < buckets.COUNT:
        bucket += 1
        row, queued = chain[bucket], 0
        while row >= 0 and queued < len(queue):
            s = signed(waiting[unsigned(row), 2])
            queue[queued], queued = s, queued + 1
            row = chain[unsigned(buckets.COUNT + 1 + row)]
            for beside in (s - width, s + width):
                prefetch(g, beside)
                prefetch(links, beside)
                prefetch(costs, beside)
        chain[bucket], drained, turn = row, row < 0, 0
        while drained and turn < queued:
            s, turn = signed(queue[turn]), turn + 1
            if links[unsigned(s), MARK] >= closed:
                continue
            is_full = queued + 8 > len(queue) or rows + 8 > len(waiting)
            if s == goals[0] or is_full or 4 * repeats > done + 64:
                drained = False
                break
            links[unsigned(s), MARK] = expanded
            done += 1
            y = signed(unsigned(s) // unsigned(width))
            x, mask, g_s = s - y * width, masks[unsigned(s)], g[unsigned(s)]
            better = _improving_moves(g, links, seen, s, mask, costs, width, 0)
            if mask >> 4:
                better |= _improving_moves(g, links, seen, s, mask, costs, width, 4)
            while better:
                d, better = trailing_zeros(better), better & (better - 1)
                t = unsigned(s + DY[d] * width + DX[d])
                if links[t, MARK] == expanded:
                    links[t, MARK], repeats = seen, repeats + 1
                h = distance(x + DX[d] - goal_x, y + DY[d] - goal_y, unit, extra)
                g_t = g_s + _move_cost(costs, t, d)
                f = astar.relabel(g, links, seen, closed, s, t, g_t, h, w, False)
                later = buckets.bucket_of(f, base, scale)
                if later > bucket:
                    buckets.defer(waiting, chain, rows, later, f, h, t)
                    rows += 1
                else:
                    queue[queued], queued = t, queued + 1
        for turn in range(queued):
            s = signed(queue[turn])
            if drained:
                links[unsigned(s), MARK] = closed
            elif links[s, MARK] != closed:
                links[s, MARK] = seen
                h = distance(s % width - goal_x, s // width - goal_y, unit, extra)
                f = astar.snapped(g[s] + w * h)
                size = astar.push(heap, size, f, h, s)
    size = buckets.admit_rest(waiting, chain, max(bucket, 0) - 1, heap, size)
    return PAUSED, size, done
