"""The search and the lists, and what a wrong address gets."""

import csv
import re
import sqlite3
from contextlib import closing
from urllib.parse import parse_qsl

import pytest

from esiledger.replay import Ledger
from esiledger.replay.web import lists

RETURNED = "/esi/10443720001234567"


@pytest.mark.parametrize(
    ("address", "present", "absent"),
    [
        ("/restatements", "U-3 of 2025-03-26 15 days moved, 512 kWh in all", "too many"),
        ("/restatements?cr=222222222", "2025-04 222222222 0 24 2 512 $31.84 $0.00 1", "None"),
        ("/issues?status=complete", "MT-1", "MT-2"),
        ("/orders?kind=switch&cr=333333333&since=&status=", "SW-6", "SW-1"),
        ("/orders?status=rejected,cancelled", "NFI (not first in)", "RE-1"),
        ("/findings", "Disconnect after gain", "None"),
        ("/restatements?since=2025-04-05", "None that match", "RE-1"),
        ("/deadlines", "MI-3", "SW-1"),
        ("/deadlines?esi_id=10443720001234567", "SW-1", "MI-3"),
        ("/compliance?type=814_04", "100.0% of 6 duties were met", "867_04"),
        ("/loads", "demo.csv", "Refused rows"),
        ("/api", "/api/reinstate_open_issues", " Warning."),
    ],
)
def test_a_page_has_what_was_asked_for(demo, address, present, absent):
    text = demo.read(address)
    assert present in text
    assert absent not in text


@pytest.mark.parametrize(
    ("query", "address"),
    [
        ("q=+10443720001234567+&date=", RETURNED),
        ("q=10443720001234567&date=3/20/2025", f"{RETURNED}?date=2025-03-20"),
        ("q=RE-1", f"{RETURNED}?order_id=RE-1#order-RE-1"),
        ("q=re-1", f"{RETURNED}?order_id=RE-1#order-RE-1"),
        ("q=1044372+0001+234567", RETURNED),
        ("q=1044372%C2%A00001-234567", RETURNED),
        ("q=mt-1", f"{RETURNED}#issues"),
    ],
)
def test_the_search_goes_to_the_one_match(demo, query, address):
    assert demo.get(f"/search?{query}", follow_redirects=False).headers["location"] == address


def test_the_search_never_picks_among_premises_that_share_an_order_id(crowded):
    text = crowded.read("/search?q=SHARED")
    assert "More than one match" in text
    assert "These are the first 50." in text


@pytest.mark.parametrize(
    ("address", "status", "help"),
    [
        ("/esi/123", 400, "Give 8 to 36 letters and digits"),
        ("/esi/", 400, "is not an ESI ID"),
        ("/esi/1.04437E+16", 400, "rounded by a spreadsheet"),
        ("/esi/%00%ff/x", 400, "is not an ESI ID"),
        (f"{RETURNED}?date=2025-02-30", 400, "Write it as 2025-03-04"),
        (f"{RETURNED}?date=9999-12-31", 400, "Correct the year"),
        (f"{RETURNED}?asof=2025-03-31", 400, "'asof' is not a parameter here"),
        (f"{RETURNED}?date=2025-03-01&date=2025-03-20", 400, "date is given twice"),
        (f"{RETURNED}?page=2", 400, "pages run from 1 to 1"),
        (f"{RETURNED}?cr=1&rescission=perhaps", 400, "neither true nor false"),
        ("/search", 400, "Give an ESI ID, an account number, an order id"),
        ("/search?q=RE-9", 404, "has no ESI ID, account, order or issue"),
        ("/orders?status=done", 400, "'done' is none of held"),
        ("/orders?sort=colour", 400, "no column 'colour'"),
        ("/orders?as_of=2025-03-31", 400, "'as_of' is not a parameter here"),
        ("/orders?page=201", 400, "narrow the filters"),
        ("/orders?page=²", 400, "is not a count"),
        ("/deadlines?status=met", 400, "give an ESI ID"),
        ("/nowhere", 404, "Nothing is at this address"),
        ("/docs", 404, "Nothing is at this address"),
    ],
)
def test_a_wrong_address_gets_help(demo, address, status, help):
    assert help in demo.read(address, status)


