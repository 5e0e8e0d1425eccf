"""Checked here on separate folds as of two moments, where the auditor reads one fold's steps."""

from collections import Counter
from datetime import timedelta

from esiledger.domain.values import moment_of
from esiledger.domain.vocabulary import Service
from esiledger.projections.dossier import Dossier
from esiledger.replay.harness.traffic.generator import seeded_history


def days(start, end):
    return [start + timedelta(offset) for offset in range((end - start).days)]


def holders(history, as_of, today):
    periods = Dossier.of(history.transactions, history.settings, as_of).history()
    return {
        day: (period.state, period.cr)
        for period in periods
        for day in days(period.start, min(period.end or today, today))
        if period.state is not Service.UNKNOWN
    }


def lone_restatements(history):
    """By moment, where one row is the cause and it brings no usage to fill in unknown days."""
    rows_at = Counter(row.at for row in history.transactions)
    usage_at = {row.at for row in history.transactions if row.type == "867_03" and row.addressee}
    restatements = Dossier.of(history.transactions, history.settings, history.until).restatements()
    for at in {each.at for each in restatements}:
        if rows_at[moment_of(at)] == 1 and moment_of(at) not in usage_at:
            yield at, [each for each in restatements if each.at == at]


def test_a_restatement_covers_exactly_the_past_days_whose_holder_changed():
    checked = 0
    for history in map(seeded_history, range(300)):
        for at, restatements in lone_restatements(history):
            before, after = (holders(history, moment_of(at) - lag, at.date()) for lag in (1, 0))
            moved = [day for day in sorted(before | after) if before.get(day) != after.get(day)]
            assert [day for each in restatements for day in days(each.start, each.end)] == moved
            checked += 1
    assert checked >= 30
