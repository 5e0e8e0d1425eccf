"""Who gets in, what a log can put on a page, and that no page writes."""

import csv
import re

import pytest
from starlette.testclient import TestClient

from esiledger.replay.pages.templating import LISTS
from esiledger.replay.web import sessions

PAGES = ["/", "/month", "/esi/10443720004567890", *(f"/{name}" for name in LISTS)]
TOKEN = "open sésame"


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:8000", 200),
        ("127.0.0.1", 200),
        ("[::1]:8000", 200),
        ("ledger.example", 403),
        ("localhost.example", 403),
        ("127.0.0.1.example:8000", 403),
        ("localhost:80@ledger.example", 403),
        ("[::", 403),
        ("", 403),
    ],
)
def test_without_a_token_only_loopback_names_are_answered(demo, host, status):
    for address in ("/", "/api/orders"):
        assert demo.get(address, headers={"host": host}).status_code == status


def test_without_a_token_another_machine_is_refused_whatever_host_it_names(demo, site_at):
    assert "its own machine only" in site_at(demo.path, client=("192.0.2.1", 1)).read("/", 403)


def test_with_a_token_nothing_is_shown_without_it(demo, site_at):
    site = site_at(demo.path, TOKEN)
    for address in (*PAGES, "/api/orders", "/api/openapi.json", "/?token=wrong", "/?token="):
        response = site.get(address, headers={"authorization": "Bearer wrong"})
        assert response.status_code == 401
        assert "111111111" not in response.text
    assert site.get("/static/pages.css").status_code == 200


def test_a_token_in_the_address_moves_into_a_cookie(demo, site_at):
    site = site_at(demo.path, TOKEN, base_url="http://ledger.example")
    response = site.get("/orders", params={"token": TOKEN, "kind": "switch"})
    assert response.url == "http://ledger.example/orders?kind=switch"
    assert "HttpOnly" in response.history[0].headers["set-cookie"]
    assert "MT-3" in site.read("/issues")


def test_a_wrong_token_is_told_once_and_leaves_the_address(demo, site_at):
    site, wrong = site_at(demo.path, TOKEN), "That is not this ledger"
    posted = site.post("/sign-in", data={"token": "guess", "next": "/orders?kind=switch"})
    for response in (posted, site.get("/orders?token=guess&kind=switch")):
        assert response.url == "http://localhost/orders?kind=switch"
        assert (response.status_code, wrong in response.text) == (401, True)
        assert "guess" not in response.text
    assert wrong not in site.read("/orders", 401)


@pytest.mark.parametrize(
    "wanted", ["//ledger.example", "/\\ledger.example", "http://a.example", ""]
)
def test_signing_in_leads_only_to_a_page_of_this_site(demo, site_at, wanted):
    site, form = site_at(demo.path, TOKEN), {"token": TOKEN, "next": wanted}
    assert site.post("/sign-in", data=form, follow_redirects=False).headers["location"] == "/"


def test_signing_out_ends_that_session_on_the_server_and_no_other(demo, site_at):
    site = site_at(demo.path, TOKEN)
    colleague, copied = (TestClient(site.app, base_url="http://localhost") for _ in range(2))
    for browser in (site, colleague):
        browser.post("/sign-in", data={"token": TOKEN, "next": "/loads"})
    copied.cookies.update(site.cookies)
    assert copied.get("/loads").status_code == 200
    site.post("/sign-out")
    assert copied.get("/loads").status_code == 401
    assert colleague.get("/loads").status_code == 200


def test_a_session_ends_when_it_is_left_unused(demo, site_at, monkeypatch):
    site = site_at(demo.path, TOKEN)
    assert site.get("/loads", params={"token": TOKEN}).status_code == 200
    tomorrow = sessions.time() + sessions.LONGEST_IDLE + 1
    monkeypatch.setattr(sessions, "time", lambda: tomorrow)
    assert site.get("/loads").status_code == 401


def test_signing_in_from_the_forms_own_address_lands_on_home(demo, site_at):
    site = site_at(demo.path, TOKEN)
    wanted = re.search(r'name="next" value="([^"]*)"', site.get("/sign-in").text)[1]
    landed = site.post("/sign-in", data={"token": TOKEN, "next": wanted})
    assert (landed.status_code, landed.url.path) == (200, "/")
    assert site.get("/sign-in").url.path == "/"


def test_a_download_without_a_session_gets_the_form_in_a_browser(demo, site_at):
    site, download = site_at(demo.path, TOKEN), "/api/orders?format=csv"
    assert 'action="/sign-in"' in site.get(download, headers={"accept": "text/html,*/*"}).text
    assert "token" in site.get(download).json()["error"]


def test_a_program_gives_the_token_as_a_bearer(demo, site_at):
    response = site_at(demo.path, "key").get("/api/issues", headers={"authorization": "Bearer key"})
    assert len(response.json()) == 3


def test_every_response_has_the_policy_and_no_page_needs_it_relaxed(demo):
    for address in (*PAGES, "/nowhere", "/esi/1", "/api", "/api/orders", "/static/pages.css"):
        response = demo.get(address)
        policy = response.headers["content-security-policy"]
        assert policy.startswith("default-src 'none';")
        assert "unsafe" not in policy
        assert not re.search(r"<script|<style|\sstyle=|\son\w+=|https://", response.text)


@pytest.mark.parametrize(
    "address",
    [
        *("/", "/esi/HOSTILE1", "/issues", "/orders", "/findings", "/restatements"),
        *("/deadlines?status=late", "/compliance", "/search?q=<img src=x>", "/esi/<img src=x>"),
        *('/orders?status="><img src=x>', '/esi/HOSTILE1?cr="><img src=x>'),
    ],
)
def test_markup_from_a_log_or_an_address_is_shown_as_text(hostile, address):
    page = hostile.get(address).text
    assert "&lt;img src=x" in page
    assert "<img" not in page
    assert 'onerror="' not in page


def test_a_download_guards_a_formula(hostile):
    lines = hostile.get("/api/orders?esi_id=HOSTILE1&format=csv").iter_lines()
    assert next(csv.DictReader(lines))["cr"].startswith("'=<img")


def test_no_page_or_query_writes(make_site):
    site = make_site()
    before = site.path.read_bytes()
    for address in (*PAGES, "/api/reinstate_open_issues", "/api/export"):
        assert site.get(address).status_code == 200
        assert site.post(address).status_code == site.delete(address).status_code == 405
    assert site.path.read_bytes() == before
    assert all(wal.stat().st_size == 0 for wal in site.path.parent.glob("*-wal"))
