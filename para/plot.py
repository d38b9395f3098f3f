"""Pictures of a search, and of a sweep. Needs the extra `plot`."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator
from matplotlib.transforms import Affine2D

from para.continuous.space import Box
from para.core.ends import AnyOf, each
from para.domain import Domain, checked_end, space_of
from para.domains.lattice.footprint import placed
from para.errors import counted
from para.result import Result
from para.space import MapPicture, NodePicture
from para.tools.sweep import Sweep

__all__ = ["draw", "sweep"]

_MOST_LABELS, _MOST_FOOTPRINTS = 12, 40
_INFLATED, _COSTLY = (0.8, 0.8, 0.82), (0.6, 0.4, 0.15)
_FREE, _BLOCKED, _EXPLORED = (1.0, 1.0, 1.0), (0.25, 0.27, 0.31), (0.72, 0.85, 0.96)
_WATER, _EXPLORED_WATER = (0.13, 0.62, 0.62), (0.55, 0.87, 0.8)
_PASSED, _FAILED = "#1b7837", "#ff2d2d"
_END_MARKS = (("start", "o", "tab:green", 10), ("goal", "*", "tab:red", 16))


def draw(
    domain: Domain,
    result: Result,
    ax: Axes | None = None,
    *,
    title: str = "",
    ends: tuple[Any, Any] | None = None,
) -> Figure:
    """Draw a built-in or continuous domain, with each round's path.

    Dearer cells are browner. If the query had `keep_explored=True`, the explored states appear too,
    and each checked edge as a line, or as a dot for a turn on the spot. Without a path,
    `result.closest` is drawn if the query kept it.

    A continuous space of two dimensions is drawn with its tested points. In any other number, each
    axis is drawn against the length along the path.

    Args:
        domain: The domain that was searched. A graph needs coordinates.
        result: The result of a query on it.
        ax: The Matplotlib axes to draw on. By default it makes a new figure, which needs no
            display: save it with `savefig`.
        title: The text above the picture.
        ends: The start and the goal, to be marked even if there is no path. Either may be an
            `any_of`. A picture of axes against length marks none.
    """
    if not can_draw(domain):
        raise TypeError("only maps, continuous spaces and graphs with coordinates can be drawn")
    if ax is None:
        ax = Figure(figsize=(8, 8.4), dpi=110, layout="constrained").add_subplot()
    if not isinstance(space := space_of(domain), Box):
        handles = _draw_map(ax, domain, result, ends)
    elif len(space.low) == 2:
        handles = _draw_plane(ax, space, result, _ends_to_mark(domain, result, ends))
    else:
        handles = _draw_joints(ax, space, result.path)
    if handles:
        legend = ax.legend(
            handles=handles, ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.07)
        )
        legend.borderaxespad += 1.5 * bool(ax.get_xlabel())
    return _titled(ax, title)


def sweep(rows: Sweep, ax: Axes | None = None, *, title: str = "") -> Figure:
    """Draw time and evaluations against workers, with the best count marked.

    Args:
        rows: What `para.sweep` returned. A row that ended on a budget is a cross, off the line.
        ax: As for `draw`.
        title: The text above the picture.
    """
    if not isinstance(rows, Sweep):
        raise TypeError(f"expected what para.sweep returns, not {type(rows).__name__}")
    if ax is None:
        ax = Figure(figsize=(7, 4.4), dpi=110, layout="constrained").add_subplot()
    ordered = sorted(rows, key=lambda row: row.workers)
    counts = [row.workers for row in ordered]
    for finished, style, label in ((True, "o-", "time"), (False, "x", "stopped early")):
        if points := [(row.workers, row.time) for row in ordered if row.finished == finished]:
            ax.plot(*np.transpose(points), style, color="tab:blue", label=label)
    if best := next((row for row in ordered if row.workers == rows.best), None):
        gain = "" if np.isnan(best.speedup) else f", speed-up {best.speedup:.1f}"
        label = f"best: {counted(best.workers, 'worker')}{gain}"
        ax.plot(best.workers, best.time, "*", color="tab:red", mec="white", ms=18, label=label)
    ax.set(xscale="log", xlabel="workers (a core each, if the function computes)")
    ax.set_xticks(counts, list(map(str, counts)))
    ax.set_ylabel("predicted seconds", color="tab:blue")
    if any(row.time for row in ordered):
        ax.set_yscale("log")
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.yaxis.set_major_formatter("{x:.3g}")
    ax.minorticks_off()
    calls = ax.twinx()
    evaluations = [row.evaluations for row in ordered]
    calls.plot(counts, evaluations, ".--", color="grey", label="evaluations")
    calls.set_ylabel("evaluations", color="grey")
    calls.set_ylim(0, 1.1 * max(*evaluations, 1))
    handles = [handle for axes in (ax, calls) for handle in axes.get_legend_handles_labels()[0]]
    ax.legend(handles=handles, ncols=4, loc="upper center", bbox_to_anchor=(0.5, -0.2))
    return _titled(ax, title)


def _titled(ax: Axes, title: str) -> Figure:
    ax.set_title(title, parse_math=False)  # A file name may hold dollar signs.
    figure = ax.get_figure(root=True)
    assert figure is not None
    return figure


def can_draw(domain: Domain) -> bool:
    return isinstance(space := space_of(domain), Box) or space.picture() is not None


def _draw_map(ax: Axes, domain: Domain, result: Result, ends: tuple[Any, Any] | None) -> list[Any]:
    """Returns the legend's entries."""
    picture = space_of(domain).picture()
    assert picture is not None
    if isinstance(picture, NodePicture):
        _draw_nodes(ax, picture, result.explored)
    else:
        _draw_cells(ax, picture, result.explored)
        _draw_footprints(ax, picture, result.path or result.closest)

    paths = [(f"ε = {s.epsilon:g}: cost {_cost_text(s.cost)}", s.path) for s in result.solutions]
    if result and (not paths or result.path != paths[-1][1]):
        paths.append((f"unfinished round: cost {_cost_text(result.cost)}", result.path))
    _draw_paths(ax, [(label, _points(picture, path)) for label, path in paths])
    if result.closest and not result:
        way = _points(picture, result.closest).T
        ax.plot(*way, "--D", color="tab:orange", lw=2, markevery=[-1], label="closest", zorder=4)
    marked = _ends_to_mark(domain, result, ends)
    _draw_ends(ax, [[_points(picture, [state])[0] for state in states] for states in marked])

    handles = ax.get_legend_handles_labels()[0]
    if result.explored:
        label = f"{counted(len(result.explored), 'state')} explored"
        handles.append(Patch(color=_EXPLORED, label=label))
    if isinstance(picture, MapPicture) and picture.water is not None:
        handles.append(Patch(color=_WATER, label="water"))
    handles += _draw_checks(ax, picture, result.checked)
    return handles[-_MOST_LABELS:]


