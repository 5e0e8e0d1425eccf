"""Notes on the worklist, the accrual, the month's workbook, and finding a premise by account."""

from datetime import date
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import load_workbook

from esiledger import Ledger, LedgerError
from esiledger.domain.calendar import Calendar
from esiledger.projections.settlement import true_up
from support.ledgers import ESI, OTHER, ledger_of, quiet, row, run, run_json, write_log

US, ONCOR, CENTERPOINT = "111111111", "1039940674000", "957877905"
THIRD = "1008901000000000000003"
FORMULA = '=HYPERLINK("x") <b>café</b>'


def account(esi_id, number, tdsp=ONCOR, **more):
    listed = {"list_source": "billing", "list_account": number, "list_date": "04-30"} | more
    return row("01-01T00:00", "opening", "", esi_id, cr=US, date="01-01", tdsp=tdsp, **listed)


def billed(esi_id, start, end, kwh="600", amount="60.00", tdsp=ONCOR):
    """A cycle's usage, and its invoice."""
    days = {"start_date": start, "date": end, "receiver": US}
    return [
        row(f"{end}T09:00", "867_03", tdsp, esi_id, id=f"U{end}", kwh=kwh, **days),
        row(f"{end}T10:00", "810_02", tdsp, esi_id, id=f"I{end}", amount=amount, **days),
    ]


def year_so_far(esi_id, tdsp=ONCOR):
    return [
        *billed(esi_id, "01-01", "02-01", tdsp=tdsp),
        *billed(esi_id, "02-01", "03-11", tdsp=tdsp),
        *billed(esi_id, "03-11", "04-10", "900", "75.00", tdsp),
    ]


def second_invoice(at, id_, start, end):
    days = {"start_date": start, "date": end, "receiver": US}
    return row(at, "810_02", ONCOR, OTHER, id=id_, amount="61.50", **days)


ARCHIVE = [
    account(ESI, "A1"),
    *year_so_far(ESI),
    account(OTHER, "A2"),
    *year_so_far(OTHER),
    second_invoice("03-15T10:00", "AGAIN", "02-01", "03-11"),
    account(THIRD, "A3", CENTERPOINT),
    *year_so_far(THIRD, CENTERPOINT),
    row("04-20T10:00", "814_24", US, THIRD, id="MO", date="04-28"),
    row("04-21T10:00", "814_25", "ERCOT", THIRD, order_id="MO", action="accept", date="04-28"),
]


def archive_in(folder, rows=ARCHIVE, shards=None):
    return ledger_of(folder, rows, view=US, until="2025-04-30", shards=shards)


@pytest.fixture(params=[None, 2], ids=["file", "shards"])
def anywhere(request, tmp_path):
    return archive_in(tmp_path, shards=request.param)


@pytest.fixture
def ledger(tmp_path):
    return archive_in(tmp_path)


def dispute(ledger, **options):
    (item,) = ledger.worklist(OTHER, status="all", **options)
    return item


# Notes


def test_a_note_is_a_sealed_load_that_changes_only_its_item(anywhere, tmp_path):
    ledger = anywhere
    item = dispute(ledger).item

    def answers():
        listings = (ledger.history(), ledger.export(), ledger.changes(), ledger.unbilled())
        return [*map(list, listings), ledger.overview().clock, ledger.overview().view]

    before = answers()
    (noted,) = ledger.note(item.lower(), item, status="done", text="Disputed.", by="Ana")

    assert (noted.item, noted.esi_id, noted.load) == (item, OTHER, 2)
    assert list(ledger.worklist(OTHER)) == []
    assert answers() == before
    assert dispute(ledger, as_of_load=1).status == "open"
    assert dispute(ledger, as_of="2025-04-01").status == "open"
    assert list(ledger.verify(digest=next(ledger.loads(2)).digest)) == []
    ledger.rebuild()
    ledger.backup(tmp_path / "copy")
    kept = dispute(quiet(tmp_path / "copy"))
    assert (kept.status, kept.note, kept.noted_by) == ("done", "Disputed.", "Ana")


