"""A six-joint arm reaches into a shelf, with MuJoCo checking every motion. Needs the extra `arm`.

The lazy search checks only the motions that its path depends on. The eager one, which checks every
motion from each state that it expands, runs beside it as the baseline. To plan with your own
simulator, replace `Simulator` and keep the rest.
"""

import math
from functools import cache, lru_cache
from itertools import pairwise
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
        # MuJoCo's mid-phase filter uses bounds from compile time, which lack that margin.
        self.model.opt.disableflags |= int(mujoco.mjtDisableBit.mjDSBL_MIDPHASE)
        self.data = mujoco.MjData(self.model)
        self.limits = (self.model.jnt_range / STEP).tolist()
        self.angles, self.hand_position = self.data.qpos, self.data.site_xpos[0]  # Live views.

    def hand(self, state):
        self.angles[:] = [STEP * steps for steps in state]
        mujoco.mj_kinematics(self.model, self.data)
        return self.hand_position.tolist()

    def is_free(self, a, b, checks=CHECKS):
        for angles in np.linspace(b, a, checks, endpoint=False) * STEP:
            self.data.qpos = angles
            mujoco.mj_kinematics(self.model, self.data)
            mujoco.mj_collision(self.model, self.data)
            if self.data.ncon:
                return False
        return True

    def moves(self, state):
        """One joint, one step either way, within its limits."""
        for joint, (low, high) in enumerate(self.limits):
            before, after = state[:joint], state[joint + 1 :]
            for steps in (state[joint] - 1, state[joint] + 1):
                if low <= steps <= high:
                    yield (*before, steps, *after)

    def __call__(self, state):
        """The successors for an eager search, with every motion checked."""
        here = self.hand(state)
        for moved in self.moves(state):
            if self.is_free(state, moved):
                yield moved, EFFORT + math.dist(here, self.hand(moved))


def reaching(hand):
    """The heuristic and the goal test. They run in the planning process, for each new state."""

    def distance_left(state, target):
        return max(0.0, math.dist(hand(state), target) - TOLERANCE)

    def has_arrived(state, target):
        return math.dist(hand(state), target) <= TOLERANCE

    return {"heuristic": distance_left, "is_goal": has_arrived, "min_edge_cost": EFFORT}


def make_lazy_domain():
    arm = Simulator()
    hand = cache(arm.hand)  # Many motions lead to each state.

    def guesses(state):
        here = hand(state)
        return [(moved, EFFORT + math.dist(here, hand(moved))) for moved in arm.moves(state)]

    check = para.per_worker(lambda: Simulator().is_free)
    return para.Domain.lazy(guesses, check, **reaching(hand))


def make_domain():
    """The eager baseline."""
    return para.Domain(para.per_worker(Simulator), **reaching(lru_cache(1)(Simulator().hand)))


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
    print("A six-joint arm reaches into a shelf. MuJoCo checks each motion, with no added delay.")
    lazy = para.plan(make_lazy_domain(), START, TARGET, epsilon=EPSILON)
    verify(lazy.path)
    draw(lazy.path, "arm.png")
    print(f"{len(lazy.path) - 1} motions, free at a tenth of the step; saved arm.png")

    eager = para.plan(make_domain(), START, TARGET, epsilon=EPSILON, keep_explored=True)
    moves = Simulator().moves  # One eager call checks all of a state's motions.
    eager_checks = sum(1 for state in set(eager.explored) for _ in moves(state))
    rows = ("lazy", lazy, lazy.stats.evaluations), ("eager", eager, eager_checks)
    for name, result, checks in rows:
        seconds = result.stats.wall_time
        print(f"{name:5}  cost {result.cost:.3f}  {checks:6,} motions checked  {seconds:.2f} s")
    print(f"lazy is {eager.stats.wall_time / lazy.stats.wall_time:.1f} times as fast, on one core")
