import para
from para.plot import draw
from tests.support import SAMPLES


def test_checked_edges_are_drawn_and_obstacles_stay_visible():
    grid = para.Grid.from_obstacles([[0, 1, 0], [0, 0, 0]], neighbors=4)
    result = para.plan(grid, (0, 0), (2, 0), algorithm="lazy", keep_explored=True)
    ax = draw(grid, result).axes[0]
    free, blocked = ([tuple(map(tuple, s)) for s in c.get_segments()] for c in ax.collections)
    assert free == [(a, b) for a, b, exists in result.checked if exists]
    assert blocked == [(a, b) for a, b, exists in result.checked if not exists]
    assert ((0, 0), (1, 0)) in blocked
    assert ax.get_legend().get_texts()[-1].get_text() == f"{len(blocked)} checked and blocked"
    assert ax.images[0].get_array()[0, 1].max() < 100


def test_cells_that_cost_nothing_are_the_palest():
    grid = para.Grid.from_costs([[0, 1, 9]])
    brightness = draw(grid, para.plan(grid, (0, 0), (2, 0))).axes[0].images[0].get_array()[0].sum(1)
    assert brightness[0] > brightness[1] > brightness[2]


def test_water_differs_from_land_and_obstacles_explored_or_not():
    yard = para.load(SAMPLES / "yard.map")
    colours = set()
    for explored in (False, True):
        for cell in ((0, 0), (7, 2)):
            result = para.plan(yard, cell, (9, 0), algorithm="astar", keep_explored=explored)
            ax = draw(yard, result).axes[0]
            pixels = ax.images[0].get_array()
            colours |= {tuple(pixels[cell[::-1]]), tuple(pixels[1, 1])}
    assert len(colours) == 5
    assert ax.get_legend().get_texts()[-1].get_text() == "water"


def lines_of(figure):
    return {line.get_label(): line.get_xydata().tolist() for line in figure.axes[0].lines}


def test_every_end_is_marked_and_the_closest_way_is_drawn():
    grid = para.Grid.from_obstacles([[0, 0, 1, 0], [0, 0, 1, 0]])
    ends = para.any_of([(0, 0), (0, 1)]), para.any_of([(2, 0), (3, 1)])
    lines = lines_of(draw(grid, para.plan(grid, *ends, keep_closest=True), ends=ends))
    assert lines == {
        "closest": [[0, 0], [1, 0]],
        "start": [[0, 0], [0, 1]],
        "goal": [[2, 0], [3, 1]],
    }
    ends = (0, 0), para.any_of([(1, 0), (3, 1)])
    lines = lines_of(draw(grid, para.plan(grid, *ends, keep_closest=True), ends=ends))
    assert "closest" not in lines
    assert lines["goal"] == [[1, 0], [3, 1]]