def test_a_note_is_undone_by_open_or_by_its_retraction(anywhere):
    ledger = anywhere
    item = dispute(ledger).item
    changes = list(ledger.changes())
    ledger.note(item, status="dismissed", text="Too small.")
    ledger.note(item, status="open")
    assert (dispute(ledger).status, dispute(ledger).note) == ("open", None)
    ledger.retract(3)
    assert dispute(ledger).status == "dismissed"
    ledger.retract(2)
    assert dispute(ledger).status == "open"
    assert list(ledger.changes()) == changes
    assert list(ledger.verify()) == []


def test_a_snoozed_item_comes_back_on_its_date(ledger):
    ledger.note(dispute(ledger).item, status="snoozed", until="2025-05-05")
    ledger.advance("2025-05-04")
    assert dispute(ledger).status == "snoozed"
    ledger.advance("2025-05-05")
    assert dispute(ledger).status == "open"


def test_a_done_item_comes_back_with_new_evidence_and_not_with_a_reload(ledger, tmp_path):
    ledger.note(dispute(ledger).item, status="done")
    ledger.replay(write_log(tmp_path / "again.csv", ARCHIVE[::-1]))
    assert dispute(ledger).status == "done"
    ledger.append(second_invoice("05-01T10:00", "YET-AGAIN", "03-11", "04-10"))
    assert dispute(ledger).status == "open"
    assert list(ledger.verify()) == []


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["NO-SUCH", "--status", "done"], "no item 'NO-SUCH'"),
        (["--status", "snoozed"], "Give --until"),
        (["--status", "snoozed", "--until", "2025-04-30"], "has already come"),
        (["--status", "done", "--until", "2025-06-01"], "only with the status snoozed"),
        (["--status", "finished"], "is none of open, filed, snoozed, done, dismissed"),
        (["--status", "done", "--text", "x" * 2001], "Shorten it to 2,000"),
        (["--status", "done", "--by", "Jos\udce9"], "not UTF-8"),
    ],
)
def test_a_bad_note_stores_nothing(ledger, flags, message):
    result = run("note", ledger.path, dispute(ledger).item, *flags)
    assert (result.exit_code, ledger.overview().last_load) == (2, 1)
    assert message in result.stderr


def test_a_ledger_in_memory_takes_notes_and_a_read_only_one_does_not(ledger):
    item = dispute(ledger).item
    with pytest.raises(LedgerError, match="read-only"):
        Ledger(ledger.path, read_only=True).note(item, status="done")
    in_memory = Ledger.in_memory(view=US, on_warning=lambda _: None)
    in_memory.append_many(ARCHIVE)
    in_memory.note([item], status="filed")
    assert dispute(in_memory).status == "filed"


def test_a_notes_text_stays_text_and_off_the_evidence_page(ledger, tmp_path):
    (noted,) = run_json(
        "note", ledger.path, dispute(ledger).item, "--status=filed", "--text", FORMULA
    )
    assert noted["note"] == FORMULA
    ledger.evidence(OTHER, out=tmp_path / "page.html")
    assert "HYPERLINK" not in (tmp_path / "page.html").read_text()
    ledger.close("2025-04", out=tmp_path / "april.xlsx")
    cell = load_workbook(tmp_path / "april.xlsx")["Disputes"][2][-1]
    assert (cell.value, cell.data_type) == (FORMULA, "s")


@pytest.mark.parametrize("until", [None, "2025-05-02"], ids=["finished", "taken over"])
def test_a_note_outlasts_a_load_that_had_stopped(ledger, tmp_path, monkeypatch, until):
    def stop(*_):
        raise KeyboardInterrupt

    log = write_log(
        tmp_path / "may.csv", [*billed(ESI, "04-10", "05-01"), *billed(OTHER, "04-10", "05-01")]
    )
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("esiledger.replay.loading.jobs.cuts_for", lambda _: [OTHER])
        patch.setattr("esiledger.replay.store.unit_of_work.UnitOfWork.finish_load", stop)
        ledger.replay(log)
    with pytest.raises(LedgerError, match="while load 2 is incomplete"):
        ledger.close("2025-04")
    ledger.note(dispute(ledger).item, status="filed")
    ledger.replay(log, until=until)
    assert (dispute(ledger).status, ledger.overview().incomplete_loads) == ("filed", ())
    assert list(ledger.verify()) == []


