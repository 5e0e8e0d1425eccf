"""The short cut for routine monthly reads gives what the rules give."""

import random
from collections import Counter
from datetime import timedelta
from itertools import pairwise

from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from esiledger.domain.fast.shortcuts import LeanFold
from esiledger.domain.fast.telling import TellingFold
from esiledger.domain.fold import Fold
from esiledger.domain.loads import first_seen, watched_types
from esiledger.domain.transaction import Entry, Transaction
from esiledger.domain.values import ERCOT, HOUR, at_hour, day_of
from esiledger.projections.writer import Projector
from esiledger.replay.harness import histories


def monthly_reads(history, dice, out_by, action):
    """Most are routine, and the others are each odd in one way or two."""
    rows = history.transactions
    crs = [row.cr or row.sender for row in rows]
    tdsp = next((row.named_tdsp for row in rows if row.named_tdsp), "T")

    served = Fold(history.settings).run(map(Entry, rows), history.until).timeline

    def mostly(usual, *odd):
        return dice.choice(odd) if dice.random() < 0.03 else usual

    at = dice.choice(rows).at
    day = day_of(at)
    if served.changes and dice.random() < 0.7:  # the first read of a period
        first = dice.choice([served.changes[-1], *served.changes])
        day, at = first.date + timedelta(mostly(0, 1, 3, -1)), at_hour(first.date, mostly(9, 12))
    for number in range(40):
        at += mostly(dice.choice((6, 30)), 0, 1, 2, 69, 70, 71, 80) * 24 * HOUR
        start, day = day, day_of(at) - timedelta(mostly(1, 4, 9, -3))
        cr, off = served.holder_on(start).cr, mostly(out_by, 0, 1, -1, 2, -2, None)
        start = None if off is None else start + timedelta(off)
        read = Transaction(
            at, "867_03", rows[0].esi_id, mostly(tdsp, "OTHER", None), mostly(ERCOT, *crs) or ERCOT,
            date=mostly(day, None), start_date=mostly(start, day, None, day.replace(2000, 1)),
            action=mostly(action, "final", "cancel"), cr=mostly(cr, None, *crs),
            tdsp=mostly(None, tdsp, "OTHER"), id=f"U{number}",
            order_id=mostly(None, f"U{number + 1}"),
        )  # fmt: skip
        yield read
        if dice.random() < 0.3:
            sender, cr = mostly(tdsp, "OTHER", ERCOT), mostly(None, cr, "NEW")
            yield replace(read, at=at + mostly(0, HOUR), type="810_02", sender=sender, cr=cr)


def as_forwarded(row, cr):
    is_a_read = row.type == "867_03" and row.action in ("monthly", None)
    return replace(row, sender=ERCOT, receiver=cr, cr=None) if is_a_read else row


def test_the_short_cut_changes_nothing(monkeypatch):
    short_cut, taken = LeanFold.take_routine, Counter()

    def counting(fold, ordered, index, until):
        stop = short_cut(fold, ordered, index, until)
        for before, row in pairwise(it.transaction for it in ordered[index:stop]):
            if before.type == row.type == "867_03":
                taken[row.start_date and (row.start_date - before.date).days, row.action] += 1
        return stop

    @settings(max_examples=200, derandomize=True, deadline=None, database=None)
    @given(histories(), st.integers(0, 2**32).map(random.Random))
    def holds(history, dice):
        chosen = replace(history.settings, has_monthly_usage=dice.random() < 0.5)
        history = replace(history, settings=chosen)
        style = dice.choice((0, 1, -1, None)), dice.choice(("monthly", None))
        rows = [*history.transactions, *monthly_reads(history, dice, *style)]
        if chosen.viewpoint.is_a_retailers:
            rows = [as_forwarded(row, chosen.view) for row in rows]
        watched, results = frozenset(watched_types(first_seen(rows))), []
        for way in (counting, lambda fold, ordered, index, until: index):
            monkeypatch.setattr(LeanFold, "take_routine", way)
            fold, projector = LeanFold(history.settings, watched), Projector(history.settings)
            premise = fold.run(map(Entry, rows), max(row.at for row in rows))
            projector.add("", premise.out, resumed=False)
            results.append((projector.finish(), premise.watermark, fold.checkpoint()))
        assert results[0] == results[1]
        monkeypatch.undo()
        told, plain = (
            fold.run(map(Entry, rows), max(row.at for row in rows)).out.messages
            for fold in (TellingFold(history.settings, watched), Fold(history.settings))
        )
        assert told == plain

    holds()
    assert len(taken) == 8 and taken.total() > 300, "each style of export takes the short cut"
