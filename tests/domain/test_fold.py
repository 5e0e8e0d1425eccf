"""What holds of the fold for any rows at all, sensible or not, in every view."""

import os
from datetime import date, timedelta
from itertools import pairwise

from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from esiledger.domain.fast.shortcuts import LeanFold
from esiledger.domain.fold import Fold
from esiledger.domain.loads import first_seen, watched_types
from esiledger.domain.outcomes import DutyRow, PeriodRow
from esiledger.domain.rules.plan import plan_return
from esiledger.domain.settings import Settings
from esiledger.domain.transaction import Entry, Transaction
from esiledger.domain.values import ERCOT, HOUR, at_hour, day_of
from esiledger.domain.vocabulary import IssueKind, Kind
from esiledger.projections.dossier import Dossier
from esiledger.replay.simulator.damage import DAMAGES
from support.scenario import ESI_ID, STORY_FOLDER, stories_under

TYPES = [f"814_{number:02}" for number in range(1, 30)]
TYPES += ["867_02", "867_03", "867_04", "810_02", "650_01", "650_02", "marketrak", "opening", "824"]
ACTIONS = "accept reject establish change delete ended create maintain retire permit unexecutable"
ACTIONS += " monthly final cancel submit agree withdraw"
FLAGS = ["IA", "CR", "TS", "AQ", "2W", "HU", "PRIORITY", "HOLD_ON", "HOLD_OFF", "CRITICAL_CARE"]
VIEWS = [
    Settings(),
    Settings(has_monthly_usage=True),
    Settings(closed_registry=True, municipal=("T",), holidays=(("T", date(2025, 6, 4)),)),
    Settings(view="A"),
    Settings(view="B"),
    Settings(view="A,B", has_monthly_usage=True),
    Settings(view="T", view_is_tdsp=True),
]
STORIES = list(stories_under(STORY_FOLDER).values())


def any_row(random, at, ids):
    def maybe(*values):
        return random.choice(values) if random.random() < 0.6 else None

    def some_day():
        near = day_of(at) + timedelta(random.choice([-200, -9, -1, 0, 0, 1, 2, 9, 100]))
        return maybe(near, near, near, near, near, date(1990, 1, 1), date(2199, 12, 31))

    return Transaction(
        at, random.choice(TYPES), ESI_ID, maybe("A", "B", "T", ERCOT, ERCOT),
        maybe("A", "B", "T") or ERCOT, maybe(*ids), maybe(*ids), some_day(), some_day(), some_day(),
        maybe(*ACTIONS.split()), maybe(*Kind, *IssueKind),
        tuple(sorted(random.sample(FLAGS, random.choice([0, 0, 1, 2])))),
        maybe("SH001", "SH002", "DC001", "A13"), maybe("A", "B", "C"), maybe("T", "U"),
        maybe("75201"),
    )  # fmt: skip


def garbled(random, row, ids):
    """The row as it is, or at another time, or with one column from nowhere."""
    column = random.choice(Transaction.__struct_fields__ * 2 + ("at",) * 8 + (None,) * 30)
    if column == "at":
        return replace(row, at=row.at + random.randint(-100, 200) * HOUR)
    return replace(row, **{column: getattr(any_row(random, row.at, ids), column)} if column else {})


def any_log(random):
    """Stories told over one another and garbled, which reach far deeper than noise does."""
    told = [row for story in random.sample(STORIES, random.randint(0, 4)) for row in story.rows]
    ids = ["X", *sorted({row.id for row in told if row.id})]
    moments = [at_hour(date(2025, 6, 2), 10), *(row.at for row in told)]
    noise = [
        any_row(random, random.choice(moments) + random.randint(0, 3) * 24 * HOUR, ids)
        for _ in range(random.randint(1, 15))
    ]
    rows = [garbled(random, row, ids) for row in told] + noise
    if random.random() < 0.4:
        rows = random.choice(list(DAMAGES.values()))(rows, random) or rows
    return list(dict.fromkeys(rows)), random.choice(VIEWS)


