"""Lists of premises, and the filters of a day's work."""

import pytest
from openpyxl import Workbook

from esiledger import LedgerError
from esiledger.replay.catalogue import QUERIES
from support.ledgers import ESI, OTHER, ledger_of, quiet, returned, row, run, run_json, switched

UNSEEN = "10443720009999999"


def billed(esi_id):
    march = {"start_date": "03-10", "date": "04-01", "cr": "B", "action": "monthly"}
    return [
        row("04-01T20:00", "867_03", "T", esi_id, id="U1", kwh="700", **march),
        row("04-01T21:00", "810_02", "T", esi_id, id="I1", amount="41.50", **march),
        row("04-05T09:00", "867_03", "T", esi_id, id="U2", kwh="660", **march | {"cr": "A"}),
    ]


@pytest.fixture(scope="module")
def ledger(tmp_path_factory):
    rows = [each for it in (ESI, OTHER) for each in switched(it) + returned(it) + billed(it)]
    rows += [
        row("04-06T09:00", "814_04", "T", OTHER, order_id="STRAY", action="accept"),
        row("04-06T10:00", "814_09", "T", OTHER, order_id="NONE", action="accept"),
        row("04-07T09:00", "814_01", "A", id="AGAIN", date="04-20"),
        row("04-07T10:00", "marketrak", "B", OTHER, id="M2", order_id="RE", action="submit",
            kind="inadvertent_losing"),
    ]  # fmt: skip
    return ledger_of(tmp_path_factory.mktemp("lists"), rows, shards=2)


LISTINGS = [
    name for name, query in QUERIES.items() if "ids" in query.common and "since" in query.common
]


@pytest.mark.parametrize(
    "name", sorted({*LISTINGS, "changes", "export"} - {"evidence", "reconcile"})
)
def test_a_listing_keeps_to_the_list(ledger, tmp_path, name):
    alone = ledger_of(tmp_path, list(ledger.export(OTHER)))
    assert list(getattr(ledger, name)(ids=[OTHER])) == list(getattr(alone, name)()) != []


@pytest.mark.parametrize(
    "text",
    [
        f"{OTHER}\n{ESI}\n{ESI}\n",
        f'\ufeff# from billing\r\n\'{ESI}\r\n\r\n="{OTHER}"',
        f"{ESI}, {OTHER}",
        f"Account;ESI ID\n7;{ESI}\n8;{OTHER}\n",
        f"ESIID\n{ESI}\n{OTHER}\n",
    ],
)
def test_a_list_is_read_as_people_keep_it(ledger, tmp_path, text):
    (tmp_path / "ids.txt").write_text(text, encoding="utf-8")
    assert list(ledger.orders(ids=tmp_path / "ids.txt")) == list(ledger.orders())


def test_a_list_may_be_a_workbook(ledger, tmp_path):
    book = Workbook()
    for line in (["ESI ID", "Name"], [OTHER, "A shop"]):
        book.active.append(line)
    book.save(tmp_path / "ids.xlsx")
    assert list(ledger.orders(ids=tmp_path / "ids.xlsx")) == list(ledger.orders(OTHER))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (f"{ESI}\n1.04437E+16\n", "ids.txt:2: .* rounded by a spreadsheet"),
        (f"{ESI},Robertson\n", "ids.txt:1: .* give it a header"),
        ("esi_id\n", "lists no ESI ID"),
        ("", "ids.txt: It is empty"),
    ],
)
def test_a_bad_list_is_never_taken_for_a_shorter_one(ledger, tmp_path, text, said):
    (tmp_path / "ids.txt").write_text(text)
    with pytest.raises(LedgerError, match=said):
        ledger.orders(ids=tmp_path / "ids.txt")


def test_the_history_of_a_list_covers_history_with_unknown_days(ledger):
    def history(**dates):
        found = ledger.history(ids=[UNSEEN, ESI], **dates)
        return [(it.esi_id, str(it.start), str(it.end), it.state) for it in found]

    assert history(since="2024-12-01", through="2025-01-31") == [
        (ESI, "2024-12-01", "2025-01-01", "unknown"),
        (ESI, "2025-01-01", "2025-03-10", "served"),
        (UNSEEN, "2024-12-01", "None", "unknown"),
    ]
    assert [it[3] for it in history(through="2024-06-01")] == ["unknown", "unknown"]
    assert [it[0] for it in history(state="unknown")] == [UNSEEN]
    said = run("history", ledger.path, "--ids", "-", input=UNSEEN)
    assert f"never seen ESI ID {UNSEEN}" in said.stderr
    assert "not both" in run("history", ledger.path, ESI, "--ids", "-", input=ESI).stderr


def test_todays_rejects_and_what_waits_for_us(ledger):
    assert [it.order_id for it in ledger.orders(changed_since="2025-04-07")] == ["AGAIN"]
    assert [it.order_id for it in ledger.orders(ESI, changed_through="2025-03-11")] == ["SW"]
    assert [it.issue_id for it in ledger.issues(owed_by="A")] == ["M2"]
    assert list(ledger.issues(owed_by="B")) == []


@pytest.mark.parametrize("command", ["messages", "deadlines", "compliance"])
def test_types_may_be_a_list(ledger, command):
    one, other, _, *_ = sorted({it["type"] for it in run_json(command, ledger.path)})
    for flags in (["--type", f"{one},{other}"], ["--type", one, "--type", other]):
        assert {it["type"] for it in run_json(command, ledger.path, *flags)} == {one, other}


def test_a_row_for_each_document_to_rebill_or_to_bill(ledger):
    def documents(*flags):
        found = run_json("restatements", ledger.path, ESI, "--documents", *flags)
        return [(it["cr"], it["id"], it["days_moved"], it["kwh"], it["amount"]) for it in found]

    assert documents() == [("B", "U1", 21, "700", None), ("B", "I1", 21, None, "41.50")]
    assert documents("--cr", "A") == []
    assert documents("--to-bill") == [("A", "U2", 21, "660", None)]


def test_compliance_ranks_the_parties_the_worst_first(market, tmp_path):
    ledger = quiet(tmp_path / "market.db")
    ledger.replay(*market.files[:3])
    ranked, monthly = ledger.compliance(by="party"), ledger.compliance()
    assert sorted(it.party for it in ranked) == sorted({it.party for it in monthly})
    shares = [it.share_met for it in ranked if it.share_met is not None]
    assert shares == sorted(shares) and shares[0] < shares[-1]
    for it in ranked:
        its = [each for each in monthly if each.party == it.party]
        assert (it.duties, it.met) == (sum(m.duties for m in its), sum(m.met for m in its))
        assert (it.worst_late_hours or 0) == max(m.worst_late_hours or 0 for m in its)
