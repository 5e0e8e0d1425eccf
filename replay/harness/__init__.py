"""Hard test traffic for the Texas retail market, and the right answers to it."""

from esiledger.replay.harness.history import History
from esiledger.replay.harness.strategies import histories, transactions

__all__ = ["History", "histories", "transactions"]
