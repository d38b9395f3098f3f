import numpy as np
import pytest

import para
from para import Status
from tests.support import SAMPLES, assert_valid, needs_data, run_script
from tests.test_scenarios import FILES, load


@needs_data
@pytest.mark.parametrize("name", FILES)
def test_every_published_row(name):
    grid, rows = load(name)
    planner = para.Planner(grid)
    for number, row in enumerate(rows):
        results = [planner.plan(row.start, row.goal)]
        assert results[0].cost == pytest.approx(row.length, abs=0.01)
        if number % 100 == 0:
            results.append(planner.plan(row.start, row.goal, epsilon=[3, 1.2, 1]))
            for result in results:
                assert (result.stats.backend, result.bound) == ("kernel", 1)
                for solution in result.solutions:
                    assert_valid(grid, solution, row.start, row.goal, row.length, within=0.01)


@pytest.mark.parametrize("kind", ["uniform", "four", "weighted"])
def test_kernels_agree_with_the_python_engine(kind):
    for seed in range(40):
        dice = np.random.default_rng(seed)
        blocked = dice.random(dice.integers(1, 25, 2)) < dice.uniform(0, 0.4)
        blocked[0, 0] = False
        grid = para.Grid.from_obstacles(blocked, neighbors=4 if kind == "four" else 8)
        if kind == "weighted":
            grid = para.Grid.from_costs(
                np.where(blocked, np.inf, dice.uniform(0.2, 3, blocked.shape))
            )
        cells = [(x, y) for y, x in dice.permutation(np.argwhere(~blocked)).tolist()]
        true = para.distances(para.Domain(grid.successors), cells[0])
        assert dict(para.distances(grid, cells[0])) == pytest.approx(dict(true))
        for goal in cells[:12]:
            for options in (
                {},
                {"epsilon": [4, 1.5, 1]},
                {"algorithm": "nearfar", "epsilon": [2, 1]},
            ):
                result = para.plan(grid, cells[0], goal, **options)
                assert result.stats.backend == "kernel"
                assert result.status is (Status.SOLVED if goal in true else Status.NO_PATH)
                for solution in result.solutions:
                    assert_valid(grid, solution, cells[0], goal, true[goal])
                assert result.bound == 1 or not result


def test_budgets_and_cancel(machine):
    costs = np.random.default_rng(0).uniform(1, 9, (1500, 1500))
    planner, ends = para.Planner(para.Grid.from_costs(costs)), ((0, 0), (1499, 1499))
    planner.warm_up()
    for budget in ({"time_limit": 0}, {"max_expansions": 0}):
        result = planner.plan(*ends, **budget)
        assert (result.stats.expansions, result.path) == (0, [])
    exact = planner.plan(*ends)
    endings = {Status.TIMED_OUT: lambda: machine.wait(5), Status.CANCELLED: planner.cancel}
    for status, ending in endings.items():
        result = planner.plan(
            *ends,
            epsilon=[20, 1],
            time_limit=5,
            on_solution=lambda _, ending=ending: machine.after_readings(10, ending),
        )
        assert (result.status, len(result.solutions)) == (status, 1)
        assert 10_000 < result.stats.expansions < exact.stats.expansions
        assert result.cost <= result.bound * exact.cost


def test_jump_points_answer_a_loose_query_with_the_optimum():
    blocked = np.zeros((40, 40))
    blocked[5:, 20] = 1
    planner, heard = para.Planner(para.Grid.from_obstacles(blocked)), []
    exact = planner.plan((0, 39), (39, 39))
    loose = planner.plan((0, 39), (39, 39), epsilon=[3, 2, 1], on_solution=heard.append)
    assert [(s.epsilon, s.bound, s.cost) for s in heard] == [(3, 1, exact.cost)]
    assert (loose.status, loose.stats.expansions) == (Status.SOLVED, exact.stats.expansions)


def test_ties_go_straight_to_the_goal():
    grid = para.Grid.from_obstacles(np.zeros((200, 200)))
    assert len(para.plan(grid, (0, 0), (199, 77), keep_explored=True).explored) <= 210


@pytest.mark.parametrize("algorithm", ["auto", "astar"])
def test_a_batch_keeps_its_order(algorithm):
    planner = para.Planner(para.Grid.from_obstacles(np.zeros((1, 50))), algorithm=algorithm)
    results = planner.plan_many([((0, 0), (x, 0)) for x in range(50)], epsilon=2)
    assert [result.cost for result in results] == list(range(50))


def test_without_numba_everything_falls_back(tmp_path):
    source = f"""
        import sys
        sys.modules["numba"] = None
        import para
        grid = para.load({str(SAMPLES / "yard.map")!r})
        for algorithm in ("auto", "nearfar"):
            result = para.plan(grid, (0, 0), (3, 0), algorithm=algorithm)
            print(result.cost, result.stats.backend, para.distances(grid, (0, 0))[3, 0])
    """
    assert run_script(tmp_path, source).stdout == "3.0 inline 3.0\n" * 2


def test_a_small_query_on_the_command_line_never_imports_numba(tmp_path):
    source = f"""
        import sys
        from para.cli import main
        main(["plan", {str(SAMPLES / "yard.map")!r}, "--from", "0,0", "--to", "9,0"])
        print("numba" in sys.modules)
    """
    assert run_script(tmp_path, source).stdout.endswith("False\n")
