"""What a worker takes over from the planning process, and what it must not."""

import os
import random
import sys

import numpy as np
import pytest

import para
from para.workers.jobs import Job
from para.workers.process.pool import ProcessWorkers


def ask_each(function, start_method, size=2):
    pool, replies = ProcessWorkers(Job(successors=function), size, None, start_method), []
    try:
        pool.warm_up(lambda: False)
        assert pool.submit([(n, ("successors", (n,))) for n in range(size)]) == size
        while len(replies) < size:
            replies += pool.wait(float("inf"))
    finally:
        pool.stop()
    return [answer for _, answer in replies]


def test_new_and_warm_workers_follow_the_planning_process(start_method, tmp_path, monkeypatch):
    def look(n):
        return [((os.environ.get("TOLL"), os.getcwd(), sys.path[0]), 1)]

    def assert_follows(planner):
        for _ in range(3):
            assert planner.plan(0, look(0)[0][0]).cost == 1

    how = {"workers": 2, "start_method": start_method}
    monkeypatch.setenv("TOLL", "5")
    with para.Planner(para.Domain(look), **how) as warm:
        warm.warm_up()
        assert_follows(warm)
        monkeypatch.delenv("TOLL")
        monkeypatch.chdir(tmp_path)
        monkeypatch.syspath_prepend(tmp_path)
        with para.Planner(para.Domain(look), **how) as new:
            assert_follows(new)
        assert_follows(warm)


@pytest.mark.skipif(sys.platform != "linux", reason="a setting of NumPy on Linux")
def test_a_preloaded_module_reads_the_present_variables(monkeypatch):
    def huge_pages(n):
        core = np.core if np.__version__.startswith("1.") else np._core
        return [core.multiarray._get_madvise_hugepage()]

    for setting in (0, 1):
        monkeypatch.setenv("NUMPY_MADVISE_HUGEPAGE", str(setting))
        assert ask_each(huge_pages, "forkserver", 1) == [[setting]]


SEEDED_MODULE = """
import random, numpy
random.seed(1), numpy.random.seed(1)
dice = numpy.random.default_rng(1)
world = random.random(), numpy.random.random(), dice.random()
"""


def test_workers_build_one_world_and_draw_apart(start_method, tmp_path, monkeypatch):
    name = f"seeded_for_{start_method}"
    (tmp_path / f"{name}.py").write_text(SEEDED_MODULE)
    monkeypatch.syspath_prepend(tmp_path)
    module = __import__(name)
    legacy = np.random.RandomState(3)
    legacy.normal()
    held = [random.Random(3), legacy, np.random.Generator(np.random.Philox(3))]

    def build(given):
        world, own = (given.random(), module.world), random.Random(4)
        dice = [random, np.random, module.dice, given, own, *held]

        def draw(n):
            # Generators can spawn from NumPy 1.25.
            child = given.spawn(1)[0] if hasattr(given, "spawn") else given
            return [world, [legacy.normal(), child.random(), *(each.random() for each in dice)]]

        return draw

    first, second = ask_each(para.per_worker(build, np.random.default_rng(2)), start_method)
    assert first[0] == second[0] == (np.random.default_rng(2).random(), module.world)
    assert [a != b for a, b in zip(first[1], second[1], strict=True)] == [True] * 10


def test_a_lone_worker_keeps_its_seed():
    dice = random.Random(3)
    assert ask_each(lambda n: [dice.random()], None, 1) == [[random.Random(3).random()]]
