import json
import re
from datetime import date, datetime

import pytest

from esiledger.domain.errors import LedgerError
from esiledger.replay.formats.records import UnreadableFile

ESI = "10443720001234567"
HEADER = "at,type,esi_id,id,date,kwh\n"
ROW = f"2025-03-03,867_03,{ESI},U,2025-03-02,5\n"
OBJECT = {"at": "2025-03-03", "type": "867_03", "esi_id": ESI}


def each_line(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines())


SAVED = {
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "pipes": lambda text: text.replace(",", "|"),
    "sep line": lambda text: "sep=^\n" + text.replace(",", "^"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "ctrl-z": lambda text: text + "\x1a",
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "quoted": each_line(lambda line: '"' + line.replace(",", '","') + '"'),
    "quoted and spaced": each_line(lambda line: '"' + line.replace(",", '" , "') + '" '),
    "spaced": lambda text: text.replace(",", " , "),
    "titles": lambda text: 'Report; March\n"Run by, ops\n\n' + text,
    "empty rows": lambda text: text.replace("\n", "\n\n,,,\n"),
    "repeated header": lambda text: text.replace("\n", "\n\ufeff" + text.split("\n")[0] + "\n", 2),
    "empty columns": each_line(lambda line: line + ",,"),
    "separator after rows": lambda text: text.replace("\n", ",\n").replace(",\n", "\n", 1),
    "separator after header": lambda text: text.replace("\n", ",\n", 1),
    "usual names": lambda text: text.replace("type,esi_id", "Tran Type,ESI ID").replace(
        "order_id", "Original Tran ID"
    ),
    "dressed": lambda text: text.replace(ESI, f'="{ESI}"').replace(",0111", ",'0111"),
    "nulls": lambda text: text.replace(",,", ",NULL,"),
    "words": lambda text: text.replace("accept", "ACCEPTED").replace("814_04", "814-4"),
    "money": lambda text: text.replace("1475.5,41.20", '"1,475.50",$41.2'),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_table_as_people_save_it(read, example, form):
    clean, saved = read(example("log.csv")), read(SAVED[form](example("log.csv")))
    assert (saved.transactions, saved.refusals) == (clean.transactions, [])
    assert len(clean.transactions) == 4


JSON_FORMS = {
    "lines": lambda rows: "".join(json.dumps(row) + "\n\n" for row in rows),
    "array": json.dumps,
    "indented array": lambda rows: json.dumps(rows, indent=2),
    "indented objects": lambda rows: "\n".join(json.dumps(row, indent=2) for row in rows),
    "wrapped array": lambda rows: json.dumps({"transactions": rows}),
    "two names": lambda rows: "\n".join(map(json.dumps, rows)).replace("esi_id", "ESIID", 1),
}


@pytest.mark.parametrize("form", JSON_FORMS)
def test_json_gives_what_csv_does(read, example, form):
    clean = read(example("log.csv"))
    rows = clean.rows
    rows[1] |= {"flags": ["PRIORITY", "HU"], "esi_id": int(ESI), "cr": None}
    rows[3] |= {"kwh": 1475.5, "amount": 41.2}
    assert read(JSON_FORMS[form](rows)).transactions == clean.transactions


def test_bad_json_lines_are_refused_one_by_one(read):
    good = json.dumps(OBJECT)
    bad = [good[:-5], "[1]", good.replace(f'"{ESI}"', "1.0443720001234568e16")]
    outcome = read("\n".join([good, *bad, json.dumps(OBJECT | {"id": {}}), good]))
    assert outcome.lines == [1, 6]
    assert sorted(each.line for each in outcome.refusals) == [2, 3, 4, 5]


def test_a_json_array_longer_than_the_buffer_keeps_its_lines(read):
    rows = ",\n".join(json.dumps(OBJECT | {"note": "x" * 3000}) for _ in range(600))
    outcome = read(f"[\n{rows}\n]")
    assert outcome.lines == list(range(2, 602))
    assert outcome.notes[0] == "Unknown columns were not stored: 'note'."


def test_lines_stay_true_past_titles_and_cells_of_several_lines(read):
    note = ROW.replace("\n", ',"one\n' + "x" * 900 + '"\n')
    outcome = read("Title\n" + HEADER.replace("\n", ',"a\nnote"\n') + note * 400)
    assert (outcome.lines, outcome.refusals) == (list(range(4, 804, 2)), [])


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (ROW.replace(ESI, "1.04437E+16"), "esi_id '1.04437E+16' was rounded"),
        (ROW.replace(",5", ",1,475"), "7 cells and the header 6"),
        (ROW.replace(",U", ""), "5 cells and the header 6"),
        (ROW.replace(",U", ',"U'), "quote is not closed"),
        (ROW.replace(",U", "," + "U" * 1025), "limit of 1,024 characters"),
        (ROW.replace("2025-03-02", "31/31/2025"), "not a date"),
    ],
)
def test_a_bad_row_is_refused_and_the_rest_are_read(read, row, cause):
    outcome = read(HEADER + ROW + row + ROW)
    assert (outcome.lines, outcome.refusal.line) == ([2, 4], 3)
    assert cause in outcome.refusal.cause
    assert outcome.refusal.row.get("type", "867_03") == "867_03"


