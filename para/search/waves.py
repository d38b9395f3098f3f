"""The needs of a search in a continuous space."""

from typing import Any

from para.continuous.search import ContinuousSearch
from para.core.conditions import Conditions
from para.core.ledger import Ledger
from para.functions.returned import truth
from para.search.needs import Needs
from para.search.question import Question


class WaveNeeds(Needs):
    """A need is a wave of points, with a question for each."""

    algorithm: ContinuousSearch

    def __init__(self, algorithm: ContinuousSearch, conditions: Conditions) -> None:
        self.algorithm, self.conditions, self.ledger = algorithm, conditions, Ledger()

    def questions(self, need: int) -> list[Question]:
        """Each has a copy of its point, which the checker may keep or change."""
        return [Question("is_valid", (q.copy(),)) for q in self.algorithm.wave]

    def settle(self, need: int, questions: list[Question]) -> list[Question]:
        self.algorithm.hear([truth(one.answer, one.args[0]) for one in questions])
        return []

    def validate(self, question: Question, answer: Any) -> Any:
        return truth(answer, question.args[0])
