"""A robot that discovers walls as it moves, and replans. Saves `replanning.gif`.

For your own robot, replace `Map.successors` and `sense`.
"""

import math

import numpy as np
from PIL import Image

import para

WIDTH, HEIGHT, SIGHT = 48, 30, 4
START, GOAL = (2, 15), (45, 15)
STEPS = [(dx, dy) for dx in (-1, 0, 1) for dy in (-1, 0, 1) if dx or dy]
WALLS = {(x, y) for x, ys in ((12, range(7, 22)), (24, range(21)), (36, range(9, 30))) for y in ys}


class Map:
    """What the robot knows. It takes all that it has not seen to be free."""

    def __init__(self):
        self.walls = set()

    def successors(self, cell):
        """Stands for a slow collision check. It reads only the cells next to `cell`."""
        x, y = cell
        return [
            ((x + dx, y + dy), math.hypot(dx, dy), (dx, dy))
            for dx, dy in STEPS
            if 0 <= x + dx < WIDTH and 0 <= y + dy < HEIGHT
            if self.walls.isdisjoint([(x + dx, y + dy), (x + dx, y), (x, y + dy)])
        ]


def sense(robot):
    return {wall for wall in WALLS if math.dist(wall, robot) <= SIGHT}


def drive(remember=True, workers=2):
    """Before each step, yields the robot's cell, the walls that it knows, and its plan."""
    known, robot = Map(), START
    domain = para.Domain(known.successors, math.dist)
    with para.Planner(domain, workers=workers, remember=remember) as planner:
        while True:
            if found := sense(robot) - known.walls:
                known.walls |= found
                beside = {(x + dx, y + dy) for x, y in found for dx, dy in STEPS}
                planner.update(beside.__contains__)  # The cells whose moves may have changed.
            result = planner.plan(robot, GOAL)
            yield robot, set(known.walls), result
            if not result.actions:  # It has arrived, or there is no way.
                return
            dx, dy = result.actions[0]
            robot = robot[0] + dx, robot[1] + dy


def picture(trail, walls, plan):
    pixels = np.full((HEIGHT, WIDTH, 3), 255, np.uint8)
    for cells, colour in (
        (WALLS, (220, 220, 225)),  # Not yet seen.
        (walls, (60, 65, 75)),
        (plan, (250, 180, 70)),
        (trail, (160, 210, 160)),
        ([GOAL], (210, 40, 40)),
        (trail[-1:], (20, 120, 50)),
    ):
        for x, y in cells:
            pixels[y, x] = colour
    return Image.fromarray(pixels).resize((12 * WIDTH, 12 * HEIGHT), Image.Resampling.NEAREST)


if __name__ == "__main__":
    trail, frames, calls = [], [], 0
    for robot, walls, result in drive():
        trail.append(robot)
        frames.append(picture(trail, walls, result.path))
        calls += result.stats.evaluations
    frames[0].save("replanning.gif", save_all=True, append_images=frames[1:], duration=120, loop=0)
    print(f"at {robot} after {len(trail) - 1} steps and {calls:,} calls; saved replanning.gif")
    forgetful = sum(result.stats.evaluations for *_, result in drive(remember=False, workers=1))
    print(f"without remember: {forgetful:,} calls")
