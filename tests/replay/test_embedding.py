"""A ledger inside a program: in memory or kept open, and given a row at a time."""

import sqlite3
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from random import Random

import pytest
from click.testing import CliRunner
from msgspec.structs import replace

from esiledger import Ledger, LedgerError, LedgerWarning
from esiledger.domain.fold import Fold
from esiledger.replay.cli import main
from esiledger.replay.harness.traffic import generator, orderly
from esiledger.replay.loading import appending

ESI_ID, US = "10443720001234567", "123456789"
TO_US = {"esi_id": ESI_ID, "sender": "ERCOT", "receiver": US, "order_id": "MI"}
ASKED = {"at": "2025-03-03", "type": "814_16", "esi_id": ESI_ID, "sender": US, "id": "MI"}
ACCEPTED = {"at": "2025-03-04", "type": "814_05", "action": "accept", "date": "2025-03-10", **TO_US}
READ = {"at": "2025-03-11", "type": "867_04", "date": "2025-03-10", **TO_US}

pytestmark = pytest.mark.filterwarnings("error::esiledger.LedgerWarning")


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def opening(number):
    return {"at": "2025-01-02", "type": "opening", "esi_id": str(10**16 + number), "cr": US}


@pytest.mark.parametrize("make", [Ledger.in_memory, lambda **it: Ledger(":memory:", **it)])
def test_a_ledger_in_memory_makes_no_file_and_shares_nothing(make, tmp_path):
    ledger = make(view=US)
    assert (list(ledger.orders()), list(ledger.loads()), ledger.overview().view) == ([], [], US)
    assert ledger.append_many([READ, ASKED, ACCEPTED]).load == 1
    assert ledger.who(ESI_ID, "2025-03-10").cr == US
    assert list(make().orders()) == list(tmp_path.iterdir()) == []


def test_a_command_refuses_a_ledger_that_would_end_with_it():
    done = CliRunner().invoke(main, ["loads", ":memory:"])
    assert (done.exit_code, "Name a file" in done.stderr) == (2, True)


def test_a_file_of_that_name_can_still_be_opened():
    Ledger("./:memory:").append(opening(1))
    with pytest.warns(LedgerWarning, match="put ./ before it"):
        assert list(Ledger(":memory:").history()) == []
    assert len(list(Ledger("./:memory:").history())) == 1


def test_a_ledger_in_memory_does_all_that_a_file_does(market):
    def after_use(ledger):
        ledger.replay(*market.files[:2])
        ledger.replay(market.files[2], workers=2 if str(ledger.path) == ":memory:" else 1)
        then = list(ledger.orders(as_of_load=1)), list(ledger.changes())
        differences = list(ledger.reconcile(market.truth))
        ledger.retract(2)
        ledger.rebuild(closed_registry=True)
        with ledger.application() as application:
            events = application.repository.get(differences[0].esi_id).version
        assert list(ledger.verify()) == []
        return then, differences, events, list(ledger.history())

    memory = Ledger.in_memory()
    assert after_use(memory) == after_use(Ledger("file.db"))
    memory.backup("saved.db")
    assert list(Ledger("saved.db").history()) == list(memory.history())
    with pytest.raises(LedgerError, match="has no shards"):
        memory.replay(shards=2)


@pytest.mark.parametrize("path", [":memory:", "kept.db"])
def test_a_listing_keeps_its_state_while_rows_are_appended(path):
    with Ledger(path) as ledger:
        ledger.append_many(map(opening, range(3)))
        for number, _ in enumerate(ledger.history(), 3):
            ledger.append(opening(number))
        assert len(list(ledger.history())) == 6


