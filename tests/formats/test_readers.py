"""Every reader, on files as people save them and on files that are damaged."""

import gzip
import random
import re
import shutil
import tracemalloc
import warnings

import numpy as np
import pytest

import para
from para.domain import space_of
from para.formats.movingai import read_scenarios
from para.formats.text import MAX_BYTES, Source
from tests.support import SAMPLES


def loaded(path):
    """The domain that a sample belongs to, since some files only accompany another."""
    if path.suffix in (".mprim", ".json") or path.name == "hall.cfg":
        primitives = path if path.stem == "cart" else path.with_name("cart.mprim")
        return para.load(path.with_name("hall.cfg"), primitives=primitives)
    return para.load(
        path.with_suffix({".co": ".gr", ".pgm": ".yaml"}.get(path.suffix, path.suffix))
    )


def cost_of(*ends):
    def cost(path):
        domain = loaded(path)
        return para.plan(domain, *(ends or (domain.start, domain.goal)), algorithm="astar").cost

    return cost


def farthest(path):
    graph = para.load(path)
    return max(
        para.distances(
            para.Domain(graph.successors), space_of(graph).states(np.array([0]))[0]
        ).values()
    )


def scenario_lengths(path):
    return sum(row.length for row in read_scenarios(Source(path)))


# Each sample, what to compute from it, and the right value.
READERS = {
    "yard.map": (cost_of((0, 0), (9, 0)), 17 + 2**0.5),
    "ring.gr": (cost_of(1, 3), 260),
    "ring.co": (cost_of(1, 3), 260),
    "cities.csv": (farthest, 49.5),
    "triangle.graphml": (cost_of("C", "A"), 3.5),
    "hall2d.cfg": (cost_of(), 2 * 1414 + 2 * 1000),
    "hall.cfg": (cost_of(), 6 * 250 + 4 * 1000),
    "cart.mprim": (cost_of(), 6 * 250 + 4 * 1000),
    "cart.json": (cost_of(), 6 * 250 + 4 * 1000),
    "room.yaml": (cost_of((0, 0.3), (3, 0.3)), (10 + 2 * 2**0.5) * 0.25),
    "yard.map.scen": (scenario_lengths, 20 + 3 * 2**0.5),
}
SAVED_AS = {
    "clean": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "trailing spaces": lambda text: text.replace("\n", " \t\n").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "no final newline": lambda text: text.rstrip().encode(),
    "upper case": lambda text: text.upper().encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.fixture
def samples(tmp_path):
    return shutil.copytree(SAMPLES, tmp_path / "samples")


@pytest.mark.parametrize("name", READERS)
@pytest.mark.parametrize("form", SAVED_AS)
@pytest.mark.filterwarnings("ignore:.*there is no image")
def test_however_a_file_is_saved(samples, name, form):
    if (name, form) == ("triangle.graphml", "upper case"):
        pytest.skip("XML is case-sensitive")
    compute, expected = READERS[name]
    (samples / name).write_bytes(SAVED_AS[form]((SAMPLES / name).read_text("utf-8")))
    assert compute(samples / name) == pytest.approx(expected)


def damaged(dice, data):
    odd = [b"-1", b"0", b"nan", b"1e999", b"9" * 30, b"x", b"", b"\xff\x00", b"[", b'"', b"1e-300"]
    for _ in range(dice.randint(1, 3)):
        at, kind = dice.randrange(len(data) + 1), dice.randrange(5)
        if kind == 0:
            data = data[:at]
        elif kind == 1:
            data = data[:at] + bytes([dice.randrange(256)]) + data[at + 1 :]
        elif kind == 2:
            lines = data.split(b"\n")
            lines.insert(dice.randrange(len(lines)), dice.choice(lines))
            del lines[dice.randrange(len(lines))]
            data = b"\n".join(lines)
        elif words := list(re.finditer(rb"[\w.]+", data))[: dice.choice([40, 10_000])]:
            word = dice.choice(words)
            data = data[: word.start()] + dice.choice(odd) + data[word.end() :]
    return gzip.compress(data)[: dice.randrange(200)] if dice.random() < 0.03 else data


def load_only(path):
    return scenario_lengths(path) if path.suffix == ".scen" else loaded(path)


@pytest.mark.parametrize("name", [*READERS, "room.pgm"])
def test_a_damaged_file_gives_a_domain_or_our_own_error(samples, name):
    dice, original, refused = random.Random(name), (SAMPLES / name).read_bytes(), 0
    for _ in range(400):
        (samples / name).write_bytes(damaged(dice, original))
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error")
                warnings.simplefilter("ignore", para.ParaWarning)
                load_only(samples / name)
        except para.FormatError as error:
            assert re.fullmatch(r".*samples.*:\d+: [^\n]+", str(error))
            refused += 1
    assert refused > 100


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", ":1: the file is empty"),
        ("hello", ":1: the format is not recognised"),
        ("type octile\nheight 2\nwidth 2\nmap\n..\n", ":5: the file ends after 1 of 2 rows"),
        ("type octile\nheight 1\nwidth 2\nmap\n...\n", ":5: 3 cells, but the header's width is 2"),
        ("type octile\nheight 1\nwidth 2\nmap\n.?\n", ":5: unknown terrain '?' at x = 1"),
        ("type octile\nheight 99999\nwidth 99999\nmap\n", ":3: 99999 x 99999 is over the limit"),
    ],
)
def test_errors_name_the_line_and_the_cause(tmp_path, text, message):
    (tmp_path / "bad").write_text(text)
    with pytest.raises(para.FormatError, match=re.escape(f"bad{message}")):
        para.load(tmp_path / "bad")


def test_a_file_past_the_size_limit_is_not_read(tmp_path):
    with (tmp_path / "huge.map").open("wb") as file:
        file.truncate(MAX_BYTES * 40)
    tracemalloc.start()
    try:
        with pytest.raises(para.FormatError, match="over the limit of 256 MiB"):
            para.load(tmp_path / "huge.map")
        _, most_allocated = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert most_allocated < MAX_BYTES / 4
