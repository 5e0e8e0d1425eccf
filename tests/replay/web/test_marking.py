"""Marking items of the worklist from a page, and what keeps a note from being stored."""

import csv
import re
import sqlite3
import subprocess
import sys
from contextlib import closing
from html import unescape

import pytest

from esiledger.projections.worklist import listing
from esiledger.replay import Ledger
from esiledger.replay.store.lock import sole_writer

TYPED = '=1+1 "<img src=x>" & más'


@pytest.fixture
def ledger(office_site):
    return Ledger(office_site.path, on_warning=lambda _: None)


@pytest.fixture
def post(office_site):
    """Posts the worklist's form as a signed-in browser does."""
    page = office_site.get("/worklist?token=sesame").text
    own = {"form_key": re.search(r'name="form_key" value="([^"]*)"', page)[1], "next": "/worklist"}
    return lambda headers=None, **form: office_site.post("/notes", data=own | form, headers=headers)


def undo_button(response):
    return re.search(r'name="undo" value="(\d+)"', response.text)[1]


def test_a_note_stays_text_and_outlasts_a_load_and_a_restart(office_site, ledger, post, site_at):
    item = next(ledger.worklist())
    saved = post(item=item.item, status="done", text=TYPED, by="Ana")
    assert f"Marked the item on {item.esi_id} as done." in saved.text
    assert "Marked" not in office_site.read("/worklist")
    ledger.advance("2026-01-02")
    restarted = site_at(office_site.path)
    assert item.item not in restarted.read("/worklist")
    assert f"Ana: {TYPED}" in restarted.read("/worklist?status=done")
    assert "<img" not in restarted.get("/worklist?status=done").text
    (row,) = csv.DictReader(restarted.get("/api/worklist?status=done&format=csv").iter_lines())
    assert row["note"] == f"'{TYPED}"


def test_after_a_note_the_page_reads_only_the_premise_that_was_noted(
    office_site, ledger, monkeypatch
):
    item, *others = ledger.worklist()
    office_site.get("/?token=sesame")
    load = ledger.note(item.item, status="done")[0].load
    judged = []
    items_of = listing.items_of
    monkeypatch.setattr(
        listing,
        "items_of",
        lambda case, archive: judged.append(case.esi_id) or items_of(case, archive),
    )
    page = office_site.get("/worklist").text
    assert judged == [item.esi_id]
    assert item.item not in page
    assert others[0].item in page
    ledger.retract(load)
    assert item.item in office_site.get("/worklist").text


def test_a_tdsps_sheet_leaves_out_the_offices_notes(office_site, ledger, tmp_path):
    item = next(item for item in ledger.worklist() if item.tdsp)
    ledger.note(item.item, status="filed", text="They are always late", by="Ana Example")
    address = f"/api/worklist?tdsp={item.tdsp}"
    office_site.get("/?token=sesame")
    assert "always late" in office_site.get(address).text

    sheet = tmp_path / "sheet.csv"
    arguments = ["worklist", office_site.path, "--tdsp", item.tdsp, "--out", sheet]
    subprocess.run([sys.executable, "-m", "esiledger", *arguments], check=True)
    for text in (sheet.read_text(), office_site.get(f"{address}&format=csv").text):
        assert item.item in text
        assert "always late" not in text
        assert "Ana Example" not in text


def test_undo_puts_each_item_back_as_it_was_and_writes_only_notes(office_site, ledger, post):
    first, second, third = (item.item for item in list(ledger.worklist())[:3])
    ledger.note(first, status="filed", text="Issue 7", by="Bo")
    ledger.note(second, status="snoozed", until="2026-02-01")
    before = list(ledger.worklist(status="all"))
    saved = post(item=[first, second, third], status="dismissed", text="A slip")
    assert len(list(ledger.worklist(status="dismissed"))) == 3
    assert "Undone: 3 items put back." in post(undo=undo_button(saved)).text
    assert list(ledger.worklist(status="all")) == before
    assert "Only your last marking" in post(undo=undo_button(saved)).text
    assert {(load.status, load.read) for load in list(ledger.loads())[1:]} == {("complete", 0)}
    assert list(ledger.verify()) == []
    assert office_site.column("/loads", "Files")[0] == "Notes on the worklist"


def test_the_box_for_all_marks_just_the_items_on_its_page(office_site, ledger, post):
    page = office_site.get("/").text
    every = re.search(r'class="every"><input [^>]* value="([^"]*)"', page)[1]
    before = [item.item for item in ledger.worklist()]
    assert "Marked 15 items" in post(item=[every, before[0]], status="done").text
    assert [item.item for item in ledger.worklist()] == before[15:]


@pytest.mark.parametrize(
    "sent",
    [
        {"form_key": ""},
        {"form_key": "another"},
        {"headers": {"sec-fetch-site": "cross-site"}},
        {"headers": {"sec-fetch-site": "same-site"}},
        {"headers": {"origin": "http://localhost:9"}},
    ],
)
def test_a_form_from_another_site_is_refused(ledger, post, sent):
    response = post(item=next(ledger.worklist()).item, status="done", **sent)
    assert (response.status_code, ledger.overview().last_load) == (403, 1)
    assert "another site" in response.text


def test_nobody_writes_without_a_session(office_site, ledger, post):
    form = {"item": next(ledger.worklist()).item, "status": "done"}
    office_site.post("/sign-out")
    assert post(**form).status_code == 401
    assert post(headers={"authorization": "Bearer sesame"}, **form).status_code == 403
    assert ledger.overview().last_load == 1


def assert_kept(response, status, reason, item_id):
    page = unescape(response.text)
    assert response.status_code == status
    assert reason in page
    for typed in (f'value="{TYPED}"', 'value="Ana"', f'value="{item_id}" checked'):
        assert typed in page


@pytest.mark.parametrize(
    ("slip", "reason"),
    [
        ({"status": "snoozed"}, "Give “Until”"),
        ({"status": "snoozed", "until": "1/2/2025"}, "has already come"),
        ({"item": "BBBBB-BBBBB"}, "The worklist has no item"),
    ],
)
def test_a_slip_keeps_what_was_typed(ledger, post, slip, reason):
    form = {"item": next(ledger.worklist()).item, "status": "done", "text": TYPED, "by": "Ana"}
    assert_kept(post(**form | slip), 400, reason, (form | slip)["item"])
    assert ledger.overview().last_load == 1


def test_a_ledger_that_cannot_be_written_now_keeps_what_was_typed(office_site, ledger, post):
    path = office_site.path
    form = {"item": next(ledger.worklist()).item, "status": "done", "text": TYPED, "by": "Ana"}
    with sole_writer(path):
        assert_kept(post(**form), 409, "A load is running", form["item"])
    path.chmod(0o400)
    assert_kept(post(**form), 409, "may not write", form["item"])
    path.chmod(0o600)
    assert ledger.overview().last_load == 1
    with closing(sqlite3.connect(path)) as db, db:
        db.execute("UPDATE ledger_state SET rules_version = 0")
    stale = path.read_bytes()
    assert_kept(post(**form), 400, "esiledger rebuild", form["item"])
    assert path.read_bytes() == stale
