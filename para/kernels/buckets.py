"""Buckets in front of the heap, which keep it small by holding the rows with a high f.

A step of a long search distributes the heap's rows into buckets by f, moves one bucket at a time
back into the heap, and ends by moving all the rest. States are thus expanded in the same order as
with the heap alone. Buckets of the wrong width cost time, but never change the result.

`waiting` has rows as the heap does, and each bucket is a linked list of them: `chain[b]` is the
first row of bucket b, and `chain[COUNT + 1 + row]` is the row after `row`. Bucket `COUNT` takes
every f beyond the others.
"""

from math import inf
from typing import Any

import numpy as np

from para.kernels.astar import Array, push
from para.kernels.jit import inlined, kernel, unsigned

COUNT = 2**15
# A heap with more rows than this is not distributed, so that distributing stays cheap.
EXPANSIONS_PER_STEP = 2**15
# Room for the distributed rows and eight more per expansion. Unwritten pages take no memory.
ROWS = 9 * EXPANSIONS_PER_STEP
# The types of: waiting, chain, the number of rows distributed, the f at which bucket 0 begins, and
# the number of buckets per unit of f.
BUCKETS = "f8[:, ::1], i4[::1], i8, f8, f8"
NONE = np.empty((0, 3)), np.empty(0, np.int32), 0, 0.0, 0.0


@inlined
def bucket_of(f: float, base: float, scale: float) -> Any:
    return np.int64(min(max((f - base) * scale, 0.0), COUNT))


@inlined
def defer(waiting: Array, chain: Array, row: int, bucket: int, f: float, h: float, s: Any) -> None:
    at = unsigned(row)
    waiting[at, 0], waiting[at, 1], waiting[at, 2] = f, h, s
    chain[unsigned(COUNT + 1 + row)] = chain[unsigned(bucket)]
    chain[unsigned(bucket)] = row


@inlined
def admit(waiting: Array, chain: Array, bucket: int, heap: Array, size: int) -> int:
    """Move a bucket's rows into the heap. Returns the heap's size."""
    row = chain[unsigned(bucket)]
    while row >= 0:
        at = unsigned(row)
        size = push(heap, size, waiting[at, 0], waiting[at, 1], waiting[at, 2])
        row = chain[unsigned(COUNT + 1 + row)]
    return size


@kernel("i8(f8[:, ::1], i4[::1], i8, f8[:, ::1], i8)")
def admit_rest(waiting: Array, chain: Array, admitted: int, heap: Array, size: int) -> int:
    for bucket in range(admitted + 1, COUNT + 1):
        size = admit(waiting, chain, bucket, heap, size)
    return size


@kernel(f"void({BUCKETS}, f8[:, ::1])")
def _distribute(
    waiting: Array, chain: Array, rows: int, base: float, scale: float, heap: Array
) -> None:
    for bucket in range(COUNT + 1):
        chain[bucket] = -1
    for row in range(rows):
        f = heap[row, 0]
        defer(waiting, chain, row, bucket_of(f, base, scale), f, heap[row, 1], heap[row, 2])


class Buckets:
    """Fits the buckets of each step to the pace at which f rose in the step before."""

    def __init__(self) -> None:
        self._arrays = np.empty((ROWS, 3)), np.empty(COUNT + 1 + ROWS, np.int32)
        self._f, self._expansions = inf, 0

    def distribute(
        self, heap: Array, size: int, expansions: int, per_bucket: float
    ) -> tuple[Any, ...]:
        """Take all of the heap's rows and return `BUCKETS`, or take none and return `NONE`.

        `per_bucket` is about how many expansions a bucket should yield.
        """
        f = heap.item(0, 0)
        rise, done = f - self._f, expansions - self._expansions
        self._f, self._expansions = f, expansions
        scale = done / (per_bucket * rise) if rise > 0 else 0
        if not (0 < scale < inf and 0 < size <= EXPANSIONS_PER_STEP):
            return NONE
        buckets = *self._arrays, size, f, scale
        _distribute(*buckets, heap)
        return buckets
