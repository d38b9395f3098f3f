import threading
import time
import warnings
from time import perf_counter

import pytest

import para
from para import Status
from para.domains.rooms import rooms
from tests.support import ALGORITHMS, assert_valid, from_successors, once_running
from tests.workers.faults import faulty, ladder

GRID, START, GOAL = rooms(4, 3, seed=1), (3, 33), (45, 3)
OPTIMUM = para.plan(GRID, START, GOAL).cost
PROMPT = 1.0  # Far below a 10 s call. The soak experiment measures the real overshoot.


@pytest.fixture(params=ALGORITHMS)
def algorithm(request):
    return request.param


@pytest.fixture(params=["inline", "thread", "process"])
def how(request, algorithm):
    workers = 1 if request.param == "inline" else 2
    return {"algorithm": algorithm, "backend": request.param, "workers": workers}


def endless_second_round(how):
    """The edge to "T" costs 9. Epsilon 5 accepts it, but a lower one follows a chain for ever."""
    domain = from_successors(
        lambda n: [("T", 9), (n + 1, 1e-9)], how["algorithm"], lambda n, goal: 3
    )
    return para.Planner(domain, **how)


def assert_best_so_far(result):
    assert (result.path, result.cost, len(result.solutions)) == ([0, "T"], 9, 1)
    assert result.bound == pytest.approx(3, rel=1e-3)


def test_zero_means_zero(how):
    with para.Planner(GRID, **how) as planner:
        for budget, status in (("time_limit", "timed_out"), ("max_expansions", "limit_reached")):
            result = planner.plan(START, GOAL, **{budget: 0})
            assert (result.status.value, result.path) == (status, [])
            assert result.stats.expansions == result.stats.evaluations == 0
        assert planner.plan(START, GOAL, max_expansions=70).stats.expansions == 70


def test_a_budget_that_ends_in_a_later_round_keeps_the_best_path(how, machine):
    with endless_second_round(how) as planner:
        planner.warm_up()
        result = planner.plan(0, "T", epsilon=[5, 1], max_expansions=400)
        assert (result.status, result.stats.expansions) == (Status.LIMIT_REACHED, 400)
        assert_best_so_far(result)
        result = planner.plan(
            0, "T", epsilon=[5, 1], time_limit=5, on_solution=lambda _: machine.wait(5)
        )
        assert result.status is Status.TIMED_OUT
        assert_best_so_far(result)


@pytest.mark.parametrize("ending", ["deadline", "cancel"])
def test_a_long_call_holds_up_nothing(algorithm, crew, ending):
    def successors(n):
        if n == "slow":
            time.sleep(10)
        return [("slow", 1), ("goal", 50)] if n == "start" else [] if n == "slow" else ladder(n)

    domain = from_successors(successors, algorithm)
    with para.Planner(domain, algorithm=algorithm, **crew) as planner:
        planner.warm_up()
        for _ in range(2):  # Enough to leave every worker inside the call.
            began = perf_counter()
            if ending == "cancel":
                result = planner.plan("start", "goal", on_progress=once_running(planner.cancel))
            else:
                result = planner.plan("start", "goal", time_limit=0.1)
            assert result.status is (Status.CANCELLED if ending == "cancel" else Status.TIMED_OUT)
        assert planner.plan(0, 10).cost == 15
        planner.warm_up()  # So that the time limit need not cover a new worker's start.
        result = planner.plan("start", "goal", time_limit=0.5)
        assert (result.path, result.bound) == (["start", "goal"], pytest.approx(50))
        closing = perf_counter()
    assert perf_counter() - closing < PROMPT
    assert perf_counter() - began < 8


def test_a_late_result_never_reaches_the_next_query(crew):
    def successors(state):
        time.sleep(0.1 * (state == "a"))
        return [(state + "!", 1)]

    with para.Planner(para.Domain(successors), **crew) as planner:
        planner.warm_up()
        assert planner.plan("a", "z", time_limit=0.02).status is Status.TIMED_OUT
        time.sleep(0.15)
        assert planner.plan("b", "b!!").path == ["b", "b!", "b!!"]


