"""Joins the files of ERCOT's extract in a scratch database, since they can outgrow memory."""

import csv
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from msgspec.structs import replace

from esiledger.domain.errors import LedgerError
from esiledger.replay.formats.cells import NULL_WORDS, PADDING
from esiledger.replay.formats.converters import Converters
from esiledger.replay.formats.decoding import numbered_lines
from esiledger.replay.formats.extract_tables import DELETES, ESI_IDS, FIELDS, HISTORY, OTHER, REPS
from esiledger.replay.formats.privacy import complaint_about
from esiledger.replay.formats.records import BadFile, BadValue, Piece, UnreadableFile
from esiledger.replay.formats.tables import reading

_SCHEMA = """
pragma journal_mode = off;
pragma synchronous = off;
create table history (file, line, uid, service, start, added, day, stop, rep, status, zip);
create table deletes (uid, service, start, added);
create table esi_ids (uid, added, esi_id);
create table reps (rep, added, duns);
"""
_INSERTS = {
    HISTORY: "insert into history values (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
    DELETES: "insert into deletes values (?, ?, ?, ?)",
    ESI_IDS: "insert into esi_ids values (?, ?, ?)",
    REPS: "insert into reps values (?, ?, ?)",
}
# A later row with the same key replaces an earlier one, and a delete removes those added before it.
_JOIN = """
create index deleted on deletes (uid, service, start, added);
create table esi_id_of (uid primary key, esi_id) without rowid;
insert or replace into esi_id_of select uid, esi_id from esi_ids order by added, rowid;
create table duns_of (rep primary key, duns) without rowid;
insert or replace into duns_of select rep, duns from reps order by added, rowid;
create table live as
    select file, line, uid, esi_id, added, day, stop, status, rep, duns, zip
    from (
        select *, row_number() over (
            partition by uid, service, start order by added desc, file desc, line desc
        ) as age from history
    ) as h
    left join esi_id_of using (uid) left join duns_of using (rep)
    where age = 1 and not exists (
        select 1 from deletes as d
        where (d.uid, d.service, d.start) = (h.uid, h.service, h.start) and d.added >= h.added
    )
    order by uid, start, added;
create index by_uid on live (uid);
create index by_file on live (file, uid);
"""


def join_extract(files: list[Piece], tables: dict[int, str], database: str) -> list[Piece]:
    """The same files, with each history file readable as periods and the rest accounted for."""
    problem = _lacking(set(tables.values()))
    if not problem:
        try:
            _load(files, tables, database)
        except UnreadableFile as error:
            # A delete or a replacement that is lost would leave a wrong period standing.
            problem = f"ERCOT's extract cannot be joined. {error}"
        except sqlite3.Error as error:
            raise LedgerError(f"ERCOT's extract cannot be joined in {database}: {error}.") from None
    pieces = list(files)
    for n, table in tables.items():
        if table == HISTORY:
            pieces[n] = replace(files[n], form="extract", part=f"{n}:{database}", problem=problem)
        elif HISTORY not in tables.values():
            pieces[n] = replace(files[n], form="nothing", problem=problem)
        else:
            use = "is not needed" if table == OTHER else f"was joined to {HISTORY}"
            note = f"This table of ERCOT's extract {use}."
            pieces[n] = replace(files[n], form="nothing", notes=(note,))
    return pieces


def _lacking(tables: set[str]) -> str | None:
    if missing := [table for table in (HISTORY, ESI_IDS, REPS) if table not in tables]:
        return (
            f"It looks like part of ERCOT's extract, whose {' and '.join(missing)} "
            f"{'files are' if len(missing) > 1 else 'file is'} needed too. Give them together."
        )
    return None


def _load(files: list[Piece], tables: dict[int, str], database: str) -> None:
    with closing(sqlite3.connect(database)) as db:
        db.executescript(_SCHEMA)
        for n, table in tables.items():
            if table != OTHER:
                with reading(files[n]):
                    db.executemany(_INSERTS[table], _rows(files[n], n, table))
        db.executescript(_JOIN)


def _rows(file: Piece, number: int, table: str) -> Iterator[tuple[object, ...]]:
    fields, converters = FIELDS[table], Converters()
    for line, text in numbered_lines(file):
        if not text.strip(PADDING + ","):
            continue
        try:
            cells = (
                next(csv.reader([text], skipinitialspace=True)) if '"' in text else text.split(",")
            )
        except csv.Error:
            cells = []
        if table == REPS and len(cells) > len(fields):
            # A company's name has a comma, and may not be quoted.
            cells[1:-4] = [""]
        if len(cells) != len(fields):
            raise BadFile(f"A row of {table} must have {len(fields)} values. Fetch it again.", line)
        row = _Row(
            dict(zip(fields, (cell.strip(PADDING) for cell in cells), strict=True)),
            converters,
            line,
        )
        if cells[0].strip(PADDING).upper() != fields[0]:
            yield (number, line, *row.history()) if table == HISTORY else row.other(table)


class _Row:
    def __init__(self, cells: dict[str, str], converters: Converters, line: int) -> None:
        self._cells, self._converters, self._line = cells, converters, line

    def history(self) -> tuple[object, ...]:
        cells, key = self._cells, self._key()
        day, stop = self._value("start", "STARTTIME"), self._value("end", "STOPTIME")
        return (
            *key,
            self._value("at", "ADDTIME"),
            day.isoformat(),
            stop.isoformat() if stop else "",
            cells["REPCODE"],
            cells["STATUS"].upper(),
            cells["ZIP"],
        )

    def other(self, table: str) -> tuple[object, ...]:
        cells = self._cells
        if table == DELETES:
            return *self._key(), self._value(
                "at", "SRC_ADDTIME" if cells["SRC_ADDTIME"] else "D_TIMESTAMP"
            )
        added = self._value("at", "ADDTIME") if cells["ADDTIME"] else 0
        if table == ESI_IDS:
            return cells["UIDESIID"], added, cells["ESIID"]
        return cells["REPCODE"], added, cells["DUNSNUMBER"]

    def _key(self) -> tuple[object, ...]:
        return self._cells["UIDESIID"], self._cells["SERVICECODE"], self._value("at", "STARTTIME")

    def _value(self, like: str, name: str) -> Any:
        if like == "at" and self._cells[name] in ("", *NULL_WORDS):
            raise BadFile(f"{name} is empty. Fetch the file again.", self._line)
        try:
            return self._converters.cell(like, self._cells[name])
        except BadValue as error:
            raise BadFile(complaint_about(name, error, private=True), self._line) from None
