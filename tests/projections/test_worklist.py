"""The worklist. In `worklist.story`, a check gives the premise's only item, or says `nothing`."""

import subprocess
import sys
from datetime import date, timedelta
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import asdict, replace

from esiledger import Ledger
from esiledger.domain.values import day_of, end_of
from esiledger.projections.results import Cause
from esiledger.projections.worklist.items import item_id
from esiledger.replay.cli import main
from support.scenario import ESI_ID, day_in, shown, stories_in, transaction

STORIES, BEGINNINGS = stories_in(Path(__file__).with_name("worklist.story").read_text())
LOST = BEGINNINGS["lost on 10 February"].rows
INVOICE = transaction("3/2 T>A invoices I3 3/1 from:2/10 amount:19.00")


def ledger_of(rows, until=None, warnings=None):
    ledger = Ledger.in_memory(view="A", on_warning=([] if warnings is None else warnings).append)
    ledger.append_many(rows)
    if until:
        ledger.advance(until)
    return ledger


@pytest.mark.parametrize("story", STORIES, ids=lambda story: story.title)
def test_story(story):
    whole = ledger_of(story.rows, "2025-12-31")
    for when, (cause, *fields) in story.expectations:
        day = day_in(when, story.year)
        items = list(whole.worklist(as_of=day))
        assert [item.cause for item in items] == ([] if cause == "nothing" else [cause]), when
        for name, value in (field.split(":") for field in fields):
            assert shown(asdict(items[0])[name], story.year) == value, name
        then = ledger_of([row for row in story.rows if day_of(row.at) <= day], day)
        assert list(then.worklist()) == items


def on_premise(number, rows):
    return [replace(row, esi_id=f"104437200100000{number:02}") for row in rows]


def test_an_id_never_changes_since_stored_notes_name_it():
    assert item_id("10443720010000014", Cause.STEP_OWED) == "6QWCC-BC26J"


def test_a_log_with_no_invoices_lacks_none_and_says_so():
    warnings = []
    rows = [row for row in BEGINNINGS["ours through February"].rows if row.type != "810_02"]
    assert not list(ledger_of(rows, "2025-03-20", warnings).worklist())
    assert any("no invoice" in text and "invoice_missing" in text for text in warnings)
    assert not any("no usage" in text for text in warnings)


def test_a_premise_with_no_invoice_lacks_them_if_its_neighbor_has_some():
    rows = BEGINNINGS["ours through February"].rows
    unbilled = [row for row in rows if row.type != "810_02"]
    ledger = ledger_of(on_premise(1, rows) + on_premise(2, unbilled), "2025-03-20")
    assert [(item.esi_id[-1], item.cause) for item in ledger.worklist()] == [
        ("2", "invoice_missing")
    ]


@pytest.mark.parametrize("dated", ["1/1 list_date:2/5", "2/1"])
@pytest.mark.parametrize(("listed", "missed"), [(2, 1), (1, 0)])
def test_a_premise_lacks_an_account_only_if_the_list_has_most_of_the_book(listed, missed, dated):
    served = BEGINNINGS["ours"].rows
    account = transaction(f"2/5 - opening {dated} cr:A list_source:billing")
    rows = [row for number in range(3) for row in on_premise(number, served)]
    rows += [row for number in range(listed) for row in on_premise(number, [account])]
    assert [item.cause for item in ledger_of(rows).worklist()] == ["billing_differs"] * missed


@pytest.mark.parametrize(("closed_on", "missed"), [("2/10", 1), ("2/11", 0)])
def test_a_lost_premise_lacks_an_account_only_if_the_list_keeps_one_as_old(closed_on, missed):
    listed = "cr:A list_source:billing list_date:2/20"
    accounts = [
        transaction(f"2/20 - opening 1/1 until:{closed_on} list_account:A1 {listed}"),
        transaction(f"2/20 - opening {closed_on} list_account:A2 {listed}"),
    ]
    rows = on_premise(1, BEGINNINGS["ours"].rows + accounts) + on_premise(2, LOST)
    assert [item.cause for item in ledger_of(rows).worklist()] == ["billing_differs"] * missed


@pytest.mark.parametrize(("read_on", "disputes"), [("1/30", 0), ("2/10", 1)])
def test_a_final_invoice_from_before_the_archive_is_no_dispute(read_on, disputes):
    final = transaction(f"2/11 T>A invoices F {read_on} from:1/15 action:final amount:9.00")
    ledger = ledger_of(on_premise(1, BEGINNINGS["ours"].rows) + on_premise(2, [final]))
    assert [item.cause for item in ledger.worklist()] == ["invoice_not_served"] * disputes
    assert len(list(ledger.coverage())) == disputes