def test_callbacks_may_raise_cancel_and_change_paths(how):
    def spoil(solution):
        solution.path.clear()

    with endless_second_round(how) as planner:
        with pytest.raises(ZeroDivisionError):
            planner.plan(0, "T", epsilon=[5, 1], on_solution=lambda solution: 1 / 0)
        assert planner.last_result.status is Status.FAILED
        assert_best_so_far(planner.last_result)

        result = planner.plan(0, "T", epsilon=[5, 1], on_solution=lambda s: planner.cancel())
        assert result.status is Status.CANCELLED
        assert_best_so_far(result)

    with para.Planner(GRID, **how) as planner:
        planner.cancel()  # No query is running, so this does nothing.
        result = planner.plan(START, GOAL, epsilon=[5, 1], on_solution=spoil)
        assert result.status is Status.SOLVED
        for solution in (*result.solutions, result):
            assert_valid(GRID, solution, START, GOAL, OPTIMUM)


@pytest.mark.parametrize("error", [RuntimeError, KeyboardInterrupt, StopIteration])
def test_the_best_path_survives_a_failure(how, error):
    def successors(state):
        if state == "A":
            raise error
        return [("A", 1), ("T", 5)]

    with para.Planner(from_successors(successors, how["algorithm"]), **how) as planner:
        with pytest.raises(error):
            planner.plan("S", "T")
        assert (planner.last_result.path, planner.last_result.cost) == (["S", "T"], 5)
        assert planner.last_result.bound >= 2.5


def test_a_busy_or_closed_planner_says_so():
    inside, proceed = threading.Event(), threading.Event()

    def successors(n):
        inside.set()
        proceed.wait(10)
        return ladder(n)

    with para.Planner(para.Domain(successors)) as planner:
        first = threading.Thread(target=planner.plan, args=(0, 4))
        first.start()
        inside.wait(10)
        with pytest.raises(para.ParaError, match="busy"):
            planner.plan(0, 2)
        proceed.set()
        first.join()
        assert planner.last_result.cost == 6
    with pytest.raises(para.ParaError, match="closed"):
        planner.plan(0, 2)


def test_closing_from_another_thread_cancels_the_query(crew):
    planner = para.Planner(para.Domain(faulty("stall", 0)), **crew)
    assert planner.plan(0, 4, on_progress=once_running(planner.close)).status is Status.CANCELLED


def test_a_cheap_function_that_turns_slow_still_meets_its_deadline():
    def successors(n):
        if n > 200:
            time.sleep(0.05)
        return [(n + 1, 1)]

    result = para.plan(para.Domain(successors), 0, -1, time_limit=0.1)
    assert result.status is Status.TIMED_OUT
    assert result.stats.expansions <= 204


def test_the_coordinator_does_not_spin(crew):
    with para.Planner(para.Domain(faulty("stall", 0)), **crew) as planner:
        planner.warm_up()
        began = time.thread_time()
        planner.plan(0, 4, time_limit=0.3)
        assert time.thread_time() - began < 0.05


def test_a_cancel_while_warm_workers_are_readied_is_heard():
    class CancelsWhenPickled(int):
        def __reduce__(self):
            planner.cancel()
            return int, (int(self),)

    with para.Planner(para.Domain(lambda n: time.sleep(10) or []), workers=2) as planner:
        planner.warm_up()
        result = planner.plan(CancelsWhenPickled(0), 1)
    assert (result.status, result.stats.evaluations) == (Status.CANCELLED, 0)


@pytest.mark.parametrize("ending", ["cancel", "close"])
def test_warming_up_can_be_ended(ending, tmp_path):
    def load():
        (tmp_path / "begun").touch()
        time.sleep(30)
        (tmp_path / "loaded").touch()

    def end_once_begun():
        while not (tmp_path / "begun").exists():
            time.sleep(0.005)
        getattr(planner, ending)()

    with para.Planner(para.Domain(para.per_worker(load)), workers=2) as planner:
        threading.Thread(target=end_once_begun, daemon=True).start()
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # It would warn if it gave up on the workers by itself.
            planner.warm_up()
        assert not (tmp_path / "loaded").exists()
