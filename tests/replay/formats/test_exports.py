"""Tables as other systems export them, read by their headers."""

import json

import pytest

from esiledger import Ledger
from esiledger.domain.errors import LedgerError
from esiledger.replay.formats.records import UnreadableFile
from esiledger.replay.loading.party_file import read_parties

ESI, US, THEM, WIRES = "10443720001234567", "222222222", "444444444", "1039940674000"


def table(*rows):
    """From rows of columns by header. Each has the ESI ID."""
    headers = list(dict.fromkeys(header for row in rows for header in row))
    lines = [["ESI ID", *headers], *([ESI, *(row.get(h, "") for h in headers)] for row in rows)]
    return "".join(",".join(f'"{cell}"' for cell in line) + "\n" for line in lines)


def has(row, expected):
    """`-` is a column that must be empty. A time need only begin so."""
    wanted = dict(pair.split("=") for pair in expected.split())
    got = {name: row.get(name, "-") for name in wanted}
    assert got | ({"at": got["at"][: len(wanted["at"])]} if "at" in got else {}) == wanted


def logged(type_, **cells):
    named = {header.replace("_", " "): text for header, text in cells.items()}
    return {"Timestamp": "2025-03-03", "Type": type_, "Tran ID": "X"} | named


# Logs


@pytest.mark.parametrize(
    "header",
    [
        "Process Date,Direction,Transaction Type,ESI ID,Trading Partner DUNS,Transaction Ref #,"
        "Original Ref #,Effective Date,Response",
        "CREATED_DT,IN_OUT,TXN_TYPE_CD,ESIID_NUM,TP_DUNS,TXN_REF_NBR,ORIG_TXN_REF_NBR,EFF_DT,RESP_CD",
        "dateReceived,flow,documentType,utilityAccountNumber,partner,referenceNumber,"
        "originalReferenceNumber,scheduledDate,acceptReject",
        "Date,In/Out,Transaction,ESI #,Counterparty,Tran #,Orig Tran #,Service Date,Action",
    ],
)
@pytest.mark.parametrize("inbound", ["Inbound", "I", "RECEIVED"])
def test_a_portal_in_its_usual_spellings(read, header, inbound):
    text = f"{header}\n3/4/2025,{inbound},814_05,{ESI},183529049,R1,SW1,3/12/2025,A\n"
    has(
        read(text, view=US).row,
        f"at=2025-03-04 type=814_05 sender=ERCOT receiver={US} id=R1 order_id=SW1 "
        "date=2025-03-12 action=accept",
    )


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        (logged("814_01", Direction="Out"), f"sender={US} receiver=ERCOT"),
        (logged("814_05", Direction="In", Partner=WIRES), f"sender=ERCOT tdsp={WIRES}"),
        (logged("810", Direction="In", Partner=WIRES), f"type=810_02 sender={WIRES} receiver={US}"),
        (logged("814_06", Direction="In", Partner="ERCOT ISO"), "sender=ERCOT tdsp=-"),
        (logged("867_03", Purpose="Original", Final="Y"), "action=final"),
        (logged("867_03", Purpose="00", Final=""), "action=monthly"),
        (logged("867_03", Purpose="Cancellation", Final="Y"), "action=cancel"),
        (logged("867_03", Purpose="5", Final_Flag="F"), "action=final"),
        (logged("867_03", Purpose="Original", Original_ID="MO"), "action=-"),
        (logged("867_03", Cancel_Flag="true", Final="false"), "action=cancel"),
        (logged("814_01", Response="Rejected", Purpose="Request"), "action=-"),
        (logged("814_08", Response="Rejected"), "action=-"),
        (logged("814_05", Rejected="N"), "action=accept"),
        (logged("814_05", Status="Rejected"), "action=reject"),
        (logged("814_05", Status="Complete"), "action=-"),
        (logged("814_18", Purpose="Add"), "action=establish"),
        (logged("814_28", Response="09"), "action=unexecutable"),
        (logged("814_01", From_MP=f"Acme Energy ({US})"), f"sender={US}"),
        (logged("867_03", Purpose="01 - Cancellation"), "action=cancel"),
        (logged("867_03", Read_Purpose="Cancel (01)"), "action=cancel"),
        (logged("814_05", Response="Rejected - A76"), "action=reject"),
        (logged("814_05", Reject_Code="A76"), "action=reject"),
        (logged("814_05", Reject_Code=""), "action=-"),
        (logged("867_03", Read_Type="Final"), "action=final"),
        (logged("867_03", Read_Type="Actual"), "action=-"),
        (logged("867_03", Usage_Type="Final", Purpose="Cancel"), "action=cancel"),
        (logged("814_05", Sub_Type="Reject"), "action=reject"),
        (logged("867_03", FINAL_FLG="Y"), "action=final"),
        (logged("814_05", **{"Original Ref (BGN06)": "SW1"}), "order_id=SW1"),
        (logged("814_01", Direction_Code="O"), f"sender={US}"),
        (logged("814_01", Sending_MP=f"{US} 1000"), f"sender={US}1000"),
        (
            logged("867_03", From_Date="3/1/2025", To_Date="4/1/2025"),
            "start_date=2025-03-01 date=2025-04-01",
        ),
        (logged("867_03F"), "type=867_03 action=final"),
        (logged("867_03 Monthly 00"), "action=monthly"),
        (logged("867_03 Monthly 01"), "action=cancel"),
        (logged("810_02 Monthly 05"), "type=810_02 action=monthly"),
        (logged("814_29 -09"), "type=814_29 action=unexecutable"),
        (logged("814_05 - Switch Accept/Reject"), "type=814_05 action=-"),
        (logged("814_08 Cancel Request"), "type=814_08 action=-"),
        (logged("Move-In Request"), "type=814_16"),
        (logged("814", Sub_Type="5"), "type=814_05"),
        (
            logged("814_05", Requested_Date="3/10/2025", Scheduled_Date="3/12/2025"),
            "date=2025-03-12",
        ),
        (logged("814_01", Requested_Date="", Scheduled_Date="3/12/2025"), "date=-"),
        (logged("867_03", Effective_Date="", Service_Period_End="4/1/2025"), "date=2025-04-01"),
        (
            logged("867_03", Start_Date="3/1/2025", End_Date="4/1/2025"),
            "date=2025-04-01 end_date=-",
        ),
    ],
)
def test_what_is_spread_over_columns_is_put_together(read, row, expected):
    has(read(table(row), view=US).row, expected)


