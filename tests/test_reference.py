"""The reference lists every public name, and the docstrings describe every argument and field."""

import dataclasses
import enum
import inspect
import pkgutil
import re

import click
import pytest

import para
from para.cli import para as command_line
from para.query import PlanOptions, QueryOptions
from tests.support import ROOT

PAGE = (ROOT / "docs" / "api.md").read_text("utf-8")
LISTED = re.findall(r"^::: (\S+)", PAGE, re.M)
# Users get these from a function, and never call the class.
NOT_CONSTRUCTED = {"Grid", "Lattice", "Question", "RosMap", "Sweep"}
# `OpenList` describes their methods.
OPEN_LISTS = para.classic.HashedQueue, para.classic.LazyHeap, para.classic.LinearList
# Their docstrings leave the arguments to another's.
DESCRIBED_BY = {"astar_path_length": para.nx.astar_path}


def public_objects(name):
    found = pkgutil.resolve_name(name)
    if inspect.ismodule(found):
        return
    yield name, found
    if inspect.isclass(found) and found not in OPEN_LISTS:
        for member in vars(found):
            value = getattr(found, member, None)
            if member[0] != "_" and (inspect.isfunction(value) or isinstance(value, property)):
                yield f"{name}.{member}", value


PUBLIC = dict(pair for name in LISTED for pair in public_objects(name))


def described(thing):
    """The names that have an entry in a section such as Args or Attributes."""
    return set(re.findall(r"^    \**(\w+)(?: \(.*?\))?: \S", inspect.getdoc(thing), re.M))


def to_describe(thing):
    if isinstance(thing, property) or thing.__name__ in NOT_CONSTRUCTED:
        return set()
    if isinstance(thing, enum.EnumMeta):
        return set(thing.__members__)
    if dataclasses.is_dataclass(thing):
        return {field.name for field in dataclasses.fields(thing) if field.name[0] != "_"}
    if inspect.isclass(thing) and (issubclass(thing, Exception) or thing is para.classic.OpenList):
        return set()
    names = set(inspect.signature(thing).parameters) - {"self"}
    if thing is para.Planner.plan:
        return names - {"options"} | QueryOptions.__optional_keys__
    return names


def test_every_public_name_is_listed():
    names = {f"para.{name}" for name in para.__all__}
    for module in para.classic, para.nx, para.plot:
        names |= {f"{module.__name__}.{name}" for name in module.__all__}
    assert names - set(PUBLIC) == set()


@pytest.mark.parametrize("name", PUBLIC)
def test_every_argument_and_field_is_described(name):
    thing = DESCRIBED_BY.get(name.rpartition(".")[2], PUBLIC[name])
    assert PUBLIC[name].__doc__
    if name.startswith("para.classic.Visitor."):
        assert all(f"`{one}`" in para.classic.Visitor.__doc__ for one in to_describe(thing))
    else:
        assert to_describe(thing) - described(thing) == set()


def test_every_keyword_of_plan_is_described_once():
    of_planner, of_query = described(para.Planner), described(para.Planner.plan)
    assert PlanOptions.__optional_keys__ <= of_planner ^ of_query


@pytest.mark.parametrize("command", ["plan", "scen"])
def test_every_option_of_a_command_has_help(command):
    options = [one for one in command_line.commands[command].params if type(one) is click.Option]
    assert options and [option.name for option in options if not option.help] == []
