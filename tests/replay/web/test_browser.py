"""A real Chromium, against a real server on loopback."""

import csv
import os
import re
import shutil
from contextlib import ExitStack, closing
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from io import BytesIO
from threading import Thread

import pytest
from openpyxl import load_workbook
from playwright.sync_api import expect, sync_playwright

from esiledger.replay import Ledger
from esiledger.replay.store.lock import sole_writer
from esiledger.replay.web import app

RETURNED = "10443720001234567"
PHONE = {"width": 360, "height": 700}
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
SPOILT_LABELS = """() => [...document.querySelectorAll("svg.drawing")].flatMap(drawing => {
    const frame = drawing.getBoundingClientRect();
    const labels = [...drawing.querySelectorAll("text:not(.narrow-only)")];
    const boxes = labels.map(label => label.getBoundingClientRect());
    const touch = (a, b) =>
        a !== b && a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
    const spoilt = box => box.left < frame.left - 1 || box.right > frame.right + 1
        || box.top < frame.top - 1 || box.bottom > frame.bottom + 1
        || boxes.some(other => touch(box, other));
    return labels.filter((_, n) => spoilt(boxes[n])).map(label => label.textContent);
})"""


@pytest.fixture(scope="module")
def browser():
    if (chromium := shutil.which("chromium") or shutil.which("chromium-browser")) is None:
        give_up = pytest.fail if os.environ.get("ESILEDGER_REQUIRE_BROWSER") == "1" else pytest.skip
        give_up("No `chromium` is on PATH, so the web pages were not tested in a browser.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


def proxy_to(port):
    """As proxies do by default, it names the server as the host, and itself in another header."""

    class Forwarder(BaseHTTPRequestHandler):
        def do_GET(self):
            headers = dict(self.headers) | {"X-Forwarded-Host": self.headers["Host"]}
            del headers["Host"]
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            with closing(HTTPConnection("127.0.0.1", port)) as server:
                server.request(self.command, self.path, body, headers)
                response = server.getresponse()
                self.send_response_only(response.status)
                for header in response.getheaders():
                    self.send_header(*header)
                self.end_headers()
                self.wfile.write(response.read())

        do_POST = do_GET

    return ThreadingHTTPServer(("127.0.0.1", 0), Forwarder)


@pytest.fixture
def open_site(browser):
    """Gives a page on a site. Anything that the browser blocks or cannot fetch fails the test."""
    complaints = []

    def start(serve, stop):
        thread = Thread(target=serve)
        thread.start()
        stack.callback(thread.join)
        stack.callback(stop)

    def open_(site, *, proxied=False, **options):
        listener = stack.enter_context(app.listen("127.0.0.1", 0))
        running, port = app.server_of(site.app), listener.getsockname()[1]
        start(lambda: running.run([listener]), lambda: setattr(running, "should_exit", True))
        if proxied:
            proxy = stack.enter_context(proxy_to(port))
            start(lambda: proxy.serve_forever(0.02), proxy.shutdown)
            port = proxy.server_port
        context = browser.new_context(base_url=f"http://127.0.0.1:{port}", **options)
        page = stack.enter_context(context).new_page()
        page.on("console", lambda message: complaints.append(message.text))
        return page

    expect.set_options(timeout=30_000)
    with ExitStack() as stack:
        yield open_
    assert [it for it in complaints if not re.search("status of 40[019]", it)] == []


def type_into(box, text):
    box.press("ControlOrMeta+a")
    box.press_sequentially(text)


def paste_into(box, text):
    """The text is copied from another tab, so it comes by the browser's own clipboard."""
    with box.page.context.new_page() as other:
        other.set_content("<textarea></textarea>")
        other.locator("textarea").fill(text)
        other.keyboard.press("ControlOrMeta+a")
        other.keyboard.press("ControlOrMeta+c")
    box.press("ControlOrMeta+a")
    box.press("ControlOrMeta+v")


def place_of(element):
    """Text can be matched before its page has its styles, and so its layout."""
    element.page.wait_for_load_state()
    return element.bounding_box()


def test_search_then_step_through_time_by_keyboard_without_javascript(demo, open_site):
    page = open_site(demo, java_script_enabled=False)
    page.goto("/loads")
    type_into(page.get_by_label("ESI ID, account, order or issue"), "1044372 0001 234567")
    page.keyboard.press("Tab")
    page.keyboard.type("3/20/2025\n")
    verdict, bands = page.locator(".verdict"), page.locator(".timeline .band")
    expect(verdict).to_contain_text("Served by 111111111 from 2025-03-11")

    earlier = page.get_by_role("link", name="Earlier")
    place = place_of(earlier)
    earlier.press("Enter")
    expect(page.locator("h1")).to_contain_text("as known at 2025-04-04 09:05")
    assert place_of(earlier) == place
    earlier.press("Enter")
    expect(verdict).to_contain_text("Served by 222222222 from 2025-03-10")
    assert place_of(earlier) == place
    expect(bands).to_contain_text(["Known then at 2025-03-11 09:00", "Known now"])
    assert bands.first.bounding_box()["y"] < bands.last.bounding_box()["y"]

    type_into(page.get_by_label("As known at"), "soon\n")
    expect(page.get_by_role("alert")).to_contain_text("'soon' is not a date")
    type_into(page.get_by_label("As known at"), "now\n")
    expect(page.locator("h1")).to_contain_text("on 2025-03-20, as known now")


def test_a_date_means_the_same_typed_or_pasted(worn, open_site):
    page = open_site(worn)
    page.goto(f"/esi/{next(Ledger(worn.path).orders()).esi_id}")
    for enter, text, day in (
        (type_into, "1/15/2025", "2025-01-15"),
        (paste_into, "04-Mar-25 ", "2025-03-04"),
    ):
        enter(page.get_by_label("Service date"), text)
        page.keyboard.press("Enter")
        expect(page.locator("h1")).to_contain_text(f"on {day}")


def test_paste_a_column_of_esi_ids_and_come_back_to_it(worn, open_site):
    page, ledger = open_site(worn), Ledger(worn.path)
    esi_ids = [it.esi_id for it in ledger.snapshot("2025-09-01") if it.state == "served"][:3]
    page.goto("/premises")
    paste_into(page.get_by_label("ESI IDs"), "\n".join(["ESI ID", *esi_ids, ""]))
    type_into(page.get_by_label("First day"), "9/1/2025")
    type_into(page.get_by_label("Last day"), "9/1/2025\n")
    rows = page.locator("tbody tr")
    expect(rows).to_contain_text(esi_ids)
    rows.get_by_role("link").first.click()
    expect(page.locator("h1")).to_contain_text(esi_ids[0])
    page.go_back()
    expect(rows).to_have_count(3)


def table(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def download(page, name):
    with page.expect_download() as started:
        page.get_by_role("link", name=name).press("Enter")
    saved = started.value.path()
    return load_workbook(BytesIO(saved.read_bytes()))


def test_a_morning_finds_what_billing_has_wrong(office, office_site, open_site):
    made, _ = office
    periods = table(made.truth)
    served = {row["esi_id"] for row in periods if not row["end"]}
    misbilled = {row["esi_id"] for row in table(made.billing_truth)}
    page = open_site(office_site, java_script_enabled=False)
    page.goto("/?token=sesame")
    expect(page.get_by_role("heading", name="items to work")).to_contain_text(f"{len(misbilled)} ")
    premises = page.locator(".items .premise a")
    assert len(set(premises.all_inner_texts()) & misbilled) == 15
    page.get_by_role("link", name="The whole worklist").press("Enter")
    expect(premises).to_have_count(len(misbilled))
    assert set(premises.all_inner_texts()) == misbilled

    invoices = made.truth.with_name("exports") / "invoices.csv"
    tdsp = made.tdsps[1]
    its_premises = {line.split(",")[1] for line in invoices.open() if f",{tdsp}," in line}
    type_into(page.get_by_label("TDSP", exact=True), f"{tdsp}\n")
    expect(premises).to_have_count(len(misbilled & its_premises))
    heading, *rows = download(page, "Excel").active.values
    assert {row[heading.index("esi_id")] for row in rows} == misbilled & its_premises != set()

    page.get_by_role("link", name="Month", exact=True).press("Enter")
    expect(page.locator("h1")).to_contain_text("December 2025")
    book = {
        "Gained": sum(row["start"].startswith("2025-12") for row in periods),
        "Lost": sum(row["end"].startswith("2025-12") for row in periods),
        "Served after": len(served),
    }
    for label, count in book.items():
        expect(page.locator(f'td[data-label="{label}"]')).to_have_text(re.compile(rf"^{count}\b"))
    counts = {row[1]: row[2] for row in download(page, "Download the workbook")["Book"].values}
    assert counts["Served on 2025-12-31"] == len(served)


def test_mark_items_by_keyboard_during_and_after_a_load_and_undo_it(office_site, open_site):
    page = open_site(office_site, java_script_enabled=False)
    ledger = Ledger(office_site.path, on_warning=lambda _: None)
    before = list(ledger.worklist())
    page.goto("/worklist?token=sesame")
    boxes = page.locator("tbody").get_by_role("checkbox")
    for number in (0, 2):
        boxes.nth(number).press("Space")
    expect(page.get_by_role("button", name="Save")).to_be_in_viewport()
    page.get_by_label("Mark as").focus()
    for typed in ("Sn", "1/9/2026", "Asked <b>billing</b>"):
        page.keyboard.type(typed)
        page.keyboard.press("Tab")
    with sole_writer(office_site.path):
        page.keyboard.type("Ana\n")
        expect(page.get_by_role("alert")).to_contain_text("A load is running")
    expect(page.get_by_label("Note")).to_have_value("Asked <b>billing</b>")
    page.get_by_role("button", name="Save").press("Enter")
    expect(page.locator(".news")).to_contain_text("Marked 2 items as snoozed until 2026-01-09.")
    expect(boxes).to_have_count(len(before) - 2)
    assert [item.item for item in ledger.worklist(status="snoozed")] == [
        before[0].item,
        before[2].item,
    ]

    colleague = open_site(office_site)
    colleague.goto("/worklist?status=snoozed&token=sesame")
    expect(colleague.locator(".noted")).to_have_text(["Ana: Asked <b>billing</b>"] * 2)

    page.get_by_role("button", name="Undo").press("Enter")
    expect(boxes).to_have_count(len(before))
    assert list(ledger.worklist()) == before


def test_filter_a_list_and_download_it(demo, open_site):
    page = open_site(demo)
    page.goto("/orders")
    page.locator("select[name=status]").select_option("rejected")
    page.get_by_role("button", name="Filter").click()
    expect(page.locator("tbody tr")).to_have_count(1)
    with page.expect_download() as started:
        page.get_by_role("link", name="CSV").click()
    assert started.value.suggested_filename == "orders-status-rejected.csv"
    rows = csv.DictReader(started.value.path().read_text().splitlines())
    assert [(row["order_id"], row["code"]) for row in rows] == [("MI-4", "NFI")]


def test_sign_in_through_a_proxy_go_back_and_sign_out(worn, site_at, open_site):
    page = open_site(site_at(worn.path, "sesame"), proxied=True)
    page.goto("/orders?kind=move_in")
    wanted, heading, token = page.url, page.locator("h1"), page.get_by_label("Token")
    type_into(token, "guess\n")
    expect(page.get_by_role("alert")).to_have_text("That is not this ledger's token.")
    assert page.url == wanted
    paste_into(token, "sesame ")
    page.keyboard.press("Enter")
    expect(heading).to_have_text("Orders")

    page.locator("tbody a").first.click()
    expect(page.locator("a.permalink")).to_contain_text(wanted.partition("/orders")[0] + "/esi/")
    for _ in range(2):
        page.go_back()
        expect(heading).to_have_text("Orders")
        assert page.url == wanted

    page.get_by_role("button", name="Sign out").click()
    expect(token).to_be_visible()
    page.go_back()
    expect(token).to_be_visible()


def test_a_phone_opens_at_the_date_asked_and_a_step_keeps_its_place(demo, open_site):
    page = open_site(demo, viewport=PHONE)
    page.goto(f"/esi/{RETURNED}?date=2025-04-20")
    earlier, drawing = page.get_by_role("link", name="Earlier"), page.get_by_label("Timeline")
    places = []
    for known in ("2025-04-04", "2025-03-11"):
        earlier.click()
        expect(page.locator("h1")).to_contain_text(f"as known at {known}")
        page.wait_for_load_state()
        expect(page.get_by_text("Asked: 2025-04-20")).to_be_in_viewport(ratio=1)
        places.append(place_of(earlier))
    assert places[0] == pytest.approx(places[1], abs=1)
    page.wait_for_function("() => !document.getAnimations().length")
    expect(page.get_by_text("Asked: 2025-04-20")).to_be_in_viewport(ratio=1)
    assert drawing.evaluate("it => { it.scrollLeft = 0; return it.scrollLeft }") == 0

    page.goto("/issues?status=open")
    for label in ("Next step", "Due"):
        expect(page.locator(f'td[data-label="{label}"]').first).to_be_in_viewport(ratio=0.99)
    page.get_by_text("Show or hide the filters").click()
    expect(page.get_by_label("Status", exact=True)).to_have_value("open")


def test_no_label_of_a_drawing_overlaps_another_or_is_cut_off(hostile, busy, worn, open_site):
    doubted = next(it for it in Ledger(worn.path).doubts() if it.likely_state)
    visits = {
        worn: [
            "/month",
            "/book?by=day",
            f"/esi/{doubted.esi_id}?as_of_load=1",
            f"/esi/{doubted.esi_id}",
        ],
        hostile: [f"/esi/{RETURNED}?as_of=2025-04-03", "/esi/HOSTILE1", "/compliance"],
        busy: ["/esi/BUSY0001?date=2022-01-07&as_of=2023-01-01"],
    }
    for site, addresses in visits.items():
        page = open_site(site)
        for address in addresses:
            page.goto(address)
            assert page.locator("svg.drawing text").count() > 10
            assert page.evaluate(SPOILT_LABELS) == []


def test_no_page_is_wider_than_a_phone(hostile, worn, open_site):
    visits = {
        hostile: ("", "esi/HOSTILE1", "compliance", "issues", "api"),
        worn: ("", "worklist", "month", "book", "coverage", "changes", "refusals"),
    }
    for site, addresses in visits.items():
        page = open_site(site, viewport=PHONE)
        for address in addresses:
            page.goto(f"/{address}")
            assert page.evaluate("document.documentElement.scrollWidth") <= 360, address


@pytest.mark.parametrize("viewport", [PHONE, {"width": 1280, "height": 720}])
def test_a_premises_action_is_on_the_first_screen_and_its_evidence_takes_dates(
    worn, open_site, viewport
):
    item = next(Ledger(worn.path, on_warning=lambda _: None).worklist())
    page = open_site(worn, viewport=viewport)
    page.goto(f"/esi/{item.esi_id}")
    answer, action = place_of(page.locator(".verdict")), page.locator("#action p", has_text="To do")
    assert answer["y"] < place_of(action.first)["y"] < viewport["height"] - 20
    type_into(page.get_by_label("First day"), "9/1/2025")
    with page.expect_download() as download:
        type_into(page.get_by_label("Last day"), "9/30/2025\n")
    assert "from 2025-09-01 through 2025-09-30" in download.value.path().read_text()
