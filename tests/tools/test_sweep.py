import asyncio
import math
import pickle
import threading
from collections import Counter

import pytest

import para

GOAL = (4, 4)


def moves(cell):
    x, y = cell
    near = (x + 1, y), (x, y + 1), (x - 1, y), (x, y - 1)
    return [(one, 1) for one in near if min(one) >= 0 and max(one) < 6]


def is_free(cell):
    return tuple(cell) not in ((2, 2), (3, 2), (2, 3))


def gap(cell, goal):
    return math.dist(cell, goal) / 2


def chain(n):
    return [(n + 1, 1)]


@pytest.fixture
def calls():
    return Counter()


@pytest.fixture
def slow(machine, calls):
    """Makes a function take a second on the simulated clock, and counts its calls."""

    def wrap(function, seconds=1):
        def waiting(*arguments):
            calls[id(function), repr(arguments)] += 1
            machine.wait(seconds)
            return function(*arguments)

        return waiting

    return wrap


def awaited(function):
    async def coroutine(*arguments):
        await asyncio.sleep(0)
        return function(*arguments)

    return coroutine


def hidden(function):
    return lambda *arguments: awaited(function)(*arguments)


DOMAINS = {
    "successors": lambda slow: para.Domain(slow(moves), gap),
    "edges": lambda slow: para.Domain.from_edges(moves, slow(lambda cell, edge: edge), gap),
    "lazy": lambda slow: para.Domain.lazy(moves, slow(lambda a, b: is_free(b)), gap),
    "is_valid": lambda slow: para.Domain.lazy(
        moves, slow(lambda a, b: True), gap, is_valid=slow(is_free)
    ),
    "async": lambda slow: para.Domain(awaited(slow(moves)), awaited(slow(gap))),
    "hidden async": lambda slow: para.Domain(hidden(slow(moves)), gap),
    "in_workers": lambda slow: para.Domain(slow(moves), para.in_workers(slow(gap))),
    "guide": lambda slow: para.Domain(slow(moves), gap, guide=para.in_workers(slow(math.dist))),
    "unhashable": lambda slow: para.Domain(
        slow(lambda cell: [(list(one), cost) for one, cost in moves(cell)]), gap, key=tuple
    ),
}


@pytest.mark.parametrize("kind", DOMAINS)
def test_each_call_is_made_once_and_one_worker_is_the_planners(kind, slow, calls):
    domain = DOMAINS[kind](slow)
    one, four, _ = para.sweep(domain, (0, 0), GOAL, workers=(1, 4, 16), epsilon=[2, 1])
    assert set(calls.values()) == {1}
    assert one.evaluations == para.plan(domain, (0, 0), GOAL, epsilon=[2, 1]).stats.evaluations
    assert (one.time, one.speedup) == (pytest.approx(one.evaluations), 1)
    assert four.speedup == one.time / four.time > 1.3
    assert four.time >= four.evaluations / 4 - 1


def test_a_chain_gains_nothing_and_a_fan_gains_its_width(slow):
    assert para.sweep(para.Domain(slow(chain)), 0, 10).best == 1
    fan = para.Domain(slow(lambda n: [(9, 1)] if n else [(i, 1) for i in range(1, 9)]))
    rows = para.sweep(fan, 0, 9, workers=(16, 2, 8))
    assert [row.workers for row in rows] == [16, 2, 8]
    assert [row.speedup for row in rows] == pytest.approx([9 / 2, 9 / 5, 9 / 2], rel=0.01)
    assert rows.best == 8
    assert str(rows) == repr(rows) == str(pickle.loads(pickle.dumps(rows)))
    assert str(rows).splitlines()[3].split() == ["8", "2.00", "s", "4.50", "9", "best"]
    assert "core" in str(rows)


def test_the_searchs_own_time_is_serial(slow):
    rows = para.sweep(para.Domain(slow(moves, 0.001), slow(gap)), (0, 0), GOAL)
    assert rows[0].time > 20
    assert max(row.speedup for row in rows) < 1.01


def test_short_calls_do_not_pay_for_their_messages(slow):
    assert para.sweep(para.Domain(slow(moves, 1e-6)), (0, 0), GOAL).best == 1


def test_a_batch_is_one_call(machine):
    batches = []

    def expand(cells):
        batches.append(cells)
        machine.wait(1 + len(cells) / 10)
        return list(map(moves, cells))

    domain = para.Domain(para.batched(expand, 3), gap)
    one, four = para.sweep(domain, (0, 0), GOAL, workers=(1, 4))
    assert set(Counter(cell for batch in batches for cell in batch).values()) == {1}
    real = para.plan(domain, (0, 0), GOAL).stats
    assert (one.evaluations, one.time) == (real.evaluations, pytest.approx(real.wall_time))
    assert 8 * 1.1 <= four.time <= 8 * 1.31  # The path has eight edges.


def test_a_continuous_space(slow, calls):
    is_valid = slow(lambda point: math.dist(point, (0.5, 0.5)) > 0.2)
    domain = para.Domain.continuous(
        [(0, 1), (0, 1)], lambda q: is_valid(q.tolist()), resolution=0.05
    )
    ends = (0.1, 0.1), (0.9, 0.9)
    one, eight = para.sweep(domain, *ends, workers=(1, 8), epsilon=math.inf)
    assert set(calls.values()) == {1}
    assert one.evaluations == para.plan(domain, *ends, epsilon=math.inf).stats.evaluations
    assert eight.speedup > 1


