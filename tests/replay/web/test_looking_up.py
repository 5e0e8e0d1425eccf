"""An analyst at Acme looks premises up: the first screen, the evidence, and what gets pasted."""

import csv
from io import BytesIO
from urllib.parse import urlencode

import pytest
from openpyxl import load_workbook

from esiledger.replay import Ledger

ACME = "111111111"
STAYED, SWITCHED, MOVED, READ_LOST, STRANGER = (f"1044372000000000{n}" for n in range(1, 6))
LOG = f"""at,type,esi_id,sender,receiver,id,order_id,date,action,code,flags
2025-03-03T09:00,814_24,{STAYED},{ACME},ERCOT,MVO-1,,2025-03-10,,,2W
2025-03-03T10:00,814_25,{STAYED},ERCOT,{ACME},,MVO-1,,reject,A76,
2025-03-03T09:00,814_06,{SWITCHED},ERCOT,{ACME},,SW-2,2025-03-10,,CHA,
2025-03-11T09:00,867_03,{SWITCHED},ERCOT,{ACME},U2,SW-2,2025-03-10,final,,
2025-03-03T09:00,814_24,{MOVED},{ACME},ERCOT,MVO-3,,2025-03-10,,,
2025-03-03T10:00,814_25,{MOVED},ERCOT,{ACME},,MVO-3,2025-03-10,accept,,
2025-03-11T09:00,867_03,{MOVED},ERCOT,{ACME},U3,MVO-3,2025-03-10,final,,
2025-03-03T09:00,814_06,{READ_LOST},ERCOT,{ACME},,SW-4,2025-03-10,,XYZ,
"""
ACCOUNTS = f"""Account Number,ESI ID,Service Start Date,Service End Date,Status
A-1001,{STAYED},2/1/2025,,Active
88001002,{SWITCHED},2/1/2025,3/10/2025,Closed
3,{MOVED},2/1/2025,3/10/2025,Closed
A-1004,{READ_LOST},2/1/2025,,Active
"""


@pytest.fixture(scope="module")
def acme(tmp_path_factory):
    folder = tmp_path_factory.mktemp("acme")
    files = {"log.csv": LOG, "accounts.csv": ACCOUNTS, "names.csv": f"{ACME},Acme Energy\n"}
    for name, text in files.items():
        (folder / name).write_text(text)
    ledger = Ledger(folder / "acme.db", on_warning=lambda _: None)
    logs = folder / "log.csv", folder / "accounts.csv"
    ledger.replay(*logs, view=ACME, parties=folder / "names.csv", until="2025-03-31")
    (item,) = ledger.worklist(STAYED, cause="move_out_failed")
    ledger.note(item.item, status="filed", text="The tenant is rude.", by="Ana")
    return ledger


@pytest.fixture
def site(acme, site_at):
    return site_at(acme.path)


def first_screen(site, esi_id):
    return site.read(f"/esi/{esi_id}").partition("Who served, and when")[0]


def test_the_answer_comes_first_then_its_cause_and_then_the_action(site):
    text = first_screen(site, STAYED)
    parts = ["Served by Acme", "MVO-1 for 2025-03-10 was rejected", "To do: Send a", "Evidence:"]
    assert sorted(parts, key=text.index) == parts
    assert text.count("MVO-1") == 1
    text = first_screen(site, SWITCHED)
    assert "Switch SW-2 took the premise to another REP on 2025-03-10." in text
    assert "The worklist has nothing for this premise." in text


@pytest.mark.parametrize(
    ("address", "is_offered"),
    [
        (STAYED, False),
        (MOVED, False),
        (SWITCHED, True),
        (f"{SWITCHED}?as_of=2025-03-05", False),
        (f"{STAYED}?cr={ACME}", True),
    ],
)
def test_a_return_is_offered_only_for_a_customer_who_was_taken(site, address, is_offered):
    assert ("Reinstatement plan" in site.read(f"/esi/{address}")) is is_offered


def test_the_evidence_opens_with_what_happened_and_has_no_notes(site):
    assert "The tenant is rude." in first_screen(site, STAYED)
    address = f"/evidence?esi_id={STAYED}&since=3/1/2025&through=3/20/2025"
    text = site.read(address)
    assert (
        f"Who served ESI ID {STAYED} This premise was served by Acme Energy from "
        "2025-03-01 through 2025-03-20. Move-out MVO-1, for 2025-03-10, was rejected on 2025-03-03 "
        "with code A76 (invalid ESI ID), so it did not take effect. This is drawn"
    ) in text
    assert text.count(ACME) == 1
    assert "flagged 2W (bypass the continuous service agreement)" in text
    assert "was rejected by ERCOT with code A76" in text
    for private in ("rude", "Ana", "814_10", "illing's list", " our ", " ours"):
        assert private not in text
    name = f"evidence-{STAYED}-since-2025-03-01-through-2025-03-20.html"
    assert name in site.get(address).headers["content-disposition"]


