"""The causes that are about usage and invoices. They are made from the mismatches of `coverage`."""

from collections.abc import Iterator
from datetime import timedelta
from decimal import Decimal

from msgspec.structs import replace

from esiledger.domain.inference.documents import Document
from esiledger.domain.inference.thresholds import SHORTEST_METER_CYCLE
from esiledger.domain.outcomes import RestatementRow
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import Day, day_of
from esiledger.domain.vocabulary import Basis
from esiledger.projections import wording
from esiledger.projections.billed_days import Misbilled
from esiledger.projections.results import Cause
from esiledger.projections.settlement import last_day_to_bill
from esiledger.projections.worklist.case import Case, ids_of
from esiledger.projections.worklist.symptom import (
    DISPUTE,
    MISSING_USAGE,
    OTHER,
    Explanation,
    Export,
    Symptom,
)

INVOICE_DUE_AFTER = timedelta(days=35)  # by the TDSPs' tariff, 4.4.5


def mismatches(case: Case) -> Iterator[Symptom]:
    """Gives each of our mismatches its cause. A document counts once, however many it has."""
    seen: set[tuple[Cause, int]] = set()
    # A document that overruns the service is first of all one to cancel for that.
    for stretch in sorted(case.misbilled(), key=lambda days: days.kind == "invoice_twice"):
        if stretch.cr and not case.is_ours(stretch.cr):
            continue
        if stretch.kind == "no_usage":
            yield _with_an_unseen_loss(case, _usage_missing(case, stretch))
        elif stretch.kind == "no_invoice":
            yield _invoice_missing(case, stretch)
        elif stretch.document and (symptom := _not_owed(case, stretch, stretch.document)):
            if (symptom.cause, stretch.document.number) not in seen:
                yield symptom
            seen.add((symptom.cause, stretch.document.number))
            seen.add((Cause.INVOICE_TWICE, stretch.document.number))


def _end_of(gap: Misbilled) -> Day | None:
    return None if gap.end == Day.max else gap.end


def read_expected(gap: Misbilled) -> Day | None:
    """The first day on which the read that would end the last gap could have come."""
    return min(gap.start + SHORTEST_METER_CYCLE, gap.end) if gap.is_last else None


def _before_its_first_row(case: Case, gap: Misbilled) -> Day | None:
    """The end of a gap that only a list speaks of, whose read may be older than the archive."""
    first = next((row for row in case.transactions if not row.list_source), None)
    is_listed = case.lists.billing.versions or case.lists.ercot.versions
    return gap.end if is_listed and first and gap.end < day_of(first.at) else None


def _usage_missing(case: Case, gap: Misbilled) -> Symptom:
    return Symptom(
        cause=Cause.USAGE_MISSING,
        occurrence=str(gap.start),
        start=gap.start,
        end=_end_of(gap),
        text=f"No 867_03 covers the days {wording.days(gap.start, _end_of(gap))}.",
        action=f"Ask {case.tdsp_name} for the missing 867_03, in a {MISSING_USAGE} issue.",
        counterparty=case.tdsp,
        subtype=MISSING_USAGE,
        due=last_day_to_bill(gap.start),
        rates=case.estimator.rates_around(gap.start),
        explains=(Cause.INVOICE_MISSING,),
        is_owed_by_cycle=gap.is_last,
        read_expected=read_expected(gap),
        needs_usage_by=_before_its_first_row(case, gap),
        needs=Export.USAGE,
    )


def _with_an_unseen_loss(case: Case, missing: Symptom) -> Symptom:
    """Adds billing's open account, if the missing read is the final of a loss that only ERCOT has.

    The loss's rows never came, and that one cause is also why billing has not closed the account.
    """
    loss = next((period for period in case.periods if period.start == missing.end), None)
    if loss is None or loss.basis is not Basis.EXTRACT or case.is_ours(loss.cr):
        return missing
    account = case.lists.billing.account_on(loss.start)
    if account is None or not account.covers(loss.start):
        return missing
    name = f"account {account.number}" if account.number else "the account"
    return replace(
        missing,
        text=f"{missing.text} ERCOT's extract ends our service there, and billing's list does not.",
        action=f"{missing.action.removesuffix('.')}, and close {name} as of {loss.start}.",
        also_explains=Explanation(loss.start, loss.end, (Cause.BILLING_DIFFERS,)),
    )


