"""Tables of transactions as databases hold them: which column is which, and what qualifies it."""

import csv
import io
import json

import pytest

from esiledger import Ledger
from esiledger.replay.formats import discovery
from esiledger.replay.formats.reading import read_options
from esiledger.replay.formats.records import UnreadableFile
from esiledger.replay.formats.service_periods import read_service_periods

ESI, US, WIRES = "10443720001234567", "222222222", "1039940674000"


def table(header, *rows):
    """Each row gets the ESI ID, in a first column."""
    return f"ESI ID,{header}\n" + "".join(f"{ESI},{row}\n" for row in rows)


def column(outcome, name):
    assert not outcome.refusals
    return [row.get(name, "-") for row in outcome.rows]


# ISTA

ISTA = (
    "RequestID,PremID,TransactionType,ActionCode,TransactionDate,Direction,RequestDate,"
    "ServiceActionCode,ServiceAction,StatusCode,StatusReason,SourceID,TransactionNumber,"
    "ReferenceNumber,ProcessDate,CreateDate"
)
# A move-in, a month, and a loss whose final read and invoice are cancelled and replaced.
ISTA_STORY = table(
    ISTA,
    "1,9,814,16,2024-05-01,0,2024-05-03,7,,,,501,MVI,,,2024-05-01T09:00",
    "2,9,814,05,2024-05-01,1,2024-05-03,A,S,,Call Ida Quill,502,A1,MVI,,2024-05-01T11:00",
    "3,9,867,04,2024-05-04,1,2024-05-03,,SU,,,503,U0,MVI,,2024-05-04T11:00",
    "4,9,867,03,2024-06-04,1,2024-06-03,,00,,812,504,U1,,,2024-06-04T11:00",
    "5,9,810,,2024-06-04,1,2024-06-03,PR,00,,41.5,505,I1,U1,,2024-06-04T10:00",
    "6,9,814,06,2024-06-10,1,2024-06-14,,Q,CHA,,506,L1,SWX,,2024-06-10T11:00",
    "7,9,867,03,2024-06-15,1,2024-06-14,,00,F,300,507,U2,SWX,,2024-06-15T11:00",
    "8,9,810,,2024-06-15,1,2024-06-14,FB,00,,15,508,I2,U2,,2024-06-15T12:00",
    "9,9,867,03,2024-06-15,1,2024-06-14,,01,F,300,509,U3,U2,,2024-06-20T11:00",
    "10,9,867,03,2024-06-20,1,2024-06-14,,05,F,280,510,U4,U2,,2024-06-20T11:05",
    "11,9,810,,2024-06-20,1,2024-06-14,FB,01,,15,511,I3,I2,,2024-06-20T12:00",
    "12,9,810,,2024-07-20,1,,BD,00,,0.75,512,I4,,,2024-07-20T12:00",
)


def test_istas_transactions_need_no_map(read):
    outcome = read(ISTA_STORY, view=US)
    shown = ("type", "id", "order_id", "action", "kwh", "amount", "code", "invoice_kind")
    assert [" ".join(row[name] for name in shown if name in row) for row in outcome.rows] == [
        "814_16 MVI",
        "814_05 A1 MVI accept",
        "867_04 U0 MVI",
        "867_03 U1 monthly 812",
        "810_02 I1 monthly 41.50",
        "814_06 L1 SWX CHA",
        "867_03 U2 SWX final 300",
        "810_02 I2 final 15.00",
        "867_03 U3 U2 cancel 300",
        "867_03 U4 U2 final 280",
        "810_02 I3 I2 cancel 15.00",
        "810_02 I4 monthly 0.75 late_charge",
    ]
    assert column(outcome, "sender")[:3] == [US, "ERCOT", "ERCOT"]
    assert column(outcome, "at")[8].startswith("2024-06-20T11:00")
    assert "Quill" not in repr(outcome)


def test_a_loss_in_istas_rows_stands_though_its_final_read_is_replaced(tmp_path):
    (tmp_path / "requests.csv").write_text(ISTA_STORY)
    with Ledger(tmp_path / "ledger.db", view=US) as ledger:
        ledger.replay(tmp_path / "requests.csv")
        assert ledger.who(ESI, "2024-06-13").cr == US
        assert ledger.who(ESI, "2024-06-14").cr is None


