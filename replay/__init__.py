"""Everything that touches a file, a terminal or a port.

`ledger` is the front door, and `catalogue` says what each of its queries takes. Below them are
`queries`, `loading` (all that writes), `store` (a ledger on disk) and `formats` (readers). Above
them are `cli` and `web`. `harness` and `simulator` make traffic. `esiledger` has these names too.
"""

from typing import TYPE_CHECKING

from esiledger.domain.errors import BadInput, LedgerBusy, LedgerError, LedgerWarning

__all__ = ["BadInput", "Ledger", "LedgerBusy", "LedgerError", "LedgerWarning"]

if TYPE_CHECKING:
    from esiledger.replay.ledger import Ledger
else:

    def __getattr__(name: str) -> object:
        """Imports `Ledger` on first use, so that the command line can set itself up first."""
        if name != "Ledger":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from esiledger.replay.ledger import Ledger

        return Ledger
