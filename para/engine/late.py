"""Calls that are in flight when their query ends may still answer a later one.

With `remember`, a call that has been sent may finish after a time limit, a cancel or the goal, on
every backend. A later query waits for that answer, and counts no evaluation for it.

- Such a call keeps its worker for `call_timeout`, or else for 10 s or four typical calls, whichever
  is longer. It is then given up, and made again if it is needed.
- `update` gives up all such calls, and so does the end of the event loop that they run on.
- A late answer is stored at the planner's next query, or when it closes.
- With a file, closing waits up to 2 s for calls in flight, so `para.plan` may return that long
  after its `time_limit`. It does not wait after Ctrl-C or in a cancelled task.
"""

from para.search.agenda import Agenda
from para.search.answers import UNKNOWN
from para.search.question import Question
from para.workers.base import Workers


class LateAnswers:
    """Has a query wait for a call that is already in flight, so that it is not paid for twice.

    The pool puts each late answer in the memory. A question that waited for one is answered from
    there, or else queued like any other. The wait is no evaluation.
    """

    def __init__(self, agenda: Agenda, workers: Workers) -> None:
        self._agenda, self._workers = agenda, workers
        self._unclaimed = {question.name for question in workers.late_tasks()}
        self._waiting: list[Question] = []
        agenda.hold_back(self._claim)

    def deliver(self) -> bool:
        """Settle the questions whose calls have ended, and return whether there were any."""
        if not self._waiting:
            return False
        agenda, in_flight = self._agenda, {one.name for one in self._workers.late_tasks()}
        assert agenda.memory is not None
        ended = [question for question in self._waiting if question.name not in in_flight]
        self._waiting = [question for question in self._waiting if question.name in in_flight]
        for question in ended:
            if (answer := agenda.memory.recall(question)) is UNKNOWN:  # It raised, or was given up.
                agenda.retry(question)
            else:
                agenda.tell(question, answer)
        return bool(ended)

    def _claim(self, question: Question) -> bool:
        if question.name not in self._unclaimed:
            return False
        self._unclaimed.remove(question.name)
        self._waiting.append(question)
        return True
