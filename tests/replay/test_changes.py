"""The ledger as of an earlier load, what each write changed, and what some rows would change."""

import random
import shutil
from datetime import timedelta

import pytest
from hypothesis import Phase, given, settings
from msgspec.structs import replace

from esiledger import Ledger, LedgerError
from esiledger.domain.values import datetime_of
from esiledger.replay.harness import histories
from esiledger.replay.loading.refresh import Refresher
from support.bench import QUICK, a_day_of, bench, seeds
from support.ledgers import (
    ESI,
    OTHER,
    answers,
    ledger_of,
    quiet,
    returned,
    row,
    run,
    switched,
    tables,
    write_log,
)

FEW = settings(QUICK, max_examples=4, phases=[Phase.generate])  # shrinking takes minutes
LISTING_OF = {"service": "history", "order": "orders", "issue": "issues", "finding": "findings"}


def load(ledger, rows, **options):
    name = f"load-{ledger.overview().last_load + 1}.csv"
    return ledger.replay(write_log(ledger.path.with_name(name), rows), **options)


def everything(ledger):
    return {each for name in LISTING_OF.values() for each in getattr(ledger, name)()}


def others(ledger, **then):
    return [
        list(getattr(ledger, name)(**then)) for name in ("book", "coverage", "doubts", "health")
    ]


def apply(changes, copy):
    for change in changes:
        copy.discard(change.before)
        if change.after:
            copy.add(change.after)


