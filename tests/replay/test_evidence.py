"""The page to attach to a complaint."""

import hashlib
import html
import re
import shlex
import subprocess
import sys
from datetime import date, timedelta

import pytest
from starlette.testclient import TestClient

from esiledger import Ledger
from esiledger.replay.web.app import create_app
from support.ledgers import ESI, OTHER, ledger_of, returned, row, run, switched, write_log

UNSEEN = "10443720009999999"
MARKUP = "<script>x</script>"


@pytest.fixture
def ledger(tmp_path):
    (names := tmp_path / "names.csv").write_text("duns,name\n111111111,Acme Energy\n")
    rows = [*switched(), *switched(OTHER)[:3], row("03-05", "814_16", "C", OTHER, id=MARKUP)]

    def as_acme(rows):
        return [{k: "111111111" if v == "A" else v for k, v in each.items()} for each in rows]

    ledger = ledger_of(tmp_path, as_acme(rows), shards=2, parties=names)
    ledger.replay(write_log(tmp_path / "april.csv", as_acme(returned())))
    return ledger


def words_of(path):
    body = path.read_text(encoding="utf-8").partition("</head>")[2]
    inline = re.sub(r"</?(?:span|strong|em|code|tspan)\b[^>]*>", "", body)
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", inline)).split())


def test_it_gives_the_answer_with_its_proof_and_sources(ledger, tmp_path):
    (said,) = ledger.evidence(ESI, since="2025-03-01", out=(page := tmp_path / "page.html"))
    text = words_of(page)
    assert (
        "2025-03-11 2025-04-04 Served by Acme Energy (111111111) Began on 2025-03-11 by move-in "
        "RE, as shown by the meter read (file 2, line 6)."
    ) in text
    assert [(str(it.start), it.cr) for it in said.periods] == [
        ("2025-03-01", "111111111"),
        ("2025-03-10", "B"),
        ("2025-03-11", "111111111"),
    ]
    for name in ("ledger.csv", "april.csv"):
        assert f"{name} {hashlib.sha256((tmp_path / name).read_bytes()).hexdigest()}" in text
    assert said.digest == ledger.overview().digest and said.digest in text
    assert "As it stood just before 2025-04-04 09:00" in text


def test_its_command_makes_the_same_page_after_later_loads(ledger, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (said,) = ledger.evidence(ESI, as_of="2025-04-03", through="2025-03-31", out="first.html")
    ledger.append(row("03-20", "opening", cr="C", date="03-20"))
    ledger.retract(2)
    assert run(*shlex.split(said.command)[1:]).exit_code == 0
    assert (tmp_path / f"{ESI}.html").read_bytes() == (tmp_path / "first.html").read_bytes()
    assert list(ledger.verify(digest=said.digest)) == []
    (unpinned,) = ledger.evidence(ESI)
    assert "--as-of-load" not in unpinned.command and unpinned.digest == ledger.overview().digest


def test_a_list_has_each_premises_doubts_and_stands_alone(ledger, tmp_path):
    found = ledger.evidence(ids=[ESI, OTHER, UNSEEN], out=(page := tmp_path / "page.html"))
    assert [bool(it.doubts) for it in found] == [False, True, False]
    text, source = words_of(page), page.read_text(encoding="utf-8")
    assert "probably served by B. Switch SW was scheduled for 2025-03-10." in text
    assert "The records have no transaction for this ESI ID." in text
    assert MARKUP in text and "<script" not in source
    assert re.findall(r'(?:href|src)="(?!#)|url\((?!#)|@import', source) == []
    assert len(re.findall(r'<thead><tr><td><p class="running">', source)) == 3


def test_a_retailers_page_has_none_of_our_own_words(tmp_path):
    loss = row("03-11", "867_03", "ERCOT", receiver="A", order_id="X", action="final", date="03-10")
    stray = row("03-12", "814_09", "ERCOT", receiver="A", order_id="Y", action="accept")
    ledger = ledger_of(tmp_path, [switched()[0], loss, stray], "ours", view="A")
    ledger.evidence(ESI, out=(page := tmp_path / "page.html"))
    text = words_of(page).partition("Source files")[0]
    assert "Not served by A" in text
    jargon = r"(?i)not ours|ledger|\bview\b|\blog\b|opening|finding|by rule|inferred|[a-z]_[a-z]"
    assert re.findall(jargon, text) == []


def test_it_needs_no_server(tmp_path):
    ledger = ledger_of(tmp_path, switched())
    script = (
        "import sys; sys.modules.update(starlette=None, uvicorn=None); import esiledger; "
        "esiledger.Ledger(sys.argv[1]).evidence(sys.argv[2], out=sys.argv[3])"
    )
    subprocess.run(
        [sys.executable, "-c", script, ledger.path, ESI, tmp_path / "p.html"], check=True
    )
    assert "Served by B" in words_of(tmp_path / "p.html")


def test_the_explorer_offers_it_without_naming_its_folder(ledger, tmp_path):
    client = TestClient(create_app(ledger.path, token=None), base_url="http://localhost")
    assert 'action="/evidence"' in client.get(f"/esi/{ESI}").text
    got = client.get(f"/evidence?esi_id={ESI}&as_of_load=1")
    assert "attachment" in got.headers["content-disposition"] and "april.csv" not in got.text
    (said,) = client.get(f"/api/evidence?esi_id={ESI}").json()
    assert said["command"].startswith(f"esiledger evidence ledger.db {ESI}")
    assert client.get("/evidence").status_code == 400


def test_a_mistake_writes_nothing(ledger, tmp_path):
    (mine := tmp_path / "mine.html").write_text("<p>Mine</p>")
    for arguments, said in {
        (ESI,): "Name the page to write",
        (ESI, "--out", tmp_path / "page.pdf"): "must end in .html",
        ("--out", tmp_path / "page.html"): "Give an ESI ID",
        (ESI, "--out", mine): "holds something else",
    }.items():
        refused = run("evidence", ledger.path, *arguments)
        assert refused.exit_code == 2 and said in refused.stderr
    assert [*tmp_path.glob("*page*")] == [] and mine.read_text() == "<p>Mine</p>"


def test_a_timeline_in_several_parts_does_not_draw_the_earlier_ones_again(tmp_path):
    rows = []
    for number in range(40):
        day = date(2025, 1, 6) + timedelta(7 * number)
        order = {"esi_id": ESI, "date": str(day)}
        asked = {"at": f"{day}T08:00", "type": "814_16", "sender": "AB"[number % 2]}
        read = {"at": f"{day}T20:00", "type": "867_04", "sender": "T"}
        rows += [order | asked | {"id": f"M{number}"}, order | read | {"order_id": f"M{number}"}]
    ledger = Ledger.in_memory()
    ledger.append_many([row("01-02", "opening", cr="C", date="01-01"), *rows])
    ledger.evidence(ESI, out=(page := tmp_path / "page.html"))
    _, *parts = page.read_text(encoding="utf-8").split('class="drawing timeline"')
    assert ["First day asked" in part for part in parts] == [True, False, False, False]
    blocks = [len(re.findall(r"<title>[-0-9]+ through", part)) for part in parts]
    assert all(10 <= count <= 13 for count in blocks), blocks
