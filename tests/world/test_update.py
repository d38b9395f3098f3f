"""`update` sends everything that the function reaches, and a worker that differs says so."""

import collections
import importlib
import sys
import textwrap

import pytest

import para

HEAD = """
    import functools, threading
    from types import SimpleNamespace
    def moves(n, wall):
        return [(m, 1) for m in (n + 1, n + 2) if m != wall and m < 5]
"""
# Each program, and the change that puts a wall at 2.
PROGRAMS = {
    "an attribute of that name is written elsewhere": (
        """
        MAP = SimpleNamespace(wall=0)
        def successors(n):
            probe = SimpleNamespace()
            probe.wall = MAP.wall
            return moves(n, probe.wall)
        """,
        "MAP.wall = 2",
    ),
    "the function writes the map too": (
        """
        KNOWN = {"wall": 0}
        def successors(n):
            KNOWN[n] = True
            return moves(n, KNOWN["wall"])
        """,
        "KNOWN['wall'] = 2",
    ),
    "a computed name": (
        """
        WALL_A = 0
        def successors(n):
            return moves(n, globals()["WALL_" + "a".upper()])
        """,
        "WALL_A = 2",
    ),
    "a default argument": (
        """
        WALLS = [0]
        def successors(n, walls=WALLS):
            return moves(n, walls[0])
        """,
        "WALLS[0] = 2",
    ),
    "a class attribute behind a cache, beside a lock": (
        """
        LOCK = threading.Lock()
        class Site:
            wall = 0
        @functools.cache
        def wall():
            return Site.wall
        def successors(n):
            with LOCK:
                return moves(n, wall())
        """,
        "Site.wall = 2",
    ),
    "a decorator's enclosed variable": (
        """
        WALLS = [0]
        def with_walls(walls):
            def decorate(function):
                @functools.wraps(function)
                def wrapper(n):
                    return function(n, walls[0])
                return wrapper
            return decorate
        @with_walls(WALLS)
        def successors(n, wall):
            return moves(n, wall)
        """,
        "WALLS[0] = 2",
    ),
}


@pytest.fixture
def load(tmp_path, monkeypatch):
    def load(source):
        (tmp_path / "site_plan.py").write_text(textwrap.dedent(HEAD) + textwrap.dedent(source))
        monkeypatch.syspath_prepend(tmp_path)
        return importlib.import_module("site_plan")

    yield load
    del sys.modules["site_plan"]


@pytest.mark.parametrize("program", PROGRAMS)
def test_an_update_reaches_an_imported_module(load, program):
    source, change = PROGRAMS[program]
    module = load(source)
    with para.Planner(para.Domain(module.successors), workers=2) as planner:
        assert planner.plan(0, 4).path == [0, 2, 4]
        exec(change, vars(module))
        planner.update()
        assert planner.plan(0, 4).path == [0, 1, 3, 4]


def test_an_update_sends_what_was_loaded_before_the_planner(load):
    module = load("WALL = 0\ndef successors(n): return moves(n, WALL)")
    module.WALL = 2
    with para.Planner(para.Domain(module.successors), workers=2) as planner:
        planner.update()
        assert planner.plan(0, 4).path == [0, 1, 3, 4]


def test_a_change_that_cannot_be_pickled_is_warned_of_after_an_update(load):
    module = load(
        """
        SITE = SimpleNamespace(lock=threading.Lock(), wall=0)
        def successors(n): return moves(n, SITE.wall)
        """
    )
    with para.Planner(para.Domain(module.successors), workers=2) as planner:
        planner.plan(0, 4)
        module.SITE.wall = 2
        planner.update()
        with pytest.warns(para.ParaWarning, match="site_plan.SITE"):
            planner.plan(0, 4)


def test_a_context_variable_is_warned_of(load):
    module = load(
        """
        import contextvars
        WALL = contextvars.ContextVar("wall", default=0)
        def successors(n): return moves(n, WALL.get())
        """
    )
    assert para.plan(para.Domain(module.successors), 0, 4, workers=2).cost == 2
    module.WALL.set(2)
    with pytest.warns(para.ParaWarning, match="site_plan.WALL"):
        para.plan(para.Domain(module.successors), 0, 4, workers=2)


def test_state_that_a_pickle_drops_is_warned_of_but_a_dropped_cache_is_not():
    class Track:
        def __init__(self):
            self.wall, self.seen = 0, set()

        def __reduce__(self):
            return Track, ()

        def __call__(self, n):
            self.seen.add(n)
            return [(m, 1) for m in (n + 1, n + 2) if m != self.wall]

    track = Track()
    track(7)
    assert para.plan(para.Domain(track), 0, 4, workers=2).cost == 2
    track.wall = 2
    with pytest.warns(para.ParaWarning, match=r"Track\.wall"):
        para.plan(para.Domain(track), 0, 4, workers=2)


@pytest.mark.parametrize("backend", ["inline", "thread", "process"])
@pytest.mark.parametrize("blank", [False, 0, None, ""])
def test_any_change_of_a_factorys_argument_rebuilds_its_object(backend, blank):
    def build(free):
        free = free.copy()
        return lambda n: [(m, 1) for m in (n + 1, n + 2) if free[m] and m < 5]

    free = collections.defaultdict(lambda: True)
    domain = para.Domain(para.per_worker(build, free))
    with para.Planner(domain, workers=1, backend=backend) as planner:
        assert planner.plan(0, 4).path == [0, 2, 4]
        free[2] = blank
        planner.update()
        assert planner.plan(0, 4).path == [0, 1, 3, 4]
