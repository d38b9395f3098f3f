"""The lattice as a domain."""

from __future__ import annotations

import array
import math
import operator
from collections.abc import Sequence
from itertools import pairwise, starmap
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from para import kernels
from para.core.algorithm import Algorithm
from para.core.ends import AnyOf, BlockedError, each, one_or_any
from para.domain import Domain
from para.domains.compiled import Compilable
from para.domains.lattice.footprint import Cell, Polygon, swept_cells
from para.domains.lattice.goal_heuristic import GoalHeuristic
from para.domains.lattice.heuristic import FieldCache, Relaxation
from para.domains.lattice.moves import (
    INFINITE_COST,
    OFF_MAP,
    Action,
    LatticeMoves,
    Motion,
    State,
    Thresholds,
)
from para.domains.lattice.region import free_cells_near
from para.errors import brief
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
    """A robot's motion primitives on a map. States are (cell x, cell y, heading index)."""

    def __init__(self, space: LatticeSpace) -> None:
        super().__init__(
            space.moves, _Heuristic(space), pairwise=space.pairwise, min_edge_cost=space.cheapest
        )
        self._state_space: LatticeSpace = space
        self.passable, self.width, self.height = space.passable, space.width, space.height
        self.resolution, self.footprint = space.resolution, space.footprint

    def state_at(self, x: float, y: float, angle: float | None = None) -> Any:
        """The state of a pose in metres and radians. With no angle, a goal with any heading."""
        place = cell(x, self.resolution), cell(y, self.resolution)
        return place if angle is None else (*place, self._state_space.headings.nearest(angle))

    def pose_of(self, state: State) -> Pose:
        return self._state_space.pose_of(state)

    def poses(self, path: Sequence[State]) -> list[Pose]:
        """Every pose along a path's primitives, in metres and radians."""
        return self._state_space.poses(path)


class LatticeSpace(Compilable):
    """A lattice's arrays and heuristic. Costs are whole milliseconds of travel.

    A motion's cost is multiplied by one plus the highest value among the cells under the robot's
    centre.

    Args:
        values: Each cell's value from 0 to 255, indexed [y, x].
        speed: Metres per second.
        turn_time: Seconds to turn 45 degrees on the spot.
        tolerance: How many cells from its goal a path may end.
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
    ) -> None:
        self._tolerance = tolerance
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
        self.moves = moves = self._build_moves(values, thresholds, speed, turn_time)
        self._relaxation = Relaxation(moves)
        self._fields = FieldCache(self._relaxation)
        self._kernel: Any = None
        self.pairwise = self._relaxation.pairwise
        self.cheapest = min(motion.base for leaving in moves.motions for motion in leaving)
        if len(moves.values) >= 2**CELL_BITS or len(moves.values) * len(headings) >= 2**31:
            raise ValueError("the lattice is over the limit of 2^31 states; use a smaller map")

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
        """The cheapest primitive that joins two states. Of equally cheap ones, it is the first."""
        edges = [(self.moves.evaluate(state, a), a) for a in self.moves.actions(state)]
        _, action = min((edge[1], a) for edge, a in edges if edge and edge[0] == following)
        return self._primitives[state[2]][action]

    def _build_moves(
        self, values: NDArray[np.uint8], thresholds: Thresholds, speed: float, turn_time: float
    ) -> LatticeMoves:
        touched = {p: self._touched_cells(p) for leaving in self._primitives for p in leaving}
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

    def goal_heuristic(self, goal: Any, closest: bool = False) -> GoalHeuristic:
        return GoalHeuristic(self._relaxation, self._fields, each(goal), closest)

    def picture(self) -> MapPicture:
        values = np.asarray(self.moves.values)[self.moves.corner :]
        rows = values[: self.height * self.moves.stride].reshape(self.height, -1)
        prices, frame = rows[:, : self.width] + 1, ((0, 0, 0), self.resolution)
        return MapPicture(self.passable, prices, frame, self.poses, footprint=self.footprint)

    def guesses(self) -> Actions:
        return self.moves.guesses

    def edges(self) -> tuple[Actions, Evaluate]:
        return self.moves.actions, self.moves.evaluate

    def state(self, role: str, value: Any) -> Any:
        x, y, *heading = state = self._inside(role, value)
        if role == "goal":
            cells = free_cells_near(self.passable, x, y, self._tolerance)
            headings = heading or range(len(self.headings))
            found = one_or_any((*xy, h) for xy in cells or [(x, y)] for h in headings)
        else:
            cells, found = [(x, y)] if self.passable[y, x] else [], state
        if not cells:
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
        return self.moves.cell(state) * len(self.headings) + int(state[2])

    def states(self, numbers: NDArray[Any]) -> list[Any]:
        cells, headings = np.divmod(numbers, len(self.headings))
        y, x = np.divmod(cells - self.moves.corner, self.moves.stride)
        return list(zip(x.tolist(), y.tolist(), headings.tolist(), strict=True))

    def prepare(self, kernel: ModuleType, optimum: bool, time_left: TimeLeft) -> bool:
        moves = self.moves
        if self._kernel is None:
            limits = (*moves.thresholds, INFINITE_COST)
            self._kernel = kernel.LatticeKernel(
                np.asarray(moves.values), limits, moves.motions, moves.stride, self.states
            )
        return True

    def compiled_search(
        self, start: Any, goal: Any, query: Query, nearfar: bool, time_left: TimeLeft
    ) -> Algorithm | None:
        if (kernel := self._ready_kernel(nearfar, False, time_left)) is None:
            return None
        ends = self._numbers(start), self._numbers(goal)
        return self.search(kernel, *ends, query.first_weight, False, query.keep_closest)

    def search(
        self,
        kernel: ModuleType,
        starts: list[int],
        goals: list[int],
        w: float,
        optimum: bool,
        closest: bool = False,
    ) -> Algorithm:
        goal_states = self.states(np.array(goals))
        heuristic = GoalHeuristic(self._relaxation, self._fields, goal_states, closest)
        search: Algorithm = kernel.LatticeSearch(self._kernel, starts, goals, w, heuristic)
        return search


class _Heuristic(LaboriousHeuristic):
    def __init__(self, space: LatticeSpace) -> None:
        self._space = space
        self._last: tuple[Any, GoalHeuristic] | None = None

    def __call__(self, state: Any, goal: Any) -> float:
        goal = goal if type(goal) is AnyOf else tuple(goal)
        if (last := self._last) is None or last[0] != goal:
            last = self._last = goal, self._space.goal_heuristic(goal)
        return last[1].exact(state)

    def for_query(self, start: Any, goal: Any, time_left: TimeLeft) -> Heuristic:
        return self._space.goal_heuristic(goal).estimator(each(start), time_left)

    def for_closest(self, start: Any, goal: Any, time_left: TimeLeft) -> Heuristic:
        return self._space.goal_heuristic(goal, closest=True).estimator(each(start), time_left)

    def warm_up(self) -> None:
        kernels.load("lattice")