@pytest.mark.parametrize(
    ("when", "at"),
    [
        ({"Received Date": "11/1/2024", "Received Time": "4:30:00 PM"}, "16:30"),
        ({"Received": "11/1/2024", "Received Time": "16:30"}, "16:30"),
        ({"Received Date": "11/1/2024", "Time of Day": "16:30", "Date": ""}, "16:30"),
        ({"Date": "2024-11-01", "Time": "16:30"}, "16:30"),
        ({"TRAN_DT": "20241101", "TRAN_TM": "930"}, "09:30"),
        ({"Sent Date": "2024-11-01 00:00:00", "Sent Time": "1899-12-30 16:30:00"}, "16:30"),
        ({"Received Date": "2024-11-01", "Received Time": ""}, "12:00"),
        ({"Received Date": "2024-11-01", "Read Date": "", "Read Time": "16:30"}, "12:00"),
        ({"Timestamp": "2024-11-01", "Processing Time": "250"}, "12:00"),
        ({"Transaction Time": "2024-11-01 16:30"}, "16:30"),
        ({"Received Date": "", "Sent Date": "2024-11-01 16:30"}, "16:30"),
        ({"Timestamp (UTC)": "2024-11-01 21:30"}, "16:30"),
    ],
)
def test_a_date_and_its_time(read, when, at):
    has(read(table(when | {"Type": "814_06"})).row, f"at=2024-11-01T{at}")


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (logged("814_05", Direction="Sideways"), "[values.direction]"),
        (logged("814_05", Response="Maybe"), "[values.response]"),
        (logged("867_03", Purpose="Estimate"), "[values.purpose]"),
        (logged("867_03", Purpose="00 - Cancel"), "[values.purpose]"),
        (logged("814_05", Response="Accept (pending)"), "[values.response]"),
        (logged("867_03F", Final="N"), "another that it is not"),
        (logged("814_05 Reject", Response="Accept"), "both accept and reject"),
        (logged("814_05", Status="Accepted", Reject_Code="A13"), "its delivery"),
        (logged("814_05/814_06"), "not a transaction type"),
    ],
)
def test_a_row_with_two_readings_is_refused(read, row, cause):
    outcome = read(table(row, logged("814_01")), view=US)
    assert cause in outcome.refusal.cause
    assert (outcome.refusal.line, outcome.lines) == (2, [3])


