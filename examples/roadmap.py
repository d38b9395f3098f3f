"""A random roadmap among balls in a four-dimensional cube, searched lazily and eagerly.

Building the roadmap checks no edge. To plan for your own robot, replace `is_free`.
"""

import math

import numpy as np

import para

START, GOAL = 0, 1  # The first two nodes, near opposite corners.
NEAREST, BALLS = 12, 30


class Roadmap:
    def __init__(self, dimensions=4, nodes=2000, seed=0):
        random = np.random.default_rng(seed)
        self.centres = random.uniform(0.25, 0.75, (BALLS, dimensions))
        self.radius = 0.1 * math.sqrt(dimensions)
        points = random.random((nodes, dimensions))
        points[START], points[GOAL] = 0.1, 0.9
        self.points = points.tolist()
        self.neighbours = [set() for _ in points]
        for a, point in enumerate(points):
            for b in np.linalg.norm(points - point, axis=1).argsort()[1 : NEAREST + 1].tolist():
                self.neighbours[a].add(b)
                self.neighbours[b].add(a)

    def distance(self, a, b):
        return math.dist(self.points[a], self.points[b])

    def guesses(self, a):
        return [(b, self.distance(a, b)) for b in self.neighbours[a]]

    def is_free(self, a, b):
        """Whether the segment's nearest point to each ball lies outside it."""
        along, to_centres = (
            np.subtract(self.points[b], self.points[a]),
            self.centres - self.points[a],
        )
        nearest = np.outer(np.clip(to_centres @ along / (along @ along), 0, 1), along)
        return np.linalg.norm(to_centres - nearest, axis=1).min() > self.radius

    def domain(self):
        return para.Domain.lazy(self.guesses, self.is_free, self.distance)


if __name__ == "__main__":
    domain = Roadmap().domain()
    # Every algorithm but "lazy" checks each edge of each state that it expands.
    for name, algorithm in ("lazy", "lazy"), ("eager", "edge"):
        result = para.plan(domain, START, GOAL, algorithm=algorithm)
        checks, seconds = result.stats.evaluations, result.stats.wall_time
        print(f"{name:5}  cost {result.cost:.4f}  {checks:6,} edges checked  {seconds:.3f} s")
