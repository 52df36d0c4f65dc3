"""Claims and triangles: checked, immutable, and free of PyMC."""
