"""Noticing when workers, which have only copies, would not give what one process gives."""

import warnings
from collections.abc import Iterable
from itertools import islice
from typing import Any

from para.core.graph import Graph
from para.errors import DomainError, ParaWarning, brief, listed
from para.functions.local import WorkerLocal
from para.workers.base import Workers
from para.workers.jobs import Job
from para.world.variables import World

NEVER_WORKED = (
    "no call has succeeded in a worker. If the function works with one worker, it needs something "
    "that only the planning process has, such as a simulator's connection: set that up in each "
    "worker with para.per_worker(factory)"
)
_BY_IDENTITY: object = object.__eq__
_CURE = "use an enum, a string or a frozen dataclass, or backend='thread'"


def watch(job: Job, travels: bool) -> World:
    """Note what a job reads now, and if it travels, tell its workers what to expect."""
    from para.workers.codec import module_travels_by_value

    world = World(job, module_travels_by_value)
    job.imported = world.imported() if travels else None
    job.may_call_ray = "ray" in world.mentioned
    for wrapper in world.wrappers:
        if isinstance(wrapper, WorkerLocal):
            wrapper.refresh()
    return world


def warn_of_changes(world: World, seconds: float, copied: bool) -> None:
    if changed := world.changed(seconds):
        kept = (
            "the workers keep the slow function as it was" if copied else "results are remembered"
        )
        warnings.warn(
            f"{listed([variable.label for variable in changed])} has changed, but {kept}, so the "
            "answer may be wrong; call planner.update() after a change, or make a new Planner",
            ParaWarning,
            stacklevel=6,
        )


class Strangers:
    """Looks among a query's states and actions for any that is not equal to its own copy."""

    def __init__(self, graph: Graph, workers: Workers, world: World) -> None:
        self._graph, self._workers, self._world = graph, workers, world
        self._kinds = {type(graph.states[0])}
        self._looked_at = 1
        self._warned = False
        goals = {type(goal): goal for goal in graph.named_goals}
        self._strange_goals = {kind: g for kind, g in goals.items() if self._is_strange(g)}

    def look_at_states(self) -> None:
        """The first of each type, and all that could be a copy of a goal that equals none."""
        states, strange_goals = self._graph.states, self._strange_goals
        if not self._graph.compares_states:
            return
        new, self._looked_at = states[self._looked_at :], len(states)
        if not strange_goals and self._kinds.issuperset(map(type, new)):
            return
        for state in new:
            if type(state) in strange_goals and self._is_strange(state):
                goal = strange_goals[type(state)]
                raise DomainError(
                    f"the goal {brief(goal)} is not equal to its own pickled copy, so no state "
                    f"from a worker can match it; {_CURE}"
                )
            if type(state) not in self._kinds:
                self._kinds.add(type(state))
                if self._is_strange(state):
                    self._warn(f"the state {brief(state)}")

    def look_at_actions(self, actions: Iterable[Any]) -> None:
        """An action needs no equality, unless the function knows it by name, to compare with."""
        for action in islice(actions, 64):
            for part in action if type(action) is tuple else (action,):
                if type(part).__eq__ is _BY_IDENTITY:
                    name = self._world.name_of(part)
                    if (name or type(part) is object) and self._is_strange(part):
                        self._warn(f"the action {name or brief(part)}")

    def _is_strange(self, value: Any) -> bool:
        try:
            self._workers.require_sendable(value)
        except DomainError:
            return True
        return False

    def _warn(self, subject: str) -> None:
        if not self._warned:
            self._warned = True
            message = f"{subject} is not equal to its own pickled copy, which is all that travels"
            warnings.warn(
                f"{message}, so the answer may be wrong; {_CURE}", ParaWarning, stacklevel=2
            )