def eventful(it, dice):
    """Yields a ledger after each write: rows come in order, late and twice, and are retracted."""
    rows = [
        *it.history.transactions,
        *(replace(each, esi_id=OTHER) for each in it.history.transactions[::2]),
    ]
    rows.sort(key=lambda each: each.at)
    late = dice.sample(rows, len(rows) // 6)
    timely = [each for each in rows if each not in late]
    cuts = sorted(dice.choices(range(len(timely) + 1), k=2))
    loads = [timely[: cuts[0]], timely[cuts[0] : cuts[1]], late, timely[cuts[1] :]]
    ledger, live = quiet(shutil.copy(it.empty, it.path(".db"))), []
    for number, each in enumerate([*loads, dice.choice(loads)]):
        live.append(it.load(ledger, each, it.history.until if number == 3 else None).load)
        yield ledger, live[-1]
        while live and dice.random() < 0.3:
            ledger.retract(live.pop(dice.randrange(len(live))))
            yield ledger, None


@settings(FEW, max_examples=3)
@given(histories(), seeds)
def test_as_of_a_load_equals_a_ledger_that_stopped_there(history, dice):
    on, said = a_day_of(history), {}
    with bench(history) as it:
        for ledger, number in eventful(it, dice):
            if number:
                said[number] = answers(ledger, on=on), others(ledger)
        for number, then in said.items():
            now = answers(ledger, on=on, as_of_load=number), others(ledger, as_of_load=number)
            assert now == then


@FEW
@given(histories(), seeds)
def test_applying_the_changes_keeps_a_copy_equal_to_the_ledger(history, dice):
    attentive, occasional, cursor, did = set(), set(), 0, {}
    with bench(history) as it:
        for ledger, number in eventful(it, dice):
            last = did[number] = list(ledger.changes())
            assert all(each.before in attentive for each in last if each.before)
            apply(last, attentive)
            assert attentive == everything(ledger)
            if dice.random() < 0.6:
                feed = list(ledger.changes(after_load=cursor))
                apply(feed, occasional)
                cursor = feed[-1].load if feed else cursor
                assert occasional == attentive
        for number in did.keys() - {None}:
            assert list(ledger.changes(load=number)) == did[number]


@FEW
@given(histories(), seeds)
def test_what_if_equals_loading_and_asking(history, dice):
    rows = [*history.transactions, *(replace(it, esi_id=OTHER) for it in history.transactions)]
    cut = dice.choice(rows).at
    kept = [each for each in rows if each.at < cut and dice.random() < 0.9]
    tried = [each for each in rows if each.esi_id == ESI and dice.random() < 0.8]
    with bench(history) as it:
        ledger, until = it.ledger(kept, until=cut), datetime_of(history.until)
        log = write_log(it.path(".csv"), replace(history, transactions=tried).rows())
        stored, foretold = tables(ledger.path), list(ledger.what_if(log, until=until))
        assert tables(ledger.path) == stored
        ledger.replay(log, until=until)
        assert [replace(it, verdict=None, unchecked=()) for it in foretold] == [*ledger.changes()]


@pytest.fixture(params=[None, 3], ids=["file", "shards"])
def ledger(tmp_path, request):
    """March is closed at load 1. The return comes in load 2."""
    ledger = ledger_of(tmp_path, switched() + switched(OTHER), shards=request.param)
    load(ledger, returned())
    return ledger


def test_a_return_is_told_with_what_stood_before(ledger):
    shortened, added = ledger.changes(subject="service")
    assert (shortened.before.end, str(shortened.after.end)) == (None, "2025-03-11")
    assert (added.before, added.after) == (None, next(ledger.history(ESI, since="2025-03-11")))
    assert (added.id, str(added.start), added.end, added.load) == ("RE", "2025-03-11", None, 2)
    assert added.text == "New service: served by A from 2025-03-11, by RE."
    assert [each.id for each in ledger.changes(subject="order,issue")] == ["RE", "MT"]
    assert list(ledger.changes(OTHER)) == list(ledger.changes(ids=[OTHER])) == []


def test_a_retraction_tells_what_was_removed(ledger):
    ledger.retract(2)
    (order,) = ledger.changes(subject="order")
    assert (order.before.order_id, order.after) == ("RE", None)
    assert order.text == "Move-in RE no longer stands: complete on 2025-03-11."
    assert list(ledger.changes(after_load=1)) == []
    assert ledger.change_summary().undone == 2
    assert ledger.who(ESI, "2025-03-20", as_of_load=2).cr == "A"
    assert [it.status for it in ledger.loads(as_of_load=2)] == ["complete", "complete"]
    assert [it.load for it in ledger.loads(as_of_load=1)] == [1]


def test_a_feed_that_stopped_after_a_retraction_hears_of_the_rows_coming_back(ledger):
    copy = everything(ledger)
    ledger.retract(2)
    apply(ledger.changes(after_load=2), copy)
    load(ledger, returned())
    apply(ledger.changes(after_load=2), copy)
    assert copy == everything(ledger)


def test_a_load_that_was_retracted_and_made_again_still_has_its_past(ledger):
    did = list(ledger.changes())
    ledger.retract(2)
    load(ledger, returned())
    assert list(ledger.changes(load=2)) == did


def test_a_file_that_was_loaded_twice_goes_with_its_second_retraction(ledger):
    had = everything(ledger)
    ledger.replay(ledger.path.with_name("load-2.csv"))
    ledger.retract(2)
    assert list(ledger.changes()) == []
    ledger.retract(3)
    apply(ledger.changes(), had)
    assert had == everything(ledger)


def test_what_was_reported_before_a_late_file_came(tmp_path):
    ledger = ledger_of(tmp_path, switched()[:3] + switched(OTHER), until="2025-03-31")
    reported = list(ledger.book())
    load(ledger, switched()[3:])
    assert list(ledger.book(as_of="2025-03-31")) != reported == list(ledger.book(as_of_load=1))
    assert ledger.who(ESI, "2025-03-20", as_of_load=1).cr == "A"


def test_only_premises_with_a_late_row_are_folded_again_and_nothing_is_written(
    tmp_path, monkeypatch
):
    ledger = ledger_of(tmp_path, switched()[:3] + switched(OTHER), until="2025-03-31")
    load(ledger, switched()[3:] + returned(OTHER))
    stored, folded, refold = tables(ledger.path), [], Refresher.refold
    monkeypatch.setattr(
        Refresher, "refold", lambda self, it: (folded.append(it.id), refold(self, it))
    )
    assert len(list(Ledger(ledger.path, read_only=True).history(as_of_load=1))) == 3
    assert (folded, tables(ledger.path)) == ([ESI], stored)


def test_replay_sums_up_the_day(tmp_path):
    ledger = ledger_of(tmp_path, switched() + switched(OTHER))
    day = [
        *returned(),
        row("04-01T10:00", "814_01", "B", OTHER, id="AGAIN", date="04-09"),
        row("04-01T11:00", "814_16", "C", OTHER, id="UNANSWERED", date="04-20"),
    ]
    overdue = set(ledger.deadlines(status="overdue"))
    said = run("replay", ledger.path, write_log(tmp_path / "day.csv", day), "--until", "2025-04-10")
    newly = len(set(ledger.deadlines(status="overdue")) - overdue)
    assert newly > 0
    assert (
        "2 premises changed: 1 gained, 1 lost, 1 order rejected, 24 days restated, 0 new findings. "
        f"Duties newly overdue: {newly}. The book changed from 2025-03-11 on."
    ) in said.stdout
    said = run("replay", ledger.path, "--until", "2025-04-11")
    assert "nothing is newly overdue" in said.stdout


def test_a_duty_falls_overdue_by_the_clock_alone(tmp_path):
    ledger = ledger_of(tmp_path, switched()[:2])
    ledger.advance("2025-03-07")
    assert (ledger.change_summary().newly_overdue, list(ledger.changes())) == (1, [])


def test_the_feed_refuses_to_go_on_after_a_change_of_settings(ledger):
    ledger.rebuild()
    assert list(ledger.changes(after_load=2)) == []
    ledger.rebuild(closed_registry=True)
    for ask in (ledger.changes, ledger.change_summary):
        with pytest.raises(LedgerError, match=r"settings have changed since load 2.*Start again"):
            ask(after_load=2)
    assert list(ledger.changes(after_load=0))
    assert list(ledger.changes(after_load=ledger.advance("2025-03-07").load)) == []


def test_the_feed_refuses_to_go_on_after_a_change_of_rules(ledger, monkeypatch):
    monkeypatch.setattr("esiledger.projections.schema.RULES_VERSION", 1000)
    with pytest.raises(LedgerError, match=r"rules have changed since load 2.*Start again"):
        ledger.changes(after_load=2)
    assert list(ledger.changes(after_load=ledger.advance("2025-03-07").load)) == []


@pytest.mark.parametrize(
    ("asked", "said"),
    [
        ("history --as-of-load 3", "--as-of-load 3 is no load of this ledger, which has 1 to 2."),
        ("changes --load 0", "--load 0 is no load"),
        ("changes --after-load 9", "--after-load 9 is no load"),
        ("changes --load 1 --after-load 1", "not both"),
        ("changes --load 2 --as-of-load 1", "--load 2 is later than --as-of-load 1."),
    ],
)
def test_a_load_that_is_not_there_is_refused(ledger, asked, said):
    command, *flags = asked.split()
    refused = run(command, ledger.path, *flags)
    assert (refused.exit_code, refused.stdout) == (2, "")
    assert said in refused.stderr


def test_what_if_decides_in_the_markets_view_and_can_start_from_an_earlier_load(ledger):
    again = [row("04-07T09:00", "814_01", "A", id="AGAIN", date="04-15")]
    (now,), (then,) = (ledger.what_if(rows=again, as_of_load=n, subject="order") for n in (None, 1))
    assert (now.after.reason, then.after.status) == ("already_rep", "in_review")
    assert (now.load, ledger.overview().last_load) == (3, 2)


NEW_TO_US = "unknown_esi_id inactive_esi_id zip_mismatch not_first_in"


@pytest.mark.parametrize(
    ("type_", "esi_id", "columns", "verdict", "unchecked"),
    [
        ("814_01", ESI, {"zip": "75201"}, "already_rep", "not_first_in de_energized SHF"),
        ("814_01", OTHER, {}, "ok", f"{NEW_TO_US} de_energized SHF"),
        ("814_16", OTHER, {"date": "09-01"}, "date_out_of_range", f"{NEW_TO_US} SHF"),
        ("814_16", OTHER, {"date": "01-05"}, "DIP", f"{NEW_TO_US} SHF"),
        ("814_24", ESI, {"zip": "77002"}, "zip_mismatch", "not_first_in"),
        ("814_24", ESI, {"zip": "75201"}, "ok", "not_first_in"),
        ("814_24", OTHER, {}, "ok", f"{NEW_TO_US} not_rep_of_record"),
    ],
)
def test_a_retailers_request_gets_the_checks_that_its_log_can_answer(
    tmp_path, type_, esi_id, columns, verdict, unchecked
):
    ledger = ledger_of(tmp_path, switched()[:1], view="A", closed_registry=True)
    request = row("03-03T09:00", type_, "A", esi_id, id="NEW", **{"date": "03-12"} | columns)
    (it,) = ledger.what_if(rows=[request], subject="order")
    assert (it.after.status, it.verdict, " ".join(it.unchecked)) == (
        "in_review",
        verdict,
        unchecked,
    )


def test_what_if_says_why_rows_would_change_nothing(ledger, tmp_path):
    again = [switched()[1], switched()[1] | {"at": "2025-04-04T08:00"}]
    said = run("what-if", ledger.path, write_log(tmp_path / "again.csv", again))
    assert "already has a request SW" in said.stderr and "changing nothing: 1 row" in said.stderr
    bad = run("what-if", ledger.path, write_log(tmp_path / "bad.csv", [again[0] | {"at": "soon"}]))
    assert (bad.exit_code, bad.stdout) == (2, "") and "bad.csv:2: at 'soon'" in bad.stderr
    for rows in ("[1]", "{", "7", '[{"at": "soon"}]'):
        assert run("what-if", ledger.path, "--rows", rows).stderr.startswith("--rows ")


def test_the_clock_alone_changes_a_periods_doubts(tmp_path):
    ahead = row("01-02T09:00", "opening", "", OTHER, cr="A", date="03-12")
    ledger = ledger_of(tmp_path, [*switched()[:3], ahead], until="2025-03-11")
    ledger.advance("2025-03-19")
    assert [(it.before.doubts, it.after.doubts) for it in ledger.changes(subject="service")] == [
        (("order_open",), ("read_missing",)),
        (("future",), ()),
    ]


def test_no_premise_that_a_load_changed_is_passed_over(market, tmp_path):
    """Premises that are asked for by name are all compared."""
    dice, ledger, subjects = random.Random(1), quiet(tmp_path / "worn.db"), set()
    for file in market.files:
        header, *lines = file.read_text().splitlines(keepends=True)
        (worn := tmp_path / file.name).write_text(
            header + "".join(line for line in lines if dice.random() < 0.85)
        )
        ledger.replay(worn)
    every = {period.esi_id for period in ledger.history()} | {it.esi_id for it in ledger.orders()}
    later, gain = ledger.overview().clock + timedelta(minutes=1), next(ledger.orders())
    only_a_finding = {
        "type": "814_09",
        "order_id": "NONE",
        "action": "accept",
        "esi_id": max(every),
    }
    only_an_issue = {"type": "marketrak", "id": "M", "action": "submit", "kind": "rescission"}
    only_an_issue |= {"esi_id": gain.esi_id, "order_id": gain.order_id}
    last = ledger.append_many([it | {"at": later} for it in (only_a_finding, only_an_issue)]).load
    for number in range(2, last + 1):
        changes = list(ledger.changes(load=number))
        assert changes == list(ledger.changes(load=number, ids=every))
        assert ledger.change_summary(load=number) == ledger.change_summary(load=number, ids=every)
        subjects.update(it.subject for it in changes)
    assert subjects == set(LISTING_OF)


def test_what_if_reads_a_file_with_the_map_that_the_ledger_remembers(tmp_path):
    map_ = tmp_path / "map.toml"
    map_.write_text('constants.type = "opening"\n')
    for name, esi_id in (("first.csv", ESI), ("next.csv", OTHER)):
        (tmp_path / name).write_text(f"at,esi_id,date,cr\n2025-01-02,{esi_id},2025-01-01,A\n")
    ledger = quiet(tmp_path / "l.db")
    ledger.replay(tmp_path / "first.csv", map=map_)
    assert [change.esi_id for change in ledger.what_if(tmp_path / "next.csv")] == [OTHER]
