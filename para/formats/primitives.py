"""Motion primitives, whichever file they came from."""

from __future__ import annotations

import math
from dataclasses import dataclass

Pose = tuple[float, float, float]
MAX_HEADINGS = 256
MAX_REACH = 200  # Cells from the robot's centre, for a primitive and for a footprint.
TAU = 2 * math.pi


def normalized(angle: float) -> float:
    """From 0 to 2 pi. This and `cell` round exactly as SBPL does, since its costs depend on it."""
    if abs(angle) > TAU:
        angle -= math.trunc(angle / TAU) * TAU
    return angle + TAU if angle < 0 else angle


def cell(metres: float, resolution: float) -> int:
    return math.trunc(metres / resolution) - (metres < 0)


@dataclass(frozen=True)
class Headings:
    angles: tuple[float, ...]
    uniform: bool

    @staticmethod
    def evenly(count: int) -> Headings:
        return Headings(tuple(index * (TAU / count) for index in range(count)), uniform=True)

    def __len__(self) -> int:
        return len(self.angles)

    def nearest(self, angle: float) -> int:
        count = len(self)
        if self.uniform:
            return math.trunc(normalized(angle + TAU / count / 2) / TAU * count) % count
        gaps = [abs(normalized(angle) - entry) for entry in (*self.angles, TAU)]
        return min(range(count + 1), key=lambda index: (gaps[index], -index)) % count

    def turn(self, a: int, b: int) -> float:
        turn = abs(normalized(self.angles[b]) - normalized(self.angles[a]))
        return abs(turn - TAU) if turn > math.pi else turn


@dataclass(frozen=True)
class Primitive:
    """A motion from the centre of a cell. `poses` include both ends, in metres and radians."""

    start_heading: int
    dx: int
    dy: int
    end_heading: int
    poses: tuple[Pose, ...]
    length: float
    turn: float  # The radians for which the time to turn on the spot applies.
    multiplier: int = 1


@dataclass(frozen=True)
class PrimitiveSet:
    resolution: float
    headings: Headings
    primitives: tuple[Primitive, ...]
