"""ROS maps: a grid or a lattice, with states in the map's own frame."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from para.core.algorithm import Algorithm
from para.core.ends import BlockedError
from para.domain import Domain, Estimate
from para.domains.costmap import ESCAPE, INFLATED, OBSTACLE, Costmap, CostmapGrid, checked_occupancy
from para.domains.frame import Frame, FramedCosts, FramedHeuristic
from para.domains.grid_changes import UPDATE_LOCK, despite_ctrl_c
from para.domains.lattice.domain import LatticeHeuristic, LatticeSpace
from para.domains.lattice.footprint import polygon
from para.domains.lattice.moves import Thresholds
from para.domains.lattice.region import Region, free_cells_near, tolerance_in_cells
from para.domains.sbpl import read_primitives
from para.errors import brief
from para.formats import rosmap
from para.formats.primitives import Pose
from para.formats.text import FilePath, Source
from para.query import Query, number
from para.space import ActionNamer, Actions, Costs, Evaluate, MapPicture, StateSpace, TimeLeft


class RosMap(Domain):
    """A robot's map, as `occupancy_map` and `load` return it.

    States are the centres of cells: (x, y) in metres, and on a lattice (x, y, yaw). A start or goal
    may be any point, and is moved to its cell's centre and the nearest heading. On a lattice, a
    goal (x, y) is reached with any heading. Costs are metres on a grid, and whole milliseconds on a
    lattice.
    """

    def __init__(self, space: FramedSpace) -> None:
        cells, frame = space.cells, space.frame
        heuristic: Estimate
        between: Estimate
        if isinstance(cells, LatticeSpace):
            heuristic, between = LatticeHeuristic(cells), cells.pairwise
        else:
            heuristic = between = cells.distance
        super().__init__(
            frame.successors(cells.moves),
            FramedHeuristic(frame, heuristic),
            pairwise=frame.estimate(between),
            min_edge_cost=cells.cheapest,
        )
        self._state_space: FramedSpace = space

    def update(self, patch: ArrayLike, at: Sequence[int] = (0, 0)) -> None:
        """Write new occupancy, as in `map_msgs/OccupancyGridUpdate`.

        Planners on this map see it at their next query, and one that is under way raises
        `RuntimeError`. Inflation, remembered answers and the heuristic are redone only where they
        depend on cells that have changed, so the patch may be the whole map. A patch that reaches
        outside the map or has other values raises `ValueError`, and changes nothing.

        Args:
            patch: A 2D array of occupancy, like the `data` of `occupancy_map`.
            at: The column and the row of the map at which the patch's first value goes.
        """
        self._state_space.update(patch, at)

    def poses(self, path: Sequence[Any]) -> list[tuple[float, float, float]]:
        """Return the (x, y, yaw) along a path, for a controller to follow.

        On a lattice these are all the poses of each primitive. On a grid, each cell faces the next.

        Args:
            path: A result's `path` or `closest`.
        """
        return self._state_space.poses(path)


class FramedSpace(StateSpace):
    """The space of a grid or lattice, with poses in place of its cells."""

    def __init__(
        self, cells: CostmapGrid | LatticeSpace, frame: Frame, costmap: Costmap, tolerance: float
    ) -> None:
        self.cells, self.frame, self._costmap = cells, frame, costmap
        self._tolerance = tolerance  # In cells.

    @property
    def revision(self) -> int:  # type: ignore[override]
        return self.cells.revision

    @property
    def cheapest(self) -> float:  # type: ignore[override]
        return self.cells.cheapest

    def changed_since(self, revision: int) -> Callable[[Any], bool] | None:
        changed, to_cell = self.cells.changed_since(revision), self.frame.to_cell
        return None if changed is None else lambda pose: changed(to_cell(pose))

    def update(self, patch: ArrayLike, at: Sequence[int]) -> None:
        occupancy = checked_occupancy("the patch", patch)
        window = self._costmap.window_of(occupancy, at)
        if not occupancy.size:
            return
        with UPDATE_LOCK:
            x, y, values = self._costmap.effect_of(occupancy, window)

            def write() -> None:
                self._costmap.write(occupancy, window, x, y, values)
                if len(values):
                    self.cells.set_values(x, y, values)

            despite_ctrl_c(write)

    def poses(self, path: Sequence[Any]) -> list[tuple[float, float, float]]:
        if isinstance(self.cells, LatticeSpace):
            local = self.cells.poses(list(map(self.frame.to_cell, path)))
            return [self.frame.to_world(*pose) for pose in local]
        yaws = [math.atan2(b[1] - a[1], b[0] - a[0]) for a, b in pairwise(path)]
        yaws += yaws[-1:] or [0.0]
        return [(x, y, yaw) for (x, y), yaw in zip(path, yaws, strict=False)]

    def state(self, role: str, value: Any) -> Any:
        lattice = isinstance(self.cells, LatticeSpace)
        try:
            point = [float(part) for part in value]
        except (TypeError, ValueError):
            point = []
        needs_yaw = lattice and role != "goal"
        if len(point) not in (3, 3 if needs_yaw else 2) or not all(abs(p) < 1e12 for p in point):
            form = "(x, y, yaw) in metres and radians" if lattice else "(x, y) in metres"
            form += ", or (x, y)" if lattice and not needs_yaw else ""
            raise ValueError(f"the {role} must be {form}, not {brief(value)}")
        cell = self.frame.to_cell(point)
        (x, y), where = cell[:2], f"the {role} ({point[0]:g}, {point[1]:g})"
        if not (0 <= x < self.cells.width and 0 <= y < self.cells.height):
            raise ValueError(f"{where} is outside the map")
        values = self._costmap.values
        cells, is_free = np.array([(x, y)]), values[y, x] < (ESCAPE if role == "goal" else INFLATED)
        if role == "goal" and self._tolerance:
            across, up = self.frame.in_cells(point)
            near = free_cells_near(values, ESCAPE, across - 0.5, up - 0.5, self._tolerance)
            if len(near):  # Otherwise the point's own cell is the nearest.
                cells, is_free = near, True
        found = Region(cells, cell[2:] or self.frame.every_heading, self.frame).as_end()
        if is_free:
            return found
        if values[y, x] == OBSTACLE:
            raise BlockedError(f"{where} is on an obstacle or in unknown space", found)
        advice = "" if role == "goal" else "; `escape` says from how deep it may drive out"
        raise BlockedError(f"{where} is within the robot's radius of an obstacle{advice}", found)

    def actions(self) -> ActionNamer:
        name, to_cell = self.cells.actions(), self.frame.to_cell
        assert name is not None
        return lambda path: name(list(map(to_cell, path)))

    def guesses(self) -> Actions:
        guess, frame = self.cells.guesses(), self.frame
        assert guess is not None
        return lambda pose: [(frame.to_pose(t), *rest) for t, *rest in guess(frame.to_cell(pose))]

    def edges(self) -> tuple[Actions, Evaluate]:
        split, to_cell = self.cells.edges(), self.frame.to_cell
        assert split is not None
        return lambda pose: split[0](to_cell(pose)), self.frame.evaluate(split[1])

    def picture(self) -> MapPicture:
        frame, values = self.frame, self._costmap.values
        inflated = (values >= ESCAPE) & (values < OBSTACLE)
        picture, place = self.cells.picture(), (frame.origin, frame.resolution)
        assert isinstance(picture, MapPicture)
        return replace(
            picture, frame=place, poses=self.poses, cell_of=frame.to_cell, inflated=inflated
        )

    def prepare_kernel(self, query: Query, nearfar: bool, time_left: TimeLeft) -> bool:
        return self.cells.prepare_kernel(query, nearfar, time_left)

    def compiled_distances(self, source: Any, levels: int, threads: int) -> Costs | None:
        costs = self.cells.compiled_distances(self.frame.to_cells(source), levels, threads)
        return None if costs is None else FramedCosts(self.frame, costs)

    def compiled_search(
        self, start: Any, goal: Any, query: Query, nearfar: bool, time_left: TimeLeft
    ) -> Algorithm | None:
        frame = self.frame
        search = self.cells.compiled_search(
            frame.to_cells(start), frame.to_cells(goal), query, nearfar, time_left
        )
        if search is not None:
            search.rename = frame.to_pose
        return search


def occupancy_map(
    data: ArrayLike,
    resolution: float,
    origin: Sequence[float] = (0, 0, 0),
    *,
    radius: float = 0,
    escape: float = 0,
    unknown: str = "blocked",
    neighbors: int | None = None,
    primitives: FilePath | None = None,
    footprint: Any = None,
    speed: float | None = None,
    turn_time: float | None = None,
    goal_tolerance: float = 0,
    reverse_penalty: float | None = None,
    free_thresh: float | None = None,
) -> RosMap:
    """Make a robot's map from the fields of a `nav_msgs/OccupancyGrid`.

    It is a grid whose costs are metres, or with `primitives` a lattice whose costs are whole
    milliseconds. `load` gives the same for a map server's YAML file, with the same options.

    A start or goal on an obstacle or inside `radius` is a `ValueError`, unless `escape`,
    `goal_tolerance` or the query's `keep_closest` allows it.

    Args:
        data: A 2D array, which is copied. Row 0 is at the origin. 0 is free, 100 is occupied, and
            -1 or a masked cell is unknown. A cell in between costs one to five times a free one,
            in whole steps. Nav2's inscribed cells, 99, are therefore dear but not blocked.
        resolution: The side of a cell in metres.
        origin: The (x, y, yaw) of the outer corner of the first cell.
        radius: Blocks each cell whose centre is within so many metres of a blocked cell's centre.
            With a footprint it keeps the centre clear, and the inscribed radius is a good choice,
            since the heuristic can use it.
        escape: A start may lie up to so many metres inside `radius`. The path then never goes
            deeper, counted in whole cells, and never comes back once it is out. Moves in there
            cost six times as much, or more with depth. The footprint is still tested.
        unknown: Whether unknown space is "blocked" or "free".
        neighbors: 4 or 8 moves on a grid. The default is 8.
        primitives: SBPL's `.mprim` file or Nav2's JSON. An `.mprim` motion takes the longer of its
            driving and turning times, times its multiplier. One of Nav2's takes its driving time,
            or its turning time if it is on the spot. Each of `Result.actions` is then
            `(primitive, reverse)`: the place in the file, from 0, of the cheapest primitive
            between two states, and whether the robot backs up.
        footprint: (length, width), or a list of (x, y) corners with x forward. It is tested at each
            of a primitive's poses, rounded to cells as SBPL rounds it, so it can overlap an
            obstacle by half a cell; add your own margin. What it covers at the start is not tested.
            Goals at which it collides are left out, and if all are, the result is `NO_PATH` with
            a warning. With `keep_closest`, the search instead goes on, to the state with the least
            estimated time to go, or if walls cut the goal off, to the nearest in a straight line.
        speed: Metres per second on a lattice. The default is 1.
        turn_time: Seconds to turn 45 degrees on the spot. The default is 0.5.
        goal_tolerance: The path ends in the cheapest free cell whose centre is within so many
            metres of the goal, or in the goal's own cell. A given heading must still be met.
            The distance is straight, even through a wall, and is at most 100 cells.
        reverse_penalty: Each of Nav2's primitives may also be driven with the robot facing the
            other way, at this many times its cost, at least 1. It stands for Nav2's
            `allow_reverse_expansion` and `reverse_penalty`. Turns on the spot are unchanged.
        free_thresh: Cells whose occupancy is at most this fraction of 100 count as 0, in patches
            too. For `load`, it replaces the file's own threshold on pixels instead.

    Examples:
        >>> import para
        >>> floor = para.occupancy_map([[0, 0, 0], [0, 0, 0]], 0.5, neighbors=4)
        >>> floor.update([[100]], at=(1, 0))
        >>> para.plan(floor, (0.25, 0.25), (1.25, 0.25)).cost
        2.0
    """
    occupancy = checked_occupancy("the map's data", data)
    if not occupancy.size:
        raise ValueError(f"the map's data has no cells: its shape is {occupancy.shape}")
    resolution, corner = _checked_resolution(resolution), _checked_origin(origin)
    free = 0 if free_thresh is None else number("free_thresh", free_thresh, 0, 1)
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
    tolerance = tolerance_in_cells(goal_tolerance, resolution)
    depth = tolerance_in_cells(escape, resolution, "escape")
    costmap = Costmap(occupancy, radius / resolution, depth, unknown == "free", free)
    if primitives is None:
        grid = CostmapGrid(costmap.values, resolution, 8 if neighbors is None else neighbors)
        return RosMap(FramedSpace(grid, Frame(corner, resolution, None), costmap, tolerance))
    motions = read_primitives(primitives, resolution, reverse_penalty)
    corners, frame = polygon(footprint, resolution), Frame(corner, resolution, motions.headings)
    thresholds = Thresholds(OBSTACLE, ESCAPE, 0, INFLATED if depth else 0)
    lattice = LatticeSpace(
        costmap.values, thresholds, motions, corners, speed, turn_time, name=frame.to_pose
    )
    return RosMap(FramedSpace(lattice, frame, costmap, tolerance))


FILE_OPTIONS = list(inspect.signature(occupancy_map).parameters)[3:]


def load_map(source: Source, free_thresh: float | None = None, **options: Any) -> Domain:
    if free_thresh is not None:
        free_thresh = number("free_thresh", free_thresh, 0, 1)
    world = rosmap.read_map(source, free_thresh, options.get("unknown") == "free")
    return occupancy_map(world.occupancy, world.resolution, world.origin, **options)


def _checked_resolution(resolution: float) -> float:
    """A message holds it in single precision, where 0.05 is 0.05000000074505806."""
    size = float(number("resolution", resolution, 1e-6, 1e6))
    short = float(f"{size:.6g}")
    return short if float(np.float32(short)) == size else size


def _checked_origin(origin: Any) -> Pose:
    try:
        x, y, yaw = map(float, origin)
    except (TypeError, ValueError):
        x = y = yaw = math.nan
    if not (abs(x) <= 1e9 and abs(y) <= 1e9 and math.isfinite(yaw)):
        raise ValueError(f"origin must be (x, y, yaw) in metres and radians, not {brief(origin)}")
    return x, y, yaw
