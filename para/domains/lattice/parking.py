"""The goals at which a robot's footprint fits."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from para.domains.lattice.footprint import Cell, Polygon, covered_cells
from para.domains.lattice.heuristic import Array
from para.domains.lattice.moves import LatticeMoves
from para.formats.primitives import Primitive, PrimitiveSet
from para.space import TimeLeft

_STEP = 2048  # Goals that are tested in one step.


class Parking:
    """Tests goal poses, given the cells that each primitive sweeps."""

    def __init__(
        self,
        moves: LatticeMoves,
        primitives: PrimitiveSet,
        footprint: Polygon,
        swept: Mapping[Primitive, Sequence[Cell]],
    ) -> None:
        self._moves, self._swept = moves, swept
        self._standing = [
            set(covered_cells(footprint, angle, primitives.resolution))
            for angle in primitives.headings.angles
        ]
        self._arriving: dict[int, Array] = {}

    def usable(self, starts: Array, goals: Array, time_left: TimeLeft) -> Array:
        """The rows (x, y, heading) of `goals`, without those that are known to collide.

        A search needs only to know that some goal is free, so a long list is not tested to its end.
        """
        moves = self._moves
        # No motion tests the cells that the robot covers at its start.
        untested = [
            moves.cell((x + dx, y + dy))
            for x, y, heading in starts.tolist()
            for dx, dy in self._standing[heading]
        ]
        for first in range(0, len(goals), _STEP):
            step, rest = goals[first : first + _STEP], goals[first + _STEP :]
            free = step[~self._collides(step, untested)]
            if len(free) or time_left() <= 0:
                return np.concatenate([free, rest])
        return goals[:0]

    def _collides(self, goals: Array, untested: list[int]) -> Array:
        moves, collides = self._moves, np.zeros(len(goals), bool)
        values, centres = np.asarray(moves.values), moves.cell(goals.T)
        for heading in np.unique(goals[:, 2]).tolist():
            chosen = goals[:, 2] == heading
            cells = np.asarray(centres)[chosen, None] + self._offsets(heading)
            hits = values.take(cells, mode="clip") >= moves.thresholds.obstacle
            hits[hits] = ~np.isin(cells[hits], untested)
            collides[chosen] = hits.any(axis=1)
        # SBPL does not test a footprint whose centre is in a cell below this threshold.
        tested: Array = values[centres] >= moves.thresholds.circumscribed
        return collides & tested

    def _offsets(self, heading: int) -> Array:
        """The cells covered at this heading, however the motion that led there was rounded."""
        if heading not in self._arriving:
            covered = set(self._standing[heading])
            for p, swept in self._swept.items():
                if p.end_heading == heading:
                    passed = self._standing[p.start_heading].union(swept)
                    covered = {(x, y) for x, y in covered if (x + p.dx, y + p.dy) in passed}
            offsets = [y * self._moves.stride + x for x, y in covered]
            self._arriving[heading] = np.array(offsets, np.int64)
        return self._arriving[heading]
