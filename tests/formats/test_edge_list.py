import csv
import io
import json
import math
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

import para


def cost(tmp_path, text, start="A", goal="C", encoding="utf-8", **options):
    (tmp_path / "edges.csv").write_text(text, encoding)
    return para.plan(
        para.load(tmp_path / "edges.csv", **options), start, goal, algorithm="astar"
    ).cost


@pytest.mark.parametrize(
    "text",
    [
        "A,B,1000\nB,C,2.5",
        "source;target;weight\nA;B;1.000\nB;C;2,5",
        'From,To,Cost\n"A","B","1,000"\n"B","C","2.5"',
        "sep=|\nA|B|1000\nB|C|2.5",
        "Roads, by length\n\nto\tnote\tfrom\tDistance (km)\nB\t\tA\t1 000\n\t\t\t\nC\tx\tB\t2.5",
        "von,nach,km,\n A , B ,1e3,\nB,C,2.5,\n,,,",
        ",source,target,weight\n0,A,B,1000\n1,B,C,2.5",
        "source,target,weight_limit,distance\nA,B,40,1000\nB,C,40,2.5\nA,C,7,2000",
        "from_id,to_id,from_name,cost_type,cost\nA,B,x,1,1000\nB,C,y,1,2.5",
        "start_time,end_time,from,to,time in s\n08:00,09:00,A,B,1000\n09:00,10:00,B,C,2.5",
        "road_id,from,to,km\n7,A,B,1000\n8,B,C,2.5",
    ],
)
def test_as_spreadsheets_save_them(tmp_path, text):
    assert cost(tmp_path, text) == 1002.5


def test_numbers_as_labels_no_costs_and_both_directions(tmp_path):
    assert cost(tmp_path, "1,2\n2,3", 3, 1, directed=False) == 2


def test_a_code_page_is_announced(tmp_path):
    with pytest.warns(para.ParaWarning, match="Windows-1252"):
        assert cost(tmp_path, "A,Zürich,4", goal="Zürich", encoding="cp1252") == 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A;C;1,234", ":1: the cost 1,234 is ambiguous"),
        ("A,B,1\nB,C,", ":2: a source, target or cost is missing"),
        ("A,B,1\nB,C,2,5", ":2: more cells"),
        ("A,B,1\nB,C,-2", ":2: the cost -2 is negative"),
        ("from,to,km,minutes\nA,C,1,2", ":1: name the column of costs"),
        ("start,end,from,to\n1,2,A,C", ":1: any of .* could be the source"),
        ("A,B,N/A\nB,C,2\nA,C,9", ":1: the cost must be a finite number"),
        (",A,C\nA,0,3\nC,3,0", ":2: more cells"),
        ("from,to,price_usd,minutes\nA,C,1,2", ":1: .*'price_usd', 'minutes'.*`columns`"),
        ("1 2 1 1700000000", ":1: expected source.*`columns`"),
        ("A,B,bus\nB,C,tram", ":1: the cost must be.*`columns`"),
        ('A,B\nB,"C\nC,D\n', ":2: a quote opens here"),
        ('A,B\nB,"C\nC,D\n"D",E', ":2: a quote opens here"),
        ('A,B\nB,"C', ":2: a quote opens here"),
        ("from,to,oneway\nA,C,sometimes", ":2: 'sometimes' under 'oneway'.*`directed`"),
        ("1 2\n2 3 5\n3 4 5", ":1: .* has 2 cells where line 2 has 3"),
        ("9 4 4\n1 2\n2 3\n3 4", ":1: .* has 3 cells where line 2 has 2"),
        ("A,B,1\nB,C,2 5", ":2: the cost must be a finite number"),
        ("to,minutes\nA,5\nC,7", ":1: 'minutes' names a cost"),
        ("Distance (km);stop\n5;A\n7;C", ":1: .* lacks a source or a target"),
        ("% bip unweighted\n1 1\n1 2", ":1: a bipartite"),
    ],
)
def test_doubtful_files_are_refused(tmp_path, text, message):
    with pytest.raises(para.FormatError, match=message):
        cost(tmp_path, text)


