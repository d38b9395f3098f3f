"""Random combinations of options on small random graphs, against networkx."""

import math
import random
import time
from collections import Counter
from itertools import pairwise

import networkx as nx
import pytest

import para
from para import Status

pytestmark = pytest.mark.filterwarnings("ignore::para.ParaWarning")
TRAP = 99  # Its calls raise. It is too far for any search, but speculation may go there.
ORDERED = ("runahead", "edge")  # A lazy search adapts to timing, and so does a safety rule.
ALGORITHMS = {
    "plain": ["astar", "runahead", "wpase", "epase", "blind", "nearfar"],
    "edges": ["astar", "runahead", "edge", "epase", "nearfar"],
    "lazy": ["lazy", "lazy", "lazy", "edge", "astar", "blind"],
}


class Case:
    """A graph, and a way to ask about it. It counts calls from inside the user's functions."""

    def __init__(self, seed):
        dice = self.dice = random.Random(seed)
        self.size = size = dice.randint(2, 24)
        pairs = [(a, (a + dice.randint(-3, 5)) % size) for a in range(size) for _ in range(3)]
        self.guess = {pair: dice.randint(0, 6) for pair in pairs}
        self.true = {edge: self._true_cost(edge) for edge in self.guess}
        self.starts, self.goals = (dice.sample(range(size), dice.choice([1, 1, 2])) for _ in "sg")
        self.kind = dice.choice(list(ALGORITHMS))
        self.keyed, self.guided = dice.random() < 0.2, dice.random() < 0.35
        self.forms = {
            "slow": dice.choice(["plain"] * 4 + ["batched", "batched", "async", "async batched"]),
            "heuristic": dice.choice(
                ["plain"] * 4 + ["slow", "slow", "in_workers", "batched", "async"]
            ),
            "guide": dice.choice(["plain", "plain", "in_workers", "batched", "async"]),
        }
        self.consistent, self.delay = dice.random() < 0.7, dice.choice([0, 0, 2e-4])
        hoped = self.distances(self.guess)
        self.h = {
            s: hoped.get(s, dice.choice([math.inf, 50]) if not self.consistent else 500)
            * (1 if self.consistent else dice.choice([0.25, 0.5, 1]))
            for s in range(size)
        }
        self.steering = [dice.choice([hoped.get(s, 0), dice.uniform(-9, 30)]) for s in range(size)]
        self.trapped = dice.random() < 0.3 and not self.keyed and self.optimum() < math.inf
        self.calls, self.allowed = Counter(), None

        algorithms = ["auto", *ALGORITHMS[self.kind]]
        if self.keyed or self.guided:
            allowed = ["auto", "astar", "runahead", "edge"] + ["lazy"] * (not self.keyed)
            algorithms = [name for name in algorithms if name in allowed]
        self.algorithm = dice.choice(algorithms)
        self.trapped &= self.algorithm in ("auto", "runahead", "edge", "lazy") and not self.guided
        self.workers = dice.choice([1, 1, 2, 5, "auto"])
        self.delay *= self.workers != "auto"  # Processes would count their calls out of sight.
        self.remember = dice.random() < 0.3
        self.options = {
            "epsilon": dice.choice([1, 1, 1.5, 3, [3, 1.5, 1], [5, 2]]),
            "keep_closest": dice.random() < 0.3,
            "max_evaluations": dice.choice([None, None, None, dice.randint(0, 40)]),
            "max_expansions": dice.choice([None, None, None, dice.randint(0, 15)]),
            "speculation": dice.choice([None, None, 0, 0, 0.5, 3]),
        }

    def __repr__(self):
        shown = "kind keyed guided forms consistent trapped algorithm workers remember options"
        return str({name: getattr(self, name) for name in shown.split()})

    def _true_cost(self, edge):
        return self.guess[edge] + self.dice.choice([0, 0, 0, 2, math.inf])

    def distances(self, costs):
        graph = nx.DiGraph([(b, a, {"weight": c}) for (a, b), c in costs.items() if c < math.inf])
        graph.add_nodes_from(self.goals)
        return nx.multi_source_dijkstra_path_length(graph, self.goals)

    def optimum(self):
        left = self.distances(self.true)
        return min(left.get(start, math.inf) for start in self.starts)

    def reachable(self):
        """Without passing a state that the heuristic calls a dead end."""
        graph = nx.DiGraph()
        graph.add_nodes_from(self.starts)
        for (a, b), cost in self.true.items():
            if cost + self.h[a] + self.h[b] < math.inf:
                graph.add_edge(a, b)
        return set(self.starts).union(*[nx.descendants(graph, s) for s in self.starts])

    def change(self):
        changed = self.dice.sample(range(self.size), 2)
        self.true |= {edge: self._true_cost(edge) for edge in self.true if edge[0] in changed}
        self.trapped &= self.optimum() < math.inf
        return changed

    def guesses(self, a):
        edges = [(b, c) for (source, b), c in self.guess.items() if source == a]
        return edges + [(TRAP, 10**5)] * (self.trapped or a == TRAP)

    def call(self, *arguments):
        self.calls[arguments] += 1
        if self.delay:
            time.sleep(self.delay)
        if arguments[0] == TRAP or (self.allowed is not None and arguments not in self.allowed):
            raise RuntimeError("trapped")

    def successors(self, a):
        self.call(a)
        return [(b, self.true.get((a, b), c)) for b, c in self.guesses(a)]

    def check(self, a, b):
        self.call(a, b)
        return self.true.get((a, b), True)

    def evaluate(self, a, b):
        self.call(a, b)
        return None if (c := self.true.get((a, b), 10**5)) == math.inf else (b, c)

    def estimate(self, name, values):
        def function(state, goal):
            if self.forms[name] == "slow":
                time.sleep(2e-4)
            elif self.forms[name] != "plain" and goal == self.goals[0]:
                self.call(name, state)
            return 0 if state == TRAP else values[state]

        return in_form(function, self.forms[name], lists=1)

    def domain(self):
        options = {
            "heuristic": self.estimate("heuristic", self.h),
            "guide": self.estimate("guide", self.steering) if self.guided else None,
            "key": (lambda state: state) if self.keyed else None,
            "pairwise": lambda a, b: 0,
        }
        form = self.forms["slow"]
        if self.kind == "plain":
            return para.Domain(in_form(self.successors, form, 1), **options)
        if self.kind == "lazy":
            return para.Domain.lazy(self.guesses, in_form(self.check, form, 2), **options)
        return para.Domain.from_edges(
            lambda a: [b for b, _ in self.guesses(a)], in_form(self.evaluate, form, 2), **options
        )

    def planner(self, workers):
        forms = [form for name, form in self.forms.items() if name != "guide" or self.guided]
        threads = workers not in (1, "auto") and not any("async" in form for form in forms)
        return para.Planner(
            self.domain(),
            algorithm=self.algorithm,
            workers=workers,
            backend="thread" if threads else None,
            remember=self.remember,
        )

    def ask(self, planner):
        self.calls = Counter()
        ends = para.any_of(self.starts), para.any_of(self.goals)
        result = planner.plan(*ends, time_limit=10, **self.options)
        self.verify(result)
        return result

    def verify(self, result):
        optimum, options, stats = self.optimum(), self.options, result.stats
        if result.status is Status.LIMIT_REACHED:
            spent = stats.evaluations == options["max_evaluations"]
            assert spent or stats.expansions == options["max_expansions"], "it stopped early"
        else:
            assert result.status is (Status.SOLVED if optimum < math.inf else Status.NO_PATH)
        for found in [result, *result.solutions] if result.path else []:
            assert found.path[0] in self.starts and found.path[-1] in self.goals
            assert found.cost == sum(self.true.get(edge, 10**5) for edge in pairwise(found.path))
            assert found.cost <= found.bound * optimum + 1e-9 or found.bound == math.inf
        if result.status is Status.SOLVED and (self.consistent or not self.keyed):
            last = options["epsilon"]
            assert result.cost <= (last[-1] if type(last) is list else last) * optimum
        if options["keep_closest"]:
            assert result.closest[0] in self.starts
            assert all(self.true.get(edge, 0) < math.inf for edge in pairwise(result.closest))
            if result.status is Status.NO_PATH:
                assert self.h[result.closest[-1]] == min(map(self.h.get, self.reachable()))
        if self.kind == "edges":
            assert result.actions == result.path[1:]
        assert 0 <= stats.wasted_evaluations <= stats.evaluations
        for counted, cap in (stats.evaluations, "evaluations"), (stats.expansions, "expansions"):
            assert options[f"max_{cap}"] is None or counted <= options[f"max_{cap}"]


