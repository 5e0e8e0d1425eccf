"""Days served against days billed."""

import csv
from collections import defaultdict
from datetime import date, timedelta
from decimal import Decimal

import pytest

from support.ledgers import ledger_of, returned, row, switched

OF_USAGE = "no_usage,usage_twice,usage_not_served"
OPENING = row("01-02T09:00", "opening", cr="A", date="01-01", tdsp="T")


def usage(start, end, id_="", at=None, sender="T", **more):
    columns = {"action": "monthly", "cr": "A", "kwh": "500", "id": id_} | more
    return row(at or f"{end}T20:00", "867_03", sender, start_date=start, date=end, **columns)


def invoice(start, end, id_, **more):
    return usage(start, end, id_, kwh="", receiver="A", amount="40.00", **more) | {"type": "810_02"}


def found(folder, rows, until, kind=OF_USAGE, **asked):
    ledger = ledger_of(folder, rows, until=f"2025-{until}")
    return [
        f"{it.kind} {it.start:%m-%d} {it.end:%m-%d} {it.cr} {it.id}".replace(" None", "")
        for it in ledger.coverage(kind=kind, **asked)
    ]


JANUARY = usage("01-01", "02-01", "U1")
CANCEL = usage("01-01", "02-01", "C1", "02-03T09:00", action="cancel", order_id="U1")
REBILL = usage("01-01", "02-01", "U2", "02-03T10:00", kwh="480")
MISSING = ["no_usage 01-01 01-31 A"]
JANUARYS = {
    "billed": ([JANUARY], []),
    "not billed": ([], MISSING),
    "billed twice": ([JANUARY, REBILL], ["usage_twice 01-01 02-01 A U2"]),
    "in part twice": ([JANUARY, usage("01-29", "02-05", "U2")], ["usage_twice 01-29 02-01 A U2"]),
    "cancelled": ([JANUARY, CANCEL], MISSING),
    "cancelled and rebilled": ([JANUARY, CANCEL, REBILL], []),
    "sent again": ([JANUARY, JANUARY | {"at": "2025-02-04"}], []),
    "sent again after its cancel": ([JANUARY, CANCEL, JANUARY | {"at": "2025-02-04"}], MISSING),
    "cancelled before it came": ([JANUARY | {"at": "2025-02-04"}, CANCEL], MISSING),
    "forwarded by ERCOT": ([JANUARY, usage("01-01", "02-01", "E1", "02-02T09:00", "ERCOT")], []),
    "replaced by name": ([JANUARY, REBILL | {"order_id": "U1"}], []),
    "replaced under its id": ([JANUARY, REBILL | {"id": "U1"}], []),
    "rebilled before a nameless cancel": (
        [JANUARY, REBILL, CANCEL | {"order_id": "", "at": "2025-02-05"}],
        [],
    ),
    "rebilled alike with no ids": (
        [it | {"id": "", "order_id": "", "kwh": "5"} for it in (JANUARY, CANCEL, REBILL)],
        [],
    ),
    "with no start": ([JANUARY | {"start_date": ""}], []),
    "for no named retailer": ([JANUARY | {"cr": ""}], []),
    "for another": ([JANUARY | {"cr": "B"}], ["usage_not_served 01-01 02-01 B U1", *MISSING]),
}


@pytest.mark.parametrize("how", JANUARYS)
def test_a_month(tmp_path, how):
    rows, expected = JANUARYS[how]
    assert found(tmp_path, [OPENING, *rows], "02-15") == expected


@pytest.mark.parametrize(
    ("today", "expected"),
    [("03-12", []), ("03-13", ["no_usage 02-01 03-03 A"]), ("04-12", ["no_usage 02-01 04-02 A"])],
)
def test_the_current_cycle_is_not_yet_owed(tmp_path, today, expected):
    assert found(tmp_path, [OPENING, JANUARY], today) == expected


@pytest.mark.parametrize(("today", "owed"), [("03-19", False), ("03-20", True)])
def test_a_final_is_owed_ten_days_after_the_loss(tmp_path, today, owed):
    rows = [*switched(), usage("01-01", "03-01")]
    assert found(tmp_path, rows, today) == ["no_usage 03-01 03-10 A"] * owed


def test_years_before_the_archive_began_are_not_unbilled(tmp_path):
    rows = [OPENING | {"date": "2019-05-01"}, usage("02-01", "03-01")]
    assert found(tmp_path, rows, "03-05") == ["no_usage 01-02 02-01 A"]


def test_usage_on_a_de_energized_premise(tmp_path):
    rows = [OPENING | {"cr": ""}, JANUARY | {"cr": ""}, usage("02-01", "03-01", cr="", kwh="0")]
    (it,) = ledger_of(tmp_path, rows).coverage()
    assert (it.kind, it.cr, it.state, it.kwh) == ("usage_not_served", None, "de_energized", 500)


