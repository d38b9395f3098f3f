"""Asking a real worker process for edges that the planning process has already computed."""

import warnings
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import closing
from time import perf_counter
from typing import Any

from para.core.numeric import HUGE, plain
from para.domain import Domain, actions_of, space_of
from para.engine.backends import Backend
from para.engine.needs import job_for
from para.errors import ParaWarning, brief
from para.tools.report import Problem
from para.tools.snapshot import bare, place_of
from para.workers.base import Lost, Workers
from para.workers.failure import Failure

Adjacency = Mapping[Any, list[tuple[Any, float]]]
_CURE = (
    "workers import modules afresh and share no simulator with this process, so build what the "
    "function needs in each of them with para.per_worker(factory)"
)


def try_a_worker(domain: Domain, edges: Adjacency, deadline: float) -> Iterator[Problem]:
    """Whatever a worker does differently. Raises `TimeoutError` if it answered nothing in time."""
    with closing(Backend(job_for(domain), 1, "process")) as backend:
        if backend.world is None or not backend.world.has_user_code:
            return
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always", ParaWarning)
            found = _first_difference(domain, backend.workers, edges, deadline)
    doubts = [str(warning.message) for warning in said if warning.category is ParaWarning]
    yield from [Problem("workers", doubt, ()) for doubt in doubts[:1]] + found


def _first_difference(
    domain: Domain, workers: Workers, edges: Adjacency, deadline: float
) -> list[Problem]:
    key = space_of(domain).key or place_of
    for position, (source, here) in enumerate(edges.items()):
        state = bare(source)
        argument = state if domain.actions is None else (state, actions_of(domain.actions, state))
        try:
            outcome = _ask(workers, argument, deadline)
        except Exception as error:
            return [Problem("workers", f"a worker cannot start: {error!r}; {_CURE}", ())]
        if outcome is None:
            if not position:
                raise TimeoutError
            break
        if type(outcome) is Lost:
            what = outcome.reason
        elif type(outcome) is Failure:
            what = f"raised {outcome.error!r}"
        else:
            there = [(edge[0], c) for edge in outcome if edge and (c := plain(edge[1])) < HUGE]
            if Counter((key(t), c) for t, c in there) == Counter((place_of(t), c) for t, c in here):
                continue
            what = f"gave {brief(there)}, where this process gave {brief(here)}"
        return [Problem("workers", f"for {brief(state)} a worker {what}; {_CURE}", (state,))]
    return []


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
