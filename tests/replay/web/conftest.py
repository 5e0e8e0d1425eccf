"""Ledgers to look at, and a reader of pages."""

import csv
import re
from datetime import date, timedelta
from html import unescape
from importlib.resources import files

import pytest
from starlette.testclient import TestClient

from esiledger.replay import Ledger
from esiledger.replay.web.app import create_app

DEMO_LOG = str(files("esiledger.replay.cli") / "demo.csv")
COLUMNS = ("at", "type", "esi_id", "sender", "receiver", "id", "order_id", "date", "action", "cr")
RETAILER = "900000001"
HOSTILE = '<img src=x onerror="alert(1)">&/#?'


class Client(TestClient):
    def __init__(self, path, token=None, **options):
        options.setdefault("base_url", "http://localhost")
        super().__init__(create_app(path, token=token), **options)
        self.path = path

    def read(self, address, status=200):
        """The words of a page."""
        response = self.get(address)
        assert response.status_code == status, response.text
        assert response.headers["content-type"].startswith("text/html")
        page = re.sub(
            r"(?s)<header.*</header>|<nav aria-label=\"Other lists.*?</nav>", "", response.text
        )
        inline = re.sub(r"</?(?:span|strong|a|tspan|code)\b[^>]*>", "", page)
        return " ".join(unescape(re.sub(r"<[^>]*>", " ", inline)).split())

    def links(self, address, attribute=""):
        tags = re.findall(r"<a [^>]*>", self.get(address).text)
        return [unescape(re.search(r'href="([^"]*)"', it)[1]) for it in tags if attribute in it]

    def column(self, address, label):
        """The words in each cell under a heading."""
        cells = re.findall(rf'(?s)<td data-label="{label}"[^>]*>(.*?)</td>', self.get(address).text)
        return [" ".join(unescape(re.sub(r"<[^>]*>", " ", cell)).split()) for cell in cells]

    def field(self, address, name):
        """What a box holds, and the mistake beside it."""
        page = self.get(address).text
        value = re.search(rf'<input id="field-{name}"[^>]* value="([^"]*)"', page)
        mistake = re.search(rf'id="mistake-{name}"[^>]*>([^<]*)', page)
        return value and unescape(value[1]), mistake and unescape(mistake[1])


def write_log(path, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([COLUMNS, *rows])
    return path


def move_in(esi_id, order_id, cr, day, read_on=None):
    asked, read = day - timedelta(days=3), read_on or day + timedelta(days=1)
    return [
        (f"{asked}T09:00", "814_16", esi_id, cr, "", order_id, "", day, "", ""),
        (f"{asked}T10:00", "814_04", esi_id, "WIRES", "", "", order_id, day, "accept", ""),
        (f"{read}T09:00", "867_04", esi_id, "WIRES", "", "", order_id, day, "", ""),
    ]


def troubled(esi_id):
    """A premise with a row for every list: a late read, which is then corrected, and an issue."""
    return [
        ("2025-01-02T09:00", "opening", esi_id, "", "", "", "", "2025-01-01", "", "OLD"),
        *move_in(esi_id, "SHARED", "NEW", date(2025, 2, 6), read_on=date(2025, 2, 20)),
        ("2025-03-03T09:00", "867_04", esi_id, "WIRES", "", "", "SHARED", "2025-02-10", "", ""),
        ("2025-03-04T09:00", "marketrak", esi_id, "OLD", "", "MT", "SHARED", "", "submit", ""),
    ]


@pytest.fixture(scope="session")
def make_site(tmp_path_factory):
    """A site on a new ledger of these rows, after the demo's unless told otherwise."""

    def make(rows=(), *, demo=True, token=None, **settings):
        folder = tmp_path_factory.mktemp("web")
        logs = [DEMO_LOG] * demo + ([write_log(folder / "log.csv", rows)] if rows else [])
        Ledger(folder / "market").replay(*logs, until="2025-04-25", workers=1, **settings)
        return Client(folder / "market", token)

    return make


@pytest.fixture(scope="session")
def demo(make_site):
    return make_site()


@pytest.fixture(scope="session")
def crowded(make_site):
    return make_site([row for n in range(110) for row in troubled(f"2000{n:08}")])


@pytest.fixture(scope="session")
def busy(make_site):
    """BUSY0001 has 200 move-ins, a week apart, by 30 retailers."""
    days = (date(2021, 1, 7) + timedelta(weeks=n) for n in range(200))
    orders = (move_in("BUSY0001", f"MI-{n}", f"CR{n % 30}", day) for n, day in enumerate(days))
    return make_site([row for order in orders for row in order], demo=False)


@pytest.fixture(scope="session")
def hostile(make_site):
    """HOSTILE1 has markup, a formula and long wide text wherever a log may put its own words."""
    swapped = {
        "SHARED": HOSTILE,
        "NEW": f"={HOSTILE}",
        "OLD": "電" * 60,
        "MT": f"</title>{HOSTILE}",
    }
    swapped["WIRES"] = "{{7*7}}" + HOSTILE
    return make_site([[swapped.get(cell, cell) for cell in row] for row in troubled("HOSTILE1")])


@pytest.fixture(scope="session")
def worn(tmp_path_factory):
    """A retailer's own archive, in two loads, with rows lost, no times and no ids on its reads."""
    folder = tmp_path_factory.mktemp("worn")
    Ledger.simulate(folder, seed=3, esi_ids=450, months=8, returns=0.3, lost=0.06, view=RETAILER)
    with (folder / "log.csv").open(newline="") as file:
        rows = [row | {"at": row["at"][:10]} for row in csv.DictReader(file)]
    rows = [row | {"order_id": ""} if row["type"].startswith("867") else row for row in rows]
    finals = [row for row in rows if row["action"] == "final"][::3]
    rows = [row for row in rows if row not in finals]
    year = [row for row in rows if row["at"] < "2025-11-15"]
    month = [row for row in rows if "2025-11-15" <= row["at"] < "2025-12-18"]
    for name, part in (("year.csv", year), ("month.csv", [*month, month[0] | {"at": "soon"}])):
        with (folder / name).open("w", newline="") as file:
            writer = csv.DictWriter(file, list(rows[0]))
            writer.writeheader()
            writer.writerows(part)
        Ledger(folder / "ours.db").replay(folder / name)
    return Client(folder / "ours.db")


@pytest.fixture(scope="session")
def office(tmp_path_factory):
    """A retailer's exports whose list of accounts is sometimes wrong, loaded, with their truth."""
    folder = tmp_path_factory.mktemp("office")
    made = Ledger.simulate(folder, seed=5, esi_ids=120, months=8, exports=True, misbilled=0.15)
    ledger = Ledger(folder / "office.db", on_warning=lambda _: None)
    ledger.replay(*made.files, view=made.exporter, until=made.clock)
    return made, ledger


@pytest.fixture
def office_site(office, tmp_path):
    """A site with a token, on a copy of that ledger that a test may write to."""
    _, ledger = office
    ledger.backup(tmp_path / "office.db")
    return Client(tmp_path / "office.db", "sesame")


@pytest.fixture
def site_at():
    return Client


@pytest.fixture
def log_of(tmp_path):
    return lambda *rows: write_log(tmp_path / "more.csv", rows)
