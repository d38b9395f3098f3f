"""`para.check` in a continuous space, where there are points to test and no edges."""

from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from para.continuous.space import Box
from para.core.ends import each
from para.domain import space_of
from para.engine.backends import job_for
from para.errors import ParaError, brief
from para.functions.returned import truth
from para.functions.wrappers import prepare
from para.tools.report import Report
from para.tools.survey import Survey
from para.tools.trial import Point

_REVISITS = 20


class PointSurvey(Survey):
    """Tests the ends and then random points. No heuristic is met, so its checks find nothing."""

    _CALL = "Testing a point"
    _WORKERS_PAY = "tests take most of the time; more workers also make more of them"

    def explore(self, max_states: int) -> None:
        for role, end in (("start", self._start), ("goal", self._goal)):
            points = list(map(self._hold, each(end)))
            if all(self._test_twice(point) is False for point in points):
                which = f"the {role} {brief(points[0])}" if len(points) == 1 else f"every {role}"
                self._found("ends", f"{which} is in collision: is_valid fails it", *points)
        box = space_of(self._domain)
        assert isinstance(box, Box)
        dice = np.random.default_rng(box.seed)
        for _ in range(max_states - len(self._seen.verdicts)):
            self._test_twice(self._hold(dice.uniform(box.low, box.high)))
        # A checker whose simulator drifts may agree with itself from one call to the next.
        for point, verdict in islice(self._seen.verdicts.items(), _REVISITS):
            self._compare_verdicts(point, verdict, self._test(point))

    def report(self) -> Report:
        report = super().report()
        report.explored = len(self._seen.verdicts)
        report._free_points = sum(self._seen.verdicts.values())
        return report

    def _hold(self, state: Any) -> Point:
        return tuple(state.tolist())

    def _test_twice(self, point: Point) -> bool | None:
        if (verdict := self._test(point)) is not None:
            self._seen.verdicts[point] = verdict
            self._compare_verdicts(point, verdict, self._test(point))
        return verdict

    def _test(self, point: Point) -> bool | None:
        """None if the checker gave no verdict."""
        assert self._domain.is_valid is not None
        try:
            prepare(job_for(self._domain))
            return truth(self._timed(partial(self._domain.is_valid, np.array(point))), point)
        except ParaError as error:
            self._found("is_valid", str(error), point)
        except Exception as error:
            self._found("is_valid", f"is_valid({brief(point)}) raised {error!r}", point)
        return None

    def _compare_verdicts(self, point: Point, before: bool, now: bool | None) -> None:
        if now is not None and now != before:
            message = f"is_valid({brief(point)}) changed its mind: {before}, then {now}"
            self._found("unstable", message, point)
