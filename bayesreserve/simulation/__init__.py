"""A motor portfolio with its true future. It shares no code with the models."""

from bayesreserve.simulation.portfolio import Simulation, simulate

__all__ = ["Simulation", "simulate"]
