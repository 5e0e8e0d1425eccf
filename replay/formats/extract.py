"""ERCOT's service history extract (SCR 727), as `opening` rows or as service periods.

An extract is several files with no headers, and a row of one means nothing without the others.
So there are three steps: `table_of` recognises each file, `join_extract` joins them in a scratch
database, since they can outgrow memory, and `read_openings` or `read_periods` reads each history
file's share of the result.
"""

import csv
import os
import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from itertools import groupby, starmap
from typing import Any
from urllib.parse import quote

from msgspec import Struct
from msgspec.structs import replace

from esiledger.domain.errors import LedgerError
from esiledger.domain.transaction import ListSource
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import Moment, datetime_of
from esiledger.replay.formats.cells import NULL_WORDS, PADDING
from esiledger.replay.formats.columns import Converters
from esiledger.replay.formats.records import (
    BadFile,
    BadValue,
    Form,
    Piece,
    ServicePeriod,
    TextRow,
    UnreadableFile,
)
from esiledger.replay.formats.rows import complaint_about
from esiledger.replay.formats.texas_set import service_zip
from esiledger.replay.formats.text import (
    naming_the_file,
    numbered_lines,
    start_of,
    without_the_name,
)

_HISTORY, _DELETES, _ESI_IDS, _REPS = "ESIIDSERVICEHIST", "ESIIDSERVICEHIST_DELETE", "ESIID", "REP"
_OTHER = "other"

_FIELDS = {
    _HISTORY: [
        "UIDESIID",
        "SERVICECODE",
        "STARTTIME",
        "STOPTIME",
        "REPCODE",
        "STATIONCODE",
        "PROFILECODE",
        "LOSSCODE",
        "ADDTIME",
        "DISPATCHFL",
        "MRECODE",
        "TDSPCODE",
        "REGIONCODE",
        "DISPATCHASSETCODE",
        "STATUS",
        "ZIP",
        "PGCCODE",
        "DISPATCHTYPE",
    ],
    _DELETES: ["UIDESIID", "SERVICECODE", "STARTTIME", "D_TIMESTAMP", "SRC_ADDTIME"],
    _ESI_IDS: ["UIDESIID", "ESIID", "STARTTIME", "STOPTIME", "ADDTIME"],
    _REPS: ["REPCODE", "REPNAME", "STARTTIME", "STOPTIME", "ADDTIME", "DUNSNUMBER"],
}
_TIME = r"\d\d?/\d\d?/\d{4}(?: \d\d?:\d\d(?::\d\d)?)?"
# Tables about ESI IDs are named DUNS-TABLE-date.csv, and the rest TABLE-date.csv.
_WITH_A_DUNS = r"\d{9,16}-([A-Z_]+)[-.]"
# MRE and PGC have the same six columns as REP, so only a name tells them from it.
_NOT_NEEDED = (
    *("MRE", "PGC", "TDSP", "STATION", "STATIONSERVICEHIST", "CMZONE", "PROFILECLASS"),
    *("ESIIDUSAGE", "ESIIDUSAGE_DELETE", "ESIID_DELETE", "COUNTS"),
)
_OTHER_KEYS = ("MRECODE", "PGCCODE", "TDSPCODE", "STATIONCODE", "CMZONECODE", "PROFILECODE")


def table_of(file: Piece) -> str | None:
    """Which of the extract's tables a file is, if any.

    The shape of its first row tells. Its name decides only between tables of one shape.
    """
    cells = _first_row(file)
    if cells is None:
        return None
    by_row = _by_header(cells) or _by_shape(cells)
    by_name = _named(file)
    if by_name in _FIELDS:
        has_ercots_name = re.match(_WITH_A_DUNS, _base_name(file))
        return by_name if has_ercots_name and len(cells) == len(_FIELDS[by_name]) else by_row
    return _OTHER if _is_not_needed(cells, by_name, by_row) else by_row


def _first_row(file: Piece) -> list[str] | None:
    if file.form is not Form.TEXT:
        return None
    try:
        lines = start_of(file, 2048).strip().split("\n")
        return [cell.strip() for cell in next(csv.reader(lines[:1], skipinitialspace=True), [])]
    except (OSError, csv.Error):
        return None


def _is_not_needed(cells: list[str], by_name: str | None, by_row: str | None) -> bool:
    """Whether a first row and a file's name show one of the extract's other tables."""
    has_header = "ADDTIME" in map(str.upper, cells)
    if has_header and cells[0].upper() in _OTHER_KEYS:
        return True
    if by_name is None:
        return False
    if by_row or (by_name == "COUNTS" and len(cells) == 2):
        return True
    is_dated = any(re.fullmatch(_TIME, cell) for cell in cells[1:])
    if by_name in _NOT_NEEDED:
        return is_dated or has_header
    return is_dated and cells[0].isdigit()


