"""Motion primitives, and the reader for those of Nav2's Smac planner."""

from __future__ import annotations

import json
import math
from dataclasses import dataclass, replace
from typing import Any

from para.errors import brief
from para.formats.text import Source

Pose = tuple[float, float, float]
MAX_HEADINGS = 256
MAX_REACH = 200  # Cells from the robot's centre, for a primitive and for a footprint.
TAU = 2 * math.pi


def normalized(angle: float) -> float:
    """The angle from 0 to 2 pi. This and `cell` round as SBPL does, so that costs match SBPL's."""
    if abs(angle) > TAU:
        angle -= math.trunc(angle / TAU) * TAU
    return angle + TAU if angle < 0 else angle


def cell(metres: float, resolution: float) -> int:
    return math.trunc(metres / resolution) - (metres < 0)


@dataclass(frozen=True)
class Headings:
    angles: tuple[float, ...]
    uniform: bool

    @staticmethod
    def evenly(count: int) -> Headings:
        return Headings(tuple(index * (TAU / count) for index in range(count)), uniform=True)

    def __len__(self) -> int:
        return len(self.angles)

    def nearest(self, angle: float) -> int:
        count = len(self)
        if self.uniform:
            return math.trunc(normalized(angle + TAU / count / 2) / TAU * count) % count
        gaps = [abs(normalized(angle) - entry) for entry in (*self.angles, TAU)]
        return min(range(count + 1), key=lambda index: (gaps[index], -index)) % count

    def turn(self, a: int, b: int) -> float:
        turn = abs(normalized(self.angles[b]) - normalized(self.angles[a]))
        return abs(turn - TAU) if turn > math.pi else turn


@dataclass(frozen=True)
class Primitive:
    """A motion from the centre of a cell. `poses` include both ends, in metres and radians."""

    start_heading: int
    dx: int
    dy: int
    end_heading: int
    poses: tuple[Pose, ...]
    length: float
    turn: float  # The radians for which the time to turn on the spot applies.
    multiplier: float = 1
    reverse: bool = False  # Whether the robot backs up.
    index: int = 0  # Its place in the file, from 0.


@dataclass(frozen=True)
class PrimitiveSet:
    resolution: float
    headings: Headings
    primitives: tuple[Primitive, ...]


def read_nav2(source: Source, resolution: float) -> PrimitiveSet:
    """The primitives for a map of this resolution, which the file's own must match."""
    try:
        document = json.loads(source.text.lower())
    except (ValueError, RecursionError) as error:
        raise source.error(getattr(error, "lineno", 1), f"not valid JSON ({error})") from None
    part = "lattice_metadata"
    try:
        metadata = _field(document, part, dict)
        own = _number(metadata.get("grid_resolution"), "grid_resolution")
        if abs(own - resolution) > 1e-7:
            raise ValueError(f"grid_resolution is {own} m, but the map's is {resolution} m")
        angles = tuple(_number(a, "a heading") for a in _field(metadata, "heading_angles", list))
        if len(angles) > MAX_HEADINGS:
            raise ValueError(f"more than {MAX_HEADINGS} headings")
        headings, primitives = Headings(angles, uniform=False), []
        part = "primitives"
        for index, entry in enumerate(_field(document, part, list)):
            part = f"primitives[{index}]"
            primitives.append(replace(_primitive(entry, resolution, headings), index=index))
    except ValueError as error:
        # The parser keeps no positions, so point at the section, and name the entry.
        line = source.line_at(max(0, source.text.lower().find(f'"{part.partition("[")[0]}"')))
        raise source.error(line, f"{part}: {error}") from None
    for key, found in (("num_of_headings", angles), ("number_of_trajectories", primitives)):
        if metadata.get(key, len(found)) != len(found):
            source.warn(f"{key} is {brief(metadata[key])}, but the file lists {len(found):,}")
    if wrong := [
        i for i, one in enumerate(primitives) if _misses_end_state(one, resolution, headings)
    ]:
        source.warn(
            f"the last pose of primitives[{wrong[0]}] is not at a cell's centre with the heading "
            "of its end_angle_index, so a path jumps there; correct the pose or the index"
        )
    return PrimitiveSet(resolution, headings, tuple(primitives))


def with_reverse(forward: PrimitiveSet, penalty: float) -> PrimitiveSet:
    """Add each motion with the robot facing the other way, as Nav2's lattice planner does."""
    headings = forward.headings
    opposite = [headings.nearest(angle + math.pi) for angle in headings.angles]
    for heading, other in enumerate(opposite):
        if headings.turn(heading, other) < math.pi - 1e-3:
            raise ValueError(
                f"reverse_penalty needs an opposite for every heading, and heading {heading} "
                f"({headings.angles[heading]:g} radians) has none"
            )
    backward = [
        replace(
            p,
            start_heading=opposite[p.start_heading],
            end_heading=opposite[p.end_heading],
            poses=tuple((x, y, normalized(yaw + math.pi)) for x, y, yaw in p.poses),
            multiplier=penalty,
            reverse=True,
        )
        for p in forward.primitives
        if p.dx or p.dy  # A turn on the spot has no reverse.
    ]
    return replace(forward, primitives=(*forward.primitives, *backward))


def _misses_end_state(primitive: Primitive, resolution: float, headings: Headings) -> bool:
    x, y, yaw = primitive.poses[-1]
    gap = math.hypot(x / resolution - primitive.dx, y / resolution - primitive.dy)
    return gap > 0.1 or headings.nearest(yaw) != primitive.end_heading


def _primitive(entry: Any, resolution: float, headings: Headings) -> Primitive:
    listed = _field(entry, "poses", list)
    ends = [entry.get(f"{end}_angle_index") for end in ("start", "end")]
    if not all(index in range(len(headings)) for index in ends):
        raise ValueError(f"the angle indices must be below {len(headings)}, not {brief(ends)}")
    first, last = map(int, ends)
    poses = [(0.0, 0.0, headings.angles[first])]  # The file leaves out the start.
    for pose in listed:
        if not isinstance(pose, list) or len(pose) != 3:
            raise ValueError(f"a pose is [x, y, yaw], not {brief(pose)}")
        x, y, yaw = (_number(value, "a pose") for value in pose)
        if math.hypot(x, y) > MAX_REACH * resolution:
            raise ValueError(f"it reaches over the limit of {MAX_REACH} cells")
        poses.append((x, y, yaw))
    length = _number(entry.get("trajectory_length"), "trajectory_length")
    if length < 0:
        raise ValueError("trajectory_length is negative")
    dx, dy = round(x / resolution), round(y / resolution)
    # A turn on the spot has no length, so without its angle it would cost nothing.
    turn = 0 if length else headings.turn(first, last)
    return Primitive(first, dx, dy, last, tuple(poses), length, turn)


def _field(record: Any, name: str, kind: type) -> Any:
    value = record.get(name) if isinstance(record, dict) else None
    if not isinstance(value, kind) or not value:
        raise ValueError(f"{name} is missing or empty")
    return value


def _number(value: Any, what: str) -> float:
    if type(value) not in (int, float) or not abs(value) < 1e9:
        raise ValueError(f"{what} needs a number, not {brief(value)}")
    return float(value)
