"""A heuristic or a guide that is slow, and so is asked for like any other slow function."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any

from para.core.ends import each
from para.core.estimates import least_guidance, least_over
from para.core.graph import Graph
from para.core.numeric import HUGE, plain
from para.functions.wrappers import batch_size
from para.search.question import ESTIMATES, Question


class Estimates:
    """Has a question for each state and goal. The graph's own estimates look up their answers.

    Attributes:
        on_new_state: Hears of the first question about each state.
    """

    def __init__(self, graph: Graph, functions: Mapping[str, Any]) -> None:
        self._graph = graph
        self._kinds = [kind for kind in ESTIMATES if kind in functions]
        self._batched = {kind for kind in self._kinds if batch_size(functions[kind])}
        self._questions: dict[tuple[str, Any], list[Question]] = {}
        self._name: Callable[[Any], Any] = (lambda state: state) if graph.compares_states else id
        self.on_new_state: Callable[[Question], None] = lambda question: None
        self.aim()

    def aim(self) -> None:
        """Estimate toward the graph's goal. That may change only before any question is raised."""
        graph, self._goals = self._graph, each(self._graph.goal)
        if "heuristic" in self._kinds:
            graph.heuristic = self._look_up("heuristic", least_over)
        if "guide" in self._kinds:
            graph.steer_by(self._look_up("guide", least_guidance))

    def of_starts(self) -> list[Question]:
        kinds = [kind for kind in self._kinds if kind == "heuristic"]
        return self._of(self._graph.unnumbered_starts, kinds)

    def of_targets(self, edges: Iterable[Any]) -> list[Question]:
        """What must be known before these edges can be stored."""
        steering = self._graph.guide is not None
        kinds = [kind for kind in self._kinds if steering or kind != "guide"]
        known = self._graph.numbers
        new = (edge[0] for edge in edges if edge[0] not in known and not plain(edge[1]) >= HUGE)
        return self._of(new, kinds)

    def _of(self, states: Iterable[Any], kinds: list[str]) -> list[Question]:
        questions, found = self._questions, dict[tuple[str, Any], list[Question]]()
        with suppress(Exception):  # The graph will say what is wrong, when it comes to that state.
            for state in states:
                for kind in kinds:
                    if (asked := questions.get(name := (kind, self._name(state)))) is None:
                        if self._graph.is_goal(state):
                            break
                        asked = questions[name] = self._ask(kind, state)
                        if kind == kinds[0]:
                            self.on_new_state(asked[0])
                    found[name] = asked
        return [question for asked in found.values() for question in asked]

    def _ask(self, kind: str, state: Any) -> list[Question]:
        """A batch has a list of states, but only one goal."""
        return [
            Question(kind, (state, goal), position if kind in self._batched else None)
            for position, goal in enumerate(self._goals)
        ]

    def _look_up(self, kind: str, least: Callable[..., Any]) -> Any:
        def estimate(state: Any, position: int) -> Any:
            return self._questions[kind, self._name(state)][position].answer

        return least(range(len(self._goals)), estimate)