def duns_and_name(cells: list[str]) -> list[str] | None:
    """The DUNS number and name in a row of the REP table. Both are empty for its header."""
    if _by_header(cells) == _REPS:
        return ["", ""]
    # A company's name has a comma, and may not be quoted.
    if len(cells) >= len(_FIELDS[_REPS]) and _by_shape([cells[0], "", *cells[-4:]]) == _REPS:
        return [cells[-1], ", ".join(cells[1:-4])]
    return None


def _base_name(file: Piece) -> str:
    return os.path.basename(file.name).upper()


def _named(file: Piece) -> str | None:
    """The table that the file's name gives, as ERCOT wrote it or as somebody renamed it."""
    name = _base_name(file)
    if re.search(r"(?<![A-Z])COUNTS(?![A-Z])", name):
        return "COUNTS"
    if ercots := re.match(_WITH_A_DUNS, name):
        return ercots[1]
    known = "|".join(sorted((*_FIELDS, *_NOT_NEEDED), key=len, reverse=True))
    found = re.findall(f"(?<![A-Z])({known})(?![A-Z])", name)
    return str(found[-1]) if found else None


def is_named_as_premises_table(name: str, *, has_rows: bool = False) -> bool:
    """Whether ERCOT gives this name to a file of service history, of deletes or of ESI IDs.

    Only the history gives a ledger rows, so an `esiid-log.csv` that did is no part of an extract.
    """
    table = _named(Piece(name, name, size=0))
    return table == _HISTORY or (table in (_DELETES, _ESI_IDS) and not has_rows)


def _by_header(cells: list[str]) -> str | None:
    names = [cell.upper() for cell in cells]
    return next((table for table, fields in _FIELDS.items() if names == fields), None)


def _by_shape(cells: list[str]) -> str | None:
    if len(cells) < 5 or not re.fullmatch(_TIME, cells[2]):
        return None
    if len(cells) == len(_FIELDS[_REPS]) and re.fullmatch(_TIME, cells[4]):
        return _REPS
    if not cells[0].isdigit():
        return None
    if len(cells) == len(_FIELDS[_HISTORY]):
        return _HISTORY
    if len(cells) == len(_FIELDS[_ESI_IDS]):
        return _ESI_IDS if re.match(r"\d[\d.E+]{7}", cells[1]) else _DELETES
    return None


# Joining the files.

_SCHEMA = """
pragma journal_mode = off;
pragma synchronous = off;
create table history (file, line, uid, service, start, added, day, stop, rep, status, zip);
create table deletes (uid, service, start, added, is_exact);
create table esi_ids (uid, added, esi_id, retired);
create table reps (file, rep, added, duns);
"""
_INSERTS = {
    _HISTORY: "insert into history values (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
    _DELETES: "insert into deletes values (?, ?, ?, ?, ?)",
    _ESI_IDS: "insert into esi_ids values (?, ?, ?, ?)",
    _REPS: "insert into reps values (?, ?, ?, ?)",
}
# A later row with the same key replaces an earlier one. A delete matches the key and the ADDTIME,
# or if it gives none, whatever was added before it.
_JOIN = """
create index deleted on deletes (uid, service, start, added);
create table esi_id_of (uid primary key, esi_id, retired, retired_at) without rowid;
insert or replace into esi_id_of
    select uid, esi_id, retired, added from esi_ids order by added, rowid;
create table duns_of (rep primary key, duns) without rowid;
insert or replace into duns_of select rep, duns from reps order by added, rowid;
create table live as
    select file, line, uid, esi_id, added, day, stop, status, rep, duns, zip, retired, retired_at
    from (
        select *, row_number() over (
            partition by uid, service, start order by added desc, file desc, line desc
        ) as age from history
    ) as h
    left join esi_id_of using (uid) left join duns_of using (rep)
    where age = 1 and not exists (
        select 1 from deletes as d
        where (d.uid, d.service, d.start) = (h.uid, h.service, h.start)
        and (d.added = h.added or (d.added > h.added and not d.is_exact))
    )
    order by uid, start, added;
create index by_uid on live (uid);
create index by_file on live (file, uid);
"""
_RIVALS = """
select distinct a.file, b.file from reps as a join reps as b using (rep)
where a.file < b.file and ltrim(a.duns, '0') != ltrim(b.duns, '0')
"""
_LATER_DELETE = """
select 1 from deletes as d join history as h using (uid, service, start) where d.is_exact
group by uid, service, start having max(d.added) > max(h.added) limit 1
"""
_UNJOINED = "ERCOT's extract cannot be joined."
_BY_SHAPE_ALONE = (
    "A table was taken for the extract's REP by its shape alone. MRE and PGC have the same shape, "
    "so check that it is the table of retailers."
)
_UNMATCHED = (
    "A delete names a later version of a row than any of these files has, so the row was kept. "
    "An update of the extract may be missing."
)