def test_f_is_false_beside_t_and_refused_where_it_may_be(read):
    reads = [logged("867_03", Is_Final=mark) for mark in "FFFFT"]
    assert [row["action"] for row in read(table(*reads)).rows] == ["monthly"] * 4 + ["final"]
    with pytest.raises(UnreadableFile, match="may be Final or False"):
        read(table(*reads[:4]))
    mapped = read(table(*reads[:4]), map_text='[values.final]\nF = "no"')
    assert {row["action"] for row in mapped.rows} == {"monthly"}


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("814_05_accept_reject", "type=814_05 action=-"),
        ("867_03_final_and_monthly", "type=867_03 action=-"),
        ("867_03 cancel rebill", "type=867_03 action=-"),
        ("867_03 Monthly 01", "type=867_03 action=cancel"),
        ("810_invoices", "type=810_02"),
        ("Initial Reads", "type=867_04"),
        ("Final Reads", "type=867_03 action=final"),
    ],
)
def test_a_name_gives_an_action_only_if_it_gives_just_one(read_paths, tmp_path, name, expected):
    (path := tmp_path / f"{name}.csv").write_text(table({"Received": "2025-03-04"}))
    has(read_paths(path).row, expected)


def test_find_transaction_has_no_dates_and_says_so(read):
    outcome = read(
        "ESIID,originalXaNumber,tranID,type,timeStamp,toMPDuns,fromMPDuns\n"
        f"{ESI},MI-1,77,814_16,2025-03-03 10:00:00,183529049,{US}\n"
    )
    has(outcome.row, f"id=MI-1 sender={US} receiver=ERCOT date=-")
    assert "stored with no date" in outcome.notes[0]


UNTYPED = [["Timestamp", "ESI ID", "Date"], ["2025-03-03", ESI, "2025-03-02"]]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("814_05_20250303.csv", "type=814_05 action=-"),
        ("march 867-03F.csv", "type=867_03 action=final"),
        ("867_03 monthly.csv", "type=867_03 action=-"),
        ("Initial Read.csv", "type=867_04"),
        ("814_05_06.csv", None),
        ("814_05 and 867_04.csv", None),
        ("20250814_05.csv", None),
    ],
)
def test_the_type_may_be_in_the_files_name(read_paths, tmp_path, name, expected):
    (tmp_path / name).write_text("\n".join(map(",".join, UNTYPED)))
    if expected:
        has(read_paths(tmp_path).row, expected)
    else:
        with pytest.raises(UnreadableFile, match="no column for type"):
            read_paths(tmp_path)


def test_the_type_may_be_in_a_sheets_name(read, workbook):
    outcome = read(workbook(**dict.fromkeys(("814_06", "867_04", "Others"), UNTYPED)))
    assert [row["type"] for row in outcome.rows] == ["814_06", "867_04"]
    assert any("The sheet 'Others' was not read" in note for note in outcome.notes)


def test_a_header_that_is_refused_says_what_was_recognised(read):
    said = r"no column for at\. Recognised: 'ESI ID' as esi_id, 'Tran Type' as type\. .*inspect"
    with pytest.raises(UnreadableFile, match=said):
        read(table({"Tran Type": "814_01", "Whenever": "3/3/2025"}))


# Books

BOOK = {"Customer": "ISAAC QUILLFEATHER", "Service Start Date": "4/17/2023", "Status": "Active"}


