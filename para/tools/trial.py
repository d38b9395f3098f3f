"""Asking again, in a real worker or in batches, for what has been computed here one by one."""

import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from functools import partial
from itertools import chain, pairwise, starmap, zip_longest
from math import inf, isclose
from time import perf_counter
from typing import Any, NamedTuple

from para.core.lazy.edges import Validated
from para.core.numeric import HUGE, plain
from para.domain import Domain, is_continuous, space_of
from para.engine.backends import Backend, job_for
from para.engine.copies import other_hash
from para.errors import ParaWarning, brief
from para.functions.returned import truth
from para.search.needs import EdgeQuestions
from para.search.question import ESTIMATES, Question
from para.tools.report import Problem
from para.tools.snapshot import bare, place_of
from para.workers.base import Lost, Workers
from para.workers.failure import Failure
from para.workers.jobs import Call, Fatal, Job, Suspect

Adjacency = Mapping[Any, list[tuple[Any, float]]]
Point = tuple[float, ...]
_CURE = (
    "workers import modules afresh and share no simulator with this process, so build what the "
    "function needs in each of them with para.per_worker(factory)"
)
_TOO_LATE = object()
_ROUNDING = 1e-4  # A network's single precision depends on the size of the batch.


class Seen(NamedTuple):
    edges: Adjacency
    estimates: dict[Any, float]  # The heuristic's.
    goals: Any
    verdicts: dict[Point, bool]  # Of `is_valid`, in a continuous space.


class _OtherHashError(Exception):
    """A state came back equal to one of this process's, but with another hash."""


class _Comparison(NamedTuple):
    """`differs` takes the answered questions, and gives both results if they disagree."""

    state: Any
    questions: list[Question]
    differs: Callable[[list[Question]], tuple[Any, Any] | None]

    def complaint(self, outcomes: list[Any], other: str) -> str | None:
        for outcome in outcomes:
            if type(outcome) is Lost:
                return outcome.reason
            if type(outcome) is Suspect:
                return "raised an exception"
            if type(outcome) in (Failure, Fatal):
                return f"raised {getattr(outcome, 'failure', outcome).error!r}"
        for question, outcome in zip(self.questions, outcomes, strict=True):
            question.answer = outcome
        try:
            both = self.differs(self.questions)
        except _OtherHashError:
            raise
        except Exception:
            return f"gave {brief(outcomes)}"
        return both and f"gave {brief(both[0])}, where {other} gave {brief(both[1])}"


def try_batches(domain: Domain, seen: Seen, deadline: float) -> Iterator[Problem]:
    """A result that depends on the rest of its batch, or comes at another place in it."""
    job = job_for(domain)
    for kind, comparisons in _comparisons(domain, job, seen, _ROUNDING):
        if (width := job.widths[kind]) < 2:
            continue
        waiting: list[_Comparison] = []
        for comparison, following in pairwise(chain(comparisons, [None])):
            assert comparison is not None
            waiting.append(comparison)
            questions = [question for one in waiting for question in one.questions]
            if len(questions) < width and following is not None:
                continue
            if perf_counter() >= deadline:
                return
            _answer_in_batches(job, questions, width)
            for one in waiting:
                outcomes = [question.answer for question in one.questions]
                if what := one.complaint(outcomes, "a batch of one"):
                    cure = "return one result for each state, in order, whatever else is in it"
                    message = f"for {brief(one.state)} a batch {what}; {cure}"
                    yield Problem("batch", message, (one.state,))
                    return
            waiting = []


def _answer_in_batches(job: Job, questions: list[Question], width: int) -> None:
    for group in dict.fromkeys(question.group for question in questions):
        alike = [question for question in questions if question.group == group]
        for batch in (alike[i : i + width] for i in range(0, len(alike), width)):
            outcomes = job.run([(one.kind, one.args) for one in batch], Exception)
            for question, outcome in zip(batch, outcomes, strict=True):
                question.answer = outcome


def try_a_worker(domain: Domain, seen: Seen, deadline: float) -> Iterator[Problem]:
    """Whatever a worker does differently. Raises `TimeoutError` if it answered nothing in time."""
    with closing(Backend(job_for(domain), 1, "process")) as backend:
        if backend.changes is None or not backend.changes.world.has_user_code:
            return
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always", ParaWarning)
            found = _first_difference(domain, backend, seen, deadline)
    doubts = [str(warning.message) for warning in said if warning.category is ParaWarning]
    yield from [Problem("workers", doubt, ()) for doubt in doubts[:1]] + found


