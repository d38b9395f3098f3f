"""`para.check`: a short exploration that looks for whatever would spoil a search."""

from contextlib import closing
from functools import partial
from math import inf
from time import perf_counter
from typing import Any

from para.core.ends import BlockedError, each, valid_ends
from para.core.lazy.edges import GuessTooHighError, Validated
from para.domain import Domain, actions_of, endpoints, is_continuous, is_lazy, require_domain
from para.errors import ParaError
from para.functions.objects import WorkerObjects
from para.query import count, number
from para.tools.blocking import OutOfTime, Waiter
from para.tools.exploration import Spoiled, edge_text
from para.tools.explored import ExploredGraph
from para.tools.report import Report
from para.tools.snapshot import bare
from para.tools.survey import Survey


def check(
    domain: Domain, start: Any, goal: Any, *, max_states: int = 300, time_limit: float = 5
) -> Report:
    """Explore a little, and report what would spoil a search and how many workers would pay.

    Each state's successors are computed twice, and in a lazy domain each of its edges is checked
    twice. A worker process then computes them again. A clean report is evidence and not proof,
    since most states go unseen. Like a search, it expands no goal, with a `key` only one state of
    each place, and no state with an infinite heuristic, so it cannot tell whether that really is a
    dead end.

    If it saw nearly all that a search would expand, its advice on workers comes from a `sweep` of
    that part at an epsilon of 1, which costs no further call. Otherwise, and in a continuous space,
    the advice is an upper limit from timings alone.

    Args:
        domain: The problem to check.
        start: As for `Planner.plan`.
        goal: As for `Planner.plan`.
        max_states: The most states to expand. In a continuous space it tests the ends and random
            points, so many in all.
        time_limit: The seconds to explore for. It is seen between calls, and ends a coroutine.

    Examples:
        >>> import para
        >>> too_sure = para.Domain(lambda n: [(n + 1, 1)], lambda n, goal: 2 * (goal - n))
        >>> [problem.kind for problem in para.check(too_sure, 0, 5).problems]
        ['inconsistent', 'overestimate']
    """
    require_domain(domain)
    max_states = count("max_states", max_states, 1)
    began, seconds = perf_counter(), number("time_limit", time_limit, 0, inf)
    ends, kind = endpoints(domain, start, goal), _survey_for(domain)
    with closing(WorkerObjects()) as objects, closing(Waiter(began + seconds)) as waiter:
        survey = objects.run(kind, domain, *ends, waiter)
        return objects.run(_run, survey, max_states, began, seconds)


def _survey_for(domain: Domain) -> type[Survey]:
    if is_continuous(domain):
        from para.tools.points import PointSurvey  # NumPy is slow to import.

        return PointSurvey
    return LazySurvey if is_lazy(domain) else Survey


def _run(survey: Survey, max_states: int, began: float, seconds: float) -> Report:
    for share, stage in (
        (0.6, partial(survey.explore, max_states)),
        (1, survey.check_heuristic),
        (1, survey.check_drift),
        (0.7, partial(survey.check_key, max_states)),
        (0.8, survey.check_batches),
        (0.7, survey.check_pairwise),
        (1, survey.check_pickling),
        (0.9, survey.sweep_explored),
        (1, survey.check_worker),
    ):
        survey.deadline = began + share * seconds
        try:
            stage()
        except OutOfTime:
            continue
        except Spoiled:
            break
    return survey.report()


class LazySurvey(Survey):
    """The heuristic is judged on checked edges alone, since it may know more than the guesses."""

    _CALL = "Checking an edge"
    _WORKERS_PAY = "checks take most of the time, which workers='auto' measures"

    def __init__(self, domain: Domain, start: Any, goal: Any, waiter: Waiter) -> None:
        super().__init__(domain, start, goal, waiter)
        self._verdicts: dict[Any, tuple[list[Any], list[float]]] = {}

    def explore(self, max_states: int) -> None:
        if isinstance(evaluate := self._domain.evaluate, Validated):
            try:
                start, goal = valid_ends("start", self._start, evaluate.passes), self._goal
                if not self._domain.is_goal:
                    goal = valid_ends("goal", goal, evaluate.passes)
            except BlockedError:
                raise
            except Exception as error:
                said = str(error) if isinstance(error, ParaError) else repr(error)
                self._found("successors", f"testing the ends failed: {said}", each(self._start)[0])
                raise Spoiled from None
            self._set_ends(start, goal)
        super().explore(max_states)

    def _explored_graph(self) -> ExploredGraph:
        graph = super()._explored_graph()
        for state in self._edges:
            graph.add_guesses(state, self._verdicts.get(state, ([], []))[0])
        return graph

    def _successors(self, state: Any) -> list[Any]:
        assert self._domain.actions is not None
        guesses = actions_of(self._domain.actions, bare(state))
        edges = [self._check(state, guess) for guess in guesses]
        hoped = [(self._hold(guess[0]), guess[1]) for guess in guesses]
        costs = [edge[1] if edge else inf for edge in edges]
        hoped_before, costs_before = self._verdicts.setdefault(state, (hoped, costs))
        if hoped == hoped_before:
            for (target, _), before, now in zip(hoped, costs_before, costs, strict=True):
                if before != now:
                    self._found(
                        "unstable",
                        f"the check of {edge_text(state, target)} changed its mind: "
                        f"{_verdict(before)}, then {_verdict(now)}",
                        state,
                        target,
                    )
        return [edge for edge in edges if edge]

    def _check(self, state: Any, guess: Any) -> Any:
        assert self._domain.evaluate is not None
        try:
            return self._timed(partial(self._domain.evaluate, bare(state), guess))
        except GuessTooHighError as error:
            self._found("guess", str(error), state, guess[0])
            return guess  # The edge exists, so there is more to explore.


def _verdict(cost: float) -> str:
    return "no edge" if cost == inf else f"a cost of {cost}"
