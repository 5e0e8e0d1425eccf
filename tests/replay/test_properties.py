"""What must hold of a stored ledger, whatever its log."""

from datetime import timedelta
from itertools import pairwise

import pytest
from hypothesis import Phase, assume, given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from esiledger.domain.loads import first_seen, watched_types
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import TYPES
from esiledger.domain.values import ERCOT, datetime_of, day_of
from esiledger.projections.dossier import Dossier
from esiledger.replay.harness import histories
from esiledger.replay.loading import jobs
from esiledger.replay.loading.refresh import Refresher
from support.bench import QUICK, a_day_of, any_histories, bench, seeds, state_of
from support.ledgers import (
    ESI,
    LISTINGS,
    OTHER,
    answers,
    assert_agrees,
    listings_as_sql,
    run,
    sql_views,
)


@QUICK
@given(any_histories())
def test_the_tables_and_the_sql_views_say_what_a_fresh_fold_says(history):
    with bench(history) as it:
        ledger = it.ledger(history.transactions)
        fresh = Dossier.of(history.transactions, history.settings, history.until)
        for name in LISTINGS:
            stored, folded = list(getattr(ledger, name)()), getattr(fresh, name)()
            assert sorted(stored, key=repr) == sorted(folded, key=repr)
        assert list(ledger.verify()) == []
        assert sql_views(ledger.path) == listings_as_sql(ledger)


@QUICK
@given(any_histories())
def test_each_date_has_one_state(history):
    with bench(history) as it:
        ledger = it.ledger(history.transactions)
        periods = list(ledger.history())
        assert all(one.start < one.end == other.start for one, other in pairwise(periods))
        for period in periods:
            last = period.end - timedelta(1) if period.end else period.start + timedelta(400)
            for answer in ledger.who_batch([(period.esi_id, period.start), (period.esi_id, last)]):
                assert (answer.state, answer.cr) == (period.state, period.cr)
                assert (answer.state == "served") == (answer.cr is not None)


@QUICK
@given(any_histories(), seeds)
def test_load_order_and_repeats_change_no_answer(history, dice):
    rows = list(history.transactions)
    mixed = dice.sample(rows, len(rows)) + dice.choices(rows, k=len(rows) // 2)
    with bench(history) as it:
        once, piecemeal = it.ledger(rows), it.ledger(mixed[::3], mixed[1::3], mixed[2::3])
        assert answers(piecemeal, on=a_day_of(history)) == answers(once, on=a_day_of(history))
        assert list(piecemeal.verify()) == []


@QUICK
@given(any_histories(), seeds)
def test_resuming_from_checkpoints_equals_refolding(history, dice):
    rows = history.transactions
    cuts = sorted(dice.choices(range(len(rows) + 1), k=5))
    with bench(history) as it:
        ledger = it.ledger(*(rows[start:stop] for start, stop in pairwise([0, *cuts, len(rows)])))
        assert list(ledger.verify()) == []


def ercots_rows_come_late(history, dice):
    """Two premises are folded with no row from ERCOT. Then just one of them gets some."""
    inbound = [row for row in history.transactions if not row.is_ercots]
    sent = Dossier.of(inbound, history.settings, history.until).state.out.messages
    ercots = [
        Transaction(it.at, it.type, ESI, ERCOT, it.receiver, order_id=it.order_id, action=it.action)
        for it in dice.sample(sent, min(len(sent), 4))
        if it.receiver and it.type in TYPES
    ]
    assume(watched_types(first_seen(ercots)))
    with bench(history) as it:
        ledger = it.ledger([*inbound, *(replace(row, esi_id=OTHER) for row in inbound)])
        assert state_of(ledger.path).watched == []
        for rows in (ercots[::2], ercots[1::2]):
            it.load(ledger, rows)
        assert state_of(ledger.path).watched
        assert list(ledger.verify()) == []


test_a_newly_watched_type_refolds_the_premises_that_dropped_it = QUICK(
    given(histories(), seeds)(ercots_rows_come_late)
)


@pytest.mark.parametrize("taken_out", ["seeking those premises", "refolding them"])
def test_that_property_fails_without_the_refold(monkeypatch, taken_out):
    if taken_out == "refolding them":
        monkeypatch.setattr(Refresher, "can_resume", lambda *_: True)
    else:
        plan = jobs.RefreshPlan
        monkeypatch.setattr(jobs, "RefreshPlan", lambda *a, watches_more=0, **k: plan(*a, **k))
    first_failure = settings(QUICK, phases=[Phase.generate], report_multiple_bugs=False)
    with pytest.raises(AssertionError, match="Fault"):
        first_failure(given(histories(), seeds)(ercots_rows_come_late))()


@QUICK
@given(any_histories(), seeds)
def test_as_of_equals_replaying_only_the_rows_up_to_then(history, dice):
    rows = history.transactions
    then = min(dice.choice(rows).at + dice.choice([0, 1, 3 * 86_400_000_000]), history.until)
    with bench(history) as it:
        whole, part = it.ledger(rows), it.ledger([r for r in rows if r.at <= then], until=then)
        assert answers(whole, datetime_of(then), day_of(then)) == answers(part, on=day_of(then))


@QUICK
@given(any_histories(), seeds)
def test_a_retracted_load_might_never_have_been_to_a_query_or_a_premise(history, dice):
    rows = history.transactions
    kept, wrong = (dice.sample(rows, (len(rows) * 2 + 2) // 3) for _ in range(2))
    with bench(history) as it:
        mended = it.ledger(wrong, kept)
        mended.retract(2)
        assert answers(mended, on=a_day_of(history)) == answers(
            it.ledger(kept), on=a_day_of(history)
        )
        assert list(mended.verify()) == []
        with mended.application() as app:
            premise = app.repository.get(ESI)
        then = datetime_of(dice.choice(rows).at)
        for as_of in (None, then, then.date()):
            assert_agrees(premise.registration(as_of), mended, ESI, as_of)


@QUICK
@given(any_histories(), st.sampled_from(["jsonl", "csv"]))
def test_an_export_replays_to_the_same_ledger(history, form):
    with bench(history) as it:
        first, second, log = it.ledger(history.transactions), it.ledger(), it.path(".txt")
        log.write_text(run("export", first.path, "--format", form).stdout)
        assert second.replay(log).refused == 0
        assert answers(second, on=a_day_of(history)) == answers(first, on=a_day_of(history))


@QUICK
@given(any_histories(), seeds)
def test_the_chase_list_is_the_overdue_share_of_all_duties(history, dice):
    then = datetime_of(dice.choice(history.transactions).at + 86_400_000_000)
    with bench(history) as it:
        ledger = it.ledger(history.transactions)
        for as_of in (None, then):
            every = list(ledger.deadlines(as_of=as_of))
            for status in ("overdue", "late", "open"):
                chosen = list(ledger.deadlines(as_of=as_of, status=status))
                assert chosen == [duty for duty in every if duty.status == status]
            counted = sum(row.duties for row in ledger.compliance(as_of=as_of))
            assert counted == sum(duty.status != "not_observed" for duty in every)
