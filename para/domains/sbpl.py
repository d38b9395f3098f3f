"""Domains from SBPL's environment files."""

from __future__ import annotations

from types import ModuleType
from typing import Any

import numpy as np

from para.core.algorithm import Algorithm
from para.domain import Domain
from para.domains.grid import Array, Grid, GridSpace
from para.domains.grid_distance import GridDistance
from para.domains.grid_moves import DIRECTIONS, SBPL_LENGTHS, SbplMoves
from para.domains.lattice.domain import Lattice, LatticeSpace
from para.domains.lattice.footprint import polygon
from para.domains.lattice.moves import Thresholds
from para.domains.lattice.region import tolerance_in_cells
from para.errors import counted
from para.formats import sbpl
from para.formats.primitives import PrimitiveSet, read_nav2, with_reverse
from para.formats.text import FilePath, Source
from para.query import number
from para.space import MapPicture, TimeLeft


class SbplGrid(Grid):
    def __init__(self, environment: sbpl.GridEnvironment) -> None:
        self._init_from_space(_SbplSpace(environment))
        self.start, self.goal = environment.start, environment.goal


class _SbplSpace(GridSpace):
    """A move costs 1000 or 1414, times one plus the highest value of the cells that it involves."""

    kernel_name: str | None = "graph"

    def __init__(self, environment: sbpl.GridEnvironment) -> None:
        self._values = environment.values.ravel().astype(np.int64)
        super().__init__(
            self._values.reshape(environment.values.shape) < environment.obstacle, None, 8
        )
        straight, diagonal = SBPL_LENGTHS[0], SBPL_LENGTHS[-1]
        self.moves = SbplMoves(self._masks.tobytes(), self.width, environment.values.tobytes())
        self.distance, self.cheapest = GridDistance(straight, diagonal - straight), straight

    def update(self, cells: Any) -> None:
        raise TypeError(
            "an SBPL grid cannot be updated, since it prices a move by all the cells that it "
            "passes; make a grid with Grid.from_costs"
        )

    def picture(self) -> MapPicture:
        return MapPicture(self.passable, 1 + self._values.reshape(self.height, self.width))

    def _edge_costs(self, sources: Array, directions: Array, targets: Array) -> Array:
        dx, dy = (np.array(DIRECTIONS) * (1, self.width))[directions].T
        involved = np.stack([targets, *(np.where(d, sources + d, targets) for d in (dx, dy))])
        costs: Array = np.array(SBPL_LENGTHS)[directions] * (1 + self._values[involved].max(axis=0))
        return costs

    def prepare(self, kernel: ModuleType, optimum: bool, time_left: TimeLeft) -> bool:
        return self.sparse(time_left) is not None

    def search(
        self, kernel: ModuleType, starts: list[int], goals: list[int], w: float, optimum: bool
    ) -> Algorithm:
        search: Algorithm = kernel.SparseSearch(self.sparse(), self.states, starts, goals, w)
        return search


def load_environment(
    source: Source,
    primitives: FilePath | None = None,
    footprint: Any = None,
    goal_tolerance: float = 0,
    reverse_penalty: float | None = None,
) -> Domain:
    """The options are those of `occupancy_map`. A tolerance is from the goal cell's centre."""
    if primitives is None and footprint is None and not sbpl.is_lattice(source):
        if goal_tolerance or reverse_penalty is not None:
            cause = "this is a 2D grid; `goal_tolerance` and `reverse_penalty` are for a lattice"
            raise source.error(1, cause)
        return SbplGrid(sbpl.read_grid(source))
    world = sbpl.read_lattice(source)
    if primitives is None:
        raise source.error(1, "this is a lattice, so it needs `primitives`: a .mprim file")
    motions = read_primitives(primitives, world.resolution, reverse_penalty)
    if len(motions.headings) != world.headings:
        own = counted(world.headings, "heading")
        cause = f"the map has {own}, but {primitives} has {len(motions.headings)}"
        raise source.error(1, cause)
    space = LatticeSpace(
        world.values,
        Thresholds(world.obstacle, world.inscribed, world.circumscribed),
        motions,
        polygon(footprint, world.resolution),
        world.speed,
        world.turn_time,
        tolerance_in_cells(goal_tolerance, world.resolution),
    )
    lattice = Lattice(space)
    lattice.start, lattice.goal = lattice.state_at(*world.start), lattice.state_at(*world.goal)
    return lattice


def read_primitives(
    path: FilePath, resolution: float, reverse_penalty: float | None = None
) -> PrimitiveSet:
    """Read motion primitives in SBPL's format or in Nav2's."""
    source = Source(path)
    is_nav2 = source.text.lstrip().startswith("{")
    motions = (read_nav2 if is_nav2 else sbpl.read_primitives)(source, resolution)
    if reverse_penalty is None:
        return motions
    if not is_nav2:
        raise ValueError(
            "reverse_penalty is for Nav2's primitives; an .mprim file lists its own backward "
            "motions, with their multipliers"
        )
    return with_reverse(motions, number("reverse_penalty", reverse_penalty, 1, 1e6))