def as_json(text):
    return json.dumps(list(csv.DictReader(io.StringIO(text))))


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace(",0", ",").replace("2024-05-01,,", "2024-05-01,0,"),
        lambda text: text.replace(",,", ",NULL,").replace(",,", ",NULL,"),
        lambda text: text.replace(ISTA, ISTA.upper().replace("TRANSACTION", "TRANSACTION_")),
        lambda text: text.replace(",812,", ",8.12E+02,"),
        as_json,
    ],
    ids=["first zeros lost", "nulls", "capitals", "exponent", "json"],
)
def test_istas_transactions_as_other_programs_save_them(read, saved):
    assert read(saved(ISTA_STORY), view=US).rows == read(ISTA_STORY, view=US).rows


def test_istas_service_orders_and_maintenance(read):
    outcome = read(
        table(
            ISTA,
            "1,9,650,01,2024-05-01,False,2024-05-03,DC001,13,,,1,D1,,,2024-05-01T09:00",
            "2,9,650,02,2024-05-03,True,,51,11,,,2,D2,D1,,2024-05-03T09:00",
            "3,9,814,21,2024-05-04,False,2024-05-04T09:00,,A,,,3,M2,M,,2024-05-04T09:00",
        ),
        view=US,
    )
    assert column(outcome, "action") == ["-", "accept", "accept"]
    assert column(outcome, "code") == ["DC001", "-", "-"]
    assert column(outcome, "date") == ["2024-05-03", "-", "-"]


def test_istas_867s_take_their_type_from_their_purpose(read):
    outcome = read(
        table(
            "TransactionSetPurposeCode,TransactionNbr,TransactionDate,ReferenceNbr,ActionCode,"
            "OriginalTransactionNbr,Direction,ServicePeriodEnd,SwitchDate",
            "52,H,20240502,MVI,,,1,,",
            "SU,U0,20240504,MVI,,,1,,20240503",
            "00,U1,20240615,SWX,F,,1,20240614,",
            "01,U2,20240620,SWX,F,U1,1,20240614,",
            "05,U3,20240620,,F,U1,1,20240614,",
        ),
        view=US,
    )
    assert column(outcome, "type") == ["867_02", "867_04", "867_03", "867_03", "867_03"]
    assert column(outcome, "action") == ["-", "-", "final", "cancel", "final"]
    assert column(outcome, "order_id") == ["MVI", "MVI", "SWX", "U1", "U1"]
    assert column(outcome, "date")[1:3] == ["2024-05-03", "2024-06-14"]


# Choosing by values


@pytest.mark.parametrize("types", ["Document Type,Transaction Type", "Transaction Type,Doc Type"])
@pytest.mark.parametrize("other", ["EDI", "", "17"])
def test_the_type_is_where_814_05_is(read, types, other):
    assert read(table(f"Received,{types}", f"2025-03-03,814_05,{other}")).row["type"] == "814_05"


def test_the_esi_id_is_not_the_premises_row_key(read):
    assert read(f"at,type,PremiseId,ESI\n2025-03-03,814_05,601,{ESI}\n").row["esi_id"] == ESI


def orders(header, *ids):
    """A request, its response and its read, with these cells each."""
    starts = ("2025-03-03,814_16,Out", "2025-03-04,814_05,In", "2025-03-09,867_04,In")
    return table(f"Received,Type,Direction,{header}", *map(",".join, zip(starts, ids, strict=True)))


GUID = "0f8fad5b-d9cb-469f-a165-70867728950"


