"""A seeded retail market: its transactions, and who really served."""

from esiledger.replay.simulator.simulation import Simulation, simulate

__all__ = ["Simulation", "simulate"]