def _first_difference(
    domain: Domain, backend: Backend, seen: Seen, deadline: float
) -> list[Problem]:
    by_turns = zip_longest(*(some for _, some in _comparisons(domain, backend.job, seen, 0)))
    for position, comparison in enumerate(filter(None, chain.from_iterable(by_turns))):
        calls = [(question.kind, question.args) for question in comparison.questions]
        try:
            outcomes = [_ask(backend.workers, call, deadline) for call in calls]
        except Exception as error:
            return [Problem("workers", f"a worker cannot start: {error!r}; {_CURE}", ())]
        if any(outcome is _TOO_LATE for outcome in outcomes):
            if not position:
                raise TimeoutError
            break
        state = comparison.state
        try:
            what = comparison.complaint(outcomes, "this process")
        except _OtherHashError as error:
            return [Problem("workers", str(error), (state,))]
        if what:
            return [Problem("workers", f"for {brief(state)} a worker {what}; {_CURE}", (state,))]
    return []


def _comparisons(
    domain: Domain, job: Job, seen: Seen, rounding: float
) -> Iterator[tuple[str, Iterator[_Comparison]]]:
    """For each function that runs in the workers, by its name."""
    if is_continuous(domain):
        yield job.name, starmap(_of_point, seen.verdicts.items())
        return
    key, edges = space_of(domain).key or place_of, EdgeQuestions(domain)
    passes = domain.evaluate.passes if isinstance(domain.evaluate, Validated) else None

    def of_edges(source: Any) -> _Comparison:
        differs = partial(_edges_differ, key, seen.edges[source], rounding)
        questions = [one for one in edges.ask(bare(source)) if not passes or passes(one.args[1])]
        return _Comparison(bare(source), questions, lambda q: differs(edges.read(q)))

    def of_targets(passes: Callable[[Any], bool]) -> Iterator[_Comparison]:
        for source in seen.edges:
            for check in edges.ask(bare(source)):
                differs = partial(_verdicts_differ, passes(target := check.args[1]))
                yield _Comparison(target, [Question("is_valid", (target,))], differs)

    def of_estimate(kind: str, source: Any) -> _Comparison:
        # Any estimate will do from a guide, so long as it gives one.
        differs = partial(_estimates_differ, None if kind == "guide" else seen.estimates[source])
        questions = [Question(kind, (bare(source), goal), i) for i, goal in enumerate(seen.goals)]
        return _Comparison(bare(source), questions, differs)

    if passes is None:
        yield job.name, map(of_edges, seen.edges)
    else:
        yield "is_valid", of_targets(passes)
        if "check" in job.functions:
            yield "check", map(of_edges, seen.edges)
    for kind in filter(job.functions.__contains__, ESTIMATES):
        states = seen.edges if kind == "guide" else seen.estimates
        yield kind, map(partial(of_estimate, kind), states)


def _of_point(point: Point, here: bool) -> _Comparison:
    import numpy as np  # Slow to import.

    differs = partial(_verdicts_differ, here)
    return _Comparison(point, [Question("is_valid", (np.array(point),))], differs)


def _edges_differ(
    key: Callable[[Any], Any], here: list[tuple[Any, float]], rounding: float, edges: Sequence[Any]
) -> tuple[Any, Any] | None:
    there = [(edge[0], c) for edge in edges if edge and (c := plain(edge[1])) < HUGE]
    ours, theirs = [(place_of(t), c) for t, c in here], [(key(t), c) for t, c in there]
    for (s, _), (t, _) in zip(ours, theirs, strict=False):
        if not rounding and hash(s) != hash(t) and type(s) is type(t) and s == t:
            raise _OtherHashError(other_hash(t))
    close = len(ours) == len(theirs) and all(
        s == t and isclose(a, b, rel_tol=rounding)
        for (s, a), (t, b) in zip(ours, theirs, strict=True)
    )
    return None if close or Counter(ours) == Counter(theirs) else (there, here)


def _verdicts_differ(here: bool, answered: list[Question]) -> tuple[Any, Any] | None:
    there = truth(answered[0].answer, answered[0].args[0])
    return None if there == here else (there, here)


def _estimates_differ(here: float | None, answered: list[Question]) -> tuple[Any, Any] | None:
    there = max(0, min([plain(question.answer) for question in answered], default=inf))
    if here is None or isclose(here, there, rel_tol=_ROUNDING, abs_tol=_ROUNDING):
        return None
    return there, here


def _ask(workers: Workers, call: Call, deadline: float) -> Any:
    """The outcome, or `_TOO_LATE`."""
    if perf_counter() < deadline:
        workers.start()
    tasks = [(0, call)]
    while perf_counter() < deadline:
        if tasks and workers.submit(tasks):
            tasks = []
        for _, outcome in workers.wait(deadline):
            return outcome
    return _TOO_LATE
