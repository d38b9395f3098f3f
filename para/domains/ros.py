"""ROS maps: a grid or a lattice, with states in the map's own frame."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from para.core.algorithm import Algorithm
from para.core.ends import BlockedError, one_or_any
from para.domain import Domain, space_of
from para.domains.frame import Frame, FramedCosts, FramedHeuristic
from para.domains.grid import Grid
from para.domains.lattice.domain import Lattice, LatticeSpace
from para.domains.lattice.footprint import polygon
from para.domains.lattice.moves import Thresholds
from para.domains.lattice.region import free_cells_near, tolerance_in_cells
from para.domains.sbpl import read_primitives
from para.errors import brief
from para.formats import rosmap
from para.formats.text import FilePath, Source
from para.query import Query, number
from para.space import ActionNamer, Actions, Costs, Evaluate, MapPicture, StateSpace, TimeLeft

Mask = NDArray[np.bool_]
_OBSTACLE, _INFLATED = 254, 253
_MAX_EXTRA_COST = 4  # A graded cell costs up to this much more than a free one.


class RosMap(Domain):
    """States are the centres of cells: (x, y) in metres, and on a lattice (x, y, yaw).

    A start or goal may be any point; it is moved to its cell's centre and the nearest heading.
    On a lattice, a goal (x, y) is reached with any heading.
    Costs are metres on a grid, and whole milliseconds on a lattice.
    """

    def __init__(
        self, cells: Grid | Lattice, frame: Frame, blocked: Mask, inflated: Mask, tolerance: float
    ) -> None:
        assert cells.heuristic is not None
        assert cells.pairwise is not None
        super().__init__(
            frame.successors(cells.successors),
            FramedHeuristic(frame, cells.heuristic),
            pairwise=frame.estimate(cells.pairwise),
            min_edge_cost=cells.min_edge_cost,
        )
        self._state_space: FramedSpace = FramedSpace(cells, frame, blocked, inflated, tolerance)

    def poses(self, path: Sequence[Any]) -> list[tuple[float, float, float]]:
        """(x, y, yaw) along a path: every pose of each primitive, or each cell facing the next."""
        return self._state_space.poses(path)


class FramedSpace(StateSpace):
    """The space of a grid or lattice, with poses in place of its cells."""

    def __init__(
        self, cells: Grid | Lattice, frame: Frame, blocked: Mask, inflated: Mask, tolerance: float
    ) -> None:
        self.cells, self._inner, self._frame = cells, space_of(cells), frame
        self._blocked, self._inflated = blocked, inflated
        self._free, self._tolerance = ~inflated, tolerance  # The tolerance is in cells.

    def poses(self, path: Sequence[Any]) -> list[tuple[float, float, float]]:
        if isinstance(self.cells, Lattice):
            local = self.cells.poses(list(map(self._frame.to_cell, path)))
            return [self._frame.to_world(*pose) for pose in local]
        yaws = [math.atan2(b[1] - a[1], b[0] - a[0]) for a, b in pairwise(path)]
        yaws += yaws[-1:] or [0.0]
        return [(x, y, yaw) for (x, y), yaw in zip(path, yaws, strict=False)]

    def state(self, role: str, value: Any) -> Any:
        lattice = isinstance(self.cells, Lattice)
        try:
            point = [float(part) for part in value]
        except (TypeError, ValueError):
            point = []
        needs_yaw = lattice and role != "goal"
        if len(point) not in (3, 3 if needs_yaw else 2) or not all(abs(p) < 1e12 for p in point):
            form = "(x, y, yaw) in metres and radians" if lattice else "(x, y) in metres"
            form += ", or (x, y)" if lattice and not needs_yaw else ""
            raise ValueError(f"the {role} must be {form}, not {brief(value)}")
        cell = self._frame.to_cell(point)
        (x, y), where = cell[:2], f"the {role} ({point[0]:g}, {point[1]:g})"
        if not (0 <= x < self.cells.width and 0 <= y < self.cells.height):
            raise ValueError(f"{where} is outside the map")
        cells = [(x, y)] if self._free[y, x] else []
        if role == "goal" and self._tolerance:
            across, up = self._frame.in_cells(point)
            near = free_cells_near(self._free, across - 0.5, up - 0.5, self._tolerance)
            # If no centre is within the tolerance, the point's own cell is the nearest.
            cells = near or cells
        found = one_or_any(self._frame.to_poses(cells or [(x, y)], cell[2:]))
        if cells:
            return found
        if self._blocked[y, x]:
            raise BlockedError(f"{where} is on an obstacle or in unknown space", found)
        raise BlockedError(f"{where} is within the robot's radius of an obstacle", found)

    def actions(self) -> ActionNamer:
        name, to_cell = self._inner.actions(), self._frame.to_cell
        assert name is not None
        return lambda path: name(list(map(to_cell, path)))

    def guesses(self) -> Actions:
        guess, frame = self._inner.guesses(), self._frame
        assert guess is not None
        return lambda pose: [(frame.to_pose(t), *rest) for t, *rest in guess(frame.to_cell(pose))]

    def edges(self) -> tuple[Actions, Evaluate]:
        split, to_cell = self._inner.edges(), self._frame.to_cell
        assert split is not None
        return lambda pose: split[0](to_cell(pose)), self._frame.evaluate(split[1])

    def picture(self) -> MapPicture:
        frame, inflated = self._frame, self._inflated & ~self._blocked
        picture, place = self._inner.picture(), (frame.origin, frame.resolution)
        assert isinstance(picture, MapPicture)
        return replace(
            picture, frame=place, poses=self.poses, cell_of=frame.to_cell, inflated=inflated
        )

    def prepare_kernel(self, query: Query, nearfar: bool, time_left: TimeLeft) -> bool:
        return self._inner.prepare_kernel(query, nearfar, time_left)

    def compiled_distances(self, source: Any, levels: int, threads: int) -> Costs | None:
        costs = self._inner.compiled_distances(self._frame.to_cells(source), levels, threads)
        return None if costs is None else FramedCosts(self._frame, costs)

    def compiled_search(
        self, start: Any, goal: Any, query: Query, nearfar: bool, time_left: TimeLeft
    ) -> Algorithm | None:
        frame = self._frame
        search = self._inner.compiled_search(
            frame.to_cells(start), frame.to_cells(goal), query, nearfar, time_left
        )
        if search is not None:
            search.rename = frame.to_pose
        return search


def load_map(
    source: Source,
    radius: float = 0,
    unknown: str = "blocked",
    neighbors: int | None = None,
    primitives: FilePath | None = None,
    footprint: Any = None,
    speed: float | None = None,
    turn_time: float | None = None,
    free_thresh: float | None = None,
    goal_tolerance: float = 0,
    reverse_penalty: float | None = None,
) -> Domain:
    radius = number("radius", radius, 0, 1e6)
    if primitives is None and (speed, turn_time) != (None, None):
        raise ValueError("`speed` and `turn_time` need `primitives`; a grid's costs are metres")
    speed = 1.0 if speed is None else number("speed", speed, 1e-6, 1e6)
    turn_time = 0.5 if turn_time is None else number("turn_time", turn_time, 1e-6, 1e6)
    if unknown not in ("blocked", "free"):
        raise ValueError(f"unknown must be 'blocked' or 'free', not {unknown!r}")
    if footprint is not None and primitives is None:
        raise ValueError("a footprint needs `primitives`; on a grid, give the robot's `radius`")
    if reverse_penalty is not None and primitives is None:
        raise ValueError("`reverse_penalty` needs Nav2's `primitives`; a grid has no headings")
    if neighbors is not None and primitives is not None:
        raise ValueError("`neighbors` is for a grid, and `primitives` make a lattice")
    if free_thresh is not None:
        free_thresh = number("free_thresh", free_thresh, 0, 1)
    world = rosmap.read_map(source, free_thresh, unknown == "free")
    tolerance = tolerance_in_cells(goal_tolerance, world.resolution)
    blocked = world.occupancy == rosmap.OCCUPIED
    if unknown == "blocked":
        blocked |= world.occupancy == rosmap.UNKNOWN
    inflated = inflate(blocked, radius / world.resolution)
    grades = np.maximum(world.occupancy, 0).astype(np.uint16) * _MAX_EXTRA_COST + 50
    values = (grades // rosmap.OCCUPIED).astype(np.uint8)
    if primitives is None:
        costs = np.where(inflated, np.inf, (1 + values) * world.resolution)
        grid = Grid.from_costs(costs, neighbors=8 if neighbors is None else neighbors)
        frame = Frame(world.origin, world.resolution, None)
        return RosMap(grid, frame, blocked, inflated, tolerance)
    values[inflated], values[blocked] = _INFLATED, _OBSTACLE
    motions = read_primitives(primitives, world.resolution, reverse_penalty)
    corners = polygon(footprint, world.resolution)
    thresholds = Thresholds(_OBSTACLE, _INFLATED, 0)
    lattice = Lattice(LatticeSpace(values, thresholds, motions, corners, speed, turn_time))
    frame = Frame(world.origin, world.resolution, motions.headings)
    return RosMap(lattice, frame, blocked, inflated, tolerance)


def inflate(blocked: NDArray[np.bool_], radius: float) -> NDArray[np.bool_]:
    """Also block each cell whose centre is within `radius` cells of a blocked cell's centre."""
    height, width = blocked.shape
    radius = min(radius * (1 + 1e-9), height + width)
    widened, inflated, half_width = blocked.copy(), blocked.copy(), 0
    for dy in range(min(int(radius), height - 1), -1, -1):  # The disc's rows, narrowest first.
        while half_width < min(int(math.sqrt(radius**2 - dy**2)), width - 1):
            half_width += 1
            widened[:, half_width:] |= blocked[:, :-half_width]
            widened[:, :-half_width] |= blocked[:, half_width:]
        inflated[dy:] |= widened[: height - dy]
        inflated[: height - dy] |= widened[dy:]
    return inflated
