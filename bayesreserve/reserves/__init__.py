"""Draws of future payments, and what is derived from them. No PyMC."""
