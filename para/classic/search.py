"""`astar_search`."""

import math
import operator
from collections.abc import Callable, Iterable, Mapping
from copy import copy
from functools import cache, cmp_to_key, partial
from typing import Any

from para.classic.open_lists import LazyHeap, OpenList
from para.classic.visitor import Color, Edge, Listeners, PropertyMap, SearchTree, StopSearch
from para.core.ends import AnyOf, each, valid_ends
from para.core.lazy.edges import Validated
from para.core.numeric import PLAIN, widened
from para.domain import (
    Domain,
    Weight,
    checked_state,
    endpoints,
    is_continuous,
    space_of,
    with_function,
)
from para.domains.networkx import networkx_successors, warn_of_missing_weights
from para.errors import DomainError, brief
from para.functions.wrappers import is_async
from para.space import forever, within

_NO_GOAL: Any = object()
OutEdges = Callable[[Any], Iterable[tuple[Any, ...]]]


class NegativeEdgeError(DomainError):
    """An edge's weight is below zero. It is a `DomainError`."""


def astar_search(
    graph: Any,
    start: Any,
    heuristic: Callable[[Any], Any] | None = None,
    *,
    goal: Any = _NO_GOAL,
    visitor: object = None,
    weight: Weight = "weight",
    tree: bool = False,
    no_init: bool = False,
    distance: PropertyMap | None = None,
    predecessor: PropertyMap | None = None,
    rank: PropertyMap | None = None,
    color: PropertyMap | None = None,
    compare: Callable[[Any, Any], bool] = operator.lt,
    combine: Callable[[Any, Any], Any] = operator.add,
    zero: Any = 0,
    infinity: Any = math.inf,
    open_list: Callable[[], OpenList] = LazyHeap,
) -> SearchTree:
    """Run A* from one start. Without a goal it builds the whole shortest-path tree.

    Finished vertices are reopened, so the heuristic need only be admissible. NumPy scalars become
    Python numbers, so sums never wrap around. Other types, such as `Fraction`, are kept.

    Args:
        graph: An explicit graph is a networkx graph, or a mapping from each vertex to
            `{target: weight}` or to `(target, weight)` pairs. An implicit one is a `para.Domain`,
            or a function from a vertex to such pairs. An edge's action is ignored. A continuous
            domain and one with a `key` are refused.
        start: One vertex. For several, use `para.plan`.
        heuristic: `heuristic(vertex)` estimates the remaining cost. The default is zero, or a
            domain's own if there is a goal.
        goal: The search stops when this vertex is examined. Of a `para.any_of`, the one that
            stopped it has the least `distance`.
        visitor: A `Visitor`, which may raise `StopSearch`.
        weight: Boost's `weight_map`, for a networkx graph, as in `Domain.from_networkx`.
        tree: Whether to run Boost's `astar_search_tree`. It keeps no colours, so every improved
            vertex is discovered anew, and only `distance` prevents repeats.
        no_init: Whether to run Boost's `astar_search_no_init`, which continues a stopped search. It
            keeps what the given maps hold, and queues their gray vertices again, or without colours
            every vertex reached. An implicit graph does not need it to begin.
        distance: A mapping of your own to fill as `SearchTree.distance`, in place of a new dict.
        predecessor: The same for `SearchTree.predecessor`.
        rank: The same for `SearchTree.rank`.
        color: The same for `SearchTree.color`.
        compare: Boost's `distance_compare`, which says whether one distance is better than another.
        combine: Boost's `distance_combine`, which extends a distance by a weight or an estimate.
        zero: Boost's `distance_zero`, the distance of the start.
        infinity: Boost's `distance_inf`, the distance of a vertex that has not been reached.
        open_list: `LazyHeap`, which is the fastest, `HashedQueue`, `LinearList` or your own
            `OpenList` class. The three give the same search.

    Raises:
        NegativeEdgeError: An examined edge has a weight that compares below `zero`.

    Examples:
        >>> from para.classic import astar_search
        >>> found = astar_search({"a": {"b": 1, "c": 5}, "b": {"c": 1}}, "a", goal="c")
        >>> found.path_to("c"), found.distance["c"]
        (['a', 'b', 'c'], 2)
    """
    listeners = Listeners(visitor)
    if type(start) is AnyOf:
        raise TypeError("a search tree has one start; para.plan takes any_of as the start")
    if isinstance(graph, Domain) and is_continuous(graph):
        raise ValueError("astar_search cannot search a continuous domain; use para.plan")
    if isinstance(graph, Domain) and space_of(graph).key is not None:
        raise ValueError("astar_search cannot search a domain with a key; use para.plan")
    _refuse_async(graph, heuristic, goal)
    if isinstance(graph, Domain) and goal is _NO_GOAL:
        start = checked_state(graph, "start", start)
    elif isinstance(graph, Domain):
        start, goal = endpoints(graph, start, goal)
    searched, start, goal = _with_states_tested(graph, start, goal)
    out_edges, vertices = _adapt(searched, start, weight)
    if heuristic is None:
        heuristic = _default_heuristic(graph, start, goal, zero)
    distance, predecessor, rank, color = (
        {} if given is None else given for given in (distance, predecessor, rank, color)
    )
    found = SearchTree(graph, start, distance, predecessor, rank, color)
    search = _Search(found, heuristic, listeners, tree, compare, open_list())
    is_goal, zero, infinity = _goal_test(graph, goal), widened(zero), widened(infinity)
    try:
        if not no_init:
            search.initialize(vertices(), infinity)
        search.begin(
            search.unfinished(is_goal, infinity) if no_init else [], combine, zero, infinity
        )
        found.stopped = search.run(out_edges, is_goal, combine, zero, infinity)
    except StopSearch:
        found.stopped = True
    return found


