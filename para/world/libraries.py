"""Which modules are libraries, and which are the user's own."""

import os
import re
import sys
from functools import cache
from typing import Any

# An editable install leaves an egg-info beside its source too, but one without a version.
_METADATA = re.compile(r"([^-]+)-\d.*\.(?:dist|egg)-info")


def is_library(module_name: str | None) -> bool:
    """Whether a loaded module is para's, Python's or an installed distribution's.

    A distribution may be installed in any folder. One that is editable is the user's own code.
    """
    name = module_name or ""
    package = name.partition(".")[0]
    if package == "para" or package in sys.builtin_module_names:
        return True
    if package in ("", "__main__"):
        return False
    # A module without a file of its own belongs to the package that made it.
    while not os.path.isabs(file := file_of(sys.modules.get(name))):
        if name == package:
            return package in sys.stdlib_module_names and package in sys.modules
        name = name.rpartition(".")[0]
    return _is_library_file(package, file)


def file_of(module: object) -> str:
    file = globals_of(module).get("__file__")
    return file if isinstance(file, str) else ""


def globals_of(module: object) -> dict[str, Any]:
    """A module's globals, read without triggering the import of a lazy module."""
    try:
        namespace: dict[str, Any] = object.__getattribute__(module, "__dict__")
    except AttributeError:
        return {}
    return namespace


@cache
def _is_library_file(package: str, file: str) -> bool:
    if package in sys.stdlib_module_names:  # A file of the user's may have taken the name.
        homes = (os.path.dirname(os.__file__), os.path.join(sys.base_exec_prefix, "DLLs"))
        if file.startswith(tuple(home + os.sep for home in homes)):
            return True
    # A distribution's metadata lies in the same folder as its packages.
    parts = file.split(os.sep)
    return any(
        _is_installed(package, os.sep.join(parts[:depth]))
        for depth, part in enumerate(parts)
        if part.partition(".")[0] == package
    )


@cache
def _is_installed(package: str, folder: str) -> bool:
    try:
        found = [match for match in map(_METADATA.fullmatch, os.listdir(folder)) if match]
    except OSError:
        return False
    # Most distributions are named after their package, which saves reading their lists of files.
    return any(match[1].lower() == package.lower() for match in found) or any(
        package in _packages_of(os.path.join(folder, match[0])) for match in found
    )


@cache
def _packages_of(metadata: str) -> frozenset[str]:
    """The top-level names that a distribution provides."""
    for listing in ("top_level.txt", "RECORD"):
        try:
            with open(os.path.join(metadata, listing), encoding="utf-8", errors="replace") as file:
                return frozenset(re.findall(r"^\w+", file.read(), re.MULTILINE))
        except OSError:
            continue
    return frozenset()
