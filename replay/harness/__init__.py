"""Hard test traffic for the Texas retail market, and the right answers to it.

`check_retailer` and `check_registry` test your own system, and raise `WrongAnswer`. `audit` checks
the ledger itself on a `History`. `histories`, `transactions` and `MarketMachine` are for your own
Hypothesis tests, and they alone need the `harness` extra. No module here is public.

`traffic` makes a `history`, from a seed or through the `strategies`. The `adapter` puts it to a
user's system. Or `auditing` folds it, and shows each step to the `auditor`, which the `soak` does
for many seeds.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from esiledger.replay.harness.adapter import check_history, check_registry, check_retailer
from esiledger.replay.harness.auditing import audit
from esiledger.replay.harness.auditor.checks import Violation
from esiledger.replay.harness.covered import Covered
from esiledger.replay.harness.failures import WrongAnswer
from esiledger.replay.harness.history import History
from esiledger.replay.harness.systems import Registry, Retailer

__all__ = [
    "Covered",
    "History",
    "MarketMachine",
    "Registry",
    "Retailer",
    "Violation",
    "WrongAnswer",
    "audit",
    "check_history",
    "check_registry",
    "check_retailer",
    "histories",
    "transactions",
]

_NEED_HYPOTHESIS = ("MarketMachine", "histories", "transactions")

if TYPE_CHECKING:
    from esiledger.replay.harness.strategies import MarketMachine, histories, transactions
else:

    def __getattr__(name: str) -> object:
        if name not in _NEED_HYPOTHESIS:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        try:
            import_module("hypothesis")
        except ModuleNotFoundError:
            message = f"{name} needs Hypothesis. In a clone, run: pip install '.[harness]'"
            raise ModuleNotFoundError(message, name="hypothesis") from None
        return getattr(import_module(f"{__name__}.strategies"), name)
