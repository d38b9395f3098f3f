"""`para plan`: one query on a file."""

import dataclasses
import math
from pathlib import Path
from typing import Any

import click

import para
from para.cli import output
from para.cli.arguments import DURATION, NUMBERS, numbers, search_options
from para.core.ends import BlockedError, one_or_any
from para.domain import space_of
from para.domains.graph import SparseGraph
from para.domains.lattice.domain import Lattice

Ends = tuple[Any, Any]
Options = dict[str, Any]
_SMALL_QUERY = 0.4  # Seconds.


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--from",
    "starts",
    multiple=True,
    metavar="X,Y[,THETA]",
    help="The start: a cell on a grid, a node on a graph, or metres and radians on a ROS map or "
    "lattice. The default is the file's own. Repeat it to start from any of several.",
)
@click.option(
    "--to",
    "goals",
    multiple=True,
    metavar="X,Y[,THETA]",
    help="The goal, in the same form. Repeat it to end at any of several.",
)
@click.option(
    "--closest",
    is_flag=True,
    help="Without a path, print and draw the way to the place nearest the goal. A blocked goal "
    "is then no error, and the exit status is still 1.",
)
@search_options
@click.option(
    "--primitives",
    type=Path,
    metavar="FILE",
    help="Plan on a lattice of these motions, from SBPL's .mprim or Nav2's JSON.",
)
@click.option(
    "--footprint",
    type=NUMBERS,
    metavar="LENGTH,WIDTH",
    help="The robot's rectangle in metres, or X,Y for each corner of a polygon.",
)
@click.option(
    "--radius", type=float, metavar="METRES", help="How far to inflate a ROS map's obstacles."
)
@click.option(
    "--escape", type=float, metavar="METRES", help="How far inside the radius a start may lie."
)
@click.option(
    "--unknown",
    type=click.Choice(["blocked", "free"], case_sensitive=False),
    help="What unknown space on a ROS map counts as.  [default: blocked]",
)
@click.option("--free-thresh", type=float, help="Replaces a ROS map's own free_thresh.")
@click.option("--speed", type=float, help="Metres per second on a ROS lattice.  [default: 1]")
@click.option(
    "--turn-time",
    type=DURATION,
    metavar="TIME",
    help="The time to turn 45 degrees on a ROS lattice.  [default: 0.5s]",
)
@click.option(
    "--goal-tolerance",
    type=float,
    metavar="METRES",
    help="How far from the goal a path may end, on a ROS map or lattice.",
)
@click.option(
    "--reverse-penalty",
    type=float,
    metavar="FACTOR",
    help="Also drive Nav2's primitives in reverse, at this many times the cost.",
)
@click.option(
    "--neighbors", type=int, metavar="4|8", help="The moves from each cell of a grid.  [default: 8]"
)
@click.option(
    "--coordinates",
    type=Path,
    metavar="FILE",
    help="The .co file of a DIMACS graph, if it is not beside it.",
)
@click.option(
    "--columns",
    metavar="SOURCE,TARGET[,COST]",
    help="The columns of an edge list: names, or numbers from 1.",
)
@click.option("--undirected", is_flag=True, help="A graph's edges all go both ways.")
@click.option("--directed", is_flag=True, help="A graph's edges go one way.")
@click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark of an edge list.")
@click.option("--weight", metavar="NAME", help="The attribute that is a GraphML edge's cost.")
@click.option("--encoding", metavar="NAME", help="The file's encoding, if it cannot be told.")
@click.option(
    "--plot",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE",
    help="Save a picture as .png, .jpg, .svg or .pdf, which needs the extra plot. Under lazy it "
    "shows the checked edges. Water is teal.",
)
def plan(
    file: Path,
    starts: tuple[str, ...],
    goals: tuple[str, ...],
    closest: bool,
    epsilon: tuple[float, ...],
    algorithm: str,
    workers: int | str,
    delay: float | None,
    time_limit: float | None,
    as_json: bool,
    plot: Path | None,
    **file_options: Any,
) -> int:
    """Find a path in FILE, printing each solution as it is found.

    FILE is any map or graph that para.load reads. At the end come the path and where the time went.

    Under the algorithm auto, a query gets 0.4 s in Python before Numba is loaded, so a small one
    never waits for the compiler. A time limit of up to 0.8 s is all spent there.
    """
    one_way, two_way = file_options.pop("directed"), file_options.pop("undirected")
    if one_way and two_way:
        raise click.UsageError("give --directed or --undirected, not both")
    file_options["directed"] = one_way if one_way or two_way else None
    if plot:
        output.require_picture_path(plot)
    domain = _load(file, {name: v for name, v in file_options.items() if v is not None})
    ends = _end(domain, "--from", starts), _end(domain, "--to", goals, may_be_blocked=closest)
    plotting = output.plotting() if plot else None
    if plotting and not plotting.can_draw(domain):
        raise click.UsageError(f"{file} has no coordinates, so there is nothing to plot")
    options: dict[str, Any] = {
        "epsilon": epsilon,
        "time_limit": time_limit,
        "on_solution": None if as_json else output.show_solution,
        "progress": output.shows_progress(),
        "keep_explored": plot is not None,
        "keep_closest": closest,
    }
    with make_planner(domain, algorithm, workers, delay) as planner:
        try_python = algorithm == "auto" and not delay
        result = _search(domain, planner, ends, options, try_python)

    if as_json:
        record = output.result_record(result)
        if hasattr(domain, "poses"):
            record["poses"] = domain.poses(result.path)
            record["closest_poses"] = domain.poses(result.closest)
        output.print_json(record)
    else:
        output.say(output.outcome_text(result))
        if way := result.path or result.closest:
            output.say(f"{'path' if result else 'closest'}: " + " > ".join(map(_state_text, way)))
        output.say(str(result.stats))
        if delay:
            output.say("the delay is simulated waiting, so each worker stands for a core")
    if result.status is para.Status.CANCELLED:
        return output.INTERRUPTED
    if plotting:
        title = output.as_text(file.name)
        plotting.draw(domain, result, title=title, ends=ends).savefig(plot, bbox_inches="tight")
    return 0 if result else output.NO_PATH


