"""The aggregates beside the premises: each load, and the ledger's settings."""

from typing import ClassVar, TypeAlias

from msgspec import Struct

from esiledger.domain.settings import Settings
from esiledger.domain.values import Moment, Party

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
    heard: dict[str, Moment]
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
