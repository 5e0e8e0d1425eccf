"""Files as databases, spreadsheets and EDI translators really write them."""

import io
import json
from datetime import date, datetime

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from esiledger.replay.formats import discovery
from esiledger.replay.formats.records import UnreadableFile
from esiledger.replay.formats.writing import log_row
from esiledger.replay.formats.x12.writing import write_x12
from esiledger.replay.queries.workbook import write_workbook

ESI = "10443720001234567"
READ = f"2025-03-03,867_03,{ESI}"
OBJECT = {"at": "2025-03-03", "type": "867_03", "esi_id": ESI}
SHEET = "xl/worksheets/sheet1.xml"


# Encodings.


@settings(max_examples=80, derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from(["Énergie", "Peña", "ÉÉ", "Ñ", "O\u2019Hara", "€5", "Plain"]),
    st.sampled_from(["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be"]),
    st.sampled_from([0, 1, 30]),
    st.sampled_from([0, 3, 500]),
)
def test_a_name_reads_alike_in_every_encoding(read, name, encoding, rows_above, zeros):
    text = "at,type,esi_id,sender\r\n" + f"{READ},A\r\n" * rows_above + f"{READ},{name}\r\n"
    outcome = read((text + "\0" * zeros).encode(encoding))
    assert (outcome.rows[-1]["sender"], outcome.refusals) == (name, [])


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_the_only_accent_is_in_a_files_last_piece(read, monkeypatch, encoding):
    monkeypatch.setattr(discovery, "PIECE_SIZE", 20_000)
    text = "at,type,esi_id,sender\n" + f"{READ},A\n" * 2500 + f"{READ},Peña\n"
    assert read(text.encode(encoding)).rows[-1]["sender"] == "Peña"


def test_zeros_in_empty_cells_do_not_make_a_file_utf_16(read):
    text = f"at,type,esi_id,id,code,sender\r\n{READ},\0,\0,Peña\r\n"
    assert read(text.encode("cp1252")).row["sender"] == "Peña"


def test_a_value_in_a_second_encoding_is_refused(read):
    first = f"at,type,esi_id,sender\n{READ},Peña\n".encode("utf-8-sig")
    outcome = read(first + f"{READ},Peña\n".encode("cp1252"))
    assert outcome.lines == [2]
    assert "another encoding" in outcome.refusal.cause


# Text and JSON.


@pytest.mark.parametrize(
    ("rows", "read_lines", "refused_lines"),
    [
        (['A,"call first,5', "B,x,5", None, 'C,then knock",5'], [3, 5], [2]),
        (['A,"call first,5', "B,x,5", 'C",x,5'], [3, 4], [2]),
        (['"A,x,5', "B,x,5", 'C,pipe 6",5'], [3, 4], [2]),
        (['A,"call first,5', "B", 'C,then knock",5'], [4], [2, 3]),
    ],
)
def test_no_row_vanishes_between_two_stray_quotes(read, rows, read_lines, refused_lines):
    text = "".join(f"{READ},{row}\n" if row else "\n" for row in rows)
    outcome = read("at,type,esi_id,id,note,kwh\n" + text)
    assert outcome.lines == read_lines
    assert [refusal.line for refusal in outcome.refusals] == refused_lines


def test_a_comment_of_several_lines_is_one_cell(read):
    comment = '"Called in 2024,\n\nno answer, left word, try again, twice, soon"'
    assert read(f"at,type,esi_id,note\n{READ},{comment}\n{READ},x\n").lines == [2, 5]


def test_what_sqlcmd_prints_round_its_rows_is_passed_over(read):
    footer = "\n(1 rows affected)\n\nCompletion time: 2025-03-04T10:11:12.1234567-06:00\n"
    assert read(f"at,type,esi_id\n--,----,------\n{READ}\n{footer}").row["esi_id"] == ESI


@pytest.mark.parametrize("wrapping", ["{}", "[{}]"])
def test_a_json_key_that_is_read_may_not_come_twice(read, wrapping):
    start = json.dumps(OBJECT)[:-1]
    assert read(wrapping.format(start + ', "note": 1, "note": 2}')).lines == [1]
    with pytest.raises(UnreadableFile, match=":1: An object has the key 'id' twice"):
        read(wrapping.format(start + ', "id": "A", "id": "B"}'))


@pytest.mark.parametrize(
    ("start", "cause"),
    [
        ("<html><body><table>", "web page"),
        ("<!DOCTYPE html>\n<HTML>", "web page"),
        ('<table border="1">', "web page"),
        ('<?xml version="1.0"?>\n<Workbook xmlns="urn:x">', "Excel 2003"),
    ],
)
def test_markup_that_is_saved_as_a_spreadsheet_is_named(read, start, cause):
    with pytest.raises(UnreadableFile, match=f"{cause}.* save it as .xlsx or CSV"):
        read(start.encode("utf-16"))


def test_esi_ids_that_a_spreadsheet_rounded_refuse_the_file(read):
    rounded = "at,type,esi_id\n" + "".join(
        f"2025-03-03,867_03,1044372000123{n}00\n" for n in (11, 22, 33)
    )
    with pytest.raises(UnreadableFile, match="last digits are lost"):
        read(rounded)
    assert len(read(f"{rounded}{READ}\n").rows) == 4


# Dates.


@pytest.mark.parametrize(
    "none",
    [
        *("infinity", "-infinity", "1900-01-01", "1900-01-01 00:00:00.000", "0000-00-00"),
        *("1/1/1900 12:00:00 AM", "0001-01-01T00:00:00", "/Date(-2208967200000)/"),
    ],
)
def test_a_programs_stand_in_for_no_date_is_no_end(read, none):
    accounts = f"ESI ID,Service Start Date,Service End Date\n{ESI},2024-01-05,{none}\n"
    row = read(accounts, view="222222222").row
    assert (row["date"], row.get("end_date")) == ("2024-01-05", None)


