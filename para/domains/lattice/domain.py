"""The lattice as a domain."""

from __future__ import annotations

import array
import math
import operator
from collections.abc import Sequence
from itertools import pairwise
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from para import kernels
from para.core.ends import AnyOf
from para.core.search import Search
from para.domain import Domain
from para.domains.compiled import Compilable
from para.domains.lattice.footprint import Cell, Polygon, swept_cells
from para.domains.lattice.heuristic import CappedField, Fields, Relaxation
from para.domains.lattice.moves import OFF_MAP, TOO_DEAR, LatticeMoves, Motion, State, Thresholds
from para.errors import brief
from para.formats.primitives import Pose, Primitive, PrimitiveSet, cell
from para.kernels.flood import CELL_BITS
from para.space import Actions, Evaluate, Heuristic, LaboriousHeuristic, MapPicture, Patience


class Lattice(Domain[State]):
    """A robot's motion primitives on a map. States are (cell x, cell y, heading index)."""

    def __init__(self, space: LatticeSpace) -> None:
        super().__init__(
            space.moves, _Heuristic(space), pairwise=space.pairwise, min_edge_cost=space.cheapest
        )
        self._state_space: LatticeSpace = space
        self.passable, self.width, self.height = space.passable, space.width, space.height
        self.resolution, self.footprint = space.resolution, space.footprint

    def state_at(self, x: float, y: float, angle: float) -> State:
        """The state of a pose in metres and radians."""
        heading = self._state_space.headings.nearest(angle)
        return cell(x, self.resolution), cell(y, self.resolution), heading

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
    ) -> None:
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
        self._fields = Fields(self._relaxation)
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
            edges = [(self.moves.evaluate(state, a), a) for a in self.moves.actions(state)]
            _, action = min((edge[1], a) for edge, a in edges if edge and edge[0] == following)
            x, y, _ = self.pose_of(state)
            between = self._primitives[state[2]][action].poses[1:-1]
            poses += [
                *((x + px, y + py, angle) for px, py, angle in between),
                self.pose_of(following),
            ]
        return poses

    def _build_moves(
        self, values: NDArray[np.uint8], thresholds: Thresholds, speed: float, turn_time: float
    ) -> LatticeMoves:
        touched = {p: self._touched_cells(p) for leaving in self._primitives for p in leaving}
        padding = max(abs(n) for runs in touched.values() for run in runs for xy in run for n in xy)
        stride = self.width + 2 * padding

        def motion(p: Primitive) -> Motion:
            centres, swept = (tuple(y * stride + x for x, y in run) for run in touched[p])
            turning = p.turn / (math.pi / 4 / turn_time) if turn_time else 0
            base = math.ceil(1000 * max(p.length / speed, turning)) * p.multiplier
            return Motion(p.dx, p.dy, p.end_heading, min(base, TOO_DEAR), centres, swept)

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

    def estimate(self, state: State, goal: State) -> float:
        planar = self._fields.to(self._cell(goal)).at(self._cell(state))
        return planar + self._relaxation.turning[state[2]][goal[2]]

    def estimator(self, start: State, goal: State, patience: Patience) -> Heuristic:
        """`estimate` for one query. Far from the goal it falls back on the straight line."""
        planar = CappedField(self._fields.to(self._cell(goal)), self._cell(start), patience)
        turning, straight = self._relaxation.turning, self._relaxation.straight

        def estimate(state: State, goal: State) -> float:
            moving = max(planar.at(self._cell(state)), straight(state, goal))
            return moving + turning[state[2]][goal[2]]

        return estimate

    def picture(self) -> MapPicture:
        values = np.asarray(self.moves.values)[self.moves.corner :]
        rows = values[: self.height * self.moves.stride].reshape(self.height, -1)
        prices, frame = rows[:, : self.width] + 1, ((0, 0, 0), self.resolution)
        return MapPicture(self.passable, prices, frame, self.poses, footprint=self.footprint)

    def guesses(self) -> Actions:
        return self.moves.guesses

    def edges(self) -> tuple[Actions, Evaluate]:
        return self.moves.actions, self.moves.evaluate

    def state(self, role: str, value: Any) -> State:
        try:
            x, y, heading = map(operator.index, value)
        except (TypeError, ValueError):
            raise ValueError(
                f"the {role} must be (x, y, heading) in whole numbers, not {brief(value)}; "
                "`state_at` converts from metres"
            ) from None
        state = x, y, heading
        if not (0 <= x < self.width and 0 <= y < self.height and 0 <= heading < len(self.headings)):
            size = f"{self.width} x {self.height} x {len(self.headings)}"
            raise ValueError(f"the {role} {state} is outside the {size} lattice")
        if not self.passable[y, x]:
            raise ValueError(f"the {role} {state} is on an obstacle")
        return state

    def _cell(self, state: State) -> int:
        return self.moves.corner + state[1] * self.moves.stride + state[0]

    def number(self, state: Any) -> int:
        state = self.state("state", state)  # From the padding, a motion would leave the arrays.
        return self._cell(state) * len(self.headings) + int(state[2])

    def states(self, numbers: NDArray[Any]) -> list[Any]:
        cells, headings = np.divmod(numbers, len(self.headings))
        y, x = np.divmod(cells - self.moves.corner, self.moves.stride)
        return list(zip(x.tolist(), y.tolist(), headings.tolist(), strict=True))

    def prepare(self, kernel: ModuleType, optimum: bool, patience: Patience) -> bool:
        moves = self.moves
        if self._kernel is None:
            limits = (*moves.thresholds, TOO_DEAR)
            self._kernel = kernel.LatticeKernel(
                np.asarray(moves.values), limits, moves.motions, self.states
            )
        return True

    def compiled_search(self, start: Any, goal: Any, *how: Any) -> Search | None:
        several = AnyOf in (type(start), type(goal))
        return None if several else super().compiled_search(start, goal, *how)

    def search(
        self, kernel: ModuleType, starts: list[int], goals: list[int], w: float, optimum: bool
    ) -> Search:
        (start,), (goal,) = starts, goals
        goal_cell, goal_heading = divmod(goal, len(self.headings))
        turning = np.array([row[goal_heading] for row in self._relaxation.turning], float)
        field = self._fields.to(goal_cell)
        search: Search = kernel.LatticeSearch(self._kernel, start, goal, w, field, turning)
        return search


class _Heuristic(LaboriousHeuristic):
    def __init__(self, space: LatticeSpace) -> None:
        self._space = space

    def __call__(self, state: Any, goal: Any) -> float:
        return self._space.estimate(state, goal)

    def for_query(self, start: Any, goal: Any, patience: Patience) -> Heuristic:
        return self._space.estimator(start, goal, patience)

    def warm_up(self) -> None:
        kernels.load("lattice")
