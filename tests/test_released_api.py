"""Programs written against release b4cc3f1 keep working. Additions pass; changes fail."""

import dataclasses
import inspect
import json
import math
import operator
import pickle
import pkgutil
from pathlib import Path

import pytest

import para
from para.cli import main
from para.core.rules import Rule
from tests.support import SAMPLES

RELEASED = Path(__file__).with_name("released")
SIGNATURES = [
    line
    for line in (RELEASED / "signatures.txt").read_text("utf-8").splitlines()
    if line.startswith("para")
]
EDGES = {"s": [("a", 1), ("b", 2)], "a": [("g", 5)], "b": [("g", 2)], "g": []}
ESTIMATES = {"s": 1, "a": 0, "b": 2, "g": 0}
PLANNER_DEFAULTS = {
    "algorithm": "auto",
    "workers": None,
    "backend": None,
    "start_method": None,
    "call_timeout": None,
    "worker_resources": None,
}
QUERY_DEFAULTS = {
    "epsilon": 1,
    "weight": None,
    "time_limit": None,
    "max_expansions": None,
    "on_solution": None,
    "on_progress": None,
    "slack": 0,
    "edge_floor": 0,
    "keep_explored": False,
}
RESULT_FIELDS = "status path cost bound solutions stats explored"
SOLUTION_FIELDS = "path cost epsilon bound elapsed"
STATS_FIELDS = (
    "algorithm backend workers expansions wall_time coordinator_time pairwise_calls evaluations "
    "wasted_evaluations worker_time workers_lost"
)
SEARCH_FLAGS = "--epsilon --algorithm --workers --delay --time-limit --json"
FLAGS = {
    "": "-h --help --version demo plan scen",
    "demo": "--delay --plot",
    "plan": f"{SEARCH_FLAGS} --from --to --primitives --footprint --radius --unknown --speed "
    "--turn-time --neighbors --coordinates --undirected --decimal --encoding --plot",
    "scen": f"{SEARCH_FLAGS} --map --every",
}


@pytest.fixture
def domain():
    return para.Domain(EDGES.__getitem__, lambda state, goal: ESTIMATES[state], pairwise=_zero)


def _zero(a, b):
    return 0


def absent(thing, names):
    return [name for name in names.split() if not hasattr(thing, name)]


def released_parameters(arguments):
    names = {"para": para, "operator": operator, "inf": math.inf}
    return list(inspect.signature(eval(f"lambda {arguments}: None", names)).parameters.values())


def breaks(released, current):
    """The names of the parameters through which an old call would now go wrong."""
    unmatched = {new.name: (place, new) for place, new in enumerate(current)}
    for old_place, old in enumerate(released):
        place, new = unmatched.pop(old.name, (None, None))
        if (
            new is None
            or new.kind != old.kind
            or (old.kind <= old.VAR_POSITIONAL and place != old_place)
            or (old.default is not old.empty and new.default is new.empty)
            or old.default not in (old.empty, ..., new.default)
        ):
            yield old.name
    for _, new in unmatched.values():
        if new.default is new.empty and new.kind not in (new.VAR_POSITIONAL, new.VAR_KEYWORD):
            yield new.name


@pytest.mark.parametrize("line", SIGNATURES, ids=lambda line: line.partition("(")[0])
def test_names_and_arguments(line):
    name, _, arguments = line.partition("(")
    thing, (home, _, last) = pkgutil.resolve_name(name), name.rpartition(".")
    if home in ("para", "para.classic", "para.nx", "para.plot"):
        assert last in pkgutil.resolve_name(home).__all__
    if arguments:
        current = [p for p in inspect.signature(thing).parameters.values() if p.name != "self"]
        assert not list(breaks(released_parameters(arguments[:-1]), current))


@pytest.mark.parametrize(
    ("now", "broken"),
    [
        ("a, b=1, e=0, *, d=3, c=2, **more", []),
        ("a, e=0, b=1, *, c=2", ["b"]),
        ("a, *, b=1, c=2", ["b"]),
        ("a, b, *, c=3", ["b", "c"]),
        ("z, b=1, *, c=2, d", ["a", "z", "d"]),
    ],
)
def test_the_pin_tells_additions_from_changes(now, broken):
    assert list(breaks(released_parameters("a, b=1, *, c=2"), released_parameters(now))) == broken


