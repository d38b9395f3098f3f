"""The lattice primitives of Nav2's Smac planner (`.json`)."""

from __future__ import annotations

import json
import math
from typing import Any

from para.errors import brief
from para.formats.primitives import MAX_HEADINGS, MAX_REACH, Headings, Primitive, PrimitiveSet
from para.formats.text import Source


def read_primitives(source: Source, resolution: float) -> PrimitiveSet:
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
            primitives.append(_primitive(entry, resolution, headings))
    except ValueError as error:
        # The parser keeps no positions, so point at the section, and name the entry.
        line = source.line_at(max(0, source.text.lower().find(f'"{part.partition("[")[0]}"')))
        raise source.error(line, f"{part}: {error}") from None
    return PrimitiveSet(resolution, headings, tuple(primitives))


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
    turn = 0 if length else headings.turn(first, last)  # Or a turn on the spot would be free.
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
