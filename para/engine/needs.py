"""The kinds of slow call: how a search's need becomes tasks, and their outcomes its answer."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

from para.core.algorithm import GraphAlgorithm
from para.domain import Domain, actions_of, guide_of, is_lazy, space_of
from para.engine.intake import Intake
from para.engine.memory import Question, name_of
from para.errors import brief
from para.functions.wrappers import InWorkers, is_async
from para.space import Actions
from para.workers.base import Task, Workers
from para.workers.failure import Failure
from para.workers.jobs import EdgeJob, Job


class Needs:
    """A need is a state's number, and one call of `successors` answers it.

    Each other kind of call overrides how the tasks are made and their outcomes are put together.
    Answers go in the cache, which is the search's `Graph`.
    """

    calls = 0  # Those made on the spot, with no task.
    several_calls = False  # Whether one task may make more than one.
    intake: Intake | None = None  # If set, it says when edges may be cached.
    guesses_cost_estimates = False  # Whether even picking a speculative need calls the heuristic.

    def __init__(self, search: GraphAlgorithm) -> None:
        self._search, self._graph = search, search.graph

    def advance(self, room: int, workers: Workers) -> Sequence[int]:
        """Let the search go as far as it can, and return the needs that stop it."""
        return self._search.advance(room)

    def tasks_for(self, need: int) -> list[Task]:
        """The tasks that answer a need. With none, the answer is in the cache already."""
        self._graph.requested[need] = True
        self._search.charge(need, 1)
        return [(need, self._graph.states[need])]

    def accept(self, key: Any, outcome: Any) -> int | None:
        """Take in a task's outcome. Returns the need that is now answered, if any."""
        s: int = key
        if type(outcome) is Failure:
            self._graph.fail(s, explain(outcome, self._graph.states[s]))
        elif self.intake is None:
            self._graph.store(s, outcome)
        else:
            return self.store(s, outcome) if self.intake.admit(s, outcome) else None
        return s

    def store(self, s: int, edges: list[Any]) -> int | None:
        """Cache edges that the intake has let through. Returns the need that this answers."""
        assert self.intake is not None
        try:
            if self.intake.estimates is not None:
                self.intake.estimates.settle_starts()
        except Exception as error:
            self._graph.fail(s, error)
        else:
            self._graph.store(s, edges)
        return s

    def is_held(self, need: int) -> bool:
        return self.intake is not None and need in self.intake.held

    def withdraw(self, need: int) -> None:
        """The tasks that were just made for a speculative need will not be sent."""
        self._graph.requested[need] = False
        self._search.calls[need] = 0

    def question(self, key: Any, argument: Any) -> Question:
        """What a task asks, in terms that outlast the query."""
        return Question(argument)

    def owner(self, key: Any) -> Any:
        """The state that a task is for."""
        return key

    def actions_in(self, tasks: list[Task]) -> list[Any]:
        return []


class _Parts:
    """A state's actions, and the outcome of each of its tasks."""

    __slots__ = ("actions", "missing", "outcomes")

    def __init__(self, actions: list[Any], tasks: int) -> None:
        self.actions, self.missing = actions, tasks
        self.outcomes: list[Any] = [None] * tasks


class ActionNeeds(Needs):
    """Calls of `evaluate`, for the `actions` that are listed here in the planning process.

    Args:
        split: Whether each action is a task of its own. Either way a state's edges are cached
            in its actions' order, when all are in.
        named: Whether the actions are the user's, to be kept for the path.
    """

    def __init__(self, search: GraphAlgorithm, actions: Actions, split: bool, named: bool) -> None:
        super().__init__(search)
        self._actions, self.several_calls, self._named = actions, not split, named
        self._parts: dict[int, _Parts] = {}

    def tasks_for(self, need: int) -> list[Task]:
        self._graph.requested[need] = True
        state = self._graph.states[need]
        try:
            actions = actions_of(self._actions, state)
        except Exception as error:
            super().accept(need, Failure(error))
            return []
        if not actions:
            super().accept(need, [])
            return []
        self._search.charge(need, len(actions))
        if self.several_calls:
            self._parts[need] = _Parts(actions, 1)
            return [((need, 0), (state, actions))]
        self._parts[need] = _Parts(actions, len(actions))
        return [((need, i), (state, [action])) for i, action in enumerate(actions)]

    def accept(self, key: Any, outcome: Any) -> int | None:
        s, position = key
        parts = self._parts[s]
        parts.outcomes[position] = outcome
        parts.missing -= 1
        if parts.missing:
            return None
        del self._parts[s]
        try:
            edges = list(chain.from_iterable(parts.outcomes))
        except TypeError:
            return super().accept(s, next(one for one in parts.outcomes if type(one) is Failure))
        if self._named:
            edges = list(map(_with_action, edges, parts.actions))
        return super().accept(s, [edge for edge in edges if edge is not None])

    def withdraw(self, need: int) -> None:
        super().withdraw(need)
        del self._parts[need]

    def question(self, key: Any, argument: Any) -> Question:
        state, [action] = argument
        return Question(state, (key[1], name_of(action)))

    def owner(self, key: Any) -> Any:
        return key[0]

    def actions_in(self, tasks: list[Task]) -> list[Any]:
        return [action for _, (_, actions) in tasks for action in actions]


def _with_action(edge: Any, action: Any) -> Any:
    """One that has another shape is left as it is: it names its own, or will be complained of."""
    return (*edge, action) if isinstance(edge, tuple | list) and len(edge) == 2 else edge


def job_for(domain: Domain) -> Job:
    """What the workers run."""
    heuristic, guide = (f if is_remote(f) else None for f in (domain.heuristic, guide_of(domain)))
    if domain.evaluate is None:
        return Job(domain.successors, heuristic, guide)
    return EdgeJob(domain.evaluate, heuristic, guide)


def is_remote(estimate: Any) -> bool:
    """Whether a heuristic or a guide is for the workers to call."""
    return estimate is not None and (isinstance(estimate, InWorkers) or is_async(estimate))


def needs_for(domain: Domain, search: GraphAlgorithm, split: bool) -> Needs:
    if domain.actions is None:
        return Needs(search)
    named = not is_lazy(domain) and space_of(domain).actions() is None
    return ActionNeeds(search, domain.actions, split, named)


def explain(failure: Failure, state: Any) -> BaseException:
    return failure.explained(f"raised while expanding the state {brief(state)}")
