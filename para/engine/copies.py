"""Noticing when workers, which have only copies, would not give what one process gives."""

from __future__ import annotations

from inspect import ismemberdescriptor
from typing import Any

from para.core.ends import each
from para.core.graph import Graph
from para.errors import DomainError, brief, listed, warn
from para.functions.local import WorkerLocal
from para.search.needs import GraphNeeds, Needs
from para.search.question import Question
from para.workers.base import Workers
from para.workers.jobs import Job
from para.workers.relay.settings import this_process
from para.world.comparison import Expectation, Watch
from para.world.update import ImportedVariables
from para.world.variables import World

NEVER_WORKED = (
    "no call has succeeded in a worker. If the function works with one worker, it needs something "
    "that only the planning process has, such as a simulator's connection: set that up in each "
    "worker with para.per_worker(factory)"
)
_BY_IDENTITY: object = object.__eq__
_MOST_GOALS = 64  # That each state is compared with, if they store their hashes.
_CURE = "use an enum, a string or a frozen dataclass, or backend='thread'"


def world_of(job: Job) -> World:
    """What a job reaches now. A `per_worker` object whose factory has changed is outdated."""
    from para.workers.codec import module_travels_by_value

    world = World(job, module_travels_by_value)
    job.may_call_ray = "ray" in world.mentioned
    for wrapper in world.wrappers:
        if isinstance(wrapper, WorkerLocal):
            wrapper.refresh()
    return world


def prepare_to_travel(job: Job, world: World, is_update: bool) -> None:
    job.expectation = Expectation(world)
    if is_update:
        job.variables = ImportedVariables(world, this_process(), _can_travel)


def _can_travel(value: Any) -> bool:
    from para.workers.codec import UnpicklableError, encode_job

    try:
        encode_job(value, share_arrays=True)
    except UnpicklableError:
        return False
    return True


class ChangeWarnings:
    """Warns at each query of data that has changed with no update.

    Args:
        copied: Whether the workers have copies. If not, only remembered answers can be stale.
    """

    def __init__(self, world: World, copied: bool) -> None:
        self.world, self._watch, self._copied = world, Watch(world), copied
        self._is_first_query, self._expects_a_correction = True, False

    def before_query(self, seconds: float) -> None:
        if self._expects_a_correction:
            self._expects_a_correction = False
            self._watch.accept_changes()
        elif changed := self._watch.changed(seconds):
            kept = "the workers keep the slow function as it was"
            warn(
                f"{listed(changed)} has changed, but "
                f"{kept if self._copied else 'results are remembered'}, so the answer may be "
                "wrong; call planner.update() after a change, or make a new Planner"
            )

    def after_query(self, seconds: float, failed: bool) -> None:
        # With copies only the cheap functions run here, and one query shows what those write.
        if self._is_first_query or not self._copied:
            self._watch.excuse_changes(seconds)
        # After an exception, a change is taken to correct it, and not to outdate the answers.
        self._is_first_query, self._expects_a_correction = False, failed and not self._copied


def other_hash(state: Any) -> str:
    return (
        f"the state {brief(state)} from a worker equals one of this process's, but has another "
        "hash, so a search would not know it again; a string's hash differs in each process, so "
        "compute it in __hash__ and do not store it, or use backend='thread'"
    )


def _stores_its_hash(state: Any) -> bool:
    if type(state) is tuple or type(state) is frozenset:
        return any(map(_stores_its_hash, state))
    slots = [part for kind in type(state).__mro__ for part in vars(kind).values()]
    values = list(getattr(state, "__dict__", {}).values())
    values += [getattr(state, one.__name__, None) for one in slots if ismemberdescriptor(one)]
    return any(type(value) is int and hash(state) in (value, hash(value)) for value in values)


class CopyCheck:
    """Looks among a query's states and actions for any that is not equal to its own copy."""

    def __init__(self, graph: Graph, workers: Workers, world: World) -> None:
        self._graph, self._workers, self._world = graph, workers, world
        self._kinds = {type(each(graph.start)[0])}
        self._looked_at = 0
        self._warned = False
        goals = {type(goal): goal for goal in graph.named_goals}
        self._unmatchable = {kind: g for kind, g in goals.items() if self._differs_from_copy(g)}
        # Several goals are looked up by their hashes, and a single one by equality.
        hashed = graph.named_goals if graph.has_goal_region else ()
        self._fragile_goals = [goal for goal in hashed[:_MOST_GOALS] if _stores_its_hash(goal)]

    @classmethod
    def of(cls, needs: Needs, workers: Workers, world: World | None) -> CopyCheck | None:
        """None if nothing is copied. Refuses a start that is not equal to its copy."""
        if not isinstance(needs, GraphNeeds):
            return None
        if needs.graph.compares_states:
            workers.require_sendable(each(needs.graph.start)[0])
        return cls(needs.graph, workers, world) if workers.pickles and world is not None else None

    def look_at_states(self) -> None:
        """The first of each type, and all that could be a copy of a goal that equals none."""
        states, unmatchable = self._graph.states, self._unmatchable
        if not self._graph.compares_states:
            return
        new, self._looked_at = states[self._looked_at :], len(states)
        for goal in self._fragile_goals:
            for state in new:
                if type(state) is type(goal) and state == goal and hash(state) != hash(goal):
                    raise DomainError(other_hash(state))
        if not unmatchable and self._kinds.issuperset(map(type, new)):
            return
        for state in new:
            if type(state) in unmatchable and self._differs_from_copy(state):
                goal = unmatchable[type(state)]
                raise DomainError(
                    f"the goal {brief(goal)} is not equal to its own pickled copy, so no state "
                    f"from a worker can match it; {_CURE}"
                )
            if type(state) not in self._kinds:
                self._kinds.add(type(state))
                if self._differs_from_copy(state):
                    self._warn(f"the state {brief(state)}")

    def look_at_actions(self, questions: list[Question]) -> None:
        """An action needs no equality, unless the function knows it by name, to compare with."""
        for question in questions:
            if (question.kind, len(question.args)) not in (("evaluate", 2), ("check", 3)):
                continue
            action = question.args[-1]
            for part in action if type(action) is tuple else (action,):
                if type(part).__eq__ is _BY_IDENTITY:
                    name = self._world.name_of(part)
                    if (name or type(part) is object) and self._differs_from_copy(part):
                        self._warn(f"the action {name or brief(part)}")

    def _differs_from_copy(self, value: Any) -> bool:
        try:
            self._workers.require_sendable(value)
        except DomainError:
            return True
        return False

    def _warn(self, subject: str) -> None:
        if not self._warned:
            self._warned = True
            message = f"{subject} is not equal to its own pickled copy, which is all that travels"
            warn(f"{message}, so the answer may be wrong; {_CURE}")