@pytest.mark.parametrize(
    "header",
    [
        "ESIID,Service Start Date,Service End Date,Status",
        "esi_id,start,end,status",
        "PREMISE_NO,FLOW_START_DT,FLOW_END_DT,ACCT_STATUS",
        "ESI ID #,Move-In Date,Move-Out Date,Account Status",
    ],
)
def test_a_book_in_its_usual_spellings(read, header):
    text = (
        f"Accounts\nRun Date: 7/1/2025\n\n{header},Type,Created Date\n"
        f"{ESI},4/17/2023,5/5/2025,Closed,Residential,4/1/2023\nTotal: 1 account,,,,,\n"
    )
    outcome = read(text, view=US)
    has(outcome.row, f"at=2025-07-01 type=opening date=2023-04-17 end_date=2025-05-05 cr={US}")
    assert any("day of the final read" in note for note in outcome.notes)
    assert list(outcome.skipped.values()) == [1]


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({}, "at=2023-04-17T00:00 end_date=-"),
        ({"As Of": "2025-07-01"}, "at=2025-07-01"),
        ({"Last Day of Service": "5/4/2025"}, "end_date=2025-05-05"),
        ({"End Date": "12/31/9999"}, "end_date=-"),
        ({"End Date": "1900-01-01"}, "end_date=-"),
        ({"Contract End Date": "5/5/2025"}, "end_date=-"),
        ({"Move Out Date": "", "Drop Date": "5/5/2025"}, "end_date=2025-05-05"),
        ({"Disconnect Date": "5/5/2025"}, "end_date=-"),
        ({"Disconnect Date": "5/5/2025", "Status": "Final"}, "end_date=2025-05-05"),
        ({"kWh": "910"}, "type=opening kwh=-"),
        ({"REP DUNS": THEM}, f"cr={THEM}"),
        ({"Status": "Pending Move Out"}, f"cr={US}"),
    ],
)
def test_an_account(read, change, expected):
    outcome = read(table(BOOK | change), view=US)
    has(outcome.row, expected)
    assert "QUILLFEATHER" not in repr(outcome)


@pytest.mark.parametrize("status", ["Pending", "Cancelled"])
def test_an_account_that_was_never_served_is_kept_with_its_status(read, status):
    has(read(table(BOOK | {"Status": status}), view=US).row, f"list_status={status.lower()}")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"Status": "Closed"}, "no end date"),
        ({"Status": "Z9"}, "[values.status]"),
        ({"Service Start Date": ""}, "start is empty"),
        ({"REP DUNS": ""}, "retailer is empty"),
    ],
)
def test_an_account_that_cannot_be_placed_is_refused(read, change, cause):
    assert cause in read(table(BOOK | change), view=US).refusal.cause


@pytest.mark.parametrize("other", ["kWh", "Invoice Number", "Tran ID", "Set"])
def test_reads_and_invoices_are_not_taken_for_a_book(read, other):
    with pytest.raises(UnreadableFile, match="not a transaction log"):
        read(
            table(
                {
                    "Start Date": "3/1/2025",
                    "End Date": "4/1/2025",
                    other: "814_05" if other == "Set" else "5",
                }
            ),
            view=US,
        )


def test_a_book_must_be_somebodys_and_its_neighbours_may_say_whose(tmp_path):
    book, log = tmp_path / "book.csv", tmp_path / "log.csv"
    book.write_text(table(BOOK))
    log.write_text(table(logged("814_06", From="ERCOT", To=US)))
    with pytest.raises(LedgerError, match=r"does not say whose they are\. .*--view"):
        Ledger(tmp_path / "alone.db").replay(book)
    ledger = Ledger(tmp_path / "both.db")
    assert ledger.replay(book, log).refused == 0
    assert ledger.who(ESI, "2024-01-01").cr == US


@pytest.mark.parametrize("end", ["12/31/2099", "6/6/2079", "Open", "00/00/0000", "12/30/1899"])
def test_a_billing_systems_ways_to_write_no_end(read, end):
    has(read(table({"Start Date": "4/17/2023", "End Date": end}), view=US).row, "end_date=-")


# MarkeTrak

ISSUE = {
    "Issue ID": "900001",
    "Sub Type": "Inadvertent Losing",
    "State": "New",
    "Original Tran ID": "X1",
    "Submitting MP": US,
    "Assignee MP": f"OTHER ENERGY ({THEM})",
    "Submit Date": "04/01/2025 3:39 PM",
    "Last State Change Date": "04/03/2025 10:06 AM",
    "Comments": "Spoke to ISAAC QUILLFEATHER",
}