def test_an_order_that_cannot_change_who_serves_hides_no_mistake_of_billings():
    lines = [
        "2/10 A move-in MI 2/14",
        "2/11 ERCOT>A 814_05 MI 2/14 action:accept",
        "3/20 - opening 1/1 until:2/20 cr:A list_source:billing list_date:3/20",
    ]
    rows = [*BEGINNINGS["ours through February"].rows, *map(transaction, lines)]
    assert "billing_differs" in [item.cause for item in ledger_of(rows).worklist()]


def test_a_rebill_of_a_month_before_the_archive_leaves_no_later_month_unbilled():
    lines = [
        "2/11 ERCOT>A monthly-read U 11/12/2024 from:10/13/2024 kwh:9",
        "2/20 - opening 1/1/2024 until:12/2/2024 cr:A list_source:billing list_date:2/20",
    ]
    assert not list(ledger_of(list(map(transaction, lines))).coverage())


def a_book(usage_through, invoices_through):
    """Twelve premises that are read on the first of each month, from February on."""
    lines = ["1/2 - opening 1/1 cr:A tdsp:T"]
    for month in range(2, usage_through + 1):
        days = f"{month}/1 from:{month - 1}/1"
        lines.append(f"{month}/2 ERCOT>A monthly-read U{month} {days} kwh:300")
        if month <= invoices_through:
            lines.append(f"{month}/2@11:00 T>A invoices I{month} {days} amount:30.00")
    return [row for number in range(12) for row in on_premise(number, map(transaction, lines))]


@pytest.mark.parametrize(
    ("usage_through", "invoices_through", "warning"),
    [(5, 5, "Load the latest usage"), (8, 5, "Load the rest of its invoices")],
)
def test_an_export_that_ends_early_is_a_warning(usage_through, invoices_through, warning):
    warnings = []
    ledger = ledger_of(a_book(usage_through, invoices_through), "2025-08-20", warnings)
    assert not list(ledger.worklist())
    assert any(warning in text for text in warnings)


@pytest.mark.parametrize(("neighbors", "causes"), [([], []), (a_book(4, 4), ["usage_missing"])])
def test_a_first_read_is_missing_only_if_the_archive_had_begun(neighbors, causes):
    lines = [
        "4/2 ERCOT>A monthly-read U1 4/1 from:3/5 kwh:300",
        "4/2@11:00 T>A invoices I1 4/1 from:3/5 amount:30.00",
        "4/5 - opening 2/25 cr:A list_source:billing list_date:4/5",
    ]
    ledger = ledger_of([*neighbors, *map(transaction, lines)])
    assert [item.cause for item in ledger.worklist(ESI_ID)] == causes


def test_an_old_account_that_has_never_been_read_lacks_its_usage():
    account = transaction("5/5 - opening 1/1 cr:A list_source:billing list_date:5/5")
    assert not list(ledger_of([account]).worklist())
    ledger = ledger_of([*a_book(5, 5), account])
    (item,) = ledger.worklist()
    (mismatch,) = ledger.coverage(kind="no_usage")
    assert (item.esi_id, item.cause) == (ESI_ID, "usage_missing")
    assert (item.since, item.days) == (mismatch.start, mismatch.days)


def statuses(ledger):
    return [item.status for item in ledger.worklist(status="all")]


def noted(status, **more):
    ledger = ledger_of([*LOST, INVOICE])
    (item,) = ledger.worklist()
    ledger.note(item.item, status=status, **more)
    return ledger


def test_a_snoozed_item_comes_back_on_its_date():
    ledger = noted("snoozed", until="2025-03-10")
    ledger.advance("2025-03-09")
    assert (statuses(ledger), list(ledger.worklist())) == (["snoozed"], [])
    ledger.advance("2025-03-10")
    assert statuses(ledger) == ["open"]


@pytest.mark.parametrize(("status", "becomes"), [("done", "open"), ("dismissed", "dismissed")])
def test_new_evidence_brings_back_only_what_was_done(status, becomes):
    ledger = noted(status)
    ledger.advance("2025-04-01")
    assert statuses(ledger) == [status]
    ledger.append(transaction("4/2 T>A invoices I4 4/1 from:3/1 amount:31.00"))
    assert statuses(ledger) == [becomes]


def test_a_dismissal_does_not_hide_the_next_occurrence():
    ledger = ledger_of([*BEGINNINGS["ours"].rows, transaction("2/4 A>T 650_01 R1 code:RC001")])
    ledger.advance("2025-02-10")
    ledger.note(next(ledger.worklist()).item, status="dismissed")
    ledger.append(transaction("2/11 A>T 650_01 R2 code:RC001"))
    ledger.advance("2025-02-14")
    assert statuses(ledger) == ["open"]


