"""From files as they come to checked claims and triangles. Free of PyMC."""