@pytest.mark.parametrize(
    "text",
    [
        orders("DocumentId,MarketTransactionId,Orig Ref", "71,M,", "72,A,M", "73,R,M"),
        orders("Id,ERCOT Tran ID,Original ERCOT Tran ID", "71,M,", "72,A,M", "73,R,M"),
        orders("id,Reference Number,Orig Ref", "71,M,", "72,A,M", "73,R,M"),
        orders("TransactionID,Tracking No,Orig Ref", "K7,M,", "K8,A,M", "K9,R,M"),
        orders("MessageId,Ref No,Orig Ref", f"{GUID}1,M,", f"{GUID}2,A,M", f"{GUID}3,R,M"),
        orders("Tran ID,Partner Control Ref,Orig Ref", "71,M,", "72,A,M", "73,R,M"),
        orders("Tran Number,Reference Number", "M,", "A,M", "R,M"),
        orders("Id,ParentId,BGN02,BGN06", "71,,M,", "72,71,A,M", "73,71,R,M"),
        orders("DocId,ParentId,Tran No,Order No", "71,,M,", "72,71,A,M", "73,71,R,M"),
        orders("RequestID,SourceID,Tran No,Ref No", "1,8001,M,", "2,8002,A,M", "3,8003,R,M"),
    ],
    ids=lambda text: text.split("\n")[0].removeprefix("ESI ID,Received,Type,Direction,"),
)
def test_a_row_key_is_neither_the_markets_id_nor_an_order_nor_a_party(read, text):
    outcome = read(text, view=US)
    assert column(outcome, "id") == ["M", "A", "R"]
    assert column(outcome, "order_id") == ["-", "M", "M"]
    assert column(outcome, "sender") == [US, "ERCOT", "ERCOT"]


def test_a_reference_beside_the_id_is_the_order_even_if_its_request_came_yesterday(read):
    rows = ("2025-03-04,867_03,U,", "2025-03-04,814_05,A,M")
    assert column(read(table("Received,Type,Tran No,Ref No", *rows)), "order_id") == ["-", "M"]


def test_ids_that_are_numbers_are_the_markets_if_rows_refer_to_them(read):
    outcome = read(orders("Tran ID,Orig Tran ID", "71,", "72,71", "73,71"), view=US)
    assert column(outcome, "id") == ["71", "72", "73"]


@pytest.mark.parametrize(
    ("text", "line"),
    [
        (orders("Tran No,Tracking No", "M,X", "A,Y", "R,Z"), 'id = "Tracking No"'),
        (orders("Tran No,Ref No", "K1,M", "K2,A", "K3,"), 'id = "Ref No"'),
        (orders("DocumentId,External Ref", "71,X", "72,Y", "73,Z"), 'id = "External Ref"'),
        (orders("DocumentId,Orig Ref", "71,", "72,M", "73,M"), 'id = "DocumentId"'),
        (orders("Tran No,Doc Type", "M,814_01", "A,814_02", "R,814_02"), None),
    ],
)
def test_an_unsettled_choice_is_refused_with_the_line_that_settles_it(read, text, line):
    if line is None:
        text, line = text.replace(",Type,", ",Edi Type,"), 'type = "Doc Type"'
    with pytest.raises(UnreadableFile, match=line):
        read(text, view=US)
    assert len(read(text, view=US, map_text=f"[columns]\n{line}").rows) == 3


def flagged(header, unflagged_rows):
    plain = [f"2025-03-03,814_16,M{n},2025-03-04," for n in range(unflagged_rows)]
    late = ("2025-03-03,814_16,R,2025-03-04,IA", "2025-03-03,810_02,I,2025-03-04,")
    return table(f"Received,Document Type,Tran No,Service Date,{header}", *plain, *late)


@pytest.mark.parametrize(
    ("header", "unflagged_rows"),
    [("Transaction Type Code", 150), ("Indicator", 150), ("BGN07", 150), ("Handling", 2)],
)
def test_the_flags_are_where_only_flags_are(read, header, unflagged_rows):
    assert column(read(flagged(header, unflagged_rows)), "flags")[-3:] == ["-", "IA", "-"]


def test_flags_far_down_under_a_strange_header_are_not_lost(read):
    with pytest.raises(UnreadableFile, match='flags = "Handling"'):
        read(flagged("Handling", 150))
    assert len(read(flagged("Handling", 150), map_text='columns.flags = ""').rows) == 152


