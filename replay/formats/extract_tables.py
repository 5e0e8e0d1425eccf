"""The files of ERCOT's service history extract (SCR 727), and how each is recognised."""

import csv
import os
import re

from esiledger.replay.formats.decoding import head_of
from esiledger.replay.formats.records import Piece

HISTORY, DELETES, ESI_IDS, REPS = "ESIIDSERVICEHIST", "ESIIDSERVICEHIST_DELETE", "ESIID", "REP"
OTHER = "other"

FIELDS = {
    HISTORY: [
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
    DELETES: ["UIDESIID", "SERVICECODE", "STARTTIME", "D_TIMESTAMP", "SRC_ADDTIME"],
    ESI_IDS: ["UIDESIID", "ESIID", "STARTTIME", "STOPTIME", "ADDTIME"],
    REPS: ["REPCODE", "REPNAME", "STARTTIME", "STOPTIME", "ADDTIME", "DUNSNUMBER"],
}
_TIME = r"\d\d?/\d\d?/\d{4}(?: \d\d?:\d\d(?::\d\d)?)?"
_NAMED = r"\d{9,16}-([A-Z_]+)-.*\.CSV(?:\.GZ)?"


def table_of(file: Piece) -> str | None:
    """By the shape of the first row. The name decides only between tables of one shape."""
    if file.form != "text":
        return None
    try:
        lines = head_of(file.path, 2048).strip().split("\n")
        cells = [cell.strip() for cell in next(csv.reader(lines[:1], skipinitialspace=True), [])]
    except (OSError, csv.Error):
        return None
    table = _by_header(cells) or _by_shape(cells)
    named = re.fullmatch(_NAMED, os.path.basename(file.name).upper())
    # The extract's tables of wires companies and meter readers look just like REP.
    if (
        named
        and named[1] not in FIELDS
        and (table or any(re.fullmatch(_TIME, c) for c in cells[1:]))
    ):
        return OTHER if table or cells[0].isdigit() else None
    if named and named[1] in FIELDS and len(cells) == len(FIELDS[named[1]]):
        return named[1]
    return table


def _by_header(cells: list[str]) -> str | None:
    names = [cell.upper() for cell in cells]
    return next((table for table, fields in FIELDS.items() if names == fields), None)


def _by_shape(cells: list[str]) -> str | None:
    if len(cells) < 5 or not re.fullmatch(_TIME, cells[2]):
        return None
    if len(cells) == len(FIELDS[REPS]) and re.fullmatch(_TIME, cells[4]):
        return REPS
    if not cells[0].isdigit():
        return None
    if len(cells) == len(FIELDS[HISTORY]):
        return HISTORY
    if len(cells) == len(FIELDS[ESI_IDS]):
        return ESI_IDS if re.match(r"\d[\d.E+]{7}", cells[1]) else DELETES
    return None
