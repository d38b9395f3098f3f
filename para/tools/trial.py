"""Asking again, in a real worker or in batches, for what has been computed here one by one."""

import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from functools import partial
from itertools import chain, pairwise, zip_longest
from math import inf, isclose
from time import perf_counter
from typing import Any, NamedTuple

from para.core.numeric import HUGE, plain
from para.domain import Domain, actions_of, space_of
from para.engine.backends import Backend
from para.engine.needs import job_for
from para.errors import ParaWarning, brief
from para.tools.report import Problem
from para.tools.snapshot import bare, place_of
from para.workers.base import Lost, Workers
from para.workers.failure import Failure
from para.workers.jobs import Estimate, Job
from para.workers.steps import Fatal, Suspect

Adjacency = Mapping[Any, list[tuple[Any, float]]]
_CURE = (
    "workers import modules afresh and share no simulator with this process, so build what the "
    "function needs in each of them with para.per_worker(factory)"
)


_ROUNDING = 1e-4  # A network's single precision depends on the size of the batch.


class Seen(NamedTuple):
    edges: Adjacency
    estimates: dict[Any, float]  # The heuristic's.
    goals: Any


class _Question(NamedTuple):
    """`differs` takes the tasks' results, end to end, and gives both answers if they disagree."""

    state: Any
    tasks: list[Any]
    differs: Callable[[list[Any]], tuple[Any, Any] | None]

    def complaint(self, outcomes: list[Any], other: str) -> str | None:
        for outcome in outcomes:
            if type(outcome) is Lost:
                return outcome.reason
            if type(outcome) is Suspect:
                return "raised an exception"
            if type(outcome) in (Failure, Fatal):
                return f"raised {getattr(outcome, 'failure', outcome).error!r}"
        try:
            both = self.differs(list(chain.from_iterable(outcomes)))
        except Exception:
            return f"gave {brief(outcomes)}"
        return both and f"gave {brief(both[0])}, where {other} gave {brief(both[1])}"


def try_batches(domain: Domain, seen: Seen, deadline: float) -> Iterator[Problem]:
    """A result that depends on the rest of its batch, or comes at another place in it."""
    job = job_for(domain)
    for part, questions in _questions(domain, job, seen, _ROUNDING):
        if part.width < 2:
            continue
        waiting: list[_Question] = []
        for question, following in pairwise(chain(questions, [None])):
            assert question is not None
            waiting.append(question)
            tasks = [task for one in waiting for task in one.tasks]
            if len(tasks) < part.width and following is not None:
                continue
            if perf_counter() >= deadline:
                return
            batches = [tasks[i : i + part.width] for i in range(0, len(tasks), part.width)]
            outcomes = chain.from_iterable(job.run(batch, Exception) for batch in batches)
            for one in waiting:
                if what := one.complaint([next(outcomes) for _ in one.tasks], "a batch of one"):
                    cure = "return one result for each state, in order, whatever else is in it"
                    message = f"for {brief(one.state)} a batch {what}; {cure}"
                    yield Problem("batch", message, (one.state,))
                    return
            waiting = []


def try_a_worker(domain: Domain, seen: Seen, deadline: float) -> Iterator[Problem]:
    """Whatever a worker does differently. Raises `TimeoutError` if it answered nothing in time."""
    with closing(Backend(job_for(domain), 1, "process")) as backend:
        if backend.world is None or not backend.world.has_user_code:
            return
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always", ParaWarning)
            found = _first_difference(domain, backend, seen, deadline)
    doubts = [str(warning.message) for warning in said if warning.category is ParaWarning]
    yield from [Problem("workers", doubt, ()) for doubt in doubts[:1]] + found


def _first_difference(
    domain: Domain, backend: Backend, seen: Seen, deadline: float
) -> list[Problem]:
    by_turns = zip_longest(*(some for _, some in _questions(domain, backend.job, seen, 0)))
    for position, question in enumerate(filter(None, chain.from_iterable(by_turns))):
        try:
            outcomes = [_ask(backend.workers, task, deadline) for task in question.tasks]
        except Exception as error:
            return [Problem("workers", f"a worker cannot start: {error!r}; {_CURE}", ())]
        if None in outcomes:
            if not position:
                raise TimeoutError
            break
        if what := question.complaint(outcomes, "this process"):
            state = question.state
            return [Problem("workers", f"for {brief(state)} a worker {what}; {_CURE}", (state,))]
    return []


def _questions(
    domain: Domain, job: Job, seen: Seen, rounding: float
) -> Iterator[tuple[Job, Iterator[_Question]]]:
    """For each function that runs in the workers."""
    key = space_of(domain).key or place_of

    def about_edges(source: Any) -> _Question:
        state = bare(source)
        tasks = [state]
        if domain.actions is not None:
            actions = actions_of(domain.actions, state)
            tasks = [(state, [a]) for a in actions] if job.width else [(state, actions)]
        return _Question(state, tasks, partial(_edges_differ, key, seen.edges[source], rounding))

    def about_estimate(kind: int, source: Any) -> _Question:
        differs = partial(_estimates_differ, None if kind else seen.estimates[source])
        return _Question(bare(source), [Estimate(kind, bare(source), seen.goals)], differs)

    yield job, map(about_edges, seen.edges)
    for kind, part in enumerate(job.estimators):
        if part is not None:  # Any estimate will do from a guide, so long as it gives one.
            yield part, map(partial(about_estimate, kind), seen.edges if kind else seen.estimates)


def _edges_differ(
    key: Callable[[Any], Any], here: list[tuple[Any, float]], rounding: float, edges: list[Any]
) -> tuple[Any, Any] | None:
    there = [(edge[0], c) for edge in edges if edge and (c := plain(edge[1])) < HUGE]
    ours, theirs = [(place_of(t), c) for t, c in here], [(key(t), c) for t, c in there]
    close = len(ours) == len(theirs) and all(
        s == t and isclose(a, b, rel_tol=rounding)
        for (s, a), (t, b) in zip(ours, theirs, strict=True)
    )
    return None if close or Counter(ours) == Counter(theirs) else (there, here)


def _estimates_differ(here: float | None, estimates: list[Any]) -> tuple[Any, Any] | None:
    there = max(0, min(map(plain, estimates), default=inf))
    if here is None or isclose(here, there, rel_tol=_ROUNDING, abs_tol=_ROUNDING):
        return None
    return there, here


def _ask(workers: Workers, argument: Any, deadline: float) -> Any:
    """The outcome, or None at the deadline."""
    if perf_counter() < deadline:
        workers.start()
    tasks = [(0, argument)]
    while perf_counter() < deadline:
        if tasks and workers.submit(tasks):
            tasks = []
        for _, outcome in workers.wait(deadline):
            return outcome
    return None
