"""From a file to a domain."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from para.domain import Domain
from para.domains import ros, sbpl
from para.domains.graph import SparseGraph, from_labelled_edges, from_matrix
from para.domains.grid import Grid
from para.errors import FormatError
from para.formats import dimacs, edge_list, foreign, graphml, libraries, movingai
from para.formats.text import FilePath, Source, find_beside, read_bytes


def load(path: FilePath, **options: Any) -> Domain:
    """Read a domain from any supported file, which is recognised by its content.

    A Moving AI map or a 2D SBPL environment gives a `Grid`, a ROS map a `RosMap`, and an SBPL
    environment with primitives a `Lattice`. DIMACS, CSV, GraphML and SciPy's `.npz` give a graph.
    The domain's `start` and `goal` are the file's own, or None. The manual's page on file formats
    says how each is read.

    Args:
        path: The file, which may be compressed with gzip.
        **options: A ROS map takes the keywords of `occupancy_map`. An SBPL environment with
            headings takes its `primitives`, `footprint`, `goal_tolerance` and `reverse_penalty`.
            The options of other files follow.

    Keyword Args:
        encoding (str): The encoding of any text file. By default, text that is neither UTF-8 nor
            UTF-16 is read as Windows-1252.
        neighbors (int): The moves on a Moving AI map: 8 by default, or 4 without diagonals.
        coordinates (str | PathLike): The `.co` file of a DIMACS graph, which supplies the
            heuristic. The default is the one of the same name beside the `.gr`.
        columns (str | Sequence[str | int]): The source, the target and optionally the cost of an
            edge list, as names or as numbers from 1, such as `("stop1", "stop2", "time")` or
            `"1,2,4"`. With two, every edge costs 1.
        decimal (str): The decimal mark of an edge list, "." or ",". It is inferred from the costs,
            but if all could be read both ways, as `1,234` can, you must give it.
        directed (bool): Whether every edge of an edge list or of GraphML goes one way, whatever the
            file says. By default the file decides.
        weight (str): The attribute that is a GraphML edge's cost, such as "travel_time".

    Raises:
        FormatError: The file cannot be read, or has no such option.
    """
    path, encoding = Path(path), options.pop("encoding", None)
    data = read_bytes(path)
    foreign.refuse_binary(path, data)
    if data.startswith(b"PK\x03\x04"):
        _require_options(path, "a sparse matrix", [], options)
        return _matrix(path, data)
    source = Source(path, encoding, data)
    foreign.refuse_text(source)
    beginning = source.text[:65536]
    for pattern, complaint in _NOT_DOMAINS:
        if re.search(pattern, beginning, re.IGNORECASE):
            raise source.error(1, complaint)
    for name, pattern, loader in _FORMATS:
        if re.search(pattern, beginning, re.IGNORECASE):
            own = list(inspect.signature(loader).parameters)[1:]
            _require_options(
                path, name, ros.FILE_OPTIONS if loader is ros.load_map else own, options
            )
            return loader(source, **options)
    known = ", ".join(name for name, _, _ in _FORMATS)
    raise source.error(1, f"the format is not recognised; para reads {known}")


def _require_options(path: Path, kind: str, allowed: list[str], options: dict[str, Any]) -> None:
    for option in options:
        if option not in allowed:
            raise FormatError(f"{path}:1: this is {kind}, which has no option {option!r}")


def _movingai(source: Source, neighbors: int = 8) -> Domain:
    return Grid(movingai.read_map(source), None, neighbors)


def _dimacs(source: Source, coordinates: FilePath | None = None) -> Domain:
    nodes, arcs = dimacs.read_arcs(source)
    stem, is_gr = re.subn(r"\.gr(\.gz)?$", "", source.path.name, flags=re.IGNORECASE)
    if coordinates is None and is_gr:
        coordinates = find_beside(source.path, f"{stem}.co")
    points = layout = None
    if coordinates is not None:
        layout = dimacs.read_coordinates(Source(coordinates), nodes)
        longitude, latitude = np.radians(layout).T
        ring = np.cos(latitude)
        points = np.column_stack(
            [ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)]
        )
    ends = arcs[:, 0] - 1, arcs[:, 1] - 1
    return SparseGraph(nodes, *ends, arcs[:, 2], first=1, points=points, layout=layout).domain()


def _edge_list(
    source: Source,
    directed: bool | None = None,
    decimal: str | None = None,
    columns: str | Sequence[str | int] | None = None,
) -> Domain:
    labels, sources, targets, costs = edge_list.read_edges(source, directed, decimal, columns)
    return SparseGraph(len(labels), sources, targets, costs, labels=labels).domain()


def _graphml(source: Source, weight: str | None = None, directed: bool | None = None) -> Domain:
    nodes, arcs = graphml.read_graph(source, weight, directed)
    return from_labelled_edges(arcs, True, nodes)


def _matrix(path: Path, data: bytes) -> Domain:
    matrix = libraries.read_matrix(path, data)
    try:
        return from_matrix(matrix, None)
    except ValueError as error:
        raise FormatError(f"{path}:1: {error}") from None


# A name, a pattern that the file's beginning matches, and a loader whose keywords are the options.
_FORMATS: list[tuple[str, str, Callable[..., Domain]]] = [
    ("a Moving AI map", r"\A\s*(type[ \t]+\w+|(height|width)[ \t]+\d+)[ \t]*(\n|\Z)", _movingai),
    ("a DIMACS graph", r"(?m)^[ \t]*(p[ \t]+sp\b|a( +\d+){3} *$)", _dimacs),
    ("an SBPL environment", r"\A\s*(#.*\n\s*)*discretization", sbpl.load_environment),
    (
        "a ROS map",
        r"""(?m)(^|[{,])[ \t]*["']?(image|resolution|free_thresh)["']?[ \t]*:""",
        ros.load_map,
    ),
    ("GraphML", r"\A\s*<([?!]|[\w:]+(\s+[\w:]+\s*=|\s*>\s*<))", _graphml),
    ("a CSV edge list", edge_list.PATTERN, _edge_list),
]
_NOT_DOMAINS = [
    (r'\A\s*resolution_m|"lattice_metadata"', "these are motion primitives: load a map with them"),
    (r"\A\s*\Z", "the file is empty"),
    (r"\A\s*version\s+1", "this is a scenario file: load its map, or run it with `para scen`"),
    (r"(?m)^[ \t]*p[ \t]+aux\b", "these are DIMACS coordinates: load the .gr file beside them"),
]
