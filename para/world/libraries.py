"""Which modules are libraries, and which are the user's own."""

import os
import sys

_STANDARD_LIBRARY = os.path.dirname(os.__file__)


def is_library(module_name: str | None) -> bool:
    """Whether a module is para's, Python's or an installed package's, and so not the user's."""
    package = (module_name or "").partition(".")[0]
    if package == "para" or package in sys.builtin_module_names:
        return True
    file = getattr(sys.modules.get(package), "__file__", None)
    if package == "__main__" or not isinstance(file, str):
        return False
    return file.startswith(_STANDARD_LIBRARY) or "site-packages" in file or "dist-packages" in file
