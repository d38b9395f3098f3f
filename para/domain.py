"""The search problem, as users hand it in."""

from __future__ import annotations

import copy
import math
from collections.abc import AsyncIterable, Awaitable, Callable, Hashable, Iterable
from functools import partial
from typing import TYPE_CHECKING, Any, Generic, NoReturn, TypedDict, TypeVar, cast

from para.core.ends import AnyOf, BlockedError, each, none_is_free, one_or_any
from para.core.lazy.edges import CheckByAction, Checked, Guesses, Validated
from para.core.numeric import plain
from para.errors import DomainError, brief
from para.functions.wrappers import InWorkers, as_estimate, batch_size, is_async, rewrapped
from para.result import State
from para.space import ActionNamer, Actions, Evaluate, KeyedSpace, StateSpace

if TYPE_CHECKING:
    from typing_extensions import Unpack

Edges = Iterable[tuple[State, float] | tuple[State, float, Any]]
Successors = Callable[[State], Edges[State]]
Estimate = Callable[[State, Any], float]
AwaitedSuccessors = Callable[
    [State],
    Awaitable[Edges[State]] | AsyncIterable[tuple[State, float] | tuple[State, float, Any]],
]
Awaited = Callable[[State, Any], Awaitable[Any]]
GoalTest = Callable[[State, Any], bool]
Weight = str | Callable[[Any, Any, Any], Any] | None
D = TypeVar("D", bound="Domain")


class DomainOptions(TypedDict, total=False):
    """The keywords of `Domain`."""

    pairwise: Estimate | None
    min_edge_cost: float
    is_goal: GoalTest | None
    key: Callable[[Any], Hashable] | None
    guide: Estimate | Awaited | None


class _Default:
    """An attribute that is computed unless it is set, as a subclass may do for its own ends."""

    def __init__(self, compute: Callable[[Any], Any]) -> None:
        self._compute = compute

    def __get__(self, domain: object, owner: type | None = None) -> Any:
        return self if domain is None else self._compute(domain)


