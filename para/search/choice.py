"""Which algorithm answers a query, and which options cannot be combined."""

from typing import NamedTuple

from para.core.rules import RULES
from para.domain import Domain, by_edges, guide_of, is_continuous, is_lazy, lazily, space_of
from para.errors import warn
from para.query import Query

ALGORITHMS = ("auto", "astar", "wpase", "epase", "blind", "runahead", "edge", "nearfar", "lazy")


class Support(NamedTuple):
    algorithms: tuple[str, ...]
    refusal: str  # Why the others cannot.


_SERIAL_ORDER = ("astar", "runahead", "edge", "lazy")
# Everything that is not listed here combines with every algorithm.
SUPPORT = {
    "key": Support(
        _SERIAL_ORDER,
        "cannot search a domain with a key, whose answer depends on the order of expansions",
    ),
    "guide": Support(_SERIAL_ORDER, "keeps to the heuristic's order, and cannot follow a guide"),
    "weight": Support(
        ("epase",), "cannot take a weight above epsilon; only 'epase' keeps its bound then"
    ),
    "slack": Support(
        ("wpase", "epase", "blind"), "has no rule to relax, and slack applies to safety rules"
    ),
    "edge_floor": Support(
        ("astar", "wpase", "epase", "blind", "runahead", "edge", "nearfar"),
        "has no safety rule, so edge_floor does not apply to it",
    ),
}
_OF_THE_DOMAIN = {"key", "guide"}


def adapted(algorithm: str, domain: Domain) -> Domain:
    """The domain in the form that the algorithm needs, or an error saying what it lacks."""
    if algorithm not in ALGORITHMS:
        raise ValueError(f"unknown algorithm {algorithm!r}; choose from {', '.join(ALGORITHMS)}")
    if is_continuous(domain) and algorithm != "auto":
        raise ValueError(
            f"algorithm {algorithm!r} searches a graph; a continuous domain has one algorithm, "
            "which 'auto' picks"
        )
    if _lacks_pairwise(algorithm, domain):
        raise ValueError(
            f"algorithm {algorithm!r} needs a domain with a pairwise heuristic; "
            "'runahead' needs none"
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
    if is_continuous(domain):
        if query.needs_a_rule or query.weight is not None:
            raise ValueError("weight, slack and edge_floor do not apply to a continuous domain")
        if query.wants_every_path:
            raise ValueError(
                "a continuous domain has no second cheapest path; for several different ones, "
                "plan with several seeds"
            )
        return "continuous"
    if query.wants_every_path and algorithm not in ("auto", *_SERIAL_ORDER):
        return "runahead"  # The safety rules prove only the first path.
    used = _options_in_use(domain, query)
    if algorithm == "auto" and is_lazy(domain) and "weight" not in used:
        return "lazy"  # Slack and a floor only allow a dearer path, and would save far less.
    if _OF_THE_DOMAIN.intersection(used) and query.needs_a_rule:
        raise ValueError(
            "slack, edge_floor and a weight above epsilon belong to the safety rules, which cannot "
            "search a domain with a key or a guide"
        )
    if query.edge_floor and not domain.min_edge_cost:
        raise ValueError("edge_floor needs a domain with a min_edge_cost above 0")
    if algorithm == "auto":
        return _best_for(domain, query, used)
    for option in used:
        if algorithm not in (support := SUPPORT[option]).algorithms:
            choices = ", ".join(map(repr, support.algorithms))
            raise ValueError(f"algorithm {algorithm!r} {support.refusal}; choose from {choices}")
    return algorithm


def _options_in_use(domain: Domain, query: Query) -> list[str]:
    in_use = {
        "key": space_of(domain).key is not None,
        "guide": guide_of(domain) is not None,
        "weight": query.weight_exceeds_epsilon,
        "slack": query.slack,
        "edge_floor": query.edge_floor,
    }
    return [option for option in SUPPORT if in_use[option]]


def _best_for(domain: Domain, query: Query, used: list[str]) -> str:
    for algorithm in ("runahead" if domain.actions is None else "edge", "epase", "blind"):
        supported = all(algorithm in SUPPORT[option].algorithms for option in used)
        if supported and not _lacks_pairwise(algorithm, domain):
            break
    else:
        raise ValueError(
            f"weight={query.weight} is above epsilon={query.epsilons[-1]}; only 'epase', "
            "which needs a pairwise heuristic, keeps its bound then"
        )
    if is_lazy(domain):
        warn(
            "a weight above epsilon needs 'epase', which checks every edge of each state that it "
            "expands: often tens of times the checks of lazy search. Raise epsilon in its place, "
            "or pass algorithm='epase' if that is what you want"
        )
    return algorithm


def _lacks_pairwise(algorithm: str, domain: Domain) -> bool:
    return algorithm in RULES and RULES[algorithm].needs_pairwise and domain.pairwise is None
