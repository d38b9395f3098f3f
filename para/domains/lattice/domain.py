"""The lattice as a domain."""

from __future__ import annotations

import array
import math
import operator
from collections.abc import Callable, Sequence
from itertools import pairwise, starmap
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from para import kernels
from para.core.algorithm import Algorithm
from para.core.ends import AnyOf, BlockedError, each
from para.domain import Domain
from para.domains.compiled import Compilable
from para.domains.grid_changes import UPDATE_LOCK, History, Updatable
from para.domains.inflation import inflate
from para.domains.lattice.footprint import Cell, Polygon, swept_cells
from para.domains.lattice.goal_heuristic import GoalHeuristic
from para.domains.lattice.heuristic import Array, FieldCache, Relaxation
from para.domains.lattice.moves import (
    INFINITE_COST,
    OFF_MAP,
    Action,
    LatticeMoves,
    Motion,
    State,
    Thresholds,
)
from para.domains.lattice.parking import Parking
from para.domains.lattice.region import Region, as_rows, free_cells_near
from para.errors import brief, warn
from para.formats.primitives import Pose, Primitive, PrimitiveSet, cell
from para.kernels.flood import CELL_BITS
from para.query import Query
from para.space import (
    ActionNamer,
    Actions,
    Evaluate,
    Heuristic,
    LaboriousHeuristic,
    MapPicture,
    TimeLeft,
)


class Lattice(Domain[State]):
    """An SBPL environment with motion primitives, as `load` returns it.

    A state is the x and y of a cell, and the index of a heading.
    """

    def __init__(self, space: LatticeSpace) -> None:
        super().__init__(
            space.moves,
            LatticeHeuristic(space),
            pairwise=space.pairwise,
            min_edge_cost=space.cheapest,
        )
        self._state_space: LatticeSpace = space
        self.passable, self.width, self.height = space.passable, space.width, space.height
        self.resolution, self.footprint = space.resolution, space.footprint

    def state_at(self, x: float, y: float, angle: float | None = None) -> Any:
        """Return the state of a pose.

        Args:
            x: The position along the rows, in metres.
            y: The position across the rows, in metres.
            angle: The heading in radians. Without it, the result is a goal with any heading.
        """
        place = cell(x, self.resolution), cell(y, self.resolution)
        return place if angle is None else (*place, self._state_space.headings.nearest(angle))

    def pose_of(self, state: State) -> Pose:
        """Return the (x, y, angle) of a state, in metres and radians.

        Args:
            state: A cell and the index of a heading.
        """
        return self._state_space.pose_of(state)

    def poses(self, path: Sequence[State]) -> list[Pose]:
        """Return every pose along a path's primitives, in metres and radians.

        Args:
            path: A result's `path` or `closest`.
        """
        return self._state_space.poses(path)


