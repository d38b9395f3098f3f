"""Pulling a path tight with coarse tests, and then testing it finely."""

from collections import deque
from typing import NamedTuple

import numpy as np

from para.continuous.dice import Dice
from para.continuous.lines import Path, Spot, find, length_of, spliced, through
from para.continuous.space import Vector
from para.continuous.testing import Tester, Waves, side_by_side, untested

P = dict(
    K=24,
    use=3,
    full=0.35,
    axes=0.5,
    part=0.5,
    veto=1.0,
    cost=8,
    skipcost=0.3,
    far=0.0,
    repairs=3,
    reach=2.0,
    par=0.5,
    disp=0.0,
    ends=0.3,
    fw=4,
)


class Proposal(NamedTuple):
    """New corners for the stretch of a path between two of its free spots."""

    leave: Spot
    corners: list[Vector]
    rejoin: Spot


class Shortener:
    """Holds a path, of which only some points are known to be free, and its earlier forms.

    Attributes:
        stride: The steps between the points of a coarse test.
    """

    def __init__(self, tester: Tester, dice: Dice, path: Path, stride: int) -> None:
        self._tester, self._box, self._dice, self.stride = tester, tester.box, dice, stride
        self._history = [path]
        self._proposals: list[Proposal] = []
        self._effort = 0.0

    @property
    def path(self) -> Path:
        return self._history[-1]

    def shorten(self, window: float, least_gain: float, most_effort: float) -> Waves[bool]:
        """Go on while `window` tests gain `least_gain`. Returns whether they still do."""
        tester, began = self._tester, self._tester.tests
        lengths = deque([(0.0, length_of(self.path))])
        self._effort, pays = 0.0, True

        def is_over() -> bool:
            nonlocal pays
            effort = self._effort + (tester.tests - began) / tester.width() ** P["par"]
            lengths.append((effort, length_of(self.path)))
            while lengths[1][0] <= effort - window:
                lengths.popleft()
            pays = len(self.path) > 1 and (
                effort < window or lengths[0][1] - lengths[-1][1] >= least_gain
            )
            return not pays or effort >= most_effort

        yield from side_by_side(self._try_one, tester.width, is_over)
        return pays

    def verify(self) -> Waves[Spot | None]:
        """Test the path finely, mending it or going back to an earlier form where that fails.

        Returns a blocked spot if even the first form has one.
        """
        while (blocked := (yield from self._test_finely(self.path))) is not None:
            if not (yield from self._go_around(blocked)):
                self._history = [path for path in self._history if find(path, blocked) is None]
                if not self._history:
                    return blocked
        self._history, self._proposals = [self.path], []
        return None

    def _test_finely(self, path: Path) -> Waves[Spot | None]:
        stride, width = self.stride, self._tester.width()
        while True:
            stride = max(1, stride // 8)
            blocked = yield from self._tester.test(
                path, stride, width if width == 1 or width > 8 else width * P["fw"]
            )
            if blocked is not None or stride == 1:
                return blocked

    def _go_around(self, blocked: Spot) -> Waves[bool]:
        """A path that has only grazed an obstacle needs a small detour."""
        box, (line, index), path = self._box, blocked, self.path
        k = find(path, blocked)
        assert k is not None
        at = length_of(path[:k]) + abs(index - path[k].first) * line.spacing
        for attempt in range(1, P["repairs"] + 1):
            reach = (1 + attempt) * self.stride * box.resolution
            leave, rejoin = _spot_at(path, at - reach), _spot_at(path, at + reach)
            a, b, q = leave[0].point(leave[1]), rejoin[0].point(rejoin[1]), line.point(index)
            if leave == rejoin:
                continue
            aside = self._dice.direction()
            aside *= P["reach"] * box.resolution * attempt / box.length(aside)
            for corner in (box.inside(q + aside), box.inside(q - aside)):
                if not (yield [corner])[0]:
                    continue
                detour = through(box, [a, corner, b])
                if (yield from self._test_finely(detour)) is None:
                    mended = spliced(path, leave, detour, rejoin)
                    if mended is not None and find(mended, blocked) is None:
                        self._history = [one for one in self._history if find(one, blocked) is None]
                        self._history.append(mended)
                        return True
        return False

    def _try_one(self) -> Waves[None]:
        box, tester = self._box, self._tester
        self._effort += P["skipcost"] / tester.width() ** P["par"]
        if not self._proposals:
            self._proposals = self._propose()
        if not self._proposals:
            return
        leave, corners, rejoin = self._proposals.pop()
        detour = through(box, [leave[0].point(leave[1]), *corners, rejoin[0].point(rejoin[1])])
        if not self._gains(leave, detour, rejoin):
            return
        spots, points, gaps = untested(detour, self.stride)
        if corners:
            points = np.concatenate([points, corners]) if spots else np.array(corners)
            spots += [(piece.line, piece.last) for piece in detour[:-1]]
            gaps += [self.stride * 2] * len(corners)
        if spots:
            clearance = tester.clearance(points)
            if clearance.min() < P["veto"] * box.resolution:
                return
            from para.continuous.testing import P as Q

            risk = np.array(gaps) ** Q["order"] / (clearance + box.resolution)
            order = np.argsort(-risk, kind="stable").tolist()
            if P["far"]:
                keep = np.array(gaps) * box.resolution * P["far"] >= clearance
                keep[len(keep) - len(corners) :] = True
                order = [k for k in order if keep[k] or gaps[k] >= 3.5 * self.stride]
            first = max(1, tester.width() // 16)
            if (yield from tester.test_spots(spots, points, order[:first], first)) is not None:
                return
            if (
                yield from tester.test_spots(
                    spots, points, order[first:], max(1, tester.width() // 2)
                )
            ) is not None:
                return
        if shorter := self._gains(leave, detour, rejoin):
            self._history.append(shorter)
            self._proposals = []

    def _gains(self, leave: Spot, detour: Path, rejoin: Spot) -> Path | None:
        """The path with this detour, if that is shorter. It may have changed in the meantime."""
        path = spliced(self.path, leave, detour, rejoin)
        return path if path and length_of(path) < length_of(self.path) * (1 - 1e-5) else None

    def _propose(self) -> list[Proposal]:
        """The most promising of many, the best last.

        Each pulls a random stretch toward its chord: on all axes or some, all the way or part.
        """
        box, path, generator, many = self._box, self.path, self._dice.generator, P["K"]
        offsets = np.array([(last - first) * line.step for line, first, last in path])
        corners = np.cumsum([path[0].line.point(path[0].first), *offsets], axis=0)
        along = np.cumsum([0, *[piece.length for piece in path]])
        draws = generator.random((6, many))
        centres = along[1 + (draws[0] * (len(path) - 1)).astype(int)]
        lows = np.maximum(centres - along[-1] * draws[1] ** 2, 0)
        highs = np.minimum(centres + along[-1] * draws[2] ** 2, along[-1])
        pull = np.where(draws[3] < P["part"], draws[4], 1)[:, None] * np.where(
            (draws[5] < P["axes"])[:, None], generator.random((many, box.size)) < 0.4, 1
        )
        pull[: int(P["full"] * many)] = 1
        places = np.minimum(np.maximum(along, lows[:, None]), highs[:, None])
        k = np.minimum(np.searchsorted(along, places, "right") - 1, len(path) - 1)
        points = (
            corners[k]
            + offsets[k]
            * ((places - along[k]) / np.maximum(along[k + 1] - along[k], 1e-300))[..., None]
        )
        shares = (places - lows[:, None]) / np.maximum(highs - lows, 1e-300)[:, None]
        chords = points[:, :1] + (points[:, -1:] - points[:, :1]) * shares[..., None]
        moves = (chords - points) * pull[:, None]
        points += moves
        lengths = box.lengths(points[:, 1:] - points[:, :-1]).sum(1)
        gains = highs - lows - lengths
        promise = gains / (P["cost"] + lengths / (self.stride * box.resolution))
        if P["disp"]:
            promise /= (box.lengths(moves).max(1) / box.resolution + 1) ** P["disp"]
        proposals = []
        for best in np.argsort(promise)[-P["use"] :].tolist():
            inner = (along > lows[best]) & (along < highs[best])
            moved = [] if pull[best].min() == 1 else list(box.inside(points[best][inner]))
            leave, rejoin = _spot_at(path, lows[best]), _spot_at(path, highs[best])
            if leave != rejoin:
                proposals.append(Proposal(leave, moved, rejoin))
        return proposals


def _spot_at(path: Path, distance: float) -> Spot:
    """The free spot that is nearest to this distance along a path."""
    for piece in path:
        if distance <= piece.length or piece is path[-1]:
            break
        distance -= piece.length
    return piece.line, piece.free_index_near(distance / piece.length if piece.length else 0)