def _invoice_missing(case: Case, gap: Misbilled) -> Symptom:
    usage = [row for row in case.documents_on(gap.start, gap.end) if row.type == Type.USAGE]
    return Symptom(
        cause=Cause.INVOICE_MISSING,
        occurrence=str(gap.start),
        start=gap.start,
        end=_end_of(gap),
        text=f"No 810_02 covers the days {wording.days(gap.start, _end_of(gap))}.",
        action=f"Ask {case.tdsp_name} for the missing 810_02, in a {MISSING_USAGE} issue.",
        counterparty=case.tdsp,
        subtype=MISSING_USAGE,
        ids=ids_of(usage),
        due=last_day_to_bill(gap.start),
        rates=case.estimator.rates_around(gap.start),
        is_owed_by_cycle=gap.is_last,
        read_expected=read_expected(gap),
        needs_usage_by=None if usage else _before_its_first_row(case, gap),
        needs=Export.INVOICES,
    )


def _not_owed(case: Case, stretch: Misbilled, document: Document) -> Symptom | None:
    """The symptom of a document that bills days wrongly. Usage alone is no invoice to dispute."""
    if stretch.kind == "invoice_twice":
        return _invoice_twice(case, stretch, document)
    if stretch.kind == "usage_twice":
        return None
    if restatement := _restatement_of(case, stretch, document):
        return _rebill(case, stretch, document, restatement)
    return _invoice_not_served(case, stretch, document) if document.type == Type.INVOICE else None


def _restatement_of(case: Case, stretch: Misbilled, document: Document) -> RestatementRow | None:
    """The restatement that took these days from the document's CR, after the document was sent."""
    start, end = stretch.start, stretch.end
    for row in reversed(case.rows(RestatementRow)):
        took_them = row.start < end and start < row.end
        if took_them and row.from_cr and stretch.cr in (None, row.from_cr) and document.at < row.at:
            return row
    return None


def _named(document: Document) -> str:
    """Such as "Invoice I1"."""
    noun = "Invoice" if document.type == Type.INVOICE else "Usage"
    return f"{noun} {document.id}" if document.id else f"{noun} ending {document.date}"


def _amount_of(document: Document) -> Decimal | None:
    return Decimal(document.amount) if document.amount and document.type == Type.INVOICE else None


def _rebill(case: Case, stretch: Misbilled, document: Document, moved: RestatementRow) -> Symptom:
    days = wording.days(stretch.start, stretch.end)
    is_usage = document.type == Type.USAGE
    return Symptom(
        cause=Cause.REBILL,
        occurrence=moved.order_id,
        start=stretch.start,
        end=stretch.end,
        text=f"{_named(document)} bills the days {days}, which {moved.order_id} took from us.",
        action=f"Ask {case.tdsp_name} to cancel and rebill those documents, and cancel our own "
        "bills for those days.",
        counterparty=case.tdsp,
        subtype=DISPUTE,
        ids=(moved.order_id, *ids_of([document])),
        due=day_of(moved.at) + INVOICE_DUE_AFTER,
        kwh=Decimal(document.kwh) if is_usage and document.kwh else None,
        amount=_amount_of(document),
    )


def _invoice_not_served(case: Case, stretch: Misbilled, invoice: Document) -> Symptom:
    days = wording.days(stretch.start, stretch.end)
    return Symptom(
        cause=Cause.INVOICE_NOT_SERVED,
        occurrence=str(stretch.tenure_start),
        start=stretch.start,
        end=stretch.end,
        text=f"{_named(invoice)} bills the days {days}, which we did not serve.",
        action=f"Dispute the charges with {case.tdsp_name}, in an Other issue with the comment "
        "'Not REP of Record'.",
        counterparty=case.tdsp,
        subtype=OTHER,
        ids=ids_of([invoice]),
        due=day_of(invoice.at) + INVOICE_DUE_AFTER,
        amount=_amount_of(invoice),
        evidence=(str(invoice.date),),
    )


def _invoice_twice(case: Case, stretch: Misbilled, invoice: Document) -> Symptom:
    days = wording.days(stretch.start, stretch.end)
    others = [
        row for row in case.first_invoices_of(stretch.start, stretch.end) if row is not invoice
    ]
    if not others:  # It came first, and was corrected.
        later = case.documents_on(stretch.start, stretch.end)
        others = [row for row in later if row.is_invoice and row is not invoice][-1:]
    other = f"invoice {others[0].id}" if others and others[0].id else "another invoice"
    return Symptom(
        cause=Cause.INVOICE_TWICE,
        occurrence=str(stretch.start),
        start=stretch.start,
        end=stretch.end,
        text=f"{_named(invoice)} bills the days {days}, which {other} bills too.",
        action=f"Dispute that charge with {case.tdsp_name}, in a {DISPUTE} issue.",
        counterparty=case.tdsp,
        subtype=DISPUTE,
        ids=ids_of([invoice, *others]),
        due=day_of(invoice.at) + INVOICE_DUE_AFTER,
        amount=_amount_of(invoice),
    )