def _draw_plane(ax: Axes, box: Box, result: Result, ends: list[Sequence[Any]]) -> list[Any]:
    """The first path and the best, over the checked points. Returns the legend's entries."""
    found: list[Any] = [one for one in result.solutions[:1] if one.cost > result.cost]
    found += [result] if result else []
    _draw_paths(ax, [(f"cost {_cost_text(s.cost)}", _polyline(box, s.path)[:, :2]) for s in found])
    _draw_ends(ax, ends)
    size = float(np.clip(150 / (len(result.checked) + 1) ** 0.5, 1.5, 8))
    for wanted, colour, outcome in ((True, _PASSED, "free"), (False, _FAILED, "blocked")):
        if points := [q for q, _, is_free in result.checked if is_free == wanted]:
            label = f"{len(points):,} checked and {outcome}"
            ax.plot(
                *np.transpose(points), ".", color=colour, ms=size, mew=0, label=label, zorder=1.5
            )
    ax.set(xlim=(box.low[0], box.high[0]), ylim=(box.low[1], box.high[1]))
    # Equal costs look equally long, unless that would leave only a sliver.
    width, height = (box.high - box.low) * box.weights
    ax.set_box_aspect(float(np.clip(height / width, 0.1, 10)))
    return ax.get_legend_handles_labels()[0]