class Domain(Generic[State]):
    """A search problem, given by functions.

    A state is any hashable value that can be pickled. It need not be orderable. The functions may
    be lambdas and closures. A slow function runs in the workers, and may be an `async def`, or be
    wrapped in `per_worker` or `batched`. The others run in the planning process for every new
    state, so keep them cheap. Each argument is also an attribute.

    Wherever a function gives a number or a truth value, an array that holds only that one will do.
    Single precision is allowed a relative error of 10⁻⁵: a cost that is so little below its guess
    or `min_edge_cost` counts as that value, if one of the two fits in a `float32` and they are not
    both whole. Such rounding gets no warning of inconsistency, but if it makes an estimate too
    high, the bound can be off by as much.

    `Domain`, `Planner`, `Result` and `Solution` are generic in the state, for type checkers.

    Args:
        successors: The slow function. `successors(state)` gives an iterable of `(next_state, cost)`
            or `(next_state, cost, action)`. An action is any value, and an infinite cost means that
            there is no edge.
        heuristic: `heuristic(state, goal)` is a lower bound on the remaining cost, and is infinite
            for a dead end. The default is `pairwise` if there is one and no `is_goal`, and
            otherwise 0. Wrap a slow one in `in_workers`.
        pairwise: `pairwise(a, b)` is a lower bound on the cost from a to b. The algorithms "wpase"
            and "epase" need it.
        min_edge_cost: A lower bound on every edge's cost. It lets more states run side by side.
        is_goal: `is_goal(state, goal)` says whether a state is in a goal region. The goal may then
            be any object. By default a state must equal the goal.
        key: `key(state)` gives a hashable value, and states with equal keys count as one place. The
            states themselves then need not be hashable. A round expands only the first state of
            each place, so `bound` may end above epsilon, and a successor with its parent's key is
            dropped. Without `is_goal`, the goal is its whole place, and the heuristic must be
            admissible for all of it.
        guide: `guide(state, goal)` is any estimate of the remaining cost, even one that is too
            high. It steers the search to a path, and the query ends once `heuristic` proves that
            path to be within epsilon. It helps only above an epsilon of 1. A noisy guide can cost
            more calls than none, and a useless one about three times as many at most.

    Attributes:
        start: The start that the domain's file names, or None.
        goal: The goal that the domain's file names, or None.

    Examples:
        >>> import para
        >>> numbers = para.Domain(lambda n: [(n + 1, 1), (n * 2, 1)])
        >>> para.plan(numbers, 1, 12).cost
        4
    """

    start: Any = None
    goal: Any = None
    actions: Actions | None = None
    evaluate: Evaluate | None = None
    is_valid: Callable[..., Any] | None = None
    _state_space = StateSpace()
    _steering: Estimate | None = None  # The guide, by a name that no subclass has taken.

    def __init__(
        self,
        successors: Successors[State] | AwaitedSuccessors[State],
        heuristic: Estimate[State] | Awaited[State] | None = None,
        *,
        pairwise: Estimate[State] | None = None,
        min_edge_cost: float = 0,
        is_goal: GoalTest[State] | None = None,
        key: Callable[[State], Hashable] | None = None,
        guide: Estimate[State] | Awaited[State] | None = None,
    ) -> None:
        _require_callable(successors=successors)
        optional = {
            "heuristic": heuristic,
            "pairwise": pairwise,
            "is_goal": is_goal,
            "key": key,
            "guide": guide,
        }
        _require_callable(**{name: value for name, value in optional.items() if value is not None})
        if not 0 <= plain(min_edge_cost) < math.inf:
            raise ValueError(f"min_edge_cost must be finite and at least 0, not {min_edge_cost!r}")
        self.successors = cast("Successors[State]", successors)
        _require_plain(is_goal=is_goal, key=key, pairwise=pairwise)
        estimate = pairwise if heuristic is None and is_goal is None else heuristic
        self.heuristic: Estimate[State] | None = as_estimate(estimate)
        self._steering = as_estimate(guide)
        self.pairwise = pairwise
        self.min_edge_cost = plain(min_edge_cost)
        self.is_goal = is_goal
        if key is not None:
            self._state_space = KeyedSpace(key)

    guide = _Default(lambda domain: domain._steering)
    key = _Default(lambda domain: domain._state_space.key)

    @property
    def min_edge_cost(self) -> float:
        """As given, unless an update of the map has since made an edge cheaper."""
        space = self._state_space
        return min(self._min_edge_cost, space.cheapest) if space.revision else self._min_edge_cost

    @min_edge_cost.setter
    def min_edge_cost(self, cost: float) -> None:
        self._min_edge_cost = cost

    @staticmethod
    def from_edges(
        actions: Callable[[State], Iterable[Any]],
        evaluate: Callable[[State, Any], tuple[State, float] | None] | Awaited[State],
        heuristic: Estimate[State] | Awaited[State] | None = None,
        *,
        pairwise: Estimate[State] | None = None,
        min_edge_cost: float = 0,
        is_goal: GoalTest[State] | None = None,
        key: Callable[[State], Hashable] | None = None,
        guide: Estimate[State] | Awaited[State] | None = None,
    ) -> Domain[State]:
        """Make a domain whose edges are evaluated one by one, each on its own worker.

        This pays with many workers and an epsilon above 1. With a few cores, or moves that take
        under a millisecond, give `Domain` one function for all of a state's successors.

        Args:
            actions: `actions(state)` lists the moves to try. It must be cheap, since it runs in the
                planning process.
            evaluate: The slow function. `evaluate(state, action)` returns `(next_state, cost)`, or
                None if the action is not possible.
            heuristic: As for `Domain`.
            pairwise: As for `Domain`.
            min_edge_cost: As for `Domain`.
            is_goal: As for `Domain`.
            key: As for `Domain`.
            guide: As for `Domain`.

        Examples:
            >>> import para
            >>> def evaluate(n, step):
            ...     return None if n + step == 3 else (n + step, 1)
            >>> para.plan(para.Domain.from_edges(lambda n: [1, 3], evaluate), 0, 5).path
            [0, 1, 2, 5]
        """
        _require_callable(actions=actions, evaluate=evaluate)
        _require_plain(actions=actions)
        domain = Domain(
            partial(_evaluate_all, actions, cast(Evaluate, evaluate)),
            heuristic,
            pairwise=pairwise,
            min_edge_cost=min_edge_cost,
            is_goal=is_goal,
            key=key,
            guide=guide,
        )
        domain.actions, domain.evaluate = actions, cast(Evaluate, evaluate)
        return domain

    @staticmethod
    def lazy(
        successors: Successors[State],
        check: Callable[..., Any] | None,
        heuristic: Estimate[State] | Awaited[State] | None = None,
        is_valid: Callable[..., Any] | None = None,
        **options: Unpack[DomainOptions],
    ) -> Domain[State]:
        """Make a domain whose edges are guessed, and checked only if the answer depends on them.

        With several workers the path may depend on timing, above an epsilon of 1 or among paths of
        equal cost. Algorithms other than "lazy" take this domain too, as do `distances` and
        `para.classic`, but they check every edge of each state that they expand. If a check takes
        only microseconds and most guesses are wrong, "astar" is the quicker.

        Args:
            successors: `successors(state)` cheaply guesses edges, in the planning process. It must
                include every true edge, at no more than its cost. A guess that is too high is
                noticed only if that edge is checked, and can otherwise make the bound false.
            check: The slow test of an edge. `check(state, next_state)` returns True if the edge is
                as guessed, False or None if there is none, or else its true cost. It gets the
                edge's action as a third argument if the guess has one. A cost below the guess is a
                `DomainError`, and the integer 1 gets a warning if it looks like a flag. With
                `check=None`, every guess between valid states holds.
            heuristic: As for `Domain`.
            is_valid: The slow test of a state. `is_valid(state)` returns a boolean, or exactly 1 or
                0. A query tests each state at most once, and one that fails takes all its edges
                with it. An edge is checked only after both of its ends have passed. The start and
                the goal are tested first, and one that fails is a `ValueError`; the goal of an
                `is_goal` is not tested. With a `key`, each state is tested and not each place, and
                two states are the same if their pickles are.
            **options: The other keywords of `Domain`.

        Examples:
            >>> import para
            >>> hops = para.Domain.lazy(lambda n: [(n + 1, 2), (n + 2, 3)], lambda a, b: b != 2)
            >>> para.plan(hops, 0, 5).cost
            8
            >>> def is_free(n):
            ...     return n != 2
            >>> hops = para.Domain.lazy(lambda n: [(n + 1, 2), (n + 2, 3)], None, is_valid=is_free)
            >>> para.plan(hops, 0, 5).path
            [0, 1, 3, 5]
        """
        if check is None and is_valid is None:
            raise TypeError("check must be callable, or None if there is an is_valid")
        slow = {"check": check, "is_valid": is_valid}
        given = {name: function for name, function in slow.items() if function is not None}
        _require_callable(successors=successors, **given)
        _require_plain(successors=successors)
        evaluate = Checked(given["check"]) if is_valid is None else Validated(check, is_valid)
        return Domain.from_edges(Guesses(successors), evaluate, heuristic, **options)

    @staticmethod
    def continuous(
        bounds: Any,
        is_valid: Callable[..., Any],
        *,
        resolution: float,
        wrap: Iterable[int] = (),
        weights: Any = None,
        seed: int = 0,
    ) -> Domain:
        """Make a box of real vectors, such as joint angles, with a slow test of a single point.

        A path is a list of NumPy vectors from exactly the start to exactly the goal. Straight lines
        join them, and the cost is their length. An end that has the wrong length, lies outside the
        bounds or fails `is_valid` raises a `ValueError` that names it.

        Each shorter path is a `Solution`. Its `bound` is the cost over the straight distance
        between the nearest free ends. A query is `SOLVED` once that is within the last epsilon or
        shortening no longer pays, so `bound` may exceed epsilon. Of several goals, the path may end
        at any free one. The status is never `NO_PATH`, and a query with no budget ends at 200,000
        evaluations.

        Points are tested in waves, which are wider with more workers or larger batches. Wider waves
        make more tests in fewer steps. `max_expansions` counts the points that the trees grow, and
        `keep_closest` gives only the start. `remember` keeps answers by exact point, so it saves
        the tests of a repeated query, and few of another. `weight`, `slack` and `edge_floor` are
        refused.

        Args:
            bounds: A finite `(low, high)` for each axis, in any units.
            is_valid: The slow function. `is_valid(q)` says whether a NumPy vector within the bounds
                is free, and may keep or change it. If it is `batched`, it takes an array of shape
                (n, d) and returns n truth values.
            resolution: The greatest distance between tested points along any reported path. Every
                corner is such a point, and nothing is known between them.
            wrap: The indices of the axes whose ends join, as an angle's do. On these a line goes
                the short way round, and corners stay within the bounds.
            weights: A positive scale for each axis, 1 by default. Each axis is multiplied by it
                before lengths are taken, for the cost and the resolution alike.
            seed: The same seed and number of workers give the same path, unless a deadline or a
                cancel ends the query.

        Examples:
            >>> import math, para
            >>> def outside_the_disc(q):
            ...     return math.dist(q, (0.5, 0.5)) > 0.25
            >>> square = para.Domain.continuous([(0, 1), (0, 1)], outside_the_disc, resolution=0.01)
            >>> 1.12 < para.plan(square, (0, 0.5), (1, 0.5)).cost < 1.16
            True
        """
        from para.continuous.space import Box, Stacked  # NumPy is slow to import.

        _require_callable(is_valid=is_valid)
        domain = with_space(Domain(_no_successors), Box(bounds, resolution, wrap, weights, seed))
        domain.is_valid = rewrapped(is_valid, Stacked) if batch_size(is_valid) else is_valid
        return domain

    @staticmethod
    def from_networkx(
        graph: Any, weight: Weight = "weight", heuristic: Estimate | None = None
    ) -> Domain:
        """Make a domain that reads a networkx graph in place.

        Worker processes keep the graph as it was when their `Planner` was made, so call its
        `update` after a change.

        Args:
            graph: Any networkx graph. In a multigraph, `Result.actions` has the edges' keys.
            weight: An edge attribute, or a function `(u, v, data)` that returns the cost, or None
                for no edge. An edge without the attribute costs 1, with a warning unless `weight`
                is the default and no edge has any data. `weight=None` counts edges. Where the path
                has parallel edges, a function is called again with each one alone, to find the key
                that gave the cost; if none did, the action is None.
            heuristic: As for `Domain`.

        Examples:
            >>> import networkx, para
            >>> para.plan(para.Domain.from_networkx(networkx.path_graph(3)), 2, 0).path
            [2, 1, 0]
        """
        from para.domains.networkx import from_graph  # These two constructors import upward.

        return from_graph(graph, weight, heuristic)

    @staticmethod
    def from_scipy(matrix: Any, *, coordinates: Any = None) -> Domain:
        """Make a domain from a copy of a SciPy sparse matrix, which a compiled kernel can search.

        Args:
            matrix: Each stored entry `[i, j]` is an edge from i to j, even if it is 0. Duplicate
                entries are summed without overflow, with a warning.
            coordinates: A row of two or three finite, unmasked numbers for each node. The heuristic
                is then the straight distance, scaled so that it never overestimates.

        Examples:
            >>> import para, scipy.sparse
            >>> matrix = scipy.sparse.csr_array([[0, 2, 9], [0, 0, 3], [0, 0, 0]])
            >>> para.plan(para.Domain.from_scipy(matrix), 0, 2).cost
            5
        """
        from para.domains.graph import from_matrix

        return from_matrix(matrix, coordinates)

    def _state(self, role: str, value: Any) -> Any:
        """A start or goal, checked and normalised. A subclass may override this."""
        return self._state_space.state(role, value)