def test_an_open_ledger_connects_no_more_and_folds_a_later_row_once(monkeypatch, tmp_path):
    calls = Counter()

    def counted(owner, name):
        real = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a, **k: calls.update([name]) or real(*a, **k))

    with Ledger("kept.db", view=US) as ledger:
        ledger.append(ASKED)
        ledger.append(ACCEPTED)
        counted(sqlite3, "connect")
        counted(Fold, "run")
        assert [order.status for order in ledger.append(READ).orders] == ["complete"]
        assert ledger.who(ESI_ID, "2025-03-10").cr == US
        assert calls == {"run": 1}
    assert [each.name for each in tmp_path.iterdir()] == ["kept.db"]


def test_others_read_and_write_a_ledger_that_is_kept_open(tmp_path):
    (tmp_path / "log.csv").write_text(f"at,type,esi_id,cr\n2025-01-02,opening,{ESI_ID},{US}\n")
    with Ledger("kept.db") as ours, ThreadPoolExecutor(4) as pool:
        ours.append(opening(0))
        ours.append(opening(1))
        assert Ledger("kept.db").replay("log.csv").load == 3
        writers = [ours, ours, Ledger("kept.db")] * 4
        done = pool.map(lambda it, n: it.append(opening(n)).load, writers, range(2, 14))
        assert sorted(done) == list(range(4, 16))
        assert ours.retract(1).load == 1
        assert len(list(Ledger("kept.db").history())) == 14
        assert list(ours.verify()) == []


def test_an_open_ledger_follows_a_file_that_is_made_anew_or_goes_stale(tmp_path):
    with Ledger("kept.db") as ours:
        ours.append(opening(0))
        ours.append(opening(1))
        (tmp_path / "kept.db").unlink()
        assert [ours.append(opening(n)).load for n in (2, 3)] == [1, 2]
        with sqlite3.connect("kept.db") as other:
            other.execute("UPDATE ledger_state SET rules_version = 0")
        other.close()
        with pytest.warns(LedgerWarning, match="being rebuilt"):
            assert ours.append(opening(4)).load == 3
    assert len(list(Ledger("kept.db").history())) == 3


def test_settings_make_a_new_ledger_and_must_be_those_of_an_old_one():
    Ledger("l.db", view=US, rescission_days=15).append(ASKED)
    assert Ledger("l.db").overview().rescission_days == ("15",)
    with Ledger("l.db", view="987654321") as other:
        for call in (other.overview, lambda: other.append(ACCEPTED), other.replay):
            with pytest.raises(LedgerError, match=f"has another view= \\({US}\\)"):
                call()
        assert other.rebuild().view == "987654321"
        assert other.append(ACCEPTED).load == 2
    with pytest.raises(TypeError, match="'veiw'"):
        Ledger("l.db", veiw=US)


def test_appended_rows_show_that_there_is_monthly_usage_as_replayed_ones_do():
    def usage(number):
        period = {"start_date": "2025-04-01", "date": "2025-05-01", "action": "monthly"}
        return {**opening(number), "at": "2025-05-02", "type": "867_03", "sender": "T", **period}

    ledger, silent = Ledger.in_memory(), opening(100)["esi_id"]
    ledger.append_many([*map(opening, range(101)), *map(usage, range(99))])
    assert not ledger.who(silent, "2025-05-01").provisional
    ledger.append(usage(99))
    assert ledger.who(silent, "2025-05-01").provisional
    assert list(ledger.verify()) == []


def test_a_view_is_a_tdsps_once_a_row_shows_that():
    ledger = Ledger.in_memory(view="WIRES")
    forward = {"type": "814_03", "sender": "ERCOT", "receiver": "WIRES", "cr": US}
    ledger.append({**ACCEPTED, **forward, "action": None})
    ledger.append({**READ, "sender": "WIRES", "receiver": "ERCOT", "cr": US})
    assert [each.owed_by for each in ledger.deadlines() if each.type == "814_04"] == ["WIRES"]
    assert ledger.who(ESI_ID, "2025-03-10").cr == US