def test_the_evidence_opens_with_the_likely_answer_too(site):
    text = site.read(f"/evidence?esi_id={READ_LOST}")
    opening = text.partition("This is drawn")[0]
    assert "This premise is on record as served by Acme Energy from 2025-02-01" in opening
    assert "But from 2025-03-10 it was probably not served by Acme Energy, because" in opening
    assert "code XYZ (which this program cannot spell out)" in text


def test_the_evidence_for_earlier_days_does_not_open_with_a_later_order(site):
    text = site.read(f"/evidence?esi_id={STAYED}&through=2/20/2025")
    assert "MVO-1" not in text.partition("This is drawn")[0]


@pytest.mark.parametrize(
    ("text", "esi_id"),
    [
        (f"ESI ID: {STAYED}", STAYED),
        (f"({STAYED}).", STAYED),
        (f"\u202a{STAYED}\u202c\ufeff", STAYED),
        (f"3 [{STAYED}] Henderson", STAYED),
        ("ESIID# 1044372-0000-000001", STAYED),
        ("a-1001", STAYED),
        ("Account: A-1001.", STAYED),
        ("88001002", SWITCHED),
        ("order sw-2", SWITCHED),
    ],
)
def test_the_search_finds_what_was_copied(site, text, esi_id):
    assert site.get(f"/search?{urlencode({'q': text})}").url.path == f"/esi/{esi_id}"


def test_a_row_number_beside_an_unknown_esi_id_is_not_taken_for_an_account(site):
    assert "Nothing found" in site.read(f"/search?q=3+{STRANGER}", 404)
    assert site.column(pasting(f"3\t{STRANGER}"), "ESI ID") == [STRANGER]
    assert "Line 1: '3 Henderson' has no ESI ID" in site.read(pasting("3 Henderson"), 400)


def test_a_party_is_found_as_it_is_printed_and_an_order_in_any_case(site):
    printed = f"Acme Energy ({ACME})"
    assert site.column(f"/orders?{urlencode({'cr': printed})}", "ESI ID") == [STAYED, MOVED]
    assert f"/orders?cr={ACME}" in site.links(f"/search?{urlencode({'q': printed})}")
    assert site.column("/orders?order_id=mvo-3", "ESI ID") == [MOVED]


def pasting(text, **more):
    return f"/premises?{urlencode({'ids': text, **more})}"


def test_a_pasted_sheet_keeps_its_order_and_gives_only_its_premises(site):
    sheet = (
        "No\tName\tESI ID\tPhone\n"
        f"1\tHenderson\t{MOVED}\t5125550100\n"
        f"2. Washington, {STRANGER}.\n"
        "3\tRodriguez\tA-1004\n"
        f"10 {STAYED}\u200e 12 Main St\n"
    )
    listed = site.column(pasting(sheet, since="3/20/2025", through="3/20/2025"), "ESI ID")
    assert listed == [MOVED, STRANGER, READ_LOST, STAYED]
    assert "Line 2: 'Henderson' has no ESI ID" in site.read(pasting(f"{MOVED}\nHenderson"), 400)


def test_a_pasted_list_gives_the_days_asked_and_the_likely_answer_in_its_files_too(site):
    asked = {"since": "3/1/2025", "through": "3/20/2025"}
    address = pasting(f"{READ_LOST}\n{STAYED}", **asked)
    assert site.column(address, "Service")[1].startswith("Probably not ours The record says Acme")
    file = site.get(f"{address}&format=csv")
    name = "who-served-2-premises-2025-03-01-through-2025-03-20.csv"
    assert name in file.headers["content-disposition"]
    keys = ("esi_id", "first_day", "last_day", "cr", "likely_state")
    assert [[row[key] for key in keys] for row in csv.DictReader(file.text.splitlines())] == [
        [READ_LOST, "2025-03-01", "2025-03-09", ACME, ""],
        [READ_LOST, "2025-03-10", "2025-03-20", ACME, "not_ours"],
        [STAYED, "2025-03-01", "2025-03-20", ACME, ""],
    ]
    sheet = load_workbook(BytesIO(site.get(f"{address}&format=xlsx").content)).active
    assert [cell.value for cell in sheet["A"][1:]] == [READ_LOST, READ_LOST, STAYED]
    assert "before the first" in site.read(pasting(STAYED, since="3/2/25", through="3/1/25"), 400)


def test_the_evidence_tells_of_an_enrollment_that_came_to_nothing(make_site):
    rows = [
        ("2025-03-03T09:00", "814_16", STRANGER, ACME, "ERCOT", "MVI-5", "", "2025-03-10", "", ""),
        ("2025-03-03T10:00", "814_17", STRANGER, "ERCOT", ACME, "", "MVI-5", "", "reject", ""),
    ]
    text = make_site(rows, demo=False, view=ACME).read(f"/evidence?esi_id={STRANGER}")
    opening = text.partition("This is drawn")[0]
    assert "Move-in MVI-5, for 2025-03-10, was rejected on 2025-03-03" in opening
