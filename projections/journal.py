"""The events of loads and settings, projected into the head and the tables of loads."""

from collections.abc import Iterable

from msgspec import json
from sqlite_utils import Database

from esiledger.domain.hearing import earliest, watched_types
from esiledger.domain.load import (
    LedgerEvent,
    LoadFinished,
    LoadRetracted,
    LoadStarted,
    Manifest,
    RowsRefused,
    SettingsChosen,
    load_number,
)
from esiledger.projections.head import Head


def begin_load(head: Head, number: int, manifest: Manifest) -> None:
    head.last_load = number
    head.incomplete.append(number)
    head.watched = sorted({*head.watched, *watched_types(manifest.heard)})
    _count_in(head, manifest)


def _count_in(head: Head, manifest: Manifest) -> None:
    head.clock = max(head.clock, manifest.clock)
    head.heard = earliest(head.heard, manifest.heard)


def head_from(events: Iterable[LedgerEvent]) -> Head:
    """A retracted load takes its clock and what it had heard with it."""
    head, manifests = Head(), {}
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
    head.clock, head.heard = Head().clock, {}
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
