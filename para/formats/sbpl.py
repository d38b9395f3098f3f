"""SBPL's environments (`.cfg`) and motion primitives (`.mprim`)."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from itertools import islice, pairwise

import numpy as np
from numpy.typing import NDArray

from para.errors import FormatError, brief, counted
from para.formats.primitives import (
    MAX_HEADINGS,
    MAX_REACH,
    Headings,
    Pose,
    Primitive,
    PrimitiveSet,
    cell,
    normalized,
)
from para.formats.text import Source

_TOKEN = re.compile(r"\s*([^\s:]+(?:[ \t]*:)?|:)")
_LARGEST = 1e9


@dataclass(frozen=True)
class GridEnvironment:
    values: NDArray[np.uint8]  # Indexed [y, x].
    obstacle: int
    start: tuple[int, int]
    goal: tuple[int, int]


@dataclass(frozen=True)
class LatticeEnvironment:
    values: NDArray[np.uint8]
    headings: int
    obstacle: int
    inscribed: int
    circumscribed: int
    resolution: float
    speed: float
    turn_time: float
    start: Pose
    goal: Pose


def is_lattice(source: Source) -> bool:
    return re.search("cellsize|cost_inscribed", source.text[:65536], re.IGNORECASE) is not None


def read_grid(source: Source) -> GridEnvironment:
    tokens = _Tokens(source)
    width, height = tokens.size()
    obstacle = tokens.integer("obsthresh:")
    start, goal = ((tokens.integer(f"{end}(cells):"), tokens.integer()) for end in ("start", "end"))
    return GridEnvironment(tokens.map(width, height), obstacle, start, goal)


def read_lattice(source: Source) -> LatticeEnvironment:
    tokens = _Tokens(source)
    width, height = tokens.size()
    headings = 16
    if tokens.next_is("NumThetaDirs:"):
        headings = tokens.integer("NumThetaDirs:", 1, MAX_HEADINGS)
    obstacle = tokens.integer("obsthresh:")
    inscribed = tokens.integer("cost_inscribed_thresh:")
    circumscribed = tokens.integer("cost_possibly_circumscribed_thresh:")
    resolution = tokens.real("cellsize(meters):", 1e-6)
    speed = tokens.real("nominalvel(mpersecs):", 1e-6)
    turn_time = tokens.real("timetoturn45degsinplace(secs):", 0)
    start, goal = (tokens.pose(f"{end}(meters,rads):") for end in ("start", "end"))
    thresholds = obstacle, inscribed, circumscribed
    values = tokens.map(width, height)
    return LatticeEnvironment(
        values, headings, *thresholds, resolution, speed, turn_time, start, goal
    )


def read_primitives(source: Source, resolution: float) -> PrimitiveSet:
    """The primitives for a map of this resolution, which the file's own must match."""
    tokens = _Tokens(source)
    own = tokens.real("resolution_m:")
    if abs(float(np.float32(own)) - resolution) > 1e-7:
        raise tokens.error(
            f"the primitives' resolution is {own} m, but the map's is {resolution} m"
        )
    uniform = not tokens.next_is("min_turning_radius_m:")
    if not uniform:
        tokens.real("min_turning_radius_m:")
    count = tokens.integer("numberofangles:", 1, MAX_HEADINGS)
    headings = Headings.evenly(count)
    if not uniform:
        listed = [(tokens.integer("angle:", i, i), tokens.real())[1] for i in range(count)]
        headings = Headings(tuple(np.float32(listed).tolist()), uniform=False)  # type: ignore[arg-type]
    total = tokens.integer("totalnumberofprimitives:", 1)
    primitives = tuple(_primitive(tokens, resolution, headings, i) for i in range(total))
    tokens.end(f"the {counted(total, 'primitive')} that the header announces")
    return PrimitiveSet(resolution, headings, primitives)