def test_the_decimal_mark_can_be_given(tmp_path):
    assert [cost(tmp_path, "A;C;1,234", decimal=mark) for mark in ",."] == [1.234, 1234]


def test_an_id_is_no_cost(tmp_path):
    assert cost(tmp_path, "id,from,to\n1,A,B\n2,B,C\n9,A,C") == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to,toll\nA,C,4", "the column 'toll' is read as the cost"),
        ("A,B,1\nb,C,1\nA,C,4", "'B' and 'b' are read as different nodes"),
    ],
)
def test_a_guess_is_announced(tmp_path, text, message):
    with pytest.warns(para.ParaWarning, match=message):
        assert cost(tmp_path, text) == 4


PGROUTING = "id,source,target,cost,reverse_cost\n1,A,B,1,5\n2,B,C,2,-1\n3,A,C,-1,20"
STREETS = "from,to,oneway,length\nA,B,no,1\nC,B,-1,2\nC,A,yes,9\nC,D,yes,1"


@pytest.mark.parametrize(
    ("text", "start", "goal", "expected"),
    [
        ("Source,Target,Type,Weight\nA,B,Undirected,3\nB,C,Directed,1", "B", "A", 3),
        ("Source,Target,Type,Weight\nA,B,Undirected,3\nB,C,Directed,1", "C", "B", math.inf),
        ("Source,Target,Type\nA,B,Directed\nB,C,Directed", "A", "C", 2),
        ("from,to,road\nA,B,High Street\nB,C,Mill Lane", "A", "C", 2),
        (PGROUTING, "A", "C", 3),
        (PGROUTING, "C", "B", 21),
        (PGROUTING, "B", "A", 5),
        (STREETS, "B", "A", 1),
        (STREETS, "A", "C", 3),
        (STREETS, "C", "B", 10),
        ("from,to,bidirectional\nA,B,1\nB,C,0", "B", "A", 1),
        ("u,v,key,osmid,oneway,lanes,length\n1,2,0,7,False,2,5\n2,1,0,7,False,2,8", 2, 1, 8),
        ("# weight,to,from\n4,2,1\n5,3,2", 1, 3, 9),
        ("#weight,to,from\n4,2,1\n5,3,2", 1, 3, 9),
        ("# Undirected graph: x\n# Nodes: 3 Edges: 2\n# FromNodeId\tToNodeId\n0\t1\n1\t2", 2, 0, 2),
        ("% sym positive\n% 2 3 3\n1 2 4\n2 3\t5", 3, 1, 9),
        ("% asym positive\n1 2 4\n2 3 5", 3, 1, math.inf),
        ("# distance in km\n1   2  4 # a lane\n 2 3 5", 1, 3, 9),
        ("1 2 2,5\n2 3 1,5", 1, 3, 4),
        ("#made by me, today\n1,2,4\n2,3,5", 1, 3, 9),
        ("from,to,type\nA,B,b\nB,C,motorway", "B", "A", math.inf),
        ("source target cost\n0,0 0,1 4\n0,1 1,1 5", "0,0", "1,1", 9),
        ("0,0;0,1;4\n0,1;1,1;5", "0,0", "1,1", 9),
        ("Roads, by length\nParis, FR;Lyon, FR;1,5", "Paris, FR", "Lyon, FR", 1.5),
        ('"Paris, FR" "Lyon, FR" 1,5', "Paris, FR", "Lyon, FR", 1.5),
        ("a b\nb c", "a", "c", 2),
        ('"New York" Boston 4\nBoston Salem 1', "New York", "Salem", 5),
        ("New York,Los Angeles\nLos Angeles,San Jose", "New York", "San Jose", 2),
        ("left,right\n5,6\n6,7", 5, 7, 2),
        ("gate1,gate2,line,time\n1,2,7,3\n2,3,7,5", 1, 3, 8),
        ("cost,a,b\n4,1,2\n5,2,3", 1, 3, 9),
        (",a,b,weight\n0,1,2,4\n1,2,3,5", 1, 3, 9),
        ("Unnamed: 0,source,target\n0,1,2\n1,2,3", 1, 3, 2),
        ("a,u\nu,v\nv,b", "a", "b", 3),
        ("start,x\nx,end\nstart,end", "start", "end", 1),
        ("u,v\na,b", "u", "v", 1),
        ("u,v,weight\nu,v,3", "u", "v", 3),
        ("s,t\n" + "1,2\n" * 300 + "t,1", "s", "2", 3),
        ("1,2\n" * 2500 + "2,x", "1", "x", 2),
        ("from,to\n1,2\nfrom,to\n2,3", 1, 3, 2),
        ('from,to,cost,note\nA,B,1,"two\nlines"\n# 5" pipe\n"B" ,C,2', "A", "C", 3),
    ],
    ids=lambda value: str(value)[:30],
)
def test_as_other_tools_write_them(tmp_path, text, start, goal, expected):
    assert cost(tmp_path, text, start, goal) == expected


