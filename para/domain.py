"""The search problem, as users hand it in."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from para.adjacency import Weight, networkx_successors
from para.calls import EdgeJob, Job, actions_of
from para.core.graph import Graph, unhashable
from para.core.numeric import plain
from para.core.search import Search
from para.errors import brief
from para.query import Query

Successors = Callable[[Any], Iterable[tuple[Any, float]]]
Estimate = Callable[[Any, Any], float]
GoalTest = Callable[[Any, Any], bool]
Actions = Callable[[Any], Iterable[Any]]
Evaluate = Callable[[Any, Any], tuple[Any, float] | None]
# Does a short step, waiting at most so many seconds for a compiler. True when all is done.
Groundwork = Callable[[float], bool]


class Domain:
    """A graph given by functions. A state is any hashable value that can be pickled.

    Args:
        successors: `state -> iterable of (next_state, cost)`. The slow call, and the only one
            that runs in the workers. An infinite cost means no edge.
        heuristic: `(state, goal) -> lower bound on the remaining cost`; infinite for a dead end.
            By default `pairwise`, unless there is an `is_goal`; otherwise 0.
        pairwise: `(a, b) -> lower bound on the cost from a to b`, for "wpase" and "epase".
        min_edge_cost: A lower bound on every edge's cost. It lets more states run side by side.
        is_goal: `(state, goal) -> bool`, for a goal region. By default, equality.

    A domain read from a file has that file's own `start` and `goal`, if it names any.

    >>> import para
    >>> numbers = para.Domain(lambda n: [(n + 1, 1), (n * 2, 1)])
    >>> para.plan(numbers, 1, 12).cost
    4
    """

    start: Any = None
    goal: Any = None
    actions: Actions | None = None
    evaluate: Evaluate | None = None

    def __init__(
        self,
        successors: Successors,
        heuristic: Estimate | None = None,
        *,
        pairwise: Estimate | None = None,
        min_edge_cost: float = 0,
        is_goal: GoalTest | None = None,
    ) -> None:
        _require_callable(successors=successors)
        optional = {"heuristic": heuristic, "pairwise": pairwise, "is_goal": is_goal}
        _require_callable(**{name: value for name, value in optional.items() if value is not None})
        if not 0 <= plain(min_edge_cost) < math.inf:
            raise ValueError(f"min_edge_cost must be finite and at least 0, not {min_edge_cost!r}")
        self.successors = successors
        self.heuristic = pairwise if heuristic is None and is_goal is None else heuristic
        self.pairwise = pairwise
        self.min_edge_cost = plain(min_edge_cost)
        self.is_goal = is_goal

    @staticmethod
    def from_edges(
        actions: Actions,
        evaluate: Evaluate,
        heuristic: Estimate | None = None,
        *,
        pairwise: Estimate | None = None,
        min_edge_cost: float = 0,
        is_goal: GoalTest | None = None,
    ) -> Domain:
        """A domain whose edges can be evaluated one by one, each on its own worker.

        `actions(state)` is cheap and runs in the planning process. `evaluate(state, action)` is
        slow, and returns `(next_state, cost)`, or None if the action is not possible.

        >>> import para
        >>> def evaluate(n, step):
        ...     return None if n + step == 3 else (n + step, 1)
        >>> para.plan(para.Domain.from_edges(lambda n: [1, 3], evaluate), 0, 5).path
        [0, 1, 2, 5]
        """
        _require_callable(actions=actions, evaluate=evaluate)
        domain = Domain(
            partial(_evaluate_all, actions, EdgeJob(evaluate)),
            heuristic,
            pairwise=pairwise,
            min_edge_cost=min_edge_cost,
            is_goal=is_goal,
        )
        domain.actions, domain.evaluate = actions, evaluate
        return domain

    @staticmethod
    def from_networkx(
        graph: Any, weight: Weight = "weight", heuristic: Estimate | None = None
    ) -> Domain:
        """A domain that reads a networkx graph, directed or not, with parallel edges or not.

        `weight` is an edge attribute, 1 where absent, or a function `(u, v, data)` that returns
        the cost, or None for no edge. Worker processes keep the graph as it was when their
        `Planner` was made, so make a new one after changing it.

        >>> import networkx, para
        >>> para.plan(para.Domain.from_networkx(networkx.path_graph(3)), 2, 0).path
        [2, 1, 0]
        """
        return _NetworkxDomain(graph, weight, heuristic)

    @staticmethod
    def from_scipy(matrix: Any, *, coordinates: Any = None) -> Domain:
        """A copy of a SciPy sparse matrix, whose stored entry [i, j] is an edge from i to j.

        With `coordinates`, a row of two or three numbers for each node, the heuristic is the
        straight-line distance, scaled so that it never overestimates.

        >>> import para, scipy.sparse
        >>> matrix = scipy.sparse.csr_array([[0, 2, 9], [0, 0, 3], [0, 0, 0]])
        >>> para.plan(para.Domain.from_scipy(matrix), 0, 2).cost
        5
        """
        from para.domains.graph import from_matrix  # The one import that points upward.

        return from_matrix(matrix, coordinates)

    # The methods below are the planner's side of a domain, which built-in domains override.

    def _state(self, role: str, value: Any) -> Any:
        """A start or goal in the form that the search uses, or an error saying what is wrong."""
        if problem := unhashable(value):
            raise TypeError(f"the {role} is {problem}")
        return value

    def _endpoints(self, start: Any, goal: Any) -> tuple[Any, Any]:
        return self._state("start", start), goal if self.is_goal else self._state("goal", goal)

    def _groundwork(self, start: Any, goal: Any) -> Groundwork:
        """The work that the heuristic needs first. Its results last while this is held."""
        return lambda patience: True

    def _load_kernel(self, nearfar: bool) -> bool:
        """Load the compiled search, and say whether there is one."""
        return False

    def _compiled_search(self, start: Any, goal: Any, query: Query, nearfar: bool) -> Search | None:
        return None

    def _by_edges(self) -> Domain:
        """The same problem with `actions` and `evaluate`, if it can be split; else itself."""
        return self

    def _original(self) -> Domain:
        """The domain that `_with` made this one from, or itself."""
        return self

    def _job(self) -> Job:
        return Job(self.successors) if self.evaluate is None else EdgeJob(self.evaluate)

    def _graph(self, start: Any, goal: Any, edge_floor: float = 0, informed: bool = True) -> Graph:
        heuristic = self.heuristic if informed else None
        return Graph(start, goal, heuristic, self.is_goal, self.min_edge_cost, edge_floor)

    def _with(self, function: Callable[..., Any], actions: Actions | None = None) -> Domain:
        """The same problem with another `successors`, or with `actions` and an `evaluate`."""
        build = Domain if actions is None else partial(Domain.from_edges, actions)
        twin: Domain = build(
            function,
            self.heuristic,
            pairwise=self.pairwise,
            min_edge_cost=self.min_edge_cost,
            is_goal=self.is_goal,
        )
        twin.start, twin.goal = self.start, self.goal
        for name in ("_state", "_endpoints", "_groundwork", "_original"):
            setattr(twin, name, getattr(self, name))
        return twin


class _NetworkxDomain(Domain):
    def __init__(self, graph: Any, weight: Weight, heuristic: Estimate | None) -> None:
        if not hasattr(graph, "is_multigraph"):
            raise TypeError(f"expected a networkx graph, not {type(graph).__name__}")
        super().__init__(networkx_successors(graph, weight), heuristic)
        self._nodes = graph

    def _state(self, role: str, value: Any) -> Any:
        if value not in self._nodes:
            raise ValueError(f"the {role} {brief(value)} is not a node of the graph")
        return value


def require_domain(domain: object) -> None:
    if not isinstance(domain, Domain):
        raise TypeError(f"expected a para.Domain, not {type(domain).__name__}")


def _evaluate_all(actions: Actions, job: EdgeJob, state: Any) -> list[tuple[Any, float]]:
    return job((state, actions_of(actions, state)))


def _require_callable(**functions: object) -> None:
    for name, function in functions.items():
        if not callable(function):
            raise TypeError(f"{name} must be callable, not {type(function).__name__}")