def test_two_stray_quotes_do_not_hide_the_rows_between_them(read):
    rows = (ROW.replace("\n", f",{note}\n") for note in ('"big dog', "", 'pipe 6"'))
    outcome = read(HEADER.replace("\n", ",note\n") + "".join(rows))
    assert (outcome.refusal.line, outcome.lines) == (2, [3, 4])


def test_slashed_dates_are_month_first_unless_told(read):
    text = HEADER + ROW.replace("2025-03-02", "3/2/2025")
    month_first, day_first = read(text), read(text, day_first=True)
    assert (month_first.row["date"], day_first.row["date"]) == ("2025-03-02", "2025-02-03")
    assert "month first" in month_first.notes[0]


def test_a_number_with_two_readings_follows_its_file_or_is_refused(read):
    def kwh(*numbers):
        rows = (ROW.replace(",", ";").replace(";5", f";{number}") for number in numbers)
        return read(HEADER.replace(",", ";") + "".join(rows))

    assert kwh("1,475", "2,5").rows[0]["kwh"] == "1.475"
    assert kwh("1,475", "2.5").rows[0]["kwh"] == "1475"
    assert "decimal mark" in kwh("1,475").refusal.cause


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (HEADER + ROW + ROW.replace("2025-03-02", "14/3/2025"), ":3: date .*--day-first"),
        (HEADER + ROW.replace("2025-03-02", "14/3/2025").replace(ESI, "x"), "--day-first"),
        ("type,esi_id\n867_03,1\n", "no column for at"),
        ("Dear all,\nhello\n", "not a transaction log"),
        ('{"name": "x"}\n', "not a transaction log"),
        ("at,type,ESI ID,ESIID\n", "could be esi_id"),
        (HEADER + ROW + "at,type,esi_id,date,id,kwh\n", ":3: A second header"),
        (json.dumps([OBJECT])[:-1], "cut off"),
        (b"%PDF-1.4", "PDF"),
    ],
)
def test_a_file_refused_whole(read, content, cause):
    with pytest.raises(UnreadableFile, match=cause):
        read(content)


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("", "empty"),
        ("\n \n", "empty"),
        (HEADER, "header but no rows"),
        ("[]", "no rows"),
        (HEADER + ROW.replace(ESI, ESI[:15] + "00"), "ends in zeros"),
        (HEADER.replace("kwh", "Watts") + ROW, "not stored: 'Watts'"),
    ],
)
def test_notes(read, content, note):
    (said,) = read(content).notes
    assert note in said


def test_one_esi_id_that_ends_in_zeros_among_others_is_no_warning(read):
    assert read(HEADER + ROW.replace(ESI, ESI[:15] + "00") + ROW).notes == []


def test_a_map_renames_translates_and_sets(read):
    map_text = """
        columns = { esi_id = "Premise #", at = "Date", type = "What" }
        values.type."move in" = "814_16"
        constants.sender = 7924772
    """
    assert read(f"Premise #,Date,What,id\n{ESI},2025-03-03,Move In,M\n", map_text=map_text).row == {
        "at": "2025-03-03T12:00:00-06:00",
        "type": "814_16",
        "esi_id": ESI,
        "sender": "007924772",
        "receiver": "ERCOT",
        "id": "M",
    }


@pytest.mark.parametrize(
    ("map_text", "cause"),
    [
        ("[columns", "not TOML"),
        ("[colums]", "'colums'"),
        ("columns = 1", "must be a table"),
        ('columns.Premise = "esi_id"', "'Premise'"),
        ('columns = { at = "Date", date = "date" }', "one header to two"),
        ('values.type.x = "815"', "not a transaction type"),
        ('x12.subtype = "eighth"', "no place"),
    ],
)
def test_a_bad_map_is_refused_before_anything_is_read(read, map_text, cause):
    with pytest.raises(LedgerError, match=f"map.toml: .*{cause}"):
        read(HEADER, map_text=map_text)


