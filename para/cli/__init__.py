"""The `para` command."""

import sys
import traceback
import warnings
from collections.abc import Sequence

import click

from para import __version__
from para.cli.demo import demo
from para.cli.output import BAD_INPUT, INTERRUPTED, note
from para.cli.plan import plan
from para.cli.scen import scen
from para.errors import ParaError, ParaWarning


@click.group(commands=[demo, plan, scen], context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="para")
def para() -> None:
    """Parallel anytime heuristic search with a proven cost bound.

    Exit status: 0 with a path, 1 without one, 2 for bad input or no memory, 130 after Ctrl-C.
    """


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # A name in a file may not fit the console's encoding.
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", ParaWarning)
        warnings.showwarning = lambda message, *_, **__: note(f"warning: {message}")
        try:
            return para.main(arguments, "para", standalone_mode=False) or 0
        except click.Abort:
            return INTERRUPTED
        except click.exceptions.NoArgsIsHelpError as error:
            error.show()
        except click.ClickException as error:
            note(error.format_message())
        except OSError as error:
            note(f"{error.filename}: {error.strerror}" if error.filename else str(error))
        except (ParaError, ValueError) as error:
            note(str(error))
        except MemoryError as error:
            # Free the frames' variables, which hold what filled the memory.
            traceback.clear_frames(error.__traceback__)
            note("out of memory: the file or the search needs more than this process may have")
    return BAD_INPUT
