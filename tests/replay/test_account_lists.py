"""Billing's accounts and MarkeTrak's issues in a ledger, and the map that it remembers."""

import pytest

from esiledger import Ledger, LedgerError
from support.ledgers import ESI, OTHER, ledger_of, quiet, run

US, ONCOR = "222222222", "1039940674000"
THIRD = "10443720005550001"


@pytest.fixture
def file(tmp_path):
    def file(name, *lines):
        (tmp_path / name).write_text("\n".join(lines) + "\n")
        return tmp_path / name

    return file


@pytest.fixture
def ledger(tmp_path):
    return quiet(tmp_path / "ledger")


def served(ledger, esi_id):
    periods = (period for period in ledger.history(esi_id) if period.cr)
    return [(str(period.start), period.end and str(period.end)) for period in periods]


def column(ledger, name, esi_id=None):
    return [row[name] for row in ledger.export(esi_id)]


ACCOUNTS = (
    "Account Listing,Run Date: 6/30/2025",
    "Account No,Customer Name,ESI ID,TDSP,Account Status,Service Start Date,Service End Date",
    f"A-17,Isaac Quillfeather,{ESI},ONCOR,Closed,1/6/2025,3/1/2025",
    f"A-18,Isaac Quillfeather,{OTHER},Oncor Electric Delivery,Pending,7/15/2025,",
    f"A-19,Isaac Quillfeather,{THIRD},,Cancelled,5/5/2025,5/1/2025",
)


def test_a_list_keeps_its_numbers_statuses_and_date(ledger, file, tmp_path):
    ledger.replay(file("accounts.csv", *ACCOUNTS), view=US)
    kept = [
        [row[name] for name in ("list_account", "list_status", "list_source", "list_date", "tdsp")]
        for row in ledger.export()
    ]
    assert sorted(kept) == [
        ["A-17", "closed", "billing", "2025-06-30", ONCOR],
        ["A-18", "pending", "billing", "2025-06-30", ONCOR],
        ["A-19", "cancelled", "billing", "2025-06-30", None],
    ]
    assert [served(ledger, esi_id) for esi_id in (ESI, OTHER, THIRD)] == [
        [("2025-01-06", "2025-03-01")],
        [],
        [],
    ]
    assert list(ledger.findings()) == list(ledger.verify()) == []
    assert not any(b"Quillfeather" in path.read_bytes() for path in tmp_path.glob("ledger*"))


def test_a_pending_start_does_not_run_the_clock_on(ledger, file):
    rows = (
        f"{ESI},Active,1/6/2025",
        f"{OTHER},Pending,7/15/2025",
        f"{THIRD},Pending,",
        ",Pending,",
    )
    summary = ledger.replay(file("a.csv", "ESI ID,Status,Service Start", *rows), view=US)
    assert (summary.stored, summary.refused, summary.skipped) == (3, 0, 1)
    assert str(summary.clock.date()) == "2025-01-06"


@pytest.mark.parametrize("text", ["Isaac Quillfeather", "214-555-0142", "77 Larkspur Ln"])
def test_what_is_no_account_number_is_not_kept(ledger, file, text):
    path = file("a.csv", "Account,ESI ID,Service Start", f"{text},{ESI},1/6/2025")
    summary = ledger.replay(path, view=US)
    assert column(ledger, "list_account") == [None]
    assert text not in repr(summary)


def test_istas_premises_are_closed_by_their_status_id(ledger, file):
    path = file(
        "premise.csv",
        "PremID,CustID,TDSP,PremNo,PremStatus,BeginServiceDate,EndServiceDate,StatusID",
        f"1,1,1000002,{ESI},Bill,2025-01-06T00:00:00,2025-03-01T00:00:00,11",
        f"2,2,1000002,{OTHER},Bill,2025-02-03T00:00:00,,10",
        f"3,3,1000002,{THIRD},Bill,2025-02-03T00:00:00,,11",
        f"4,4,1000002,{THIRD},Bill,2025-04-01T00:00:00,,1",
    )
    ledger.replay(path, view=US)
    assert served(ledger, ESI) + served(ledger, OTHER) == [
        ("2025-01-06", "2025-03-01"),
        ("2025-02-03", None),
    ]
    closed, unknown = (refusal.cause for refusal in ledger.refusals(1))
    assert "closed and has no end" in closed
    assert "status is not known" in unknown
    assert column(ledger, "tdsp") == [None, None]


def test_a_usage_history_is_no_list_of_accounts(ledger, file):
    header = "ESI ID,Actual KWH,Metered KW,Start Date,End Date"
    with pytest.raises(LedgerError, match="usage history"):
        ledger.replay(file("h.csv", header, f"{ESI},900,4,1/6/2025,2/5/2025"), view=US)