def test_query_keywords_and_their_defaults(domain):
    def outcome(result):
        return result.path, result.bound, [s.epsilon for s in result.solutions], result.explored

    for settings, options in ((PLANNER_DEFAULTS, QUERY_DEFAULTS), ({}, {})):
        with para.Planner(domain, **settings) as planner:
            results = [
                para.plan(domain, "s", "g", **settings, **options),
                planner.plan("s", "g", **options),
                *planner.plan_many([("s", "g")], **options),
            ]
            assert [s.cost for s in planner.solutions("s", "g", **options)] == [4]
            results.append(planner.last_result)
        assert [outcome(result) for result in results] == [(["s", "b", "g"], 1, [1], [])] * 4


@pytest.mark.parametrize(
    "name", ["auto", "astar", "wpase", "epase", "blind", "runahead", "edge", "nearfar"]
)
def test_algorithm_names(name):
    domain = para.Domain.from_edges(EDGES.__getitem__, lambda state, edge: edge, pairwise=_zero)
    assert para.plan(domain, "s", "g", algorithm=name).cost == 4


@pytest.mark.parametrize(
    ("file", "options"),
    [
        ("yard.map", {"neighbors": 4, "encoding": "utf-8"}),
        ("ring.gr", {"coordinates": SAMPLES / "ring.co"}),
        ("cities.csv", {"directed": False, "decimal": "."}),
        ("room.yaml", {"radius": 0.1, "unknown": "free", "neighbors": 4}),
        ("room.yaml", {"primitives": SAMPLES / "cart.json", "speed": 0.5, "turn_time": 1}),
        ("room.yaml", {"primitives": SAMPLES / "cart.mprim", "footprint": (0.5, 0.3)}),
        ("hall.cfg", {"primitives": SAMPLES / "cart.mprim", "footprint": (0.02, 0.02)}),
    ],
)
def test_load_keywords(file, options):
    assert isinstance(para.load(SAMPLES / file, **options), para.Domain)


def test_attributes(domain):
    assert not absent(para, "__version__ classic nx plot")
    assert not absent(domain, "successors heuristic pairwise min_edge_cost is_goal start goal")
    assert not absent(para.load(SAMPLES / "yard.map"), "passable width height")
    assert para.SlidingPuzzle(2).goal == (1, 2, 3, 0)
    stats = para.plan(domain, "s", "g").stats
    assert not absent(stats, "workers_busy coordinator_busy")
    report = para.check(para.Domain(EDGES.__getitem__, lambda state, goal: 99), "s", "g")
    assert not absent(report, "problems explored reached_goal call_time workers advice")
    assert not absent(report.problems[0], "kind message states")
    tree = para.classic.astar_search(domain, "s")
    assert not absent(tree, "graph start distance predecessor rank color stopped")
    assert not absent(para.classic.Color, "WHITE GRAY BLACK")
    for status in ("solved", "no_path", "timed_out", "limit_reached", "cancelled", "failed"):
        assert para.Status[status.upper()].value == status


def test_robot_maps_convert_poses():
    hall = para.load(SAMPLES / "hall.cfg", primitives=SAMPLES / "cart.mprim")
    (pose,) = hall.poses(path=[hall.start])
    assert hall.state_at(*pose) == hall.state_at(x=pose[0], y=pose[1], angle=pose[2]) == hall.start
    assert not absent(para.load(SAMPLES / "room.yaml"), "poses")


def test_errors_keep_their_bases():
    for error in (para.DomainError, para.FormatError):
        assert {para.ParaError, ValueError} <= set(error.__mro__)
    assert issubclass(para.WorkerError, para.ParaError)
    assert issubclass(para.ParaWarning, UserWarning)


@pytest.mark.parametrize("wrap", [lambda d: d, lambda d: para.slowed(d, 0)], ids=["own", "slowed"])
def test_a_subclass_checks_and_normalises_its_ends(wrap):
    class Letters(para.Domain):
        def __init__(self):
            super().__init__(EDGES.__getitem__)

        def _state(self, role, value):
            if value.lower() not in EDGES:
                raise ValueError(f"the {role} is unknown")
            return super()._state(role, value.lower())

    letters = wrap(Letters())
    assert para.plan(letters, "S", "G").path == ["s", "b", "g"]
    assert para.distances(letters, "S")["g"] == 4
    for role, ends in (("start", "?g"), ("goal", "s?")):
        with pytest.raises(ValueError, match=f"the {role} is unknown"):
            para.plan(letters, *ends)


