"""Simulated slowness, for trying workers on a domain whose successors are cheap."""

from __future__ import annotations

import functools
import math
import random
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from para.domain import Domain, by_edges, is_continuous, with_checker, with_function
from para.functions.returned import settled
from para.functions.wrappers import Around, is_async, rewrapped
from para.query import count, number
from para.result import State

WORK = ("waiting", "computing")


def slowed(
    domain: Domain[State],
    delay: float,
    *,
    work: str = "waiting",
    spread: float = 0,
    seed: int = 0,
    per_edge: bool = False,
) -> Domain[State]:
    """Make a copy of a domain whose slow function takes longer, for trying out workers.

    Args:
        domain: Any domain. In a lazy one, each check of an edge and each test of a state is
            delayed.
        delay: The seconds to add to each call.
        work: "waiting" sleeps, and stands for as many cores or remote simulators as there are
            workers. "computing" does a fixed amount of arithmetic, and needs real cores.
        spread: Above 0, delays are log-normal with the mean `delay` and this sigma. At 1 they have
            a heavy tail.
        seed: With the `repr` of the call's arguments, it decides each random delay.
        per_edge: Whether to split a grid or lattice into single edges and delay each of them, as
            the algorithms "edge" and "lazy" need. A domain made by `Domain.from_edges` or
            `Domain.lazy` is always delayed per edge.

    Examples:
        >>> import para
        >>> slow = para.slowed(para.Grid.from_obstacles([[0, 0, 0]]), 0.01)
        >>> para.plan(slow, (0, 0), (2, 0)).stats.worker_time >= 0.02
        True
    """
    delay = number("delay", delay, 0, 1e6)
    spread = number("spread", spread, 0, 10)
    if work not in WORK:
        raise ValueError(f"work must be 'waiting' or 'computing', not {work!r}")
    if per_edge and not is_continuous(domain):
        domain = by_edges(domain)
        if domain.actions is None:
            raise ValueError("only a grid, a lattice or a from_edges domain has single edges")
    steps_per_second = _arithmetic_rate() if work == "computing" else 0
    pause = _Pause(delay, steps_per_second, spread, count("seed", seed, 0))

    def delayed(own: Callable[..., Any]) -> Callable[..., Any]:
        return (_Awaited if is_async(own) else _Delayed)(own, pause)

    if is_continuous(domain):
        return with_checker(domain, delayed)
    function = rewrapped(domain.evaluate or domain.successors, delayed)
    return with_function(domain, function, domain.actions)


class _Pause(NamedTuple):
    delay: float
    steps_per_second: float
    spread: float
    seed: int

    def begin(self, arguments: tuple[Any, ...]) -> float:
        """Do any computing, and return the seconds that are left to wait."""
        seconds, steps_per_second, sigma, seed = self
        if sigma:
            dice = random.Random(f"{seed} {arguments!r}")
            seconds *= dice.lognormvariate(-sigma * sigma / 2, sigma)
        if not steps_per_second:
            return seconds
        _compute(round(seconds * steps_per_second))
        return 0


class _Delayed(Around):
    def __init__(self, function: Callable[..., Any], pause: _Pause) -> None:
        super().__init__(function)
        self._pause = pause

    def __call__(self, *arguments: Any) -> Any:
        if seconds := self._pause.begin(arguments):
            time.sleep(seconds)
        return self.function(*arguments)


class _Awaited(_Delayed):
    async def __call__(self, *arguments: Any) -> Any:
        import asyncio  # Slow to import, and worker processes never need it.

        await asyncio.sleep(self._pause.begin(arguments))
        return await settled(self.function(*arguments))


def _compute(steps: int) -> None:
    x = 0.5
    for _ in range(steps):
        x = x * 0.5 + 1.0


@functools.cache
def _arithmetic_rate() -> float:
    """Steps per second, measured once so that serial and parallel runs do the same work."""
    steps, quickest = 50_000, math.inf
    for _ in range(15):
        began = time.perf_counter()
        _compute(steps)
        quickest = min(quickest, time.perf_counter() - began)
    return steps / quickest