def require_domain(domain: object) -> None:
    if not isinstance(domain, Domain):
        raise TypeError(f"expected a para.Domain, not {type(domain).__name__}")


def space_of(domain: Domain) -> StateSpace:
    return domain._state_space


def guide_of(domain: Domain) -> Estimate | None:
    return domain._steering


def with_space(domain: D, space: StateSpace) -> D:
    domain._state_space = space
    return domain


def checked_state(domain: Domain, role: str, value: Any) -> Any:
    return domain._state(role, value)


def endpoints(domain: Domain, start: Any, goal: Any, blocked_goal: bool = False) -> tuple[Any, Any]:
    """The start and the goal as the search uses them, or an error saying what is wrong."""
    start = checked_end(domain, "start", start)
    if not domain.is_goal:
        goal = checked_end(domain, "goal", goal, blocked_goal)
    if type(start) is not AnyOf and type(goal) is not AnyOf:
        domain._state_space.require_solvable(start, goal)
        return start, goal
    for a, b in ((a, b) for a in each(start) for b in each(goal)):  # A region is not listed.
        try:
            domain._state_space.require_solvable(a, b)
            return start, goal
        except ValueError as error:
            refusal = error
    raise refusal


def checked_end(domain: Domain, role: str, end: Any, may_be_blocked: bool = False) -> Any:
    """Of several states the blocked ones are left out, unless they may be blocked."""
    kept, blocked = [], []
    for state in each(end):
        try:
            kept.append(domain._state(role, state))
        except BlockedError as error:
            if may_be_blocked:
                kept.append(error.state)
            else:
                blocked.append(error)
    if not kept:
        raise none_is_free(role, len(blocked), blocked[0])
    return one_or_any(kept) if type(end) is AnyOf else kept[0]


