"""The benchmarks behind every figure in the docs. Run them with `python -m experiments`."""
