"""Matplotlib figures, of which `bayesreserve.plots` is the public part."""
