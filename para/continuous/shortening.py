"""Pulling a path tight with coarse tests, and then testing it finely."""

from collections import deque
from functools import partial
from itertools import accumulate
from math import inf

from para.continuous.dice import Dice
from para.continuous.lines import BLOCKED, Path, Spot, find, length_of, spliced, through
from para.continuous.shortcuts import Shortcut, Shortcuts, spot_at
from para.continuous.testing import Tester, Waves, side_by_side

_DETOURS = 4  # Sizes of detour to try around a point that the fine test found blocked.
_DETOUR = 1.5  # The first one's, in resolutions.
_REFINEMENT = 8  # Each pass of the fine test has at most so many times the points of the last.
_FINE_WAVE = 16  # With several workers. Few of these are blocked, and a message can carry several.
_DRAW_EFFORT = 1  # What drawing shortcuts counts as, in tests, so that it cannot go on for ever.
_DEAREST_WAVE = 20  # Tests. A wider wave counts as no more effort, since it takes no more time.


class Shortener:
    """Holds a path, of which only some points are known to be free, and its earlier forms.

    Args:
        stride: The steps between the points of a coarse test.
    """

    def __init__(self, tester: Tester, dice: Dice, path: Path, stride: int) -> None:
        self._tester, self._box, self._dice, self.stride = tester, tester.box, dice, stride
        self._history: list[Path] = []
        self._adopt(path)
        self._shortcuts = Shortcuts(tester, dice, self.length)
        self._draws = 0

    def shorten(
        self, window: float, least_gain: float, most_effort: float = inf, enough: float = 0
    ) -> Waves[bool]:
        """Go on while the latest `window` of effort has gained enough. Returns whether it has.

        It stops sooner at `most_effort`, or at a length of `enough`.
        """
        tester, began, self._draws = self._tester, self._tester.tests, 0
        lengths, pays = deque([(0.0, self.length)]), True

        def is_over() -> bool:
            nonlocal pays
            tests = _DRAW_EFFORT * self._draws + tester.tests - began
            effort = tests / max(1, tester.width() / _DEAREST_WAVE)
            lengths.append((effort, self.length))
            while lengths[1][0] <= effort - window:
                lengths.popleft()
            gaining = effort < window or lengths[0][1] - self.length >= least_gain
            pays = gaining and len(self.path) > 1
            return not pays or effort >= most_effort or self.length <= enough

        yield from side_by_side(self._try_one, tester.width, is_over)
        return pays

    def verify(self) -> Waves[bool]:
        """Test the path finely. Where that fails, go around, or back to an earlier form.

        Returns False if every form has a blocked spot.
        """
        while (blocked := (yield from self._test_finely(self.path))) is not None:
            mended = yield from self._go_around(blocked)
            self._history = [path for path in self._history if find(path, blocked) is None]
            if mended is None and not self._history:
                return False
            self._adopt(mended or self._history.pop())
        self._history = [self.path]
        return True

    def _adopt(self, path: Path) -> None:
        self.path, self.length = path, length_of(path)
        self._history.append(path)
        self._proposed: list[Shortcut] = []

    def _try_one(self) -> Waves[None]:
        box, tester = self._box, self._tester
        if not self._proposed:
            self._draws += 1
            self._proposed = self._shortcuts.propose(self.path, self.stride * box.resolution)
        if not self._proposed:
            return
        leave, corners, rejoin, _ = shortcut = self._proposed.pop()
        detour = through(box, [leave[0].point(leave[1]), *corners, rejoin[0].point(rejoin[1])])
        shorter = partial(self._shorter_with, leave, detour, rejoin)
        if shorter() is None:
            return
        spots = [(piece.line, piece.last) for piece in detour[:-1]], [leave, rejoin]
        # With several workers, another shortcut may take this one's place in the meantime.
        is_free = yield from tester.test_detour(detour, *spots, self.stride, shorter)
        if is_free is not None:
            self._shortcuts.learn(shortcut, is_free)
        if is_free and (path := shorter()):
            self._adopt(path)

    def _shorter_with(self, leave: Spot, detour: Path, rejoin: Spot) -> Path | None:
        path = spliced(self.path, leave, detour, rejoin)
        return path if path and length_of(path) < self.length * (1 - 1e-6) else None

    def _test_finely(self, path: Path) -> Waves[Spot | None]:
        stride, width = self.stride, self._tester.width()
        at_once = max(width, _FINE_WAVE) if width > 1 else 1
        while True:
            stride = max(1, stride // _REFINEMENT)
            blocked = yield from self._tester.test(path, stride, at_once)
            if blocked is not None or stride == 1:
                return blocked

    def _go_around(self, blocked: Spot) -> Waves[Path | None]:
        """A path that has only grazed an obstacle needs just a small detour."""
        box, path, (line, index) = self._box, self.path, blocked
        k, distances = find(path, blocked), [0.0, *accumulate([piece.length for piece in path])]
        assert k is not None
        at, q = distances[k] + abs(index - path[k].first) * line.spacing, line.point(index)
        for size in range(1, _DETOURS + 1):
            reach = (1 + size) * self.stride * box.resolution
            leave, rejoin = (spot_at(path, distances, at + side) for side in (-reach, reach))
            if BLOCKED in (leave[0].verdicts[leave[1]], rejoin[0].verdicts[rejoin[1]]):
                continue
            a, b = leave[0].point(leave[1]), rejoin[0].point(rejoin[1])
            aside = self._dice.direction()
            aside = aside * (size * _DETOUR * box.resolution / box.length(aside))
            for corner in (box.inside(q + aside), box.inside(q - aside)):
                detour = through(box, [a, corner, b])
                spots = [(detour[0].line, detour[0].last)], [leave, rejoin]
                if (yield from self._tester.test_detour(detour, *spots, stride=1)):
                    mended = spliced(path, leave, detour, rejoin)
                    if mended and find(mended, blocked) is None:
                        return mended
        return None
