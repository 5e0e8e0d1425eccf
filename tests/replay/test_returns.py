"""Properties of reinstatement, over the issues of a simulated market."""

from datetime import timedelta

import pytest

from esiledger.replay import Ledger
from esiledger.replay.formats.rows import parse_row
from support.ledgers import answers, ledger_of, quiet


@pytest.fixture(scope="module")
def ledger(tmp_path_factory):
    folder = tmp_path_factory.mktemp("returns")
    market = Ledger.simulate(folder, esi_ids=100, months=6, returns=0.9, conflicts=0.2)
    ledger = quiet(folder / "market.db")
    ledger.replay(*market.files, until=market.clock)
    return ledger


def test_a_plan_that_is_ok_is_forwarded_with_nothing_for_the_tdsp_to_reject(ledger, tmp_path):
    sent = 0
    for number, issue in enumerate(list(ledger.issues())):
        for days in (0, 6):
            then = issue.submitted_at + timedelta(days)
            if issue.losing_cr is None or then > ledger.overview().clock:
                continue
            plan = ledger.reinstate(issue.esi_id, issue.losing_cr, as_of=then)
            if plan.verdict == "ok":
                rows = list(ledger.export(issue.esi_id, as_of=then))
                copy = ledger_of(tmp_path, rows, f"{number}-{days}", until=then)
                caused = copy.append(plan.request)
                (order,) = (each for each in caused.orders if each.order_id == plan.request["id"])
                assert (order.status, order.tdsp_should_reject) == ("in_review", None)
                assert "814_03" in [message.type for message in caused.messages]
                assert "wrong_regain_date" not in [finding.code for finding in caused.findings]
                sent += 1
    assert sent >= 5


def test_a_restatement_covers_exactly_the_past_days_whose_answer_changed(ledger):
    restatements = list(ledger.restatements())
    assert len(restatements) >= 5
    for it in restatements:
        days = [it.at.date() - timedelta(back) for back in range(1, 200)]
        before, after = (
            ledger.who_batch([(it.esi_id, day, as_of) for day in days])
            for as_of in (it.at - timedelta(microseconds=1), it.at)
        )
        changed = {a.date: (b.cr, a.cr) for b, a in zip(before, after, strict=True) if a.cr != b.cr}
        assert changed == {it.start + timedelta(n): (it.from_cr, it.to_cr) for n in range(it.days)}


def test_a_return_never_changes_an_earlier_answer(ledger, tmp_path):
    for number, it in enumerate(list(ledger.restatements())[:5]):
        rows = list(ledger.export(it.esi_id))
        sent = next(row for row in rows if row["id"] == it.order_id)
        earlier = [row for row in rows if parse_row(row).at < parse_row(sent).at]
        growing = ledger_of(tmp_path, earlier, str(number))
        then, said = growing.overview().clock, answers(growing, on=it.start)
        ledger_of(tmp_path, rows, str(number))
        assert answers(growing, then, it.start) == said != answers(growing, on=it.start)