def test_snapshot_says_since_when_a_premise_is_disconnected():
    lines = [
        "2/4 A>T 650_01 DC 2/4 code:DC001",
        "2/5 T>A 650_02 DC 2/5 action:accept",
        "2/10 A>T 650_01 RC 2/10 code:RC001",
        "2/10@15:00 T>A 650_02 RC 2/10 action:accept",
    ]
    ledger = ledger_of([*BEGINNINGS["ours"].rows, *map(transaction, lines)])
    since = [next(ledger.snapshot(date(2025, 2, day))).disconnected_since for day in (4, 9, 10)]
    assert since == [None, date(2025, 2, 5), None]


def test_a_load_tells_the_items_that_came_and_went_even_by_the_clock_alone():
    ledger = ledger_of(BEGINNINGS["ours"].rows, "2025-03-12")
    waited = ledger.advance("2025-03-13")
    came = ledger.append_many(
        [
            transaction("3/14 ERCOT>A monthly-read U2 3/1 from:2/1 kwh:280"),
            transaction("3/14 T>A invoices I2 3/1 from:2/1 amount:28.00"),
        ]
    )
    told = [
        [(change.change, change.cause) for change in ledger.item_changes(caused.load)]
        for caused in (waited, came)
    ]
    assert told == [[("new", "usage_missing")], [("gone", "usage_missing")]]


# Any story's rows, with some lost, in any order and divided into any loads.
damaged_stories = st.sampled_from(STORIES).flatmap(
    lambda story: (
        st.lists(st.sampled_from(story.rows), min_size=2, unique=True) | st.permutations(story.rows)
    )
)


@settings(max_examples=25, deadline=None)
@given(damaged_stories, st.sampled_from(["2025-03-06", "2025-04-20"]))
def test_items_and_notes_survive_reloads_other_orders_and_a_rebuild(rows, until):
    at_once = ledger_of(rows, until)
    in_parts = ledger_of(rows[1::2], until)
    in_parts.append_many(rows[::2])
    assert list(in_parts.worklist()) == list(at_once.worklist())
    ids = [item.item for item in at_once.worklist()]
    if ids:
        in_parts.note(*ids, status="done", text="Called them.")
    in_parts.append_many(rows)
    in_parts.rebuild()
    found = [(item.item, item.status, item.note) for item in in_parts.worklist(status="all")]
    assert found == [(id_, "done", "Called them.") for id_ in ids]


MISMATCHES = {
    "usage_missing": {"no_usage"},
    "invoice_missing": {"no_invoice"},
    "rebill": {"usage_not_served", "invoice_not_served"},
    "invoice_not_served": {"invoice_not_served"},
    "invoice_twice": {"invoice_twice"},
}


@settings(max_examples=60, deadline=None)
@given(damaged_stories, st.sampled_from(["2025-03-06", "2025-04-20"]))
def test_the_worklist_and_coverage_agree(rows, until):
    # A hole in the exports is no item. With this neighbor they have usage and invoices all along.
    december = transaction("1/1 ERCOT>A monthly-read U0 12/31/2024 from:12/1/2024 kwh:300")
    neighbor = on_premise(1, [december, *LOST])
    ledger = ledger_of([*rows, *neighbor], until)
    items = list(ledger.worklist(ESI_ID))
    mismatches = list(ledger.coverage(ESI_ID))
    for item in items:
        starts = {row.start for row in mismatches if row.kind in MISMATCHES.get(item.cause, ())}
        assert item.cause not in MISMATCHES or (starts and min(starts) <= item.since)
    is_explained = (
        list(ledger.orders(ESI_ID, status="open"))
        or list(ledger.issues(ESI_ID, status="open"))
        or next(ledger.snapshot(until, ids=[ESI_ID])).disconnected_since
    )
    if {row.kind for row in mismatches} - {"usage_twice", "usage_not_served"}:
        assert items or is_explained


@settings(max_examples=30, deadline=None)
@given(damaged_stories, st.dates(date(2025, 1, 20), date(2025, 3, 1)))
def test_the_worklist_and_reconcile_agree(tmp_path_factory, rows, closed):
    folder = tmp_path_factory.mktemp("lists")
    (folder / "accounts.csv").write_text(
        "Run Date: 2025-03-06\nAccount,ESI ID,Status,Service Start Date,Service End Date\n"
        f"A9,{ESI_ID},Closed,2025-01-01,{closed}\n"
    )
    (folder / "theirs.csv").write_text(f"esi_id,start,end,cr\n{ESI_ID},2025-01-01,{closed},A\n")
    ledger = ledger_of([*LOST[:1], *(row for row in rows if not row.list_source)], "2025-03-06")
    ledger.replay(folder / "accounts.csv")
    causes = {item.cause for item in ledger.worklist()}
    differences = ledger.reconcile(folder / "theirs.csv", complete=True, through="2025-03-06")
    reconciled = {difference.cause for difference in differences} - {None}
    assert reconciled <= causes
    assert ("billing_differs" in reconciled) == ("billing_differs" in causes)


