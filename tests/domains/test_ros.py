import math
from itertools import pairwise

import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import distance_transform_edt

import para
from para.classic import astar_search
from para.domain import space_of
from para.domains.inflation import inflate
from para.formats import rosmap
from para.formats.text import Source
from tests.support import DATA, SAMPLES, assert_valid, needs_data

ROOM = SAMPLES / "room.yaml"


def write_map(folder, pixels, **keys):
    Image.fromarray(np.asarray(pixels, getattr(pixels, "dtype", np.uint8))).save(folder / "m.png")
    keys = {"image": "m.png", "resolution": 1, "origin": [0, 0, 0], "negate": 0} | keys
    keys = {"occupied_thresh": 0.65, "free_thresh": 0.196} | keys
    (folder / "m.yaml").write_text("".join(f"{key}: {value}\n" for key, value in keys.items()))
    return folder / "m.yaml"


@pytest.mark.parametrize(
    ("pixels", "keys", "expected"),
    [
        ([[0, 205, 254]], {}, [[100, -1, 0]]),
        ([[0, 200, 254]], {"free_thresh": 0.25}, [[100, 0, 0]]),
        ([[0, 1, 255]], {"occupied_thresh": 1, "free_thresh": 0}, [[100, -1, 0]]),
        ([[0, 51, 255]], {"occupied_thresh": 1, "free_thresh": 0, "mode": "scale"}, [[100, 80, 0]]),
        ([[153, 154, 203, 204]], {"occupied_thresh": 0.4, "free_thresh": 0.2}, [[100, -1, -1, 0]]),
        ([[255, 0]], {"occupied_thresh": 1, "free_thresh": 0, "negate": 1}, [[100, 0]]),
        ([[[0, 255, 0], [255, 0, 255], [0, 0, 255]]], {}, [[-1, -1, 100]]),
        ([[0, 205, 254]], {"negate": "true"}, [[0, 100, 100]]),
        ([[0, 147, 254]], {"mode": "scale"}, [[100, 50, 0]]),
        ([[0, 40, 100, 255]], {"mode": "raw"}, [[0, 40, 100, -1]]),
        ([[0], [254]], {}, [[0], [100]]),
        ([[[255, 255, 255, 254], [255, 0, 0, 255], [255] * 4]], {}, [[-1, 100, 0]]),
        (np.array([[1000, 205 * 257, 65535]], np.uint16), {}, [[100, -1, 0]]),
    ],
)
def test_pixels_become_occupancy(tmp_path, pixels, keys, expected):
    world = rosmap.read_map(Source(write_map(tmp_path, pixels, **keys)))
    assert world.occupancy.tolist() == expected


def across(file, **options):
    return para.plan(para.load(file, **options), (0.5, 0.5), (2.5, 0.5), algorithm="astar").cost


def test_the_grey_of_unknown_space_is_never_crossed_in_silence(tmp_path):
    file = write_map(tmp_path, [[254, 205, 254]], free_thresh=0.25)
    with pytest.warns(para.ParaWarning, match=r"grey 205 \(1 cell\).*--free-thresh"):
        assert across(file) == 2
    assert across(file, free_thresh=0.25) == across(file, unknown="free") == 2
    assert across(file, free_thresh=0.196) == math.inf
    with pytest.raises(ValueError, match="at most the map's occupied_thresh"):
        across(file, free_thresh=0.9)


@pytest.mark.parametrize(
    ("pixels", "keys", "message"),
    [
        *(([[254] * 3], {"origin": f"[0, 0, {w}]"}, "yaw") for w in ("-nan", ".NaN", "-nan(ind)")),
        ([[254, 205, 254]], {"mode": "scale"}, "grey 205"),
        ([[[255] * 3, [255, 255, 0], [255] * 3]], {}, "1 cell that ROS 1 would block"),
        ([[0, 0, 0]], {"mode": "raw", "negate": 1}, "negate is ignored"),
        ([[[0, 255], [0, 0], [0, 255]]], {"mode": "raw"}, "transparency is ignored"),
    ],
)
def test_a_doubtful_map_is_read_with_a_warning(tmp_path, pixels, keys, message):
    with pytest.warns(para.ParaWarning, match=message):
        assert across(write_map(tmp_path, pixels, **keys)) == 2


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"origin": "[nan, 0, 0]"}, "finite"), ({"Negate": 1}, "negate has another value on line")],
)
def test_a_map_that_cannot_be_guessed_is_refused(tmp_path, keys, message):
    with pytest.raises(para.FormatError, match=message):
        para.load(write_map(tmp_path, [[254]], **keys))