@pytest.mark.parametrize("path", [":memory:", "l.db"])
def test_rows_are_the_markets_until_they_are_plainly_one_retailers(path):
    ledger = Ledger(path)
    ledger.append(ASKED)
    assert ledger.overview().view == "ercot"
    with pytest.warns(LedgerWarning, match=f"this is the log of {US}"):
        ledger.append(ACCEPTED)
    ledger.append(READ)
    ours = Ledger.in_memory(view=US)
    ours.append_many([ASKED, ACCEPTED, READ])
    assert ledger.overview().view == US
    assert list(ledger.orders()) == list(ours.orders())
    assert list(ledger.findings()) == list(ours.findings())
    assert list(ledger.verify()) == []


def test_the_whole_markets_rows_get_no_warning_nor_does_a_view_that_was_chosen():
    forward = {**TO_US, "at": "2025-03-03T13:00", "type": "814_03", "receiver": "WIRES"}
    assert Ledger.in_memory().append_many([ASKED, forward, ACCEPTED]).orders
    assert Ledger.in_memory(view="ercot").append_many([ASKED, ACCEPTED]).orders


@pytest.mark.parametrize(
    ("method", "given", "complaint"),
    [
        ("append", [ASKED], "A row is a dict .* This is a list"),
        ("append", "2025-03-03,814_16", "This is a str"),
        ("append_many", ASKED, "takes a list of rows, and this is a dict"),
        ("append_many", "log.csv", "a file to `replay`"),
        ("append_many", [ASKED, list(ASKED)], "Row 2: A row is a dict"),
        ("append_many", [ASKED, {**READ, "date": "soon"}], "Row 2: date .* Nothing was stored"),
    ],
)
def test_what_is_no_row_is_refused_and_nothing_is_stored(method, given, complaint, tmp_path):
    with pytest.raises(LedgerError, match=complaint):
        getattr(Ledger("l.db"), method)(given)
    assert list(tmp_path.iterdir()) == []


LISTINGS = {"orders": "order_id", "periods": "start", "issues": "issue_id"}
LISTINGS |= dict.fromkeys(("messages", "findings", "restatements"))


def plain(result):
    is_period = hasattr(result, "provisional_from")
    return replace(result, provisional_from=None, doubts=()) if is_period else result


def in_step(copy, caused):
    """As the manual says to keep one."""
    for name, key in LISTINGS.items():
        for gone in getattr(caused.removed, name):
            copy[name].remove(plain(gone))
        for new in map(plain, getattr(caused, name)):
            named = (new.esi_id, getattr(new, key)) if key else None
            kept = [it for it in copy[name] if not key or (it.esi_id, getattr(it, key)) != named]
            copy[name] = [*kept, new]


@pytest.mark.filterwarnings("ignore::esiledger.LedgerWarning")
@pytest.mark.parametrize("seed", range(6))
def test_a_copy_kept_by_what_was_caused_is_the_ledger_whichever_way_it_loads(seed, monkeypatch):
    history = (generator if seed % 3 else orderly).seeded_history(seed)
    rows, dice = list(history.transactions[:30]), Random(seed)
    rows.insert(dice.randrange(len(rows)), dice.choice(rows))
    rows.append(rows.pop(dice.randrange(len(rows))))

    def played():
        ledger = Ledger.in_memory(view=history.settings.view)
        return ledger, [*map(ledger.append, rows), ledger.advance(history.end)]

    ledger, caused = played()
    copy = {name: [] for name in LISTINGS}
    for each in caused:
        in_step(copy, each)
    for name in LISTINGS:
        listing = getattr(ledger, "history" if name == "periods" else name)()
        assert Counter(copy[name]) == Counter(map(plain, listing)), name
    assert list(ledger.verify()) == []

    def never_directly(*_):
        raise appending.NeedsAWholeLoad

    monkeypatch.setattr(appending, "directly", never_directly)
    slowly, caused_slowly = played()
    assert (caused, ledger.overview().digest) == (caused_slowly, slowly.overview().digest)