@pytest.mark.parametrize("algorithm", ["auto", "astar", "epase", "edge", "lazy"])
def test_built_in_domains(algorithm):
    grid = para.Grid.from_obstacles([[0, 0, 0], [0, 1, 0], [0, 0, 0]])
    for domain in (grid, para.slowed(grid, 0, per_edge=True)):
        rows = para.sweep(domain, (0, 0), (2, 2), workers=(1, 3), algorithm=algorithm)
        real = para.plan(domain, (0, 0), (2, 2), algorithm=algorithm, backend="inline")
        assert rows[0].evaluations == real.stats.evaluations
        assert [row.status for row in rows] == [para.Status.SOLVED] * 2


def test_states_that_cannot_be_pickled(slow, calls):
    step = slow(chain)
    domain = para.Domain(
        lambda s: [([n, threading.Lock()], cost) for n, cost in step(s[0])], key=lambda s: s[0]
    )
    para.sweep(domain, [0, None], [3, None], workers=(1, 2))
    assert set(calls.values()) == {1}


def test_a_factory_runs_once_and_is_not_timed(machine, slow):
    events = []

    def factory():
        events.append("opened")
        machine.wait(1000)
        yield slow(chain)
        events.append("closed")

    rows = para.sweep(para.Domain(para.per_worker(factory)), 0, 3, workers=(1, 2))
    assert (events, rows[0].time) == (["opened", "closed"], pytest.approx(3))


def test_inside_a_running_loop():
    async def notebook():
        return para.sweep(para.Domain(awaited(chain)), 0, 3, workers=[2])

    assert asyncio.run(notebook())[0].status is para.Status.SOLVED


@pytest.mark.parametrize("batch", [0, 2])
def test_only_a_required_call_that_raises_fails_the_sweep(batch, slow):
    raised = []

    def successors(n):
        if n < 0:
            raised.append(n)
            raise KeyError(n)
        return [(n + 1, 1), (-1, 10)]

    function = para.batched(lambda ns: list(map(successors, ns)), batch) if batch else successors
    domain = para.Domain(function if batch else slow(function))
    assert all(row.finished for row in para.sweep(domain, 0, 5, workers=(2, 4)))
    assert raised
    with pytest.raises(KeyError):
        para.sweep(domain, 0, 20)


def test_a_row_that_ended_on_a_budget_is_not_taken_for_solved(machine, slow):
    endless = para.Domain(slow(chain))
    capped = para.sweep(endless, 0, -1, max_evaluations=5)
    assert {(row.status, row.evaluations) for row in capped} == {(para.Status.LIMIT_REACHED, 5)}
    began = machine.now
    timed = para.sweep(endless, 0, -1, time_limit=10)
    assert machine.now - began <= 11
    assert {row.status for row in timed} == {para.Status.TIMED_OUT}
    for rows in (capped, timed):
        assert rows.best is None
        assert all(math.isnan(row.speedup) for row in rows)
        assert str(rows).count("unfinished") == len(rows)


def test_the_time_limit_ends_a_coroutine():
    async def stuck(n):
        await asyncio.sleep(600)

    (row,) = para.sweep(para.Domain(stuck), 0, 1, workers=[1], time_limit=0.05)
    assert row.status is para.Status.TIMED_OUT


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"workers": 4}, "sequence of counts"),
        ({"workers": []}, "at least one"),
        ({"workers": [0]}, "at least 1"),
        ({"remember": True}, "no remember"),
        ({"epsilon": 0}, "epsilon"),
        ({"algorithm": "epase"}, "pairwise"),
    ],
)
def test_bad_options_are_refused_before_any_call(options, message, slow, calls):
    with pytest.raises((TypeError, ValueError), match=message):
        para.sweep(para.Domain(slow(chain)), 0, 3, **options)
    assert not calls


def test_the_picture(slow):
    pytest.importorskip("matplotlib")
    domain = para.Domain(slow(moves))
    rows = para.sweep(domain, (0, 0), GOAL, workers=(1, 2, 8))
    times, best = para.plot.sweep(rows).axes[0].lines
    assert times.get_xydata().tolist() == [[row.workers, row.time] for row in rows]
    assert list(best.get_xdata()) == [rows.best]
    capped = para.sweep(domain, (0, 0), GOAL, workers=(1, 2), max_evaluations=3)
    assert [line.get_label() for line in para.plot.sweep(capped).axes[0].lines] == ["stopped early"]


@pytest.mark.parametrize("goal", [20, 1000])
def test_check_advises_one_worker_for_a_chain_at_no_further_call(goal, slow, calls):
    domain = para.Domain(awaited(slow(chain, 0.02)), lambda n, goal: goal - n)
    report = para.check(domain, 0, goal, max_states=30, time_limit=100)
    assert (report.workers, report.reached_goal) == (1, goal == 20)
    assert "use one worker" in report.advice
    assert set(calls.values()) == {2}


def test_check_sees_what_can_be_called_side_by_side(slow):
    def advised(domain):
        return para.check(domain, 0, 8, time_limit=1000).workers

    one_of_four = awaited(slow(lambda n, action: None if action else (n + 1, 1)))
    assert advised(para.Domain.from_edges(lambda n: range(4), one_of_four)) == 4
    assert advised(para.Domain.lazy(chain, awaited(slow(lambda a, b: True)))) == 8
