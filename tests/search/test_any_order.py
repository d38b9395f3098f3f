"""A search that is driven by hand is right, whatever the order of its answers."""

from collections import Counter

import pytest

from para import Status
from tests.search.cases import KINDS, ORDERED, Case, naming
from tests.search.drivers import (
    CopyingDriver,
    Driver,
    GarblingDriver,
    RepeatingDriver,
    WatchingDriver,
    answer_in_turn,
    outcome,
)

pytestmark = pytest.mark.filterwarnings("ignore::para.ParaWarning")
NO_BUDGET = {"max_evaluations": None, "max_expansions": None}


@pytest.mark.parametrize("kind", KINDS)
def test_results_agree_with_dijkstra(kind):
    statuses = Counter()
    for seed in range(500):
        with naming(Case(seed, kind=kind)) as case:
            solutions = []
            search = case.search(on_solution=solutions.append)
            driver = WatchingDriver(case, search)
            result = driver.run()
            assert solutions == result.solutions
            assert result.stats.evaluations == len(driver.asked)
            statuses[result.status] += 1
    assert statuses.keys() == {Status.SOLVED, Status.NO_PATH, Status.LIMIT_REACHED}


@pytest.mark.parametrize("tested", ["with_check", "alone"])
def test_results_agree_with_dijkstra_when_states_are_tested(tested):
    blocked_ends = 0
    for seed in range(5000, 5300):
        with naming(Case(seed, kind="lazy", tested=tested)) as case:
            driver = WatchingDriver(case, case.search(), losses=0.1)
            assert driver.run().stats.evaluations == len(driver.asked)
            blocked_ends += not case.invalid.isdisjoint(case.starts + case.goals)
    assert blocked_ends > 10


@pytest.mark.parametrize("kind", KINDS)
def test_questions_that_are_put_back_are_asked_again(kind):
    repeated = 0
    for seed in range(1000, 1150):
        with naming(Case(seed, kind=kind)) as case:
            driver = WatchingDriver(case, case.search(), losses=0.3)
            driver.run()
            repeated += len(driver.asked) - len(set(driver.calls()))
    assert repeated > 100


@pytest.mark.parametrize(
    "other", [Driver, WatchingDriver, CopyingDriver, RepeatingDriver, GarblingDriver]
)
def test_the_same_answers_in_the_same_order_give_the_same_questions(other):
    for seed in range(2000, 2150):
        with naming(Case(seed)) as case:
            first, second = (driver(case, case.search(), losses=0.1) for driver in (Driver, other))
            expected, result = first.run(), second.run()
            assert second.calls() == first.calls()
            assert [q.required for q in second.asked] == [q.required for q in first.asked]
            assert outcome(result) == outcome(expected)


def test_answers_and_retries_after_the_end_change_nothing():
    late = 0
    for seed in range(3000, 3100):
        with naming(Case(seed)) as case:
            search = case.search()
            driver = Driver(case, search)
            expected = outcome(driver.run())
            for question in driver.outstanding:
                search.retry(question)
                search.tell(question, case.answer(question))
            assert search.done and not search.ask(5)
            assert outcome(search.result) == expected
            late += len(driver.outstanding)
    assert late > 0


@pytest.mark.parametrize("algorithm", ORDERED)
def test_the_order_of_answers_does_not_change_the_paths(algorithm):
    for seed in range(4000, 4100):
        with naming(Case(seed, algorithm=algorithm, **NO_BUDGET)) as case:
            serial = case.search()
            answer_in_turn(case, serial)
            result = Driver(case, case.search(), losses=0.1).run()
            assert outcome(result)[:-1] == outcome(serial.result)[:-1]
            assert result.stats.expansions == serial.result.stats.expansions