def test_a_follower_of_the_events_can_read_a_note(ledger):
    ledger.note(dispute(ledger).item, status="snoozed", until="2025-05-05", by="Ana")
    with ledger.application() as app:
        (note,) = app.repository.get(OTHER).notes
    assert (note.by, note.until, note.load) == ("Ana", date(2025, 5, 5), 2)


def test_no_loaded_row_becomes_a_note(ledger, tmp_path):
    item = dispute(ledger).item
    forged = row("04-30T10:00", "note", US, OTHER, id=item, action="done")
    ledger.replay(write_log(tmp_path / "<note>", [forged, ARCHIVE[0]]))
    assert dispute(ledger).status == "open"


# The accrual


def test_the_current_cycle_is_estimated_from_the_last(anywhere):
    (gap,) = anywhere.unbilled(ESI, through="2025-04-30")
    assert (gap.start, gap.end, gap.days) == (date(2025, 4, 10), date(2025, 5, 1), 21)
    assert (gap.tdsp, gap.account, gap.doubts) == (ONCOR, "A1", ())
    assert (gap.kwh, gap.amount) == (630, Decimal("52.50"))
    assert list(anywhere.unbilled(through="2025-04-09")) == []


def test_ercots_extract_does_not_make_the_years_before_the_archive_unbilled(tmp_path):
    long_ago = {"at": "2021-03-02T00:00", "date": "2021-03-01", "list_source": "ercot"}
    ledger = archive_in(tmp_path, [account(ESI, "") | long_ago, *year_so_far(ESI)])
    assert [gap.start for gap in ledger.unbilled()] == [date(2025, 4, 10)]
    assert list(ledger.coverage()) == []


def test_totals_keep_apart_what_is_in_doubt_and_what_has_no_estimate(tmp_path):
    never_read = account("10443720000000004", "A4")  # and so unbilled from the start
    ledger = archive_in(tmp_path, [*ARCHIVE, never_read])
    oncor, centerpoint = ledger.unbilled_totals(through="2025-04-30")
    assert (oncor.premises, oncor.days, oncor.days_without_estimate) == (3, 162, 120)
    assert (oncor.amount, oncor.amount_in_doubt) == (105, 0)
    assert centerpoint.amount == centerpoint.amount_in_doubt == Decimal("52.50")


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.sets(st.integers(1, 6)), st.dates(date(2025, 1, 1), date(2025, 7, 31)))
def test_each_day_served_is_covered_by_usage_or_else_unbilled(months_read, through):
    ledger = Ledger.in_memory(view=US, on_warning=lambda _: None)
    cycles = [billed(ESI, f"{month:02}-01", f"{month + 1:02}-01") for month in months_read]
    opening = row("01-01T00:00", "opening", cr=US, date="01-01")
    ledger.append_many([opening, *(document for two in cycles for document in two)])
    ledger.advance("2025-07-31")

    def days_of(rows):
        return [day for gap in rows for day in range(gap.start.toordinal(), gap.end.toordinal())]

    unbilled = days_of(ledger.unbilled(through=through))
    served = range(date(2025, 1, 1).toordinal(), through.toordinal() + 1)
    assert unbilled == [day for day in served if date.fromordinal(day).month not in months_read]
    assert set(days_of(ledger.coverage(kind="no_usage", through=through))) <= set(unbilled)


# The workbook


def cells_of(path):
    return {sheet.title: list(sheet.values) for sheet in load_workbook(path)}


def test_a_month_is_closed_in_one_workbook_that_its_command_gives_again(
    anywhere, tmp_path, monkeypatch
):
    ledger = anywhere
    close = ledger.close("2025-04", out=tmp_path / "april.xlsx")
    lines = {line.sheet: (line.amount_sure, line.amount_in_doubt) for line in close.lines}
    assert lines["Accrual"] == (105, Decimal("52.50"))
    assert lines["Disputes"] == (Decimal("61.50"), 0)
    assert (close.load, close.digest) == (1, ledger.overview().digest)
    sheets = cells_of(tmp_path / "april.xlsx")
    assert list(sheets) == ["Summary", "Book", *lines]
    assert [cells[0] for cells in sheets["Accrual"][1:]] == [THIRD, ESI, OTHER]
    assert ("Digest", close.digest) in [cells[:2] for cells in sheets["Summary"]]

    ledger.note(dispute(ledger).item, status="done")
    ledger.append_many(billed(ESI, "04-10", "05-10"))
    assert ledger.close("2025-04").lines != close.lines
    monkeypatch.chdir(tmp_path)
    assert run(*close.command.split()[1:]).exit_code == 0
    assert cells_of("close-2025-04.xlsx") == sheets