def test_a_credit_and_the_state_of_iowa_are_no_flags(read):
    text = table(
        "at,type,id,Indicator,Mail State", "2025-03-03,810,I,CR,", "2025-03-03,814_06,L,,IA"
    )
    assert column(read(text), "flags") == ["-", "-"]


# Invoices


def test_an_invoices_date_is_in_the_column_that_it_fills(read):
    text = table(
        "Received,Type,Request Date,Period End",
        "2025-03-06,867_03,2025-03-04,2025-03-05",
        "2025-03-06,810_02,2025-03-05,",
    )
    assert column(read(text), "date") == ["2025-03-05", "2025-03-05"]


@pytest.mark.parametrize(
    ("word", "kind"),
    [
        ("26", "fee"),
        ("Miscellaneous Services", "fee"),
        ("26 - Misc", "fee"),
        ("BD", "late_charge"),
        ("Late Payment Charge", "late_charge"),
        ("PR", "-"),
    ],
)
def test_an_invoice_that_is_only_a_fee_or_a_late_charge(read, word, kind):
    text = table("at,type,Invoice Type", f"2025-03-06,810_02,{word}", f"2025-03-06,867_03,{word}")
    assert column(read(text), "invoice_kind") == [kind, "-"]


# Columns that qualify another


@pytest.mark.parametrize(
    ("header", "live", "deleted"),
    [
        ("IsDeleted", "0", "1"),
        ("DELETE_FLAG", "N", "Y"),
        ("_fivetran_deleted", "false", "true"),
        ("Deleted", "", "-1"),
        ("Deleted By", "", "iquill"),
        ("deleted_by_user_id", "0", "17"),
        ("DeletedBy", "NULL", "N. Quill"),
        ("IsDeleted,Deleted By", "0,restored", "1,"),
        ("Op", "I", "D"),
        ("__op", "u", "d"),
        ("Operation,IsDeleted", "insert,0", "delete,0"),
        ("deleted_at", "NULL", "2025-04-01 10:00:00"),
        ("Date Deleted", "1/1/1900", "4/1/2025"),
    ],
)
def test_a_deleted_row_is_skipped_and_counted(read, header, live, deleted):
    rows = (f"2025-03-03,814_06,A,{live}", f"not a date,814_06,B,{deleted}")
    outcome = read(table(f"at,type,id,{header}", *rows))
    assert outcome.row["id"] == "A"
    assert outcome.skipped == {"a row that is marked as deleted": 1}


def test_a_meter_or_a_deletion_that_has_two_columns_is_no_tie(read):
    header = "at,type,id,kwh,Meter ID,Meter Number,IsDeleted,DeletedAt"
    rows = ("2025-03-03,867_03,U,5,1,A,0,", "2025-03-03,867_03,U,7,2,B,0,")
    assert read(table(header, *rows)).row["kwh"] == "12"


def test_a_deleted_service_period_is_left_out_too(tmp_path):
    path = tmp_path / "periods.csv"
    path.write_text(table("start,end,cr,IsDeleted", f"2025-01-01,,{US},0", f"2024-01-01,,{US},1"))
    periods = read_service_periods([path], tmp_path, read_options())
    assert [period.start.year for period in periods] == [2025]


@pytest.mark.parametrize("header", ["Usage,UOM", "Quantity,Unit of Measure", "kwh,Unit"])
def test_usage_is_read_in_its_unit(read, header):
    figures = ("1.475,MWh", "900,KH", "12,kW", "7,K1", "2500,Wh", "3,")
    rows = (f"2025-03-03,867_03,U{n},{figure}" for n, figure in enumerate(figures))
    outcome = read(table(f"at,type,id,{header}", *rows))
    assert column(outcome, "kwh") == ["1475", "900", "-", "-", "2.5", "3"]


@pytest.mark.parametrize(
    ("header", "kwh"),
    [
        ("Usage (MWh)", "1500"),
        ("usage_mwh", "1500"),
        ("MWh", "1500"),
        ("Energy in GWh", "1500000"),
        ("Usage (Wh)", "0.0015"),
        ("K Wh", "1.5"),
        ("usage_k_wh", "1.5"),
        ("usage_m_wh", "1500"),
        ("$/MWh", "-"),
    ],
)
def test_usage_is_read_in_the_unit_of_its_header(read, header, kwh):
    assert column(read(table(f"at,type,{header}", "2025-03-03,867_03,1.5")), "kwh") == [kwh]


