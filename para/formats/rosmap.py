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

from para.errors import FormatError, ParaWarning, brief, counted
from para.formats.primitives import Pose
from para.formats.text import MAX_CELLS, Source, find_beside, read_bytes

Shades = NDArray[np.uint8]
UNKNOWN, OCCUPIED = -1, 100
_UNKNOWN_GREY = 205  # The grey in which map savers write unknown space.
_NAN = re.compile(r"[-+]?\.?nan(\(\w*\))?", re.IGNORECASE)
_LONGEST_YAML = 100_000
_NEGATE = dict.fromkeys(("0", "false", "no", "off"), False)
_NEGATE |= dict.fromkeys(("1", "true", "yes", "on"), True)


@dataclass(frozen=True)
class OccupancyMap:
    occupancy: NDArray[np.int8]  # 0 to 100, or UNKNOWN. Indexed [y, x], with y = 0 at the origin.
    resolution: float
    origin: Pose


def read_map(
    source: Source, free_thresh: float | None = None, unknown_is_free: bool = False
) -> OccupancyMap:
    """The map as Nav2's map server reads it. `free_thresh` replaces the file's own."""
    keys = _Keys(source)
    resolution = keys.real("resolution", 1e-6, 1e6)
    origin = keys.pose("origin")
    negate = _NEGATE[keys.choice("negate", tuple(_NEGATE))]
    mode = keys.choice("mode", ("trinary", "scale", "raw"))
    occupied = keys.real("occupied_thresh", 0, 1)
    free = keys.real("free_thresh", 0, occupied) if free_thresh is None else free_thresh
    if free > occupied:
        raise ValueError(f"free_thresh must be at most the map's occupied_thresh, {occupied:g}")
    if mode == "raw" and free_thresh is not None:
        raise ValueError("`free_thresh` has no meaning for a map in the mode raw")
    grey, mean, opaque = _pixels(_find_image(source, *keys.text("image")))

    table = _occupancy_of_shades(mode, negate, free, occupied)
    passable = (table != OCCUPIED) & ((table != UNKNOWN) | unknown_is_free)
    occupancy = table[grey]
    if mode != "raw":
        occupancy[~opaque] = UNKNOWN
    elif negate or not opaque.all():
        ignored = "negate" if negate else "transparency"
        source.warn(f"{ignored} is ignored in the mode raw, as in Nav2; the mode scale honours it")
    if mean is not None and (opened := int((passable[grey] & ~passable[mean] & opaque).sum())):
        source.warn(
            f"colours are read by their brightness, as in Nav2, which opens "
            f"{counted(opened, 'cell')} that ROS 1 would block; save the image in grey to settle it"
        )
    if passable[_UNKNOWN_GREY] and not unknown_is_free and free_thresh is None:
        _warn_of_passable_unknown(source, mode, free, grey[opaque])
    return OccupancyMap(occupancy[::-1], resolution, origin)


def _occupancy_of_shades(mode: str, negate: bool, free: float, occupied: float) -> NDArray[np.int8]:
    shade = np.arange(256)
    if mode == "raw":
        return np.where(shade <= OCCUPIED, shade, UNKNOWN).astype(np.int8)
    p = (shade if negate else 255 - shade) / 255
    between: Any = UNKNOWN
    if mode == "scale":
        between = np.floor(OCCUPIED * (p - free) / max(occupied - free, 1e-9) + 0.5)
    return np.select([p <= free, p >= occupied], [0, OCCUPIED], between).astype(np.int8)


def _warn_of_passable_unknown(source: Source, mode: str, free: float, shades: Shades) -> None:
    """Some map savers write a `free_thresh` under which their own unknown space is free."""
    if not (count := int((shades == _UNKNOWN_GREY).sum())):
        return
    cells = counted(count, "cell")
    grey = f"grey {_UNKNOWN_GREY} ({cells}), which map savers write for unknown space,"
    if mode == "trinary":
        source.warn(
            f"{grey} is free at free_thresh {free:g}; give `free_thresh` (--free-thresh) "
            f"as 0.196 to keep out of it, or as {free:g} to confirm"
        )
    elif ((shades == 0) | (shades == _UNKNOWN_GREY) | (shades >= 254)).all():
        # The image has only the three shades of a trinary map.
        source.warn(
            f"{grey} is passable in the mode scale; write 'mode: trinary' with free_thresh 0.196 "
            f"to keep out of it, or give `free_thresh` (--free-thresh) as {free:g} to confirm"
        )