def by_edges(domain: Domain) -> Domain:
    """The same problem with `actions` and `evaluate`, if it can be split; else itself."""
    split = space_of(domain).edges()
    return domain if split is None else with_function(domain, split[1], split[0])


def is_lazy(domain: Domain) -> bool:
    """If so, its actions are guessed edges, and `evaluate` turns each into a true one or None."""
    return isinstance(domain.actions, Guesses)


def is_continuous(domain: Domain) -> bool:
    return domain.successors is _no_successors


def with_checker(domain: Domain, wrap: Callable[[Any], Any]) -> Domain:
    """The same problem, with `wrap` around the user's own `is_valid`."""
    twin = copy.copy(domain)
    twin.is_valid = rewrapped(domain.is_valid, wrap)
    return twin


def is_slow(estimate: Any) -> bool:
    """Whether a heuristic or a guide is asked for, and not called by the search itself."""
    return estimate is not None and (isinstance(estimate, InWorkers) or is_async(estimate))


def slow_functions(domain: Domain) -> dict[str, Any]:
    """What answers each kind of question that a search may ask. The main one comes first."""
    functions: dict[str, Any]
    if is_continuous(domain):
        functions = {"is_valid": domain.is_valid}
    elif isinstance(domain.evaluate, Validated):
        check, is_valid = domain.evaluate.function, domain.evaluate.is_valid
        functions = {"is_valid": is_valid} | ({"check": check} if domain.evaluate.has_check else {})
        if batch_size(check) and not batch_size(is_valid):  # Speculation fills the main batches.
            functions = {"check": check} | functions
    elif isinstance(domain.evaluate, Checked):
        functions = {"check": domain.evaluate.function}
    elif domain.evaluate is not None:
        functions = {"evaluate": domain.evaluate}
    else:
        functions = {"successors": domain.successors}
    estimates = {"heuristic": domain.heuristic, "guide": guide_of(domain)}
    return functions | {kind: one for kind, one in estimates.items() if is_slow(one)}


