import json

import pytest

from para.cli import main
from tests.support import SAMPLES

QUERIES = [
    "yard.map --from 0,0 --to 9,0",
    "room.yaml --from -0.5,0.5 --to 3.2,0.5 --radius 0.25",
    "hall2d.cfg",
    "hall.cfg --primitives cart.mprim",
    "hall.cfg --primitives cart.mprim --footprint 0.2,0.1",
    "room.yaml --primitives cart.mprim --footprint 0.7,0.5 --from -0.3,0.6,0 --to 3.2,0.6,0",
]


@pytest.mark.parametrize("query", QUERIES)
def test_lazy_finds_the_default_cost(query, capsys, monkeypatch, tmp_path):
    def plan(*options):
        assert main(["plan", *query.split(), "--json", *options]) == 0
        return json.loads(capsys.readouterr().out)

    monkeypatch.chdir(SAMPLES)
    picture = tmp_path / "checks.png"
    cost = pytest.approx(plan()["cost"])
    for options in ["--plot", str(picture)], ["--delay", "1us"]:
        record = plan("--algorithm", "lazy", *options)
        assert (record["cost"], record["stats"]["algorithm"]) == (cost, "lazy")
    assert picture.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("delay", [[], ["--delay", "1ms"]])
def test_lazy_refuses_a_graph(delay, capsys):
    query = [str(SAMPLES / "ring.gr"), "--from", "1", "--to", "2", "--algorithm", "lazy"]
    assert main(["plan", *query, *delay]) == 2
    assert "needs a map" in capsys.readouterr().err
