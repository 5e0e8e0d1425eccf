"""Each short cut that a reader takes for speed gives what the long way gives."""

import csv
import io
import re
from datetime import date, datetime, time, timedelta
from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from esiledger.replay.formats import discovery
from esiledger.replay.formats.columns import Converters
from esiledger.replay.formats.reading import find_pieces, read_options
from esiledger.replay.formats.records import BadValue
from esiledger.replay.formats.tables import delimited, sheet_xml
from esiledger.replay.formats.x12.segments import Tokeniser

quick = settings(max_examples=150, derandomize=True, deadline=None, database=None)
ESI_ID = "10443720001234567"
SHEET = "xl/worksheets/sheet1.xml"


def both_ways(work, module, name, long_way):
    short = work()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(module, name, long_way)
        return short, work()


CELLS = st.sampled_from(
    ['"A"', "A", '""', "", '"A,B"', '"A""B"', 'A"', '"A"B', ' "A"', '"A\nB"', '"']
)


@quick
@given(st.lists(st.tuples(CELLS, CELLS), min_size=1, max_size=3))
def test_quotes_are_dropped_only_where_they_say_nothing(read, cells):
    rows = "".join(f'{a},"2025-03-03","867_03","{ESI_ID}",{b}\n' for a, b in cells)
    text = "id,at,type,esi_id,code\n" + rows
    short, long = both_ways(lambda: read(text), delimited, "_bare_cells", lambda *_: [])
    assert short == long


def test_cells_that_are_all_quoted_are_split_as_the_csv_module_splits_them():
    insides, taken = ["", "A", ",", '"', '""', "\n", '","', '"\n"', '"\n', '\n"', '",'], 0
    for first, second, third in product(insides, repeat=3):
        text = f'"{first}","{second}"\n"{third}","B"\n'
        cells = delimited._all_quoted(text, ",")
        lines = text.count("\n")
        if len(cells) == 3 * lines and cells[2::3] == ["\n"] * lines:
            rows = csv.reader(io.StringIO(text), strict=True)
            assert cells == [cell for row in rows for cell in (*row, "\n")], text
            taken += 1
    assert taken >= 27


def test_quoted_rows_are_shared_out_and_split_at_once(tmp_path, monkeypatch, read_paths):
    (path := tmp_path / "log").write_text(
        '"at","type","esi_id","id"\n' + f'"2025-03-03","867_03","{ESI_ID}",""\n' * 40
    )
    monkeypatch.setattr(discovery, "PIECE_SIZE", 300)
    monkeypatch.setattr(delimited.Grid, "block_of", lambda grid, _: grid.opening_block())
    assert len(find_pieces([path], tmp_path, read_options())) > 3
    assert read_paths(path).lines == list(range(2, 42))


@pytest.mark.parametrize("day_first", [False, True])
def test_a_column_of_slashed_times_is_read_as_its_cells_are(day_first):
    def outcome(way, text):
        converters = Converters(day_first)
        try:
            return way(converters, text), converters.notes
        except BadValue as error:
            return str(error)

    for parts in product(
        ["3/9/2025 ", "11/02/2025 ", "2/30/2025 ", "13/1/2025 ", "1/1/1900 ", "3/4/25 "],
        ["0", "1", "02", "12", "13", "24", ""],
        [":00", ":05", ":05:59", ":05:60", ":5", ":05:59.5", ""],
        ["", " AM", " PM", "PM", " pm", " CST"],
    ):
        whole = outcome(lambda it, text: it.column("at", [text])[0], "".join(parts))
        assert whole == outcome(lambda it, text: it.cell("at", text), "".join(parts)), parts


@quick
@given(st.sampled_from(["kwh", "amount", "zip"]), st.from_regex(r"[017]{1,7}(\.[019]{0,5})?\Z"))
def test_a_number_that_is_taken_as_it_stands_would_parse_to_itself(name, text):
    def outcome(text):
        try:
            return Converters().parse(name, text)
        except BadValue:
            return None

    assert outcome(text) == outcome(f" {text}")


