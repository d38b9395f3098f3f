"""The process that runs the cases for one side of a comparison."""

from __future__ import annotations

import gc
import json
import os
import sys
from pathlib import Path

import para
from experiments.cases import CASES
from experiments.cases.common import require_same_para_in_workers


def serve(home: Path, data: Path | None) -> None:
    """Answer each line, which names a case, with that case's next sample."""
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # What a library prints must not pass for a reply.
    assert Path(para.__file__).parent.samefile(home / "para"), f"imported {para.__file__}"
    require_same_para_in_workers("process")
    current, samples = None, None
    for name in map(str.strip, sys.stdin):
        if name != current:
            if samples:
                samples.close()
            current, samples = name, CASES[name].samples(data)
        gc.collect()
        print(json.dumps(next(samples)), file=replies, flush=True)
    if samples:
        samples.close()


if __name__ == "__main__":
    serve(Path(sys.argv[1]), Path(sys.argv[2]) if sys.argv[2:] else None)