def make_planner(
    domain: para.Domain, algorithm: str, workers: int | str, delay: float | None
) -> para.Planner:
    if algorithm == "lazy" and space_of(domain).guesses() is None:
        raise click.UsageError("--algorithm lazy needs a map: a graph has no edges to guess")
    if delay:
        domain = para.slowed(domain, delay, per_edge=algorithm in ("edge", "lazy"))
    return para.Planner(domain, algorithm=algorithm, workers=workers)


def _search(
    domain: para.Domain, planner: para.Planner, ends: Ends, options: Options, try_python: bool
) -> para.Result:
    """Run the query. With `try_python`, search briefly in Python first.

    A small query finishes there in less time than importing Numba would take.
    """
    if not try_python:
        return _until_ctrl_c(planner, ends, options)
    limit = math.inf if options["time_limit"] is None else options["time_limit"]
    last_try = limit <= 2 * _SMALL_QUERY
    quiet = {**options, "on_solution": None, "time_limit": limit if last_try else _SMALL_QUERY}
    quiet["progress"] &= last_try  # A query leaves only one line.
    first = _until_ctrl_c(para.Planner(domain, algorithm="astar"), ends, quiet)
    if first.status is para.Status.TIMED_OUT and not last_try:
        left = max(0, limit - first.stats.wall_time)
        second = _until_ctrl_c(planner, ends, {**options, "time_limit": left}, first)
        if second.status is para.Status.SOLVED or second.cost <= first.cost:
            return second
        first.status = second.status
    for solution in first.solutions if options["on_solution"] else ():
        output.show_solution(solution)
    return first


def _until_ctrl_c(
    planner: para.Planner, ends: Ends, options: Options, earlier: para.Result | None = None
) -> para.Result:
    try:
        return planner.plan(*ends, **options)
    except KeyboardInterrupt:
        result = earlier if planner.last_result is None else planner.last_result
        if result is None:
            raise
        return dataclasses.replace(result, status=para.Status.CANCELLED)


def _load(file: Path, options: dict[str, Any]) -> para.Domain:
    if len(sizes := options.get("footprint", ())) > 2 and len(sizes) % 2 == 0:
        options["footprint"] = list(zip(sizes[::2], sizes[1::2], strict=True))
    return para.load(file, **options)


def _end(
    domain: para.Domain, flag: str, texts: tuple[str, ...], may_be_blocked: bool = False
) -> Any:
    if texts:
        return one_or_any(_endpoint(domain, flag, text, may_be_blocked) for text in texts)
    own = domain.start if flag == "--from" else domain.goal
    if own is None:
        raise click.UsageError(f"{flag} is needed, since the file names no start and goal")
    return own


def _endpoint(domain: para.Domain, flag: str, text: str, may_be_blocked: bool) -> Any:
    if isinstance(space := space_of(domain), SparseGraph):
        return space.named(text)
    try:
        point = numbers(text)
    except ValueError as error:
        raise click.UsageError(f"{flag}: {error}") from error
    if not isinstance(domain, Lattice):
        return point
    role, form = ("goal", "X,Y[,THETA]") if flag == "--to" else ("start", "X,Y,THETA")
    if len(point) not in (3, 2 if role == "goal" else 3) or max(map(abs, point)) > 1e9:
        raise click.UsageError(f"{flag}: a lattice needs {form} in metres and radians")
    try:
        space.state(role, domain.state_at(*point))
    except ValueError as error:
        if may_be_blocked and isinstance(error, BlockedError):
            return domain.state_at(*point)
        raise click.UsageError(f"{flag} {text} is in metres and radians; {error}") from error
    # Return the state and not its goal region, or the planner would apply the tolerance twice.
    return domain.state_at(*point)


def _state_text(state: Any) -> str:
    return ",".join(f"{part:.10g}" for part in state) if isinstance(state, tuple) else str(state)
