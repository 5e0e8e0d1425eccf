"""What must hold of a stored ledger, whatever its log."""

import random
import tempfile
from contextlib import contextmanager
from datetime import timedelta
from itertools import pairwise
from pathlib import Path

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from esiledger.domain.values import datetime_of, day_of
from esiledger.projections.dossier import Dossier
from esiledger.replay.harness import histories
from support.ledgers import LISTINGS, answers, quiet, run, write_log

QUICK = settings(
    max_examples=15,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
seeds = st.integers(0, 2**32).map(random.Random)


class Bench:
    """Ledgers with one history's settings."""

    def __init__(self, folder, history):
        self.folder, self.history, self.count = folder, history, 0

    def path(self, suffix):
        self.count += 1
        return self.folder / f"{self.count}{suffix}"

    def ledger(self, *loads, until=None):
        """The whole history is loaded and taken back first, which settles whose view it is."""
        path = self.path(".db")
        assert run("replay", path, *self.history.save(self.path(".csv"))).exit_code == 0
        ledger = quiet(path)
        ledger.retract(1)
        for rows in loads:
            self.load(ledger, rows)
        ledger.advance(datetime_of(until or self.history.until))
        return ledger

    def load(self, ledger, rows):
        log = write_log(self.path(".csv"), replace(self.history, transactions=rows).rows())
        return ledger.replay(log)


@contextmanager
def bench(history):
    with tempfile.TemporaryDirectory() as folder:
        yield Bench(Path(folder), history)


def a_day_of(history):
    return day_of(history.transactions[-1].at)


@QUICK
@given(histories())
def test_the_stored_views_say_what_a_fresh_fold_says(history):
    with bench(history) as it:
        ledger = it.ledger(history.transactions)
        fresh = Dossier.of(history.transactions, history.settings, history.until)
        for name in LISTINGS:
            stored, folded = list(getattr(ledger, name)()), getattr(fresh, name)()
            assert sorted(stored, key=repr) == sorted(folded, key=repr)
        assert list(ledger.verify()) == []


@QUICK
@given(histories())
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
@given(histories(), seeds)
def test_load_order_and_repeats_change_no_answer(history, dice):
    rows = list(history.transactions)
    mixed = dice.sample(rows, len(rows)) + dice.choices(rows, k=len(rows) // 2)
    with bench(history) as it:
        once, piecemeal = it.ledger(rows), it.ledger(mixed[::3], mixed[1::3], mixed[2::3])
        assert answers(piecemeal, on=a_day_of(history)) == answers(once, on=a_day_of(history))
        assert list(piecemeal.verify()) == []


@QUICK
@given(histories(), seeds)
def test_resuming_from_snapshots_equals_refolding(history, dice):
    rows = history.transactions
    cuts = sorted(dice.choices(range(len(rows) + 1), k=5))
    with bench(history) as it:
        ledger = it.ledger(*(rows[start:stop] for start, stop in pairwise([0, *cuts, len(rows)])))
        assert list(ledger.verify()) == []


@QUICK
@given(histories(), seeds)
def test_as_of_equals_replaying_only_the_rows_up_to_then(history, dice):
    rows = history.transactions
    then = min(dice.choice(rows).at + dice.choice([0, 1, 3 * 86_400_000_000]), history.until)
    with bench(history) as it:
        whole, part = it.ledger(rows), it.ledger([r for r in rows if r.at <= then], until=then)
        assert answers(whole, datetime_of(then), day_of(then)) == answers(part, on=day_of(then))


@QUICK
@given(histories(), seeds)
def test_a_retracted_load_might_never_have_been(history, dice):
    rows = history.transactions
    kept, wrong = (dice.sample(rows, len(rows) * 2 // 3) for _ in range(2))
    with bench(history) as it:
        mended = it.ledger(wrong, kept)
        mended.retract(2)
        assert answers(mended, on=a_day_of(history)) == answers(
            it.ledger(kept), on=a_day_of(history)
        )
        assert list(mended.verify()) == []


@QUICK
@given(histories(), st.sampled_from(["jsonl", "csv"]))
def test_an_export_replays_to_the_same_ledger(history, form):
    with bench(history) as it:
        first, second, log = it.ledger(history.transactions), it.ledger(), it.path(".txt")
        log.write_text(run("export", first.path, "--format", form).stdout)
        assert second.replay(log).refused == 0
        assert answers(second, on=a_day_of(history)) == answers(first, on=a_day_of(history))


@QUICK
@given(histories(), seeds)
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
