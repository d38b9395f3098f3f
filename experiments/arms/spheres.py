"""A collision checker in Numba, which shares nothing with MuJoCo's and so can verify it."""

from __future__ import annotations

import functools
import math
from typing import Any

import numba
import numpy as np
from scipy.spatial.transform import Rotation

from experiments.arms import problems
from experiments.arms.problems import Problem, Robot
from experiments.harness import Setup

_FIXED, _REVOLUTE, _PRISMATIC = range(3)
_MOTIONS = {"fixed": _FIXED, "revolute": _REVOLUTE, "prismatic": _PRISMATIC}


class SphereChecker:
    """A pose is valid if no sphere overlaps an obstacle, or a sphere of a paired link."""

    def __init__(self, problem: Problem) -> None:
        count = len(problem.obstacles)
        frames, extents = np.zeros((count, 3, 4)), np.zeros((count, 3))
        is_cylinder = np.array([each["shape"] == "cylinder" for each in problem.obstacles], bool)
        for i, obstacle in enumerate(problem.obstacles):
            frames[i] = _frame(Rotation.from_quat(obstacle["xyzw"]), obstacle["xyz"])
            size = obstacle["size"]
            extents[i] = (size[1], 0, size[0] / 2) if is_cylinder[i] else np.divide(size, 2)
        self._arrays = (*_arrays_of(problem.robot), frames, extents, is_cylinder)

    def __call__(self, q: Any) -> bool:
        return _is_valid(np.array(q, float), *self._arrays)


def with_valid_ends(name: str, setup: Setup) -> list[Problem]:
    """The problems of a robot that can be posed to a planner."""
    return [
        problem
        for problem in setup.pick(problems.load, problems.stand_ins)(name)
        if all(map(SphereChecker(problem), (problem.start, problem.goal)))
    ]


def _frame(rotation: Rotation, position: list[float]) -> np.ndarray:
    return np.column_stack([rotation.as_matrix(), position])


@functools.lru_cache(maxsize=4)
def _arrays_of(robot: Robot) -> tuple[np.ndarray, ...]:
    links = robot.links
    tree = [
        (-1 if k["parent"] is None else k["parent"], _MOTIONS[k["motion"]], k.get("joint", -1))
        for k in links
    ]
    return (
        np.array(tree),
        np.array([_frame(Rotation.from_euler("xyz", k["rpy"]), k["xyz"]) for k in links]),
        np.array([k.get("axis", (0, 0, 0)) for k in links], float),
        np.array([sphere for k in links for sphere in k["spheres"]], float),
        np.cumsum([0, *(len(k["spheres"]) for k in links)]),
        np.array(robot.self_collision),
    )


@numba.njit(cache=True)
def _is_valid(q, tree, origins, axes, spheres, first, pairs, obstacles, extents, is_cylinder):
    """Link i owns the spheres from `first[i]` up to `first[i + 1]`. Frames are 3 × 4."""
    frames, centres = _link_frames(q, tree, origins, axes), np.empty((3, len(spheres)))
    radii = spheres[:, 3].copy()
    for link in range(len(tree)):
        for s in range(first[link], first[link + 1]):
            for row in range(3):
                centres[row, s] = frames[link, row, 3]
                for k in range(3):
                    centres[row, s] += frames[link, row, k] * spheres[s, k]

    for o in range(len(obstacles)):
        if _touches(centres, radii, obstacles[o], extents[o], is_cylinder[o]):
            return False
    for pair in range(len(pairs)):
        one, other = pairs[pair, 0], pairs[pair, 1]
        for a in range(first[one], first[one + 1]):
            for b in range(first[other], first[other + 1]):
                squared = 0.0
                for k in range(3):
                    squared += (centres[k, a] - centres[k, b]) ** 2
                if squared < (radii[a] + radii[b]) ** 2:
                    return False
    return True


@numba.njit(cache=True)
def _touches(centres, radii, frame, extent, is_cylinder):
    """Whether any sphere overlaps one obstacle. No early exit, so that the loop vectorises."""
    touches = False
    for s in range(len(radii)):
        dx, dy = centres[0, s] - frame[0, 3], centres[1, s] - frame[1, 3]
        dz = centres[2, s] - frame[2, 3]
        x = frame[0, 0] * dx + frame[1, 0] * dy + frame[2, 0] * dz
        y = frame[0, 1] * dx + frame[1, 1] * dy + frame[2, 1] * dz
        z = frame[0, 2] * dx + frame[1, 2] * dy + frame[2, 2] * dz
        squared = max(abs(z) - extent[2], 0.0) ** 2
        if is_cylinder:
            squared += max(math.sqrt(x * x + y * y) - extent[0], 0.0) ** 2
        else:
            squared += max(abs(x) - extent[0], 0.0) ** 2 + max(abs(y) - extent[1], 0.0) ** 2
        touches |= squared < radii[s] ** 2
    return touches


@numba.njit(cache=True)
def _link_frames(q, tree, origins, axes):
    frames, local = np.empty_like(origins), np.empty((3, 4))
    for link in range(len(tree)):
        parent, motion, joint = tree[link, 0], tree[link, 1], tree[link, 2]
        angle = q[joint] if motion == _REVOLUTE else 0.0
        slide = q[joint] if motion == _PRISMATIC else 0.0
        sin, cos = math.sin(angle), math.cos(angle)
        x, y, z = axes[link, 0], axes[link, 1], axes[link, 2]
        for row in range(3):
            # Rodrigues' formula, applied to one row of the link's resting frame.
            a, b, c = origins[link, row, 0], origins[link, row, 1], origins[link, row, 2]
            along = a * x + b * y + c * z
            local[row, 0] = a * cos + (b * z - c * y) * sin + x * along * (1 - cos)
            local[row, 1] = b * cos + (c * x - a * z) * sin + y * along * (1 - cos)
            local[row, 2] = c * cos + (a * y - b * x) * sin + z * along * (1 - cos)
            local[row, 3] = origins[link, row, 3] + along * slide
        for row in range(3):
            for column in range(4):
                if parent < 0:
                    total = local[row, column]
                else:
                    total = frames[parent, row, 3] if column == 3 else 0.0
                    for k in range(3):
                        total += frames[parent, row, k] * local[k, column]
                frames[link, row, column] = total
    return frames
