"""ERCOT's service history, once joined, as periods and as `opening` rows."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from itertools import groupby, starmap
from pathlib import Path

from msgspec import Struct

from esiledger.domain.values import Moment, datetime_of
from esiledger.replay.formats.converters import Converters
from esiledger.replay.formats.privacy import complaint_about
from esiledger.replay.formats.records import BadFile, BadValue, Found, Piece, ServicePeriod
from esiledger.replay.formats.texas_set import service_zip

# Every row of each ESI ID that the file mentions: its neighbours may be in other files.
_ROWS = """
select * from live
where uid in (select uid from live where file = ?) and stop != day
order by uid, rowid
"""


class _Period(Struct):
    """Dates are ISO text, and `stop` is empty while it lasts."""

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
    has_successor: bool = False

    @property
    def holder(self) -> str:
        return self.duns or "" if self.status == "A" else ""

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


def read_openings(piece: Piece) -> Iterator[Found]:
    for period in _periods(piece):
        row = {
            "at": datetime_of(period.added).isoformat(),
            "type": "opening",
            "esi_id": period.esi_id or "",
            "date": period.day,
            "end_date": "" if period.has_successor else period.stop,
            "action": "retire" if period.status == "I" else "",
            "cr": period.holder,
            "zip": service_zip(period.zip),
        }
        yield Found(period.line, row, period.problem)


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
        with closing(sqlite3.connect(f"{Path(database).as_uri()}?immutable=1", uri=True)) as db:
            rows = starmap(_Period, db.execute(_ROWS, (int(number),)))
            for _, history in groupby(rows, lambda row: row.uid):
                yield from (each for each in _merged(history) if each.file == int(number))
    except sqlite3.Error as error:
        raise BadFile(f"The joined extract cannot be read: {error}.") from None


def _merged(history: Iterator[_Period]) -> Iterator[_Period]:
    """A new row also comes with each change of profile or station, which is no change to us."""
    current = next(history)
    for row in history:
        if not current.problem and (not current.stop or current.stop >= row.day):
            if not row.problem and (row.status, row.holder) == (current.status, current.holder):
                current.stop, current.zip = row.stop, row.zip or current.zip
                continue
            # If the next row is refused, this one must not run on over its days.
            current.stop, current.has_successor = row.day, not row.problem
        if current.stop != current.day:
            yield current
        current = row
    yield current