def test_a_sheet_with_values_past_the_last_column_read_says_so(read, workbook):
    def notes(gap):
        row = ["2025-03-03", "814_06", ESI, *[None] * gap, "far"]
        return " ".join(read(workbook(log=[["at", "type", "esi_id"], row])).notes)

    assert "past its first 512 columns" in notes(509)
    assert "512" not in notes(508)


def test_an_operation_of_add_and_delete_is_no_change_feed(read):
    rows = ("2025-03-03,814_18,A,Add", "2025-03-04,814_18,B,Delete")
    assert column(read(table("at,type,id,Operation", *rows)), "id") == ["A", "B"]


def test_an_apartment_is_no_unit_and_a_load_zone_no_time_zone(read):
    row = read(table("at,type,kwh,Unit,Zone", "2025-03-03 09:00,867_03,5,4B,NORTH")).row
    assert (row["kwh"], row["at"]) == ("5", "2025-03-03T09:00:00-06:00")


@pytest.mark.parametrize(
    ("zone", "central"),
    [
        ("UTC", "09:30"),
        ("-04:00", "13:30"),
        ("EDT", "13:30"),
        ("Eastern Standard Time", "13:30"),
        ("America/Denver", "15:30"),
        ("Central", "14:30"),
        ("", "14:30"),
    ],
)
@pytest.mark.parametrize(
    ("header", "when"),
    [("Received", "2025-07-01 14:30"), ("Received Date,Received Time", "7/1/2025,2:30 PM")],
)
def test_a_rows_times_are_in_its_zone(read, header, when, zone, central):
    row = read(table(f"{header},Type,TZ,Service Date", f"{when},814_06,{zone},2025-07-09")).row
    assert (row["at"], row["date"]) == (f"2025-07-01T{central}:00-05:00", "2025-07-09")


def test_a_time_with_its_own_offset_and_a_bare_date_take_no_zone(read):
    text = table("at,type,Time Zone", "2025-07-01T14:30-05:00,814_06,UTC", "2025-07-01,814_06,UTC")
    assert column(read(text), "at") == column(read(text.replace("UTC", "")), "at")


@pytest.mark.parametrize(
    ("header", "way_out"),
    [("Deleted", "values.deleted"), ("UOM", "values.unit"), ("Time Zone", "values.time_zone")],
)
def test_a_qualifier_that_is_not_understood_refuses_its_row(read, header, way_out):
    text = table(f"at,type,kwh,{header}", "2025-03-03 09:00,867_03,5,Quill")
    cause = read(text).refusal.cause
    assert way_out in cause
    assert "Quill" not in cause


# A row for each meter

METERS = "Received,Type,Ref No,Purpose,Period Start,Period End,Meter No,kWh"


def metered(id_, meter, kwh, purpose="Original", period="2025-02-01,2025-03-01", day=3):
    return f"2025-03-0{day} 04:00,867_03,{id_},{purpose},{period},{meter},{kwh}"


@pytest.mark.parametrize(
    ("rows", "sums"),
    [
        ([metered("U", "A", 10), metered("V", "A", 7), metered("U", "B", 0.125)], ["7", "10.125"]),
        ([metered("U", "A", 10), metered("U", "B", 10)], ["20"]),
        ([metered("U", "A", 10), metered("U", "B", 5), metered("U", "A", 10)], ["15"]),
        ([metered("U", "A", 10), metered("U", "B", 5), metered("U", "", 15)], ["15"]),
        ([metered("U", "A", 10), metered("U", "A", 10, "Cancel")], ["10", "10"]),
        ([metered("U", "A", 10), metered("U", "A", 12, day=4)], ["10", "12"]),
    ],
    ids=["apart", "equal meters", "a row twice", "with a total", "a cancel", "sent again"],
)
def test_the_meters_of_one_read_are_summed(read, rows, sums):
    assert column(read(table(METERS, *rows)), "kwh") == sums


