"""Which search answers a query."""

from collections.abc import Callable
from typing import Any

from para.core.algorithm import GraphAlgorithm
from para.core.ends import AnyOf, each
from para.core.graph import Graph, least_guidance
from para.core.guided import GuidedSearch
from para.core.keyed.graph import KeyedGraph
from para.core.keyed.scout import KeyedScout
from para.core.keyed.search import KeyedSearch
from para.core.lazy.graph import BelievedGraph
from para.core.lazy.guided import GuidedLazySearch
from para.core.lazy.search import LazySearch
from para.core.manager import Manager
from para.core.nearfar import NearFarSearch
from para.core.rules import RULES
from para.core.scout import Scout, Scouting
from para.core.serial import SerialSearch
from para.domain import Domain, by_edges, guide_of, is_lazy, lazily, space_of
from para.engine.backends import Backend
from para.engine.estimates import Estimates
from para.engine.evaluator import Evaluator
from para.engine.inline import InlineCalls
from para.engine.lazy import CheckNeeds
from para.engine.needs import Needs, is_remote, needs_for
from para.engine.speculation import SPECULATIVE, Speculation
from para.query import Query
from para.space import TimeLeft, forever, within

ALGORITHMS = ("auto", "astar", "wpase", "epase", "blind", "runahead", "edge", "nearfar", "lazy")
_ALLOW_SLACK = ("wpase", "epase", "blind")
_ALLOW_A_KEY = ("auto", "astar", "runahead", "edge")
_ALLOW_A_GUIDE = (*_ALLOW_A_KEY, "lazy")


def adapted(algorithm: str, domain: Domain) -> Domain:
    """The domain in the form that the algorithm needs, or an error saying what it lacks."""
    if algorithm not in ALGORITHMS:
        raise ValueError(f"unknown algorithm {algorithm!r}; choose from {', '.join(ALGORITHMS)}")
    if algorithm in RULES and RULES[algorithm].needs_pairwise and domain.pairwise is None:
        raise ValueError(
            f"algorithm {algorithm!r} needs a domain with a pairwise heuristic; "
            "'runahead' needs none"
        )
    if space_of(domain).key is not None and algorithm not in _ALLOW_A_KEY:
        raise ValueError(
            f"algorithm {algorithm!r} cannot search a domain with a key, whose answer depends on "
            f"the order of expansions; choose from {', '.join(_ALLOW_A_KEY)}"
        )
    if guide_of(domain) is not None and algorithm not in _ALLOW_A_GUIDE:
        raise ValueError(
            f"algorithm {algorithm!r} keeps to the heuristic's order, and cannot follow a "
            f"guide; choose from {', '.join(_ALLOW_A_GUIDE)}"
        )
    if algorithm == "edge" and (domain := by_edges(domain)).actions is None:
        raise ValueError("algorithm 'edge' needs a domain made by Domain.from_edges")
    if algorithm == "lazy" and not is_lazy(domain := lazily(domain)):
        raise ValueError(
            "algorithm 'lazy' needs a domain made by Domain.lazy, or a grid or lattice; "
            "slow one of those with per_edge=True"
        )
    return domain


def choose(algorithm: str, domain: Domain, query: Query) -> str:
    """Decide "auto", and refuse options with which the algorithm could not keep its bound."""
    keyed = space_of(domain).key is not None
    if query.needs_a_rule and (keyed or guide_of(domain) is not None):
        raise ValueError(
            "slack, edge_floor and a weight above epsilon belong to the safety rules, which cannot "
            "search a domain with a key or a guide"
        )
    if query.edge_floor and not domain.min_edge_cost:
        raise ValueError("edge_floor needs a domain with a min_edge_cost above 0")
    if query.weight_exceeds_epsilon:
        if algorithm not in ("epase", "auto") or domain.pairwise is None:
            raise ValueError(
                f"weight={query.weight} is above epsilon={query.epsilons[-1]}; only 'epase', "
                "which needs a pairwise heuristic, keeps its bound then"
            )
        return "epase"
    if algorithm != "auto":
        if query.slack and algorithm not in _ALLOW_SLACK:
            raise ValueError(f"slack applies to {', '.join(_ALLOW_SLACK)}, not to {algorithm!r}")
        if query.edge_floor and algorithm == "lazy":
            raise ValueError("edge_floor does not apply to 'lazy', which has no safety rule")
        return algorithm
    if query.slack:
        return "blind" if domain.pairwise is None else "epase"
    if is_lazy(domain) and not query.edge_floor and not keyed:
        return "lazy"
    return "runahead" if domain.actions is None else "edge"