def test_a_rule_written_as_in_the_manual(domain, monkeypatch):
    asked = []

    class OneAtATime(Rule):
        by_f_alone = True

        def blocker(self, entry):
            asked.append(entry)
            first = self.view.frontier.order[0]
            return None if first is entry else first[3]

    monkeypatch.setitem(para.core.rules.RULES, "blind", OneAtATime)
    assert para.plan(domain, "s", "g", algorithm="blind", workers=2, backend="thread").cost == 4
    assert asked


@pytest.mark.parametrize(
    ("name", "fields"),
    [("Result", RESULT_FIELDS), ("Solution", SOLUTION_FIELDS), ("Stats", STATS_FIELDS)],
)
def test_results_are_built_by_position(name, fields):
    names = fields.split()
    built = getattr(para, name)(*names)
    assert [getattr(built, field) for field in names] == names


@pytest.mark.parametrize("command", FLAGS)
def test_commands_and_flags(command, capsys):
    assert main([*command.split(), "--help"]) == 0
    rows = [line.replace(",", "").split() for line in capsys.readouterr().out.splitlines()]
    listed = {word for row in rows for word in row[: 2 if row[:1] == ["-h"] else 1]}
    assert set(FLAGS[command].split()) <= listed


def printed_json(capsys, command, file, options=""):
    assert main([command, str(SAMPLES / file), "--json", *options.split()]) == 0
    return json.loads(capsys.readouterr().out)


def test_json_keys_of_plan(capsys):
    record = printed_json(capsys, "plan", "room.yaml", "--from -0.5,0.5 --to 3.2,0.5")
    assert {"status", "cost", "bound", "path", "solutions", "stats", "poses"} <= set(record)
    assert record["status"] == "solved"
    assert set(SOLUTION_FIELDS.split()) <= set(record["solutions"][0])
    assert set(STATS_FIELDS.split()) <= set(record["stats"])


def test_json_keys_of_scen(capsys):
    record = printed_json(capsys, "scen", "yard.map.scen", "--algorithm astar")
    assert {"ok", "wrong", "unfinished", "invalid", "seconds", "rows"} <= set(record)
    keys = {"line", "start", "goal", "optimal", "cost", "bound", "verdict", "detail"}
    assert [keys <= set(row) for row in record["rows"]] == [True] * 3


def unpickled(name):
    return pickle.loads((RELEASED / f"{name}.pickle").read_bytes())


def test_pickled_results_keep_their_values():
    solved, failed = unpickled("solved"), unpickled("no_path")
    assert solved.status is para.Status.SOLVED
    assert (solved.path, solved.cost, solved.bound) == (["s", "b", "g"], 4, 1)
    assert [(s.path, s.cost, s.epsilon) for s in solved.solutions] == [
        (["s", "a", "g"], 6, 3),
        (["s", "b", "g"], 4, 1),
    ]
    assert (solved.explored, solved.stats.expansions) == (["s", "a", "b"], 3)
    assert failed.status is para.Status.NO_PATH
    assert (failed.path, failed.cost, failed.bound) == ([], math.inf, math.inf)
    assert (bool(solved), bool(failed)) == (True, False)


@pytest.mark.parametrize("name", ["solved", "no_path"])
def test_pickled_results_have_every_current_field(name):
    result = unpickled(name)
    parts = [(result, para.Result), (result.stats, para.Stats)]
    for part, kind in [*parts, *((solution, para.Solution) for solution in result.solutions)]:
        assert type(part) is kind
        assert not absent(part, " ".join(field.name for field in dataclasses.fields(kind)))
        assert repr(part).startswith(kind.__name__)
    assert "expansions" in str(result.stats)
    assert dataclasses.asdict(result)["stats"]["backend"] == "inline"
    assert result == unpickled(name) == pickle.loads(pickle.dumps(result))