def test_a_premise_with_no_invoice_at_all_is_said_once(tmp_path):
    ledger = ledger_of(tmp_path, switched() + returned(), until="2025-04-21")
    (it,) = ledger.coverage(kind="no_invoice", cr="A")
    assert (it.start, it.end, it.days, it.cr) == (date(2025, 1, 1), date(2025, 4, 10), 98, "A")
    assert [it.cr for it in ledger.coverage(kind="no_invoice")] == [None]


def test_invoices_are_judged_apart_and_totalled_whole(tmp_path):
    bills = [invoice("01-01", "02-01", "I1"), invoice("03-01", "04-01", "I3")]
    rows = [*switched(), *bills]
    of_invoices = {"kind": "no_invoice,invoice_not_served", "cr": "A"}
    assert found(tmp_path, rows, "04-05", **of_invoices) == [
        "no_invoice 02-01 03-01 A",
        "invoice_not_served 03-10 04-01 A I3",
    ]
    totals = ledger_of(tmp_path, rows).coverage_totals(
        **of_invoices, since="2025-02-20", through="2025-03-14"
    )
    assert [(it.kind, it.premises, it.days, it.documents, it.amount) for it in totals] == [
        ("invoice_not_served", 1, 5, 1, Decimal("40.00")),
        ("no_invoice", 1, 9, 0, 0),
    ]


def days_of(start, end):
    return {start + timedelta(n) for n in range((end - start).days)}


def test_it_finds_exactly_the_usage_that_was_withheld(market, tmp_path):
    rows = [each for file in market.files for each in csv.DictReader(file.read_text().splitlines())]
    cancelled = {each["order_id"] for each in rows if each["action"] == "cancel"}
    reads = defaultdict(list)
    for each in rows:
        if each["type"] == "867_03" and each["action"] != "cancel" and each["id"] not in cancelled:
            reads[each["esi_id"]].append(each)
    before_the_last = [it for each in reads.values() for it in each[:-1]]
    withheld = [it for it in before_the_last if it["action"] == "monthly"][::7]

    def unbilled(name, rows):
        found = list(ledger_of(tmp_path, rows, name, until=market.clock).coverage(kind=OF_USAGE))
        assert {it.kind for it in found} <= {"no_usage"}
        return {(it.esi_id, it.cr, day) for it in found for day in days_of(it.start, it.end)}

    late = unbilled("whole", rows)
    assert len({esi_id for esi_id, _, _ in late}) <= 2 and len(withheld) > 30
    assert unbilled("holed", [each for each in rows if each not in withheld]) - late == {
        (it["esi_id"], it["cr"], day)
        for it in withheld
        for day in days_of(*(date.fromisoformat(it[key]) for key in ("start_date", "date")))
    }


def test_usage_for_a_duns_plus_four_is_the_companys(tmp_path):
    rows = [OPENING | {"cr": "111111111"}, JANUARY | {"cr": "1111111110001"}]
    ledger = ledger_of(tmp_path, rows, view="111111111", until="2025-02-15")
    assert list(ledger.coverage(kind=OF_USAGE)) == []


def test_a_fee_with_no_days_is_no_second_invoice(tmp_path):
    fee = invoice("01-01", "01-20", "FEE") | {"start_date": ""}
    rows = [OPENING, fee, invoice("01-01", "02-01", "I1")]
    assert found(tmp_path, rows, "02-15", kind="invoice_twice") == []


def test_two_reads_of_one_date_are_twice_with_or_without_a_start(tmp_path):
    rows = [OPENING, JANUARY, REBILL | {"start_date": ""}]
    assert found(tmp_path, rows, "02-15") == ["usage_twice 01-01 02-01 A U2"]


def test_days_after_a_missed_loss_carry_the_doubt(tmp_path):
    rows = [*switched()[:-1], usage("02-01", "03-10")]
    ledger = ledger_of(tmp_path, rows, until="2025-04-25")
    january, spring = ledger.coverage(kind="no_usage")
    assert "read_missing" in spring.doubts and "read_missing" not in january.doubts


def test_totals_give_the_sure_and_the_doubtful_amount_apart(tmp_path):
    january = [invoice("01-01", "02-01", "I1"), invoice("01-01", "02-01", "I2")]
    spring = [invoice("03-01", "04-01", "I3"), invoice("03-01", "04-01", "I4") | {"amount": "7.00"}]
    ledger = ledger_of(tmp_path, [*switched()[:3], *january, *spring])
    (total,) = ledger.coverage_totals(kind="invoice_twice")
    assert (total.amount, total.amount_sure, total.amount_in_doubt) == (47, 40, 7)


def test_a_fee_covers_no_days_whatever_its_dates(tmp_path):
    fee = invoice("01-01", "02-01", "FEE", invoice_kind="fee")
    assert found(tmp_path, [OPENING, fee], "02-15", kind="no_invoice") == [
        "no_invoice 01-01 01-31 A"
    ]
