"""The collision checker that a user of MuJoCo would write: kinematics and collision only."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import mujoco

from experiments.arms.problems import Problem

_JOINTS = {"revolute": "hinge", "prismatic": "slide"}


class MujocoChecker:
    """MuJoCo never tests the fixed base against the scene, which no motion could change."""

    def __init__(self, problem: Problem) -> None:
        self._model = mujoco.MjModel.from_xml_string(model_xml(problem))
        self._data = mujoco.MjData(self._model)
        self._qpos = self._data.qpos  # Both robots number their joints in MuJoCo's order.

    def __call__(self, q: Any) -> bool:
        self._qpos[:] = q
        mujoco.mj_kinematics(self._model, self._data)
        mujoco.mj_collision(self._model, self._data)
        return self._data.ncon == 0


def model_xml(problem: Problem) -> str:
    """Each link has a bit of `contype`, so that MuJoCo tests only the pairs that matter."""
    robot, root = problem.robot, Element("mujoco")
    SubElement(root, "compiler", angle="radian", eulerseq="XYZ", boundmass="1", boundinertia="1")
    SubElement(SubElement(root, "option"), "flag", filterparent="disable")
    world = SubElement(root, "worldbody")

    bodies: list[Element] = []
    for index, link in enumerate(robot.links):
        parent = world if link["parent"] is None else bodies[link["parent"]]
        body = SubElement(parent, "body", pos=_text(link["xyz"]), euler=_text(link["rpy"]))
        bodies.append(body)
        if link["motion"] != "fixed":
            SubElement(body, "joint", type=_JOINTS[link["motion"]], axis=_text(link["axis"]))
        paired = sum(1 << other for one, other in robot.self_collision if one == index)
        masks = {"contype": str(1 << index), "conaffinity": str(paired)}
        for *centre, radius in link["spheres"]:
            SubElement(body, "geom", masks, pos=_text(centre), size=str(radius))

    masks = {"contype": "0", "conaffinity": str((1 << len(robot.links)) - 1)}
    for obstacle in problem.obstacles:
        shape, size, (x, y, z, w) = obstacle["shape"], obstacle["size"], obstacle["xyzw"]
        halves = (size[1], size[0] / 2) if shape == "cylinder" else [side / 2 for side in size]
        pose = {"pos": _text(obstacle["xyz"]), "quat": _text((w, x, y, z))}
        SubElement(world, "geom", masks | pose, type=shape, size=_text(halves))
    return tostring(root, encoding="unicode")


def _text(numbers: Iterable[float]) -> str:
    return " ".join(map(str, numbers))