@pytest.mark.parametrize("other", ["date_deenrollment", "Termination Date", "Move Out Date"])
def test_a_bare_end_beside_another_needs_a_map(ledger, file, other):
    path = file("a.csv", f"ESI ID,Service Start,{other},End Date", f"{ESI},1/6/25,3/6/25,1/5/26")
    with pytest.raises(LedgerError, match=f"""may be the contract's.*end = "{other}" or"""):
        ledger.replay(path, view=US)
    ledger.replay(path, view=US, map=file("map.toml", f'columns.end = "{other}"'))
    assert served(ledger, ESI) == [("2025-01-06", "2025-03-06")]


ISSUES = (
    "IssueNumber,IssueSubType,IssueState,EsiID,SubmitDateTime,LastStateChangeDate,CloseDateTime,"
    "TrxnType,TrxnDate"
)


def issue(number, subtype, state, closed=""):
    return f"{number},{subtype},{state},{ESI},4/1/2025,4/8/2025,{closed},814_01,2/27/2025"


def test_other_subtypes_are_kept_and_are_no_issues(ledger, file):
    path = file(
        "issues.csv",
        ISSUES,
        issue(1, "Usage/Billing - Missing", "In Progress (TDSP)"),
        issue(2, "LSE in MP sys not ERCOT: active", "Complete", closed="4/7/2025"),
        issue(3, "Ask Isaac Quillfeather", "New"),
    )
    ledger.replay(path, view=US)
    assert [(r["id"], r["issue_subtype"], r["action"], r["at"][:10]) for r in ledger.export()] == [
        ("1", "usage_billing_missing", "submit", "2025-04-01"),
        ("2", "data_extract_variance", "submit", "2025-04-01"),
        ("3", "other", "submit", "2025-04-01"),
        ("2", "data_extract_variance", "close", "2025-04-07"),
    ]
    assert list(ledger.issues()) == list(ledger.findings()) == []


@pytest.mark.parametrize("number", ['"900,001"', "900 001", "900001.0"])
def test_an_issues_number_is_the_same_however_it_was_formatted(ledger, file, number):
    ledger.replay(file("issues.csv", ISSUES, issue(number, "Inadvertent Losing", "New")), view=US)
    assert column(ledger, "id") == ["900001"]


def test_a_completed_issue_is_no_agreement_and_no_finding(ledger, file):
    ledger.replay(file("issues.csv", ISSUES, issue(1, "Inadvertent Losing", "Complete")), view=US)
    assert column(ledger, "action") == ["submit", "close"]
    assert [found.status == "agreed" for found in ledger.issues()] == [False]
    assert list(ledger.findings()) == []


def test_what_is_only_kept_survives_an_export(ledger, file, tmp_path):
    issues = file("issues.csv", ISSUES, issue(1, "Usage/Billing - Missing", "New"))
    undated = file("undated.csv", "ESI ID,Status,Flow Date,As Of", f"{ESI},Pending,,6/30/2025")
    ledger.replay(file("accounts.csv", *ACCOUNTS), issues, undated, view=US)
    again = ledger_of(tmp_path, list(ledger.export()), "again", view=US)
    assert len(column(again, "id")) == 5
    assert list(again.export()) == list(ledger.export())


@pytest.mark.parametrize(
    ("state", "is_named"), [("Return to Losing CR (PC)", True), ("Isaac Quillfeather", False)]
)
def test_an_unknown_state_is_filed_and_named_unless_personal(ledger, file, state, is_named):
    path = file("issues.csv", ISSUES, issue(1, "Inadvertent Losing", state))
    notes = " ".join(ledger.replay(path, view=US).notes)
    assert column(ledger, "action") == ["submit"]
    assert ("only that its issue was filed" in notes, state in notes) == (True, is_named)


@pytest.mark.parametrize("name", ["ONCOR", "Oncor Electric Delivery Company, LLC"])
def test_a_tdsps_name_is_that_tdsp(ledger, file, name):
    path = file(
        "log.csv",
        "at,type,esi_id,sender,id,date,tdsp",
        f'2025-03-03,814_01,{ESI},{US},S1,2025-03-10,"{name}"',
        f"2025-03-03,814_01,{OTHER},{US},S2,2025-03-10,{ONCOR}",
    )
    ledger.replay(path, view="ercot", until="2025-03-31")
    by_name = list(ledger.deadlines(party="Oncor"))
    assert by_name == list(ledger.deadlines(party=ONCOR))
    assert {(duty.esi_id, duty.owed_by) for duty in by_name} == {(ESI, ONCOR), (OTHER, ONCOR)}


BY_NAME = '[file."crm*"]\ncolumns = { start = "Since", end = "Until" }\nlast_day = true'
AT_THE_TOP = 'table = "book"\ncolumns = { start = "Since", end = "Until" }\nlast_day = true'
LOG = ("at,type,esi_id,start_date,date", f"2025-06-02,867_03,{THIRD},2025-05-01,2025-06-01")


def crm(esi_id, end="Until"):
    return f"ESI ID,Since,{end}", f"{esi_id},1/6/2025,2/28/2025"


