"""Conversions between a map's cells and poses in metres."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from para.core.ends import AnyOf
from para.domain import Estimate, Successors
from para.domains.lattice.region import Region
from para.formats.primitives import Headings, Pose
from para.space import Costs, Evaluate, LaboriousHeuristic, TimeLeft, within

_DIGITS = 9  # So that a centre prints as 0.325, and not as 0.3250000000000002.


class Frame:
    """A map whose lower left corner is at `origin`. With `headings`, states have a third part."""

    def __init__(self, origin: Pose, resolution: float, headings: Headings | None) -> None:
        self.origin, self.resolution, self._headings = origin, resolution, headings
        self._cos, self._sin = math.cos(origin[2]), math.sin(origin[2])
        self.every_heading = range(0 if headings is None else len(headings))
        self._heading_of = {}
        if headings is not None:
            self._heading_of = {self.to_world(0, 0, a)[2]: i for i, a in enumerate(headings.angles)}

    def to_world(self, x: float, y: float, angle: float) -> Pose:
        """Convert a pose along the map's own axes to the world's. The yaw is from -pi to pi."""
        origin_x, origin_y, yaw = self.origin
        return (
            round(origin_x + self._cos * x - self._sin * y, _DIGITS),
            round(origin_y + self._sin * x + self._cos * y, _DIGITS),
            round(math.remainder(angle + yaw, math.tau), _DIGITS),
        )

    def to_pose(self, cell: Sequence[int]) -> tuple[float, ...]:
        x, y = (cell[0] + 0.5) * self.resolution, (cell[1] + 0.5) * self.resolution
        if self._headings is None:
            return self.to_world(x, y, 0)[:2]
        return self.to_world(x, y, self._headings.angles[cell[2]])

    def to_poses(self, cells: Iterable[Sequence[int]], headings: Sequence[int]) -> Iterator[Any]:
        """The poses of cells. On a lattice, each has every given heading."""
        points = (self.to_pose((x, y, 0))[:2] for x, y in cells)
        if self._headings is None:
            return points
        yaws = [self.to_pose((0, 0, heading))[2] for heading in headings]
        return ((x, y, yaw) for x, y in points for yaw in yaws)

    def in_cells(self, pose: Sequence[float]) -> tuple[float, float]:
        """How many cells a point is from the map's corner, along the map's own axes."""
        dx, dy = pose[0] - self.origin[0], pose[1] - self.origin[1]
        cos, sin, size = self._cos, self._sin, self.resolution
        return (cos * dx + sin * dy) / size, (cos * dy - sin * dx) / size

    def to_cells(self, end: Any) -> Any:
        """Convert a start or a goal, which may be several poses, to cells."""
        if type(end) is not AnyOf:
            return self.to_cell(end)
        states: Any = end.states
        if isinstance(states, Region):
            return Region(states.cells, states.headings).as_end()
        return AnyOf(map(self.to_cell, states))

    def to_cell(self, pose: Sequence[float]) -> Any:
        across, up = self.in_cells(pose)
        # A point on a cell's edge belongs to the cell above it, whichever way division rounds.
        x, y = math.floor(across + 1e-9), math.floor(up + 1e-9)
        if self._headings is None or len(pose) == 2:
            return x, y
        heading = self._heading_of.get(pose[2])
        return (
            x,
            y,
            self._headings.nearest(pose[2] - self.origin[2]) if heading is None else heading,
        )

    # These wrap a domain's functions of cells as functions of poses.

    def successors(self, of_cell: Successors) -> Successors:
        return lambda pose: [(self.to_pose(t), c) for t, c, *_ in of_cell(self.to_cell(pose))]

    def evaluate(self, of_cell: Evaluate) -> Evaluate:
        def of_pose(pose: Any, action: Any) -> tuple[Any, float] | None:
            edge = of_cell(self.to_cell(pose), action)
            return edge and (self.to_pose(edge[0]), edge[1])

        return of_pose

    def estimate(self, of_cells: Estimate) -> Estimate:
        return lambda a, b: of_cells(self.to_cell(a), self.to_cell(b))


class FramedHeuristic(LaboriousHeuristic):
    """Turns a query's goals into cells once, and not at every call."""

    def __init__(self, frame: Frame, of_cells: Estimate) -> None:
        self._frame, self._of_cells = frame, of_cells

    def __call__(self, state: Any, goal: Any) -> float:
        return self._of_cells(self._frame.to_cell(state), self._frame.to_cells(goal))

    def for_query(self, start: Any, goal: Any, time_left: TimeLeft) -> Estimate:
        return self._framed(start, goal, time_left, closest=False)

    def for_closest(self, start: Any, goal: Any, time_left: TimeLeft) -> Estimate:
        return self._framed(start, goal, time_left, closest=True)

    def warm_up(self) -> None:
        if isinstance(self._of_cells, LaboriousHeuristic):
            self._of_cells.warm_up()

    def _framed(self, start: Any, goal: Any, time_left: TimeLeft, closest: bool) -> Estimate:
        to_cell, goals = self._frame.to_cell, self._frame.to_cells(goal)
        estimate = within(time_left, self._of_cells, self._frame.to_cells(start), goals, closest)
        assert estimate is not None
        return lambda pose, _: estimate(to_cell(pose), goals)


class FramedCosts(Mapping[Any, float]):
    """The costs of cells, by their poses."""

    def __init__(self, frame: Frame, of_cells: Costs) -> None:
        self._frame, self._of_cells = frame, of_cells

    def __getitem__(self, pose: Any) -> float:
        try:
            return self._of_cells[self._frame.to_cell(pose)]
        except KeyError:
            raise KeyError(pose) from None

    def __iter__(self) -> Iterator[Any]:
        return map(self._frame.to_pose, self._of_cells)

    def __len__(self) -> int:
        return len(self._of_cells)
