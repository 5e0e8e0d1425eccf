"""An event-sourced ledger of who served each Texas electric premise (ESI ID).

    from esiledger import Ledger

    Ledger("market.db").who("10443720001234567", "2025-03-20").cr

The records that queries return are in `esiledger.projections.results`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = ["Ledger", "LedgerError", "LedgerWarning"]

if TYPE_CHECKING:
    from esiledger.domain.errors import LedgerError, LedgerWarning
    from esiledger.replay.ledger import Ledger
else:

    def __getattr__(name: str) -> object:
        """On first use, so that importing one part of the package never imports the rest."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module("esiledger.replay"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