def in_form(function, form, lists):
    def each(*arguments):
        return [function(*one, *arguments[lists:]) for one in zip(*arguments[:lists], strict=True)]

    called = each if "batched" in form else function

    async def awaited(*arguments):
        return called(*arguments)

    wrapped = awaited if "async" in form else called
    if "batched" in form:
        return para.batched(wrapped, 4)
    return para.in_workers(wrapped) if form == "in_workers" else wrapped


def compare_with_serial(case, result, calls):
    speculation, options = case.options["speculation"], case.options
    case.options = options | {"speculation": 0}
    with case.planner(1) as planner:
        serial = case.ask(planner)
    case.options = options
    if result.stats.algorithm not in ORDERED or result.status is Status.LIMIT_REACHED:
        return
    assert (result.path, result.bound) == (serial.path, serial.bound), "timing changed the answer"
    serial_calls = case.calls
    if speculation == 0 and result.stats.backend != "process":
        assert calls == serial_calls, "these are not the serial calls"
    elif speculation is not None and not case.trapped:
        assert calls.total() <= (1 + speculation) * serial.stats.evaluations, "too many guesses"
    if options["max_evaluations"] is None:  # Now every call that the serial search spares fails.
        case.allowed = serial_calls
        with case.planner(case.workers) as planner:
            assert case.ask(planner).path == serial.path
        case.allowed = None


def run(case):
    with case.planner(case.workers) as planner:
        result = case.ask(planner)
        calls = case.calls.copy()
        assert calls.total() <= result.stats.evaluations, "calls were not counted"
        retried = case.trapped and "batched" in case.forms["slow"]
        assert case.keyed or retried or max(calls.values(), default=1) == 1, "a call was repeated"
        compare_with_serial(case, result, calls)
        if case.remember:
            again = case.ask(planner)
            if again.status is result.status is Status.SOLVED and case.options["speculation"] == 0:
                assert not case.calls or result.stats.algorithm not in ORDERED, "it forgot"
            changed = case.change()
            planner.update(lambda state: state in changed or not case.trapped)
            case.ask(planner)


def test_options_combine():
    for seed in range(150):
        case = Case(seed)
        try:
            run(case)
        except Exception as error:
            raise AssertionError(f"seed {seed}: {case}") from error
