"""The options of one query, checked."""

from __future__ import annotations

import math
import numbers
import sys
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypedDict

from para.core.numeric import GREEDY, plain, whole
from para.errors import brief
from para.result import Solution, Stats

if TYPE_CHECKING:
    from concurrent.futures import Executor
    from os import PathLike

_LARGEST_FACTOR = 1e30
_MOST_ROUNDS = 100_000


class SearchOptions(TypedDict, total=False):
    """The keywords of a query that need no clock."""

    epsilon: float | Iterable[float]
    weight: float | None
    max_expansions: int | None
    max_evaluations: int | None
    speculation: float | None
    on_solution: Callable[[Solution], object] | None
    slack: float
    edge_floor: float
    keep_explored: bool
    keep_closest: bool


class QueryOptions(SearchOptions, total=False):
    """The keywords of `Planner.plan` and `Planner.solutions`."""

    time_limit: float | None
    on_progress: Callable[[Stats], object] | None
    progress: bool


class PlanOptions(QueryOptions, total=False):
    """The keywords of `para.plan`: those of `Planner` as well."""

    algorithm: str
    workers: int | str | None
    backend: str | Executor | None
    start_method: str | None
    call_timeout: float | None
    worker_resources: Mapping[str, float] | None
    remember: bool | int | str | PathLike[str]
    rate: float | None


class Query:
    """Holds `QueryOptions`, and refuses any that are wrong whatever the domain."""

    def __init__(
        self,
        *,
        epsilon: float | Iterable[float] = 1,
        weight: float | None = None,
        time_limit: float | None = None,
        max_expansions: int | None = None,
        max_evaluations: int | None = None,
        speculation: float | None = None,
        on_solution: Callable[[Solution], object] | None = None,
        on_progress: Callable[[Stats], object] | None = None,
        progress: bool = False,
        slack: float = 0,
        edge_floor: float = 0,
        keep_explored: bool = False,
        keep_closest: bool = False,
        **unknown: object,
    ) -> None:
        if unknown:
            raise TypeError(f"unknown option {', '.join(map(repr, unknown))}")
        self.epsilons = epsilons_of(epsilon)
        self.wants_any_path = self.epsilons[0] == GREEDY  # At least in its first round.
        self.wants_every_path = False
        self.weight = None if weight is None else number("weight", weight, 0, _LARGEST_FACTOR)
        self.first_weight = self.epsilons[0] if self.weight is None else self.weight
        self.time_limit = math.inf
        if time_limit is not None:
            self.time_limit = number("time_limit", time_limit, 0, math.inf)
        self.max_expansions = None
        if max_expansions is not None:
            self.max_expansions = count("max_expansions", max_expansions, 0)
        self.expansion_budget = sys.maxsize if self.max_expansions is None else self.max_expansions
        self.max_evaluations = self.speculation = math.inf
        if max_evaluations is not None:
            self.max_evaluations = count("max_evaluations", max_evaluations, 0)
        if speculation is not None:
            self.speculation = number("speculation", speculation, 0, math.inf)
        self.counts_calls = min(self.max_evaluations, self.speculation) < math.inf
        self.has_budget = min(self.time_limit, self.max_evaluations) < math.inf
        self.callbacks = []
        for name, callback in (("on_solution", on_solution), ("on_progress", on_progress)):
            if callback is not None:
                if not callable(callback):
                    raise TypeError(f"{name} must be callable, not {type(callback).__name__}")
                self.callbacks.append(callback)
        self.on_solution, self.on_progress = on_solution, on_progress
        if progress is not False and progress is not True and progress is not None:
            advice = "; a function goes in on_progress" if callable(progress) else ""
            raise TypeError(f"progress must be True or False, not {brief(progress)}{advice}")
        self.progress = progress
        self.slack = number("slack", slack, 0, _LARGEST_FACTOR)
        self.edge_floor = number("edge_floor", edge_floor, 0, _LARGEST_FACTOR)
        self.keep_explored, self.keep_closest = keep_explored, keep_closest
        self.weight_exceeds_epsilon = self.weight is not None and self.weight > self.epsilons[-1]
        self.needs_a_rule = bool(self.weight_exceeds_epsilon or slack or edge_floor)
        self.suits_a_kernel = not self.needs_a_rule and max_evaluations is None
        # Then a kernel may prune, in ways that show in the expansions and keep the bound.
        self.may_prune = (
            self.weight in (None, 1)
            and max_expansions is None
            and not (keep_explored or keep_closest)
        )

    def for_every_path(self) -> Query:
        """Make it a query of `Planner.paths`."""
        if self.epsilons != [1] or self.needs_a_rule or self.weight not in (None, 1):
            raise ValueError(
                "paths come cheapest first, so they take no epsilon, weight, slack or edge_floor"
            )
        if self.keep_closest:
            raise ValueError("keep_closest does not apply to paths; plan gives the closest state")
        self.wants_every_path, self.suits_a_kernel = True, False
        return self


