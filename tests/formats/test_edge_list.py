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
