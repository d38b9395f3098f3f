import os
import subprocess
import sys
from collections import OrderedDict, defaultdict
from fractions import Fraction
from types import SimpleNamespace

import numpy as np

from para.storage.digest import digest

PROGRAM = """
from para.storage.digest import digest
class Tags(set): pass
class State:
    def __init__(self):
        self.tags = set("abcdefgh")
        self.more = [Tags(self.tags), dict.fromkeys(self.tags), {frozenset(self.tags)}]
print(digest(State()).hex())
"""


def test_it_is_the_same_under_any_hash_seed():
    printed = {
        subprocess.check_output(
            [sys.executable, "-c", PROGRAM], env={**os.environ, "PYTHONHASHSEED": seed}
        )
        for seed in "12"
    }
    assert len(printed) == 1


def test_identity_and_layout_make_no_difference():
    row, square = [1, "ab"], np.arange(4).reshape(2, 2)
    assert digest([row, row]) == digest([[1, "ab"], [1, "".join("ab")]])
    assert digest(square) == digest(np.asfortranarray(square))
    assert digest(defaultdict(int, a=1, b=2)) == digest(defaultdict(int, b=2, a=1))


def test_different_values_differ():
    loop, other_loop = [1], [2]
    loop.append(loop)
    other_loop.append(other_loop)
    values = [1, 1.0, True, "1", b"1", None, (1,), [1], {1}, frozenset({1}), {1: 1}, [[1]], ([1],)]
    values += [np.zeros(2), np.zeros((2, 1)), np.zeros(2, int), np.ones(2), Fraction(1, 2)]
    values += [OrderedDict(a=1, b=2), OrderedDict(b=2, a=1), SimpleNamespace(a=1), int, len, max]
    values += [SimpleNamespace(a=2), loop, other_loop, lambda: 1, lambda: 2, os, sys]
    assert len(set(map(digest, values))) == len(values)