@pytest.mark.parametrize("data", [True, ["weight"]])
@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
def test_networkx_agrees_about_what_it_wrote(tmp_path, data, delimiter):
    nx = pytest.importorskip("networkx")
    graph = nx.relabel_nodes(nx.gnm_random_graph(30, 120, 1, directed=True), lambda n: 7 * n - 20)
    for u, v, attributes in graph.edges(data=True):
        attributes.update(colour="red, dark", weight=np.float64(abs(u * v) % 11 / 4))
    nx.write_edgelist(graph, tmp_path / "edges", delimiter=delimiter, data=data)
    found = para.distances(para.load(tmp_path / "edges"), 1)
    assert dict(found) == nx.single_source_dijkstra_path_length(graph, 1)


@pytest.mark.parametrize(
    ("text", "message", "expected"),
    [
        ("town1,town2,line\nA,C,4", "'line' is read as the cost.*`columns`", 4),
        ("from,to,kosten,time\nA,C,1,4", "'time' is read as the cost.*`columns`", 4),
        ("from,to,span\nA,C,4 km", "every edge costs 1.*`columns`", 1),
        ("from,to,cost,closed\nA,C,4,yes", "whatever 'closed' says", 4),
        ("from,to,oneway\nC,A,", "read as two-way.*`directed`", 1),
        ("from,to,direction\nA,C,north", "read as one-way.*`directed`", 1),
        ("A B {'weight': 3}\nB C {}", "no cost, as on line 2, cost 1", 4),
        ("u,v\nA,u\nv,C", "line 1 names nodes, and is read as an edge", 3),
        ("A,C,1\nfrom,to,cost\nA,C,4", "line 1.* is above the header", 4),
        ('from,to,note\nA,C,"x\nB,C,y"', "quotes make one row of lines 2 to 3", 1),
        ("to,from,2024\nC,A,4", "'2024' is read as the cost", 4),
        ("from,to,type\nA,B,Undirected\nB,C,Undirectd", "'Undirectd' under 'type'", 2),
        ("A;C;1\nA,B,2\nB,C,2", "line 1.* has another separator", 4),
        ("A;C\nx,y;z\nz;x,y", "separated by ';', though ','.*sep=;", 1),
        ("3 2\nA,B\nB,C", "line 1.* has another separator", 2),
        ("3,2\nA,B\nB,C", "line 1.* may count the nodes", 2),
        ("from,to,cost,note\nA,B,2,5,\nB,C,1,x", "line 2 has more cells than the header", 3),
        ("A,1\n1.0,C\nA,C", "'1' and '1.0' are read as different", 1),
    ],
)
def test_a_doubt_is_announced(tmp_path, text, message, expected):
    with pytest.warns(para.ParaWarning, match=message):
        assert cost(tmp_path, text) == expected


