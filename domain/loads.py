"""The aggregates beside the premises: each load, and the ledger's settings.

A load's events say what it brought (`Manifest`), what it refused, that it finished, and perhaps
that it was retracted. Its manifest also notes which parties' transactions it has at all, since a
log can only show the duties of those that it hears from.
"""

from collections.abc import Iterable, Mapping
from typing import ClassVar, TypeAlias

from msgspec import Struct, field

from esiledger.domain.settings import Settings
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import ACKNOWLEDGEMENTS, Type
from esiledger.domain.values import ERCOT, FOREVER, Moment, Party

# Their ids sort after every ESI ID.
NOT_AN_ESI_ID = "~"
SETTINGS_ID = "~settings"


def load_id(number: int) -> str:
    return f"~load {number:012}"


def load_number(originator_id: str) -> int:
    return int(originator_id.removeprefix("~load "))


class Manifest(Struct, frozen=True):
    """What a load brings, known once its files are read and before any row is stored."""

    files: tuple[str, ...]
    fingerprint: str  # of the rows, by which an interrupted load is recognised
    read: int
    refused: int
    skipped: int
    latest: Moment | None  # its latest `at`
    until: Moment | None
    # When it first has each type from ERCOT, or each acknowledgement from a party: "TYPE PARTY".
    first_seen: dict[str, Moment] = field(name="heard")
    tdsps: tuple[Party, ...]  # the parties that it names as TDSPs

    @property
    def clock(self) -> Moment:
        return max(self.latest or Moment(0), self.until or Moment(0))


class RefusedLine(Struct, frozen=True, array_like=True):
    file: int
    line: int  # 0 for a file that was refused whole
    cause: str
    row: dict[str, str]


class _Event(Struct, frozen=True):
    originator_id: str
    originator_version: int


class LoadStarted(_Event, frozen=True):
    TOPIC: ClassVar[str] = "load.started"
    loaded_at: Moment
    manifest: Manifest


class RowsRefused(_Event, frozen=True):
    TOPIC: ClassVar[str] = "load.refused"
    rows: list[RefusedLine]


class LoadFinished(_Event, frozen=True):
    TOPIC: ClassVar[str] = "load.finished"
    stored: int
    duplicates: int


class LoadRetracted(_Event, frozen=True):
    TOPIC: ClassVar[str] = "load.retracted"
    retracted_at: Moment


class SettingsChosen(_Event, frozen=True):
    TOPIC: ClassVar[str] = "settings"
    settings: Settings


LoadEvent: TypeAlias = LoadStarted | RowsRefused | LoadFinished | LoadRetracted
LedgerEvent: TypeAlias = LoadEvent | SettingsChosen


def type_and_sender(row: Transaction) -> str | None:
    """A row's "TYPE PARTY", if duties of that type are observed only once the log has one."""
    if row.is_ercots:
        return f"{row.type} {ERCOT}"
    return f"{row.type} {row.sender}" if row.type in ACKNOWLEDGEMENTS else None


def first_seen(rows: Iterable[Transaction]) -> dict[str, Moment]:
    """ERCOT begins a transition itself, so that 814_03 shows nothing of its forwarding."""
    seen: dict[str, Moment] = {}
    for row in rows:
        key = type_and_sender(row)
        if key and row.at < seen.get(key, FOREVER) and not row.opens_a_transition:
            seen[key] = row.at
    return seen


def earliest(one: Mapping[str, Moment], other: Mapping[str, Moment]) -> dict[str, Moment]:
    keys = sorted({*one, *other})
    return {key: min(one.get(key, FOREVER), other.get(key, FOREVER)) for key in keys}


def watched_types(seen: Iterable[str]) -> set[str]:
    """The types of ERCOT's messages that a recorded row could confirm."""
    types = {key.split()[0] for key in seen if key.endswith(f" {ERCOT}")}
    return types | {Type.CSA_RESPONSE} if Type.CSA in types else types
