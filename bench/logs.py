"""The logs that the simulator does not write: its rows as people have them, and busy premises."""

import csv
import random
from collections.abc import Callable, Iterator
from datetime import date, datetime, timedelta
from pathlib import Path

from openpyxl import Workbook

ESI_ID = "10443720001234567"
_DAYS = ("date", "start_date", "end_date")


def _respelt(log: Path, spellings: dict[str, Callable[[str], object]]) -> Iterator[list[object]]:
    """The header, and then each row."""
    with log.open(newline="") as file:
        lines = csv.reader(file)
        yield list(header := next(lines))
        spells = [spellings.get(name, str) for name in header]
        for cells in lines:
            yield [spell(it) if it else None for spell, it in zip(spells, cells, strict=True)]


def _as_csv(path: Path, rows: Iterator[list[object]], quoting: int = csv.QUOTE_MINIMAL) -> Path:
    with path.open("w", newline="") as file:
        csv.writer(file, quoting=quoting).writerows(rows)
    return path


def quoted(log: Path) -> Path:
    return _as_csv(log.with_name("quoted.csv"), _respelt(log, {}), csv.QUOTE_ALL)


def with_us_dates(log: Path) -> Path:
    spellings = dict.fromkeys(_DAYS, lambda text: f"{date.fromisoformat(text):%m/%d/%Y}")
    spellings["at"] = lambda text: f"{datetime.fromisoformat(text):%m/%d/%Y %I:%M:%S %p}"
    return _as_csv(log.with_name("us-dates.csv"), _respelt(log, spellings))


def _starting(days: int) -> Callable[[dict[str, str]], dict[str, str]]:
    return lambda row: {"start_date": str(date.fromisoformat(row["start_date"]) + timedelta(days))}


USAGE_STYLES = {
    "With usage that starts a day late": _starting(1),
    "With usage that starts a day early": _starting(-1),
    "With usage that has no start or action": lambda _: {"start_date": "", "action": ""},
}


def with_usage_changed(
    log: Path, name: str, change: Callable[[dict[str, str]], dict[str, str]]
) -> Path:
    """In each monthly 867_03."""
    with log.open(newline="") as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        if (row["type"], row["action"]) == ("867_03", "monthly"):
            row.update(change(row))
    return _as_csv(log.with_name(f"{name}.csv"), iter([list(rows[0]), *map(dict.values, rows)]))


def as_a_sheet(log: Path) -> Path:
    """With its dates and numbers as the spreadsheet's own."""
    spellings = dict.fromkeys(_DAYS, date.fromisoformat) | {"kwh": float, "amount": float}
    spellings["at"] = lambda text: datetime.fromisoformat(text).replace(tzinfo=None)
    sheet = (book := Workbook(write_only=True)).create_sheet()
    for row in _respelt(log, spellings):
        sheet.append(row)
    book.save(path := log.with_name("log.xlsx"))
    return path


def move_ins(path: Path, count: int, apart: timedelta, back: range, *, finals: bool = True) -> Path:
    """All on one ESI ID, each with its accept and its reads, and dated some days `back`."""
    lines, dice = ["at,type,esi_id,sender,id,order_id,date,action"], random.Random(1)
    for number in range(count):
        asked = datetime(2025, 6, 2, 9) - (count - number) * apart
        day, order = asked.date() - timedelta(dice.choice(back)), f"M{number}"
        accepted, read = (asked + timedelta(seconds=n) for n in (1, 2))
        lines += [
            f"{asked},814_16,{ESI_ID},CR{number % 7},{order},,{day},",
            f"{accepted},814_04,{ESI_ID},T,,{order},{day},accept",
            *[f"{read},867_03,{ESI_ID},T,,{order},{day},final"] * finals,
            f"{read},867_04,{ESI_ID},T,,{order},{day},",
        ]
    path.write_text("\n".join(lines) + "\n")
    return path
