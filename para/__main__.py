"""`python -m para` is the `para` command."""

import sys

from para.cli import main

if __name__ == "__main__":
    sys.exit(main())