def _primitive(tokens: _Tokens, c: float, headings: Headings, index: int) -> Primitive:
    tokens.integer("primID:")
    first = tokens.integer("startangle_c:", 0, len(headings) - 1)
    dx, dy, last = tokens.integer("endpose_c:"), tokens.integer(), tokens.integer() % len(headings)
    multiplier = tokens.integer("additionalactioncostmult:", 0)
    if not headings.uniform:
        tokens.real("turning_radius:", -math.inf, math.inf)
    read = [tokens.pose() for _ in range(tokens.integer("intermediateposes:", 1))]
    poses = tuple((x, y, normalized(angle)) for x, y, angle in read)
    if max(math.hypot(x, y) for x, y, _ in poses) > MAX_REACH * c:
        raise tokens.error(f"this primitive reaches over the limit of {MAX_REACH} cells")
    x, y, angle = poses[-1]
    reached = cell(x + c / 2, c), cell(y + c / 2, c), headings.nearest(angle)
    if reached != (dx, dy, last):
        raise tokens.error(f"the last pose is at {reached}, but endpose_c is {dx, dy, last}")
    length = 0.0
    # `hypot` and `sum` round differently, and costs must match SBPL's to the last bit.
    for (ax, ay, _), (bx, by, _) in pairwise(poses):
        length += math.sqrt((bx - ax) * (bx - ax) + (by - ay) * (by - ay))
    turn, reverse = headings.turn(first, last), _backs_up(poses)
    return Primitive(first, dx, dy, last, poses, length, turn, multiplier, reverse, index)


def _backs_up(poses: tuple[Pose, ...]) -> bool:
    """Whether the robot moves more backward than forward or sideways."""
    back = side = 0.0
    for (ax, ay, yaw), (bx, by, _) in pairwise(poses):
        back -= (bx - ax) * math.cos(yaw) + (by - ay) * math.sin(yaw)
        side += (by - ay) * math.cos(yaw) - (bx - ax) * math.sin(yaw)
    return back > abs(side)


class _Tokens:
    """A file as a stream of words, with labels in a fixed order."""

    def __init__(self, source: Source) -> None:
        self._source, self._offset, self._label = source, 0, ""
        # Remove comments but keep their lines, so that errors give the right line number.
        self._text = re.sub("#.*", "", source.text)

    def error(self, cause: str) -> FormatError:
        return self._source.error(self._line(), cause)

    def next_is(self, label: str) -> bool:
        found = _TOKEN.match(self._text, self._offset)
        return found is not None and "".join(found[1].lower().split()) == label.lower()

    def integer(self, label: str = "", least: float = -_LARGEST, most: float = _LARGEST) -> int:
        value = self.real(label, least, most)
        if not value.is_integer():
            raise self.error(f"{self._label} needs a whole number, not {value}")
        return int(value)

    def real(self, label: str = "", least: float = -_LARGEST, most: float = _LARGEST) -> float:
        self._expect(label)
        word = self._word(f"the numbers of {self._label}")
        try:
            if least <= (value := float(word)) <= most:
                return value
        except ValueError:
            pass
        raise self.error(
            f"{self._label} needs a number from {least:g} to {most:g}, not {brief(word)}"
        )

    def pose(self, label: str = "") -> Pose:
        return self.real(label), self.real(), self.real()

    def size(self) -> tuple[int, int]:
        width, height = self.integer("discretization(cells):", 1), self.integer("", 1)
        self._source.require_size(self._line(), width, height)
        return width, height

    def map(self, width: int, height: int) -> NDArray[np.uint8]:
        self._expect("environment:")
        body = self._text[self._offset :]
        stray = re.search(r"[^0-9 \t\n]|[0-9]{10}", body)
        values = np.fromstring("" if stray else body.strip(), np.int32, sep=" ")
        if not stray and (values > 255).any():
            stray = next(islice(re.finditer(r"\S+", body), int((values > 255).argmax()), None))
        if stray:
            self._offset += stray.start()
            raise self.error(
                f"a cell must be from 0 to 255, not {brief(body[stray.start() :][:9])}"
            )
        if len(values) != width * height:
            cause = f"{counted(len(values), 'cell')}, but the header says {width} x {height}"
            raise self._source.error(self._source.last_line, cause)
        return values.astype(np.uint8).reshape(height, width)

    def end(self, after: str) -> None:
        if _TOKEN.match(self._text, self._offset):
            raise self.error(f"{brief(self._word(''))} follows {after}")

    def _line(self) -> int:
        return self._text.count("\n", 0, self._offset) + 1

    def _expect(self, label: str) -> None:
        if label:
            fits, word = self.next_is(label), self._word(label)
            if not fits:
                raise self.error(f"expected {label} but found {brief(word)}")
            self._label = label

    def _word(self, wanted: str) -> str:
        found = _TOKEN.match(self._text, self._offset)
        if found is None:
            raise self.error(f"the file ends before {wanted}")
        self._offset = found.end()
        return found[1]
