"""Hard test traffic for the Texas retail market, and the right answers to it.

`check_retailer` and `check_registry` test your own system, and raise `WrongAnswer`. `audit` checks
the ledger itself on a `History`. `histories`, `transactions` and `MarketMachine` are for your own
Hypothesis tests, and they alone need the `harness` extra. No other module here is public.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from esiledger.replay.harness.adapter import WrongAnswer, check_registry, check_retailer
from esiledger.replay.harness.audit_run import Violation
from esiledger.replay.harness.auditor import audit
from esiledger.replay.harness.history import History
from esiledger.replay.harness.trials import Registry, Retailer

__all__ = [
    "History",
    "MarketMachine",
    "Registry",
    "Retailer",
    "Violation",
    "WrongAnswer",
    "audit",
    "check_registry",
    "check_retailer",
    "histories",
    "transactions",
]

_NEED_HYPOTHESIS = {
    "MarketMachine": "machine",
    "histories": "strategies",
    "transactions": "strategies",
}

if TYPE_CHECKING:
    from esiledger.replay.harness.machine import MarketMachine
    from esiledger.replay.harness.strategies import histories, transactions
else:

    def __getattr__(name: str) -> object:
        if name not in _NEED_HYPOTHESIS:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        try:
            import_module("hypothesis")
        except ModuleNotFoundError:
            message = f"{name} needs Hypothesis. In a clone, run: pip install '.[harness]'"
            raise ModuleNotFoundError(message, name="hypothesis") from None
        return getattr(import_module(f"{__name__}.{_NEED_HYPOTHESIS[name]}"), name)
