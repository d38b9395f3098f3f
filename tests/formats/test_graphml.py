import math

import networkx as nx
import pytest

import para

WEIGHT = '<key id="w" for="edge" attr.name="weight" attr.type="double"/>'


def edge(ends, extra="", **data):
    values = "".join(f'<data key="{key}">{value}</data>' for key, value in data.items())
    return f'<edge source="{ends[0]}" target="{ends[1]}" {extra}>{values}</edge>\n'


def graph(*parts, default="directed"):
    return f'<graph edgedefault="{default}">\n{"".join(parts)}</graph>'


def key(name, default, owner=""):
    return f'<key id="{name}" {owner} attr.name="weight"><default>{default}</default></key>'


@pytest.fixture
def cost(tmp_path):
    def cost(body, ends="ac", **options):
        (tmp_path / "g").write_text(f"<graphml>{body}</graphml>")
        return para.plan(para.load(tmp_path / "g", **options), *ends, algorithm="astar").cost

    return cost


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        (graph(edge("ba", 'directed="false"'), edge("bc")), 2),
        (graph(edge("ba", 'directed="true"'), edge("cb"), default="undirected"), math.inf),
        (key("w", 7, 'for="edge"') + graph(edge("ab"), edge("bc", w=2)), 9),
        (key("w", 7, 'for="all"') + graph(edge("ab"), edge("bc", w="")), 14),
        (key("w", 7) + key("n", 3, 'for="node"') + graph(edge("ac")), 7),
        (WEIGHT + graph(edge("ac", w="<value> 2.5 </value>")), 2.5),
        (WEIGHT + graph(edge("ac", w="INF")), math.inf),
        (graph(edge("ac", w=0), edge("ac", w=4)) + WEIGHT, 0),
    ],
)
def test_the_specification_is_followed(cost, body, expected):
    assert cost(body.replace("</graph>", '<node id="a"/><node id="c"/></graph>')) == expected


def test_a_nested_graph_has_its_own_direction(cost):
    inner = graph(edge("cb", w=2), default="undirected")
    body = WEIGHT + graph(f'<node id="group">{inner}</node>', edge("ab", w=3))
    assert (cost(body), cost(body, "ca"), cost(body, "ca", directed=False)) == (5, math.inf, 5)


@pytest.mark.parametrize(
    ("body", "message", "guess", "options", "settled"),
    [
        (
            WEIGHT + graph(edge("ab", w=5, km=5), edge("bc", km=6)),
            "missing on 1 of 2 edges, first on line 3.*--weight",
            6,
            {"weight": "KM"},
            11,
        ),
        (graph(edge("ac", length=9, travel_time=2)), "not", 9, {"weight": "travel_time"}, 2),
        (graph(edge("ac", toll=4)), "every edge costs 1", 1, {"weight": "toll"}, 4),
        (f"<graph>{edge('ca')}</graph>", "no edgedefault", 1, {"directed": True}, math.inf),
    ],
)
def test_a_guess_is_said_and_an_option_settles_it(cost, body, message, guess, options, settled):
    with pytest.warns(para.ParaWarning, match=message):
        assert cost(body) == guess
    assert cost(body, **options) == settled


def test_a_second_graph_is_not_dropped_in_silence(cost):
    with pytest.warns(para.ParaWarning, match="first of 2 graphs"):
        assert cost(graph(edge("ab"), edge("bc")) + graph(edge("ac"))) == 2


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (graph(edge("ac"), "<hyperedge/>"), ":3: a hyperedge"),
        (graph('<node id="a"><locator/></node>'), ":2: a locator"),
        (graph(edge("ab"), edge("ac").replace("edge", "Edge")), ":3: .*unknown element"),
        (graph(edge("ac", 'directed="maybe"')), ":2: directed is one of"),
        (WEIGHT + graph(edge("ab", w=1), edge("bc", w=-1)), ":3: .*is negative"),
        (WEIGHT + graph(edge("ac", w=1, weight=2)), "'1 and 2'"),
    ],
)
def test_refusals(cost, body, message):
    with pytest.raises(para.FormatError, match=message):
        cost(body)


@pytest.mark.parametrize("encoding", ["utf-8", "koi8-r"])
@pytest.mark.parametrize("kind", [nx.Graph, nx.MultiDiGraph])
def test_agrees_with_networkx(tmp_path, kind, encoding):
    original = kind(nx.relabel_nodes(nx.gnm_random_graph(25, 90, 1, True), "узел {}".format))
    for index, (*_, data) in enumerate(original.edges(data=True)):
        data["weight"] = index % 7 if index % 2 else index / 4  # Written under two keys.
    nx.write_graphml_xml(original, tmp_path / "g", encoding=encoding)
    found = para.distances(para.Domain(para.load(tmp_path / "g").successors), "узел 0")
    assert dict(found) == nx.single_source_dijkstra_path_length(original, "узел 0")
