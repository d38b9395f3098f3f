"""`para.Search`: a query whose slow calls the user makes."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from copy import copy
from typing import TYPE_CHECKING, Any, Generic

from para.core.conditions import Conditions
from para.domain import Domain, endpoints, require_domain, slow_functions, space_of
from para.errors import DomainError, warn
from para.query import Query, SearchOptions, count
from para.result import Result, State, Status
from para.search.answers import UNKNOWN, answers_for, is_path
from para.search.assembly import assemble
from para.search.choice import adapted, choose
from para.search.question import ANSWERED, ASKED, Question

if TYPE_CHECKING:
    from typing_extensions import Unpack

_NEED_A_CLOCK = ("time_limit", "on_progress", "progress")


class Search(Generic[State]):
    """A query that asks for each slow call, and is told its answer. It has no clock or thread.

    It calls the domain's cheap functions itself, and never a slow one. The same answers in the same
    order give the same questions. Use it from one thread at a time.

    An exception from a cheap function reaches you from `ask` or `tell`, and ends the search with
    `FAILED`. So does the `ValueError` for an end that fails `is_valid`.

    Args:
        domain: The problem to search.
        start: As for `Planner.plan`.
        goal: As for `Planner.plan`.
        algorithm: As for `Planner`. "auto" picks as it would for several workers.
        remember: As for `Planner`. With a path, `tell` also stores an answer that comes after the
            end, and takes the questions of an earlier `Search`. One that was asked before an
            `update` gets a warning, and its answer is not used. The file is closed when the search
            is done.
        **options: The keywords of `Planner.plan`, except `time_limit`, `on_progress` and
            `progress`.

    Examples:
        >>> import para
        >>> def successors(n):
        ...     return [(n + 1, 1), (n * 2, 1)]
        >>> search = para.Search(para.Domain(successors), 1, 12)
        >>> while not search.done:
        ...     for question in search.ask(8):
        ...         search.tell(question, successors(*question.args))
        >>> search.result.path
        [1, 2, 3, 6, 12]
    """

    def __init__(
        self,
        domain: Domain[State],
        start: Any,
        goal: Any,
        *,
        algorithm: str = "auto",
        remember: bool | int | str | os.PathLike[str] = False,
        **options: Unpack[SearchOptions],
    ) -> None:
        require_domain(domain)
        for name in _NEED_A_CLOCK:
            if (value := options.get(name)) is not None and value is not False:
                raise TypeError(f"a Search has no clock, so it takes no {name}; your loop has one")
        query, domain = Query(**options), adapted(algorithm, domain)
        algorithm = choose(algorithm, domain, query)
        request = *endpoints(domain, start, goal, query.keep_closest), query, algorithm
        answers = answers_for(remember, space_of(domain).key is not None, domain)
        self._stored = answers if is_path(remember) else None
        self._kinds = set(slow_functions(domain))
        self._conditions = Conditions(width=2)  # Several workers, until `ask` says how many.
        self._run = assemble(domain, request, self._conditions, answers)
        assert self._run.agenda is not None
        self._agenda = self._run.agenda
        self._identity = os.urandom(16), None if self._stored is None else self._stored.era
        self._unanswered: dict[int, Question] = {}  # Of those that have been asked, by number.
        self._widest = 1
        self._search(0)

    @property
    def done(self) -> bool:
        """Whether the last epsilon is proved, there is no path, or a budget has run out."""
        return self._run.status is not None

    @property
    def result(self) -> Result[State]:
        """The best so far, with the status `RUNNING` until the end. All of its times are 0."""
        run = self._run
        if not self.done:
            run.rounds.take_path()
            run.rounds.take_lower_bound()
            run.rounds.observe_at_once()
        stats = run.stats(0.0)
        stats.backend, stats.workers = "external", self._widest
        return run.result(stats, Status.RUNNING)

    def ask(self, n: int = 1) -> list[Question]:
        """Return questions that have not been asked before, the most urgent first.

        It never waits. Unless the search is done, the list is empty only while answers are
        outstanding. Each question counts toward `max_evaluations`.

        Args:
            n: The most questions to return. Having several out at once brings speculation, unless
                the search has `speculation=0`.
        """
        n, agenda = count("n", n, 1), self._agenda
        if not self.done:
            agenda.set_width(n + agenda.outstanding)
            self._search(n)
        if self.done:
            return []
        if self._conditions.width > 1 and agenda.can_speculate():
            with self._ending_on_error():
                agenda.speculate(n - agenda.queued)
        questions = agenda.ask(n)
        for question in questions:
            question.search, self._unanswered[question.number] = self._identity, question
        self._widest = max(self._widest, agenda.outstanding)
        return questions

    def tell(self, question: Question, answer: Any) -> None:
        """Answer a question, in any order. Telling twice, or after the end, is harmless.

        Args:
            question: One from `ask`, or a copy of it.
            answer: What the function returned for `question.args`.

        Raises:
            DomainError: The answer is malformed. Nothing has changed, so you may tell another.
        """
        if (original := self._original(question)) is None:
            if self._stored is not None:
                self._store(question, answer)
            return
        answer = self._agenda.needs.validate(original, answer)
        del self._unanswered[original.number]
        if self._agenda.memory is not None:
            self._agenda.memory.keep(original, answer)
        with self._ending_on_error():
            self._agenda.tell(original, answer)
        self._search(0)

    def retry(self, question: Question) -> None:
        """Put back a question that will get no answer. Asking it again is another evaluation.

        Args:
            question: One from `ask`. If its answer comes after all, you may still tell it.
        """
        if (original := self._original(question)) is not None and original.stage == ASKED:
            self._agenda.retry(original)
            self._search(0)

    def _store(self, question: Question, answer: Any) -> None:
        """An answer that comes after the end, or to another search's question, is paid for too."""
        agenda, memory = self._agenda, self._agenda.memory
        assert memory is not None
        if question.search == self._identity:
            if question.number not in self._unanswered:
                return
            question = self._unanswered.pop(question.number)
        elif question.search[1] not in (None, memory.era):
            warn(f"{question!r} was asked before an update, so its answer is not used")
            return
        else:
            question = copy(question)  # It is about to be named, and belongs to the other search.
            if memory.recall(question) is not UNKNOWN:
                return
        if self.done:
            with suppress(DomainError):
                memory.keep(question, agenda.needs.validate(question, answer))
        else:
            memory.keep(question, agenda.needs.validate(question, answer))
            self._settle_equals(question)
        self._search(0)

    def _settle_equals(self, question: Question) -> None:
        """Answer this search's own questions about the same call, from memory."""
        agenda, memory = self._agenda, self._agenda.memory
        assert memory is not None
        with self._ending_on_error():
            for own in agenda.awaited():
                is_equal = own.stage != ANSWERED and own.name == question.name
                if is_equal and (answer := memory.recall(copy(question))) is not UNKNOWN:
                    self._unanswered.pop(own.number, None)
                    agenda.tell(own, answer)

    def _original(self, question: Question) -> Question | None:
        """None if it needs no answer any more, or is an earlier search's."""
        if not isinstance(question, Question):
            raise TypeError(f"expected a Question from ask, not {type(question).__name__}")
        if (asker := getattr(question, "search", None)) != self._identity:
            if self._stored is None or asker is None or question.kind not in self._kinds:
                raise ValueError(f"{question!r} was asked by another Search")
            return None
        return None if self.done else self._unanswered.get(question.number)

    def _search(self, wanted: int) -> None:
        """Go on until the search is done or must wait, and has had room for so many questions."""
        run, agenda = self._run, self._agenda
        agenda.waiting = agenda.waiting and not wanted
        with self._ending_on_error():
            while True:
                if not self.done:
                    run.review(float)
                if self.done or agenda.waiting:
                    return
                if run.between_rounds:
                    run.begin_round()
                else:
                    run.advance(wanted - agenda.queued)

    @contextmanager
    def _ending_on_error(self) -> Iterator[None]:
        """An exception from a cheap function may leave a step half done."""
        try:
            yield
        except BaseException as error:
            self._run.fail(error)
            raise
        finally:
            if self._stored is not None and self.done:
                self._stored.close()