def _find_image(source: Source, line: int, name: str) -> Path:
    path = find_beside(source.path, name)
    if path is None:
        raise source.error(line, f"the image {brief(name)} is neither there nor beside this file")
    if path != source.path.parent / name:
        message = f"{source.path}: there is no image {name!r}, so {path} is used"
        warnings.warn(message, ParaWarning, stacklevel=2)
    return path


def _pixels(path: Path) -> tuple[Shades, Shades | None, NDArray[np.bool_]]:
    """Each pixel's brightness, the mean of its colours if it has any, and whether it is opaque."""
    data = read_bytes(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            image = Image.open(io.BytesIO(data), formats=("PPM", "PNG", "BMP", "JPEG"))
        if image.width * image.height > MAX_CELLS:
            raise ValueError(f"{image.size} is over the limit of {MAX_CELLS:,} cells")
        # These images have 16 bits per pixel, which `convert` would clip.
        if image.mode.startswith("I"):
            grey = np.asarray(image)
            opaque = grey != image.info.get("transparency")
            return np.rint(grey / 257).astype(np.uint8), None, opaque
        coloured, rgba = image.mode not in ("1", "L", "LA"), image.convert("RGBA")
        # Pillow computes brightness with the weights of Rec. 601.
        brightness, channels = np.asarray(rgba.convert("L")), np.asarray(rgba)
    except MemoryError:
        raise
    except UnidentifiedImageError:
        raise FormatError(f"{path}:1: this is not a PGM, PNG, BMP or JPEG image") from None
    except Exception as error:  # Pillow does not document which exceptions it raises.
        raise FormatError(f"{path}:1: the image cannot be read: {brief(str(error))}") from None
    mean = None
    if coloured:
        mean = ((channels[..., :3].sum(axis=2, dtype=np.uint16) + 1) // 3).astype(np.uint8)
    return brightness, mean, channels[..., 3] == 255


def _raw_value(node: Any) -> Any:
    return [item.value for item in node.value] if node.id == "sequence" else node.value


class _Keys:
    """The YAML's top-level values as text, with line numbers. No YAML tag is ever evaluated."""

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
        self._nodes: dict[str, list[Any]] = {}
        for key, value in root.value:
            self._nodes.setdefault(str(key.value).strip().lower(), []).append(value)
        if "<<" in self._nodes:
            raise source.error(1, "YAML's merge key << is not supported; write each key out")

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
        if _NAN.fullmatch(words[2][1]):  # A map saver writes NaN if it was given no orientation.
            self._source.warn(f"the {key}'s yaw is {words[2][1]}, so 0 is used; write 0 to confirm")
            words[2] = words[2][0], "0"
        x, y, yaw = (self._source.real(line, key, word) for line, word in words)
        if max(abs(x), abs(y)) > 1e9:
            raise self._source.error(
                words[0][0], f"{key} is too far out for cells to be told apart"
            )
        return x, y, yaw

    def _node(self, key: str) -> Any:
        if key not in self._nodes:
            raise self._source.error(self._source.last_line, f"the key {key} is missing")
        first, *repeats = self._nodes[key]
        for node in repeats:
            if _raw_value(node) != _raw_value(first):
                cause = f"{key} has another value on line {first.start_mark.line + 1}; keep one"
                raise self._source.error(node.start_mark.line + 1, cause)
        return first

    def _scalar(self, key: str, node: Any) -> tuple[int, str]:
        if not isinstance(node, yaml.ScalarNode):
            raise self._source.error(node.start_mark.line + 1, f"{key} must be a single value")
        return node.start_mark.line + 1, node.value