def _draw_joints(ax: Axes, box: Box, path: Sequence[Any]) -> list[Any]:
    """Each axis against the length along the path. Returns the legend's entries."""
    ax.set(xlabel="length along the path", ylabel="position")
    if not path:
        return []
    *joints, along = _polyline(box, path).T
    corners = np.flatnonzero([any((row == q).all() for q in path) for row in np.transpose(joints)])
    for axis, joint in enumerate(joints):
        style = ("-", "--", ":")[axis // 10 % 3]  # There are ten colours.
        ax.plot(along, joint, style, marker="o", ms=4, markevery=corners, label=f"axis {axis}")
    return ax.get_legend_handles_labels()[0]


def _polyline(box: Box, path: Sequence[Any]) -> Any:
    """Rows of a point and the length up to it, with a row of NaN where a wrapped axis jumps."""
    span = box.high - box.low
    rows, along = [np.append(path[0], 0)], 0.0
    for a, b in pairwise(path):
        turns = np.zeros(len(span))
        turns[list(box.wrap)] = np.round((b - a) / span)[list(box.wrap)]
        step = b - a - turns * span
        length = float(np.linalg.norm(step * box.weights))
        exits, shift = np.where(turns > 0, box.low, box.high), np.zeros(len(span))
        seams = [((exits[i] - a[i]) / (step[i] or 1), i) for i in np.flatnonzero(turns)]
        for share, axis in sorted(seams):
            leaves = np.append(a + share * step + shift, along + share * length)
            shift[axis] = turns[axis] * span[axis]
            enters = np.append(a + share * step + shift, along + share * length)
            rows += [leaves, leaves * np.nan, enters]
        along += length
        rows.append(np.append(b, along))
    return np.array(rows)


def _draw_paths(ax: Axes, paths: list[tuple[str, Any]]) -> None:
    colours = colormaps["plasma"](np.linspace(0.1, 0.85, len(paths)))[::-1]
    # Earlier paths are wider, so that they show where later ones cover them.
    widths = np.linspace(1.6, 5, len(paths))[::-1]
    for (label, points), colour, width in zip(paths, colours, widths, strict=True):
        ax.plot(*points.T, color=colour, linewidth=width, label=label)


def _cost_text(cost: float) -> str:
    return f"{cost:,.0f}" if 1e5 <= cost < 1e15 else f"{cost:,.6g}"


def _points(picture: MapPicture | NodePicture, states: Sequence[Any]) -> Any:
    if isinstance(picture, NodePicture):
        return picture.layout[list(map(picture.number, states))]
    return np.array(picture.poses(states))[:, :2]


def _ends_to_mark(
    domain: Domain, result: Result, ends: tuple[Any, Any] | None
) -> list[Sequence[Any]]:
    """The starts and the goals to mark.

    A single start or goal is marked where the path ends, since a goal may be a whole region.
    """
    marked: list[Sequence[Any]] = [(result.path or result.closest)[:1], result.path[-1:]]
    for side, (end, (role, *_)) in enumerate(zip(ends or (), _END_MARKS, strict=False)):
        if type(end) is AnyOf or not marked[side]:
            marked[side] = each(checked_end(domain, role, end, may_be_blocked=True))
    return marked


def _draw_ends(ax: Axes, ends: list[Sequence[Any]]) -> None:
    for states, (role, marker, colour, size) in zip(ends, _END_MARKS, strict=True):
        if states:
            points = np.unique(states, axis=0)
            ms = size if len(points) <= _MOST_LABELS else size / 2
            ax.plot(*points.T, marker, color=colour, mec="white", ms=ms, label=role, zorder=5)


def _draw_checks(
    ax: Axes, picture: MapPicture | NodePicture, checked: Sequence[tuple[Any, Any, bool]]
) -> list[LineCollection]:
    """Each checked edge as a straight line, under the paths. Returns the legend's entries."""
    drawn = []
    width = float(np.clip(60 / (len(checked) + 1) ** 0.5, 0.7, 3))
    for wanted, colour, outcome in ((True, _PASSED, "free"), (False, _FAILED, "blocked")):
        # Convert each end separately, since a lattice has no poses along a motion that failed.
        lines = [
            [_points(picture, [state])[0] for state in ends]
            for *ends, exists in checked
            if exists == wanted
        ]
        if lines:
            label = f"{len(lines):,} checked and {outcome}"
            drawn.append(LineCollection(lines, color=colour, lw=width, label=label, zorder=1.5))
            ax.add_collection(drawn[-1], autolim=False)
        # A turn on the spot would be a line of no length, so draw a dot.
        if turns := [a for a, b in lines if (a == b).all()]:
            ax.plot(*np.transpose(turns), "o", color=colour, ms=2.5 * width, mew=0, zorder=1.5)
    return drawn


def _draw_nodes(ax: Axes, graph: NodePicture, explored: Sequence[Any]) -> None:
    size = float(np.clip(200 / len(graph.layout) ** 0.5, 0.6, 8))
    for points, colour in ((graph.layout, _BLOCKED), (_points(graph, explored), _EXPLORED)):
        ax.plot(*points.T, ".", color=colour, ms=size, mew=0, rasterized=True)
    ax.set_aspect("equal")


def _draw_cells(ax: Axes, cells: MapPicture, explored: Sequence[Any]) -> None:
    shades, frame = np.where(cells.passable, 0, 1).astype(np.uint8), cells.frame
    if cells.inflated is not None:
        shades[cells.inflated] = 3
    if explored:
        x, y = np.array(list(map(cells.cell_of, explored))).T[:2]
        # A lazy search also expands states inside obstacles, which must stay visible.
        shades[y, x] = np.where(shades[y, x] == 0, 2, shades[y, x])
    if cells.water is not None:
        shades[cells.water] = np.where(shades[cells.water] == 2, 5, 4)
    colours = [_FREE, _BLOCKED, _EXPLORED, _INFLATED, _WATER, _EXPLORED_WATER]
    palette = (np.array(colours) * 255).astype(np.uint8)
    pixels = palette[shades]
    _tint_costly_cells(pixels, cells)
    if frame is None:
        ax.imshow(pixels, interpolation="nearest")
        return
    ax.set_facecolor(_BLOCKED)  # Beyond the map's edge.
    (x0, y0, yaw), size = frame
    to_world = Affine2D().translate(0.5, 0.5).scale(size).rotate(yaw).translate(x0, y0)
    ax.imshow(pixels, origin="lower", transform=to_world + ax.transData)
    # ROS maps have wide margins of unknown space, so show only where the robot can be.
    free = np.argwhere(shades != 1)[:, ::-1]
    (left, bottom), (right, top) = free.min(axis=0) - 3, free.max(axis=0) + 3
    xs, ys = to_world.transform([(x, y) for x in (left, right) for y in (bottom, top)]).T
    ax.set(xlim=(min(xs), max(xs)), ylim=(min(ys), max(ys)), ylabel="metres")


def _tint_costly_cells(pixels: Any, cells: MapPicture) -> None:
    """Tint cells browner the more they cost, so that the reason for a detour is visible."""
    if (prices := cells.prices) is None or not cells.passable.any():
        return
    prices = prices[cells.passable].astype(np.float64)
    least = prices.min(where=prices > 0, initial=1e250)
    # Cells that cost 0 are the palest.
    log_cost = np.log(np.maximum(prices, least)) - (prices == 0)
    if spread := np.ptp(log_cost):
        share = 0.6 * (log_cost - log_cost.min())[:, None] / spread
        pixels[cells.passable] = (1 - share) * pixels[cells.passable] + share * 255 * np.array(
            _COSTLY
        )


def _draw_footprints(ax: Axes, cells: MapPicture, path: Sequence[Any]) -> None:
    if cells.footprint and path:
        poses = cells.poses(path)
        chosen = [*poses[:: len(poses) // _MOST_FOOTPRINTS + 1], poses[-1]]
        outlines = [placed(list(cells.footprint), pose) for pose in chosen]
        ax.add_collection(PolyCollection(outlines, facecolor="none", edgecolor="teal", lw=0.7))
