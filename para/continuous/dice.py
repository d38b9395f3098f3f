"""Seeded random numbers, drawn in blocks since NumPy is slow to draw one."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from para.continuous.space import Box

_BLOCK = 256


class Dice:
    """Each function gives the next value of a stream.

    Attributes:
        share: From 0 to 1.
        point: Anywhere in the box.
        direction: Equally likely in every direction of the metric, and of any length.
    """

    def __init__(self, box: Box) -> None:
        generator = self.generator = np.random.default_rng(box.seed)
        shape = _BLOCK, box.size
        self.share = _stream(lambda: generator.random(_BLOCK).tolist())
        self.point = _stream(lambda: box.low + box.span * generator.random(shape))
        self.direction = _stream(lambda: generator.standard_normal(shape) / box.weights)

    def choice(self, nodes: list[int]) -> int:
        return nodes[int(self.share() * len(nodes))]


def _stream(block: Callable[[], Any]) -> Callable[[], Any]:
    def values() -> Iterator[Any]:
        while True:
            yield from block()

    return values().__next__
