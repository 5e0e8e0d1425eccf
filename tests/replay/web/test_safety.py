"""Who gets in, what a log can put on a page, and that nothing is written."""

import csv
import re

import pytest

from esiledger.replay.pages.templating import LISTS

PAGES = ["/", "/esi/10443720004567890", *(f"/{name}" for name in LISTS)]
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


def test_the_ledger_is_never_written(make_site):
    site = make_site()
    before = site.path.read_bytes()
    for address in (*PAGES, "/api/reinstate_open_issues", "/api/export"):
        assert site.get(address).status_code == 200
        assert site.post(address).status_code == site.delete(address).status_code == 405
    assert site.path.read_bytes() == before
    assert all(wal.stat().st_size == 0 for wal in site.path.parent.glob("*-wal"))