def test_an_image_path_from_another_machine(tmp_path):
    with pytest.warns(para.ParaWarning, match="m.png is used"):
        para.load(write_map(tmp_path, [[254]], image="/home/robot/maps/m.png"))


@pytest.mark.parametrize("algorithm", ["auto", "astar", "edge"])
def test_paths_are_in_the_maps_frame(tmp_path, algorithm):
    file = write_map(tmp_path, [[254] * 3], resolution=0.5, origin=[10, -2, math.pi / 2])
    result = para.plan(para.load(file), (9.9, -1.9), (9.6, -0.6), algorithm=algorithm)
    assert (result.path, result.cost) == ([(9.75, -1.75), (9.75, -1.25), (9.75, -0.75)], 1)


def test_unknown_space_radius_and_bad_endpoints():
    with pytest.raises(ValueError, match=r"goal \(3.9, -0.9\) is on an obstacle or in unknown"):
        para.plan(para.load(ROOM), (0, 0), (3.9, -0.9))
    assert para.plan(para.load(ROOM, unknown="free"), (0, 0), (3.9, -0.9))
    with pytest.raises(ValueError, match="within the robot's radius"):
        para.plan(para.load(ROOM, radius=0.25), (0, 0), (1.4, 0.5))
    with pytest.raises(ValueError, match=r"start \(-1.1, 0\) is outside"):
        para.plan(para.load(ROOM), (-1.1, 0), (0, 0))


@pytest.mark.parametrize("radius", [0, 1, 1.5, 5, 7.3, 500])
def test_inflation_agrees_with_scipy(radius):
    blocked = np.random.default_rng(0).random((40, 55)) < 0.004
    assert (inflate(blocked, radius) == (distance_transform_edt(~blocked) <= radius)).all()


@pytest.mark.parametrize("primitives", ["cart.mprim", "cart.json"])
@pytest.mark.parametrize(
    "how", [{}, {"algorithm": "epase"}, {"algorithm": "edge", "workers": 2}], ids=str
)
def test_a_lattice_with_a_footprint(primitives, how):
    room = para.load(ROOM, primitives=SAMPLES / primitives, footprint=(0.5, 0.5))
    start, goal = (0.125, 0.125, 0), (3.125, 0.125, 0)
    # One cell down, twelve along and one up, at 250 ms each, with four turns of a second.
    assert_valid(room, para.plan(room, start, goal, **how), start, goal, 14 * 250 + 4000)


@needs_data
@pytest.mark.parametrize("primitives", [None, "diff_5cm_0.5m.json", "ackermann_5cm_0.5m.json"])
def test_real_maps_give_continuous_poses_clear_of_obstacles(primitives):
    file = DATA / "rosmap" / "turtlebot3_world" / "map.yaml"
    options = {"primitives": DATA / "nav2" / primitives} if primitives else {}
    domain = para.load(file, radius=0.1, **options)
    result = para.plan(domain, (-2, -0.5, 0), (1.8, 0.5, 0))
    poses = domain.poses(result.path)
    assert math.dist(poses[0][:2], (-2, -0.5)) < 0.04
    assert math.dist(poses[-1][:2], (1.8, 0.5)) < 0.04
    assert all(math.dist(a[:2], b[:2]) < 0.08 for a, b in pairwise(poses))
    pixels = np.asarray(Image.open(file.with_suffix(".pgm")))[::-1]
    assert {pixels[int((y + 10) / 0.05), int((x + 10) / 0.05)] for x, y, _ in poses} == {254}


@needs_data
@pytest.mark.parametrize("name", ["depot/depot.yaml", "hybrid_astar_demo/map.yaml"])
def test_the_other_real_maps_load(name):
    free_thresh = 0.25 if "depot" in name else None
    world = para.load(DATA / "rosmap" / name, free_thresh=free_thresh)
    assert 0.3 < space_of(world).cells.passable.mean() < 1


def test_any_point_serves_for_distances_and_the_classic_search():
    room, start, goal = para.load(ROOM), (-0.5, 0.5), (3.2, 0.5)
    best = para.plan(room, start, goal)
    assert para.distances(room, start)[goal] == pytest.approx(best.cost)
    assert astar_search(room, start, goal=goal).distance[best.path[-1]] == pytest.approx(best.cost)