@pytest.mark.parametrize(
    ("state", "then"),
    [
        ("New (Gaining CR)", None),
        ("In Progress (Assignee)", None),
        ("New (TDSP)", "action=agree"),
        ("New (Losing CR Submit)", f"action=agree sender={THEM}"),
        ("Regaining Transaction Submitted (PC)", "action=agree"),
        ("Auto Complete", "action=close"),
        ("Complete", "action=close"),
        ("Closed by Submitter", "action=close"),
        ("Agreement Reached (PC)", "action=agree"),
        ("No Agreement Reached (PC)", "action=unexecutable"),
        ("New (Losing CR Re-Submit)", "action=agree"),
        ("Regaining Transaction Re_Submitted (PC)", "action=agree"),
        ("Pending Complete", None),
        ("Return to Losing CR (PC)", None),
        ("Unexecutable (PC)", "action=unexecutable"),
        ("Invalid IAG", "action=unexecutable"),
        ("Withdrawn", f"action=withdraw sender={US}"),
    ],
)
def test_an_issue_in_each_state(read, state, then):
    outcome = read(table(ISSUE | {"State": state}))
    first, *rest = outcome.rows
    has(first, f"at=2025-04-01T15:39 action=submit id=900001 order_id=X1 sender={US}")
    assert (len(rest), outcome.refusals) == (bool(then), [])
    for row in rest:
        has(row, f"at=2025-04-03T10:06 kind=inadvertent_losing {then}")
    assert "QUILLFEATHER" not in repr(outcome)


def test_issues_under_the_names_of_ercots_schema_as_json(read):
    issue = {
        "IssueNumber": 900001,
        "SubType": "Customer Rescission",
        "IssueState": "Unexecutable (PC)",
        "EsiID": ESI,
        "OrigTrxnID": "X1",
        "Submitter": "Isaac Quillfeather",
        "SubmitDateTime": "2025-04-01T15:39:00",
        "LastStateChangeDate": "2025-04-01",
        "UnexecutableReason": "Isaac Quillfeather says so",
    }
    outcome = read(json.dumps([issue]))
    has(outcome.rows[1], "at=2025-04-01T15:39 kind=rescission action=unexecutable code=-")
    assert "Quillfeather" not in repr(outcome)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"State": ""}, "state is empty"),
        ({"State": "Complete", "Last State Change Date": ""}, "reached its state"),
        ({"State": "Complete", "Issue ID": ""}, "id is empty"),
    ],
)
def test_an_issue_that_cannot_be_placed_is_refused_once(read, change, cause):
    assert cause in read(table(ISSUE | change)).refusal.cause


@pytest.mark.parametrize(
    "changed",
    [
        {"Last State Change Date": "4/3/2025", "Last State Change Time": "10:06"},
        {"Last State Change Time": "4/3/2025 10:06", "Last Modified": "4/9/2025"},
        {"Last State Change Date": "4/3/2025 10:06", "Last Modified Time": "4/9/2025 08:00"},
    ],
)
def test_an_issues_dates_and_times_may_be_apart(read, changed):
    issue = {"Issue #": "1", "Subtype": "Customer Rescission", "State": "Withdrawn"}
    rows = read(table(issue | {"Submit Date": "4/1/2025", "Submit Time": "11:39"} | changed)).rows
    assert [row["at"][:16] for row in rows] == ["2025-04-01T11:39", "2025-04-03T10:06"]


def test_a_later_export_moves_an_issue_on(tmp_path):
    ledger = Ledger(tmp_path / "ledger.db")

    def status_after(*rows):
        (tmp_path / "export.csv").write_text(table(*rows))
        ledger.replay(tmp_path / "export.csv", view=US)
        return [issue.status for issue in ledger.issues()]

    loss = {"To": US, "From": "ERCOT", "Original ID": "X1", "Date": "2025-03-02"}
    status_after(BOOK)
    status_after(logged("814_06") | loss, logged("867_03F") | loss)
    assert status_after(ISSUE) == ["submitted"]
    assert status_after(ISSUE | {"State": "New (TDSP)"}) == ["agreed"]
    withdrawn = {"State": "Withdrawn", "Last State Change Date": "4/4/2025"}
    assert status_after(ISSUE | withdrawn) == ["withdrawn"]


# Maps


def test_a_map_can_say_it_all_outright(read_paths, tmp_path):
    (tmp_path / "edi.csv").write_text(f"A,B,C,D,E\n3/4/2025,14:05,{ESI},<,fin\n")
    (tmp_path / "crm.csv").write_text(f"A,B,C,D\n{ESI},4/17/2023,5/4/2025,9\n")
    map_text = f"""
        owner = "{US}"
        columns = {{ at = "A", time = "B", esi_id = "C", direction = "D", final = "E" }}
        values = {{ direction."<" = "inbound", final.fin = "yes" }}
        constants.type = "867_03"
        [file."crm*"]
        table = "book"
        last_day = true
        columns = {{ esi_id = "A", start = "B", end = "C", status = "D" }}
        values.status.9 = "closed"
    """
    account, read = read_paths(tmp_path, map_text=map_text).rows
    has(account, f"type=opening end_date=2025-05-05 cr={US}")
    has(read, f"at=2025-03-04T14:05 receiver={US} action=final")


