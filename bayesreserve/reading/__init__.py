"""From files as they come to checked claims and triangles. Free of PyMC."""

from bayesreserve.reading.claims import read_portfolio

__all__ = ["read_portfolio"]