class _Search:
    def __init__(
        self,
        found: SearchTree,
        heuristic: Callable[[Any], Any],
        listeners: Listeners,
        tree: bool,
        compare: Callable[[Any, Any], bool],
        queue: OpenList,
    ) -> None:
        self._found, self._heuristic, self._on = found, heuristic, listeners
        self._tree, self._compare, self._queue = tree, compare, queue
        self._priority: Callable[[Any], Any] | None = None
        if compare is not operator.lt:
            self._priority = cmp_to_key(lambda a, b: -1 if compare(a, b) else int(compare(b, a)))

    def initialize(self, vertices: Iterable[Any], infinity: Any) -> None:
        found, initialize_vertex = self._found, self._on["initialize_vertex"]
        for values in (found.distance, found.predecessor, found.rank, found.color):
            values.clear()
        for u in vertices:
            found.distance[u] = found.rank[u] = infinity
            found.predecessor[u] = u
            if not self._tree:
                found.color[u] = Color.WHITE
            if initialize_vertex:
                initialize_vertex(u, found)

    def unfinished(self, is_goal: Callable[[Any], bool], infinity: Any) -> list[Any]:
        """The vertices from which to continue an earlier search."""
        found = self._found
        if found.color and not self._tree:
            return [  # A finished goal must be examined again, or nothing would stop the search.
                u
                for u, color in found.color.items()
                if color is Color.GRAY or (color is Color.BLACK and is_goal(u))
            ]
        reached = [u for u, d in found.distance.items() if self._compare(d, infinity)]
        if not found.predecessor:
            return reached if found.start in reached else []
        # A vertex with a distance but no predecessor or rank was never reached: the caller set that
        # distance as a limit.
        return [
            u
            for u in reached
            if found.predecessor.get(u, u) != u
            or self._compare(found.rank.get(u, infinity), infinity)
        ]

    def begin(
        self, unfinished: list[Any], combine: Callable[[Any, Any], Any], zero: Any, infinity: Any
    ) -> None:
        found, start = self._found, self._found.start
        fresh = not self._compare(found.distance.get(start, infinity), infinity)
        if fresh:
            found.distance[start], found.predecessor[start] = zero, start
        for u in dict.fromkeys([start, *unfinished]):
            d = zero if u == start and fresh else widened(found.distance[u])
            self._open(u, d, combine(d, widened(self._heuristic(u))))
        if discover_vertex := self._on["discover_vertex"]:
            discover_vertex(start, found)

    def run(
        self,
        out_edges: OutEdges,
        is_goal: Callable[[Any], bool],
        combine: Callable[[Any, Any], Any],
        zero: Any,
        infinity: Any,
    ) -> bool:
        """Returns whether a goal was reached."""
        found, queue, compare, tree = self._found, self._queue, self._compare, self._tree
        distance, color, on = found.distance, found.color, self._on
        examine_vertex, finish_vertex = on["examine_vertex"], on["finish_vertex"]
        examine_edge, edge_not_relaxed = on["examine_edge"], on["edge_not_relaxed"]
        edge_relaxed, black_target = on["edge_relaxed"], on["black_target"]
        discover_vertex = on["discover_vertex"]
        while queue:
            u = queue.pop()
            if tree:
                u, d_u = u.vertex, u.distance
            else:
                d_u = distance[u]
            if type(d_u) not in PLAIN:  # NumPy's narrow types wrap around in sums.
                d_u = widened(d_u)
            if examine_vertex:
                examine_vertex(u, found)
            if is_goal(u):
                return True
            for v, weight, *_ in out_edges(u):
                if type(weight) not in PLAIN:
                    weight = widened(weight)
                if compare(weight, zero) or weight != weight:
                    raise bad_edge(u, v, weight)
                if examine_edge:
                    examine_edge(Edge(u, v, weight), found)
                d_v = combine(d_u, weight)
                if not compare(d_v, distance.get(v, infinity)):
                    if edge_not_relaxed:
                        edge_not_relaxed(Edge(u, v, weight), found)
                    continue
                was = Color.WHITE if tree else color.get(v, Color.WHITE)
                distance[v], found.predecessor[v] = d_v, u
                h = self._heuristic(v)
                self._open(v, d_v, combine(d_v, h if type(h) in PLAIN else widened(h)))
                if edge_relaxed:
                    edge_relaxed(Edge(u, v, weight), found)
                if discover_vertex and was is Color.WHITE:
                    discover_vertex(v, found)
                if black_target and was is Color.BLACK:
                    black_target(Edge(u, v, weight), found)
            if not tree:
                color[u] = Color.BLACK
            if finish_vertex:
                finish_vertex(u, found)
        return False

    def _open(self, u: Any, d: Any, f: Any) -> None:
        self._found.rank[u] = f
        priority = f if self._priority is None else self._priority(f)
        if self._tree:
            self._queue.push(_TreeEntry(u, d), priority)
        else:
            self._found.color[u] = Color.GRAY
            self._queue.push(u, priority)


