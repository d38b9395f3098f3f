"""Ctrl-C at any line of para leaves a consistent result and a planner that still works."""

import dis
import inspect
import linecache
import math
import random
from itertools import pairwise
from pathlib import Path

import networkx as nx
import pytest

import para
from para.domains.grid_changes import UPDATE_LOCK
from tests.engine.tracing import PACKAGE, executed_lines, tracing

# An interrupt inside a finalizer is reported and dropped by Python itself.
pytestmark = pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")

EPSILONS = [4, 1]
# The first round takes the short dear way from 0 to 4, and the second the long cheap one.
COSTS = {(0, 1): 1, (0, 3): 6, (1, 2): 1, (2, 3): 1, (3, 4): 1, (1, 5): 1, (5, 4): 9}
BLOCKED = {(0, 4): 5, (1, 4): 3}
ESTIMATES = {0: 3, 1: 3, 2: 2, 3: 1, 4: 0, 5: 2}


def edges_of(costs, state):
    return [(b, cost, f"{a} to {b}") for (a, b), cost in costs.items() if a == state]


def heuristic(state, goal):
    return ESTIMATES[state] if goal == 4 else 0


def eager(**options):
    return para.Domain(lambda state: edges_of(COSTS, state), heuristic, **options)


def lazy():
    guesses = COSTS | BLOCKED
    return para.Domain.lazy(
        lambda state: edges_of(guesses, state), lambda a, b, action: (a, b) in COSTS, heuristic
    )


class Scenario:
    """A query to interrupt, and another to ask afterwards."""

    start, goal, other_goal = 0, 4, 3

    def __init__(self, domain, query=None, **settings):
        self.domain, self.settings = domain, settings
        self.query = query or plan
        self.graph = self.true_graph()
        self.optimum = nx.single_source_dijkstra_path_length(self.graph, self.start)

    def true_graph(self):
        return nx.DiGraph([(a, b, {"weight": cost}) for (a, b), cost in COSTS.items()])

    def action(self, a, b):
        return f"{a} to {b}"

    def planner(self):
        return para.Planner(self.domain, **self.settings)

    def ask(self, planner):
        self.query(planner, self.start, self.goal)

    def verify(self, result, goal):
        if not result.path:
            assert result.status is not para.Status.SOLVED
            assert (result.cost, result.bound) == (math.inf, math.inf)
            assert result.actions == result.solutions == []
            return
        for found in (result, *result.solutions):
            assert (found.path[0], found.path[-1]) == (self.start, goal)
            assert found.cost == pytest.approx(nx.path_weight(self.graph, found.path, "weight"))
            assert found.actions == [self.action(a, b) for a, b in pairwise(found.path)]
            assert found.cost <= found.bound * self.optimum[goal] + 1e-9

    def verify_after_interrupt(self, planner):
        if planner.last_result is not None:
            assert planner.last_result.status in (para.Status.CANCELLED, para.Status.SOLVED)
            self.verify(planner.last_result, self.goal)
        result = planner.plan(self.start, self.other_goal, time_limit=10)
        assert result.status is para.Status.SOLVED
        assert result.cost == pytest.approx(self.optimum[self.other_goal])
        self.verify(result, self.other_goal)


class GridScenario(Scenario):
    start, goal, other_goal = (0, 0), (3, 0), (3, 1)

    def true_graph(self):
        cells = [(x, y) for x in range(4) for y in range(2)]
        edges = [(a, b, {"weight": c}) for a in cells for b, c in self.domain.successors(a)]
        return nx.DiGraph(edges)

    def action(self, a, b):
        return None

    def verify_after_interrupt(self, planner):
        assert not UPDATE_LOCK._is_owned()  # Any other thread's query would wait for ever.
        super().verify_after_interrupt(planner)


def plan(planner, start, goal):
    planner.plan(start, goal, epsilon=EPSILONS)


def solutions(planner, start, goal):
    for _ in planner.solutions(start, goal, epsilon=EPSILONS):
        pass


def plan_many(planner, start, goal):
    planner.plan_many([(start, goal)] * 2, epsilon=EPSILONS)


SCENARIOS = {
    "eager": lambda: Scenario(eager()),
    "lazy": lambda: Scenario(lazy()),
    "guided": lambda: Scenario(eager(guide=lambda state, goal: 4 * abs(goal - state))),
    "keyed": lambda: Scenario(eager(key=lambda state: state)),
    "kernel": lambda: GridScenario(para.Grid.from_costs([[1, 3, 3, 1], [1, 1, 1, 1]])),
    "solutions": lambda: Scenario(eager(), solutions),
    "plan_many": lambda: Scenario(eager(), plan_many),
    "remember": lambda: Scenario(eager(), remember=True),
    "threads": lambda: Scenario(eager(), workers=2, backend="thread"),
}


def hears_signals(frame):
    """Python handles none at a bare `try:`, nor between a `with` block and its `__exit__`."""
    code, line = frame.f_code, frame.f_lineno
    if linecache.getline(code.co_filename, line).lstrip().startswith("with "):
        return frame.f_lasti == min(start for start, _, at in code.co_lines() if at == line)
    return code.co_code[frame.f_lasti] != dis.opmap["NOP"]


def interrupt(scenario, planner, code, line, occurrence):
    """Whether the query was interrupted. With workers, it may never come to that line."""
    seen, pressed = 0, False

    def press(frame):
        nonlocal seen, pressed
        seen += frame.f_lineno == line
        if seen >= occurrence and hears_signals(frame):
            pressed = True
            raise KeyboardInterrupt

    try:
        with tracing(lambda running: running is code, press):
            scenario.ask(planner)
    except KeyboardInterrupt:
        return True
    # A generator that is dropped is closed by a finalizer, from which nothing can be raised.
    assert not pressed or code.co_flags & inspect.CO_GENERATOR, "the interrupt was swallowed"
    return False


@pytest.mark.timeout(600)  # Each scenario runs a query for every line, up to three times.
@pytest.mark.parametrize("name", SCENARIOS)
def test_an_interrupt_at_any_line_is_survived(name):
    if name == "kernel":
        pytest.importorskip("numba")
    scenario, dice = SCENARIOS[name](), random.Random(0)
    with scenario.planner() as planner:  # Imports and compiling are over before tracing begins.
        scenario.ask(planner)
        assert (planner.last_result.stats.backend == "kernel") == (name == "kernel")
        assert planner.last_result.cost == pytest.approx(scenario.optimum[scenario.goal])
    with scenario.planner() as planner:
        lines = executed_lines(scenario.ask, planner)
    interrupts, failures = 0, []
    for (code, line), count in lines.items():
        for occurrence in sorted({1, dice.randint(1, count), count}):
            try:
                with scenario.planner() as planner:
                    interrupts += interrupt(scenario, planner, code, line, occurrence)
                    scenario.verify_after_interrupt(planner)
            except Exception as error:
                place = Path(code.co_filename).relative_to(PACKAGE)
                failures.append(f"{place}:{line}, pass {occurrence} of {count}: {error!r:.120}")
    assert not failures, "\n".join(failures)
    assert interrupts > 100
