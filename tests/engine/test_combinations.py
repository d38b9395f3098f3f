"""A sample of random option combinations through real workers. `tests/search` has many more."""

from collections import Counter

import pytest

from tests.search.cases import ORDERED, Case, naming

pytestmark = pytest.mark.filterwarnings("ignore::para.ParaWarning")
NO_BUDGET = {"max_evaluations": None, "max_expansions": None}


def planner_with_workers(case, **settings):
    forms = [case.slow_form, case.heuristic_form, case.guided and case.guide_form]
    backend = "async" if "async" in forms else "thread"
    return case.planner(workers=case.dice.choice([1, 2, 5]), backend=backend, **settings)


def test_each_call_is_made_once_and_counted():
    for seed in range(80):
        with naming(Case(seed)) as case:
            with planner_with_workers(case) as planner:
                result = case.plan(planner, time_limit=20)
            assert len(set(case.calls)) == len(case.calls) <= result.stats.evaluations


def test_workers_and_their_memory_follow_a_changing_world():
    for seed in range(100, 130):
        with naming(Case(seed)) as case, planner_with_workers(case, remember=True) as planner:
            for _ in range(3):
                case.plan(planner, time_limit=20)
                planner.update(case.change_costs())


@pytest.mark.parametrize("algorithm", ORDERED)
def test_calls_that_the_serial_search_spares_may_fail(algorithm):
    for seed in range(200, 220):
        with naming(Case(seed, algorithm=algorithm, **NO_BUDGET)) as case:
            with case.planner() as planner:
                serial = case.plan(planner, speculation=0)
            needed = Counter(case.calls)

            def refuse_if_spared(call, needed=needed):
                if call not in needed:
                    raise RuntimeError("the serial search does not make this call")

            case.on_call = refuse_if_spared
            with planner_with_workers(case) as planner:
                result = case.plan(planner, time_limit=20)
            assert (result.path, result.bound) == (serial.path, serial.bound)
            if case.options["speculation"] == 0:
                assert Counter(case.calls) == needed
