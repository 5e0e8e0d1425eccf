"""What belongs to the whole ledger: its settings, its clock and its loads.

They are projected from the events of loads and settings: into one `LedgerState`, which every query
reads first, and into the tables `loads`, `files` and `refusals`. Only writing needs the events,
so they are imported on first use: defining them is a twentieth of a cold `who`.
"""

from collections.abc import Iterable, Iterator, Mapping
from itertools import zip_longest
from typing import TYPE_CHECKING

from msgspec import Struct, field, json
from msgspec.structs import asdict
from sqlite_utils import Database

from esiledger.domain.settings import Settings
from esiledger.domain.standing import Kept, Standing
from esiledger.domain.values import Moment
from esiledger.projections.schema import RULES_VERSION, former_tables

if TYPE_CHECKING:
    from esiledger.domain.loads import FileContent, LedgerEvent, LoadRecord, Manifest


class LedgerState(Struct):
    """The ledger's settings, and what its loads add up to."""

    settings: Settings = field(default_factory=Settings)
    clock: Moment = Moment(0)
    last_load: int = 0
    incomplete: list[int] = field(default_factory=list)
    retracted: list[int] = field(default_factory=list)
    # By load and file, the readings that do not simply stand or fall with their load.
    exceptions: dict[int, dict[int, Kept]] = field(default_factory=dict)
    # When each type of row first came from each party, by "TYPE PARTY".
    first_seen: dict[str, Moment] = field(default_factory=dict)
    # The types of ERCOT's messages that the fold must keep track of, since the log has such rows.
    # Retracted loads count here too, so that taking one back refolds only its own premises.
    watched: list[str] = field(default_factory=list)

    @property
    def standing(self) -> Standing:
        return Standing(frozenset(self.retracted), self.exceptions)

    def add_load(self, number: int, manifest: "Manifest", *, retracted: bool = False) -> None:
        """Counts in one more load, which must replace nothing.

        A retracted one adds nothing to the clock or to `first_seen`.
        """
        from esiledger.domain.loads import earliest, watched_types

        self.last_load = number
        self.watched = sorted({*self.watched, *watched_types(manifest.first_seen)})
        if retracted:
            self.retracted.append(number)
        else:
            self.clock = max(self.clock, manifest.clock)
            self.first_seen = earliest(self.first_seen, manifest.first_seen)


def state_from(events: Iterable["LedgerEvent"]) -> LedgerState:
    from esiledger.domain.loads import settings_and_loads

    settings, loads = settings_and_loads(events)
    state = LedgerState(settings)
    for load in loads:
        state.add_load(load.number, load.manifest, retracted=load.retracted)
    state.incomplete = [load.number for load in loads if load.is_incomplete]
    _leave_out_what_fell(state, loads)
    return state


def _leave_out_what_fell(state: LedgerState, loads: "list[LoadRecord]") -> None:
    """Takes the clock and `first_seen` from only the files that stand, if some do not."""
    from esiledger.domain.loads import earliest
    from esiledger.domain.versions import FileVersions

    versions = FileVersions(loads)
    state.exceptions = versions.exceptions()
    if not state.exceptions:
        return
    live = [load.manifest for load in loads if not load.retracted]
    totals: list[FileContent | Manifest] = [
        file.content for file in versions.standing() if file.content
    ]
    # A load of format 1 has only its totals, and stands or falls whole.
    totals += [manifest for manifest in live if manifest.files and not manifest.contents]
    times = [manifest.until for manifest in live]
    state.first_seen = {}
    for counted in totals:
        times.append(counted.latest)
        state.first_seen = earliest(state.first_seen, counted.first_seen)
    state.clock = max(filter(None, times), default=Moment(0))


class StaleViews(Exception):
    """The views were made by other rules, or are gone."""


def read_state(db: Database) -> LedgerState:
    """Reads the state, or raises `StaleViews` if these rules did not write it."""
    if former_tables(db):
        raise StaleViews  # An older release wrote last, whatever our own table still says.
    rows = list(db.table("ledger_state").rows_where("rules_version = ?", [RULES_VERSION]))
    if not rows:
        raise StaleViews
    try:
        return json.decode(rows[0]["state"], type=LedgerState)
    except (TypeError, ValueError):
        raise StaleViews from None


def write_state(db: Database, state: LedgerState) -> None:
    db.conn.execute("DELETE FROM ledger_state")
    row = {"rules_version": RULES_VERSION, "state": json.encode(state).decode()}
    _insert(db, "ledger_state", [row])


def _insert(db: Database, table: str, rows: Iterable[Mapping[str, object]]) -> None:
    """Inserts rows. Every `append` comes here, and `insert_all` would look the table up."""
    for row in rows:
        names = '", "'.join(row)
        marks = ", ".join("?" * len(row))
        db.conn.execute(f'INSERT INTO {table} ("{names}") VALUES ({marks})', tuple(row.values()))


def _file_rows(load: int, manifest: "Manifest") -> Iterator[dict[str, object]]:
    from esiledger.domain.loads import Repeat

    for file, (name, content) in enumerate(zip_longest(manifest.files, manifest.contents)):
        row = {"load": load, "file": file, "name": name}
        row |= dict.fromkeys(("sha256", "rows", "first_load", "first_file"))
        if isinstance(content, Repeat):
            row |= {"first_load": content.load, "first_file": content.file}
        elif content:
            row |= {"sha256": content.sha256, "rows": content.rows}
        yield row


def project(db: Database, event: "LedgerEvent") -> None:
    """Puts an event of a load into the tables that list them."""
    from esiledger.domain.loads import LoadFinished, LoadRetracted, LoadStarted, RowsRefused

    if isinstance(event, LoadStarted):
        manifest = event.manifest
        row = {
            "load": event.load,
            "loaded_at": event.loaded_at,
            "carried": json.encode(manifest.carried).decode(),
            "taken_back": json.encode(manifest.takes_back).decode(),
            "read": manifest.read,
            "refused": manifest.refused,
            "skipped": manifest.skipped,
            "until": manifest.until,
            "appended": manifest.is_appended,
        }
        _insert(db, "loads", [row])
        _insert(db, "files", _file_rows(event.load, manifest))
    elif isinstance(event, RowsRefused):
        load = {"load": event.load}
        db.table("refusals").insert_all(
            load | asdict(line) | {"row": json.encode(line.row).decode()} for line in event.rows
        )
    elif isinstance(event, LoadFinished):
        sql = "UPDATE loads SET stored = ?, duplicates = ? WHERE load = ?"
        db.conn.execute(sql, (event.stored, event.duplicates, event.load))
    elif isinstance(event, LoadRetracted):
        db.table("loads").update(event.load, {"retracted_at": event.retracted_at})
