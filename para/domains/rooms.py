"""A generated map, for demonstrations and experiments that need no files."""

from __future__ import annotations

import random

import numpy as np

from para.domains.grid import Grid

_ROOM, _DOOR = 12, 3


def rooms(across: int, down: int, seed: int) -> Grid:
    """Square rooms, joined by the doors of a random maze and some more. Every cell is reachable."""
    rng = random.Random(seed)
    walls = np.zeros((down * _ROOM + 1, across * _ROOM + 1), bool)
    walls[::_ROOM] = walls[:, ::_ROOM] = True
    region = np.arange(across * down).reshape(down, across)
    sides = [(x, y, 1, 0) for x in range(across - 1) for y in range(down)]
    sides += [(x, y, 0, 1) for x in range(across) for y in range(down - 1)]
    rng.shuffle(sides)
    for x, y, dx, dy in sides:
        here, there = region[y, x], region[y + dy, x + dx]
        if here != there or rng.random() < 0.55:
            region[region == there] = here
            offset = rng.randint(1, _ROOM - _DOOR)
            if dx:
                walls[y * _ROOM + offset :, (x + 1) * _ROOM][:_DOOR] = False
            else:
                walls[(y + 1) * _ROOM, x * _ROOM + offset :][:_DOOR] = False
    return Grid.from_obstacles(walls)
