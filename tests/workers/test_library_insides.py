"""Objects that travel only through another library's insides. These fail if those move."""

import abc
import functools
import io
import pickle
import sys
import typing

import pytest

import para
from para.workers.codec import decode_job, encode_job
from para.workers.pickling.pickler import ByValuePickler


def needs_python(*version):
    return pytest.mark.skipif(sys.version_info < version, reason="needs a newer Python")


def copy_from_script(source, name):
    script = {"__name__": "__main__"}
    exec(source, script)
    return decode_job(encode_job(script[name]))


def test_cloudpickle_copies_an_importable_class_and_function_on_request():
    class Copier(ByValuePickler):
        def reducer_override(self, obj):
            if obj is needs_python:
                return self.reduce_function(obj)
            return self.reduce_class(obj) if obj is Importable else super().reducer_override(obj)

    Copier(file := io.BytesIO()).dump((needs_python, Importable))
    function, _ = pickle.loads(file.getvalue())
    assert function is not needs_python
    assert function.__code__ == needs_python.__code__
    assert b"only in the class's body" in file.getvalue()


class Importable:
    text = "only in the class's body"


def test_cloudpickle_gives_functions_the_globals_of_their_copied_module():
    module = type(sys)("made_here")
    exec("def read(): return VALUE\nVALUE = 1", vars(module))
    copy = decode_job(encode_job(module))
    copy.VALUE = 2
    assert (copy.read(), module.read()) == (2, 1)


def test_a_bound_dispatch_method_travels():
    class Scale:
        factor = 3

        @functools.singledispatchmethod
        def weigh(self, value):
            return 0

        @weigh.register
        def _(self, value: int):
            return self.factor * value + weigh("again")

    weigh = Scale().weigh
    assert weigh(2) == 6  # This fills the weak caches.
    copy = decode_job(encode_job(weigh))
    assert (copy(2), copy("a")) == (6, 0)


def test_annotated_wrappers_in_an_abstract_class_travel():
    class Decorator:
        def __init__(self, function):
            functools.update_wrapper(self, function)

    class Problem(abc.ABC):  # noqa: B024
        @functools.cache  # noqa: B019
        def double(self, n: int) -> int:
            return 2 * n

        @Decorator
        def other(self, n: int) -> int:
            return n

    double = decode_job(encode_job(Problem().double))
    assert double(4) == 8
    assert typing.get_type_hints(double) == {"n": int, "return": int}


@needs_python(3, 14)
def test_annotations_may_name_what_only_a_type_checker_imports():
    source = "import functools\n@functools.cache\ndef add(a: Absent, b=2, *, c=3): return a + b + c"
    add = copy_from_script(source, "add")
    assert add(1) == 6
    assert add.__wrapped__.__annotations__ == {"a": "Absent"}


def test_type_parameters_travel():
    source = "from typing import *\nboth = TypeVar('T', bound=int, covariant=True), ParamSpec('P')"
    variable, parameters = copy_from_script(source, "both")
    assert (variable.__name__, variable.__bound__, variable.__covariant__) == ("T", int, True)
    assert isinstance(parameters, typing.ParamSpec)


@needs_python(3, 12)
def test_type_aliases_travel():
    source = (
        "type Tree = list[Tree]\ntype Row[T: Absent, *Ts, **P] = tuple[T, *Ts]\n"
        "type Unknown = Absent\ndef f(a: Tree, b: Row[int], c: Unknown): pass"
    )
    tree, row, unknown = copy_from_script(source, "f").__annotations__.values()
    assert tree.__value__ == list[tree]
    assert (row.__name__, row.__args__, len(row.__type_params__)) == ("Row", (int,), 3)
    assert unknown.__value__ is typing.Any


def test_update_recompiles_only_the_numba_functions_that_changed():
    script = {"__name__": "__main__", "njit": pytest.importorskip("numba").njit, "TOLL": 1}
    exec(
        "toll = njit(lambda: TOLL)\nouter = njit(lambda: toll())\nfixed = njit(lambda: 0)\n"
        "def successors(n): return [(n + 1, 100 * len(fixed.signatures) + fixed() + outer())]",
        script,
    )
    domain = para.Domain(script["successors"])
    with para.Planner(domain, workers=1, backend="process") as planner:
        assert planner.plan(0, 1).cost == 1
        script["TOLL"] = 7
        planner.update()
        assert planner.plan(0, 1).cost == 107


def test_a_recursive_numba_function_keeps_its_fixed_signature():
    script = {"__name__": "__main__", "njit": pytest.importorskip("numba").njit}
    exec(
        "@njit('int64(int64)')\ndef total(n): return n + total(n - 1) if n else 0\n"
        "def successors(n): return [(n + 1, total(4.5))]",  # The signature truncates it.
        script,
    )
    assert (
        para.plan(para.Domain(script["successors"]), 0, 1, workers=1, backend="process").cost == 10
    )
