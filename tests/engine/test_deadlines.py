"""A deadline is seen between calls of the cheap functions too.

Each call sleeps, so a busy machine can only lower the number that fit before the deadline.
"""

import time

import pytest

import para

CALL, LIMIT = 0.01, 0.05


class SlowCalls:
    def __init__(self, function):
        self.function, self.count = function, 0

    def __call__(self, *args):
        self.count += 1
        time.sleep(CALL)
        return self.function(*args)

    def beyond_the_deadline(self):
        return self.count - LIMIT / CALL


@pytest.mark.parametrize(
    "options",
    [{}, {"key": lambda n: n}, {"guide": lambda n, goal: goal - n}],
    ids=["plain", "keyed", "guided"],
)
def test_between_a_lazy_domains_guesses(options):
    guesses = SlowCalls(lambda n: [(n + 1, 1)])
    domain = para.Domain.lazy(guesses, lambda a, b: True, lambda n, goal: goal - n, **options)
    assert para.plan(domain, 0, 300, time_limit=LIMIT).status is para.Status.TIMED_OUT
    assert guesses.beyond_the_deadline() <= 8


@pytest.mark.parametrize("lazy", [False, True], ids=["eager", "lazy"])
def test_between_the_estimates_of_many_starts(lazy):
    heuristic = SlowCalls(lambda n, goal: goal - n)
    functions = [lambda n: [(n + 1, 1)], *[lambda a, b: True] * lazy, heuristic]
    domain = (para.Domain.lazy if lazy else para.Domain)(*functions)
    result = para.plan(domain, para.any_of(range(400)), 1000, time_limit=LIMIT)
    assert result.status is para.Status.TIMED_OUT
    assert heuristic.beyond_the_deadline() <= 100
