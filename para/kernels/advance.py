"""Near-far's advance on several threads. Only a search that asks for threads compiles it."""

import threading

import numpy as np
from numba import prange

from para.core.numeric import STRETCH
from para.kernels.astar import Array
from para.kernels.graph import EDGES
from para.kernels.jit import kernel

one_at_a_time = threading.Lock()  # Numba's fallback thread pool aborts if it is entered twice.


@kernel(f"i8[::1](f8[::1], i4[::1], i4[:, :, ::1], {EDGES}, b1)", allocates=True, parallel=True)
def advance(
    g: Array, frontier: Array, found: Array,
    offsets: Array, targets: Array, costs: Array, whole: bool,
) -> Array:  # fmt: skip
    """Thread i lists in `found[i]` the (source, edge) pairs that improve g. Returns how many.

    It only reads g, since Numba has no atomic minimum. The caller applies the improvements.
    """
    threads, stretch = len(found), 1.0 if whole else STRETCH
    counts = np.empty(threads, np.int64)
    for thread in prange(threads):  # type: ignore[no-untyped-call, attr-defined, unused-ignore]
        count = 0
        for i in range(thread * len(frontier) // threads, (thread + 1) * len(frontier) // threads):
            s = frontier[i]
            for edge in range(offsets[s], offsets[s + 1]):
                if (g[s] + costs[edge]) * stretch < g[targets[edge]]:
                    found[thread, count, 0], found[thread, count, 1] = s, edge
                    count += 1
        counts[thread] = count
    return counts
