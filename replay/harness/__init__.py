"""Hard test traffic for the Texas retail market, and the right answers to it.

`docs/harness.md` says how to use it. No module here is public. Only `histories`, `transactions` and
`MarketMachine` need the `harness` extra.

`traffic` makes a `history`, from a seed or through the `strategies`.

- The `adapter` starts a `run`, which puts `cases` to a user's system: such histories, or a
  retailer's own `archive`. ERCOT's `record` and the `retailer_view` give the right answers, and
  `delivery` says when rows and questions come. In a `trial`, `systems` asks and judges. A pass says
  what it `covered`, and which `named_situations` it left out. `failures` are shrunk as far as they
  can be without new `holes`, and are `kept` in a file that can be run again.
- `auditing` folds it, and shows each step to the `auditor`, which the `soak` does for many seeds.
- Or the user's system makes the traffic, by talking to a `market`. The `scenarios` say what it must
  send, and are played on a `stage`.

A `program` is a user's system in another process.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from esiledger.replay.harness.adapter import (
    check_history,
    check_log,
    check_registry,
    check_retailer,
)
from esiledger.replay.harness.auditing import audit
from esiledger.replay.harness.auditor.checks import Violation
from esiledger.replay.harness.covered import Covered
from esiledger.replay.harness.failures import WrongAnswer
from esiledger.replay.harness.history import History
from esiledger.replay.harness.market import Market
from esiledger.replay.harness.scenarios import SCENARIOS, check_scenario
from esiledger.replay.harness.stage import Player
from esiledger.replay.harness.systems import Registry, Retailer

__all__ = [
    "SCENARIOS",
    "Covered",
    "History",
    "Market",
    "MarketMachine",
    "Player",
    "Registry",
    "Retailer",
    "Violation",
    "WrongAnswer",
    "audit",
    "check_history",
    "check_log",
    "check_registry",
    "check_retailer",
    "check_scenario",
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
