"""Where a query's SQL says again what the rules say, the two agree.

Each property stores a log, and asks it as of several moments. What it expects comes
from the state of a fold that stopped at that moment, and from no table.
"""

import random
import tempfile
from collections import Counter
from datetime import date, timedelta
from pathlib import Path
from typing import get_args

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from esiledger import DutyStatus, NextAction, Unchecked, Verdict
from esiledger.domain.outcomes import RestatementRow
from esiledger.domain.parties import tdsp_that_assigned
from esiledger.domain.rules.csa import active_holder
from esiledger.domain.rules.service import losing_cr
from esiledger.domain.settings import Settings
from esiledger.domain.values import datetime_of, end_of
from esiledger.domain.vocabulary import AT_THE_TDSP, OPEN
from esiledger.projections.dossier import Dossier
from esiledger.replay.formats.rows import parse_row
from esiledger.replay.harness.traffic.generator import seeded_history
from support.ledgers import ledger_of, quiet, row, run

QUICK = settings(
    derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)


def folds(history, moments):
    for then in sorted(set(moments)):
        yield datetime_of(then), Dossier.of(history.transactions, history.settings, then)


def moments_of(history, most=6):
    times = [row.at for row in history.transactions]
    return [*times[:: len(times) // most + 1], history.until]


def days_that_matter(premise):
    edges = {premise.today, *(change.date for change in premise.timeline.changes)}
    edges |= {order.date for order in premise.orders.values() if order.date}
    return {day + timedelta(step) for day in edges for step in (-1, 0, 1)}


def doubts_on(dossier, day):
    found = {it.doubt for it in dossier.doubts() if it.start <= day < (it.end or date.max)}
    return found | {"future"} if day > dossier.state.today else found


def holder_before_restating(dossier, day):
    covering = [it for it in dossier.rows(RestatementRow) if it.start <= day < it.end]
    last, holder = covering[-1] if covering else None, dossier.state.timeline.holder_on(day)
    stands = last and (last.to_state, last.to_cr) == holder
    return (last.from_state, last.from_cr) if stands else (None, None)


def who_gives_the_folds_holder_and_its_doubt(ledger, history):
    for then, dossier in folds(history, moments_of(history)):
        premise = dossier.state
        asked = [(dossier.esi_id, day, then) for day in days_that_matter(premise)]
        for it in ledger.who_batch(asked):
            assert (it.state, it.cr) == premise.timeline.holder_on(it.date)
            assert set(it.doubts) == doubts_on(dossier, it.date)
            assert it.provisional == bool(it.doubts)
            previous = it.previous_state, it.previous_cr
            assert previous == holder_before_restating(dossier, it.date)
        assert list(ledger.history(as_of=then)) == dossier.history()
        assert list(ledger.doubts(as_of=then)) == dossier.doubts()


def a_snapshot_has_the_folds_csa_holder_tdsp_and_open_orders(ledger, history):
    for then, dossier in folds(history, moments_of(history, 3)):
        premise = dossier.state
        (it,) = ledger.snapshot(then.date(), as_of=then)
        still_open = [order.id for order in premise.orders.values() if order.status in OPEN]
        tdsp = premise.facts.tdsp or tdsp_that_assigned(dossier.esi_id)
        assert (it.csa_holder, it.tdsp) == (active_holder(premise), tdsp)
        assert sorted(it.open_orders) == sorted(still_open)


def gaining_and_losing_list_every_order_that_the_rules_would(ledger, history):
    for then, dossier in folds(history, moments_of(history, 4)):
        premise = dossier.state
        moves = [
            (order.id, losing_cr(premise, order), order.gaining_cr)
            for order in premise.orders.values()
            if order.status in AT_THE_TDSP
        ]
        for cr in {cr for _, *both in moves for cr in both if cr}:
            losing = {it.order_id for it in ledger.orders(losing=cr, as_of=then)}
            gaining = {it.order_id for it in ledger.orders(gaining=cr, as_of=then)}
            assert losing == {id_ for id_, loser, gainer in moves if loser == cr != gainer}
            assert gaining == {id_ for id_, _, gainer in moves if gainer == cr}


def plans_and_issues_use_only_the_words_that_their_types_promise(ledger, history):
    about_issues = [row.at for row in history.transactions if row.type == "marketrak"]
    for then in map(datetime_of, {*about_issues, history.until}):
        for issue in ledger.issues(as_of=then):
            assert issue.next_action in (None, *get_args(NextAction))
        for plan in ledger.reinstate_open_issues(as_of=then):
            assert plan.verdict in get_args(Verdict)
            assert set(plan.unchecked) <= set(get_args(Unchecked))


def compliance_counts_every_duty_once(ledger, history):
    duties = Counter(it.status for it in ledger.deadlines())
    rows = ledger.compliance(unobserved=True)
    for status in DutyStatus:
        assert sum(getattr(row, status) for row in rows) == duties[status]


# From a seed: Hypothesis favours short histories, and a few of those have little to disagree on.
@settings(QUICK, max_examples=20)
@given(st.integers(0, 2**32))
def test_the_queries_say_what_the_fold_says(seed):
    history = seeded_history(seed)
    with tempfile.TemporaryDirectory() as folder:
        ledger = quiet(Path(folder, "ledger.db"))
        assert run("replay", ledger.path, *history.save(Path(folder, "log.csv"))).exit_code == 0
        who_gives_the_folds_holder_and_its_doubt(ledger, history)
        a_snapshot_has_the_folds_csa_holder_tdsp_and_open_orders(ledger, history)
        gaining_and_losing_list_every_order_that_the_rules_would(ledger, history)
        compliance_counts_every_duty_once(ledger, history)
        plans_and_issues_use_only_the_words_that_their_types_promise(ledger, history)


def csa_traffic(dice, esi_id):
    """A fortnight of CSAs that start, lapse, displace each other and wait for a co-op's consent."""
    tdsp = dice.choice(["T", "COOP"])
    rows = [row("03-01", "opening", "", esi_id, cr="A", tdsp=tdsp)]
    for today in sorted(dice.sample(range(2, 14), 8)):
        start, end = sorted(f"03-{today + days:02}" for days in dice.choices(range(5), k=2))
        dates = dice.choice([{}, {"date": start}, {"date": start, "end_date": end}])
        action = dice.choice(["establish"] * 4 + ["change", "delete", "accept", "accept", "reject"])
        if action in ("accept", "reject"):
            rows.append(row(f"03-{today:02}", "814_19", tdsp, esi_id, action=action))
        else:
            cr = dice.choice("LM")
            rows.append(row(f"03-{today:02}", "814_18", cr, esi_id, action=action, **dates))
    return rows


@settings(QUICK, max_examples=4)
@given(st.integers(0, 2**32).map(random.Random))
def test_the_csa_holder_on_a_past_date_is_the_one_that_the_fold_had_then(dice):
    logs = {esi_id: csa_traffic(dice, esi_id) for esi_id in (f"PREMISE{n}" for n in range(6))}
    with tempfile.TemporaryDirectory() as folder:
        rows = [each for log in logs.values() for each in log]
        ledger = ledger_of(Path(folder), rows, municipal="COOP", until="2025-03-18")
        for day in (date(2025, 3, n) for n in range(2, 19)):
            for it in ledger.snapshot(day):
                log = map(parse_row, logs[it.esi_id])
                then = Dossier.of(log, Settings(municipal=("COOP",)), end_of(day))
                assert it.csa_holder == active_holder(then.state)
