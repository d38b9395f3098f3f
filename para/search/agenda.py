"""The questions of one query, from the need that raises one to the answer that settles it."""

from collections import deque
from collections.abc import Callable, Hashable
from typing import Any

from para.core.algorithm import STRIDE, Phase, Scout
from para.query import Query
from para.search.ahead import AHEAD
from para.search.answers import UNKNOWN, Memory
from para.search.needs import Needs, are_tests
from para.search.question import ANSWERED, ASKED, IDLE, QUEUED, Question
from para.search.speculation import Speculation

_WAITING = Phase.WAITING  # An enum's members are slow to look up.
_MOST_POSTPONED = 4  # Needs, for each question that can be answered at once.


class Queue:
    """The questions of one group that wait to be asked.

    An entry is not removed when its question is answered or becomes required, but skipped later.
    """

    def __init__(self, kind: str) -> None:
        self.kind, self.size = kind, 0
        self.required: deque[Question] = deque()
        self.speculative: deque[Question] = deque()


class _Need:
    """A need that has not been met.

    Attributes:
        questions: Its own calls, once they are known, or the tests that must come before them.
        awaited: Those, or the estimates that their answers call for.
        missing: How many of `awaited` it has had no answer to.
    """

    __slots__ = ("awaited", "missing", "number", "questions", "required")

    def __init__(self, number: int, required: bool) -> None:
        self.number, self.required, self.missing = number, required, 0
        self.questions: list[Question] | None = None
        self.awaited: list[Question] = []


