import dataclasses
import json
import math

import numpy as np

from para.cli import main
from para.cli.output import as_json
from tests.support import SAMPLES


def record(capsys, *arguments):
    status = main(["plan", *map(str, arguments), "--json", "--algorithm", "astar"])
    return status, json.loads(capsys.readouterr().out)


def corridor(folder):
    (folder / "corridor.map").write_text("type octile\nheight 1\nwidth 9\nmap\n.......@.\n")
    return str(folder / "corridor.map")


def test_starts_and_goals_may_be_repeated(tmp_path, capsys):
    ends = ["--from", "0,0", "--from", "6,0", "--to", "3,0", "--to", "4,0", "--to", "8,0"]
    status, found = record(capsys, corridor(tmp_path), *ends)
    assert (status, found["path"], found["closest"]) == (0, [[6, 0], [5, 0], [4, 0]], [])
    assert found["actions"] == found["solutions"][0]["actions"] == [None, None]


def test_closest_allows_a_blocked_goal_and_keeps_the_exit_status(tmp_path, capsys):
    query = [corridor(tmp_path), "--from", "5,0", "--to", "7,0"]
    assert main(["plan", *query]) == 2
    assert main(["plan", *query, "--closest", "--plot", str(tmp_path / "way.png")]) == 1
    assert "no path\nclosest: 5,0 > 6,0\n" in capsys.readouterr().out
    assert (tmp_path / "way.png").exists()
    status, found = record(capsys, *query, "--closest")
    assert (status, found["path"], found["closest"]) == (1, [], [[5, 0], [6, 0]])


def test_a_lattice_has_poses_along_the_closest_way(capsys):
    status, found = record(
        capsys, SAMPLES / "hall.cfg", "--primitives", SAMPLES / "cart.mprim", "--closest"
    )
    assert (status, found["closest_poses"]) == (0, found["poses"])
    assert len(found["actions"]) == len(found["path"]) - 1


def test_any_action_becomes_valid_json():
    turn = dataclasses.make_dataclass("Turn", ["angle"])(np.float32(0.5))
    actions = [turn, np.array([1, math.inf]), {(0, 1): math.nan}, 2j, np.longdouble(1), (True,)]
    assert json.dumps(as_json(actions)) == (
        '[{"angle": 0.5}, [1.0, null], {"(0, 1)": null}, "2j", "1.0", [true]]'
    )