@pytest.mark.parametrize(
    ("map_text", "cause"),
    [
        ('columns.date = "Efective Date"', "has the header 'Efective Date'"),
        ('file.input.columns.date = "Efective Date"', "input has no header 'Efective Date'"),
        ('file.input.columns.start = "Date"', "takes no start"),
        ('x12.dates.867_03 = "150"', "not looked for there"),
        ('values.direction.x = "sideways"', "none of inbound, outbound"),
    ],
)
def test_a_map_that_would_be_ignored_is_refused(read, map_text, cause):
    with pytest.raises(LedgerError, match=cause):
        read(table(logged("814_01", Date="3/4/2025")), map_text=map_text)


@pytest.mark.parametrize(
    "map_text",
    [
        'columns.start = "Since"',
        'values.action.ok = "accept"',
        'x12.subtype = "BGN07"',
        "last_day = true",
        'table = "book"',
        'file."*.xlsx".columns.start = "Since"',
    ],
)
def test_a_section_that_no_file_needs_changes_nothing(read, map_text):
    log = table(logged("814_01", Date="3/4/2025"))
    assert read(log, map_text=map_text).row == read(log).row


def test_a_map_for_tables_and_x12_serves_a_day_with_only_a_table(tmp_path):
    (tmp_path / "map.toml").write_text('columns.date = "When"\nx12.subtype = "BGN07"')
    (tmp_path / "log.csv").write_text(table(logged("814_01", When="3/4/2025")))
    summary = Ledger(tmp_path / "ledger.db").replay(tmp_path / "log.csv", map=tmp_path / "map.toml")
    assert summary.stored == 1


def test_a_refusal_names_its_file_once(tmp_path):
    (tmp_path / "log.csv").write_text(table(logged("814_01", Date="14/3/2025")))
    with pytest.raises(LedgerError, match=r"^[^:]*log\.csv: Line 2: date [^/]*/3/2025"):
        Ledger(tmp_path / "ledger.db").replay(tmp_path / "log.csv")


def test_no_answer_that_rests_on_rows_with_no_dates_is_firm(tmp_path):
    def after(name, row):
        (tmp_path / "book.csv").write_text(table(BOOK))
        (tmp_path / "found.csv").write_text(table(row))
        ledger = Ledger(tmp_path / name)
        ledger.replay(tmp_path / "book.csv", tmp_path / "found.csv", view=US, until="2025-06-01")
        (order,) = ledger.orders()
        return order.requested_date, ledger.who(ESI, "2025-04-01").provisional

    assert after("asked.db", logged("814_24", Direction="Out")) == (None, True)
    assert after("read.db", logged("867_03F", Direction="In", Original_ID="X1")) == (None, True)


@pytest.mark.parametrize("type_", ["867_03F", "867_04", "814_06"])
def test_a_row_with_no_date_and_no_order_still_casts_doubt(tmp_path, type_):
    (book := tmp_path / "book.csv").write_text(table({"Start Date": "1/1/2024"}))
    (log := tmp_path / "log.csv").write_text(table(logged(type_, Direction="In")))
    with Ledger(tmp_path / "ours.db") as ledger:
        ledger.replay(book, log, view=US, until="2025-12-31")
        assert not ledger.who(ESI, "2024-06-01").provisional
        assert ledger.who(ESI, "2025-06-01").provisional


def test_the_extracts_rep_table_names_the_retailers(tmp_path):
    since = "01/01/2005 00:00:00,,01/03/2005 10:00:00"
    (reps := tmp_path / "REP-05-MAR-25.csv").write_text(
        f'"7","ACME ENERGY",{since},"{US}"\n8,BOLT, LLC,{since},{THEM}\n9,NO NUMBER,{since},\n'
    )
    assert read_parties(reps).names == ((US, "ACME ENERGY"), (THEM, "BOLT, LLC"))
