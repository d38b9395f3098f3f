"""Robots made of spheres, and their motions among boxes and cylinders."""

from __future__ import annotations

import functools
import gzip
import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from experiments.harness import DATA

FOLDER = DATA / "arms"
RESOLUTION = 1 / 32
Record = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Robot:
    """A tree of links, parents first.

    A link has its `parent`'s index, its frame there (`xyz`, and `rpy` as in URDF), its `motion`,
    its `spheres` as x, y, z and radius, and if it moves an `axis` and the index of its `joint`.
    `self_collision` lists the pairs of links that must not touch.
    """

    name: str
    bounds: list[list[float]]
    links: list[Record]
    self_collision: list[list[int]]

    @property
    def max_calls(self) -> int:
        """The calls of the checker after which any planner gives up."""
        return 100_000 if self.name == "Fetch" else 200_000


@dataclass(frozen=True, eq=False)
class Problem:
    """A motion to plan.

    An obstacle has a `shape`, a centre `xyz`, a quaternion `xyzw` and a `size`: a box's full
    sides, or a cylinder's height along z and its radius.
    """

    robot: Robot
    scene: str
    number: int
    start: list[float]
    goal: list[float]
    obstacles: list[Record]

    def seed(self, run_seed: int) -> int:
        """A positive seed of its own, so that the problems' luck is independent."""
        entropy = [run_seed, self.number, *self.scene.encode()]
        return int(np.random.default_rng(entropy).integers(1, 2**31))


@functools.cache
def load(name: str) -> list[Problem]:
    """Every problem of "Panda" or "Fetch", including those with an end in collision."""
    with gzip.open(FOLDER / f"{name.lower()}.json.gz") as file:
        data = json.load(file)
    robot = Robot(name, data["bounds"], data["links"], data["self_collision"])
    return [Problem(robot, **fields) for fields in data["problems"]]


def stand_ins(name: str) -> list[Problem]:
    """Problems that need no data: an arm on a lift swings past a post, and over a block."""

    def link(parent: int, motion: str, axis: list[int], x: float, roll: float) -> Record:
        spheres = [[along, 0, 0, 0.05] for along in (0.1, 0.2, 0.3) if motion == "revolute"]
        frame = {"parent": parent, "xyz": [x, 0, 0], "rpy": [roll, 0, 0]}
        return {**frame, "motion": motion, "axis": axis, "joint": parent, "spheres": spheres}

    base = {"parent": None, "xyz": [0, 0, 0], "rpy": [0, 0, 0], "motion": "fixed"}
    links = [
        {**base, "spheres": [[0, 0, 0, 0.12]]},
        link(0, "prismatic", [0, 0, 1], 0, 0),
        link(1, "revolute", [0, 0, 1], 0, 0),
        link(2, "revolute", [0, 1, 0], 0.35, 1.2),
    ]
    robot = Robot(name, [[0, 0.4], [-2, 2], [-3, 3]], links, [[0, 3]])
    pose = {"xyz": [0.6, 0, 0.1], "xyzw": [0.1, 0.1, 0.7, 0.7]}
    return [
        Problem(robot, shape, 1, [0.1, -1, 0], [0.1, 1, 0], [{"shape": shape, "size": size} | pose])
        for shape, size in (("cylinder", [1, 0.06]), ("box", [0.3, 0.2, 0.25]))
    ]