@pytest.mark.parametrize(
    ("header", "cells", "kwh"),
    [
        ("Register", ["On Peak,300", "Off Peak,700"], "1000"),
        ("TOU Period", ["On-Peak,300", "Total,1000", "Off-Peak,700"], "1000"),
        ("TOU Period", ["On-Peak,", "Total,1000", "Off-Peak,700"], "1000"),
        ("TOU Period", ["On-Peak,", "Off-Peak,700"], None),
        ("Meter Number,Time of Use", ["A,ON PEAK,500", "A,OFF PEAK,500"], "1000"),
        ("Meter Number,TOU", ["A,On Peak,3", "A,Off Peak,7", "A,Total,10", "B,,20"], "30"),
    ],
)
def test_a_read_with_a_row_for_each_time_of_use_is_summed(read, header, cells, kwh):
    rows = (f"2025-03-03,867_03,U,{text}" for text in cells)
    assert read(table(f"at,type,id,{header},kWh", *rows)).row.get("kwh") == kwh


def test_a_read_over_a_change_of_meter_covers_both(read):
    old = metered("U", "A", 10, period="2/1/2025,2/9/2025")
    new = metered("U", "B", 30, period="2/9/2025,3/1/2025")
    row = read(table(METERS, new, old)).row
    assert (row["start_date"], row["date"], row["kwh"]) == ("2025-02-01", "2025-03-01", "40")


def test_a_meter_with_empty_kwh_leaves_its_read_with_none(read):
    outcome = read(table(METERS, metered("U", "A", 10), metered("U", "B", "")))
    assert column(outcome, "kwh") == ["-"]
    assert "whose kWh are empty, first at line 2" in " ".join(outcome.notes)


def test_a_meter_of_demand_leaves_no_sum_short(read):
    rows = (metered("U", "A", "10,KH"), metered("U", "B", "4,kW"))
    assert column(read(table(f"{METERS},UOM", *rows)), "kwh") == ["10"]


def test_one_bad_meter_refuses_its_whole_read(read):
    outcome = read(table(METERS, metered("U", "A", 10), metered("U", "B", "lots")))
    assert ([refusal.line for refusal in outcome.refusals], outcome.rows) == ([2, 3], [])


def test_meters_are_summed_from_both_ends_of_a_file_large_enough_to_be_cut(read, monkeypatch):
    monkeypatch.setattr(discovery, "PIECE_SIZE", 50_000)
    between = [metered(f"V{n}", "A", 1) for n in range(6000)]
    outcome = read(table(METERS, metered("U", "A", 10), *between, metered("U", "B", 5)))
    assert [row.kwh for row in outcome.transactions if row.id == "U"] == ["15"]
    assert len(outcome.transactions) == 6001


def test_reads_that_are_too_many_to_hold_at_once_are_all_summed(read, monkeypatch):
    monkeypatch.setattr("esiledger.replay.formats.exports.meters._READS_AT_ONCE", 3)
    rows = [
        f"2025-03-03,867_03,{ESI}{premise},U,{meter},{premise}\n"
        for meter in "AB"
        for premise in range(1, 21)
    ]
    outcome = read("at,type,esi_id,id,Meter Number,kwh\n" + "".join(rows))
    sums = sorted((row.esi_id, row.kwh) for row in outcome.transactions)
    assert sums == sorted((f"{ESI}{premise}", str(2 * premise)) for premise in range(1, 21))


# Customers


@pytest.mark.parametrize("first_esi_id", [ESI, ""])
@pytest.mark.parametrize("labels", ["Received,Type,ESI ID,Name", "Start Date,Rate,ESI ID,Name"])
def test_a_report_with_its_header_in_every_row_names_no_customer(read, labels, first_esi_id):
    rows = [f"{labels},2025-03-03,x,{esi_id},Ida Quill\n" for esi_id in (first_esi_id, ESI)]
    with pytest.raises(UnreadableFile, match="names as well as values") as refusal:
        read("".join(rows), view=US)
    assert "Quill" not in str(refusal.value)
