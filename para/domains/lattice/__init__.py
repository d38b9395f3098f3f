"""State lattices: (x, y, heading) states joined by motion primitives, with SBPL's cost model."""