class Agenda:
    """Moves an algorithm forward, and holds the questions that it raises. None is raised twice.

    Speculation never changes an outcome. If anything goes wrong for a speculative need, or it
    cannot be afforded, it is left as it is. Should it become required, it is tried again.

    Args:
        speculates: Whether to use a scout even while the heuristic is consistent.

    Attributes:
        waiting: Whether the algorithm can do nothing more until it is told an answer.
        queued, outstanding: How many questions wait to be asked, and to be answered.
        asked: The calls so far. A question that is asked again counts again.
        met: How many needs have been met.
    """

    def __init__(self, needs: Needs, query: Query, memory: Memory | None, speculates: bool) -> None:
        self.needs, self.memory, self.speculation = needs, memory, Speculation(query)
        self.budget = query.max_evaluations
        self._speculates, self._may_speculate = speculates, query.speculation > 0
        self.queues: dict[Hashable, Queue] = {}
        self.waiting = False
        self.queued = self.outstanding = self.asked = self.met = 0
        self._numbered = self._pending_ahead = 0
        self._pending: dict[int, _Need] = {}
        self._postponed: dict[int, _Need] = {}  # Answered, but not to be settled unless required.
        self._scout: Scout | None = None
        self._failures: list[tuple[_Need, BaseException]] = []
        self._is_in_flight: Callable[[Question], bool] | None = None
        self.set_width(needs.conditions.width)

    @property
    def is_spent(self) -> bool:
        """Whether the budget is used up, and the algorithm cannot go on."""
        return self.waiting and not self.outstanding and self.asked >= self.budget

    @property
    def begun(self) -> int:
        """How many needs the algorithm and its scout have raised."""
        return self.met + len(self._pending) - self._pending_ahead

    @property
    def used(self) -> int:
        """How many calls were required, or have had their answers used."""
        return self._numbered - self.needs.ledger.total

    def awaited(self) -> list[Question]:
        """The questions that some need waits for. One that several share is listed for each."""
        return [one for need in self._pending.values() for one in need.awaited if one.needs]

    def set_width(self, width: int) -> None:
        """Hear how many questions can be answered at once."""
        self.needs.conditions.width = width if self._may_speculate else 1

    def hold_back(self, is_in_flight: Callable[[Question], bool]) -> None:
        """Make the questions that pass this test outstanding, without asking or counting them."""
        self._is_in_flight = is_in_flight
        for queue in self.queues.values():
            for question in (*queue.required, *queue.speculative):
                if question.stage == QUEUED and is_in_flight(question):
                    self._dequeue(question)
                    question.stage = ASKED
                    self.outstanding += 1

    def advance(self, room: int) -> None:
        """Let the algorithm go on, and queue what it requires: about `room` needs at most."""
        while self._failures:
            need, error = self._failures.pop(0)
            self.needs.fail(need.number, error)
            self._pending.pop(need.number, None)
        if self.speculation.is_limited:
            room = int(min(room, self._spare() / self.speculation.largest_need))
        algorithm = self.needs.algorithm
        required = algorithm.advance(room)
        self.waiting = algorithm.phase is _WAITING
        for number in required:
            self._require(number)

    def can_speculate(self) -> bool:
        algorithm = self.needs.algorithm
        wanted = self._may_speculate and (self._speculates or algorithm.inconsistency)
        if self._scout is None and wanted:
            self._scout = algorithm.scout()
        return self._scout is not None

    def speculate(self, room: int) -> None:
        """Queue about `room` more questions, whose answers the algorithm may come to need."""
        if room <= 0 or (scout := self._scout) is None:
            return
        full = self.queued + room
        if self._postponed and self.needs.conditions.slow_estimates:
            most = _MOST_POSTPONED * self.needs.conditions.width + self.met // 4
            full = min(full, most - len(self._postponed))
        self._take_picks(scout.pick, full)

    def look_ahead(self, room: int) -> bool:
        """The same, for states that still wait for their estimates. Returns whether it did."""
        queued = self.queued
        if room > 0 and (ahead := self.needs.ahead) is not None:
            # Under a limit, the scout's choices are the better use of it, so much is left to them.
            self._take_picks(ahead.pick, queued + room, reserve=self.used)
        return self.queued > queued

    def settle_one_postponed(self) -> None:
        """For a driver that has time to spare."""
        if self._postponed:
            self._work_on(self._postponed.pop(next(iter(self._postponed))), postpones=False)

    def ask(self, most: int, only: Queue | None = None) -> list[Question]:
        """The next questions, of one queue or of all, as far as the budget allows."""
        asked: list[Question] = []
        left = min(most, self.queued, self.budget - self.asked)
        for required in (True, False):
            for queue in self.queues.values() if only is None else (only,):
                line = queue.required if required else queue.speculative
                while left > 0 and line:
                    question = line.popleft()
                    if question.stage == QUEUED and question.required is required:
                        question.stage = ASKED
                        asked.append(question)
                        queue.size -= 1
                        left -= 1
        self._count_asked(len(asked))
        return asked

    def take_back(self, questions: list[Question]) -> None:
        """Undo the end of the latest `ask`, since nobody could be given these."""
        for question in reversed(questions):
            queue, question.stage = self.queues[question.group], QUEUED
            (queue.required if question.required else queue.speculative).appendleft(question)
            queue.size += 1
        self._count_asked(-len(questions))

    def ask_again(self, question: Question) -> bool:
        """Count an outstanding question once more. Past the budget, put it back instead."""
        if self.asked >= self.budget:
            self.retry(question)
            return False
        self.asked += 1
        return True

    def retry(self, question: Question) -> None:
        """Put back an outstanding question."""
        self.outstanding -= 1
        self._enqueue(question, any(need.required for need in question.needs))

    def tell(self, question: Question, answer: Any) -> None:
        if question.stage == ASKED:
            self.outstanding -= 1
        elif question.stage == QUEUED:  # It was put back, and its answer came after all.
            self._dequeue(question)
        question.stage, question.answer, self.waiting = ANSWERED, answer, False
        needs, question.needs = question.needs, []
        for need in needs:
            need.missing -= 1
            if not need.missing:
                self._work_on(need)

    def fail(self, question: Question, error: BaseException) -> None:
        """Hear that a call raised. An error may pass, so only a required call's is believed."""
        self.outstanding -= 1
        question.stage, self.waiting = IDLE, False
        required = [need for need in question.needs if need.required]
        if question.required:
            self._failures += [(need, error) for need in required]
        elif required:
            self._enqueue(question, required=True)

    def _take_picks(self, pick: Callable[[], int | None], full: int, reserve: int = 0) -> None:
        """Raise speculative needs until `full` questions are queued, or `reserve` are spare."""
        speculation = self.speculation
        for _ in range(full - self.queued + STRIDE):  # A remembered need takes no room.
            if self.queued >= full:
                break
            if speculation.is_limited and self._spare() < reserve + speculation.largest_need:
                break
            if (number := pick()) is None:
                break
            if number not in self._pending:
                self._pending_ahead += number >= AHEAD
                self._work_on(_Need(number, required=False))

    def _require(self, number: int) -> None:
        if (need := self._pending.get(number)) is None:
            self._work_on(need := _Need(number, required=True))
            if self._scout is not None and number >= 0:
                self.speculation.hear_of(self.needs.algorithm, number, len(need.questions or ()))
        elif not need.required:
            need.required = True
            self.needs.ledger.use(number)
            self._postponed.pop(number, None)
            if need.missing and need.awaited is need.questions:
                self._queue_awaited(need)
                return
            for question in need.awaited:  # Fewer estimates may be wanted now, so begin afresh.
                if need in question.needs:
                    question.needs.remove(need)
            need.missing = 0
            self._work_on(need)

    def _work_on(self, need: _Need, postpones: bool = True) -> None:
        """Take a need that waits for no answer as far as it can go."""
        needs, number = self.needs, need.number
        try:
            while need.questions is None or (needs.tests and are_tests(need.questions)):
                self._pending[number] = need
                need.questions = needs.questions(number)
                if self._await(need, need.questions):
                    return
            if postpones and not need.required and needs.must_wait(number):
                self._postponed[number] = need
                return
            while further := needs.settle(number, need.questions):
                if self._await(need, further):
                    return
        except Exception as error:
            self._give_up(need, error)
            return
        del self._pending[number]
        if number >= AHEAD:  # The algorithm knows nothing of that state yet.
            self._pending_ahead -= 1
            return
        self.met += 1
        self.waiting = self.waiting and not need.required
        needs.algorithm.deliver(number)
        if self._scout is not None:
            self._scout.deliver(number)

    def _await(self, need: _Need, questions: list[Question]) -> bool:
        """Have the need wait for those of the questions whose answers are not known."""
        need.awaited = questions
        if self.memory is not None:
            questions = [
                one for one in questions if one.number or one.needs or not self._recall(one)
            ]
        need.missing = 0
        for question in questions:
            if question.stage != ANSWERED:
                question.needs.append(need)
                need.missing += 1
        self._queue_awaited(need)
        return need.missing > 0

    def _recall(self, question: Question) -> bool:
        assert self.memory is not None
        if (answer := self.memory.recall(question)) is not UNKNOWN:
            question.stage, question.answer = ANSWERED, answer
        return answer is not UNKNOWN

    def _queue_awaited(self, need: _Need) -> None:
        speculation, required = self.speculation, need.required
        if speculation.is_limited:
            calls = sum([question.stage == IDLE for question in need.awaited])
            if need.awaited is need.questions:
                speculation.largest_need = max(speculation.largest_need, calls)
            if not required and calls > self._spare():
                return
        for question in need.awaited:
            if question.stage == IDLE:
                if not required and not question.number:
                    self.needs.ledger.add(need.number, question.kind)
                self._enqueue(question, required)
            elif required and question.stage == QUEUED and not question.required:
                self._dequeue(question)
                self._enqueue(question, required)

    def _give_up(self, need: _Need, error: Exception) -> None:
        if self.memory is not None:
            for question in (*(need.questions or ()), *need.awaited):
                self.memory.discard(question)
        if need.required:
            self._failures.append((need, error))
            self.waiting = False

    def _enqueue(self, question: Question, required: bool) -> None:
        if not question.number:
            question.number = self._numbered = self._numbered + 1
        if self._is_in_flight is not None and self._is_in_flight(question):
            question.stage, question.required = ASKED, required
            self.outstanding += 1
            return
        if (queue := self.queues.get(question.group)) is None:
            queue = self.queues[question.group] = Queue(question.kind)
        question.stage, question.required = QUEUED, required
        (queue.required if required else queue.speculative).append(question)
        queue.size += 1
        self.queued += 1

    def _dequeue(self, question: Question) -> None:
        self.queues[question.group].size -= 1
        self.queued -= 1

    def _count_asked(self, questions: int) -> None:
        self.asked += questions
        self.outstanding += questions
        self.queued -= questions

    def _spare(self) -> float:
        return self.speculation.spare(self.needs.algorithm, self.asked + self.queued, self.used)
