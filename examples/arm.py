"""A six-joint arm reaches into a shelf, with MuJoCo checking every motion. Needs the extra `arm`.

To plan with your own simulator, replace `Simulator` and keep the rest.
"""

import math
from functools import lru_cache
from itertools import pairwise, product
from pathlib import Path

import mujoco
import numpy as np

import para

MODEL = str(Path(__file__).with_name("arm.xml"))
STEP = 0.15  # Radians. A state is a tuple of whole steps, so equal poses are equal states.
CHECKS = 12  # Collision checks in each motion.
CLEARANCE = 0.01  # Metres. No point of the arm moves twice this far between two checks.
EFFORT = 0.02  # A motion costs this, plus the metres that the hand travels.
START = (8, 2, 10, 0, 4, 0)  # Beside the shelf.
TARGET, TOLERANCE = (0.68, -0.05, 0.45), 0.04  # A ball on the middle board, for the hand.
EPSILON = 4.5


class Simulator:
    """Each worker builds its own, so nothing in here has to be picklable."""

    def __init__(self, clearance=CLEARANCE):
        self.model = mujoco.MjModel.from_xml_path(MODEL)
        self.model.geom_margin[self.model.geom_type == mujoco.mjtGeom.mjGEOM_CAPSULE] = clearance
        self.data = mujoco.MjData(self.model)
        self.limits = self.model.jnt_range / STEP

    def hand(self, state):
        self.data.qpos = np.multiply(state, STEP)
        mujoco.mj_kinematics(self.model, self.data)
        return self.data.site_xpos[0].tolist()

    def is_free(self, a, b, checks=CHECKS):
        for angles in np.linspace(b, a, checks, endpoint=False) * STEP:
            self.data.qpos = angles
            mujoco.mj_kinematics(self.model, self.data)
            mujoco.mj_collision(self.model, self.data)
            if self.data.ncon:
                return False
        return True

    def __call__(self, state):
        """The successors: one joint, one step either way."""
        here = self.hand(state)
        for joint, step in product(range(len(state)), (-1, 1)):
            moved = (*state[:joint], state[joint] + step, *state[joint + 1 :])
            low, high = self.limits[joint]
            if low <= moved[joint] <= high and self.is_free(state, moved):
                yield moved, EFFORT + math.dist(here, self.hand(moved))


def make_domain():
    # The goal test and the heuristic ask about each state in turn, here in the planning process.
    hand = lru_cache(1)(Simulator().hand)

    def distance_left(state, target):
        return max(0.0, math.dist(hand(state), target) - TOLERANCE)

    return para.Domain(
        para.per_worker(Simulator),
        distance_left,
        is_goal=lambda state, target: distance_left(state, target) == 0,
        min_edge_cost=EFFORT,
    )


def verify(path):
    """Check the path again at a tenth of the step, against the true shapes."""
    exact = Simulator(clearance=0)
    assert all(exact.is_free(a, b, 10 * CHECKS) for a, b in pairwise(path))
    assert math.dist(exact.hand(path[-1]), TARGET) <= TOLERANCE


def draw(path, file):
    """Two views from the model's geometry, so no display or OpenGL is needed."""
    from matplotlib import colormaps
    from matplotlib.figure import Figure
    from matplotlib.patches import Circle, Rectangle

    simulator, figure = Simulator(), Figure(figsize=(10, 5), layout="constrained")
    model, data = simulator.model, simulator.data
    skeletons = [[simulator.hand(state), *data.xpos[:1:-1].tolist()] for state in path]
    views = {"from the side": [0, 2], "from above": [0, 1]}
    for ax, (title, axes) in zip(figure.subplots(1, 2), views.items(), strict=True):
        for box in np.flatnonzero(model.geom_type == mujoco.mjtGeom.mjGEOM_BOX):
            centre, half = data.geom_xpos[box, axes], model.geom_size[box, axes]
            ax.add_patch(Rectangle(centre - half, *(2 * half), color="saddlebrown", alpha=0.2))
        for i, skeleton in enumerate(np.array(skeletons)):
            ax.plot(*skeleton[:, axes].T, "o-", ms=3, color=colormaps["viridis"](i / len(path)))
        ax.add_patch(Circle(np.array(TARGET)[axes], TOLERANCE, color="red", alpha=0.5))
        ax.set(title=f"{title}, dark to light", aspect="equal", xlabel="metres")
    figure.savefig(file)


if __name__ == "__main__":
    result = para.plan(make_domain(), START, TARGET, epsilon=EPSILON, workers=-1)
    print(result, result.stats, sep="\n")
    verify(result.path)
    draw(result.path, "arm.png")
    print(f"{len(result.path) - 1} motions, free at a tenth of the step; saved arm.png")
