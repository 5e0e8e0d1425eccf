"""A retailer's morning and month: home, the book, changes, coverage, and a pasted list."""

import csv
import re
from html import unescape
from io import BytesIO
from threading import Event
from urllib.parse import urlencode

import pytest
from openpyxl import load_workbook

from esiledger.replay import Ledger
from esiledger.replay.web import api, cache, lists, pasted, served

RETURNED, MOVED_OUT = "10443720001234567", "10443720002345678"


def between(text, start, end):
    return text.partition(start)[2].partition(end)[0]


def issue(esi_id, filed, by, action="submit"):
    """OLD loses the premise to NEW, and then one of them says something in MarkeTrak."""
    return [
        ("2025-01-02T09:00", "opening", esi_id, "", "", "", "", "2025-01-01", "", "OLD"),
        ("2025-02-04T09:00", "814_06", esi_id, "ERCOT", "OLD", "", "SW", "2025-02-06", "", ""),
        ("2025-02-07T09:00", "867_03", esi_id, "ERCOT", "OLD", "", "SW", "2025-02-06", "final", ""),
        (f"{filed}T09:00", "marketrak", esi_id, by, "", "MT", "SW", "", action, ""),
    ]


def test_the_morning_has_our_steps_overdue_first_and_not_those_of_others(make_site):
    rows = [
        *issue("ASKED000", "2025-04-01", "OLD"),
        *issue("DUE00000", "2025-04-23", "OLD"),
        ("2025-04-24T09:00", "marketrak", "DUE00000", "NEW", "", "MT", "SW", "", "agree", ""),
        *issue("LATE0000", "2025-02-10", "OLD"),
        ("2025-02-11T09:00", "marketrak", "LATE0000", "NEW", "", "MT", "SW", "", "agree", ""),
    ]
    site = make_site(rows, demo=False, view="OLD")
    text = site.read("/")
    assert site.column("/", "ESI ID")[:2] == ["LATE0000", "DUE00000"]
    assert "past due" in between(text, "LATE0000", "DUE00000")
    assert "2 Step that we owe 1 past due" in text
    assert text.count("Send the backdated MVI") == 2
    assert "ASKED000 MT Agree to the return" in site.read("/issues?status=open")


def test_a_log_of_openings_gets_no_all_clear(make_site):
    opening = ("2025-01-02T09:00", "opening", RETURNED, "", "", "", "", "2025-01-01", "", "OLD")
    site = make_site([opening], demo=False, view="OLD")
    text = site.read("/")
    assert "no MarkeTrak issue for these premises, so it could not show “Step that we owe”" in text
    assert "No work, of the kinds that this log can show" in text
    assert "only once its 814_06 has come" in text
    assert "Whatever has come or fallen due since then is not on this page" in text
    assert "That is no all-clear" in site.read("/deadlines")
    assert "MarkeTrak itself may have more" in site.read("/issues")


def test_the_morning_on_a_worn_archive_says_what_the_queries_say(worn):
    ledger, text = Ledger(worn.path, on_warning=lambda _: None), worn.read("/")
    summary = ledger.change_summary()
    assert "Load 2 refused 1 row, which no answer here takes in." in text
    assert f"{summary.gained} gained {summary.lost} lost" in text
    assert "so the worklist may be short: no order ids on reads;" in text
    items = list(ledger.worklist())
    assert f"{len(items)} items to work" in text
    assert [cell[-11:] for cell in worn.column("/", "Act by")] == [item.item for item in items[:15]]


def tiles(site, address):
    found = re.findall(r'<li><a href="([^"]*)"><strong>([\d,]+)</strong>', site.get(address).text)
    return {unescape(link): int(count.replace(",", "")) for link, count in found}


@pytest.mark.parametrize("address", ["/", "/changes?load=1", "/worklist?status=all&as_of_load=1"])
def test_a_tile_leads_to_exactly_the_rows_that_it_counts(worn, address):
    found = tiles(worn, address)
    assert len(found) > 2
    for link, count in found.items():
        pages, rows = [link], []
        while pages:
            rows += worn.column(pages[0], "Days" if "days_restated" in link else "ESI ID")
            pages = worn.links(pages[0], 'rel="next"')
        assert (sum(map(int, rows)) if "days_restated" in link else len(rows)) == count, link


