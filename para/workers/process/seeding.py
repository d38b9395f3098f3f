"""Reseeding a worker's random generators, so that workers do not draw the same numbers.

Generators are found through the garbage collector, because they get into a worker in many ways:
pickled with the job, made by an import or a `per_worker` factory, or inherited in a fork.
"""

import contextlib
import gc
import random
import sys
from collections.abc import Iterable
from typing import Any


def generators() -> list[Any]:
    """Every random generator in this process, except those created before a `gc.freeze`."""
    kinds: list[type] = [random.Random]
    if numpy_random := sys.modules.get("numpy.random"):
        kinds += [numpy_random.BitGenerator, numpy_random.RandomState]
    for kind in kinds:
        kinds += kind.__subclasses__()
    wanted = set(map(id, kinds))  # Not every class can be hashed.
    return [thing for thing in gc.get_objects() if id(type(thing)) in wanted]


def reseed_globals() -> None:
    random.seed()
    if numpy_random := sys.modules.get("numpy.random"):
        numpy_random.seed()


def reseed(found: Iterable[Any]) -> None:
    for generator in found:
        # A subclass may not support seeding in this way.
        with contextlib.suppress(TypeError, NotImplementedError):
            if isinstance(generator, random.Random):
                generator.seed()
            elif hasattr(generator, "get_state"):  # Drop a RandomState's cached normal draw.
                generator.set_state({**generator.get_state(legacy=False), "has_gauss": 0})
            else:
                # Reseed a BitGenerator in place, since a Generator refers to it. This also renews
                # the seed sequence that `spawn` uses.
                generator.__init__()
