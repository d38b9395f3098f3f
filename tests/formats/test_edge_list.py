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
        ("from,to,km,euros\nA,C,1,2", ":1: name the column of costs"),
    ],
)
def test_doubtful_files_are_refused(tmp_path, text, message):
    with pytest.raises(para.FormatError, match=message):
        cost(tmp_path, text)


def test_the_decimal_mark_can_be_given(tmp_path):
    assert [cost(tmp_path, "A;C;1,234", decimal=mark) for mark in ",."] == [1.234, 1234]