def test_a_retraction_is_not_shown_under_the_latest_loads_name(make_site, log_of):
    site = make_site()
    ledger = Ledger(site.path, on_warning=lambda _: None)
    for esi_id in ("WRONG000", "RIGHT000"):
        opening = ("2025-04-02T09:00", "opening", esi_id, "", "", "", "", "2025-04-01", "", "NEW")
        log = log_of(opening)
        ledger.replay(log.rename(log.with_stem(esi_id)))
    assert "Changed by load 3 (" in site.read("/")
    ledger.retract(2)
    ledger.note(next(ledger.worklist()).item, status="done")
    for address in ("/", "/changes"):
        assert "Changed by the retraction of load 2" in site.read(address)
        assert "0 gained 0 lost 1 gains or losses undone" in site.read(address)
    assert site.column("/changes/undone", "ESI ID") == ["WRONG000"]


def test_the_month_has_the_figures_of_close_and_its_workbook(demo):
    close = Ledger(demo.path, on_warning=lambda _: None).close("2025-03")
    assert "March 2025, as known at 2025-04-25" in demo.read("/month")
    assert demo.column("/month", "Days")[:8] == [str(line.days) for line in close.lines]
    assert demo.column("/month", "Served after") == [str(span.served_after) for span in close.book]
    (download,) = demo.links("/month", "download")
    response = demo.get(download)
    assert "close-month-2025-03.xlsx" in response.headers["content-disposition"]
    sheets = load_workbook(BytesIO(response.content)).sheetnames
    assert sheets == ["Summary", "Book", *(line.sheet for line in close.lines)]
    assert "February 2025, as known at 2025-03-15" in demo.read("/month?as_of=2025-03-15")
    assert "has not begun" in demo.field("/month?month=2025-06", "month")[1]


def test_premises_about_to_come_and_go(make_site):
    rows = [
        ("2025-01-02T09:00", "opening", "GOING000", "", "", "", "", "2025-01-01", "", "OLD"),
        ("2025-04-24T09:00", "814_06", "GOING000", "ERCOT", "OLD", "", "SW", "2025-04-28", "", ""),
        ("2025-04-24T09:00", "814_16", "COMING00", "OLD", "", "MI", "", "2025-05-01", "", ""),
        ("2025-04-24T09:00", "814_16", "FAROFF00", "OLD", "", "MI", "", "2025-06-01", "", ""),
    ]
    text = make_site(rows, demo=False, view="OLD").read("/")
    coming, going = between(text, "Coming by 2025-05-09", "Ledger").split("Going by")
    assert "COMING00 2025-05-01" in coming
    assert "GOING000 2025-04-28" in going
    assert "FAROFF00" not in coming + going


@pytest.mark.parametrize(
    ("name", "label", "key"),
    [
        ("book", "Served after", "served_after"),
        ("coverage", "ESI ID", "esi_id"),
        ("changes", "What changed", "text"),
    ],
)
def test_a_page_its_csv_and_its_workbook_agree(worn, name, label, key):
    expected = [str(getattr(it, key)) for it in getattr(Ledger(worn.path), name)()]
    shown = [it.replace(" ", "") for it in worn.column(f"/{name}", label)]
    assert shown == [it.replace(" ", "") for it in expected[: lists.PAGE_ROWS]] != []
    as_csv, as_xlsx = (it for it in worn.links(f"/{name}") if it.startswith(f"/api/{name}?format"))
    assert [row[key] for row in csv.DictReader(worn.get(as_csv).iter_lines())] == expected
    heading, *rows = load_workbook(BytesIO(worn.get(as_xlsx).content)).active.values
    assert [str(row[heading.index(key)]) for row in rows] == expected


def test_compliance_ranks_the_parties_and_says_what_it_could_not_judge(worn):
    ledger, text = Ledger(worn.path), worn.read("/compliance")
    ranked = ledger.compliance(by="party", unobserved=True)
    assert worn.column("/compliance", "Party") == [it.party or "a party not named" for it in ranked]
    assert f"cannot show {sum(it.not_observed for it in ranked):,}, which were not judged" in text
    missed = next(it for it in ledger.compliance() if it.overdue and it.party)
    month = [it for it in ledger.compliance(party=missed.party) if it.month == missed.month]
    count, decided = (sum(it.late + it.overdue + it.met * n for it in month) for n in (0, 1))
    assert f"{missed.month}: {count} of {decided} missed" in text