@pytest.fixture(scope="module")
def acme(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    assert CliRunner().invoke(main, ["demo", str(folder / "demo.db")]).exit_code == 0
    ledger = Ledger(folder / "acme.db")
    ledger.replay(folder / "acme" / "2025-04-25.csv")
    return ledger


def test_the_nights_load_tells_every_new_item_even_of_a_premise_that_got_no_row(acme):
    before = {item.item for item in acme.worklist(as_of_load=2)}
    after = {item.item for item in acme.worklist(as_of_load=3)}
    told = list(acme.item_changes(3))
    assert {change.item for change in told} == before ^ after
    assert "service_order_unanswered" in {change.cause for change in told}


def test_the_demo_has_something_of_each_cause_and_the_customer_comes_first(acme):
    items = list(acme.worklist())
    assert {item.cause for item in items} == set(Cause)
    assert [item.cause for item in items[:3]] == ["service_order_unanswered", *["step_owed"] * 2]
    assert [item.due for item in items[3:]] == sorted(item.due for item in items[3:])
    totals = acme.worklist_totals()
    assert sum(total.items for total in totals) == len(items)
    assert sum(total.amount or 0 for total in totals) == sum(item.amount or 0 for item in items)


def test_filters(acme):
    items = list(acme.worklist())
    assert list(acme.worklist(tdsp="prairie wires", cause="rebill")) == [
        item for item in items if item.cause == "rebill"
    ]
    premise = items[0].esi_id
    assert list(acme.worklist(ids=[premise])) == list(acme.worklist(premise)) == items[:1]


def test_shards_give_the_same_items(acme, tmp_path):
    folder = acme.path.with_suffix("")
    names = ["2025-q1", "2025-04-01-to-24", "2025-04-25", "accounts", "extract"]
    sharded = Ledger(tmp_path / "shards")
    files = [folder / f"{name}.csv" for name in names]
    sharded.replay(*files, parties=folder / "parties.csv", shards=3)
    assert list(sharded.worklist()) == list(acme.worklist())


def test_who_ends_with_the_action_and_starts_without_the_rules(acme):
    script = (
        "import sys; from esiledger.replay.cli import main\n"
        "main(sys.argv[1:], standalone_mode=False)\n"
        "assert not {'transitions', 'esiledger.replay.formats.reading'} & set(sys.modules)"
    )
    asked = ["who", acme.path, "10443720010000003", "2025-04-01"]
    ran = subprocess.run([sys.executable, "-c", script, *asked], capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    assert ran.stdout.splitlines()[-1].endswith("Reopen account A3 and bill from 2025-03-13.")


def test_a_clean_simulated_archive_has_only_failed_orders_to_work(tmp_path):
    options = {"esi_ids": 150, "months": 5, "lateness": 0, "returns": 0, "misbilled": 0}
    Ledger.simulate(tmp_path, view="900000001", exports=True, **options)
    ledger = Ledger(tmp_path / "sim.db", on_warning=lambda _: None)
    ledger.replay(tmp_path / "exports", view="900000001", until="2025-12-31")
    failed = {order.order_id for order in ledger.orders(status="rejected,unexecutable,cancelled")}
    assert [item for item in ledger.worklist() if failed.isdisjoint(item.ids)] == []


def test_the_lines_run_for_a_premise_grow_no_faster_than_its_gaps():
    def lines_run(gaps):
        first = transaction("2/2 T>A monthly-read U 2/1 from:1/3")
        rows = []
        for gap in range(gaps):
            earlier = timedelta(40 * gap)
            days = {"start_date": first.start_date - earlier, "date": first.date - earlier}
            rows.append(replace(first, at=end_of(days["date"]), id=f"U{gap}", **days))
        ledger = ledger_of(rows)
        lines = []

        def trace(frame, event, argument):
            lines.append(event)
            return trace if "worklist" in Path(frame.f_code.co_filename).parent.name else None

        before = sys.gettrace()
        sys.settrace(trace)
        try:
            assert [item.cause for item in ledger.worklist()] == ["usage_missing"]
        finally:
            sys.settrace(before)
        return lines.count("line")

    assert lines_run(200) < 4.2 * lines_run(50)