@quick
@given(st.data())
def test_tidy_segments_are_split_as_any_others(example, data):
    text = example("move-in.edi")
    text = data.draw(st.sampled_from([text, text.replace("\n", ""), text.replace("~", "")]))
    place = data.draw(st.integers(0, len(text)))
    text = text[:place] + data.draw(st.sampled_from(["", *" \n~*\t\xa0"])) + text[place:]

    def segments():
        return [each for run in Tokeniser(iter([text])).runs() for each in zip(*run, strict=True)]

    short, long = both_ways(segments, Tokeniser, "_split_if_tidy", lambda *_: None)
    assert short == long


@pytest.mark.parametrize("line_end", ["\n", "\r\n", ""])
def test_x12_in_pieces_reads_as_it_does_whole(tmp_path, monkeypatch, read_paths, example, line_end):
    one = example("move-in.edi")
    unclosed = re.sub("IEA.*\n?", "", one)
    (path := tmp_path / "log").write_bytes(
        (one * 6 + unclosed * 3 + one * 6).replace("\n", line_end).encode()
    )
    whole = read_paths(path)
    monkeypatch.setattr(discovery, "PIECE_SIZE", 2 * len(one))
    assert len(find_pieces([path], tmp_path, read_options())) > 2
    assert read_paths(path) == whole and len(whole.transactions) == 15


def not_plain(*_):
    raise sheet_xml.NotPlain


VALUES = [
    *("A<&>B", " A ", "é", "#N/A", None, 7, 1.5, 1e20, True, "=1+1", timedelta(1), time(9)),
    *(date(2025, 3, 4), datetime(2025, 3, 4), datetime(2025, 3, 4, 9, 5, 7)),
]


@pytest.mark.parametrize("value", VALUES, ids=str)
def test_a_plain_sheet_is_read_as_openpyxl_reads_it(read, workbook, value):
    names = ["at", "type", "esi_id", "id", "date", "kwh", "code"]
    good = [datetime(2025, 3, 3, 9), "867_03", ESI_ID, "U", date(2025, 3, 1), 12.5, None]
    odd = ([*good[:n], value, *good[n + 1 :]] for n in range(len(good)))
    book = workbook(log=[names, good, [], *odd, good])
    short, long = both_ways(lambda: read(book), sheet_xml, "_plain_texts", not_plain)
    assert short == long and len(short.transactions) >= 2


@pytest.mark.parametrize(
    ("old", "new", "is_plain"),
    [
        (b"", b"", True),
        (b"</sheetData>", b'<row r="5000" ht="15.5"/></sheetData>', True),
        (b'<row r="900">', b'<!-- --><row r="900">', False),
        (b'<row r="900">', b'<row r="90">', False),
        (b'<c r="D900" ', b"<c ", False),
        (b'<row r="1000">', b"<row>", False),
    ],
)
def test_openpyxl_takes_over_where_a_sheet_stops_being_plain(
    read, workbook, members_of, zipped, old, new, is_plain
):
    rows = [["2025-03-03", "867_03", ESI_ID, f"U{n}"] for n in range(999)]
    members = members_of(workbook(log=[["at", "type", "esi_id", "id"], *rows]))
    assert old in members[SHEET]
    members[SHEET] = members[SHEET].replace(old, new)
    short, long = both_ways(lambda: read(zipped(members)), sheet_xml, "_plain_texts", not_plain)
    assert short == long and len(short.transactions) >= 998
    plain = sheet_xml.rows([members[SHEET]], 4, [], lambda *cell: cell[2])
    if is_plain:
        assert len(list(plain)) == 1000
    else:
        with pytest.raises(sheet_xml.NotPlain):
            list(plain)


def test_plain_strings_are_those_that_openpyxl_finds(tmp_path):
    from openpyxl.reader.strings import read_string_table

    (path := tmp_path / "strings").write_text(
        '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\r\n'
        '<sst xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main" count="4">'
        '<si><t>A&amp;lt;B</t></si><si><t xml:space="preserve"> é\n</t></si><si><t></t></si>'
        "<si><t>_x005F_x000D_</t></si></sst>",
        encoding="utf-8",
    )
    assert sheet_xml.shared_strings([path.read_bytes()]) == read_string_table(path)
    with pytest.raises(sheet_xml.NotPlain):
        sheet_xml.shared_strings([path.read_bytes().replace(b"<t></t>", b"<r><t>A</t></r>")])