class LatticeSpace(Compilable, Updatable):
    """A lattice's arrays and heuristic. Costs are whole milliseconds of travel.

    A motion's cost is multiplied by one plus the highest value among the cells under the robot's
    centre.

    Args:
        values: Each cell's value from 0 to 255, indexed [y, x].
        speed: Metres per second.
        turn_time: Seconds to turn 45 degrees on the spot.
        tolerance: How many cells from its goal a path may end.
        name: From a state to the form in which the user knows it.
    """

    kernel_name: str | None = "lattice"
    lists_edges = False

    def __init__(
        self,
        values: NDArray[np.uint8],
        thresholds: Thresholds,
        primitives: PrimitiveSet,
        footprint: Polygon,
        speed: float,
        turn_time: float,
        tolerance: float = 0,
        name: Callable[[State], Sequence[float]] = tuple,
    ) -> None:
        self._tolerance, self._name = tolerance, name
        self.height, self.width = values.shape
        self.passable: NDArray[np.bool_] = values.astype(np.int16) < min(
            thresholds.obstacle, OFF_MAP
        )
        self.resolution, self.footprint = primitives.resolution, footprint
        self.headings = headings = primitives.headings
        self._primitives = [
            [p for p in primitives.primitives if p.start_heading == heading]
            for heading in range(len(headings))
        ]
        touched = {p: self._touched_cells(p) for leaving in self._primitives for p in leaving}
        self.moves = moves = self._build_moves(values, thresholds, touched, speed, turn_time)
        # No motion depends on a cell that is farther than this from its source.
        self._reach = max(
            math.hypot(*xy) for runs in touched.values() for run in runs for xy in run
        )
        swept = {p: runs[1] for p, runs in touched.items()}
        self._parking = Parking(moves, primitives, footprint, swept) if footprint else None
        self._relaxation, self._history = Relaxation(moves), History()
        self._fields = FieldCache(self._relaxation, self._history)
        self._kernel: Any = None
        self.pairwise = self._relaxation.pairwise
        self.cheapest = min(motion.base for leaving in moves.motions for motion in leaving)
        if len(moves.values) >= 2**CELL_BITS or len(moves.values) * len(headings) >= 2**31:
            raise ValueError("the lattice is over the limit of 2^31 states; use a smaller map")

    def set_values(self, x: Array, y: Array, values: Array) -> None:
        """Make a new revision. The caller holds the lock, and may repeat the call after Ctrl-C."""
        margin = math.ceil(self._reach)
        left, bottom = max(0, x.min() - margin), max(0, y.min() - margin)
        right, top = min(self.width, x.max() + margin + 1), min(self.height, y.max() + margin + 1)
        changed = np.zeros((top - bottom, right - left), bool)
        changed[y - bottom, x - left] = True
        rows, columns = np.nonzero(inflate(changed, self._reach))
        self._history.add(self.moves.cell((columns + left, rows + bottom)))
        self.moves.revision = self._history.revision
        cells = self.moves.cell((x, y))
        np.asarray(self.moves.values)[cells] = values  # The kernel shares them.
        if self._kernel is not None:
            self._kernel.follow(int(cells.min()), int(cells.max()))
        self.passable[y, x] = values < self.moves.thresholds.obstacle

    def _cell_number(self, state: Any) -> int:
        return int(self.moves.cell(state))

    def pose_of(self, state: State) -> Pose:
        x, y, heading = state
        return (
            (x + 0.5) * self.resolution,
            (y + 0.5) * self.resolution,
            self.headings.angles[heading],
        )

    def poses(self, path: Sequence[State]) -> list[Pose]:
        poses = [self.pose_of(path[0])] if path else []
        for state, following in pairwise(path):
            x, y, _ = self.pose_of(state)
            between = self._primitive(state, following).poses[1:-1]
            poses += [
                *((x + px, y + py, angle) for px, py, angle in between),
                self.pose_of(following),
            ]
        return poses

    def actions(self) -> ActionNamer:
        return lambda path: [
            Action(p.index, p.reverse) for p in starmap(self._primitive, pairwise(path))
        ]

    def _primitive(self, state: State, following: State) -> Primitive:
        """The cheapest primitive that joins two states. Of equally cheap ones, it is the first.

        If an update has blocked them all, it is the one that would be cheapest on an empty map.
        """
        x, y, heading = state
        ranked = [
            (edge[1] if (edge := self.moves.evaluate(state, a)) else INFINITE_COST + m.base, a)
            for a, m in enumerate(self.moves.motions[heading])
            if (x + m.dx, y + m.dy, m.heading) == following
        ]
        if not ranked:
            here, there = self._name(state), self._name(following)
            raise ValueError(f"no primitive leads from {here} to {there}")
        return self._primitives[heading][min(ranked)[1]]

    def _build_moves(
        self,
        values: NDArray[np.uint8],
        thresholds: Thresholds,
        touched: dict[Primitive, tuple[list[Cell], list[Cell]]],
        speed: float,
        turn_time: float,
    ) -> LatticeMoves:
        padding = max(abs(n) for runs in touched.values() for run in runs for xy in run for n in xy)
        stride = self.width + 2 * padding

        def motion(p: Primitive) -> Motion:
            centres, swept = (tuple(y * stride + x for x, y in run) for run in touched[p])
            turning = p.turn / (math.pi / 4 / turn_time) if turn_time else 0
            base = math.ceil(1000 * max(p.length / speed, turning))
            # Round first, or the float error in 250 * 1.1 would make it 276.
            base = math.ceil(round(base * p.multiplier, 6))
            return Motion(p.dx, p.dy, p.end_heading, min(base, INFINITE_COST), centres, swept)

        padded = np.pad(values.astype(np.uint16), padding, constant_values=OFF_MAP)
        return LatticeMoves(
            array.array("H", padded.tobytes()),
            stride,
            padding,
            Thresholds(*(min(threshold, OFF_MAP) for threshold in thresholds)),
            [list(map(motion, leaving)) for leaving in self._primitives],
        )

    def _touched_cells(self, p: Primitive) -> tuple[list[Cell], list[Cell]]:
        """The target and the cells under the centre, and the cells that the footprint sweeps."""
        c = self.resolution
        centres = dict.fromkeys((cell(x + c / 2, c), cell(y + c / 2, c)) for x, y, _ in p.poses)
        return [(p.dx, p.dy), *centres], swept_cells(self.footprint, p.poses, c)

    def goal_heuristic(self, goals: Array, closest: bool = False) -> GoalHeuristic:
        return GoalHeuristic(self._relaxation, self._fields, goals, closest)

    def aim(
        self, start: Any, goal: Any, closest: bool, time_left: TimeLeft
    ) -> tuple[Array, GoalHeuristic]:
        """The goals at which the footprint fits, and the heuristic toward them."""
        goals = usable = self._rows(goal)
        if self._parking is not None:
            usable = self._parking.usable(self._rows(start), goals, time_left)
        if len(usable):
            return usable, self.goal_heuristic(usable, closest)
        heuristic = self.goal_heuristic(goals, closest)
        if not closest:
            place = ", ".join(f"{part:g}" for part in self._name(goals[len(goals) // 2].tolist()))
            which = "the goal" if len(goals) == 1 else f"all {len(goals):,} goal poses, such as"
            warn(
                f"there is no path, since the robot's footprint collides at {which} ({place}); "
                "move the goal, or allow more with `goal_tolerance`"
            )
            heuristic.give_up()
        return goals, heuristic

    def _rows(self, end: Any) -> Array:
        # A subclass may let any end through, and kernels check no index.
        if not isinstance(states := each(end), Region):
            for state in states:
                self._inside("state", state)
        return as_rows(end)

    def _unpadded(self) -> Array:
        values = np.asarray(self.moves.values)[self.moves.corner :]
        return values[: self.height * self.moves.stride].reshape(self.height, -1)[:, : self.width]

    def picture(self) -> MapPicture:
        prices, frame = self._unpadded() + 1, ((0, 0, 0), self.resolution)
        return MapPicture(self.passable, prices, frame, self.poses, footprint=self.footprint)

    def guesses(self) -> Actions:
        return self.moves.guesses

    def edges(self) -> tuple[Actions, Evaluate]:
        return self.moves.actions, self.moves.evaluate

    def state(self, role: str, value: Any) -> Any:
        x, y, *heading = state = self._inside(role, value)
        cells = np.array([(x, y)])
        tolerance = self._tolerance if role == "goal" else 0
        near = free_cells_near(self._unpadded(), self.moves.thresholds.obstacle, x, y, tolerance)
        found = Region(near if len(near) else cells, heading or range(len(self.headings))).as_end()
        if not len(near):
            raise BlockedError(f"the {role} {state} is on an obstacle", found)
        return found

    def _inside(self, role: str, value: Any) -> Any:
        """A state of the lattice, free or not. A goal may have no heading."""
        try:
            state = tuple(map(operator.index, value))
        except TypeError:
            state = ()
        if len(state) not in (3, 2 if role == "goal" else 3):
            form = "(x, y, heading) or (x, y)" if role == "goal" else "(x, y, heading)"
            raise ValueError(
                f"the {role} must be {form} in whole numbers, not {brief(value)}; "
                "`state_at` converts from metres"
            )
        sizes = self.width, self.height, len(self.headings)
        if not all(0 <= part < size for part, size in zip(state, sizes, strict=False)):
            size = " x ".join(map(str, sizes))
            raise ValueError(f"the {role} {state} is outside the {size} lattice")
        return state

    def number(self, state: Any) -> int:
        # A motion from a state in the padding would index outside the arrays.
        state = self._inside("state", state)
        return self._cell_number(state) * len(self.headings) + int(state[2])

    def states(self, numbers: NDArray[Any]) -> list[Any]:
        cells, headings = np.divmod(numbers, len(self.headings))
        y, x = np.divmod(cells - self.moves.corner, self.moves.stride)
        return list(zip(x.tolist(), y.tolist(), headings.tolist(), strict=True))

    def prepare(self, kernel: ModuleType, optimum: bool, time_left: TimeLeft) -> bool:
        moves = self.moves
        with UPDATE_LOCK:
            if self._kernel is None:
                limits = (*moves.thresholds, INFINITE_COST)
                self._kernel = kernel.LatticeKernel(
                    np.asarray(moves.values), limits, moves.motions, moves.stride
                )
        return True

    def compiled_search(
        self, start: Any, goal: Any, query: Query, nearfar: bool, time_left: TimeLeft
    ) -> Algorithm | None:
        if (kernel := self._ready_kernel(nearfar, False, time_left)) is None:
            return None
        goals, heuristic = self.aim(start, goal, query.keep_closest, time_left)
        numbers = self.moves.cell(goals.T) * len(self.headings) + goals[:, 2]
        search: Algorithm = kernel.LatticeSearch(
            self._kernel, self.states, self._numbers(start), numbers, query.first_weight, heuristic
        )
        return search


class LatticeHeuristic(LaboriousHeuristic):
    def __init__(self, space: LatticeSpace) -> None:
        self._space = space
        self._last: tuple[Any, GoalHeuristic] | None = None

    def __call__(self, state: Any, goal: Any) -> float:
        goal = goal if type(goal) is AnyOf else tuple(goal)
        key = goal, self._space.moves.revision
        if (last := self._last) is None or last[0] != key:
            last = self._last = key, self._space.goal_heuristic(as_rows(goal))
        return last[1].exact(state)

    def for_query(self, start: Any, goal: Any, time_left: TimeLeft) -> Heuristic:
        return self._space.aim(start, goal, False, time_left)[1].estimator(each(start), time_left)

    def for_closest(self, start: Any, goal: Any, time_left: TimeLeft) -> Heuristic:
        return self._space.aim(start, goal, True, time_left)[1].estimator(each(start), time_left)

    def warm_up(self) -> None:
        kernels.load("lattice")