def schedule(first: float, last: float = 1, *, step: float = 0.5) -> list[float]:
    """Make a decreasing list for `epsilon`, which gives one anytime round for each value.

    Args:
        first: The first round's epsilon.
        last: The last round's epsilon, at least 1. The list always ends with it.
        step: How much lower each is than the one before. At most 100,000 rounds are allowed.

    Examples:
        >>> import para
        >>> para.schedule(3, 1, step=0.75)
        [3.0, 2.25, 1.5, 1.0]
    """
    last = number("last", last, 1, _LARGEST_FACTOR)
    first = number("first", first, last, _LARGEST_FACTOR)
    step = number("step", step, 0, _LARGEST_FACTOR)
    if step * _MOST_ROUNDS <= first - last or not step:
        raise ValueError(f"step={step} is too small: at most {_MOST_ROUNDS:,} rounds are allowed")
    steps = math.ceil((first - last) / step - 1e-9)
    return [*(round(float(first - i * step), 12) for i in range(steps)), float(last)]


def number(name: str, value: Any, least: float, most: float) -> float:
    if type(value) is not int and type(value) is not float:
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise TypeError(f"{name} must be a number, not {value!r}")
        value = plain(value)
    if not least <= value <= most:
        finite = "" if most == math.inf else "finite and "
        raise ValueError(f"{name} must be {finite}at least {least}, not {value!r}")
    return whole(value)


def count(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return int(value)


def epsilons_of(epsilon: Any) -> list[float]:
    """An iterator is read once, and refused at its first wrong value, since it may have no end."""
    if type(epsilon) in (int, float, str) or not isinstance(epsilon, Iterable):
        return [_one_epsilon(epsilon)]
    epsilons: list[float] = []
    for value in epsilon:
        epsilons.append(_one_epsilon(value))
        if len(epsilons) > 1 and epsilons[-1] >= epsilons[-2]:
            break
        if len(epsilons) > _MOST_ROUNDS + 1:
            raise ValueError(f"epsilon is too long: at most {_MOST_ROUNDS:,} rounds are allowed")
    else:
        if epsilons:
            return epsilons
    shown = brief(list(map(shown_epsilon, epsilons[-10:])))
    raise ValueError(f"epsilon must be a number or a decreasing sequence, not {shown}")


def shown_epsilon(epsilon: float) -> float:
    """As the user gave it."""
    return math.inf if epsilon == GREEDY else epsilon


def _one_epsilon(value: Any) -> float:
    epsilon = number("epsilon", value, 1, math.inf)
    if _LARGEST_FACTOR < epsilon < math.inf:
        raise ValueError(f"epsilon must be at most {_LARGEST_FACTOR}, or math.inf, not {value!r}")
    return min(epsilon, GREEDY)


PLAIN_QUERY = Query()
