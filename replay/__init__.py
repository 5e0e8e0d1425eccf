"""The public API. The types that queries return are in `esiledger.projections.results`."""

from esiledger.domain.errors import LedgerError
from esiledger.replay.ledger import Ledger
from esiledger.replay.queries.reader import LedgerWarning

__all__ = ["Ledger", "LedgerError", "LedgerWarning"]
