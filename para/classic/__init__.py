"""Serial A* as the Boost Graph Library offers it: visitors, property maps and custom algebras.

It suits cheap expansions on one thread. If you only want a path on a grid or a sparse matrix,
`para.plan` is far faster.
"""

from para.classic.open_lists import HashedQueue, LazyHeap, LinearList, OpenList
from para.classic.search import NegativeEdgeError, astar_search
from para.classic.visitor import Color, Edge, SearchTree, StopSearch, Visitor

__all__ = [
    "Color",
    "Edge",
    "HashedQueue",
    "LazyHeap",
    "LinearList",
    "NegativeEdgeError",
    "OpenList",
    "SearchTree",
    "StopSearch",
    "Visitor",
    "astar_search",
]
