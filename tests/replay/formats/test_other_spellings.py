"""Columns that qualify others, rows for meters, and tables to refuse, under less usual names."""

import pytest

from esiledger import LedgerError

ESI, OTHER = "10443720001234567", "10443720007654321"
US = "222222222"
READ = "at,type,esi_id,id,start_date,date"


def lines(*rows):
    return "".join(f"{row}\n" for row in rows)


@pytest.mark.parametrize(
    ("header", "kept", "deleted"),
    [
        ("IsVoided", "false", "true"),
        ("SYS_DELETED_FLAG", "N", "Y"),
        ("AccountDeleted", "0", "1"),
        ("DeletedDateUtc", "1/1/1900 12:00 AM", "2025-03-01"),
        ("Record Status", "A", "D"),
        ("deleted_at", "0", "1741017600000"),
        ("deleted_at", "/Date(-2208988800000)/", "/Date(1741017600000)/"),
        ("deleted_at", "9999-12-31", '"Mar 3, 2025"'),
    ],
)
def test_a_deleted_account_is_skipped(read, header, kept, deleted):
    text = lines(
        f"ESIID,Service Start,{header}", f"{ESI},1/5/24,{kept}", f"{OTHER},2/5/24,{deleted}"
    )
    outcome = read(text, view=US)
    assert outcome.row["esi_id"] == ESI
    assert sum(outcome.skipped.values()) == 1


@pytest.mark.parametrize(
    ("header", "unit", "kwh"),
    [("U/M", "MWH", "1400"), ("Unit Type", "kW", None), ("Rate Unit", "MWh", "1.4")],
)
def test_a_unit_is_known_by_its_values(read, header, unit, kwh):
    row = f"2025-04-11,867_03,{ESI},U1,2025-03-12,2025-04-10,1.4,{unit}"
    assert read(lines(f"{READ},Usage,{header}", row)).row.get("kwh") == kwh


@pytest.mark.parametrize(
    ("header", "cells", "central"),
    [
        ("receivedUtc", "2025-03-04 12:30", "06:30"),
        ("UTC Timestamp", "2025-03-04 12:30", "06:30"),
        ("Timestamp (ET)", "2025-03-04 12:30", "11:30"),
        ("Received Date,Received Time (Eastern)", "2025-03-04,12:30", "11:30"),
        ("Received Date,Sent Date,UTC Time", ",2025-03-04,12:30", "06:30"),
        ("Received (UTC),Received", "2025-03-04 12:30,2025-03-04 06:30", "06:30"),
        ("at,Received TZ", "2025-03-04 12:30,UTC", "06:30"),
        ("at,Time Code", "2025-03-04 12:30,America/New_York", "11:30"),
        ("at,Customer TZ", "2025-03-04 12:30,America/Denver", "12:30"),
        ("at,UTC Offset", "2025-03-04 12:30,-300", "11:30"),
        ("at,UTC Offset", "2025-03-04 12:30,-500", "11:30"),
        ("at,Zone", "2025-03-04 12:30,(UTC-05:00) Eastern Time (US & Canada)", "11:30"),
    ],
)
def test_a_time_is_in_the_zone_that_its_table_names(read, header, cells, central):
    text = lines(f"{header},type,esi_id,id,date", f"{cells},814_16,{ESI},M1,2025-03-12")
    assert read(text).row["at"] == f"2025-03-04T{central}:00-06:00"


@pytest.mark.parametrize("zone", ["UTC", "Eastern"])
def test_a_zone_does_not_move_a_service_date_at_midnight(read, zone):
    row = f"2025-03-04 12:30,{zone},814_16,{ESI},M1,2025-03-12 00:00:00"
    assert read(lines("at,Time Zone,type,esi_id,id,date", row)).row["date"] == "2025-03-12"


@pytest.mark.parametrize(("second", "total"), [("61.20", "61.20"), ("10.00", "71.20")])
def test_an_invoice_with_a_row_for_each_meter_is_one_invoice(read, second, total):
    shared = f"2025-04-11,810_02,{ESI},I1,2025-03-12,2025-04-10"
    rows = (f"{shared},M1,900,61.20", f"{shared},M2,400,{second}")
    invoice = read(lines(f"{READ},Badge Number,kWh,Amount", *rows)).row
    assert (invoice["kwh"], invoice["amount"]) == ("1300", total)


@pytest.mark.parametrize(
    ("day", "figure"),
    [("2025-04-11", "4,000,kWh"), ("2025-04-11", "400,therms"), ("2025-04-41", "400,kWh")],
)
def test_a_read_is_not_stored_short_of_a_meter_whose_row_is_refused(read, day, figure):
    april = f"867_03,{ESI},U1,2025-03-12,2025-04-10"
    outcome = read(
        lines(
            f"{READ},Meter,Usage,UOM",
            f"2025-04-11,{april},M1,900,kWh",
            f"{day},{april},M2,{figure}",
            f"2025-05-12,867_03,{ESI},U2,2025-04-10,2025-05-11,M1,800,kWh",
        )
    )
    assert [row["id"] for row in outcome.rows] == ["U2"]
    assert sorted(refusal.line for refusal in outcome.refusals) == [2, 3]


@pytest.mark.parametrize(
    ("header", "cells"),
    [("Actual Usage", "900"), ("kWh", "900"), ("Metered KW,Status", "4,Active")],
)
def test_a_usage_history_is_refused_as_one(read, header, cells):
    periods = (f"{ESI},1/6/2025,2/5/2025,{cells}", f"{ESI},2/5/2025,3/6/2025,{cells}")
    with pytest.raises(LedgerError, match="usage history"):
        read(lines(f"ESI ID,Start Date,End Date,{header}", *periods), view=US)


@pytest.mark.parametrize(
    ("other", "day"), [("churn_date", "3/6/25"), ("drop_date", ""), ("Close Date", "3/6/25")]
)
def test_a_bare_end_that_another_end_contradicts_needs_a_map(read, other, day):
    with pytest.raises(LedgerError, match="may be the contract's"):
        read(lines(f"esi_id,start_date,end_date,{other}", f"{ESI},1/6/25,1/5/26,{day}"), view=US)


def test_an_824_may_have_an_oti_for_each_fault(read):
    answer = read(
        "ST~824~1\nBGN~11~X1~20250212\nN1~8S~W~9~1039940674000~~40\nN1~SJ~R~1~222222222~~41\n"
        f"OTI~TE~TN~INV-1\nOTI~TR~TN~INV-1\nOTI~IR~LI~2\nREF~Q5~~{ESI}\nSE~9~1\n"
    ).row
    assert (answer["order_id"], answer["action"]) == ("INV-1", "reject")


def test_a_status_of_deleted_gives_no_read_and_no_service(read):
    row = f"2025-04-11,867_03,{ESI},U1,2025-03-12,2025-04-10,Deleted"
    outcome = read(lines(f"{READ},Status", row))
    assert (outcome.rows, sum(outcome.skipped.values())) == ([], 1)
    account = lines("ESI ID,Service Start,Service End,Status", f"{ESI},1/6/25,3/6/25,Deleted")
    assert not read(account, view=US).transactions[0].opens_service


def test_a_vendors_row_key_is_no_id_even_with_no_rival_and_one_sender(read):
    rows = (f"770000{day},2025-06-1{day},810_02,1039940674000,{ESI},61.20" for day in (1, 2, 3))
    with pytest.raises(LedgerError, match="'DocumentId' seems to number the table's rows"):
        read(lines("DocumentId,at,type,sender,esi_id,amount", *rows))
