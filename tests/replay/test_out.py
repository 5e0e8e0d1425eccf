"""Listings as files for a spreadsheet."""

import csv
import io
from datetime import datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import load_workbook

from esiledger.replay.queries import rendering, workbook
from support.ledgers import ESI, ledger_of, quiet, returned, row, run, run_json, switched

FORMULA = '=HYPERLINK("x")'


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    odd = [
        row("05-01T09:30", "814_16", "007924772", id=FORMULA, date="05-09"),
        row("05-02T09:00", "867_03", "T", start_date="04-01", date="05-01", kwh="1.5"),
    ]  # fmt: skip
    return ledger_of(tmp_path_factory.mktemp("out"), switched() + returned() + odd).path


def sheet_of(path, out, command, *flags):
    done = run(command, path, *flags, "--out", out)
    assert (done.exit_code, done.stdout) == (0, ""), done.stderr
    header, *rows = load_workbook(out).active.rows
    return [{key.value: cell for key, cell in zip(header, it, strict=False)} for it in rows]


def test_ids_are_text_dates_are_dates_and_nothing_is_a_formula(path, tmp_path):
    order = sheet_of(path, tmp_path / "orders.xlsx", "orders")[-1]
    texts = [order[key] for key in ("esi_id", "cr", "order_id")]
    assert [(it.value, it.data_type) for it in texts] == [
        (ESI, "s"),
        ("007924772", "s"),
        (FORMULA, "s"),
    ]
    assert order["requested_date"].value == datetime(2025, 5, 9)
    assert order["changed_at"].value == datetime(2025, 5, 1, 9, 30)
    assert sheet_of(path, tmp_path / "book.xlsx", "book")[-1]["premise_days"].data_type == "n"


@pytest.mark.parametrize(
    "asked",
    [
        "history",
        "changes",
        "coverage --totals",
        "restatements",
        "loads",
        "snapshot --on 2025-04-01",
    ],
)
def test_a_file_has_what_the_listing_prints(path, tmp_path, asked):
    command, *flags = asked.split()
    for _ in range(2):  # an earlier answer is replaced
        rows = sheet_of(path, tmp_path / "it.xlsx", command, *flags)
        assert run(command, path, *flags, "--out", tmp_path / "it.csv").exit_code == 0
    assert len(rows) == len(run_json(command, path, *flags)) > 0
    assert (tmp_path / "it.csv").read_text() == run(command, path, *flags, "--format", "csv").stdout


def test_an_exported_workbook_replays_to_the_same_rows(path, tmp_path):
    assert sheet_of(path, tmp_path / "log.xlsx", "export")[-1]["kwh"].value == 1.5
    quiet(tmp_path / "again.db").replay(tmp_path / "log.xlsx")
    assert list(quiet(tmp_path / "again.db").export()) == list(quiet(path).export())


def test_what_overflows_a_sheet_goes_on_to_the_next(path, tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "SHEET_ROWS", 2)
    run("history", path, "--out", tmp_path / "it.xlsx")
    sheets = load_workbook(tmp_path / "it.xlsx")
    assert {it.title: it.max_row for it in sheets} == {"history": 3, "history 2": 2}


def test_an_empty_listing_is_a_header(path, tmp_path):
    assert sheet_of(path, tmp_path / "it.xlsx", "orders", "--cr", "NOBODY") == []


def test_a_log_or_an_edited_workbook_is_never_replaced(path, tmp_path):
    run("history", path, "--out", edited := tmp_path / "it.xlsx")
    book = load_workbook(edited)
    book.properties.lastModifiedBy = "An analyst"
    book.save(edited)
    log = path.with_suffix(".csv")
    for command, out in (("history", edited), ("history", log), ("export", log)):
        before = out.read_bytes()
        assert "holds something else" in run(command, path, "--out", out).stderr
        assert out.read_bytes() == before
    assert "must end in .xlsx or .csv" in run("history", path, "--out", tmp_path / "x.db").stderr
    assert list(tmp_path.iterdir()) == [edited]


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(st.data(), st.integers(1, 3))
def test_csv_is_what_the_csv_module_would_write(data, width):
    text = st.text('a7 ,"\n\r', max_size=2).map("x{}".format)
    cell = st.none() | st.just("") | st.integers() | st.just(0.25) | text
    rows = data.draw(st.lists(st.tuples(*[cell] * width), max_size=3))
    names = ["a", "b", "c"][:width]
    csv.writer(expected := io.StringIO(), lineterminator="\n").writerows([names, *rows])
    assert "".join(rendering.csv_rows(names, rows)) == expected.getvalue()
