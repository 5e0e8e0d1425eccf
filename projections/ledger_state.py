"""What belongs to the whole ledger: its settings, its clock and its loads.

They are projected from the events of loads and settings, into `LedgerState` and three tables.
"""

from collections.abc import Iterable

from msgspec import Struct, field, json
from sqlite_utils import Database

from esiledger.domain.loads import (
    LedgerEvent,
    LoadFinished,
    LoadRetracted,
    LoadStarted,
    Manifest,
    RowsRefused,
    SettingsChosen,
    earliest,
    load_number,
    watched_types,
)
from esiledger.domain.settings import Settings
from esiledger.domain.values import Moment
from esiledger.projections.schema import RULES_VERSION


class LedgerState(Struct):
    settings: Settings = field(default_factory=Settings)
    clock: Moment = Moment(0)
    last_load: int = 0
    incomplete: list[int] = field(default_factory=list)
    retracted: list[int] = field(default_factory=list)
    first_seen: dict[str, Moment] = field(default_factory=dict)
    # Retracted loads count here too, so that taking one back refolds only its own premises.
    watched: list[str] = field(default_factory=list)


class StaleViews(Exception):
    """The views were made by other rules, or are gone."""


def read_state(db: Database) -> LedgerState:
    tables = db.execute("SELECT 1 FROM sqlite_master WHERE name = 'head'").fetchall()
    rows = db.execute("SELECT rules_version, state FROM head").fetchall() if tables else []
    if not rows or rows[0][0] != RULES_VERSION:
        raise StaleViews
    try:
        return json.decode(rows[0][1], type=LedgerState)
    except (TypeError, ValueError):
        raise StaleViews from None


def write_state(db: Database, head: LedgerState) -> None:
    db.execute("DELETE FROM head")
    db.execute("INSERT INTO head VALUES (?, ?)", (RULES_VERSION, json.encode(head).decode()))


def begin_load(head: LedgerState, number: int, manifest: Manifest) -> None:
    head.last_load = number
    head.incomplete.append(number)
    head.watched = sorted({*head.watched, *watched_types(manifest.first_seen)})
    _count_in(head, manifest)


def _count_in(head: LedgerState, manifest: Manifest) -> None:
    head.clock = max(head.clock, manifest.clock)
    head.first_seen = earliest(head.first_seen, manifest.first_seen)


def state_from(events: Iterable[LedgerEvent]) -> LedgerState:
    """A retracted load takes its clock and what it had heard with it."""
    head, manifests = LedgerState(), {}
    for event in events:
        if isinstance(event, SettingsChosen):
            head.settings = event.settings
            continue
        number = load_number(event.originator_id)
        if isinstance(event, LoadStarted):
            begin_load(head, number, event.manifest)
            manifests[number] = event.manifest
        elif isinstance(event, LoadRetracted):
            head.retracted.append(number)
            manifests.pop(number, None)
        if isinstance(event, LoadFinished | LoadRetracted) and number in head.incomplete:
            head.incomplete.remove(number)
    head.clock, head.first_seen = LedgerState().clock, {}
    for manifest in manifests.values():
        _count_in(head, manifest)
    return head


def project(db: Database, event: LedgerEvent) -> None:
    if isinstance(event, SettingsChosen):
        return
    number = load_number(event.originator_id)
    if isinstance(event, LoadStarted):
        it = event.manifest
        db.execute(
            "INSERT INTO loads VALUES (?, ?, ?, ?, NULL, NULL, ?, ?, ?, NULL)",
            (number, event.loaded_at, it.fingerprint, it.read, it.refused, it.skipped, it.until),
        )
        files = ((number, index, name) for index, name in enumerate(it.files))
        db.conn.executemany("INSERT INTO files VALUES (?, ?, ?)", files)
    elif isinstance(event, RowsRefused):
        rows = ((number, r.file, r.line, r.cause, json.encode(r.row).decode()) for r in event.rows)
        db.conn.executemany("INSERT INTO refusals VALUES (?, ?, ?, ?, ?)", rows)
    elif isinstance(event, LoadFinished):
        counts = (event.stored, event.duplicates, number)
        db.execute("UPDATE loads SET stored = ?, duplicates = ? WHERE load = ?", counts)
    else:
        db.execute("UPDATE loads SET retracted_at = ? WHERE load = ?", (event.retracted_at, number))
