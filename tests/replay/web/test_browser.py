"""A real Chromium, against a real server on loopback."""

import csv
import os
import shutil
from contextlib import ExitStack
from threading import Thread

import pytest
from playwright.sync_api import expect, sync_playwright

from esiledger.replay.web import app

RETURNED = "10443720001234567"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
SPOILT_LABELS = """() => [...document.querySelectorAll("svg.drawing")].flatMap(drawing => {
    const frame = drawing.getBoundingClientRect();
    const labels = [...drawing.querySelectorAll("text")];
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


@pytest.fixture
def open_site(browser):
    """Gives a page on a site. Anything that the browser blocks or cannot fetch fails the test."""
    complaints = []

    def open_(site, **options):
        listener = stack.enter_context(app.listen("127.0.0.1", 0))
        running = app.server_of(site.app)
        thread = Thread(target=running.run, args=([listener],))
        address = f"http://127.0.0.1:{listener.getsockname()[1]}"
        thread.start()
        stack.callback(thread.join)
        stack.callback(setattr, running, "should_exit", True)
        page = stack.enter_context(browser.new_context(base_url=address, **options)).new_page()
        page.on("console", lambda message: complaints.append(message.text))
        return page

    expect.set_options(timeout=30_000)
    with ExitStack() as stack:
        yield open_
    assert complaints == []


def test_search_then_step_through_time_by_keyboard_without_javascript(demo, open_site):
    page = open_site(demo, java_script_enabled=False)
    page.goto("/")
    page.get_by_label("Date").fill("2025-03-20")
    page.get_by_label("ESI ID or order id").fill(RETURNED)
    page.keyboard.press("Enter")
    verdict, bands = page.locator(".verdict"), page.locator(".timeline .band")
    expect(verdict).to_contain_text("Served by 111111111 from 2025-03-11")

    page.get_by_role("link", name="Earlier").press("Enter")
    expect(page.locator("h1")).to_contain_text("as known at 2025-04-04 09:05")
    page.get_by_role("link", name="Earlier").press("Enter")
    expect(verdict).to_contain_text("Served by 222222222 from 2025-03-10")
    expect(bands).to_contain_text(["Known then at 2025-03-11 09:00", "Known now"])
    assert bands.first.bounding_box()["y"] < bands.last.bounding_box()["y"]

    page.get_by_label("As known at").fill("2025-04-10")
    page.keyboard.press("Enter")
    expect(verdict).to_contain_text("Served by 111111111 from 2025-03-11")


def test_filter_a_list_and_download_it(demo, open_site):
    page = open_site(demo)
    page.goto("/orders")
    page.locator("select[name=status]").select_option("rejected")
    page.get_by_role("button", name="Filter").click()
    expect(page.locator("tbody tr")).to_have_count(1)
    with page.expect_download() as started:
        page.get_by_role("link", name="Download CSV").click()
    assert started.value.suggested_filename == "orders.csv"
    rows = csv.DictReader(started.value.path().read_text().splitlines())
    assert [(row["order_id"], row["code"]) for row in rows] == [("MI-4", "NFI")]


def test_no_label_of_a_drawing_overlaps_another_or_is_cut_off(hostile, busy, open_site):
    visits = {
        hostile: [f"/esi/{RETURNED}?as_of=2025-04-03", "/esi/HOSTILE1", "/compliance"],
        busy: ["/esi/BUSY0001?date=2022-01-07&as_of=2023-01-01"],
    }
    for site, addresses in visits.items():
        page = open_site(site)
        for address in addresses:
            page.goto(address)
            assert page.locator("svg.drawing text").count() > 10
            assert page.evaluate(SPOILT_LABELS) == []


def test_no_page_is_wider_than_a_phone(hostile, open_site):
    page = open_site(hostile, viewport={"width": 360, "height": 700})
    for address in ("", "esi/HOSTILE1", "compliance"):
        page.goto(f"/{address}")
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, address
