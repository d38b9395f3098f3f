"""`para demo`: the same slow problem, searched serially and in parallel."""

from pathlib import Path
from time import perf_counter

import click

import para
from para.cli import output
from para.cli.arguments import DURATION

_EPSILONS = [3, 2, 1.5, 1]
_WORKERS = 32


@click.command()
@click.option(
    "--delay",
    type=DURATION,
    default="3ms",
    show_default=True,
    metavar="TIME",
    help="The simulated wait for each expansion.",
)
@click.option(
    "--plot",
    type=click.Path(dir_okay=False, path_type=Path),
    default="para-demo.png",
    show_default=True,
    help="Where to save the picture.",
)
def demo(delay: float, plot: Path) -> int:
    """Race serial ARA* against PARA* on a generated map."""
    from para.domains.rooms import rooms

    if plotting := output.plotting():
        output.require_picture_path(plot)
    grid = rooms(7, 5, seed=1)
    start, goal = (3, grid.height - 4), (grid.width - 4, 3)
    slow = para.slowed(grid, delay)
    output.say(
        f"A {grid.width} x {grid.height} map of rooms. Each expansion waits {delay * 1e3:g} ms."
    )

    def race(title: str, algorithm: str, workers: int) -> para.Result:
        with para.Planner(slow, algorithm=algorithm, workers=workers) as planner:
            began = perf_counter()
            planner.warm_up()
            start_up = f" (started in {perf_counter() - began:.1f} s)" if workers > 1 else ""
            output.say("")
            output.say(f"{title}{start_up}")
            result = planner.plan(
                start,
                goal,
                epsilon=_EPSILONS,
                on_solution=output.show_solution,
                progress=output.shows_progress(),
                keep_explored=True,
            )
        output.say(str(result.stats))
        return result

    serial = race("Serial ARA*", "astar", 1)
    parallel = race(f"PARA* on {_WORKERS} worker processes", "epase", _WORKERS)
    speed_up = serial.stats.wall_time / parallel.stats.wall_time
    output.say("")
    output.say(f"Speed-up: {speed_up:.1f}x with warm workers.")
    output.say("The delay is simulated waiting, so each worker stands for a core.")
    if plotting:
        title = f"PARA*: {speed_up:.1f}× sooner than ARA* (simulated waiting)"
        plotting.draw(grid, parallel, title=title).savefig(plot, bbox_inches="tight")
        output.say(f"Saved {plot}")
    else:
        output.say(f"No picture: {output.PLOT_ADVICE}.")
    return 0
