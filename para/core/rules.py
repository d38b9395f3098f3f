"""The safety rules. Each proves g(s) <= epsilon * g*(s), or names a state in the way."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from math import inf
from typing import Any, ClassVar

from para.core.frontier import Entry, Frontier
from para.core.numeric import PLAIN, at_most, plain, whole
from para.errors import DomainError, brief


@dataclass(slots=True)
class View:
    """What a rule may read of the manager."""

    frontier: Frontier
    states: list[Any]
    g: list[float]
    g_p: dict[int, float]
    pairwise: Callable[[Any, Any], float] | None
    c_l: float
    slack: float
    pairwise_calls: int = 0


class Rule(ABC):
    """A safety test for one round.

    To add a rule, subclass this and write `blocker`:

        class OneAtATime(Rule):
            by_f_alone = True

            def blocker(self, entry):
                first = self.view.frontier.order[0]
                return None if first is entry else first[3]

    Register it in `RULES`, and in `ALGORITHMS` in `search/choice.py`. Then add its name to `RULES`
    in `tests/support.py`, which puts it through the random interleavings and every edge case.
    """

    needs_pairwise: ClassVar[bool] = False
    keeps_g_p: ClassVar[bool] = False
    by_f_alone: ClassVar[bool] = False  # If so, every state after an unsafe one is unsafe too.

    def __init__(self, view: View, epsilon: float, w: float) -> None:
        self.view, self.epsilon, self.w = view, epsilon, w
        self.bound: float = 0  # With `keeps_g_p`: bound(s) of the last state found safe.

    @abstractmethod
    def blocker(self, entry: Entry) -> int | None:
        """A state of OPEN or BE that makes this one unsafe, or None if it is safe."""


class AStar(Rule):
    """Safe when nothing in OPEN or BE has a lower f."""

    by_f_alone = True

    def blocker(self, entry: Entry) -> int | None:
        first = self.view.frontier.order[0]
        return first[3] if first[0] < entry[0] else None


class Blind(Rule):
    """Safe when g(s) <= g_back(first, s): every path still needs an edge of at least c_l."""

    by_f_alone = True

    def blocker(self, entry: Entry) -> int | None:
        view = self.view
        first = view.frontier.order[0]
        margin = (2 * self.epsilon - self.w - 1) * view.c_l + view.slack
        return None if at_most(entry[0], first[0] + margin) else first[3]


class _PairwiseRule(Rule):
    needs_pairwise = True

    def _scan(
        self, s: int, horizon: float, cost_of: Any, g_front: float
    ) -> tuple[int | None, float]:
        """Lower g_front to cost_of[t] + epsilon * h(t, s) for each t with f below the horizon.

        Returns the first t that takes it below g(s), if any, and g_front.
        """
        view, epsilon = self.view, self.epsilon
        states, pairwise, c_l, slack = view.states, view.pairwise, view.c_l, view.slack
        assert pairwise is not None
        state, g_s = states[s], view.g[s]
        exact = type(g_s) is int
        one_edge = epsilon * c_l
        blocker, calls = None, 0
        # The nearest blocker leaves last. Waiting for the first, s would be tested again and again.
        ahead: Iterable[Entry] = view.frontier.order
        if view.frontier.was_blocked(s):
            ahead = view.frontier.order.irange(None, (horizon, -inf, 0, 0), reverse=True)
        for f, _, _, t in ahead:
            if f >= horizon:
                break
            cost = cost_of[t]
            if cost + one_edge >= g_front or t == s:
                continue
            calls += 1
            h = pairwise(states[t], state)
            if exact or type(h) not in PLAIN or not h >= c_l:
                h = max(_checked(h, states[t], state), c_l)
            through_t = cost + epsilon * h
            if through_t < g_front:
                g_front = through_t
                if not at_most(g_s, g_front + slack):
                    blocker = t
                    break
        view.pairwise_calls += calls
        return blocker, g_front


class WPase(_PairwiseRule):
    """Safe when g(s) <= g(t) + epsilon * h(t, s) for every t in OPEN or BE with a lower f."""

    def blocker(self, entry: Entry) -> int | None:
        f, _, _, s = entry
        view = self.view
        return self._scan(s, f - view.slack, view.g, view.g[s])[0]


class EPase(_PairwiseRule):
    """Safe when g(s) <= min(g_front, g_back), which scans fewer states and allows any w."""

    keeps_g_p = True

    def blocker(self, entry: Entry) -> int | None:
        f, h, _, s = entry
        view, epsilon, w = self.view, self.epsilon, self.w
        g, c_l, slack = view.g[s], view.c_l, view.slack
        # g_back(t, s) < g(s) is solved for f(t): computed as written, it rounds below g(s) even
        # for the first state, and the search hangs.
        if w <= epsilon:
            horizon = f - (2 * epsilon - w - 1) * c_l - slack
        else:
            horizon = w * h + whole(w / epsilon) * (g - (epsilon - 1) * c_l - slack)
        blocker, g_front = self._scan(s, horizon, view.g_p, view.g_p[s])
        if blocker is None:
            bound = min(g_front, self._g_back(horizon, g)) if epsilon > 1 else g
            self.bound = max(g, min(bound + slack, epsilon * g))
        return blocker

    def _g_back(self, horizon: float, g: float) -> float:
        """g_back of the first state that the scan left out."""
        order = self.view.frontier.order
        beyond = order.bisect_left((horizon, -inf, 0, 0))
        if beyond == len(order):
            return inf
        lead: float = order[beyond][0] - horizon
        if self.w > self.epsilon:
            lead *= self.epsilon / self.w
        return g - self.view.slack + lead


def _checked(estimate: Any, a: Any, b: Any) -> float:
    h = plain(estimate) if type(estimate) not in PLAIN else estimate
    if h != h:
        raise DomainError(f"pairwise({brief(a)}, {brief(b)}) is {brief(estimate)}, not a number")
    return whole(h) if h >= 0 else 0


RULES: dict[str, type[Rule]] = {"astar": AStar, "wpase": WPase, "epase": EPase, "blind": Blind}