SHEET_HEADER = ["At", "Type", "ESI ID", "Sender", "Date", "Amount"]
SHEET_ROW = [datetime(2025, 3, 3), 81002, ESI, 7924772, date(2025, 3, 2), 0.1 + 0.2]


def test_a_workbooks_cells(read, workbook):
    dated = [date(2025, 3, 3), "810_02", f'="{ESI}"']
    outcome = read(workbook(log=[["March"], [], SHEET_HEADER, SHEET_ROW, [], dated]))
    assert outcome.lines == [4, 6]
    assert [row["at"][11:16] for row in outcome.rows] == ["00:00", "12:00"]
    assert outcome.rows[0].items() >= {"sender": "007924772", "amount": "0.30"}.items()


@pytest.mark.parametrize(
    ("place", "value", "cause"),
    [(2, int(ESI), "digits are lost"), (3, "=A1", "no saved result"), (4, 45718, "serial number")],
)
def test_a_cell_that_has_lost_its_value(read, workbook, place, value, cause):
    row = [value if n == place else each for n, each in enumerate(SHEET_ROW)]
    assert cause in read(workbook(log=[SHEET_HEADER, row])).refusal.cause


def test_each_sheet_with_a_log_is_read_under_its_name(read, workbook):
    log = [SHEET_HEADER, SHEET_ROW]
    outcome = read(workbook(about=[["hello"]], March=log, April=log, hidden=log))
    assert [name.rpartition("input")[2] for name, _ in outcome.places] == ["/March", "/April"]
    assert "passed over: 2" in outcome.notes[0]


def test_a_strict_workbook_reads_as_an_ordinary_one(read, workbook, zipped, members_of):
    ordinary = workbook(log=[SHEET_HEADER, *[SHEET_ROW] * 500])
    usual = rb"schemas.openxmlformats.org/(\w+)/2006/(main|relationships\b(?<!package/2006/.{13}))"
    strict = {
        name: re.sub(usual, rb"purl.oclc.org/ooxml/\1/\2", data)
        for name, data in members_of(ordinary).items()
    }
    assert b"purl.oclc.org" in strict["xl/worksheets/sheet1.xml"]
    assert read(zipped(strict)).transactions == read(ordinary).transactions != []


@pytest.mark.parametrize("id_", ["1-Mar", "Mar-25", "3/1/2025", date(2025, 3, 1)])
def test_an_id_that_a_spreadsheet_made_a_date_is_refused(read, workbook, id_):
    rows = [["at", "type", "esi_id", "id"], ["2025-03-03", "814_01", ESI, id_]]
    saved = workbook(log=rows) if isinstance(id_, date) else "\n".join(map(",".join, rows))
    assert "made a date" in read(saved).refusal.cause


@pytest.mark.parametrize(
    ("column", "written", "meant"),
    [
        ("date", "20241210.0", "2024-12-10"),
        ("at", "2024-12-10 24:00", "2024-12-11T00:00:00-06:00"),
        ("at", "2024-12-10T24:00:00", "2024-12-11T00:00:00-06:00"),
        ("at", "2024-12-10 15:48:14 +0000 UTC", "2024-12-10T09:48:14-06:00"),
        ("at", "10-DEC-24 09.48.14.000000 PM", "2024-12-10T21:48:14-06:00"),
        ("at", "2024-12-10-09.48.14.000000", "2024-12-10T09:48:14-06:00"),
        ("id", "'7000123'", "7000123"),
        ("id", '"""SW-1"""', "SW-1"),
        ("esi_id", f"'{ESI}'", ESI),
    ],
)
def test_values_as_databases_write_them(read, column, written, meant):
    row = OBJECT | {column: written}
    assert read(",".join(row) + "\n" + ",".join(row.values())).row[column] == meant


@pytest.mark.parametrize(
    ("at", "note"),
    [
        ("2025-03-09T02:30", "skips that hour"),
        ("9-Mar-2025 2:30 AM", "skips that hour"),
        ("2025-11-02 01:30:00", "that hour twice"),
        ("2025-11-02T01:30-06:00", None),
        ("2025-03-09T03:30", None),
        ("2025-03-16T01:30", None),
    ],
)
def test_an_hour_that_the_clocks_skip_or_repeat_is_noted(read, at, note):
    notes = read(HEADER + ROW.replace("2025-03-03", at)).notes
    assert [note in each for each in notes] == ([True] if note else [])
