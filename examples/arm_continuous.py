"""A seven-joint arm lifts a bar from a bin to a shelf, planned from its joint limits and a checker.

Saves `arm_continuous.gif`. Needs the extras `arm` and `plot`. For your own robot, replace the model
and the two poses.
"""

from itertools import pairwise
from pathlib import Path

import mujoco
import numpy as np

import para

MODEL = str(Path(__file__).with_suffix(".xml"))
VIEWS = {"from the side": [0, 2], "from above": [0, 1]}
LIMITS = [(-0.3, 0.85), (-0.8, 0.35), (0, 1.15)]  # Of the picture, in metres along x, y and z.
POINTS_PER_METRE = 175


def make_checker():
    """Each worker builds its own simulator, so nothing in here has to be picklable."""
    model = mujoco.MjModel.from_xml_path(MODEL)
    data = mujoco.MjData(model)

    def is_valid(q):
        data.qpos = q
        mujoco.mj_kinematics(model, data)
        mujoco.mj_collision(model, data)
        return data.ncon == 0

    return is_valid


def plan():
    model = mujoco.MjModel.from_xml_path(MODEL)
    # The arm's shapes have a margin of 1 cm, which covers their motion between two checks.
    domain = para.Domain.continuous(model.jnt_range, para.per_worker(make_checker), resolution=0.01)
    return para.plan(domain, model.key("in the bin").qpos, model.key("on the shelf").qpos)


def poses_along(path, count):
    """At a steady speed in joint space."""
    lengths = np.cumsum([0, *(np.linalg.norm(b - a) for a, b in pairwise(path))])
    steps = np.linspace(0, lengths[-1], count)
    return np.transpose([np.interp(steps, lengths, joint) for joint in np.transpose(path)])


def animate(path, file, frames=30):
    """Drawn from the model's geometry, so no display or OpenGL is needed."""
    from matplotlib.animation import PillowWriter
    from matplotlib.figure import Figure

    model = mujoco.MjModel.from_xml_path(MODEL)
    data = mujoco.MjData(model)
    capsules = np.flatnonzero(model.geom_type == mujoco.mjtGeom.mjGEOM_CAPSULE)
    boxes = np.flatnonzero(model.geom_type == mujoco.mjtGeom.mjGEOM_BOX)
    mujoco.mj_kinematics(model, data)

    figure = Figure(figsize=(6.4, 3.2), layout="constrained")
    views = []
    for ax, (title, axes) in zip(figure.subplots(1, 2), VIEWS.items(), strict=True):
        for centre, half in zip(data.geom_xpos[boxes], model.geom_size[boxes], strict=True):
            (x, y), (width, height) = (centre - half)[axes], 2 * half[axes]
            ax.bar(x, height, width, y, align="edge", color="saddlebrown", alpha=0.3)
        links = [ax.plot([], [], solid_capstyle="round", color="tab:orange")[0] for _ in capsules]
        for link, capsule in zip(links, capsules, strict=True):
            link.set_linewidth(2 * model.geom_size[capsule, 0] * POINTS_PER_METRE)
        links[-1].set_color("tab:blue")
        trail = ax.plot([], [], ":", color="tab:blue")[0]
        ax.set(xlim=LIMITS[axes[0]], ylim=LIMITS[axes[1]], aspect="equal", xticks=[], yticks=[])
        ax.set_title(title)
        views.append((axes, links, trail))

    writer, bar = PillowWriter(fps=12), []
    with writer.saving(figure, file, dpi=80):
        for q in poses_along(path, frames):
            data.qpos = q
            mujoco.mj_kinematics(model, data)
            # A capsule lies along the z axis of its own frame.
            reach = data.geom_xmat[capsules, 2::3] * model.geom_size[capsules, 1:2]
            ends = np.stack([data.geom_xpos[capsules] + side * reach for side in (-1, 1)], axis=2)
            bar.append(data.geom("load").xpos.copy())
            for axes, links, trail in views:
                trail.set_data(np.transpose(bar)[axes])
                for link, line in zip(links, ends, strict=True):
                    link.set_data(line[axes])
            writer.grab_frame()


if __name__ == "__main__":
    result = plan()
    print(f"{result.cost:.2f} radians, at most {result.bound:.2f} times the shortest")
    print(f"{len(result.path)} corners after {result.stats.evaluations:,} checks")
    animate(result.path, "arm_continuous.gif")
    print("saved arm_continuous.gif")
