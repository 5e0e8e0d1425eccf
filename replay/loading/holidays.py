"""A holidays file: a date on each line, then the TDSP whose holiday it is, if not ERCOT's."""

import csv
import re
from pathlib import Path

from esiledger.domain.errors import LedgerError
from esiledger.domain.values import ERCOT, Day, Party
from esiledger.replay.formats.records import BadValue, shown
from esiledger.replay.formats.values import parse_day, parse_party

_LARGEST = 1 << 20
_DATE_HEADERS = {"date", "day", "holiday date"}
_PARTY_HEADERS = {"party", "tdsp", "duns", "owner"}


def _text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST + 1)
    except OSError as error:
        raise LedgerError(f"{path}: {error.strerror}. Check the path of --holidays.") from None
    if len(data) > _LARGEST:
        raise LedgerError(f"{path} is over 1 MiB, which is too large for a holidays file.")
    return data.decode(
        "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace"
    )


def _cells(line: str) -> list[str]:
    separator = next((each for each in ",;\t|" if each in line), None)
    cells = next(csv.reader([line], delimiter=separator)) if separator else line.split(None, 1)
    return [cell.strip().strip('"') for cell in cells]


def _holiday(cells: list[str], header: list[str] | None) -> tuple[Party, Day]:
    if header:
        row = dict(zip(header, cells, strict=False))
        day = next((row[name] for name in row if name in _DATE_HEADERS), "")
        party = next((row[name] for name in row if name in _PARTY_HEADERS), "")
    else:
        day, party = cells[0], " ".join(cells[1:]).strip()
        # Without a header, a holiday's name would be taken for a TDSP's.
        if party and not re.fullmatch(r"[A-Z0-9_+-]+|(?i:ercot)", party):
            raise BadValue(
                f"{shown(party)} is not a DUNS number or a short name in capitals. "
                "Put a holiday's name after a #, or begin the file with the header date,party,name."
            )
    return parse_party(party) if party else ERCOT, parse_day(day)


def read_holidays(path: Path) -> tuple[tuple[Party, Day], ...]:
    holidays: set[tuple[Party, Day]] = set()
    header, problem = None, None
    for number, line in enumerate(_text(path).splitlines(), 1):
        try:
            cells = _cells(line.partition("#")[0].strip())
            names = [cell.lower() for cell in cells]
            if _DATE_HEADERS.intersection(names):
                problem = problem if header or holidays else None  # that was a title
                header = names
            elif any(cells):
                holidays.add(_holiday(cells, header))
        except (BadValue, csv.Error) as error:
            cause = str(error).replace(", or read such a table with --day-first", "")
            problem = problem or f"{path}:{number}: {cause}"
    if problem:
        raise LedgerError(problem)
    if not holidays:
        raise LedgerError(
            f"{path} has no dates. Give one holiday on each line, such as 2026-12-25."
        )
    return tuple(sorted(holidays))