def build(
    algorithm: str, domain: Domain, graph: Graph, query: Query, backend: Backend
) -> tuple[GraphAlgorithm, Evaluator]:
    """A search in Python, and the evaluator that answers its needs."""
    job, memory, estimates, inline = backend.job, backend.memory, None, None
    if any(job.estimators):
        estimates = Estimates(graph, job, memory.era if memory else 0)
    if (guide := guide_of(domain)) is not None and job.guide is None:
        graph.steer_by(
            least_guidance(each(graph.goal), guide) if type(graph.goal) is AnyOf else guide
        )
    search, find_scout = _search_for(algorithm, domain, graph, query, backend)
    # Only then may calls be made in bulk, or with no task at all.
    ordinary = (
        job.plain and memory is None and not query.counts_calls and backend.workers.name != "async"
    )
    needs: Needs
    if isinstance(search, LazySearch):
        width = max(1, job.width) if query.speculation else 0
        needs = CheckNeeds(search, domain, memory, width, may_be_eager=ordinary)
    else:
        needs = needs_for(domain, search, split=algorithm == "edge" or not ordinary)
    if ordinary and type(search) is SerialSearch and domain.actions is None:
        inline = InlineCalls(search, domain.successors, one_round=len(query.epsilons) == 1)
    speculation = Speculation(search, find_scout, query)
    budget = query.max_evaluations
    return search, Evaluator(search, needs, speculation, backend, estimates, budget, inline)


def _search_for(
    algorithm: str, domain: Domain, graph: Graph, query: Query, backend: Backend
) -> tuple[GraphAlgorithm, Callable[[], Scouting | None]]:
    """The search, and what gives it a scout when it can use one."""
    epsilon, w, guided = query.epsilons[0], query.first_weight, graph.guide is not None
    if isinstance(graph, BelievedGraph):
        lazy = (
            GuidedLazySearch(graph, query.epsilons, w) if guided else LazySearch(graph, epsilon, w)
        )
        lazy.seeks_closest = query.keep_closest
        return lazy, lazy.scout
    keyed, speculates = isinstance(graph, KeyedGraph), algorithm in SPECULATIVE
    serial: Any = KeyedSearch if keyed else SerialSearch
    scout: Any = KeyedScout if keyed else Scout
    search: GraphAlgorithm
    if guided:
        steered = GuidedSearch(serial, graph, query.epsilons, w)
        return steered, lambda: steered.scout(scout) if speculates else None
    if keyed or speculates or (algorithm == "astar" and backend.workers.size == 1):
        search = serial(graph, epsilon, w)
    elif algorithm == "nearfar":
        return NearFarSearch(graph, epsilon, w), lambda: None
    else:
        search = Manager(graph, epsilon, w, RULES[algorithm], domain.pairwise, query.slack)
    # A safety rule stops being parallel when the heuristic proves inconsistent.
    return search, lambda: scout(search) if speculates or search.inconsistency else None


def graph_for(
    algorithm: str,
    domain: Domain,
    start: Any,
    goal: Any,
    edge_floor: float = 0,
    time_left: TimeLeft = forever,
    closest: bool = False,
) -> Graph:
    heuristic = None if is_remote(domain.heuristic) else domain.heuristic
    problem = start, goal, within(time_left, heuristic, start, goal, closest), domain.is_goal
    if algorithm == "lazy":
        return BelievedGraph(*problem)
    if (key := space_of(domain).key) is not None:
        return KeyedGraph(key, *problem, domain.min_edge_cost)
    return Graph(*problem, domain.min_edge_cost, edge_floor)
