import copyreg
import functools
import importlib.util
import pickle
import re
import sys
import threading

import cloudpickle
import numpy as np
import pytest

import para
from para.workers import codec
from para.workers.codec import module_travels_by_value

PLUG = """
import dataclasses, functools, typing
T = typing.TypeVar("T")
STEP = 1
@dataclasses.dataclass(frozen=True)
class State(typing.Generic[T]):
    n: int
@functools.cache
def step(): return STEP
def successors(state):
    assert type(state) is State
    return [(State(state.n + 1), step())]
def set_step(step):
    global STEP
    STEP = step
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    def load(name, listed=True):
        file = tmp_path / f"{name}.py"
        file.write_text(PLUG)
        spec = importlib.util.spec_from_file_location(name, file)
        module = importlib.util.module_from_spec(spec)
        if listed:
            monkeypatch.setitem(sys.modules, name, module)
        spec.loader.exec_module(module)
        return module

    return load


def cost(successors, start=0, goal=1, **how):
    return para.plan(para.Domain(successors), start, goal, workers=2, max_expansions=9, **how).cost


def test_functools_wrappers_travel():
    @functools.lru_cache(77, typed=True)
    def fibonacci(n):
        return n if n < 2 else fibonacci(n - 1) + fibonacci(n - 2)

    @functools.singledispatch
    def size(value):
        return 1

    size.register(list, lambda values: sum(map(size, values)))
    descending = functools.cmp_to_key(lambda a, b: b - a)

    class World:
        @functools.cached_property
        def toll(self):
            return 100

        @functools.cache  # noqa: B019
        def times(self, a, b):
            return a * b

        double = functools.partialmethod(times, 2)

        @functools.singledispatchmethod
        def weigh(self, value):
            return 0

        @weigh.register
        def _(self, value: str):
            return 1000

        def successors(self, n):
            assert fibonacci.cache_parameters() == {"maxsize": 77, "typed": True}
            own = self.toll + self.double(5) + self.weigh("a") + self.weigh(1)
            return [(n + 1, own + fibonacci(10) + size([1, [2, 3]]) + min(1, 4, key=descending))]

    assert cost(World().successors) == 1110 + 55 + 3 + 4


@pytest.mark.parametrize("name", ["plug", "absent.plug", "colorsys"])
@pytest.mark.parametrize("listed", [True, False])
def test_a_module_loaded_by_path_travels(load, name, listed):
    plug = load(name, listed)
    plug.STEP = 5
    assert module_travels_by_value(plug)
    assert cost(plug.successors, plug.State(0), plug.State(3)) == 15


def test_a_copied_module_shares_its_globals_with_its_functions(load, start_method):
    plug = load("plug")

    def successors(state):
        import plug as again

        again.set_step(7)
        return [(plug.State(state.n + 1), plug.STEP)]

    assert cost(successors, plug.State(0), plug.State(2), start_method=start_method) == 14


def test_a_module_that_each_worker_loads_by_path_keeps_its_classes(load):
    plug = load("plug")
    file = plug.__file__

    def build():
        spec = importlib.util.spec_from_file_location("plug", file)
        own = sys.modules["plug"] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(own)
        return own.successors

    assert cost(para.per_worker(build), plug.State(0), plug.State(2)) == 2


def test_a_module_registered_by_value_travels(load, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    plug = load("plug")
    plug.STEP = 5
    assert not any(map(module_travels_by_value, (plug, para, functools, sys, cloudpickle)))
    cloudpickle.register_pickle_by_value(plug)
    try:
        assert cost(plug.successors, plug.State(0), plug.State(3)) == 15
    finally:
        cloudpickle.unregister_pickle_by_value(plug)


def test_copyreg_applies_in_both_directions(monkeypatch):
    class Guarded(int):
        def __reduce_ex__(self, protocol):
            raise TypeError("needs its reducer")

    monkeypatch.setitem(copyreg.dispatch_table, Guarded, lambda n: (Guarded, (int(n),)))
    assert cost(lambda n: [(Guarded(n + 1), 1)], Guarded(0), Guarded(3)) == 3


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("f = lambda n: sim.handle", "the global `sim`'s attribute `handle`, a lock"),
        ("f = sim.step", "the `Sim` object's attribute `handle`, a lock"),
        ("d = {'a': [0, (i for i in 'x')]}; f = lambda n: d", "`d`'s item `'a'`'s item 1, a gen"),
        ("f = lambda n, s=sim: n", "the default argument `s`'s attribute `handle`"),
    ],
)
def test_what_cannot_travel_is_named(source, words):
    script = {"__name__": "__main__", "Lock": threading.Lock}
    exec("class Sim:\n def step(self, n): pass\nsim = Sim(); sim.handle = Lock()", script)
    exec(source, script)
    with pytest.raises(para.WorkerError, match=f"{re.escape(words)}.*per_worker"):
        cost(script["f"])


@pytest.mark.parametrize(
    "array",
    [
        np.arange(6.0).reshape(2, 3),
        np.arange(6.0).reshape(2, 3).T,
        np.arange(6, dtype=">i2")[::2],
        np.arange(6, dtype=">i2"),
        np.array(True),
        np.array([1j], np.complex64),
        np.array(["2020-01-02"], "datetime64[D]"),
        np.array([None, "a"]),
        np.zeros((0, 3)),
        np.broadcast_to(1.5, 1),
        np.ma.masked_equal([1, 2], 2),
    ],
    ids=repr,
)
def test_a_small_array_travels_as_the_standard_pickler_would_send_it(array):
    for _ in range(2):  # The second message is expected not to be plain.
        ours, theirs = codec.decode(codec.encode(array)), pickle.loads(pickle.dumps(array, 5))
        assert (type(ours), ours.dtype, ours.shape) == (type(theirs), theirs.dtype, theirs.shape)
        assert (ours.tolist(), ours.flags.writeable) == (theirs.tolist(), theirs.flags.writeable)
    assert codec.decode(codec.encode([(1, 2.5)])) == [(1, 2.5)]