def lazily(domain: Domain) -> Domain:
    """The same problem as a lazy domain, if it can guess its edges; else itself."""
    guess, split = space_of(domain).guesses(), by_edges(domain)
    if guess is None or split.evaluate is None or is_lazy(domain):
        return domain
    return with_function(split, Checked(CheckByAction(split.evaluate)), Guesses(guess))


def with_function(
    domain: Domain, function: Callable[..., Any], actions: Actions | None = None
) -> Domain:
    """The same problem with another `successors`, or with `actions` and an `evaluate`."""
    build = Domain if actions is None else partial(Domain.from_edges, actions)
    twin: Domain = build(
        function,
        domain.heuristic,
        pairwise=domain.pairwise,
        min_edge_cost=domain.min_edge_cost,
        is_goal=domain.is_goal,
        guide=guide_of(domain),
    )
    twin.start, twin.goal = domain.start, domain.goal
    return with_space(twin, _BorrowedSpace(domain))


def unguided(domain: Domain) -> Domain:
    """The same edges, with no heuristic and no guide."""
    twin = with_function(domain, domain.evaluate or domain.successors, domain.actions)
    twin.heuristic = twin._steering = None
    return twin


class _BorrowedSpace(StateSpace):
    """Another domain's states, without its kernel, which would bypass the new function."""

    def __init__(self, owner: Domain) -> None:
        self._owner, self._space = owner, space_of(owner)
        self.key = self._space.key

    @property
    def revision(self) -> int:  # type: ignore[override]
        return self._space.revision

    @property
    def cheapest(self) -> float:  # type: ignore[override]
        return self._space.cheapest

    def changed_since(self, revision: int) -> Callable[[Any], bool] | None:
        return self._space.changed_since(revision)

    def actions(self) -> ActionNamer | None:
        return self._space.actions()

    def state(self, role: str, value: Any) -> Any:
        return checked_state(self._owner, role, value)

    def require_solvable(self, start: Any, goal: Any) -> None:
        self._space.require_solvable(start, goal)

    def guesses(self) -> Actions | None:
        return self._space.guesses()

    def picture(self) -> Any:
        return self._space.picture()


def actions_of(actions: Actions, state: Any) -> list[Any]:
    returned = actions(state)
    if not hasattr(returned, "__iter__"):
        raise DomainError(f"actions({brief(state)}) returned {brief(returned)}, not an iterable")
    return list(returned)


def _evaluate_all(actions: Actions, evaluate: Evaluate, state: Any) -> list[tuple[Any, float]]:
    edges = [evaluate(state, action) for action in actions_of(actions, state)]
    return [edge for edge in edges if edge is not None]


def _no_successors(state: Any) -> NoReturn:
    raise TypeError("a continuous domain has no successors; give it to para.plan or a Planner")


def _require_callable(**functions: object) -> None:
    for name, function in functions.items():
        if not callable(function):
            raise TypeError(f"{name} must be callable, not {type(function).__name__}")


def _require_plain(**functions: object) -> None:
    for name, function in functions.items():
        if isinstance(function, InWorkers) or (function is not None and is_async(function)):
            raise TypeError(
                f"here `{name}` must be cheap, since it runs in the planning process: it cannot be "
                "async, batched or in_workers"
            )