def join_extract(files: list[Piece], tables: dict[int, str], database: str) -> list[Piece]:
    """The same files, with each history file readable as periods and the rest accounted for."""
    problem = _lacking(set(tables.values()))
    notes: tuple[str, ...] = ()
    damaged = None
    if not problem:
        try:
            notes = _load(files, tables, database)
        except UnreadableFile as error:
            # A delete or a replacement that is lost would leave a wrong period standing.
            damaged = str(error)
            problem = f"{_UNJOINED} {error}"
        except BadFile as error:
            problem = error.cause
        except sqlite3.Error as error:
            raise LedgerError(f"ERCOT's extract cannot be joined in {database}: {error}.") from None
    pieces = list(files)
    for n, table in tables.items():
        if table == _HISTORY:
            cause = problem
            if damaged and damaged.startswith(f"{files[n].name}:"):
                cause = f"{_UNJOINED} {without_the_name(damaged, files[n].name)}"
            pieces[n] = replace(
                files[n], form=Form.EXTRACT, part=f"{n}:{database}", problem=cause, notes=notes
            )
        elif _HISTORY not in tables.values():
            pieces[n] = replace(files[n], form=Form.NOTHING, problem=problem)
        else:
            use = "is not needed" if table == _OTHER else f"was joined to {_HISTORY}"
            note = f"This table of ERCOT's extract {use}."
            if table == _REPS:
                note += " Give it as --parties too, to show the retailers' names."
            pieces[n] = replace(files[n], form=Form.NOTHING, notes=(note,))
    return pieces


def _lacking(tables: set[str]) -> str | None:
    if missing := [table for table in (_HISTORY, _ESI_IDS, _REPS) if table not in tables]:
        return (
            f"It looks like part of ERCOT's extract, whose {' and '.join(missing)} "
            f"{'files are' if len(missing) > 1 else 'file is'} needed too. Give them together."
        )
    return None


def _load(files: list[Piece], tables: dict[int, str], database: str) -> tuple[str, ...]:
    """Loads and joins the tables in the database, and returns notes for the summary."""
    with closing(sqlite3.connect(database)) as db:
        db.executescript(_SCHEMA)
        for n, table in tables.items():
            if table != _OTHER:
                with naming_the_file(files[n]):
                    db.executemany(_INSERTS[table], _rows(files[n], n, table))
        db.executescript(_JOIN)
        unnamed = {n for n, table in tables.items() if table == _REPS and _named(files[n]) != _REPS}
        for one, other in db.execute(_RIVALS):
            if unnamed & {one, other}:
                raise BadFile(
                    f"{files[one].name} and {files[other].name} both look like the extract's REP "
                    "table, and give one code two DUNS numbers. MRE and PGC look the same, so "
                    "keep ERCOT's names for the files."
                )
        notes = [_BY_SHAPE_ALONE] if unnamed else []
        if db.execute(_LATER_DELETE).fetchone():
            notes.append(_UNMATCHED)
        return tuple(notes)


def _rows(file: Piece, number: int, table: str) -> Iterator[tuple[object, ...]]:
    """The values to insert for each row of a file."""
    fields = _FIELDS[table]
    converters = Converters()
    for line, text in numbered_lines(file):
        if not text.strip(PADDING + ","):
            continue
        try:
            cells = (
                next(csv.reader([text], skipinitialspace=True)) if '"' in text else text.split(",")
            )
        except csv.Error:
            cells = []
        if table == _REPS and len(cells) > len(fields):
            # A company's name has a comma, and may not be quoted.
            cells[1:-4] = [""]
        if len(cells) != len(fields):
            raise BadFile(f"A row of {table} must have {len(fields)} values. Fetch it again.", line)
        row = _Row(
            dict(zip(fields, (cell.strip(PADDING) for cell in cells), strict=True)),
            converters,
            line,
        )
        if cells[0].strip(PADDING).upper() == fields[0]:
            continue  # It is a header.
        if table == _HISTORY:
            yield number, line, *row.history()
        elif table == _REPS:
            yield number, *row.other(table)
        else:
            yield row.other(table)


class _Row:
    def __init__(self, cells: dict[str, str], converters: Converters, line: int) -> None:
        self._cells = cells
        self._converters = converters
        self._line = line

    def history(self) -> tuple[object, ...]:
        cells = self._cells
        key = self._key()
        day = self._value("start", "STARTTIME")
        stop = self._value("end", "STOPTIME")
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
        if table == _DELETES:
            is_exact = bool(cells["SRC_ADDTIME"])
            added = self._value("at", "SRC_ADDTIME" if is_exact else "D_TIMESTAMP")
            return *self._key(), added, is_exact
        added = self._value("at", "ADDTIME") if cells["ADDTIME"] else 0
        if table == _ESI_IDS:
            retired = self._value("end", "STOPTIME")
            return cells["UIDESIID"], added, cells["ESIID"], retired and retired.isoformat()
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


