"""Ways to drive a `para.Search`, which check its promises at every step."""

import math
import pickle
import random

import pytest

import para
from para import Status


def call_of(question):
    return question.kind, question.args


def outcome(result):
    """All of a result that does not come from a clock."""
    rounds = [(one.path, one.cost, one.epsilon, one.bound) for one in result.solutions]
    counts = result.stats.expansions, result.stats.evaluations
    return result.status, result.path, result.actions, result.cost, result.bound, rounds, counts


class Driver:
    """Asks for random numbers of questions, and answers them in a random order.

    Args:
        losses: The share of questions that get no answer, and are put back.

    Attributes:
        asked: Each question as it was handed out.
    """

    def __init__(self, case, search, seed=0, losses=0):
        self.case, self.search, self.losses = case, search, losses
        self.dice = random.Random(f"{case.seed} {seed}")
        self.asked, self.outstanding, self._taken = [], [], set()
        self._best, self._passed = (math.inf, math.inf), set()

    def calls(self):
        return [call_of(question) for question in self.asked]

    def run(self):
        dice, search = self.dice, self.search
        eagerness, most = dice.choice([0.2, 0.5, 0.9]), dice.choice([1, 3, 8, 100])
        for _ in range(20_000):
            if search.done:
                break
            if not self.outstanding or dice.random() < eagerness:
                self.ask(dice.randint(1, most))
                continue
            question = self.outstanding.pop(dice.randrange(len(self.outstanding)))
            if dice.random() < self.losses:
                self._taken.remove(call_of(question))
                self.retry(question)
            else:
                self.tell(question)
        assert search.done, "the search never ends"
        assert not search.ask(5)
        assert not self.case.calls, "the search called a slow function"
        self.case.verify(search.result)
        return search.result

    def ask(self, n):
        questions = self.search.ask(n)
        assert len(questions) <= n
        assert questions or self.outstanding or self.search.done, "it waits for no answer"
        for question in questions:
            assert isinstance(question, para.Question)
            assert question.kind in self.case.slow_kinds()
            assert call_of(question) not in self._taken, "a question was asked twice"
            self._taken.add(call_of(question))
            if question.kind == "check" and self.case.tested:
                assert self._passed.issuperset(question.args[:2]), "a check came before a test"
        self.asked += questions
        self.outstanding += questions

    def tell(self, question):
        answer = self.case.answer(question)
        if question.kind == "is_valid" and answer:
            self._passed.add(question.args[0])
        self.search.tell(question, answer)

    def retry(self, question):
        self.search.retry(question)


class WatchingDriver(Driver):
    """Reads the result after every answer."""

    def tell(self, question):
        super().tell(question)
        result = self.search.result
        assert (result.status is Status.RUNNING) == (not self.search.done)
        if result.path:
            self.case.verify_path(result)
        assert result.cost <= self._best[0] and result.bound <= self._best[1], "it got worse"
        self._best = result.cost, result.bound


class CopyingDriver(Driver):
    """Hands back copies, as if the questions had crossed a network."""

    def tell(self, question):
        copy = pickle.loads(pickle.dumps(question))
        assert (call_of(copy), copy.required) == (call_of(question), question.required)
        super().tell(copy)

    def retry(self, question):
        super().retry(pickle.loads(pickle.dumps(question)))


class RepeatingDriver(Driver):
    """Delivers each answer twice, and then the first of all again."""

    first = None

    def tell(self, question):
        self.first = self.first or question
        for repeated in (question, question, self.first):
            super().tell(repeated)


class GarblingDriver(Driver):
    """Delivers a malformed answer before each right one."""

    def tell(self, question):
        answers = self._malformed(question)
        with pytest.raises(para.DomainError):
            self.search.tell(question, answers[len(self.asked) % len(answers)])
        super().tell(question)

    def _malformed(self, question):
        state, goal = question.args[0], self.case.state(self.case.goals[0])
        if question.kind == "successors":
            # A false shortcut comes first, and would show in the result if it were kept.
            flaws = [(state, -1), (state, math.nan), (state, "dear"), (state,), 7]
            return [7, None, *([(goal, 1), flaw] for flaw in flaws)]
        return {
            "evaluate": [7, (goal,), (goal, -1), (goal, math.nan), (goal, "dear")],
            "check": [-1, math.nan, "free", [True]],
            "is_valid": [None, 0.5, "free", [True]],
            "heuristic": [math.nan, "far", None],
            "guide": ["far", None],
        }[question.kind]


def answer_in_turn(case, search):
    """Answers one question at a time, and returns their calls."""
    calls = []
    while not search.done:
        for question in search.ask():
            calls.append(call_of(question))
            search.tell(question, case.answer(question))
    return calls
