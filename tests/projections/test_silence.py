"""One meter's silence says something. The whole ledger's says only that an export ended."""

import pytest

from support.ledgers import ledger_of, row

PREMISES = [f"104437200000000{number:02}" for number in range(20)]
SILENT = PREMISES[0]


def usage(esi_id, month):
    day = 1 + PREMISES.index(esi_id)
    return row(
        f"{month:02}-{day + 1:02}T04:00", "867_03", "ERCOT", esi_id, receiver="A", id=f"U{month}",
        start_date=f"{month - 1:02}-{day:02}", date=f"{month:02}-{day:02}", action="monthly",
    )  # fmt: skip


# One meter was last read on 1 March, and the export ends in July.
ROWS = [
    usage(esi_id, month)
    for month in range(2, 8)
    for esi_id in PREMISES
    if month <= 3 or esi_id != SILENT
]
A_YEAR_ON = ROWS[-1] | {"at": "2026-07-21T04:00"}


@pytest.mark.parametrize(
    ("more", "until"), [([], "2025-07-22"), ([], "2025-12-31"), ([A_YEAR_ON], "2026-07-21")]
)
def test_only_the_meter_that_fell_silent_alone_is_probably_lost(tmp_path, more, until):
    ledger = ledger_of(tmp_path, ROWS + more, view="A", until=until)
    assert [answer.esi_id for answer in ledger.snapshot(until) if answer.likely_state] == [SILENT]
    assert [duty.esi_id for duty in ledger.deadlines(status="overdue")] == [SILENT]
    assert sum(party.overdue for party in ledger.compliance()) == 1


def test_a_silence_that_everyone_shares_is_still_a_doubt(tmp_path):
    ledger = ledger_of(tmp_path, ROWS, view="A", until="2025-12-31")
    (doubt,) = ledger.doubts(PREMISES[1])
    assert (doubt.doubt, doubt.end, doubt.likely_state) == ("usage_stopped", None, None)


def test_a_retracted_export_of_usage_no_longer_counts(tmp_path):
    ledger = ledger_of(tmp_path, ROWS[:40], view="A", until="2025-12-31")
    later = ledger_of(tmp_path, ROWS[40:], view="A")
    assert later.who(SILENT, "2025-06-01").likely_state == "not_ours"
    assert not any(doubt.likely_state for doubt in ledger.doubts(as_of_load=1))
    ledger.retract(2)
    assert ledger.who(SILENT, "2025-06-01").likely_state is None


def account(at, **columns):
    listed = {"list_source": "billing", "list_account": "A1", "list_date": at}
    return row(at, "opening", "", "10443720000000099", cr="A", **listed | columns)


def test_an_account_that_is_never_read_is_in_doubt_from_the_first_usage_of_others(tmp_path):
    listed = account("03-01") | {"date": "2020-01-01"}
    ledger = ledger_of(tmp_path, [*ROWS, listed], view="A", until="2025-07-22")
    assert not ledger.who(listed["esi_id"], "2024-06-01").provisional
    assert not ledger.who(listed["esi_id"], "2025-03-01", as_of="2025-04-01").provisional
    assert ledger.who(listed["esi_id"], "2025-03-01", as_of="2025-04-20").provisional


def test_usage_is_cited_once_a_later_list_has_cancelled_the_account(tmp_path):
    listed = account("01-05", date="01-01")
    read = usage(SILENT, 2) | {"esi_id": listed["esi_id"]}
    cancelled = account("03-01", date="01-01", list_status="cancelled")
    answer = ledger_of(tmp_path, [listed, read, cancelled], view="A").who(
        read["esi_id"], "2025-01-20"
    )
    assert answer.basis == "usage" and answer.source.endswith(":3")
