import pytest

import para
from para.classic import astar_search

EDGES = {"a": [("b", 1, "walk"), ("c", 5)], "b": [("c", 1, ["ride"])], "c": []}


@pytest.mark.parametrize("graph", [EDGES, EDGES.get, para.Domain(EDGES.get)])
def test_edges_may_name_actions(graph):
    assert astar_search(graph, "a", goal="c").path_to("c") == ["a", "b", "c"]


@pytest.mark.parametrize("is_goal", [None, lambda x, goal: x == goal])
def test_the_nearest_of_several_goals_stops_the_search(is_goal):
    line = para.Domain(lambda x: [(x - 1, 1), (x + 1, 1)], lambda x, g: abs(g - x), is_goal=is_goal)
    tree = astar_search(line, 0, goal=para.any_of([9, -3]))
    assert tree.stopped
    assert sorted(tree.distance) == [-3, -2, -1, 0, 1]


def test_several_starts_and_keys_are_refused():
    with pytest.raises(TypeError, match="one start"):
        astar_search(EDGES, para.any_of(["a", "b"]))
    with pytest.raises(ValueError, match="with a key"):
        astar_search(para.Domain(EDGES.get, key=str.upper), "a")
