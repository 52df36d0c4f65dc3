"""From files as they come to checked claims and triangles. Free of PyMC."""

from bayesreserve.reading.portfolio import read_portfolio
from bayesreserve.reading.triangles.reader import read_triangle

__all__ = ["read_portfolio", "read_triangle"]
