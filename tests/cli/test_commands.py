import json
import sys

import pytest

from para.cli import main
from para.cli.arguments import duration, numbers
from tests.support import DATA, SAMPLES, needs_data

YARD = str(SAMPLES / "yard.map")


@pytest.fixture
def para(capsys):
    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run


def test_plan_prints_each_solution_and_the_path(para):
    status, out, err = para("plan", YARD, "--from", "0,0", "--to", "3,0", "--epsilon", "2,1")
    assert (status, err) == (0, "")
    assert out.startswith("epsilon 2     cost 3.000")
    assert "path: 0,0 > 1,0 > 2,0 > 3,0\n" in out


def test_json(para):
    status, out, _ = para("plan", YARD, "--from", "0,0", "--to", "2,0", "--json")
    record = json.loads(out)
    assert status == 0
    assert (record["status"], record["cost"], record["bound"]) == ("solved", 2, 1)
    assert record["path"] == record["solutions"][0]["path"] == [[0, 0], [1, 0], [2, 0]]
    assert record["stats"]["expansions"] > 0


def test_water_cannot_be_reached_from_land(para):
    status, out, _ = para("plan", YARD, "--from", "0,0", "--to", "7,2", "--json")
    record = json.loads(out)
    assert (status, record["status"], record["cost"], record["bound"]) == (1, "no_path", None, None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--from -1,0 --to 0,0", "start (-1, 0) is outside"),
        ("--from 0,0", "--to is needed"),
        ("--from a,b --to 0,0", "--from: expected numbers"),
        ("--from 0,0 --to 1,0 --epsilon 1,2", "decreasing"),
        ("--from 0,0 --to 1,0 --delay soon", "expected a time"),
        ("--from 0,0 --to 1,0 --workers 0", "workers must be"),
        ("--from 0,0 --to 1,0 --plot nowhere/a.png", "no folder"),
        ("--from 0,0 --to 1,0 --plot a.doc", "ends in .png"),
    ],
)
def test_bad_arguments_get_one_line(para, arguments, message):
    status, out, err = para("plan", YARD, *arguments.split())
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_a_missing_file(para):
    assert para("plan", "absent.map") == (2, "", "para: absent.map: No such file or directory\n")


def test_values_as_people_write_them():
    assert numbers("(1.5, -2)") == numbers("1.5 -2") == numbers("[1.5;−2]") == (1.5, -2)
    assert [duration(text) for text in ("5ms", "5 MS", "0.005", "5000µs")] == [0.005] * 4


def test_a_file_name_stays_text_in_the_picture(para, tmp_path):
    odd = tmp_path / "$a^^{$.map"
    odd.write_bytes((SAMPLES / "yard.map").read_bytes())
    assert para("plan", odd, "--from", "0,0", "--to", "9,0", "--plot", tmp_path / "a.png")[0] == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_scen_finds_a_wrong_length(para, tmp_path):
    assert "3 ok, 0 wrong" in para("scen", f"{YARD}.scen")[1]
    wrong = tmp_path / "wrong.scen"
    wrong.write_text("version 1\n0 yard.map 10 6 0 0 3 0 4\n")
    status, out, _ = para("scen", wrong, "--map", YARD, "--json")
    assert (status, json.loads(out)["wrong"]) == (1, 1)
    assert "give it by --map" in para("scen", wrong)[2]


def test_scen_reports_rows_on_obstacles_and_carries_on(para, tmp_path):
    rows = tmp_path / "rows.scen"
    rows.write_text("version 1\n0 yard.map 10 6 1 1 3 0 4\n0 yard.map 10 6 0 0 3 0 3\n")
    status, out, _ = para("scen", rows, "--map", YARD)
    assert status == 0
    assert "rows.scen:2: invalid: the start (1, 1) is on an obstacle" in out
    assert "1 ok" in out


def test_the_demo_without_matplotlib(para, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "para.plot", None)
    status, out, _ = para("demo", "--delay", "0", "--plot", tmp_path / "demo.png")
    assert status == 0
    assert "Speed-up" in out
    assert "No picture" in out
    assert not list(tmp_path.iterdir())


@needs_data
def test_the_benchmark_query(para):
    query = "--from 101,147 --to 162,23 --algorithm epase --epsilon 3,2,1.5,1 --workers 4 --json"
    status, out, _ = para("plan", DATA / "movingai/den520d.map", *query.split())
    assert status == 0
    assert json.loads(out)["cost"] == pytest.approx(197.267, abs=0.001)


@pytest.mark.parametrize("limit", [[], ["--time-limit", "30s"], ["--time-limit", "0.7s"]])
def test_a_small_query_never_asks_for_the_compiler(para, monkeypatch, limit):
    monkeypatch.setattr("para.kernels.load", lambda *_: pytest.fail("it loaded Numba"))
    assert para("plan", YARD, "--from", "0,0", "--to", "9,0", *limit)[0] == 0
