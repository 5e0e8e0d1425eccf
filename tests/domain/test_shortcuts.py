"""The short cut for routine monthly reads gives what the rules give."""

import random
from datetime import timedelta

from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from esiledger.domain.fold import Fold
from esiledger.domain.loads import first_seen, watched_types
from esiledger.domain.shortcuts import LeanFold
from esiledger.domain.transaction import Entry, Transaction
from esiledger.domain.values import ERCOT, HOUR, day_of
from esiledger.projections.writer import Projector
from esiledger.replay.harness import histories


def monthly_reads(history, dice):
    """Most are routine, and the others are each odd in one way or two."""
    rows = history.transactions
    crs = [row.cr or row.sender for row in rows]
    tdsp = next((row.named_tdsp for row in rows if row.named_tdsp), "T")

    served = Fold(history.settings).run(map(Entry, rows), history.until).timeline

    def mostly(usual, *odd):
        return dice.choice(odd) if dice.random() < 0.03 else usual

    at = dice.choice(rows).at
    day = day_of(at)
    for _ in range(40):
        at += mostly(6, 1, 80) * 24 * HOUR
        start, day = day, day_of(at) - timedelta(mostly(1, 4, 9, -3))
        cr = served.holder_on(start).cr
        yield Transaction(
            at, "867_03", rows[0].esi_id, mostly(tdsp, "OTHER", None), mostly(ERCOT, *crs) or ERCOT,
            date=mostly(day, None), start_date=mostly(start, day, None, day.replace(2000, 1)),
            action=mostly("monthly", "final", "cancel", None), cr=mostly(cr, None, *crs),
            tdsp=mostly(None, tdsp, "OTHER"),
        )  # fmt: skip


def as_forwarded(row, cr):
    return replace(row, sender=ERCOT, receiver=cr, cr=None) if row.action == "monthly" else row


def test_the_short_cut_changes_nothing(monkeypatch):
    short_cut, taken = LeanFold.counts_as_routine, []

    def counting(fold, row):
        taken.append(short_cut(fold, row))
        return taken[-1]

    @settings(max_examples=120, derandomize=True, deadline=None, database=None)
    @given(histories(), st.integers(0, 2**32).map(random.Random))
    def holds(history, dice):
        chosen = replace(history.settings, has_monthly_usage=dice.random() < 0.5)
        history = replace(history, settings=chosen)
        rows = [*history.transactions, *monthly_reads(history, dice)]
        if chosen.viewpoint.is_a_retailers:
            rows = [as_forwarded(row, chosen.view) for row in rows]
        watched, results = frozenset(watched_types(first_seen(rows))), []
        for way in (counting, lambda *_: False):
            monkeypatch.setattr(LeanFold, "counts_as_routine", way)
            fold, projector = LeanFold(history.settings, watched), Projector(history.settings)
            premise = fold.run(map(Entry, rows), max(row.at for row in rows))
            projector.add("", premise.out, resumed=False)
            results.append((projector.finish(), premise.watermark, fold.checkpoint()))
        assert results[0] == results[1]

    holds()
    assert sum(taken) > 100
