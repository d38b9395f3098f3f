"""Files that para does not read, known by how they begin, so that a refusal can name them."""

import re
from pathlib import Path

from para.errors import FormatError
from para.formats.text import Source

_EXPORT = "save its edges as CSV or GraphML"
_USE_YAML = "for a ROS map, load the YAML file that names it"
_ONLY_2D = "its grids have two dimensions"
_COMMENTS = r"\A\s*(?:(?:#|%|//).*\n\s*)*"
_XML = r"\A\s*(?:<[?!][^<]*)*<"

# A pattern, what the file then seems to be, and advice.
_BINARY = [
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*|BM.{4}\0{4}", "an image", _USE_YAML),
    (rb"P[1-6][ \t]*[\r\n]\s*(#|\d+\s+\d+\s)|P[4-6] \d+ \d+\s", "an image", _USE_YAML),
    (rb"PK\x03\x04.{26}(\[Content_Types|_rels/|docProps/|xl/|mimetype)", "a spreadsheet", _EXPORT),
    (rb"\xd0\xcf\x11\xe0", "a spreadsheet", _EXPORT),
    (rb"\x93NUMPY", "a NumPy array", "pass it to `Grid.from_costs` or `Grid.from_obstacles`"),
    (rb"PAR1\x15", "a Parquet table", _EXPORT),
    (rb"SQLite format 3\0", "an SQLite database or a GeoPackage", _EXPORT),
    (rb"\0\0\0.\n\tOSMHeader", "OpenStreetMap data", "make GraphML of it, as OSMnx does"),
    (rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf", "compressed, not by gzip", "unpack it"),
]
_TEXT = [
    (r"(?m)^[ \t]*<(NUMBER OF \w+|END OF METADATA)>", "a TNTP transport network", _EXPORT),
    (r"\A\s*~?\s*node\s+x\s+y\s*;", "a TNTP table of nodes", "it has no edges"),
    (r"\A\s*type[ \t]+octile-corner", "an octile-corner map", "it reads the type 'octile'"),
    (r"\A\s*voxel([ \t]+\d+){3}\s", "a Moving AI 3D voxel map", _ONLY_2D),
    (
        r"\A\s*version\s+\d.*\n\s*(.*\.3dmap\s*\n|\S+\s*\n\s*(\d+ +){6})",
        "a 3D scenario file",
        _ONLY_2D,
    ),
    (r"\A\s*%%MatrixMarket", "a Matrix Market file", "convert it with `scipy.sparse.save_npz`"),
    (_COMMENTS + r"\*(vertices|network)\s", "a Pajek network", _EXPORT),
    (_COMMENTS + r"((creator|version)\s.*\n\s*)*graph\s*\[", "a GML graph", _EXPORT),
    (_COMMENTS + r'(strict\s+)?(di)?graph(\s+(\w+|"[^"]*"))?\s*\{', "a Graphviz graph", _EXPORT),
    (r"\A\s*nodedef>", "a GDF graph", _EXPORT),
    (r"(?m)^[ \t]*EDGE_WEIGHT_TYPE[ \t]*:", "a TSPLIB problem", _EXPORT),
    (
        r"\A\s*(c\b.*\n\s*)*p[ \t]+(edge|col|max|min|asn|cnf|tw)[ \t]+\d+[ \t]+\d+",
        "a DIMACS problem other than shortest paths",
        "it reads those with the line 'p sp'",
    ),
    (_XML + r"gexf\b", "a GEXF graph", _EXPORT),
    (_XML + r"osm\b", "OpenStreetMap data", "make GraphML of it, as OSMnx does"),
    (_XML + r"(doctype\s+)?html\b|\A\s*<!doctype html", "a web page", "download the raw file"),
    (r"\Aversion https://git-lfs", "a Git LFS pointer", "fetch the file with `git lfs pull`"),
    (r'\A\s*\{[\s\S]*"FeatureCollection"', "GeoJSON", _EXPORT),
    (
        r'\A\s*(\[\s*)?\{\s*"(?![\s\S]*"(lattice_metadata|free_thresh)")[^"\n]*"\s*:',
        "JSON that is neither a ROS map nor motion primitives",
        _EXPORT,
    ),
]


def refuse_binary(path: Path, data: bytes) -> None:
    for pattern, kind, advice in _BINARY:
        if re.match(pattern, data[:256], re.DOTALL):
            raise FormatError(f"{path}:1: {_complaint(kind, advice)}")


def refuse_text(source: Source) -> None:
    for pattern, kind, advice in _TEXT:
        if re.search(pattern, source.text[:8192], re.IGNORECASE):
            raise source.error(1, _complaint(kind, advice))


def _complaint(kind: str, advice: str) -> str:
    return f"this seems to be {kind}, which para does not read; {advice}"
