"""Finding a route: a tree from the starts and one from the goals, with untested edges."""

import math
from collections import deque
from collections.abc import Callable
from functools import partial

from para.continuous.dice import Dice
from para.continuous.lines import Line, Path, Piece, Spot
from para.continuous.nearest import Nearest
from para.continuous.space import Vector
from para.continuous.testing import Tester, Waves, side_by_side

ROOT = -1
_SMALLER = 0.9  # How often the smaller tree grows.
_FRINGE = 0.7  # How often it grows at the node nearest to a random point, and not at any node.
_RELUCTANCE = 0.1  # For each failure at that node: the odds that it is passed over.
_ALONG = 0.8  # How often a step goes on from another node of the tree, and not in any direction.
_FEWEST_FOR_SHAPE = 8  # Nodes. Fewer say nothing of the shape of the free space.
_NOISE = 0.4  # What is added to such a direction, relative to its length.
_ONWARD = 0.7  # How often a free step is followed by another in its direction.
_SHRINK, _SHORTEST = 0.6, 0.12  # What each failure at a node multiplies its steps by, and a limit.
_WALKS = 8  # With several workers: how many walks share a wave.


class Trees:
    """Grows in steps of which only the new point is tested, until the trees meet.

    A node whose steps fail is chosen less often, and takes shorter steps.

    Args:
        step: The length of the longest edges to add now.
    """

    def __init__(
        self,
        tester: Tester,
        dice: Dice,
        step: Callable[[], float],
        starts: list[Vector],
        goals: list[Vector],
    ) -> None:
        self._tester, self._box, self._dice, self._step = tester, tester.box, dice, step
        self.points: list[Vector] = []
        self._parent: list[int] = []
        self._side: list[int] = []  # 0 for the starts' tree, and 1 for the goals'.
        self._failures: list[int] = []
        self._children: dict[int, list[int]] = {}
        self._lines: dict[tuple[int, int], Line] = {}  # By their ends, the lower number first.
        self._nearest = [Nearest(self._box, partial(self._is_on, side)) for side in (0, 1)]
        self._meetings: deque[tuple[int, int]] = deque()
        self._route: list[int] = []
        for side, roots in enumerate((starts, goals)):
            for q in roots:
                self._add(q, ROOT, side)

    @property
    def grown(self) -> int:
        """How many nodes have been added to the roots."""
        return len(self.points) - len(self._children[ROOT])

    def find_route(self) -> Waves[Path]:
        """A path from a start to a goal, of which only the corners are known to be free."""
        while True:
            yield from side_by_side(self._grow, self._tester.width, lambda: self._meetings)
            ends = sorted(self._meetings.popleft(), key=self._side.__getitem__)
            if self._side[ends[0]] != self._side[ends[1]]:
                route = self._route = self._to_root(ends[0])[::-1] + self._to_root(ends[1])
                return [self._edge(route[k], route[k + 1]) for k in range(len(route) - 1)]

    def cut(self, blocked: Spot) -> None:
        """An edge of the latest route is blocked. What it cuts off joins the other tree."""
        route, side = self._route, self._side
        k = next(k for k in range(len(route)) if self._edge(*route[k : k + 2]).line is blocked[0])
        a, b = route[k], route[k + 1]
        self._failures[a] += 1
        self._failures[b] += 1
        if side[a] != side[b]:
            return
        # From the blocked edge to the meeting, each node becomes the child of the next.
        chain = route[k + 1 :] if side[a] == 0 else route[k::-1]
        old_side = side[a]
        for position, node in enumerate(chain):
            if side[node] != old_side:
                break
            self._children[self._parent[node]].remove(node)
            self._parent[node] = chain[position + 1]
            self._children.setdefault(chain[position + 1], []).append(node)
        moving = [chain[position - 1]]
        while moving:
            side[node := moving.pop()] = 1 - old_side
            self._nearest[1 - old_side].add(node, self.points[node])
            moving += self._children.get(node, ())

    def _grow(self) -> Waves[None]:
        """One step, and the walks that follow from it if it is free."""
        box, dice, step = self._box, self._dice, self._step()
        smaller = len(self._nearest[1].nodes) < len(self._nearest[0].nodes)
        node, direction = self._choose(smaller ^ (dice.share() > _SMALLER))
        direction = direction / (box.length(direction) or 1)
        length, is_first = step * max(_SHORTEST, _SHRINK ** self._failures[node]), True
        while is_first or dice.share() < _ONWARD:
            q = box.inside(self.points[node] + direction * length)
            if not is_first and q.tobytes() == self.points[node].tobytes():  # It is at a bound.
                return
            if not (yield [q])[0]:
                self._failures[node] += 1
                return
            node = self._add(q, node, self._side[node])
            if is_first:
                yield from self._walk_to_other_tree(node, step)
            if self._meetings:
                return
            length, is_first = step, False

    def _choose(self, side: int) -> tuple[int, Vector]:
        """A node of a tree, and a direction for a step from it.

        A tree in a narrow place takes on its shape. So the way from one of its nodes to another
        is far likelier to lead on than a random direction is.
        """
        box, dice, nearest = self._box, self._dice, self._nearest[side]
        node = nearest.to(target := dice.point()) if dice.share() < _FRINGE else None
        if node is not None and dice.share() * (1 + _RELUCTANCE * self._failures[node]) < 1:
            direction = box.offset(self.points[node], target)
        else:
            nodes = dice.choice(nearest.nodes), dice.choice(nearest.nodes)
            node, direction = min(nodes, key=self._failures.__getitem__), dice.direction()
        if len(nearest.nodes) > _FEWEST_FOR_SHAPE and dice.share() < _ALONG:
            along = box.offset(self.points[dice.choice(nearest.nodes)], self.points[node])
            if length := box.length(along):
                direction = along + dice.direction() * (_NOISE * length / math.sqrt(box.size))
        return node, direction

    def _walk_to_other_tree(self, node: int, step: float) -> Waves[None]:
        box, origin = self._box, self.points[node]
        if (other := self._nearest[1 - self._side[node]].to(origin)) is None:
            return
        offset = box.offset(origin, self.points[other])
        steps, done = math.ceil(box.length(offset) / step), 1
        while done < steps:
            at_once = min(steps - done, max(1, self._tester.width() // _WALKS))
            wave = [box.wrapped(origin + offset * (k / steps)) for k in range(done, done + at_once)]
            for q, is_free in zip(wave, (yield wave), strict=True):
                if not is_free:
                    self._failures[node] += 1
                    return
                node = self._add(q, node, self._side[node])
            done += at_once
        self._meetings.append((node, other))

    def _add(self, q: Vector, parent: int, side: int) -> int:
        node = len(self.points)
        self.points.append(q)
        self._parent.append(parent)
        self._side.append(side)
        self._failures.append(0)
        self._children.setdefault(parent, []).append(node)
        self._nearest[side].add(node, q)
        return node

    def _is_on(self, side: int, node: int) -> bool:
        return self._side[node] == side

    def _to_root(self, node: int) -> list[int]:
        chain = [node]
        while (parent := self._parent[chain[-1]]) != ROOT:
            chain.append(parent)
        return chain

    def _edge(self, a: int, b: int) -> Piece:
        ends = min(a, b), max(a, b)
        if (line := self._lines.get(ends)) is None:
            line = self._lines[ends] = Line(self._box, self.points[ends[0]], self.points[ends[1]])
        return line.whole() if a < b else line.whole().reversed()
