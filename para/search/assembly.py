"""Putting together the parts that answer one query in Python."""

from collections.abc import Callable
from functools import partial
from typing import Any

from para.core.algorithm import Algorithm
from para.core.conditions import Conditions
from para.core.ends import AnyOf, each
from para.core.estimates import Estimate, least_guidance
from para.core.graph import Graph
from para.core.guided import GuidedSearch
from para.core.keyed.graph import KeyedGraph
from para.core.lazy.graph import BelievedGraph
from para.core.lazy.search import CHECK_PRICE, LazySearch
from para.core.manager import Manager
from para.core.nearfar import NearFarSearch
from para.core.paths.lazy import LazyPathSearch
from para.core.paths.rounds import PathRounds
from para.core.paths.search import PathSearch
from para.core.rounds import OpenRounds, Rounds
from para.core.rules import RULES
from para.core.serial import SerialSearch
from para.domain import Domain, guide_of, slow_functions, space_of
from para.query import Query
from para.search.agenda import Agenda
from para.search.answers import Answers, Memory, answers_for
from para.search.checks import EagerTestedNeeds, LazyNeeds
from para.search.estimates import Estimates
from para.search.needs import GraphNeeds
from para.search.question import ESTIMATES
from para.search.run import Run
from para.search.validity import StateTests
from para.space import within

CONTINUOUS_BUDGET = 200_000  # Evaluations, for a query that gives no budget of its own.
Request = tuple[Any, Any, Query, str]  # A checked start, goal and query, and its algorithm.


def assemble(
    domain: Domain,
    request: Request,
    conditions: Conditions,
    answers: Answers | None,
    watch: Callable[[Estimate], Estimate] = lambda estimate: estimate,
) -> Run:
    """A run that has begun. `watch` may wrap each estimate that the search calls by itself."""
    (_, _, query, name), space = request, space_of(domain)
    revision, conditions.wants_every_path = space.revision, query.wants_every_path
    if query.wants_every_path and space.key is not None:
        answers = answers or answers_for(True, exact=True)  # Two paths may pass equal states.
    functions, memory = slow_functions(domain), None if answers is None else Memory(answers)
    if name == "continuous":
        return _continuous(space, request, conditions, memory)
    graph = _graph_for(domain, request, conditions)
    _set_estimates(domain, graph, query, watch)
    if query.wants_every_path:
        functions.pop("guide", None)
    slow = any(kind in functions for kind in ESTIMATES)
    estimates = Estimates(graph, functions) if slow else None

    def aim(start: Any, goal: Any) -> None:
        """An estimate toward an invalid goal would draw the search to it."""
        graph.set_ends(start, goal)
        _set_estimates(domain, graph, query, watch)
        if estimates is not None:
            estimates.aim()

    tests = None
    if "is_valid" in functions:
        tests = StateTests(graph, memory, "check" not in functions, query.keep_closest, aim)
    needs: GraphNeeds
    if name == "lazy":
        needs = LazyNeeds(domain, graph, estimates, partial(_lazy, query), memory, tests)
        rounds = Rounds(needs.algorithm, query.epsilons, query.weight)
    else:
        parts = domain, graph, estimates, partial(_eager, name, domain, graph, query)
        needs = GraphNeeds(*parts) if tests is None else EagerTestedNeeds(*parts, tests)
        floor, c_l = query.edge_floor, domain.min_edge_cost
        inflation = floor / c_l if floor > c_l else 1
        rounds = Rounds(needs.algorithm, query.epsilons, query.weight, query.slack > 0, inflation)
    if query.wants_every_path:
        rounds = PathRounds(needs.algorithm, query.epsilons)
    agenda = Agenda(needs, query, memory, speculates=name != "astar")
    run = Run(name, needs.algorithm, query, space, revision, agenda, rounds)
    run.advance()  # Numbers the starts, so that one which is a goal needs no time at all.
    if not agenda.waiting:
        run.advance()
    return run


def _continuous(space: Any, request: Request, conditions: Conditions, memory: Memory | None) -> Run:
    from para.continuous.search import ContinuousSearch  # NumPy is slow to import.
    from para.search.waves import WaveNeeds

    start, goal, query, name = request
    search = ContinuousSearch(space, start, goal, query, conditions)
    agenda = Agenda(WaveNeeds(search, conditions), query, memory, speculates=False)
    if not query.has_budget:  # It can never prove that there is no path.
        agenda.budget = CONTINUOUS_BUDGET
    rounds = OpenRounds(search, query.epsilons)
    return Run(name, search, query, space, space.revision, agenda, rounds)


def _graph_for(domain: Domain, request: Request, conditions: Conditions) -> Graph:
    start, goal, query, name = request
    problem = start, goal, None, domain.is_goal
    # A guess may be below the least cost of a true edge.
    c_l, floor = (0, 0) if name == "lazy" else (domain.min_edge_cost, query.edge_floor)
    if (key := space_of(domain).key) is None:
        return Graph(*problem, c_l, floor, conditions)
    return KeyedGraph(key, *problem, c_l, conditions)


def _set_estimates(
    domain: Domain, graph: Graph, query: Query, watch: Callable[[Estimate], Estimate]
) -> None:
    """Give the graph the estimates that it calls by itself, for its own ends."""
    functions, start, goal = slow_functions(domain), graph.start, graph.goal
    heuristic = None if "heuristic" in functions else domain.heuristic
    heuristic = within(graph.conditions.time_left, heuristic, start, goal, query.keep_closest)
    graph.heuristic = heuristic and watch(heuristic)
    guide = None if query.wants_every_path else guide_of(domain)
    if guide is not None and "guide" not in functions:
        graph.steer_by(watch(least_guidance(each(goal), guide) if type(goal) is AnyOf else guide))


def _eager(name: str, domain: Domain, graph: Graph, query: Query) -> Algorithm:
    epsilon, w = query.epsilons[0], query.first_weight
    if query.wants_every_path:
        return PathSearch(graph)
    if graph.guide is not None:
        return GuidedSearch(graph, query.epsilons, w, partial(SerialSearch, graph))
    if name == "nearfar":
        return NearFarSearch(graph, epsilon, w)
    # Side by side, "astar" expands all the states that tie for the least f.
    alone = graph.conditions.width == 1 or not graph.compares_states
    if name not in RULES or (name == "astar" and alone):
        return SerialSearch(graph, epsilon, w)
    return Manager(graph, epsilon, w, RULES[name], domain.pairwise, query.slack)


def _lazy(query: Query, believed: BelievedGraph) -> Algorithm:
    if query.wants_every_path:
        return LazyPathSearch(believed)
    member = partial(LazySearch, believed, seeks_closest=query.keep_closest)
    if believed.graph.guide is None:
        return member(query.epsilons[0], query.first_weight)

    def effort(states: int) -> float:
        """Expansions count too, since a pilot can wander far without a check."""
        return believed.awaited + states / CHECK_PRICE

    return GuidedSearch(believed.graph, query.epsilons, query.first_weight, member, effort)
