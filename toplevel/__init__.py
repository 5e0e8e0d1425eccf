"""An event-sourced ledger of who served each Texas electric premise (ESI ID).

    from esiledger import Ledger, Service

    answer = Ledger("market.db").who("10443720001234567", "2025-03-20")
    assert answer.state is Service.SERVED

Here are the ledger, its errors and warning, and the types of the words in its results. The records
that queries return are in `esiledger.projections.results`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = [
    "BadInput",
    "Basis",
    "Cause",
    "ChangeSubject",
    "CoverageKind",
    "DifferenceKind",
    "DoubtKind",
    "DutyStatus",
    "FindingCode",
    "IssueKind",
    "IssueStatus",
    "ItemMove",
    "ItemStatus",
    "Kind",
    "LackLevel",
    "Ledger",
    "LedgerBusy",
    "LedgerError",
    "LedgerWarning",
    "LikelyCause",
    "ListSource",
    "LoadStatus",
    "NextAction",
    "PlanAnswer",
    "Reason",
    "Service",
    "Status",
    "TdspCode",
    "Unchecked",
    "Verdict",
]

if TYPE_CHECKING:
    from esiledger.domain.errors import BadInput, LedgerBusy, LedgerError, LedgerWarning
    from esiledger.domain.notes import ItemStatus
    from esiledger.domain.transaction import ListSource
    from esiledger.domain.vocabulary import (
        Basis,
        DoubtKind,
        DutyStatus,
        FindingCode,
        IssueKind,
        IssueStatus,
        Kind,
        Reason,
        Service,
        Status,
        TdspCode,
    )
    from esiledger.projections.results import (
        Cause,
        ChangeSubject,
        CoverageKind,
        DifferenceKind,
        ItemMove,
        LackLevel,
        LikelyCause,
        LoadStatus,
        NextAction,
        PlanAnswer,
        Unchecked,
        Verdict,
    )
    from esiledger.replay.ledger import Ledger
else:

    def __getattr__(name: str) -> object:
        """Imports a name on first use, so that one part of the package never imports the rest."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        home = "replay" if name.startswith(("Ledger", "BadInput")) else "projections.results"
        return getattr(import_module(f"esiledger.{home}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
