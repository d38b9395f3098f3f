"""Budgets and speculation decide which questions are asked, and the clock does not."""

from collections import Counter

import pytest

from para import Status
from tests.search.cases import ORDERED, Case, naming
from tests.search.drivers import Driver, call_of, outcome

pytestmark = pytest.mark.filterwarnings("ignore::para.ParaWarning")
NO_BUDGET = {"max_evaluations": None, "max_expansions": None}


def inline_case(seed, **fixed):
    """One for which a planner with one worker makes one call at a time, in its own thread."""
    forms = {
        "heuristic_form": ["plain", "plain", "in_workers"][seed % 3],
        "guide_form": ["plain", "in_workers"][seed % 2],
    }
    return Case(seed, slow_form="plain", **forms, **fixed)


def serial_calls(case):
    result = case.plan(case.planner(), speculation=0)
    calls, case.calls = case.calls, []
    return result, Counter(calls)


@pytest.mark.parametrize("guided", [False, True], ids=["unguided", "guided"])
@pytest.mark.parametrize("algorithm", [*ORDERED, "lazy"])
def test_without_speculation_the_questions_are_the_serial_calls(algorithm, guided):
    for seed in range(80):
        fixed = {"algorithm": algorithm, "guided": guided, "speculation": 0, **NO_BUDGET}
        with naming(inline_case(seed, **fixed)) as case:
            serial, calls = serial_calls(case)
            driver = Driver(case, case.search())
            result = driver.run()
            assert Counter(driver.calls()) == calls
            assert all(question.required for question in driver.asked)
            assert (result.path, result.bound) == (serial.path, serial.bound)


@pytest.mark.parametrize("algorithm", ORDERED)
@pytest.mark.parametrize("speculation", [0.25, 1, None])
def test_speculation_adds_at_most_its_share_to_the_serial_calls(algorithm, speculation):
    speculative = 0
    for seed in range(100, 160):
        fixed = {"algorithm": algorithm, "speculation": speculation, **NO_BUDGET}
        with naming(inline_case(seed, **fixed)) as case:
            _, calls = serial_calls(case)
            driver = Driver(case, case.search())
            driver.run()
            assert calls.keys() <= set(driver.calls())
            assert all(call_of(one) in calls for one in driver.asked if one.required)
            if speculation is not None:
                assert len(driver.asked) <= (1 + speculation) * calls.total()
            speculative += sum(not question.required for question in driver.asked)
    assert speculative > 0


@pytest.mark.parametrize(
    ("seed", "algorithm"), [(1004517, "edge"), (1002983, "runahead"), (1001361, "runahead")]
)
def test_a_slow_guide_stays_within_the_share_of_speculation(seed, algorithm):
    """Speculation may ask the guide about states that the search reaches only after the pilot."""
    case = inline_case(seed, algorithm=algorithm, speculation=0.25, tested=None, **NO_BUDGET)
    assert "guide" in case.slow_kinds()
    _, calls = serial_calls(case)
    driver = Driver(case, case.search())
    driver.run()
    assert len(driver.asked) <= 1.25 * calls.total()


@pytest.mark.parametrize("losses", [0, 0.3])
def test_no_more_questions_are_handed_out_than_the_budget_allows(losses):
    stopped = 0
    for seed in range(200, 400):
        budget = seed % 12
        with naming(Case(seed, max_evaluations=budget, max_expansions=None)) as case:
            driver = Driver(case, case.search(), losses=losses)
            result = driver.run()
            assert len(driver.asked) == result.stats.evaluations <= budget
            stopped += result.status is Status.LIMIT_REACHED
    assert stopped > 50


def test_a_search_stops_at_its_last_allowed_expansion():
    stopped = 0
    for seed in range(400, 600):
        budget = seed % 6
        with naming(Case(seed, max_expansions=budget, max_evaluations=None)) as case:
            result = Driver(case, case.search()).run()
            assert result.stats.expansions <= budget
            stopped += result.status is Status.LIMIT_REACHED
    assert stopped > 50


@pytest.mark.parametrize("algorithm", ["auto", "lazy", "astar"])
def test_one_worker_makes_the_same_calls_however_long_they_take(algorithm, machine):
    for seed in range(600, 660):
        with naming(inline_case(seed, algorithm=algorithm)) as case:
            quick = case.plan(case.planner())
            expected, case.on_call = case.calls, lambda call: machine.compute(0.01)
            slow = case.plan(case.planner())
            assert case.calls == expected
            assert outcome(slow) == outcome(quick)