logs = st.randoms(use_true_random=True).map(any_log)
END = at_hour(date(2027, 1, 1), 0)


def examples(number):
    """So many logs, or a multiple of that in `make soak`."""
    number *= int(os.environ.get("TIMES_AS_MANY_LOGS", "1"))
    return settings(max_examples=number, derandomize=True, database=None, deadline=None)


def entries_of(rows):
    return [Entry(row, 1, 0, line) for line, row in enumerate(rows)]


def watched_in(rows):
    return frozenset(watched_types(first_seen(rows)))


@examples(600)
@given(logs)
def test_any_log_gives_one_state_for_each_date_and_a_verdict(log):
    rows, view = log
    dossier = Dossier.of(rows, view, max(row.at for row in rows) + 1000 * HOUR)
    periods = dossier.rows(PeriodRow)
    assert all(one.start < one.end == other.start for one, other in pairwise(periods))
    assert all((period.state == "served") == bool(period.cr) for period in periods)
    assert all(restated.days > 0 for restated in dossier.restatements())
    assert all(plan_return(dossier.state, cr, None, cr == "B").verdict for cr in "ABC")


def assert_resuming_changes_nothing(rows, view, watched):
    entries = entries_of(rows)
    whole = LeanFold(view, watched)
    expected = whole.run(entries, END).out.revisions
    revisions, checkpoint = [], None
    for moment in [*sorted({row.at for row in rows}), END]:
        fold = LeanFold(view, watched, checkpoint)
        revisions += fold.run(
            [e for e in entries if e.transaction.at == moment], moment
        ).out.revisions
        checkpoint = fold.checkpoint()
    assert revisions == expected
    assert checkpoint == whole.checkpoint()


@examples(100)
@given(logs, st.booleans())
def test_a_fold_resumed_at_every_moment_is_the_same_fold(log, watches_all):
    rows, view = log
    watched = frozenset(TYPES) if watches_all else watched_in(rows)
    assert_resuming_changes_nothing(rows, view, watched)


@examples(300)
@given(logs, st.integers(0, 60), st.sampled_from([0, 30 * HOUR]))
def test_a_fold_resumed_at_one_cut_is_the_same_fold(log, index, pause):
    rows, view = log
    entries, watched = entries_of(rows), watched_in(rows)
    cut = rows[index % len(rows)].at + pause
    whole, first = LeanFold(view, watched), LeanFold(view, watched)
    before = first.run(entries, cut).out.revisions
    second = LeanFold(view, watched, first.checkpoint())
    after = second.run([e for e in entries if e.transaction.at > cut], END).out.revisions
    assert before + after == whole.run(entries, END).out.revisions
    assert second.checkpoint() == whole.checkpoint()


def test_of_two_rows_that_say_the_same_the_earlier_line_is_cited():
    create = Transaction(at_hour(date(2025, 1, 2), 10), "814_20", ESI_ID, action="create")
    entries = entries_of([create, replace(create, sender="T")])
    for ordered in (entries, entries[::-1]):
        revisions = Fold(Settings(view="T", view_is_tdsp=True)).run(ordered, END).out.revisions
        assert [row.line for _, _, row in revisions if isinstance(row, PeriodRow)] == [0]


def assert_order_and_short_cuts_change_nothing(rows, view):
    def answers(fold, entries):
        revisions = fold.run(entries, END).out.revisions
        return [revision for revision in revisions if revision[1][0] is not DutyRow]

    entries = entries_of(rows)
    assert answers(Fold(view), entries) == answers(LeanFold(view, watched_in(rows)), entries[::-1])


@examples(200)
@given(logs)
def test_neither_the_order_of_the_rows_nor_the_detail_changes_an_answer(log):
    assert_order_and_short_cuts_change_nothing(*log)


def test_every_story_is_the_same_resumed_or_with_short_cuts():
    for story in STORIES:
        assert_resuming_changes_nothing(story.rows, story.settings, watched_in(story.rows))
        assert_order_and_short_cuts_change_nothing(story.rows, story.settings)
