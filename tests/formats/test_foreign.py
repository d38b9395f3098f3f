import json

import pytest

import para
from para.formats.movingai import read_scenarios
from para.formats.text import Source
from tests.support import SAMPLES

VOXEL_SCENARIOS = b"version 1\ncube.3dmap\n1 2 3 4 5 6 5.2 1.0\n"


@pytest.mark.parametrize(
    ("data", "kind"),
    [
        (b"<NUMBER OF ZONES> 2\n<END OF METADATA>\n\t1\t2\t9\t;\n", "TNTP"),
        (b"type octile-corner\nheight 1\nwidth 1\nmap\n0\n", "octile-corner"),
        (VOXEL_SCENARIOS, "3D scenario"),
        (b"voxel 4 4 4\n1 2 3\n", "3D voxel map"),
        (b"%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 5\n", "Matrix Market"),
        (b"% a note\n*Vertices 2\n*Arcs\n1 2 5\n", "Pajek"),
        (b'Creator "x"\ngraph\n[\n node [ id 1 ]\n]\n', "GML"),
        (b"digraph G {\n a -> b;\n}\n", "Graphviz"),
        (b"c flow\np max 2 1\na 1 2 5\n", "DIMACS problem other"),
        (b'<?xml version="1.0"?>\n<gexf/>', "GEXF"),
        (b"<!DOCTYPE html>\n<html></html>", "web page"),
        (b'{"nodes": [1, 2], "links": []}', "JSON"),
        (b"P2\n2 1\n255\n0 254\n", "image"),
        (b"\x89PNG\r\n\x1a\n\0", "image"),
        (b"PK\x03\x04" + bytes(26) + b"[Content_Types].xml", "spreadsheet"),
    ],
)
def test_a_refusal_says_what_the_file_seems_to_be(tmp_path, data, kind):
    (tmp_path / "file").write_bytes(data)
    with pytest.raises(para.FormatError, match=f"file:1: this seems to be .*{kind}"):
        para.load(tmp_path / "file")


def test_3d_scenarios_are_named_when_run(tmp_path):
    (tmp_path / "file").write_bytes(VOXEL_SCENARIOS)
    with pytest.raises(para.FormatError, match="3D scenario"):
        read_scenarios(Source(tmp_path / "file"))


@pytest.mark.parametrize("label", ["P1", "BM", "graph", "voxel", "<a>", "p"])
def test_an_edge_list_is_not_mistaken_for_one(tmp_path, label):
    (tmp_path / "file").write_text(f"{label},b,2\nb,c,3\n")
    assert para.plan(para.load(tmp_path / "file"), label, "c", algorithm="astar").cost == 5


def test_warehouse_stations_are_passable(tmp_path):
    (tmp_path / "file").write_text("type octile\nheight 1\nwidth 3\nmap\nSEe\n")
    assert para.plan(para.load(tmp_path / "file"), (0, 0), (2, 0), algorithm="astar").cost == 2


@pytest.mark.parametrize("fault", ["number_of_trajectories", "last pose"])
def test_nav2_primitives_that_contradict_themselves(tmp_path, fault):
    document = json.loads((SAMPLES / "cart.json").read_text())
    if fault == "last pose":
        document["primitives"][0]["poses"][-1][1] += 0.1
    else:
        document["lattice_metadata"][fault] = 99
    (tmp_path / "cart.json").write_text(json.dumps(document))
    with pytest.warns(para.ParaWarning, match=fault):
        para.load(SAMPLES / "room.yaml", primitives=tmp_path / "cart.json")
