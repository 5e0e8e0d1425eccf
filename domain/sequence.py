"""The one market order, in which an ESI ID's transactions are handled."""

from collections.abc import Iterable
from itertools import groupby
from operator import attrgetter
from typing import TypeAlias

from msgspec import Struct
from msgspec.structs import astuple

from esiledger.domain.transaction import Transaction
from esiledger.domain.values import ERCOT

# A load's number, a file's place in that load, and a line.
Source: TypeAlias = tuple[int, int, int]


class Entry(Struct, array_like=True, gc=False):
    """A transaction and where it was read."""

    transaction: Transaction
    load: int = 0
    file: int = 0
    line: int = 0

    @property
    def source(self) -> Source:
        return self.load, self.file, self.line


# At one moment, cause goes before effect. A type with ">" is ERCOT's, where that ranks apart.
_STAGES = (
    "opening 814_20",
    "814_18",
    "814_01 814_16 814_24 814_10 814_26",
    "814_03 814_24> 814_26>",
    "814_04 814_25 814_19 814_27",
    "814_02 814_05 814_06 814_11 814_14 814_17 814_19> 814_21 814_22 814_25> 814_27>",
    "814_08 814_12",
    "814_09 814_13",
    "814_28",
    "867_03",
    "867_04",
    "marketrak",
)
_STAGE = {name: stage for stage, names in enumerate(_STAGES) for name in names.split()}
_ISSUE_ACTIONS = {"submit": 0, "agree": 1}
_AT = attrgetter("transaction.at")


def _tie_break(entry: Entry) -> tuple[int, str, int, bool, str, list[str]]:
    row = entry.transaction
    ercots = row.sender == ERCOT
    stage = _STAGE.get(row.type, len(_STAGES))
    if ercots:
        stage = _STAGE.get(f"{row.type}>", stage)
    return (
        stage,
        row.type if stage == len(_STAGES) else "",
        _ISSUE_ACTIONS.get(row.action or "", 2) if row.type == "marketrak" else 0,
        ercots,
        row.id or "",
        ["" if value is None else str(value) for value in astuple(row)],
    )


def in_market_order(entries: Iterable[Entry]) -> list[Entry]:
    by_time = sorted(entries, key=_AT)
    if len(set(map(_AT, by_time))) == len(by_time):
        return by_time
    ordered: list[Entry] = []
    for _, group in groupby(by_time, _AT):
        tied = list(group)
        ordered += sorted(tied, key=_tie_break) if len(tied) > 1 else tied
    return ordered
