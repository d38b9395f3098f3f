"""Occupancy maps as ROS's map server saves them: a YAML file and an image."""

import io
import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from numpy.typing import NDArray
from PIL import Image, UnidentifiedImageError

from para.errors import FormatError, ParaWarning, brief
from para.formats.primitives import Pose
from para.formats.text import MAX_CELLS, Source, find_beside, read_bytes

UNKNOWN, OCCUPIED = -1, 100
_LONGEST_YAML = 100_000
_NEGATE = dict.fromkeys(("0", "false", "no", "off"), False)
_NEGATE |= dict.fromkeys(("1", "true", "yes", "on"), True)


@dataclass(frozen=True)
class OccupancyMap:
    occupancy: NDArray[np.int8]  # 0 to 100, or UNKNOWN. Indexed [y, x], with y = 0 at the origin.
    resolution: float
    origin: Pose


def read_map(source: Source) -> OccupancyMap:
    keys = _Keys(source)
    resolution = keys.real("resolution", 1e-6, 1e6)
    origin = keys.pose("origin")
    negate = _NEGATE[keys.choice("negate", tuple(_NEGATE))]
    mode = keys.choice("mode", ("trinary", "scale", "raw"))
    occupied = keys.real("occupied_thresh", 0, 1)
    free = keys.real("free_thresh", 0, occupied)
    sums, opaque = _pixels(_find_image(source, *keys.text("image")))

    v = np.arange(3 * 255 + 1) / 3  # Every possible mean of three channels.
    p = v / 255 if negate else (255 - v) / 255
    between: Any = UNKNOWN
    if mode == "scale":
        between = np.clip(np.rint(100 * (p - free) / max(occupied - free, 1e-9)), 0, OCCUPIED - 1)
    table = np.select([p > occupied, p < free], [OCCUPIED, 0], between)
    if mode == "raw":
        table = np.where(np.rint(v) <= OCCUPIED, np.rint(v), UNKNOWN)
    occupancy = table.astype(np.int8)[sums]
    occupancy[~opaque] = UNKNOWN
    return OccupancyMap(occupancy[::-1], resolution, origin)


def _find_image(source: Source, line: int, name: str) -> Path:
    path = find_beside(source.path, name)
    if path is None:
        raise source.error(line, f"the image {brief(name)} is neither there nor beside this file")
    if path != source.path.parent / name:
        message = f"{source.path}: there is no image {name!r}, so {path} is used"
        warnings.warn(message, ParaWarning, stacklevel=2)
    return path


def _pixels(path: Path) -> tuple[NDArray[np.uint16], NDArray[np.bool_]]:
    """Each pixel's red + green + blue, and whether it is opaque."""
    data = read_bytes(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            image = Image.open(io.BytesIO(data), formats=("PPM", "PNG", "BMP", "JPEG"))
        if image.width * image.height > MAX_CELLS:
            raise ValueError(f"{image.size} is over the limit of {MAX_CELLS:,} cells")
        if image.mode.startswith("I"):  # Sixteen bits, which `convert` would clip.
            grey = np.asarray(image)
            return np.rint(grey / 257).astype(np.uint16) * 3, grey != image.info.get("transparency")
        channels = np.asarray(image.convert("RGBA"))
    except UnidentifiedImageError:
        raise FormatError(f"{path}:1: this is not a PGM, PNG, BMP or JPEG image") from None
    except Exception as error:  # Pillow promises no particular kind.
        raise FormatError(f"{path}:1: the image cannot be read: {brief(str(error))}") from None
    return channels[..., :3].sum(axis=2, dtype=np.uint16), channels[..., 3] == 255


class _Keys:
    """The YAML's top level as text, with line numbers. Nothing in it is ever constructed."""

    def __init__(self, source: Source) -> None:
        self._source = source
        if len(source.text) > _LONGEST_YAML:
            raise source.error(1, f"a map's YAML is limited to {_LONGEST_YAML:,} characters")
        try:
            root = yaml.compose(
                re.sub(r"(?m)[ \t]+$", "", source.text.replace("\t", " ")), yaml.BaseLoader
            )
        except (yaml.YAMLError, RecursionError, ValueError) as error:
            line = getattr(getattr(error, "problem_mark", None), "line", 0) + 1
            cause = getattr(error, "problem", None) or brief(str(error))
            raise source.error(line, f"not valid YAML: {cause}") from None
        if not isinstance(root, yaml.MappingNode):
            raise source.error(1, "expected lines such as 'resolution: 0.05'")
        self._nodes = {str(key.value).lower(): value for key, value in root.value}

    def text(self, key: str) -> tuple[int, str]:
        return self._scalar(key, self._node(key))

    def real(self, key: str, least: float, most: float) -> float:
        line, word = self.text(key)
        value = self._source.real(line, key, word)
        if not least <= value <= most:
            raise self._source.error(line, f"{key} must be from {least:g} to {most:g}, not {word}")
        return value

    def choice(self, key: str, allowed: tuple[str, ...]) -> str:
        """The first choice is the default."""
        line, word = self.text(key) if key in self._nodes else (0, allowed[0])
        if word.lower() not in allowed:
            raise self._source.error(
                line, f"{key} is one of {', '.join(allowed)}, not {brief(word)}"
            )
        return word.lower()

    def pose(self, key: str) -> Pose:
        node = self._node(key)
        if not isinstance(node, yaml.SequenceNode) or len(node.value) != 3:
            raise self._source.error(node.start_mark.line + 1, f"{key} must be [x, y, yaw]")
        words = [self._scalar(key, item) for item in node.value]
        x, y, yaw = (self._source.real(line, key, word) for line, word in words)
        if max(abs(x), abs(y)) > 1e9:
            raise self._source.error(
                words[0][0], f"{key} is too far out for cells to be told apart"
            )
        return x, y, yaw

    def _node(self, key: str) -> Any:
        if key not in self._nodes:
            raise self._source.error(self._source.last_line, f"the key {key} is missing")
        return self._nodes[key]

    def _scalar(self, key: str, node: Any) -> tuple[int, str]:
        if not isinstance(node, yaml.ScalarNode):
            raise self._source.error(node.start_mark.line + 1, f"{key} must be a single value")
        return node.start_mark.line + 1, node.value
