import json
import sys

import pytest

import para as library
from para.cli import main
from tests.support import SAMPLES

YARD = str(SAMPLES / "yard.map")


def test_control_characters_are_spelled_out(tmp_path, capsys):
    file = tmp_path / "a\x1b]0;b\x07.csv"
    file.write_text("from,to,toll\nA,\x1b[2Jé\x9b\u202eB,1\n\x1b[2Jé\x9b\u202eB,C,1\n", "utf-8")
    assert main(["plan", str(file), "--from", "A", "--to", "C"]) == 0
    assert main(["plan", f"{file}x"]) == 2
    out, err = capsys.readouterr()
    assert r"path: A > \x1b[2Jé\x9b\u202eB > C" in out
    assert err.count(r"a\x1b]0;b\x07.csv") == 2  # A warning and an error.
    assert (out + err).replace("\n", "").isprintable()


@pytest.mark.parametrize("where", ["para.load", "PIL.Image.open", "para.Planner.plan"])
def test_running_out_of_memory_is_one_line(monkeypatch, capsys, where):
    monkeypatch.setattr(where, lambda *_, **__: bytearray(2**62))
    assert main(["plan", str(SAMPLES / "room.yaml"), "--from", "0,0", "--to", "3,0"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("para: out of memory")


def test_scen_prints_its_tally_after_ctrl_c(monkeypatch, capsys):
    scen = sys.modules["para.cli.scen"]
    run = scen._run

    def interrupted(planner, grid, row, **options):
        if row.line > 2:
            raise KeyboardInterrupt
        return run(planner, grid, row, **options)

    monkeypatch.setattr(scen, "_run", interrupted)
    command = ["scen", f"{YARD}.scen", "--algorithm", "astar"]
    assert main(command) == main([*command, "--json"]) == 130
    text, record = capsys.readouterr().out.splitlines()
    assert text.startswith("interrupted after 1 of 3 rows")
    assert "1 ok, 0 wrong" in text
    assert (json.loads(record)["ok"], json.loads(record)["interrupted"]) == (1, True)


def test_one_of_a_thing_is_singular(capsys):
    main(["plan", YARD, "--from", "0,0", "--to", "0,0"])
    main(["scen", f"{YARD}.scen", "--every", "9", "--algorithm", "astar"])
    out = capsys.readouterr().out
    assert ", 1 state\n" in out
    assert "\n1 row in" in out
    stats = library.Stats("astar", "inline", 1, 1, 0, 0, evaluations=1)
    assert "1 inline worker: 1 expansion in 0.000 s, 1 evaluation (" in str(stats)


def test_flags_set_the_direction_of_a_graph():
    query = ["plan", str(SAMPLES / "triangle.graphml"), "--from", "C", "--to", "A"]
    flags = [
        [],
        ["--undirected", "--weight", "weight"],
        ["--directed"],
        ["--directed", "--undirected"],
    ]
    assert [main(query + chosen) for chosen in flags] == [0, 0, 1, 2]