@pytest.mark.parametrize(
    ("column", "written", "meant"),
    [
        ("at", "/Date(1741017600000)/", "2025-03-03T10:00:00-06:00"),
        ("at", "/Date(1741017600000-0600)/", "2025-03-03T10:00:00-06:00"),
        ("at", 1741017600000, "2025-03-03T10:00:00-06:00"),
        ("at", 1740960000000, "2025-03-03T12:00:00-06:00"),
        ("at", "2025-03-03T00:00:00.000Z", "2025-03-03T12:00:00-06:00"),
        ("date", "/Date(1740981600000)/", "2025-03-03"),
        ("date", 1740960000000, "2025-03-03"),
    ],
)
def test_dates_in_json(read, column, written, meant):
    assert read(json.dumps(OBJECT | {column: written})).row[column] == meant


def test_midnight_utc_among_other_times_is_a_time(read):
    rows = (f"2025-03-03T{hour}:00:00Z,867_03,{ESI}\n" for hour in ("00", "01"))
    assert read("at,type,esi_id\n" + "".join(rows)).rows[0]["at"] == "2025-03-02T18:00:00-06:00"


# Workbooks.


def merged(rows, *ranges):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cells in ranges:
        book.active.merge_cells(cells)
    book.save(saved)
    return saved.getvalue()


def test_a_merged_cell_belongs_to_each_of_its_rows(read):
    rows = [[None, "March"], [None, "at", "type", "esi_id", "id", "date"]]
    rows += [[None, "2025-03-03", "867_03", ESI, id_, date(2025, 3, 2)] for id_ in "ABC"]
    rows[-1][-1] = None
    outcome = read(merged(rows, "B1:F1", "D3:D5", "F3:F4"))
    assert [(row["esi_id"], row.get("date")) for row in outcome.rows] == [
        (ESI, "2025-03-02"),
        (ESI, "2025-03-02"),
        (ESI, None),
    ]


def test_kwh_that_is_merged_over_two_meters_counts_once(read):
    rows = [["at", "type", "esi_id", "id", "Meter Number", "kwh"]]
    rows += [["2025-03-03", "867_03", ESI, "U", meter, 900] for meter in ("M1", "M2")]
    assert read(merged(rows, "D2:D3", "F2:F3")).row["kwh"] == "900"


def test_an_escaped_return_is_a_return(read, workbook):
    rows = [["at", "type", "esi_id", "id"], ["2025-03-03", "867_03", ESI, "U-0_x000D_"]]
    assert read(workbook(log=rows)).row["id"] == "U-0"


def test_text_that_looks_like_an_escape_is_written_and_read_back(read):
    original = read(f"at,type,esi_id,id\n{READ},A_x000D_x0041_\n").transactions
    write_workbook(dict, map(log_row, original), saved := io.BytesIO(), "log")
    assert read(saved.getvalue()).transactions == original


@pytest.mark.parametrize(
    ("value", "cause"), [("#N/A", "spreadsheet's error"), ("=A1", "no saved result")]
)
def test_a_last_cell_with_no_value_is_not_taken_for_empty(read, workbook, value, cause):
    rows = [["at", "type", "esi_id", "date"], [datetime(2025, 3, 3), "867_03", ESI, value]]
    assert cause in read(workbook(log=rows)).refusal.cause


def test_a_last_row_of_formulas_with_no_results_is_refused(read, workbook):
    rows = [["at", "type", "esi_id"], READ.split(","), ["=A2", "=B2", "=C2"]]
    assert read(workbook(log=rows)).refusal.line == 3


def test_a_sheet_that_is_cut_off_is_refused(read, workbook, members_of, zipped):
    members = members_of(workbook(log=[["at", "type", "esi_id"], *[READ.split(",")] * 3]))
    members[SHEET] = members[SHEET].partition(b'<row r="3"')[0]
    with pytest.raises(UnreadableFile, match="damaged"):
        read(zipped(members))


# X12.


@pytest.mark.parametrize(
    ("old", "new", "kept", "cause"),
    [
        ("GE*1*", "GE*2*", 1, "has 1 transaction set and its GE says 2"),
        ("IEA*1*", "IEA*3*", 1, "has 1 group and its IEA says 3"),
        ("SE*16*0001", "SE*16*0002", 0, "another set's number"),
    ],
)
def test_an_envelope_shows_that_something_was_lost(read, example, old, new, kept, cause):
    outcome = read(example("move-in.edi").replace(old, new))
    assert len(outcome.rows) == kept
    assert cause in outcome.refusal.cause


def test_a_test_interchange_is_read_with_a_note(read, example):
    real, test = read(example("move-in.edi")), read(example("move-in.edi").replace("*P*>", "*T*>"))
    assert test.row == real.row
    assert real.notes == [] and "test data" in test.notes[0]


@pytest.mark.parametrize(("code", "action"), [("TR", "reject"), ("TE", "accept")])
def test_an_824_names_the_invoice_that_it_answers(read, code, action):
    outcome = read(
        "ST*824*1~BGN*11*X1*20250212~N1*8S*W*9*1039940674000**40~N1*SJ*R*1*222222222**41~"
        f"OTI*{code}*TN*INV-1~REF*Q5**{ESI}~SE*7*1~"
    )
    assert (outcome.row["order_id"], outcome.row["action"]) == ("INV-1", action)
    write_x12(outcome.transactions, written := io.StringIO())
    assert read(written.getvalue()).transactions == outcome.transactions
