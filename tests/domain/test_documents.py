"""The fold and the queries agree on which usage and invoices stand."""

from datetime import date, timedelta

from hypothesis import given, settings
from hypothesis import strategies as st

from esiledger.domain.fast.shortcuts import LeanFold
from esiledger.domain.fold import Fold
from esiledger.domain.inference import usage_doubts
from esiledger.domain.inference.deliveries import as_read
from esiledger.domain.inference.documents import covers_days, standing
from esiledger.domain.inference.metered import Metered
from esiledger.domain.settings import Settings
from esiledger.domain.transaction import Entry, Transaction
from esiledger.domain.values import ERCOT, HOUR, MINUTE, at_hour
from support.scenario import ESI_ID, transaction

FIRST_DAY = date(2025, 1, 1)
IDS = st.sampled_from([None, "1", "2", "3", "4"])


@st.composite
def archives(draw, starts=5):
    """Usage, invoices, cancels and 824s over a few overlapping periods, under a few ids."""
    at = at_hour(date(2025, 4, 1), 8)
    rows = []
    for _ in range(draw(st.integers(1, 14))):
        at += draw(st.sampled_from([MINUTE, 3 * HOUR]))
        type_ = draw(st.sampled_from(["867_03", "867_03", "867_03", "810_02", "824"]))
        start = FIRST_DAY + timedelta(10 * draw(st.integers(0, starts)))
        end = start + timedelta(10 * draw(st.integers(0, 3)))
        cr = draw(st.sampled_from(["A", "A", "B"]))
        sender = draw(st.sampled_from([ERCOT, cr if type_ == "824" else "T"]))
        actions = ["reject", "accept"] if type_ == "824" else ["monthly", "monthly", "cancel"]
        rows.append(
            Transaction(
                at, type_, ESI_ID, sender, id=draw(IDS), order_id=draw(st.none() | IDS), date=end,
                start_date=start, action=draw(st.sampled_from(actions)), cr=cr,
            )
        )  # fmt: skip
    return rows


def days_of(cr, start, end):
    return [(cr, start + timedelta(number)) for number in range((end - start).days)]


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(archives(), st.sampled_from([Settings(), Settings(view="A")]), st.integers(0, 14))
def test_a_fold_resumed_anywhere_covers_the_days_of_what_stands(rows, chosen, cut):
    fold = LeanFold(chosen, frozenset({"867_03"}))
    fold.run(map(Entry, rows[:cut]), rows[:cut][-1].at if cut else 0)
    resumed = LeanFold(chosen, frozenset({"867_03"}), fold.checkpoint())
    metered = resumed.run(map(Entry, rows[cut:]), rows[-1].at).facts.metered

    stand = standing(entry.transaction for entry in as_read(map(Entry, rows), chosen))
    assert [row.at for row in stand] == [kept.at for kept in metered.documents.filed if kept.stands]
    usage = [row for row in stand if row.type == "867_03" and covers_days(row)]
    billed = {day for row in usage for day in days_of(row.addressee, row.start_date, row.date)}
    covered = [day for run in metered.runs for day in days_of(run.cr, run.start, run.end)]
    assert sorted(covered) == sorted(billed)


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(archives(starts=16))
def test_reviewing_only_near_a_document_leaves_no_doubt_out_of_date(rows):
    opening = transaction("1/2 - opening 1/1 cr:A")
    fold = Fold(Settings())
    for row in (opening, *rows):
        state = fold.run([Entry(row)], row.at)
        doubts = list(state.facts.usage_doubts)
        usage_doubts.review(state, date.min, date.max)
        assert state.facts.usage_doubts == doubts


def ids_standing(*lines):
    invoice = "2/11 T>B invoices I1 from:1/1 2/10"
    return [row.id for row in standing(map(transaction, (invoice, *lines)))]


def test_only_an_invoices_own_retailer_can_reject_it():
    assert ids_standing("2/12 B>T 824 on:I1 action:reject") == []
    assert ids_standing("2/12 C>T 824 on:I1 action:reject") == ["I1"]
    assert ids_standing("2/12 T>B 824 on:I1 action:reject") == ["I1"]


def test_a_late_charge_does_not_replace_the_invoice_that_it_names():
    late_charge = "4/1 T>B invoices I2 on:I1 from:1/1 2/10 invoice_kind:late_charge"
    assert ids_standing(late_charge) == ["I1", "I2"]
    assert not covers_days(transaction(late_charge))


def usage_row(hour, **cells):
    usual = {"action": "monthly", "start_date": FIRST_DAY, "date": date(2025, 1, 31), "cr": "A"}
    at = at_hour(date(2025, 2, 3), 8) + hour * HOUR
    return Transaction(at, "867_03", ESI_ID, "T", **usual | cells)


def test_a_cancel_that_fits_several_takes_the_oldest_even_if_that_came_again():
    first, second = usage_row(0, id="1", kwh="10"), usage_row(1, id="2", kwh="20")
    rows = [first, second, usage_row(2, id="1", kwh="10"), usage_row(3, action="cancel")]
    assert standing(rows) == [second]


def test_cancelling_one_of_many_for_the_same_days_puts_back_only_the_newest(monkeypatch):
    originals = [usage_row(number, id=f"U{number}", kwh=str(number)) for number in range(30)]
    cancels = [usage_row(30 + n, action="cancel", order_id=f"U{n}") for n in range(29)]
    added, add = [], Metered.add

    def counting(metered, run, joins):
        added.append(run)
        add(metered, run, joins=joins)

    monkeypatch.setattr(Metered, "add", counting)
    state = Fold(Settings()).run(map(Entry, originals + cancels), cancels[-1].at)
    assert [run.at for run in state.facts.metered.runs] == [originals[-1].at]
    assert len(added) == len(originals) + len(cancels)
