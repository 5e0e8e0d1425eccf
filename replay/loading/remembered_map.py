"""The map that a ledger remembers: that of its latest load which still counts and used one.

Each load keeps the map that it used in its manifest. So the map is in backups and under the seals,
and taking back the loads that used a wrong map brings back the one before.
"""

from collections.abc import Iterable, Iterator, Sequence

from msgspec.structs import replace
from sqlite_utils import Database

from esiledger.domain.loads import LoadRecord, Manifest, settings_and_loads
from esiledger.replay.formats.options import NO_MAP, MapFile, ReadOptions, with_remembered_map
from esiledger.replay.formats.records import Piece, shown
from esiledger.replay.formats.tables.headers import names_of
from esiledger.replay.store.events import LedgerApplication

_EMPTY = "{}"


def remembered_map(loads: Iterable[LoadRecord]) -> MapFile | None:
    """The ledger's map, with the first of the loads that have used it since."""
    remembered = None
    for load in loads:
        content = load.manifest.map
        if load.retracted or content is None:
            continue
        if remembered is None or remembered.content != content:
            remembered = MapFile(load.manifest.map_name or "", content, load.number)
    return None if remembered and remembered.content == _EMPTY else remembered


def with_map_of(db: Database, options: ReadOptions) -> ReadOptions:
    """Gives the options the map that a ledger or its shard remembers, unless they have another."""
    _, loads = settings_and_loads(LedgerApplication(db).ledger_events())
    return with_remembered_map(options, remembered_map(loads))


def with_map_used(manifest: Manifest, used: MapFile | None) -> Manifest:
    return replace(manifest, map_name=used.name, map=used.content) if used else manifest


def change_of_map(old: MapFile | None, new: MapFile | None) -> str | None:
    """Says which map the ledger now has, if that is another."""
    if new is None:
        return f"the ledger has forgotten the map {old.name}" if old else None
    if old and old.content == new.content:
        return None
    return f"the ledger's map is {new.name}, of load {new.load}"


def notes_of_map(
    options: ReadOptions, before: MapFile | None, pieces: Sequence[Piece]
) -> Iterator[str]:
    """Says which map a load used, and which sections of a new one matched no file."""
    used = options.map
    if used is None or (used.load and not pieces):
        return
    if used.content == _EMPTY:
        if before:
            yield f"No map was used, and the ledger has forgotten {before.name}."
    elif used.load:
        yield f"Map: {used.name}, which the ledger remembers from load {used.load}."
    else:
        replaced = f" It replaces the map {before.name} of load {before.load}." if before else ""
        yield (
            f"Map: {used.name}.{replaced} Later loads use it too, until --map gives another or "
            f"`{NO_MAP}`."
        )
        matched = {options.pattern_for(names_of(piece)) for piece in pieces}
        for pattern in options.by_name:
            if pattern not in matched:
                yield f"The map's [file.{shown(pattern)}] matches no file of this load."