@pytest.mark.parametrize("shards", [None, 2])
@pytest.mark.parametrize("map_text", [BY_NAME, AT_THE_TOP])
def test_a_ledger_remembers_its_map(ledger, file, map_text, shards):
    map_ = file("crm.toml", "# From Isaac Quillfeather", map_text)
    first = ledger.replay(file("crm-1.csv", *crm(ESI)), view=US, map=map_, shards=shards)
    assert first.notes[0].startswith("Map: crm.toml.")
    assert ledger.replay(file("log.csv", *LOG), map=map_).stored == 1
    assert column(ledger, "type", THIRD) == ["867_03"]
    map_.unlink()
    ledger.rebuild()
    later = ledger.replay(file("crm-1.csv", *crm(ESI)), file("crm-2.csv", *crm(OTHER)))
    assert later.notes[0] == "Map: crm.toml, which the ledger remembers from load 1."
    assert (later.stored, later.repeated_files) == (1, 1)
    assert served(ledger, OTHER) == [("2025-01-06", "2025-03-01")]
    assert list(ledger.reconcile(file("crm-3.csv", *crm(OTHER)))) == []
    assert list(ledger.verify()) == []


def test_a_file_that_a_section_names_must_have_its_columns(ledger, file):
    ledger.replay(file("crm-1.csv", *crm(ESI)), view=US, map=file("crm.toml", BY_NAME))
    with pytest.raises(LedgerError, match=r"from load 1.*crm-3\.csv has no header 'Until'"):
        whole = file("crm-2.csv", *crm(OTHER))
        ledger.replay(whole, file("crm-0.txt", "No table"), file("crm-3.csv", *crm(THIRD, "Till")))
    assert column(ledger, "esi_id") == [ESI]


def test_a_new_map_replaces_the_old_until_its_loads_are_retracted(ledger, file):
    ledger.replay(file("crm-1.csv", *crm(ESI)), view=US, map=file("old.toml", BY_NAME))
    new = file("new.toml", BY_NAME.replace("true", "false"), '[file."other*"]')
    notes = ledger.replay(file("crm-2.csv", *crm(OTHER)), map=new).notes
    assert "replaces the map old.toml" in notes[0]
    assert "'other*'] matches no file" in notes[1]
    assert served(ledger, OTHER) == [("2025-01-06", "2025-02-28")]
    assert "the ledger's map is old.toml" in run("retract", ledger.path, 2).stderr
    ledger.replay(file("crm-2.csv", *crm(OTHER)))
    assert served(ledger, OTHER) == [("2025-01-06", "2025-03-01")]
    assert "forgotten old.toml" in ledger.replay(file("log.csv", *LOG), map="none").notes[0]
    with pytest.raises(LedgerError, match="no column for"):
        ledger.replay(file("crm-3.csv", *crm(THIRD)))


def test_a_remembered_type_does_not_make_a_log_of_accounts(ledger, file):
    reads = file("reads.csv", "at,esi_id,date", f"2025-06-02,{THIRD},2025-06-01")
    ledger.replay(reads, view=US, map=file("map.toml", 'constants.type = "867_03"'))
    header = "ESI ID,Status,Service Start,Created Date"
    ledger.replay(file("accounts.csv", header, f"{ESI},Active,1/6/2025,1/2/2025"))
    assert column(ledger, "type") == ["opening", "867_03"]


def test_reconcile_reads_a_list_of_accounts_as_replay_does(ledger, file):
    ledger.replay(file("accounts.csv", *ACCOUNTS), view=US)
    assert list(ledger.reconcile(file("accounts.csv", *ACCOUNTS), complete=True)) == []
    later = file("later.csv", *(line.replace("3/1/2025", "2/20/2025") for line in ACCOUNTS))
    (difference,) = ledger.reconcile(later)
    assert (difference.esi_id, str(difference.start)) == (ESI, "2025-02-20")
    (difference,) = ledger.reconcile(later, last_day=True)
    assert str(difference.start) == "2025-02-21"
    with pytest.raises(LedgerError, match=r"bad\.csv.*3.*closed and has no end"):
        list(ledger.reconcile(file("bad.csv", *(row.replace("3/1/2025", "") for row in ACCOUNTS))))


def test_reconcile_compares_the_rest_of_a_list_that_has_a_bad_account(tmp_path, file):
    warnings = []
    ledger = Ledger(tmp_path / "warned.db", on_warning=warnings.append)
    header = "ESI ID,Status,Service Start,Service End"
    served_still = (f"{ESI},Active,1/6/2025,", f"{OTHER},Active,1/6/2025,")
    ledger.replay(file("old.csv", header, *served_still, f"{THIRD},Active,6/2/2025,"), view=US)
    later = file("new.csv", header, f"{ESI},Closed,1/6/2025,3/1/2025", f"{OTHER},Closed,1/6/2025,")
    differences = ledger.reconcile(later, complete=True)
    assert {difference.esi_id for difference in differences} == {ESI, THIRD}
    assert any("new.csv:3: It is closed and has no end" in warning for warning in warnings)
    assert len(list(ledger.reconcile(later))) == 1
    assert any("1 served ESI ID that the other side does not list" in text for text in warnings)
