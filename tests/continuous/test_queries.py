"""The options of a query, in a continuous space."""

import math
import pickle
from dataclasses import replace
from itertools import pairwise

import pytest

import para
from para import Status
from tests.continuous.worlds import DISC, OPTIMUM, SEALED, Recorder, points_of

INSIDE = [(0.5, 0.5), (0.3, 0.5)]


def test_each_shorter_path_is_a_solution_that_was_checked_before_it_was_reported():
    recorder, reported = Recorder(DISC.is_free), []

    def verify(solution):
        DISC.verify(solution, recorder.passed())
        reported.append(solution.cost)

    result = DISC.plan(recorder, on_solution=verify)
    assert reported == [solution.cost for solution in result.solutions]
    assert len(reported) > 1 and all(a > b for a, b in pairwise(reported))
    assert points_of(result) == points_of(result.solutions[-1])


def test_solutions_can_be_left_early():
    recorder = Recorder(DISC.is_free)
    with para.Planner(DISC.domain(recorder)) as planner:
        for solution in planner.solutions(DISC.start, DISC.goal):
            DISC.verify(solution, recorder.passed())
            break
        assert 0 < len(recorder.calls) < planner.plan(DISC.start, DISC.goal).stats.evaluations


def test_an_infinite_epsilon_stops_at_the_first_path():
    first, best = DISC.solve(epsilon=math.inf), DISC.solve()
    assert len(first.solutions) == 1
    assert first.stats.evaluations < best.stats.evaluations and first.cost > best.cost


@pytest.mark.parametrize("epsilon", [1.3, [3, 2, 1.3], [math.inf, 1.3]])
def test_it_stops_once_the_bound_is_within_the_last_epsilon(epsilon):
    result = DISC.solve(epsilon=epsilon)
    assert result.bound <= 1.3
    assert all(solution.bound > 1.3 for solution in result.solutions[:-1])
    assert result.stats.evaluations < DISC.solve().stats.evaluations


def test_an_epsilon_out_of_reach_is_solved_with_the_true_bound():
    assert DISC.solve(epsilon=1.05).bound > 0.999 * OPTIMUM / 0.8 > 1.05


def test_a_budget_of_evaluations_is_hard_and_leaves_only_a_checked_path():
    needed, found = DISC.solve().stats.evaluations, []
    for budget in (0, 1, 2, 10, needed // 3, needed // 2, needed - 1):
        recorder = Recorder(DISC.is_free)
        result = DISC.plan(recorder, max_evaluations=budget)
        assert result.status is Status.LIMIT_REACHED
        assert result.stats.evaluations == len(recorder.calls) <= budget
        found.append(bool(result))
        if result:
            DISC.verify(result, recorder.passed())
    assert found == sorted(found) and found[-1] and not found[0]


def test_a_budget_is_hard_with_workers_and_batches():
    recorder = Recorder(SEALED.is_free)
    checker = para.batched(lambda points: [recorder(q) for q in points], 8)
    result = SEALED.plan(checker, workers=3, backend="thread", max_evaluations=101)
    assert result.status is Status.LIMIT_REACHED
    assert len(recorder.calls) == result.stats.evaluations <= 101


def test_a_budget_of_expansions():
    result = SEALED.plan(max_expansions=40)
    assert result.status is Status.LIMIT_REACHED and result.stats.expansions <= 40


def test_a_time_limit():
    assert SEALED.plan(time_limit=0.05).status is Status.TIMED_OUT


def test_cancelling_keeps_the_path_so_far():
    recorder = Recorder(DISC.is_free)
    with para.Planner(DISC.domain(recorder)) as planner:
        result = planner.plan(DISC.start, DISC.goal, on_solution=lambda _: planner.cancel())
    assert result.status is Status.CANCELLED
    DISC.verify(result, recorder.passed())


def test_progress_is_reported():
    seen = []
    with para.Planner(SEALED.domain()) as planner:

        def note(stats):
            seen.append(stats.algorithm)
            planner.cancel()

        assert planner.plan(DISC.start, DISC.goal, on_progress=note).status is Status.CANCELLED
    assert set(seen) == {"continuous"}


def test_every_call_is_counted_and_kept_and_the_ends_come_first():
    recorder = Recorder(DISC.is_free)
    result = DISC.plan(recorder, keep_explored=True)
    assert [(tuple(q), free) for q, _, free in result.checked] == recorder.calls
    assert result.stats.evaluations == len(recorder.calls)
    assert result.stats.failed_checks == len(recorder.calls) - len(recorder.passed())
    assert set(recorder.passed()[:2]) == {DISC.start, DISC.goal}


def test_a_result_can_be_printed_and_pickled():
    result = DISC.plan(epsilon=math.inf)
    assert points_of(pickle.loads(pickle.dumps(result))) == points_of(result)
    assert "SOLVED" in repr(result) and "continuous" in str(result.stats)


def test_any_of_uses_its_free_members_and_the_bound_ignores_the_rest():
    recorder = Recorder(DISC.is_free)
    starts, goals = [DISC.start, (0.05, 0.45)], [(0.95, 0.55), DISC.goal]
    ends = para.any_of([INSIDE[0], *starts]), para.any_of([INSIDE[1], *goals])
    result = para.plan(DISC.domain(recorder), *ends)
    assert result.status is Status.SOLVED
    DISC.verify(result, recorder.passed(), starts, goals)


def test_any_of_takes_the_nearest_goal_in_plain_sight():
    result = replace(DISC, goal=para.any_of([DISC.goal, (0.1, 0.0), (0.1, 0.7)])).plan()
    assert (points_of(result), result.bound) == ([[0.1, 0.5], [0.1, 0.7]], 1)


def test_any_of_gives_up_a_nearer_goal_that_is_sealed_off():
    recorder, goals = Recorder(SEALED.is_free), [(0.6, 0.5), (0.0, 1.0)]
    result = para.plan(SEALED.domain(recorder), SEALED.start, para.any_of(goals))
    SEALED.verify(result, recorder.passed(), goals=goals)
    assert result.path[-1].tolist() == [0, 1]


def test_any_of_with_no_free_member():
    with pytest.raises(ValueError, match="goal"):
        replace(DISC, goal=para.any_of(INSIDE)).plan()


def test_remembered_answers_are_not_asked_for_again():
    recorder = Recorder(DISC.is_free)
    with para.Planner(DISC.domain(recorder), remember=True) as planner:
        first, again = (planner.plan(DISC.start, DISC.goal) for _ in range(2))
    assert points_of(first) == points_of(again)
    assert (first.stats.evaluations, again.stats.evaluations) == (len(recorder.calls), 0)


def test_an_update_forgets_remembered_answers():
    obstacles = []
    recorder = Recorder(lambda q: all(is_free(q) for is_free in obstacles))
    with para.Planner(DISC.domain(recorder), remember=True) as planner:
        assert planner.plan(DISC.start, DISC.goal).bound == 1
        obstacles.append(DISC.is_free)
        recorder.calls.clear()
        planner.update()
        DISC.verify(planner.plan(DISC.start, DISC.goal), recorder.passed())


def test_plan_many():
    with para.Planner(DISC.domain()) as planner:
        there, back = planner.plan_many([(DISC.start, DISC.goal), (DISC.goal, DISC.start)])
    assert points_of(there) == points_of(DISC.plan())
    assert points_of(back)[0] == list(DISC.goal)
