"""The logs that the simulator does not write: a sheet, a larger archive, a day, a busy premise."""

import csv
import random
from datetime import date, datetime, timedelta
from pathlib import Path

from openpyxl import Workbook

ESI_ID = "10443720001234567"
_SHEET_VALUES = {
    "at": lambda text: datetime.fromisoformat(text).replace(tzinfo=None),
    **dict.fromkeys(("date", "start_date", "end_date"), date.fromisoformat),
    **dict.fromkeys(("kwh", "amount"), float),
}


def as_a_sheet(log: Path) -> Path:
    """Writes the log as a workbook, with dates and numbers as a spreadsheet holds them."""
    book = Workbook(write_only=True)
    sheet = book.create_sheet()
    with log.open(newline="") as file:
        rows = csv.DictReader(file)
        sheet.append(rows.fieldnames)
        for row in rows:
            sheet.append(
                [_SHEET_VALUES.get(name, str)(text) if text else None for name, text in row.items()]
            )
    path = log.with_suffix(".xlsx")
    book.save(path)
    return path


def past_and_day(log: Path, copies: int, day_rows: int) -> tuple[Path, Path]:
    """Writes a log's traffic as two files: all but a day, and that day. A tenth of it is late.

    Every row is written `copies` times, each under another ESI ID. The day is the last rows, and
    has about `day_rows` whatever the size of the past.
    """
    with log.open(newline="") as file:
        header, *rows = (cells for cells in csv.reader(file) if "opening" not in cells)
    late_rows = day_rows // 10
    day_begins = len(rows) - (day_rows - late_rows) // copies
    late = set(random.Random(1).sample(range(day_begins), late_rows))
    place = header.index("esi_id")
    past = log.with_name("past.csv")
    day = log.with_name("day.csv")
    with past.open("w", newline="") as past_file, day.open("w", newline="") as day_file:
        to_past = csv.writer(past_file)
        to_day = csv.writer(day_file)
        to_past.writerow(header)
        to_day.writerow(header)
        for number, cells in enumerate(rows):
            esi_id = cells[place]
            for copy in range(copies):
                cells[place] = f"{esi_id}{copy:02}"
                if number >= day_begins or (copy == 0 and number in late):
                    to_day.writerow(cells)
                else:
                    to_past.writerow(cells)
    return past, day


def move_ins(path: Path, count: int) -> Path:
    """Writes backdated move-ins on one ESI ID, a day apart, each with its accept and its reads."""
    lines = ["at,type,esi_id,sender,id,order_id,date,action"]
    dice = random.Random(1)
    for number in range(count):
        asked = datetime(2025, 6, 2, 9) - timedelta(count - number)
        day = asked.date() - timedelta(dice.randrange(1, 150))
        order = f"M{number}"
        accepted = asked + timedelta(seconds=1)
        read = asked + timedelta(seconds=2)
        lines += [
            f"{asked},814_16,{ESI_ID},CR{number % 7},{order},,{day},",
            f"{accepted},814_04,{ESI_ID},T,,{order},{day},accept",
            f"{read},867_03,{ESI_ID},T,,{order},{day},final",
            f"{read},867_04,{ESI_ID},T,,{order},{day},",
        ]
    path.write_text("\n".join(lines) + "\n")
    return path
