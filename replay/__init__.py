"""The public API. The types that queries return are in `esiledger.projections.results`."""

from typing import TYPE_CHECKING

from esiledger.domain.errors import LedgerError, LedgerWarning

__all__ = ["Ledger", "LedgerError", "LedgerWarning"]

if TYPE_CHECKING:
    from esiledger.replay.ledger import Ledger
else:

    def __getattr__(name: str) -> object:
        """On first use, so that the command line can set itself up before the libraries load."""
        if name != "Ledger":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from esiledger.replay.ledger import Ledger

        return Ledger
