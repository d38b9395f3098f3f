"""Small random problems of every kind, with reference answers from networkx."""

import math
import random
from contextlib import contextmanager
from itertools import pairwise
from typing import NamedTuple

import networkx as nx
import pytest

import para
from para import Status

KINDS = ("successors", "edges", "lazy")
RULES = ("wpase", "epase", "blind")
ALGORITHMS = ("auto", "astar", "runahead", "edge", "lazy", "nearfar", *RULES)
# These keep to one order of expansions, however their answers arrive.
ORDERED = ("runahead", "edge")
ESTIMATES = ("heuristic", "guide")
SLOW_FORMS = ("plain", "batched")
FAR = 500  # More than any path costs.


def is_allowed(kind, algorithm, keyed=False, guided=False, loosening=None):
    """Whether these combine. `loosening` is "slack", "edge_floor" or a "weight" above epsilon."""
    if algorithm == "lazy" and kind != "lazy":
        return False
    if algorithm == "edge" and kind == "successors":
        return False
    if algorithm == "auto" and kind == "lazy" and loosening != "weight":
        return True
    if keyed or guided:
        return algorithm not in ("nearfar", *RULES) and not loosening
    if loosening == "slack":
        return algorithm in ("auto", *RULES)
    if loosening == "weight":
        return algorithm in ("auto", "epase")
    return not (loosening == "edge_floor" and algorithm == "lazy")


class Edge(NamedTuple):
    source: int
    target: int
    guess: int


