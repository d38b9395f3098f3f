"""What `para.check` gives back."""

from dataclasses import dataclass, field
from typing import Any

from para.errors import counted


@dataclass(frozen=True)
class Problem:
    """One kind of fault that `check` found.

    | Kind | What is wrong |
    |---|---|
    | `successors`, `is_valid` | That function raises, or returns what it must not. |
    | `heuristic`, `guide`, `is_goal`, `pairwise` | That function raises, or gives a wrong value. |
    | `min_edge_cost` | An edge costs less than this. |
    | `guess` | In a lazy domain, an edge costs less than its guess. |
    | `overestimate` | The heuristic is above a true cost, so the bound may be false. |
    | `inconsistent` | The heuristic falls along an edge by more than the edge costs. |
    | `unstable` | A second call gives another answer. |
    | `order` | A second call gives the same edges in another order. |
    | `batch` | A state gets another answer in a batch than alone. |
    | `mutation` | With a `key`, the slow function changes its argument or reuses an array. |
    | `key` | Steps are too short to change the key, so a search would find no path. |
    | `drift` | Two states, or a state and the goal, differ only by the rounding of floats. |
    | `equality` | Equal states carry different data, so a path could mix different ways. |
    | `pickling` | A state or the slow function cannot be sent to a worker. |
    | `workers` | A real worker fails, or gives other answers, or states with other hashes. |
    | `ends` | In a continuous space, no start or no goal is free. |

    Attributes:
        kind: One of the names above.
        message: The fault in words.
        states: The states that first showed it.
    """

    kind: str
    message: str
    states: tuple[Any, ...]


@dataclass(repr=False)
class Report:
    """What `check` found. It prints in words, and is true when there are no problems.

    Attributes:
        problems: One for each kind of fault that was found.
        explored: The number of states expanded, or in a continuous space of points tested.
        reached_goal: Whether it got to the goal. If not, an overestimate shows only as an
            inconsistency.
        call_time: The median seconds for one state's successors, or in a lazy domain for one check.
        heuristic_time: The median seconds for one call of the heuristic.
        workers: The count to try. A slow heuristic that is not in the workers lowers it.
        advice: What to expect from workers, in words.
    """

    problems: list[Problem] = field(default_factory=list)
    explored: int = 0
    reached_goal: bool = False
    call_time: float = 0.0
    workers: int = 1
    advice: str = ""
    heuristic_time: float = 0.0
    _free_points: int | None = None  # Only in a continuous space, where no goal is sought.

    def __bool__(self) -> bool:
        return not self.problems

    def __repr__(self) -> str:
        reach = "and reached" if self.reached_goal else "without reaching"
        lines = [f"Explored {counted(self.explored, 'state')} {reach} the goal."]
        if self._free_points is not None:
            lines = [
                f"Tested {counted(self.explored, 'point')}, and found {self._free_points} free."
            ]
        lines += [f"Problem: {problem.message}." for problem in self.problems]
        return "\n".join([*lines, *["Found no problems."] * (not self.problems), self.advice])
