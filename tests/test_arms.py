import math

import numpy as np
import pytest

for package in ("mujoco", "networkx", "numba"):
    pytest.importorskip(package)

from experiments.arms import counts, planners, problems  # noqa: E402
from experiments.arms.simulator import MujocoChecker  # noqa: E402
from experiments.arms.spheres import SphereChecker, with_valid_ends  # noqa: E402
from experiments.arms.verify import verify, widest_gap  # noqa: E402
from experiments.harness import Setup  # noqa: E402

FULL, QUICK = Setup(quick=False, seed=1), Setup(quick=True, seed=1)
needs_data = pytest.mark.skipif(not problems.FOLDER.is_dir(), reason="no benchmark data")
needs_ompl = pytest.mark.skipif(not planners.HAS_OMPL, reason="OMPL is not installed")


@needs_data
@pytest.mark.parametrize(("robot", "published"), [("Panda", 699), ("Fetch", 679)])
def test_as_many_problems_have_valid_ends_as_vamp_publishes(robot, published):
    assert len(problems.load(robot)) == 700
    assert len(with_valid_ends(robot, FULL)) == published


@pytest.mark.parametrize(
    ("robot", "setup"),
    [
        ("Panda", QUICK),
        pytest.param("Panda", FULL, marks=needs_data),
        pytest.param("Fetch", FULL, marks=needs_data),
    ],
)
def test_the_two_checkers_agree(robot, setup):
    dice, answers = np.random.default_rng(0), set()
    for problem in (p for p in with_valid_ends(robot, setup) if p.number <= 2):
        anywhere = dice.uniform(*np.transpose(problem.robot.bounds), (200, len(problem.goal)))
        near_goal = dice.normal(problem.goal, 0.1, anywhere.shape)
        poses = [*anywhere, *near_goal]
        expected = list(map(SphereChecker(problem), poses))
        assert list(map(MujocoChecker(problem), poses)) == expected
        answers.update(expected)
    assert answers == {True, False}


def slider(thickness):
    """A tiny sphere slides from 0 to 1, through a wall at 0.5."""
    frame = {"xyz": [0, 0, 0], "rpy": [0, 0, 0]}
    slide = {"motion": "prismatic", "axis": [1, 0, 0], "joint": 0, "spheres": [[0, 0, 0, 1e-4]]}
    links = [
        {"parent": None, "motion": "fixed", "spheres": [], **frame},
        {"parent": 0, **slide, **frame},
    ]
    wall = {"shape": "box", "size": [thickness, 1, 1], "xyz": [0.5, 0, 0], "xyzw": [0, 0, 0, 1]}
    robot = problems.Robot("slider", [[0, 1]], links, [[0, 1]])
    return problems.Problem(robot, "wall", 1, [0], [1], [wall] if thickness else [])


@pytest.mark.parametrize(
    ("thickness", "path", "length", "verdict"),
    [
        pytest.param(0, [[0], [1]], 1, (True, True), id="free"),
        pytest.param(0.02, [[0], [1]], 1, (True, False), id="thinner than the resolution"),
        pytest.param(0.05, [[0], [1]], 1, (False, False), id="thicker than the resolution"),
        pytest.param(0.02, [[0], [0.5], [1]], 1, (False, False), id="a blocked corner"),
        pytest.param(0, [[0], [0.9]], 0.9, (False, True), id="a wrong end"),
        pytest.param(0, [[0], [1.5], [1]], 2, (False, True), id="past a limit"),
        pytest.param(0, [[0], [1]], 0.9, (False, True), id="a wrong length"),
    ],
)
def test_verification_finds_each_fault(thickness, path, length, verdict):
    assert verify(slider(thickness), path, length) == verdict


def test_verification_finds_a_stretch_that_was_never_checked():
    passed = np.linspace([0], [1], 33)
    assert verify(slider(0), [[0], [1]], 1, passed).is_sound
    assert not verify(slider(0), [[0], [1]], 1, np.delete(passed, 7, axis=0)).is_sound


def test_points_beside_a_path_close_no_gap():
    path, points = np.array([[0, 0], [1, 0]]), np.array([[0.25, 0], [0.6, 0.01]])
    assert widest_gap(path, points) == 0.75


def test_a_curve_counts_an_unsolved_problem_as_infinitely_long():
    progress = [[(100, 9), (500, 5)], [(300, 7)], []]
    first, *_, last = counts.curve([planners.Attempt(progress=each) for each in progress], 1000)
    assert first == {"calls": 100, "solved": pytest.approx(100 / 3), "length": math.inf}
    assert last == {"calls": 1000, "solved": pytest.approx(200 / 3), "length": 7}


@needs_ompl
def test_ompl_checks_at_the_same_resolution_and_repeats_with_its_seed():
    problem = problems.stand_ins("Panda")[0]
    is_valid, passed = MujocoChecker(problem), []

    def recorded(q):
        passed.extend([q] * is_valid(q))
        return is_valid(q)

    attempt = planners.with_ompl(problem, recorded, 1, planners.BEST_RANGE)
    gap = widest_gap(np.array(attempt.path), np.array(passed))
    assert problems.RESOLUTION / 2 < gap <= problems.RESOLUTION
    assert attempt == planners.with_ompl(problem, is_valid, 1, planners.BEST_RANGE)


def test_paras_paths_pass_verification():
    [row] = [row for row in counts.run(QUICK) if row.get("figure", "").startswith("para: paths")]
    assert (row["figure"], row["value"]) == ("para: paths that fail verification, of 8", 0)