# Reading what was joined.

# Every row of each ESI ID that the file mentions: its neighbours may be in other files.
_ROWS = """
select * from live
where uid in (select uid from live where file = ?) and stop != day
order by uid, rowid
"""


class _Period(Struct):
    """A row of the joined history. Dates are ISO text, and `stop` is empty while it lasts."""

    file: int
    line: int
    uid: str
    esi_id: str | None
    added: Moment
    day: str
    stop: str
    status: str
    rep: str
    duns: str | None
    zip: str
    retired: str | None
    retired_at: Moment | None
    has_successor: bool = False
    listed_on: str = ""  # of an ESI ID's last period: the day of the extract's latest ADDTIME

    @property
    def holder(self) -> str:
        return (self.duns or "") if self.status == "A" else ""

    @property
    def problem(self) -> str | None:
        if not self.esi_id:
            return "Its UIDESIID is in no ESIID file. Give the extract that has it too."
        if self.status not in ("A", "D", "I"):
            return "Its STATUS is none of A, D and I. Fetch the file again."
        if self.status == "A" and not self.duns:
            return "It is active, and no REP file has a DUNS for its REPCODE. Give one that does."
        if self.stop and self.stop < self.day:
            return "Its STOPTIME is before its STARTTIME. Fetch the file again."
        return None


def read_openings(piece: Piece) -> Iterator[TextRow]:
    for period in _periods(piece):
        row = {
            "at": datetime_of(period.added).isoformat(),
            "type": Type.OPENING,
            "esi_id": period.esi_id or "",
            "date": period.day,
            "end_date": "" if period.has_successor else period.stop,
            "action": "retire" if period.status == "I" else "",
            "cr": period.holder,
            "zip": service_zip(period.zip),
            "list_source": ListSource.ERCOT.value,
            "list_date": period.listed_on,
        }
        yield TextRow(period.line, row, period.problem)


def read_periods(piece: Piece) -> Iterator[ServicePeriod]:
    converters = Converters()
    for period in _periods(piece):
        if period.problem:
            raise BadFile(period.problem, period.line)
        texts = {
            "esi_id": period.esi_id,
            "start": period.day,
            "end": period.stop,
            "cr": period.holder,
        }
        values = []
        for name, text in texts.items():
            try:
                values.append(converters.cell(name, text or ""))
            except BadValue as error:
                raise BadFile(complaint_about(name, error, private=True), period.line) from None
        yield ServicePeriod(*values)


def _periods(piece: Piece) -> Iterator[_Period]:
    """Those whose first row is in this piece's file."""
    number, _, database = (piece.part or "").partition(":")
    try:
        with closing(
            sqlite3.connect(f"file:{quote(os.fsencode(database), safe='')}?immutable=1", uri=True)
        ) as db:
            (latest,) = db.execute("select max(added) from history").fetchone()
            rows = starmap(_Period, db.execute(_ROWS, (int(number),)))
            for _, history in groupby(rows, lambda row: row.uid):
                periods = _until_retired(list(_merged(history)))
                periods[-1].listed_on = datetime_of(latest).date().isoformat()
                yield from (period for period in periods if period.file == int(number))
    except sqlite3.Error as error:
        raise BadFile(f"The joined extract cannot be read: {error}.") from None


def _merged(history: Iterator[_Period]) -> Iterator[_Period]:
    """Joins rows that differ only in what we do not read, such as a profile or a station."""
    current = next(history)
    for row in history:
        if not current.problem and (not current.stop or current.stop >= row.day):
            if not row.problem and (row.status, row.holder) == (current.status, current.holder):
                current.stop = row.stop
                current.zip = row.zip or current.zip
                continue
            # If the next row is refused, this one must not run on over its days.
            current.stop = row.day
            current.has_successor = not row.problem
        if current.stop != current.day:
            yield current
        current = row
    yield current


def _until_retired(periods: list[_Period]) -> list[_Period]:
    """Ends a history at the ESIID table's STOPTIME, whatever the history goes on to say."""
    last = periods[-1]
    if not last.retired or any(period.problem for period in periods):
        return periods
    if any(
        period.status == "I" and period.day <= last.retired and not period.stop
        for period in periods
    ):
        return periods
    kept = [period for period in periods if period.day < last.retired]
    added = max(last.added, last.retired_at or last.added)
    retirement = replace(last, day=last.retired, stop="", status="I", added=added)
    if kept and (not kept[-1].stop or kept[-1].stop >= last.retired):
        kept[-1].stop = last.retired
        kept[-1].has_successor = True
    return [*kept, retirement]
