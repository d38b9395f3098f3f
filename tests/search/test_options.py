"""What `para.Search` accepts, and what its questions look like."""

import math
import warnings
from itertools import product

import pytest

import para
from para import Status
from tests.search.cases import ALGORITHMS, KINDS, Case, is_allowed, naming
from tests.search.drivers import Driver, call_of

LOOSENINGS = (None, "slack", "edge_floor", "weight")


def unreachable(*args):
    pytest.fail("the search called a slow function")


def steps(n):
    return [(n + 1, 1), (n + 2, 3)]


def distance(n, goal):
    return abs(goal - n)


@pytest.mark.filterwarnings("ignore::para.ParaWarning")
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_each_combination_is_either_right_or_refused(algorithm):
    combinations = product(KINDS, (False, True), (False, True), LOOSENINGS)
    for seed, (kind, keyed, guided, loosening) in enumerate(combinations):
        traits = {"kind": kind, "keyed": keyed, "guided": guided, "loosening": loosening}
        with naming(Case(seed, algorithm=algorithm, **traits)) as case:
            if is_allowed(algorithm=algorithm, **traits):
                ran = Driver(case, case.search()).run().stats.algorithm
                assert ran != "auto" and algorithm in ("auto", ran)
            else:
                with pytest.raises(ValueError):
                    case.search()


@pytest.mark.parametrize(
    ("traits", "expected"),
    [
        ({"kind": "successors"}, "runahead"),
        ({"kind": "edges"}, "edge"),
        ({"kind": "lazy"}, "lazy"),
        ({"kind": "lazy", "keyed": True}, "lazy"),
        ({"kind": "lazy", "keyed": True, "guided": True}, "lazy"),
        ({"kind": "lazy", "loosening": "slack"}, "lazy"),
        ({"kind": "lazy", "loosening": "edge_floor"}, "lazy"),
        ({"kind": "successors", "loosening": "slack"}, "epase"),
        ({"kind": "successors", "loosening": "weight"}, "epase"),
    ],
    ids=str,
)
def test_auto_picks_as_for_several_workers_and_says_nothing(traits, expected):
    plain = {"keyed": False, "guided": False, "loosening": None, "consistent": True}
    case = Case(0, algorithm="auto", **plain | traits)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert Driver(case, case.search()).run().stats.algorithm == expected


def test_auto_warns_when_a_weight_makes_a_lazy_domain_eager():
    domain = para.Domain.lazy(steps, unreachable, pairwise=distance)
    with pytest.warns(para.ParaWarning, match="weight"):
        assert para.Search(domain, 0, 5, weight=2).result.stats.algorithm == "epase"


@pytest.mark.parametrize(
    "option", [{"time_limit": 1}, {"on_progress": print}, {"progress": True}, {"workers": 2}]
)
def test_options_that_need_a_clock_or_workers_are_refused(option):
    with pytest.raises(TypeError, match=next(iter(option))):
        para.Search(para.Domain(unreachable), 0, 5, **option)


@pytest.mark.parametrize(
    ("domain", "first"),
    [
        (para.Domain(unreachable), ("successors", (0,))),
        (para.Domain(para.batched(unreachable, 4)), ("successors", (0,))),
        (para.Domain(para.per_worker(unreachable)), ("successors", (0,))),
        (para.Domain.from_edges(lambda n: ["up"], unreachable), ("evaluate", (0, "up"))),
        (para.Domain.lazy(lambda n: [(n + 1, 1)], unreachable), ("check", (0, 1))),
        (para.Domain.lazy(lambda n: [(n + 1, 1, "up")], unreachable), ("check", (0, 1, "up"))),
    ],
)
def test_a_question_holds_the_arguments_of_one_call(domain, first):
    search = para.Search(domain, 0, 1)
    [question] = search.ask()
    assert (call_of(question), question.required) == (first, True)
    result = search.result
    assert not search.done
    assert (result.status, result.path, result.cost) == (Status.RUNNING, [], math.inf)


def test_a_start_that_is_the_goal_needs_no_answer():
    search = para.Search(para.Domain(unreachable), 3, 3)
    assert not search.ask(4)
    assert search.done
    assert (search.result.status, search.result.path) == (Status.SOLVED, [3])


def test_required_questions_come_before_speculative_ones():
    search = para.Search(para.Domain(unreachable), 0, 50)
    mixed = 0
    while not search.done:
        questions = search.ask(8)
        required = [question.required for question in questions]
        assert required == sorted(required, reverse=True)
        mixed += len(set(required)) == 2
        for question in questions:
            search.tell(question, steps(*question.args))
    assert mixed > 0


def test_an_answer_that_comes_after_its_retry_is_used():
    search = para.Search(para.Domain(unreachable), 0, 2, speculation=0)
    [question] = search.ask()
    search.retry(question)
    search.tell(question, [(1, 1)])
    assert [one.args for one in search.ask(4)] == [(1,)]


def test_a_question_that_is_put_back_twice_is_asked_once():
    search = para.Search(para.Domain(unreachable), 0, 2)
    [question] = search.ask()
    search.retry(question)
    search.retry(question)
    assert [one.args for one in search.ask(4)] == [(0,)]


def test_an_answered_question_is_not_put_back():
    search = para.Search(para.Domain(unreachable), 0, 2)
    [question] = search.ask()
    search.tell(question, [(1, 1)])
    search.retry(question)
    assert [one.args for one in search.ask(4)] == [(1,)]


def test_an_answer_may_be_an_iterator_or_a_list_that_is_used_again():
    reused = []

    def refilled(edges):
        reused[:] = edges
        return reused

    for form in (iter, refilled):
        search = para.Search(para.Domain(unreachable), 0, 6)
        while not search.done:
            for question in reversed(search.ask(8)):
                search.tell(question, form(steps(*question.args)))
        assert search.result.path == [0, 1, 2, 3, 4, 5, 6]
