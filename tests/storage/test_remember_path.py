import asyncio
import enum
import math
import pickle
import sqlite3
import threading
from contextlib import closing
from functools import partial

import networkx
import pytest

import para
from para.errors import DomainError, ParaWarning


def doubling(n):
    return [(n + 1, 1), (n * 2, 1)]


def line(n):
    return [(n + 1, 1), (n - 1, 1)]


def gap(n, goal):
    return abs(goal - n)


async def awaited_gap(n, goal):
    return abs(goal - n)


def rows(file):
    with closing(sqlite3.connect(file)) as connection:
        return connection.execute("SELECT count(answer) FROM answers").fetchone()[0]


def lists(state):
    return [([state[0] + 1, {"a", "b"}], 1)]


NUMBERS, LINE = para.Domain(doubling), para.Domain(line, gap)
KINDS = {
    "successors": (NUMBERS, 1, 20),
    "edges": (para.Domain.from_edges(lambda n: (1, 2), lambda n, step: (n + step, step)), 0, 6),
    "lazy": (para.Domain.lazy(doubling, lambda a, b: b != 5, is_valid=lambda n: n != 3), 1, 20),
    "estimates": (para.Domain(line, para.in_workers(gap)), 0, 5),
    "hidden coroutine": (para.Domain(line, lambda n, goal: awaited_gap(n, goal)), 0, 5),
    "batches": (para.Domain(para.batched(lambda ns: [doubling(n) for n in ns], 4)), 1, 20),
    "key": (para.Domain(lists, key=lambda state: state[0]), [0, set()], [4, {"a", "b"}]),
    "continuous": (
        para.Domain.continuous([(0, 1)] * 2, lambda q: q[0] < 2, resolution=0.1),
        (0, 0),
        (1, 1),
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_second_run_makes_no_call(kind, file):
    first, again = (para.plan(*KINDS[kind], remember=str(file)) for _ in range(2))
    assert first.stats.evaluations > 0 == again.stats.evaluations
    assert (again.cost, repr(again.path[:1])) == (first.cost, repr(first.path[:1]))
    assert [path.name for path in file.parent.iterdir()] == [file.name]  # It has been closed.


def test_every_driver_shares_the_file(file):
    cost = para.plan(NUMBERS, 1, 20, workers=2, remember=file).cost
    result = asyncio.run(para.aplan(NUMBERS, 1, 20, remember=file))
    assert (result.cost, result.stats.evaluations) == (cost, 0)
    search = para.Search(NUMBERS, 1, 20, remember=file)
    assert search.done and search.result.cost == cost


def test_capped_runs_make_progress(file):
    calls = [para.plan(LINE, 0, 10, remember=file, max_evaluations=4) for _ in range(3)]
    assert [result.stats.evaluations for result in calls] == [4, 4, 2]
    assert calls[-1].cost == 10


def test_update_forgets_in_the_file_what_another_planner_wrote(file):
    domain = para.Domain(line, para.in_workers(gap))
    with para.Planner(domain, remember=file) as planner:
        estimates = para.plan(domain, 0, 5, remember=file).stats.evaluations - 5
        planner.update(lambda n: n == 2)
        assert para.plan(domain, 0, 5, remember=file).stats.evaluations == estimates + 1
        assert planner.plan(0, 5).stats.evaluations == 0
        planner.update()
        assert rows(file) == 0


def test_a_planner_follows_the_update_of_another(file):
    with para.Planner(LINE, remember=file) as one, para.Planner(LINE, remember=file) as other:
        one.plan(0, 5)
        other.update(lambda n: n == 2)
        one.update(lambda n: n == 3)
        assert one.plan(0, 5).stats.evaluations == 2
        other.update(lambda n: n == 4)
        assert one.plan(0, 5).stats.evaluations == 1


def test_a_query_under_way_cannot_bring_back_what_was_forgotten(file):
    search = para.Search(LINE, 0, 5, remember=file)
    (question,) = search.ask()
    with para.Planner(LINE, remember=file) as planner:
        planner.update()
    with pytest.warns(ParaWarning, match="another planner has updated"):
        search.tell(question, line(0))
    with pytest.warns(ParaWarning, match="asked before an update"):
        para.Search(LINE, 0, 5, remember=file).tell(question, line(0))
    assert rows(file) == 0


def test_everything_is_forgotten_if_changed_raises(file):
    with para.Planner(LINE, remember=file) as planner:
        planner.plan(0, 5)
        with pytest.raises(ZeroDivisionError):
            planner.update(lambda n: 1 / n)
    assert rows(file) == 0


def test_a_malformed_answer_is_not_kept(file):
    def tolled(tolls, n):
        return [(n + 1, tolls[n])]

    with pytest.raises(DomainError):
        para.plan(para.Domain(partial(tolled, [1, -1, 1])), 0, 3, remember=file)
    result = para.plan(para.Domain(partial(tolled, [1, 1, 1])), 0, 3, remember=file)
    assert (result.cost, result.stats.evaluations) == (3, 2)


def test_an_answer_that_cannot_be_pickled_spoils_no_other(file):
    domain = para.Domain(lambda n: [(n + 1, 1, threading.Lock() if n == 1 else None)])
    for calls in (3, 1):
        with pytest.warns(ParaWarning, match="cannot be stored"):
            assert para.plan(domain, 0, 3, remember=file).stats.evaluations == calls


class Room:
    """It is hashed by identity."""


def test_a_state_that_is_unlike_its_copy_is_not_stored(file):
    goal = Room()
    domain = para.Domain(lambda state: [(goal, 1)] if state == "start" else [])
    for _ in range(2):
        with pytest.warns(ParaWarning, match="not equal to its own pickled copy"):
            assert para.plan(domain, "start", goal, remember=file).path == ["start", goal]


class Move(enum.Enum):
    ON = 1


@pytest.mark.parametrize("column", ["name", "answer"])
def test_a_row_that_cannot_be_unpickled_is_paid_for_again(column, file):
    domain = para.Domain(lambda n: [(n + 1, 1, Move.ON)])
    para.plan(domain, 0, 3, remember=file)
    with closing(sqlite3.connect(file)) as connection, connection:
        connection.execute(f"UPDATE answers SET {column} = x'80' WHERE id = 2")
    with pytest.warns(ParaWarning, match="cannot be unpickled"):
        result = para.plan(domain, 0, 3, remember=file)
    assert (result.actions, result.stats.evaluations) == ([Move.ON] * 3, 1)


def test_another_function_gets_a_warning_until_an_update(file):
    para.plan(para.Domain(lambda n: [(n + 1, 1)]), 0, 3, remember=file)
    with pytest.warns(ParaWarning, match="another version of the function"):
        para.plan(para.Domain(lambda n: [(n + 1, 2)]), 0, 3, remember=file)
    with pytest.warns(ParaWarning, match="another function"):
        para.plan(*KINDS["edges"], remember=file)
    with pytest.warns(ParaWarning, match="and not `line`"):
        planner = para.Planner(LINE, remember=file)
    with planner:
        planner.update()
    assert para.plan(para.slowed(LINE, 0), 0, 3, remember=file).cost == 3


def weighted_path(weight):
    graph = networkx.Graph()
    graph.add_weighted_edges_from([(0, 1, weight), (1, 2, 1)])
    return para.Domain.from_networkx(graph), 0, 2


def walled(wall):
    return [[0, wall, 0], [0, 0, 0]]


MAPS = {
    "grid": lambda n: (para.Grid.from_obstacles(walled(n)), (0, 0), (2, 0)),
    "networkx": lambda n: weighted_path(1 + n),
    "matrix": lambda n: (
        para.Domain.from_scipy(networkx.to_scipy_sparse_array(networkx.path_graph(3)) * (n + 1)),
        0,
        2,
    ),
}


@pytest.mark.parametrize("name", MAPS)
def test_the_answers_for_another_map_are_neither_used_nor_lost(name, file):
    plan = partial(para.plan, backend="inline")
    first = plan(*MAPS[name](0), remember=file)
    with pytest.warns(ParaWarning, match="another map"):
        assert plan(*MAPS[name](1), remember=file).cost == plan(*MAPS[name](1)).cost > first.cost
    assert plan(*MAPS[name](0), remember=file).stats.evaluations == 0 < first.stats.evaluations


def test_the_file_follows_the_updates_of_a_map(file):
    grid, *ends = MAPS["grid"](0)
    with para.Planner(grid, backend="inline", remember=file) as planner:
        planner.plan(*ends)
        grid.update({(1, 0): math.inf})
        cost = planner.plan(*ends).cost
    again = para.plan(*MAPS["grid"](1), backend="inline", remember=file)
    assert (again.cost, again.stats.evaluations) == (cost, 0)
    with pytest.warns(ParaWarning, match="another map"):
        assert para.plan(*MAPS["grid"](0), backend="inline", remember=file).cost == 2


@pytest.mark.parametrize("asks_first", [False, True])
@pytest.mark.parametrize("kind", ["successors", "lazy", "estimates", "key", "continuous"])
def test_a_new_search_takes_the_answers_to_an_old_ones_questions(kind, asks_first, file):
    domain = KINDS[kind][0]
    functions = para.domain.slow_functions(domain)
    for _ in range(200):
        old, new = (para.Search(*KINDS[kind], remember=file) for _ in range(2))
        if new.done:
            break
        if asks_first:
            new.ask(1)
        (question,) = pickle.loads(pickle.dumps(old.ask(1)))
        new.retry(question)
        for _ in range(2):
            new.tell(question, functions[question.kind](*question.args))
        following = new.ask(1)
        assert new.done or following
        assert repr(question) not in map(repr, following)
    assert new.result.cost == para.plan(*KINDS[kind]).cost


def test_a_search_refuses_a_malformed_answer_to_an_old_question(file):
    (question,) = para.Search(LINE, 0, 5, remember=file).ask()
    with pytest.raises(DomainError):
        para.Search(LINE, 0, 5, remember=file).tell(question, [(1, -1)])
    assert rows(file) == 0


def test_a_search_stores_an_answer_that_comes_after_its_end(file):
    search = para.Search(NUMBERS, 1, 3, remember=file)
    late = para.Search(NUMBERS, 7, 9, remember=file)
    (question,) = late.ask()
    while not search.done:
        for one in search.ask():
            search.tell(one, doubling(*one.args))
    search.tell(question, doubling(7))
    assert para.plan(NUMBERS, 7, 8, remember=file, max_expansions=1).stats.evaluations == 0