@pytest.mark.parametrize("name", ["issues", "orders", "findings", "restatements"])
def test_the_pages_of_a_list_add_up_to_its_download(crowded, name):
    address, shown = [f"/{name}?since=2025-02-01"], []
    (download,) = (each for each in crowded.links(address[0]) if f"/{name}?format=csv" in each)
    while address:
        shown += crowded.column(address[0], "ESI ID")
        address = crowded.links(address[0], 'rel="next"')
    assert len(shown) > 2 * lists.PAGE_ROWS
    assert shown == [row["esi_id"] for row in csv.DictReader(crowded.get(download).iter_lines())]


@pytest.mark.parametrize(
    ("page", "name", "typed", "said"),
    [
        (f"{RETURNED}?date=3/20/2025", "as_of", "yesterday", "'yesterday' is not a date."),
        (f"{RETURNED}?date=3/20/2025&cr=111111111", "return_date", "2/30/25", "'2/30/25' is not"),
        ("/search?q=RE-1", "date", "25/3/2025", "'25/3/2025' "),
        ("/orders?cr=111111111", "esi_id", "123", "'123' is not an ESI ID."),
        (
            "/orders?through=1/1/25",
            "since",
            "2/1/25",
            "The first date 2025-02-01 is after the last",
        ),
        ("/compliance?party=999999999", "type", "814_99", "'814_99' is not a transaction type."),
    ],
)
def test_a_mistake_stands_beside_its_field_and_the_rest_is_kept(demo, page, name, typed, said):
    address = f"{page}&{name}={typed}"
    value, mistake = demo.field(address, name)
    assert value == typed
    assert mistake.startswith(said)
    words = re.sub(r"http\S+", "", demo.read(address, 400))
    assert not re.search(r"--[a-z]|as_of|return_date|esi_id", words)
    for kept, text in parse_qsl(page.partition("?")[2]):
        assert demo.field(address, kept) == (text, None)


def test_a_list_gives_its_total_and_sorts_across_its_pages(crowded):
    assert "Rows 1 to 50 of 118" in crowded.read("/orders")
    (rising,) = (it for it in crowded.links("/orders?kind=move_in") if "sort=changed_at" in it)
    (falling,) = (it for it in crowded.links(rising) if "sort=-changed_at" in it)
    address, times = [falling], []
    while address:
        times += crowded.column(address[0], "Status since")
        address = crowded.links(address[0], 'rel="next"')
    assert len(times) == len(list(Ledger(crowded.path).orders(kind="move_in")))
    assert times == sorted(times, reverse=True) != sorted(times)


def test_empty_cells_sort_last_either_way(demo):
    for sort in ("effective_date", "-effective_date"):
        days = demo.column(f"/orders?sort={sort}", "Effective")
        assert [bool(day) for day in days] == [True] * 5 + [False] * 3


def test_a_list_too_long_to_read_claims_no_total_and_no_order(crowded, monkeypatch):
    monkeypatch.setattr(lists, "MOST_READ", 100)
    page = crowded.get("/orders?sort=-changed_at").text
    assert "Rows 1 to 50 of more than 100" in page
    assert "is not counted or sorted here" in page
    assert "aria-sort" not in page


def test_any_status_of_a_duty_means_any_or_says_why_not(demo):
    statuses = demo.column("/deadlines?esi_id=10443720003456789&status=", "Status")
    assert {"met", "overdue"} <= set(statuses)
    assert "open" in demo.column("/deadlines?status=", "Status")
    assert "give an ESI ID to see them" in demo.read("/deadlines?status=")
    assert set(demo.column("/deadlines", "Status")) == {"overdue"}


