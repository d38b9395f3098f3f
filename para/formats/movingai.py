"""Moving AI grid maps (`.map`) and their scenarios (`.scen`)."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from para.errors import brief, counted
from para.formats import foreign
from para.formats.text import Source

BLOCKED, LAND, WATER = 0, 1, 2
# Warehouse maps mark their stations E and S.
_TERRAIN = {**dict.fromkeys(".GSE", LAND), **dict.fromkeys("@OT", BLOCKED), "W": WATER}
_NOT_TERRAIN = re.compile(r"[^.GSE@OTWgseotw]")


@dataclass(frozen=True)
class Scenario:
    line: int
    map_name: str
    size: tuple[int, int]
    start: tuple[int, int]
    goal: tuple[int, int]
    length: float


def read_map(source: Source) -> NDArray[np.uint8]:
    """The terrain of each cell, indexed [y, x]."""
    lines = source.lines()
    header: dict[str, tuple[int, str]] = {}
    for number, line in lines:
        keyword, _, value = " ".join(line.lower().split()).partition(" ")
        if keyword == "map" and not value:
            break
        if keyword not in ("type", "height", "width") or keyword in header:
            raise source.error(number, f"expected type, height, width and map, not {brief(line)}")
        header[keyword] = number, value
    else:
        raise source.error(source.last_line, "the file ends before the line 'map'")
    for keyword in ("type", "height", "width"):
        if keyword not in header:
            raise source.error(number, f"the header has no {keyword}")
    if header["type"][1] != "octile":
        cause = f"unknown map type {brief(header['type'][1])}; para reads Moving AI's 'octile'"
        raise source.error(header["type"][0], cause)
    height, width = (
        source.integer(header[name][0], name, header[name][1], 1) for name in ("height", "width")
    )
    source.require_size(header["width"][0], width, height)

    rows: list[str] = []
    for number, row in lines:
        if len(rows) == height:
            raise source.error(number, f"more rows than the header's height of {height}")
        if stray := _NOT_TERRAIN.search(row):
            raise source.error(number, f"unknown terrain {stray[0]!r} at x = {stray.start()}")
        if len(row) != width:
            raise source.error(
                number, f"{counted(len(row), 'cell')}, but the header's width is {width}"
            )
        rows.append(row)
    if len(rows) < height:
        cause = f"the file ends after {len(rows):,} of {counted(height, 'row')}"
        raise source.error(source.last_line, cause)
    cells = "".join(rows).upper().encode()
    codes = cells.translate(bytes.maketrans("".join(_TERRAIN).encode(), bytes(_TERRAIN.values())))
    return np.frombuffer(codes, np.uint8).reshape(height, width)


def read_scenarios(source: Source) -> list[Scenario]:
    foreign.refuse_text(source)
    lines = source.lines()
    number, first = next(lines, (1, ""))
    if first.lower().split() not in (["version", "1"], ["version", "1.0"]):
        raise source.error(number, f"a scenario file begins with 'version 1', not {brief(first)}")
    scenarios = [_scenario(source, number, line) for number, line in lines]
    if not scenarios:
        raise source.error(number, "there are no scenarios")
    return scenarios


def _scenario(source: Source, number: int, line: str) -> Scenario:
    words = line.split()
    if len(words) < 9:
        raise source.error(number, f"a scenario has 9 columns, not {len(words)}")
    source.integer(number, "the bucket", words[0])
    names = ("width", "height", "start x", "start y", "goal x", "goal y")
    width, height, *ends = (
        source.integer(number, name, word) for name, word in zip(names, words[-7:-1], strict=True)
    )
    length = source.real(number, "the optimal length", words[-1].replace(",", "."))
    map_name = " ".join(words[1:-7]).strip('"')  # A name may hold spaces.
    start, goal = (ends[0], ends[1]), (ends[2], ends[3])
    return Scenario(number, map_name, (width, height), start, goal, length)
