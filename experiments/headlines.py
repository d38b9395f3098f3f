"""The rows of the short table in the manual."""

# The work, the peer, the words after the figure, the experiment, and a pattern for the figure's
# name. The median is over all runs that match.
HEADLINES = [
    (
        "A six-joint arm on a lattice, lazily, on one core",
        "Eager weighted A\\*", "as fast", "lazy", "^the arm, one core",
    ),
    (
        "A Panda arm, with a check that computes for 0.1 ms",
        "OMPL's RRT-Connect", "as fast", "arms_time", "0.1 ms, one core",
    ),
    (
        "The same with MuJoCo's own check, of microseconds",
        "OMPL's RRT-Connect", "as fast", "arms_time", "^the MuJoCo checker, one core",
    ),
    (
        "LM-cut on PDDL tasks, on two cores",
        "One process", "as fast", "models", "^LM-cut",
    ),
    (
        "A game map, 32 workers *waiting* 5 ms",
        "Serial A\\*", "as fast", "parallel", "^waiting 5 ms, 32 workers, no pairwise",
    ),
    (
        "A robot's lazy search, 32 workers *waiting* 5 ms",
        "Eager `edge` on as many", "as fast", "nav2d", "5 ms, ε = 1, 32 workers",
    ),
    (
        "A straight walk, 32 workers *waiting* 1 ms",
        "One worker", "the time", "parallel", "straight walks",
    ),
    (
        "MountainCar, 16 workers *waiting* 2 ms",
        "One worker", "as fast", "replay", "^MountainCar, waiting",
    ),
    (
        "Ray, 128 workers *waiting* 20 ms",
        "Serial A\\*, scaled from a sample", "as fast", "ray", "a layer of",
    ),
    (
        "A guide in batches of 64",
        "The same guide unbatched", "fewer calls", "models", "64 at ε = 3: calls of the model",
    ),
    (
        "A patch of a ROS map and a new plan at ε = 1.5",
        "Making the map again", "as fast", "robots", "ε = 1.5.*against making",
    ),
    (
        "Five weighted grids, making them included",
        "pyastar2d", "as fast", "weighted", "against pyastar2d",
    ),
    (
        "Plain A\\* on nine game maps",
        "w9-pathfinding", "as fast", "maps", "plain A.*against w9",
    ),
    (
        "New York's roads, from point to point",
        "rustworkx", "as fast", "roads", "point to point, against rustworkx",
    ),
]  # fmt: skip