def test_loads_come_newest_first_and_every_refused_row_is_reached(make_site, log_of, monkeypatch):
    monkeypatch.setattr(lists, "MOST_READ", 100)
    site = make_site()
    Ledger(site.path).replay(log_of(*[("soon", "814_01", RETURNED[5:])] * 230))
    assert site.column("/loads", "Load") == ["2", "1"]
    address, places = [it for it in site.links("/loads") if it.startswith("/refusals?")], []
    (download,) = (each for each in site.links(address[0]) if "format=csv" in each)
    while address:
        places += site.column(address[0], "Place")
        address = site.links(address[0], 'rel="next"')
    assert [int(place.rpartition(":")[2]) for place in places] == [*range(2, 232)]
    assert len(list(csv.DictReader(site.get(download).iter_lines()))) == 230


def test_no_link_is_broken_and_none_leaves_the_site(demo):
    starts = [
        "/",
        "/api",
        "/month",
        f"/premises?ids={RETURNED[5:]}",
        RETURNED,
        *(f"/{name}" for name in lists.LISTS),
    ]
    found = {link.partition("#")[0] for start in starts for link in demo.links(start)} - {""}
    found = {link for link in found if not re.search("sort=[a-z]|format=xlsx", link)}
    assert len(found) > 50
    assert all(link.startswith(("/", "http://localhost/")) for link in found)
    assert [link for link in found if demo.get(link).status_code != 200] == []


def test_shards_show_what_one_file_shows(demo, make_site):
    sharded = make_site(shards=3)
    assert sharded.path.is_dir()
    for address in ("/", "/orders", "/issues", "/compliance", "/deadlines", "/search?q=RE-1"):
        one, many = (
            re.sub(r"[Ll]oad 1 of \S+ \S+", "", it.read(address)) for it in (demo, sharded)
        )
        assert one == many


def test_a_ledger_with_no_transactions_has_every_page(tmp_path, log_of, site_at):
    Ledger(tmp_path / "empty.db").replay(log_of(("soon", "814_01", "10443720001234567")))
    site = site_at(tmp_path / "empty.db")
    for name in ("", "month", "premises", "api", *lists.LISTS):
        assert "no transactions yet" in site.read(f"/{name}")
    assert "more.csv:2" in site.read("/refusals")
    assert "Unknown" in site.read(RETURNED, 404)


def test_an_interrupted_load_is_announced_everywhere(tmp_path, log_of, site_at):
    def interrupt(stage, done, total):
        if stage == "Folding":
            raise KeyboardInterrupt

    log = log_of(("2025-04-25", "opening", RETURNED[5:], *[""] * 4, "2025-04-01", "", "A"))
    with pytest.raises(KeyboardInterrupt):
        Ledger(tmp_path / "cut.db").replay(log, progress=interrupt)
    site, warning = site_at(tmp_path / "cut.db"), "Load 1 is incomplete"
    assert "Incomplete loads" in site.read("/")
    assert site.read(RETURNED, 404).count(warning) == 1
    assert warning in site.get("/api/orders").headers["esiledger-warning"]


def test_a_load_that_lands_while_a_page_is_read_is_announced(make_site, monkeypatch):
    site, explain = make_site(), Ledger.explain

    def after_a_load(*arguments, **options):
        Ledger(site.path).advance("2025-05-01")
        return explain(*arguments, **options)

    monkeypatch.setattr(Ledger, "explain", after_a_load)
    assert "The ledger changed while this page was being read" in site.read(RETURNED)


def test_stale_views_are_reported_and_not_rebuilt(make_site):
    site = make_site()
    with closing(sqlite3.connect(site.path)) as db, db:
        db.execute("UPDATE ledger_state SET rules_version = 0")
    assert "esiledger rebuild" in site.read("/", 503)
    assert site.get("/api/orders").status_code == 503
