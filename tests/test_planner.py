import math
import subprocess
import sys
from collections import Counter

import pytest

import para
from para import Status
from para.domain import by_edges, with_function
from para.domains.rooms import rooms
from tests.support import ALGORITHMS, assert_valid

GRID, START, GOAL = rooms(4, 3, seed=1), (3, 33), (45, 3)
LINE = para.Domain(lambda n: [(n + 1, 1)])


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"epsilon": 0.9}, ValueError, "epsilon must be at least 1"),
        ({"epsilon": 1e40}, ValueError, "or math.inf"),
        ({"epsilon": math.nan}, ValueError, "at least 1"),
        ({"epsilon": [1, 2]}, ValueError, "decreasing"),
        ({"epsilon": []}, ValueError, "decreasing"),
        ({"epsilon": "2"}, TypeError, "must be a number"),
        ({"weight": math.inf}, ValueError, "finite"),
        ({"weight": 2}, ValueError, "pairwise"),
        ({"time_limit": -1}, ValueError, "time_limit"),
        ({"max_expansions": 1.5}, TypeError, "whole number"),
        ({"on_solution": 3}, TypeError, "callable"),
        ({"workers": 0}, ValueError, "workers"),
        ({"workers": "many"}, ValueError, "workers"),
        ({"workers": True}, TypeError, "workers"),
        ({"backend": "gpu"}, ValueError, "unknown backend"),
        ({"backend": "inline"}, ValueError, "one worker"),
        ({"start_method": "clone"}, ValueError, "start_method"),
        ({"call_timeout": 0}, ValueError, "call_timeout"),
        ({"algorithm": "dfs"}, ValueError, "unknown algorithm"),
        ({"algorithm": "wpase"}, ValueError, "with a pairwise heuristic"),
        ({"algorithm": "epase"}, ValueError, "with a pairwise heuristic"),
        ({"algorithm": "edge"}, ValueError, "from_edges"),
        ({"algorithm": "runahead", "slack": 1}, ValueError, "slack applies to"),
        ({"edge_floor": 2}, ValueError, "min_edge_cost"),
        ({"epsilons": 2}, TypeError, "unknown option 'epsilons'"),
    ],
)
def test_wrong_arguments_are_refused_before_any_worker_starts(monkeypatch, options, error, message):
    monkeypatch.setattr("para.workers.pool.Pool.start", pytest.fail)
    with pytest.raises(error, match=message):
        para.plan(LINE, 0, 3, **{"workers": 2, **options})


def test_an_unhashable_start_is_explained():
    with pytest.raises(TypeError, match=r"the start is the list \[0\].*use a tuple"):
        para.plan(LINE, [0], 3)


def test_schedule():
    assert para.schedule(3, 1, step=0.5) == [3, 2.5, 2, 1.5, 1]
    assert para.schedule(1.3, 1, step=0.1) == [1.3, 1.2, 1.1, 1]
    assert para.schedule(2, 2) == [2]
    with pytest.raises(ValueError, match="too small"):
        para.schedule(3, 1, step=0)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_anytime_rounds_improve_and_evaluate_nothing_twice(algorithm):
    optimum = para.plan(GRID, START, GOAL).cost
    base = by_edges(GRID) if algorithm == "edge" else GRID
    function, calls = base.evaluate or base.successors, []

    def counted(*arguments):
        calls.append(arguments)
        return function(*arguments)

    seen = []
    result = para.plan(
        with_function(base, counted, base.actions),
        START,
        GOAL,
        algorithm=algorithm,
        epsilon=para.schedule(3, 1),
        workers=4,
        backend="thread",
        on_solution=seen.append,
    )
    assert seen == result.solutions
    # With lucky timing, a parallel rule proves the optimum in its first round.
    assert len(seen) > (algorithm in ("runahead", "edge"))
    for solution in seen:
        assert_valid(GRID, solution, START, GOAL, optimum)
        assert solution.bound <= solution.epsilon
    for field in ("cost", "bound"):
        values = [getattr(solution, field) for solution in seen]
        assert values == sorted(values, reverse=True)
    assert (result.status, result.bound) == (Status.SOLVED, 1)
    assert max(Counter(calls).values()) == 1
    assert len(calls) <= result.stats.evaluations


def test_solutions_is_lazy_and_leaving_the_loop_ends_the_search():
    with para.Planner(GRID, algorithm="astar") as planner:
        everything = planner.plan(START, GOAL, epsilon=[5, 1])
        for solution in planner.solutions(START, GOAL, epsilon=[5, 1]):
            assert solution.epsilon == 5
            break
        left = planner.last_result
        assert (left.status, left.cost) == (Status.CANCELLED, solution.cost)
        assert left.stats.expansions < everything.stats.expansions
        assert len(list(planner.solutions(START, GOAL, epsilon=[5, 1]))) == 2
        assert planner.last_result.status is Status.SOLVED


def test_an_iterator_that_was_left_does_not_block_the_next_query():
    with para.Planner(GRID) as planner:
        iterator = planner.solutions(START, GOAL, epsilon=[5, 1])
        next(iterator)
        assert planner.plan(START, GOAL).status is Status.SOLVED
        assert list(iterator) == []


def test_progress_comes_at_most_ten_times_a_second(machine):
    def successors(n):
        machine.compute(0.001)
        return [(n + 1, 1)]

    heard = []
    result = para.plan(para.Domain(successors), 0, -1, time_limit=0.55, on_progress=heard.append)
    assert result.status is Status.TIMED_OUT
    assert 4 <= len(heard) <= 5


def test_importing_para_loads_nothing_heavy():
    code = "import para, sys; para.plan(para.Domain(lambda n: [(1, 1)]), 0, 1); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "numba", "multiprocess", "click", "matplotlib"} & set(loaded)


def test_every_public_name_exists_and_is_documented():
    for name in para.__all__:
        assert getattr(para, name).__doc__, name


@pytest.mark.parametrize("algorithm", ["auto", "astar"])
def test_plan_many_keeps_the_best_path_of_a_query_that_raises(algorithm):
    planner = para.Planner(GRID, algorithm=algorithm)
    assert len(planner.plan_many([(START, START)] * 2, epsilon=iter([2, 1]))) == 2
    with pytest.raises(ZeroDivisionError):
        planner.plan_many(
            [(START, GOAL)], epsilon=[9, 1], on_solution=lambda _: 1 / 0, max_expansions=10**6
        )
    assert (planner.last_result.status, planner.last_result.path[-1]) == (Status.FAILED, GOAL)


def test_actions_must_be_iterable():
    with pytest.raises(para.DomainError, match=r"actions\(0\) returned None"):
        para.plan(para.Domain.from_edges(lambda n: None, lambda n, a: None), 0, 1)
