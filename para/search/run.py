"""One query from its first round to its result."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from para.core.algorithm import Algorithm, Phase
from para.core.inconsistency import is_worth_a_warning
from para.core.rounds import Best, Rounds
from para.errors import warn
from para.query import Query, shown_epsilon
from para.result import Result, Solution, Stats, Status
from para.search.agenda import Agenda
from para.space import StateSpace

# Up to Python 3.11, looking up an enum's member costs more than calling a function.
_AT_GOAL, _EXHAUSTED, _SPENT = Phase.AT_GOAL, Phase.EXHAUSTED, Phase.SPENT
_SOLVED = Status.SOLVED


class Run:
    """Takes an algorithm through its rounds. Whoever drives it calls `review` and `advance`.

    Args:
        name: The algorithm's, for the statistics.
        revision: That of the space when the query began.
        agenda: Its questions. A compiled kernel has none.
        rounds: If not the plain ones of the query.

    Attributes:
        status: None until the query is over.
        between_rounds: Whether `begin_round` is due.
    """

    def __init__(
        self,
        name: str,
        algorithm: Algorithm,
        query: Query,
        space: StateSpace,
        revision: int,
        agenda: Agenda | None = None,
        rounds: Rounds | None = None,
    ) -> None:
        self.name, self.query, self.agenda = name, query, agenda
        self.rounds = rounds or Rounds(algorithm, query.epsilons, query.weight)
        self._space, self._revision = space, revision
        self._name_actions = space.actions()
        self.status: Status | None = None
        self.between_rounds = self._warned = False
        self._solutions: list[Solution] = []
        self._named: tuple[Best | None, list[Any]] = None, []  # A path, and its actions.
        self.algorithm, algorithm.max_expansions = algorithm, query.expansion_budget

    def advance(self, room: int = 0) -> None:
        """Search a little. `room` is how many more questions could be answered now."""
        agenda = self.agenda
        assert agenda is not None
        if agenda.needs.algorithm is not self.algorithm:  # The starts have been numbered.
            self.algorithm = self.rounds.algorithm = agenda.needs.algorithm
            self.algorithm.max_expansions = self.query.expansion_budget
            agenda.waiting = False
        else:
            agenda.advance(room)

    def review(self, elapsed: Callable[[], float]) -> Solution | None:
        """End the round or the query, if the algorithm has come to that. A round has a solution."""
        algorithm = self.algorithm
        if (found := algorithm.inconsistency) and not self._warned and is_worth_a_warning(found):
            self._warned = True
            advice = "; the bound holds if it never overestimates, but the search is slower"
            warn(found + advice)
        phase = algorithm.phase
        if phase is _AT_GOAL:
            if not self.between_rounds and self.rounds.complete():
                return self._end_round(elapsed)
        elif phase is _EXHAUSTED:
            self.stop(_SOLVED if self.rounds.best.path else Status.NO_PATH)  # Nothing is better.
        elif phase is _SPENT or (self.agenda is not None and self.agenda.is_spent):
            self.stop(Status.LIMIT_REACHED)
        return None

    def begin_round(self) -> None:
        self._space.require_revision(self._revision)
        self.between_rounds = False
        self.rounds.begin_next()

    def stop(self, status: Status) -> None:
        """End the query before its last round is complete."""
        self._space.require_revision(self._revision)
        self.rounds.take_path()
        self.rounds.take_lower_bound()
        self.rounds.observe_at_once()
        no_path = self.algorithm.hopeless and status is not Status.CANCELLED
        self.status = Status.NO_PATH if no_path else status

    def fail(self, error: BaseException) -> None:
        """End after an exception. It may have cut an expansion short, so L is not taken again."""
        interrupted = isinstance(error, KeyboardInterrupt | GeneratorExit)
        self.status = self.status or (Status.CANCELLED if interrupted else Status.FAILED)
        self.rounds.take_path()

    def stats(self, elapsed: float) -> Stats:
        """The counts. A driver that has workers adds what it knows of them."""
        algorithm, rounds = self.algorithm, self.rounds
        stats = Stats(self.name, "kernel", 1, algorithm.expansions, elapsed, elapsed)
        stats.lower_bound, stats.best_cost = rounds.lower_bound(), rounds.best.cost
        if (agenda := self.agenda) is not None:
            stats.pairwise_calls = algorithm.pairwise_calls
            stats.failed_checks, stats.evaluations = algorithm.failed_checks, agenda.asked
            stats.wasted_evaluations = max(0, agenda.asked - agenda.used)
        return stats

    def result(self, stats: Stats, unfinished: Status) -> Result:
        """The best so far. `unfinished` is its status if the query has none yet."""
        algorithm, best, keep = self.algorithm, self.rounds.best, self.query.keep_explored
        return Result(
            self.status or unfinished,
            [*best.path],
            best.cost,
            self.rounds.bound,
            [*self._solutions],
            stats,
            algorithm.renamed(algorithm.explored()) if keep else [],
            algorithm.checked() if keep else [],
            self._actions(best),
            self._closest(best) if self.query.keep_closest else [],
        )

    def _end_round(self, elapsed: Callable[[], float]) -> Solution:
        self._space.require_revision(self._revision)
        rounds = self.rounds
        (best, bound), epsilon = rounds.outcome(), shown_epsilon(rounds.epsilon)
        solution = Solution([*best.path], best.cost, epsilon, bound, elapsed(), self._actions(best))
        self._solutions.append(solution)
        self.between_rounds = True
        if rounds.finished:
            self.status = _SOLVED
        if self.query.on_solution is not None:
            self.query.on_solution(own_copy(solution))
        return solution

    def _actions(self, best: Best) -> list[Any]:
        if best is not self._named[0]:
            named = self._name_actions(best.path) if self._name_actions and best.path else None
            self._named = best, named or best.actions or [None] * (len(best.path) - 1)
        return [*self._named[1]]

    def _closest(self, best: Best) -> list[Any]:
        return list(best.path) or self.algorithm.renamed(self.algorithm.closest())


def own_copy(solution: Solution) -> Solution:
    """A solution that its receiver may keep or change."""
    return replace(solution, path=list(solution.path), actions=list(solution.actions))