class _TreeEntry:
    """An entry in the tree variant's open list, which may hold the same vertex many times."""

    def __init__(self, vertex: Any, distance: Any) -> None:
        self.vertex, self.distance = vertex, distance


def _refuse_async(graph: Any, heuristic: Any, goal: Any) -> None:
    if isinstance(graph, Domain):
        heuristic = heuristic or (None if goal is _NO_GOAL else graph.heuristic)
        graph = graph.evaluate or graph.successors
    if any(callable(function) and is_async(function) for function in (graph, heuristic)):
        raise TypeError("astar_search cannot await an `async def` function; use para.plan")


def _with_states_tested(graph: Any, start: Any, goal: Any) -> tuple[Any, Any, Any]:
    """For a domain with an `is_valid`: a twin that tests no state twice, and the valid ends."""
    if not isinstance(graph, Domain) or not isinstance(graph.evaluate, Validated):
        return graph, start, goal
    evaluate = copy(graph.evaluate)
    evaluate.is_valid = cache(evaluate.is_valid)
    start = valid_ends("start", start, evaluate.passes)
    if goal is not _NO_GOAL and not graph.is_goal:
        goal = valid_ends("goal", goal, evaluate.passes)
    return with_function(graph, evaluate, graph.actions), start, goal


def bad_edge(u: Any, v: Any, weight: Any) -> DomainError:
    kind = DomainError if weight != weight else NegativeEdgeError
    return kind(f"the edge {brief(u)} -> {brief(v)} has the weight {brief(weight)}")


def _adapt(graph: Any, start: Any, weight: Weight) -> tuple[OutEdges, Callable[[], Iterable[Any]]]:
    """A graph's edges by vertex, and its vertices if it is explicit."""
    if isinstance(graph, Domain):
        return graph.successors, tuple
    if callable(graph):
        return graph, tuple
    edges: OutEdges
    if hasattr(graph, "is_multigraph"):
        warn_of_missing_weights(graph, weight)
        edges = networkx_successors(graph, weight)
    elif isinstance(graph, Mapping):
        edges = partial(_mapped_edges, graph)
    else:
        raise TypeError(
            "graph must be a networkx graph, a mapping, a para.Domain or a function, "
            f"not {type(graph).__name__}"
        )

    def vertices() -> Iterable[Any]:
        # A mapping need not list the vertices that no edge leaves.
        targets = (v for u in graph for v, *_ in edges(u)) if isinstance(graph, Mapping) else ()
        return dict.fromkeys([*graph, *targets])

    if start not in graph and start not in vertices():
        raise ValueError(f"the start {brief(start)} is not in the graph")
    return edges, vertices


def _mapped_edges(graph: Mapping[Any, Any], u: Any) -> Any:
    leaving = graph.get(u, ())
    edges = leaving.items() if isinstance(leaving, Mapping) else list(leaving)
    if not all(isinstance(edge, tuple | list) and len(edge) in (2, 3) for edge in edges):
        raise DomainError(
            f"the edges of {brief(u)} are {brief(leaving)}; "
            "give {target: weight} or (target, weight) pairs"
        )
    return edges


def _default_heuristic(graph: Any, start: Any, goal: Any, zero: Any) -> Callable[[Any], Any]:
    if isinstance(graph, Domain) and goal is not _NO_GOAL:
        estimate = within(forever, graph.heuristic, start, goal)
        if estimate is not None:
            return lambda vertex: estimate(vertex, goal)
    return lambda vertex: zero


def _goal_test(graph: Any, goal: Any) -> Callable[[Any], bool]:
    if isinstance(graph, Domain) and goal is not _NO_GOAL and (inside := graph.is_goal):
        return lambda vertex: any(inside(vertex, one) for one in each(goal))
    if type(goal) is AnyOf:
        return set(goal.states).__contains__
    return lambda vertex: bool(vertex == goal)