def test_a_workbook_is_refused_rather_than_cut_short(demo, monkeypatch):
    monkeypatch.setattr(api, "MOST_IN_A_WORKBOOK", 3)
    assert "at most 3 rows" in demo.get("/api/orders?format=xlsx").json()["error"]


def test_what_is_kept_does_not_outlive_a_load_or_its_retraction(make_site, log_of):
    site, book = make_site(), "/book?cr=NEW&since=2025-04-01"
    assert site.column(book, "Served after") == ["0"]
    opening = ("2025-04-02T09:00", "opening", "NEW00000", "", "", "", "", "2025-04-01", "", "NEW")
    Ledger(site.path).replay(log_of(opening))
    assert site.column(book, "Served after") == ["1"]
    assert site.column(f"{book}&as_of_load=1", "Served after") == ["0"]
    Ledger(site.path).retract(2)
    assert site.column(book, "Served after") == ["0"]


def test_a_large_ledgers_page_comes_at_once_and_has_its_answer_later(make_site, monkeypatch):
    site, book, may_finish, calls = make_site(), Ledger.book, Event(), []

    def slow_book(*arguments, **options):
        calls.append(may_finish.wait(60))
        return book(*arguments, **options)

    monkeypatch.setattr(Ledger, "book", slow_book)
    with monkeypatch.context() as large:
        large.setattr(cache, "FEW_PREMISES", 2)
        large.setattr(cache, "PATIENCE", 0)
        for _ in range(2):
            waiting = site.get("/book").text
            assert "still being worked out" in waiting
            assert 'http-equiv="refresh"' in waiting
            assert "None" not in waiting
    may_finish.set()
    assert site.column("/book", "REP")
    assert calls == [True]


def test_a_page_does_not_begin_to_read_every_row_of_a_large_ledger(make_site, monkeypatch):
    site = make_site()
    monkeypatch.setattr(api, "MOST_REFOLDS", 2)
    monkeypatch.setattr(served, "MOST_ROWS_COMPARED", 10)
    for page in ("/coverage", "/worklist", "/month"):
        assert "too many" in site.read(f"{page}?as_of_load=1", 400)
        assert "too many" not in site.read(page)
    assert "too many for a page" in site.read("/changes", 400)
    assert "too many for a page" in between(site.read("/"), "Changed by", "Changing hands")
    assert site.column(f"/coverage?ids={RETURNED}", "Days")
    assert site.column(f"/changes?esi_id={RETURNED}", "What changed")


def pasting(text, **dates):
    return f"/premises?{urlencode({'ids': text, **dates})}"


@pytest.mark.parametrize(
    "text",
    [
        f"ESI ID\r\n{RETURNED}\r\n\r\n{MOVED_OUT}\r\n",
        f"{RETURNED}, {MOVED_OUT}; {RETURNED}",
        f"{RETURNED} {MOVED_OUT}",
        f'"{RETURNED}"\t\'{MOVED_OUT}',
        "1044372 0001 234567\n10443720 002345678",
    ],
)
def test_a_pasted_list_is_read_as_people_copy_it(demo, text):
    address = pasting(text, since="4/1/2025", through="4/2/2025")
    assert demo.column(address, "ESI ID") == [RETURNED, MOVED_OUT]
    (download,) = (it for it in demo.links(address) if "format=csv" in it)
    assert len(demo.get(download).text.splitlines()) == 3


def test_nothing_in_a_pasted_list_is_passed_over(demo, monkeypatch):
    text = demo.read(pasting(f"{RETURNED}\n1.04437E+16\n123"), 400)
    assert "Line 2: '1.04437E+16' was rounded by a spreadsheet" in text
    assert "Line 3: '123' has no ESI ID" in text
    with_a_stranger = pasting(f"{RETURNED}\n99999999", since="4/1/2025")
    assert demo.column(with_a_stranger, "Service") == [
        "111111111",
        "unknown The ledger has never seen ESI ID 99999999.",
    ]
    monkeypatch.setattr(pasted, "MOST_PASTED", 1)
    assert "That is 2 ESI IDs" in demo.read(pasting(f"{RETURNED},{MOVED_OUT}"), 400)
