"""Domains from SBPL's environment files."""

from __future__ import annotations

from types import ModuleType
from typing import Any

import numpy as np

from para.core.search import Search
from para.domain import Domain
from para.domains.grid import Array, Grid, distance_with
from para.domains.grid_moves import DIRECTIONS, SBPL_LENGTHS, SbplMoves
from para.domains.lattice.domain import Lattice
from para.domains.lattice.footprint import polygon
from para.domains.lattice.moves import Thresholds
from para.formats import nav2, sbpl
from para.formats.primitives import PrimitiveSet
from para.formats.text import FilePath, Source


class SbplGrid(Grid):
    """A move costs 1000 or 1414, times one plus the highest value of the cells that it involves."""

    _kernel_name: str | None = "graph"

    def __init__(self, environment: sbpl.GridEnvironment) -> None:
        self._values = environment.values.ravel().astype(np.int64)
        super().__init__(self._values.reshape(environment.values.shape) < environment.obstacle)
        straight, diagonal = SBPL_LENGTHS[0], SBPL_LENGTHS[-1]
        self._moves = SbplMoves(self._masks.tobytes(), self.width, environment.values.tobytes())
        self._rates = diagonal / 1.41422, 0  # Just under the least cost of a unit of distance.
        distance = distance_with(straight, diagonal - straight)
        Domain.__init__(self, self._moves, pairwise=distance, min_edge_cost=straight)
        self.start, self.goal = environment.start, environment.goal

    def _prices(self) -> Array:
        return 1 + self._values.reshape(self.height, self.width)

    def _edge_costs(self, sources: Array, directions: Array, targets: Array) -> Array:
        dx, dy = (np.array(DIRECTIONS) * (1, self.width))[directions].T
        involved = np.stack([targets, *(np.where(d, sources + d, targets) for d in (dx, dy))])
        costs: Array = np.array(SBPL_LENGTHS)[directions] * (1 + self._values[involved].max(axis=0))
        return costs

    def _search(self, kernel: ModuleType, start: int, goal: int, w: float, optimum: bool) -> Search:
        search: Search = kernel.SparseSearch(self._sparse(), self._states, start, goal, w)
        return search


def load_environment(
    source: Source, primitives: FilePath | None = None, footprint: Any = None
) -> Domain:
    if primitives is None and footprint is None and not sbpl.is_lattice(source):
        return SbplGrid(sbpl.read_grid(source))
    world = sbpl.read_lattice(source)
    if primitives is None:
        raise source.error(1, "this is a lattice, so it needs `primitives`: a .mprim file")
    motions = read_primitives(primitives, world.resolution)
    if len(motions.headings) != world.headings:
        cause = (
            f"the map has {world.headings} headings, but {primitives} has {len(motions.headings)}"
        )
        raise source.error(1, cause)
    lattice = Lattice(
        world.values,
        Thresholds(world.obstacle, world.inscribed, world.circumscribed),
        motions,
        polygon(footprint, world.resolution),
        world.speed,
        world.turn_time,
    )
    lattice.start, lattice.goal = lattice.state_at(*world.start), lattice.state_at(*world.goal)
    return lattice


def read_primitives(path: FilePath, resolution: float) -> PrimitiveSet:
    """From SBPL's format or Nav2's."""
    source = Source(path)
    reader = nav2 if source.text.lstrip().startswith("{") else sbpl
    primitives: PrimitiveSet = reader.read_primitives(source, resolution)
    return primitives