class Case:
    """A graph, a domain on it and a query. Keywords fix what would otherwise be random.

    An action is the number of its edge. With a key, a state is a node and the actions that led to
    it, so that no two ways give equal states. Otherwise it is the node.

    Attributes:
        tested: Whether a lazy domain has an `is_valid`: None, "with_check" or "alone".
        invalid: The nodes that it rejects. The first start and the first goal are never among them.
        calls: The (kind, args) of each call that para made of a slow function.
        on_call: Hears of each of those as it begins.
    """

    def __init__(self, seed, **fixed):
        self.seed, self.dice, self.calls = seed, random.Random(seed), []
        self.on_call = lambda call: None
        self._choose_traits(fixed)
        self._build_graph()
        self._choose_invalid_nodes(fixed)
        self.choose_ends()
        self._choose_options(fixed)

    def __repr__(self):
        names = "seed starts goals options"
        return str(self.traits | {name: getattr(self, name) for name in names.split()})

    def _choose_traits(self, fixed):
        dice = self.dice
        forms = ["plain"] * 5 + ["in_workers", "batched", "async"]
        while True:
            traits = {
                "kind": dice.choice(KINDS),
                "algorithm": dice.choice([*ALGORITHMS, "lazy", "auto"]),
                "keyed": dice.random() < 0.35,
                "guided": dice.random() < 0.35,
                "loosening": dice.choice([None] * 4 + ["slack", "edge_floor", "weight"]),
            }
            traits = {name: fixed.get(name, value) for name, value in traits.items()}
            if is_allowed(**traits) or traits.keys() <= fixed.keys():
                break
        traits |= {
            "named": traits["kind"] == "edges" or dice.random() < 0.5,
            "region": dice.random() < 0.25,
            "consistent": dice.random() < 0.7,
            "cheapest": 1 if traits["loosening"] == "edge_floor" else dice.choice([0, 1]),
            "slow_form": dice.choice(["plain"] * 4 + ["batched", "async"]),
            "heuristic_form": dice.choice(forms),
            "guide_form": dice.choice(forms),
        }
        self.traits = {name: fixed.get(name, value) for name, value in traits.items()}
        vars(self).update(self.traits)

    def _build_graph(self):
        dice = self.dice
        self.size = size = dice.randint(2, 24)
        pairs = [(a, (a + dice.randint(-3, 5)) % size) for a in range(size) for _ in range(4)]
        if not self.named:  # Only an action tells parallel edges apart.
            pairs = dict.fromkeys(pairs)
        self.edges = [Edge(a, b, dice.randint(self.cheapest, 6)) for a, b in pairs]
        self.costs = [self._true_cost(edge) for edge in self.edges]
        self.leaving = [[] for _ in range(size)]
        for action, edge in enumerate(self.edges):
            self.leaving[edge.source].append(action)
        hoped = self._graph([edge.guess for edge in self.edges])
        self.hoped = dict(nx.all_pairs_dijkstra_path_length(hoped))
        shares = [1] if self.consistent else [0, 0.25, 0.5, 1]
        self.shares = [dice.choice(shares) for _ in range(size)]
        self.dead_end = dice.choice([FAR, math.inf])
        self.pairwise_share = dice.choice([0, 1])
        errors = [0, 0, 0, 0, -9, 3.5, 30, math.inf, math.nan]
        self.guide_errors = [dice.choice(errors) for _ in range(size)]

    def _choose_invalid_nodes(self, fixed):
        dice = self._validity_dice = random.Random(f"validity {self.seed}")
        tested = dice.choice([None, None, None, "with_check", "alone"])
        traits = {
            "tested": fixed.get("tested", tested) if self.kind == "lazy" else None,
            "is_valid_form": fixed.get("slow_form", dice.choice([self.slow_form, *SLOW_FORMS])),
        }
        self.traits |= traits
        vars(self).update(traits)
        self.invalid = {node for node in range(1, self.size) if self.tested and dice.random() < 0.2}
        if self.tested == "alone":
            self.costs = [edge.guess for edge in self.edges]

    def _choose_options(self, fixed):
        dice = self.dice
        epsilons = [1, 1, 1, 1.5, 3, math.inf, [3, 1.5, 1], [5, 2], [math.inf, 2, 1]]
        options = {
            "epsilon": dice.choice([1, 1.5, [3, 1]] if self.loosening == "weight" else epsilons),
            "weight": dice.choice([None, None, None, 1, 0]),
            "max_evaluations": dice.choice([None] * 4 + [dice.randint(0, 40)]),
            "max_expansions": dice.choice([None] * 4 + [dice.randint(0, 15)]),
            "speculation": dice.choice([None, None, None, 0, 0.5, 3]),
            "keep_closest": dice.random() < 0.3,
            "keep_explored": dice.random() < 0.3,
        }
        self.options = {name: fixed.get(name, value) for name, value in options.items()}
        if self.loosening:
            self.options[self.loosening] = {"slack": 1, "edge_floor": 2, "weight": 4}[
                self.loosening
            ]

    def _true_cost(self, edge):
        return edge.guess + self.dice.choice([0, 0, 0, 2, math.inf])

    def _real_graph(self):
        graph = self._graph(self.costs)
        graph.remove_nodes_from(self.invalid)
        return graph

    def _reached(self):
        starts = [start for start in self.starts if start not in self.invalid]
        return nx.multi_source_dijkstra_path_length(self._real_graph(), starts)

    def _graph(self, costs):
        graph = nx.MultiDiGraph()
        graph.add_nodes_from(range(self.size))
        for edge, cost in zip(self.edges, costs, strict=True):
            if cost < math.inf:
                graph.add_edge(edge.source, edge.target, weight=cost)
        return graph

    def choose_ends(self):
        counts = self.dice.choices([1, 1, 2], k=2)
        self.starts, self.goals = (self.dice.sample(range(self.size), n) for n in counts)
        valid = [node for node in range(self.size) if node not in self.invalid]
        for ends in (self.starts, self.goals):
            if ends[0] in self.invalid:
                ends[0] = self._validity_dice.choice(valid)
                ends[:] = dict.fromkeys(ends)
        self._optimum = None

    def change_costs(self):
        """Changes the edges out of a few nodes, and returns a test for their states."""
        changed = self.dice.sample(range(self.size), max(1, self.size // 4))
        for action, edge in enumerate(self.edges):
            if edge.source in changed and self.tested != "alone":
                self.costs[action] = self._true_cost(edge)
        if self.tested:
            flipped = {node for node in changed if self._validity_dice.random() < 0.4}
            self.invalid ^= flipped - {self.starts[0], self.goals[0]}
        self._optimum = None
        return lambda state: self.node(state) in changed

    def optimum(self):
        if self._optimum is None:
            costs = self._reached()
            self._optimum = min(costs.get(goal, math.inf) for goal in self.goals)
        return self._optimum

    # States.

    def state(self, node):
        return (node, ()) if self.keyed else node

    def node(self, state):
        return state[0] if self.keyed else state

    def after(self, state, action):
        target = self.edges[action].target
        return (target, (*state[1], action)) if self.keyed else target

    def ends(self):
        starts, goals = ([*map(self.state, nodes)] for nodes in (self.starts, self.goals))
        start, goal = (para.any_of(some) if some[1:] else some[0] for some in (starts, goals))
        return start, tuple(self.goals) if self.region else goal

    # The domain's functions.

    def _listed(self, state, cost_of):
        edges = [(self.after(state, a), cost_of(a), a) for a in self.actions(state)]
        return edges if self.named else [edge[:2] for edge in edges]

    def _action_between(self, state, next_state):
        [action] = [a for a in self.actions(state) if self.after(state, a) == next_state]
        return action

    def actions(self, state):
        return self.leaving[self.node(state)]

    def guesses(self, state):
        return self._listed(state, lambda action: self.edges[action].guess)

    def successors(self, state):
        return self._listed(state, self.costs.__getitem__)

    def evaluate(self, state, action):
        cost = self.costs[action]
        return (self.after(state, action), cost) if cost < math.inf else None

    def check(self, state, next_state, action=None):
        assert (action is not None) == self.named
        action = action if self.named else self._action_between(state, next_state)
        cost = self.costs[action]
        if cost == math.inf:
            return False if action % 2 else None
        return True if cost == self.edges[action].guess else cost

    def is_valid(self, state):
        return self.node(state) not in self.invalid

    def _hope(self, node, goals):
        return min(self.hoped[node].get(goal, self.dead_end) for goal in goals)

    def _lower_bound(self, node, goals):
        hope = self._hope(node, goals)
        return hope if hope >= FAR else hope * self.shares[node]

    def heuristic(self, state, goal):
        return self._lower_bound(self.node(state), goal if self.region else [self.node(goal)])

    def guide(self, state, goal):
        node = self.node(state)
        return (
            self._hope(node, goal if self.region else [self.node(goal)]) + self.guide_errors[node]
        )

    def pairwise(self, a, b):
        return self.pairwise_share * self.hoped[self.node(a)].get(self.node(b), FAR)

    def answer(self, question):
        return getattr(self, question.kind)(*question.args)

    def slow_kinds(self):
        kinds = [{"successors": "successors", "edges": "evaluate", "lazy": "check"}[self.kind]]
        kinds = kinds * (self.tested != "alone") + ["is_valid"] * bool(self.tested)
        kinds += ["heuristic"] * (self.heuristic_form != "plain")
        return kinds + ["guide"] * (self.guided and self.guide_form != "plain")

    def _handed_in(self, kind):
        """The function as the domain gets it: in its form, and with its slow calls recorded."""
        form = getattr(self, f"{kind}_form", self.slow_form)
        if kind not in self.slow_kinds():
            return getattr(self, kind)

        def recorded(*args):
            self.calls.append((kind, args))
            self.on_call((kind, args))
            return getattr(self, kind)(*args)

        async def awaited(*args):
            return recorded(*args)

        def for_each(*lists):
            if kind in ESTIMATES:
                return [recorded(state, lists[1]) for state in lists[0]]
            return [recorded(*args) for args in zip(*lists, strict=True)]

        if form == "batched":
            return para.batched(for_each, 4)
        return {"plain": recorded, "async": awaited, "in_workers": para.in_workers(recorded)}[form]

    def domain(self):
        options = {
            "heuristic": self._handed_in("heuristic"),
            "guide": self._handed_in("guide") if self.guided else None,
            "key": self.node if self.keyed else None,
            "is_goal": (lambda state, goal: self.node(state) in goal) if self.region else None,
            "pairwise": self.pairwise,
            "min_edge_cost": self.cheapest,
        }
        slow = self._handed_in(self.slow_kinds()[0])
        if self.kind == "successors":
            return para.Domain(slow, **options)
        if self.kind == "edges":
            return para.Domain.from_edges(self.actions, slow, **options)
        is_valid = self._handed_in("is_valid") if self.tested else None
        check = None if self.tested == "alone" else slow
        return para.Domain.lazy(self.guesses, check, is_valid=is_valid, **options)

    # Queries.

    def search(self, **options):
        options = {"algorithm": self.algorithm} | self.options | options
        return para.Search(self.domain(), *self.ends(), **options)

    def planner(self, **settings):
        return para.Planner(self.domain(), **{"algorithm": self.algorithm} | settings)

    def plan(self, planner, **options):
        self.calls = []
        result = planner.plan(*self.ends(), **self.options | options)
        self.verify(result)
        return result

    def verify_path(self, found):
        """For a `Result` or a `Solution`: its ends, its edges, their cost, and its bound."""
        assert found.path[0] in map(self.state, self.starts)
        assert self.node(found.path[-1]) in self.goals
        assert all(map(self.is_valid, found.path))
        cost = 0
        for (state, next_state), action in zip(pairwise(found.path), found.actions, strict=True):
            if not self.named:
                assert action is None
                action = self._action_between(state, next_state)
            assert action in self.actions(state) and self.after(state, action) == next_state
            cost += self.costs[action]
        assert found.cost == cost < math.inf
        assert found.bound >= 1
        assert found.bound == math.inf or cost <= found.bound * self.optimum() + 1e-9

    def verify(self, result):
        """For the result of a query that has ended."""
        options, stats = self.options, result.stats
        spent = {"max_evaluations": stats.evaluations, "max_expansions": stats.expansions}
        assert all(options[cap] is None or n <= options[cap] for cap, n in spent.items())
        assert 0 <= stats.wasted_evaluations <= stats.evaluations
        if result.status is Status.LIMIT_REACHED:
            assert any(n == options[cap] for cap, n in spent.items()), "it stopped early"
        else:
            assert result.status is (Status.SOLVED if self.optimum() < math.inf else Status.NO_PATH)
        if result.path:
            for found in (result, *result.solutions):
                self.verify_path(found)
        else:
            assert result.status is not Status.SOLVED
            assert (result.cost, result.bound, result.solutions) == (math.inf, math.inf, [])
        if result.status is Status.SOLVED:
            self._verify_epsilon(result)
        if options["keep_closest"]:
            self._verify_closest(result)

    def _verify_epsilon(self, result):
        epsilon = self.options["epsilon"]
        last = epsilon[-1] if isinstance(epsilon, list) else epsilon
        if self.keyed:  # Only plain A* is sure to take each key's cheapest state first.
            assert result.cost == self.optimum() or last > 1 or not self.consistent or self.guided
        elif self.loosening not in ("slack", "edge_floor"):
            assert result.bound <= last

    def _verify_closest(self, result):
        if result.path:
            assert result.closest == result.path
            return
        assert result.closest[0] in map(self.state, self.starts)
        for state, next_state in pairwise(result.closest):
            assert self.is_valid(state) and self.is_valid(next_state)
            assert next_state in [edge[0] for edge in self.successors(state) if edge[1] < math.inf]
        if result.status is Status.NO_PATH:
            h = [self._lower_bound(node, self.goals) for node in range(self.size)]
            assert h[self.node(result.closest[-1])] == min(h[node] for node in self._reached())


@contextmanager
def naming(case):
    """Says which case failed."""
    try:
        yield case
    except (Exception, pytest.fail.Exception) as error:
        raise AssertionError(f"{error!r} in {case}") from error