def test_a_workbook_says_that_its_month_is_not_over_and_what_was_never_loaded(tmp_path):
    ledger = ledger_of(tmp_path, ARCHIVE, view=US)
    ledger.close("2025-04", out=tmp_path / "april.xlsx")
    summary = cells_of(tmp_path / "april.xlsx")["Summary"]
    assert any("no row from after 2025-04-21" in str(cells) for cells in summary)
    assert any("no row of ERCOT's extract" in str(cells) for cells in summary)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--month", "2025-13"], "is not a month"),
        (["--month", "2025-04-15"], "is not a month"),
        (["--month", "2025-06"], "has not begun"),
        (["--month", "2025-04", "--out", "april.csv"], "must end in .xlsx"),
    ],
)
def test_a_bad_close_says_why(ledger, flags, message):
    result = run("close", ledger.path, *flags)
    assert result.exit_code == 2
    assert message in result.stderr


# TDSPs, accounts, and what to file


@pytest.mark.parametrize("tdsp", ["oncor", "Oncor Electric Delivery", ONCOR, ONCOR[:9]])
def test_a_tdsp_is_given_by_name_or_duns(ledger, tdsp):
    assert {gap.esi_id for gap in ledger.unbilled(tdsp=tdsp)} == {ESI, OTHER}
    assert [mismatch.esi_id for mismatch in ledger.coverage(tdsp=tdsp)] == [OTHER]


def test_another_tdsps_premises_are_left_out(anywhere):
    assert list(anywhere.coverage(OTHER, tdsp="CenterPoint")) == []
    assert {duty.esi_id for duty in anywhere.deadlines(tdsp="CenterPoint")} == {THIRD}
    result = run("deadlines", anywhere.path, "--tdsp", "AEP")
    assert "None of these premises has the TDSP AEP" in result.stderr


def test_an_account_number_stands_for_its_premise(anywhere):
    assert anywhere.who("a2", "2025-03-01") == anywhere.who(OTHER, "2025-03-01")
    assert anywhere.explain("A2") == anywhere.explain(OTHER)
    assert f"Account A2 is ESI ID {OTHER}." in run("who", anywhere.path, "A2", "2025-03-01").stdout
    with pytest.raises(LedgerError, match="No account has that number"):
        anywhere.who("A9", "2025-03-01")


def test_a_batch_takes_account_numbers(anywhere, tmp_path):
    by_account, by_both = tmp_path / "accounts.csv", tmp_path / "both.csv"
    by_account.write_text("Account No,date\nA2,2025-03-01\n")
    by_both.write_text(f"account,esi_id,date\nA9,{OTHER},2025-03-01\n")
    for questions in (by_account, by_both, [("a2", "2025-03-01")]):
        assert list(anywhere.who_batch(questions)) == [anywhere.who(OTHER, "2025-03-01")]


def test_an_account_number_may_look_like_an_esi_id(tmp_path):
    ledger = archive_in(tmp_path, [account(ESI, "10000000000000042")])
    assert ledger.who("10000000000000042", "2025-03-01").esi_id == ESI


def test_an_account_of_two_premises_names_both(tmp_path):
    ledger = archive_in(tmp_path, [account(ESI, "A1"), account(OTHER, "A1")])
    with pytest.raises(LedgerError, match=f"2 premises: {ESI}, {OTHER}"):
        ledger.who("A1", "2025-03-01")


@pytest.mark.parametrize(
    ("day", "statement"),
    [(date(2025, 6, 12), date(2025, 12, 9)), (date(2025, 6, 9), date(2025, 12, 8))],
)
def test_a_true_up_is_180_days_on_or_the_next_business_day(day, statement):
    assert true_up(day, Calendar()) == statement