@pytest.mark.parametrize(
    ("text", "columns", "expected"),
    [
        ("p,q,toll,time\nA,C,3,8", ("p", "Q", "toll"), 3),
        ("p,q,toll,time\nA,C,3,8", "1, 2, time", 8),
        ("p,q,toll,time\nC,A,3,8", (2, 1, 4), 8),
        ("p,q,toll,time\nA,C,3,8", ["p", "q"], 1),
        ("x A C 3 8\nx C A 3 9", "2,3,5", 8),
        ("# p q toll\nA C 3", "p,q,toll", 3),
        (",0,1,2\n0,A,C,6", "2,3,4", 6),
        ("A C {'toll': 3, 'time': 8}", "source,target,toll", 3),
        ("source,target,cost,cost_s,reverse_cost,reverse_cost_s\nC,A,1,2,3,4", "1,2,cost_s", 4),
    ],
)
def test_columns_by_name_or_number(tmp_path, text, columns, expected):
    assert cost(tmp_path, text, columns=columns) == expected


@pytest.mark.parametrize(
    ("columns", "message"),
    [("0,1", "from 1 to 3"), ("from,to,km", "named 'km'"), ("1,from", "twice"), ("1", "must be")],
)
def test_wrong_columns(tmp_path, columns, message):
    with pytest.raises(ValueError, match=message):
        cost(tmp_path, "from,to,cost\nA,C,1", columns=columns)


@pytest.mark.parametrize("separator", ",;\t|")
@pytest.mark.parametrize("inside", ",;| ")
@pytest.mark.parametrize("header", [True, False])
def test_values_may_hold_other_separators(tmp_path, separator, inside, header):
    modes = inside.join(["walk", "bike", "bus", "tram", "car", "taxi"])
    rows = [["source", "target", "cost", "modes", "note"]] * header
    rows += [["A", "B", "1,5", modes, ""], ["B", "C", 2, modes, "lit"], ["A", "C", 9, modes, ""]]
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(rows)
    assert cost(tmp_path, text.getvalue(), columns=None if header else "1,2,3") == 3.5


@pytest.mark.parametrize("columns", [None, "from_node_id,to_node_id,length"])
def test_a_gmns_link_table(tmp_path, columns):
    text = (
        "link_id,name,from_node_id,to_node_id,directed,geometry,length,lanes,allowed_uses\n"
        '1,,1,2,true,"LINESTRING (0 0, 1 1, 2 2)",1.5,,walk;bike\n'
        '2,"High St, north",3,2,false,,2,2,walk;bike;auto\n'
        '3,,1,3,true,,9,,"walk,bike;bus"\n'
    )
    assert cost(tmp_path, text, 1, 3, columns=columns) == 3.5


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("% sym unweighted\n3 4 4\n1 2\n2 3\n3 4", 3),
        ("4 4 3\n1 2\n2 3\n3 4", 3),
        ("4\n1 2\n2 3\n3 4", 3),
        ("4,2\n1,2,5\n2,4,6", 11),
        ("3\t2\n1\t2\t5\n2\t4\t6", 11),
        ("1,\t2,\t5\n2,\t4,\t6", 11),
    ],
)
def test_counts_and_padding_are_no_part_of_the_graph(tmp_path, text, expected):
    assert cost(tmp_path, text, 1, 4) == expected


def test_a_table_of_values_is_announced(tmp_path):
    with pytest.warns(para.ParaWarning, match="column 2 are read as nodes"):
        assert cost(tmp_path, "halte,minuten\nA,5\nC,7", "A", "5") == 1


def test_directed_overrides_the_file(tmp_path):
    assert cost(tmp_path, STREETS, "D", "C", directed=False) == 1
    assert cost(tmp_path, STREETS, "B", "A", directed=True) == math.inf


def test_columns_on_the_command_line(tmp_path):
    (tmp_path / "e.csv").write_text("p;q;toll;time\n1;2;3;4,5\n")
    options = ["--columns", "p,q,4", "--undirected", "--from", "2", "--to", "1", "--json"]
    command = [sys.executable, "-m", "para", "plan", tmp_path / "e.csv", *options]
    assert json.loads(subprocess.check_output(command, timeout=60))["cost"] == 4.5


def test_memory_is_in_proportion(tmp_path):
    rows = 40_000
    (tmp_path / "chain").write_text("".join(f"{3 * i}\t{3 * i + 3}\n" for i in range(rows)))
    tracemalloc.start()
    try:
        domain = para.load(tmp_path / "chain")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 180 * rows
    assert domain.successors(300) == [(303, 1)]
