import asyncio
import os

import pytest

import para
from para.classic import astar_search
from tests.workers.faults import ladder


def short(n):
    return [edge for edge in ladder(n) if edge[0] <= 6]


async def fetch(n):
    return short(n)


def kinds(domain):
    return [problem.kind for problem in para.check(domain, 0, 6, time_limit=20).problems]


BATCHED = para.Domain.from_edges(
    lambda n: [1, 2] if n < 5 else [1] * (n < 6),
    para.batched(lambda ns, ds: [(n + d, d + 1) for n, d in zip(ns, ds, strict=True)], 3),
    para.batched(lambda ns, goal: [goal - n for n in ns], 4),
    guide=para.in_workers(lambda n, goal: float("nan")),
)


def test_a_sound_batched_domain_passes():
    assert kinds(BATCHED) == []


def test_batches_out_of_order_or_too_short():
    assert kinds(para.Domain(para.batched(lambda ns: [short(n) for n in ns[::-1]], 4))) == ["batch"]
    assert kinds(para.Domain(short, para.batched(lambda ns, goal: [0], 4))) == ["batch"]


def test_a_heuristic_that_differs_in_a_worker_and_a_guide_that_is_no_number():
    here = os.getpid()
    moody = para.in_workers(lambda n, goal: (goal - n) * (os.getpid() == here))
    assert kinds(para.Domain(short, moody)) == ["workers"]
    assert kinds(para.Domain(short, guide=lambda n, goal: "far")) == ["guide"]


def test_the_advice_counts_the_heuristic(machine):
    def slow_gap(n, goal):
        machine.wait(0.003)
        return max(0, goal - n)

    local = para.check(para.Domain(short, slow_gap), 0, 6)
    assert (local.workers, "para.in_workers" in local.advice) == (1, True)
    assert local.heuristic_time > 0.002
    moved = para.check(para.Domain(short, para.in_workers(slow_gap)), 0, 6)
    assert moved.workers > 1
    assert "para.in_workers" not in moved.advice


def test_the_time_limit_ends_a_coroutine():
    async def stuck(n):
        await asyncio.sleep(600)

    assert "No call ended" in para.check(para.Domain(stuck), 0, 6, time_limit=0.1).advice


@pytest.mark.parametrize("domain", [para.Domain(fetch), para.Domain(lambda n: fetch(n)), BATCHED])
def test_distances(domain):
    assert dict(para.distances(domain, 0)) == {0: 0, 1: 2, 2: 3, 3: 5, 4: 6, 5: 8, 6: 9}


def test_classic_takes_batches_and_refuses_coroutines():
    assert astar_search(BATCHED, 0, goal=6).distance[6] == 9
    for graph in (fetch, para.Domain(fetch)):
        with pytest.raises(TypeError, match="cannot await"):
            astar_search(graph, 0, goal=6)
