"""Obstacles thinner than the coarse test, which make fine tests fail again and again."""

import math
from itertools import pairwise

import numpy as np

import para


def test_a_route_may_fail_after_it_has_been_mended_and_shortened():
    def is_valid(q):  # Thin walls with gaps, across the way.
        x, y = q
        return not (0.1 < x < 0.9 and x * 8 % 1 < 0.05 and (y * 5 + x * 3) % 1 < 0.7)

    for seed in range(25):
        domain = para.Domain.continuous([(0, 1)] * 2, is_valid, resolution=0.002, seed=seed)
        result = para.plan(domain, (0.02, 0.5), (0.98, 0.5), epsilon=math.inf)
        assert result.status is para.Status.SOLVED
        for a, b in pairwise(result.path):
            steps = math.ceil(math.dist(a, b) / 0.0005)
            blocked = "".join(".x"[not is_valid(q)] for q in np.linspace(a, b, steps + 1))
            assert "x" * 6 not in blocked  # That would be longer than the resolution.
