"""Published optimal lengths from the Moving AI benchmarks."""

import pytest

import para
from para.formats.movingai import read_scenarios
from para.formats.text import Source, find_beside
from tests.support import DATA, assert_valid, needs_data

pytestmark = needs_data
NAMES = ["16room_000", "Berlin_0_256", "arena", "bloodvenomfalls", "brc202d", "den520d"]
NAMES += ["maze512-32-0", "random512-10-0"]
FILES = [f"{name}.map.scen" for name in NAMES] + ["random-32-32-20-even-1.scen"]


def load(name):
    source = Source(DATA / "movingai" / name)
    rows = read_scenarios(source)
    grid = para.load(find_beside(source.path, rows[0].map_name))
    passable = grid.passable
    return grid, [row for row in rows if passable[row.start[::-1]] and passable[row.goal[::-1]]]


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize(
    ("algorithm", "workers"), [("astar", 1), ("wpase", 1), ("epase", 3), ("runahead", 3)]
)
def test_sampled_rows(name, algorithm, workers):
    grid, rows = load(name)
    short = sorted((row for row in rows if row.length < 120), key=lambda row: row.length)
    backend = "process" if workers > 1 else "inline"
    with para.Planner(grid, algorithm=algorithm, workers=workers, backend=backend) as planner:
        for row in short[:: -len(short) // 4]:
            for epsilon in (1, 1.5):
                result = planner.plan(row.start, row.goal, epsilon=epsilon)
                assert result.bound <= epsilon
                assert_valid(grid, result, row.start, row.goal, row.length, within=0.01)
