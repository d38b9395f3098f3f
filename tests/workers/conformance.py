"""What every backend must do. A subclass supplies the fixture `how`: options for a `Planner`."""

import dataclasses
import os
import threading
import time
import traceback
from collections import Counter

import pytest

import para
from para.domains.rooms import rooms
from tests.support import ALGORITHMS, assert_valid, once_running
from tests.workers.faults import TwoArgumentError, faulty, ladder

GRID, START, GOAL = rooms(2, 2, seed=1), (3, 21), (21, 3)


class Conformance:
    interruptible = True  # Whether a query can end while a call goes on.
    survives_a_death = False

    def test_every_algorithm_keeps_its_bound(self, how):
        serial = para.plan(GRID, START, GOAL, algorithm="astar", epsilon=[3, 1])
        for algorithm in (*ALGORITHMS, "lazy"):
            result = para.plan(GRID, START, GOAL, epsilon=[3, 1], algorithm=algorithm, **how)
            for solution in result.solutions:
                assert_valid(GRID, solution, START, GOAL, serial.cost)
            assert result.bound == 1
            assert result.path == serial.path or algorithm not in ("runahead", "edge")

    def test_queries_in_a_row_with_local_classes_and_no_state_evaluated_twice(self, how, tmp_path):
        @dataclasses.dataclass(frozen=True)
        class Rung:
            query: str
            n: int

        def successors(rung):
            with open(tmp_path / "calls", "a") as calls:
                calls.write(f"{rung}\n")
            return [(Rung(rung.query, n), cost) for n, cost in ladder(rung.n) if n < 25]

        with para.Planner(para.Domain(successors), **how) as planner:
            assert planner.plan(Rung("a", 0), Rung("a", 99)).status is para.Status.NO_PATH
            assert planner.plan(Rung("b", 0), Rung("b", 20), epsilon=[2, 1]).cost == 30
        assert set(Counter((tmp_path / "calls").read_text().splitlines()).values()) == {1}

    def test_an_exception_arrives_whole_and_the_planner_goes_on(self, how):
        def collide(n):
            if n == 6:
                raise TwoArgumentError("elbow", 3)
            return ladder(n)

        with para.Planner(para.Domain(collide), **how) as planner:
            with pytest.raises(TwoArgumentError, match="joint elbow at 3") as caught:
                planner.plan(0, 20)
            assert planner.plan(10, 20).cost == 15
        shown = "".join(traceback.format_exception(caught.value))
        assert "the state 6" in shown
        assert "in collide" in shown

    def test_per_worker_objects_are_built_once_where_they_run(self, how, tmp_path):
        def simulator():
            lock, builder = threading.Lock(), (os.getpid(), threading.get_ident())
            (tmp_path / f"{builder}").touch(exist_ok=False)
            return lambda n: ladder(n) if builder[0] == os.getpid() and not lock.locked() else []

        with para.Planner(para.Domain(para.per_worker(simulator)), **how) as planner:
            assert [planner.plan(0, 20).cost for _ in range(2)] == [30, 30]
        assert 1 <= len(list(tmp_path.iterdir())) <= how["workers"]

    def test_batches_and_estimates_in_the_workers(self, how, tmp_path):
        def note(name, states):
            with open(tmp_path / name, "a") as calls:
                calls.write(" ".join(map(str, states)) + "\n")

        def successors(states):
            note("batches", states)
            return [[(t, c) for t, c in ladder(n) if t <= 20] for n in states]

        def heuristic(n, goal):
            note("estimates", [n])
            return goal - n

        guide = para.batched(lambda states, goal: [1.5 * (goal - n) for n in states], 3)
        domain = para.Domain(para.batched(successors, 4), para.in_workers(heuristic), guide=guide)
        assert para.plan(domain, 0, 20, **how).cost == 30
        batches = [line.split() for line in (tmp_path / "batches").read_text().splitlines()]
        assert 1 <= max(map(len, batches)) <= 4
        for name in ("batches", "estimates"):
            assert set(Counter((tmp_path / name).read_text().split()).values()) == {1}

    def test_a_batch_of_checks_that_raises_or_is_too_short(self, how):
        def check(states, targets):
            if 6 in states:
                raise TwoArgumentError("elbow", 3)
            return [True for n in states if n != 106]

        with para.Planner(para.Domain.lazy(ladder, para.batched(check, 8)), **how) as planner:
            with pytest.raises(TwoArgumentError):
                planner.plan(0, 20)
            with pytest.raises(para.DomainError, match="same length"):
                planner.plan(100, 120)
            assert planner.plan(10, 20).cost == 15

    @pytest.mark.parametrize("fault", ["kill", "stall"])
    def test_a_lost_batch_costs_only_time(self, how, tmp_path, fault):
        if fault == "kill" and not self.survives_a_death:
            pytest.skip("these workers cannot die, or their executor does not survive it")
        if fault == "stall" and how["backend"] not in ("thread", "process", "ray"):
            pytest.skip("these workers take no call_timeout")
        one = faulty(fault, 6, tmp_path / "once")
        domain = para.Domain(para.batched(lambda states: list(map(one, states)), 4))
        limit = {"call_timeout": 0.4} if fault == "stall" else {}
        with pytest.warns(para.ParaWarning, match="replaced"):
            assert para.plan(domain, 0, 20, **how, **limit).cost == 30

    def test_a_failing_factory_is_reported(self, how):
        with pytest.raises(ZeroDivisionError):
            para.plan(para.Domain(para.per_worker(lambda: 1 / 0)), 0, 1, **how)

    def test_a_large_state(self, how):
        domain = para.Domain(lambda s: [((s[0] + 1, bytes(20_000_000 * (s[0] == 0))), 1)])
        assert para.plan(domain, (0, b""), (2, b""), **how).cost == 2

    def test_deadlines_and_cancels_do_not_wait_for_a_call(self, how, tmp_path):
        if not self.interruptible:
            pytest.skip("an inline call cannot be interrupted")

        def successors(n):
            while n < 0 and not (tmp_path / "released").exists():
                time.sleep(0.01)
            return ladder(n)

        try:
            with para.Planner(para.Domain(successors), **how) as planner:
                planner.warm_up()
                assert planner.plan(-9, 0, time_limit=0.1).status is para.Status.TIMED_OUT
                time.sleep(0.2)  # So that the stuck call is overdue.
                assert planner.plan(0, 20).cost == 30
                planner.warm_up()
                result = planner.plan(-9, 0, on_progress=once_running(planner.cancel))
                assert result.status is para.Status.CANCELLED
        finally:
            (tmp_path / "released").touch()

    def test_a_killed_worker_costs_only_time(self, how, tmp_path):
        if not self.survives_a_death:
            pytest.skip("these workers cannot die, or their executor does not survive it")
        with pytest.warns(para.ParaWarning, match="replaced"):
            assert (
                para.plan(para.Domain(faulty("kill", 6, tmp_path / "once")), 0, 20, **how).cost
                == 30
            )

    def test_an_update_reaches_every_worker_and_keeps_what_has_not_changed(self, how, tmp_path):
        tolls, scale = dict.fromkeys(range(30), 1), [1]

        def simulator(scale):
            (tmp_path / f"{os.getpid()} {threading.get_ident()} {scale}").touch(exist_ok=False)
            factor = scale[0]
            return lambda toll: toll * factor

        price = para.per_worker(simulator, scale)
        domain = para.Domain(lambda n: [(n + d, price(tolls[n]) * d) for d in (1, 2) if n < 20])
        with para.Planner(domain, remember=True, **how) as planner:
            assert planner.plan(0, 20).cost == 20
            for toll in (2, 3, 4):
                tolls[6] = tolls[7] = toll
                planner.update(lambda n: n in (6, 7))
                result = planner.plan(0, 20)
                assert result.cost == 19 + toll
                assert 2 <= result.stats.evaluations <= 4  # Speculation may look past the goal.
            scale[0] = 10
            planner.update()
            assert planner.plan(0, 20).cost == 230

    def test_an_update_outlasts_a_worker(self, how, tmp_path):
        if not self.survives_a_death:
            pytest.skip("these workers cannot die, or their executor does not survive it")
        factor, dying = [1], faulty("kill", 6, tmp_path / "once")
        domain = para.Domain(lambda n: [(t, c * factor[0]) for t, c in dying(n)])
        with para.Planner(domain, **{**how, "workers": 1}) as planner:
            assert planner.plan(10, 20).cost == 15
            factor[0] = 2
            planner.update()
            with pytest.warns(para.ParaWarning, match="replaced"):
                assert planner.plan(0, 20).cost == 60
