"""An item's status: what its note decides, or else whether MarkeTrak's list has it as filed."""

from collections.abc import Iterable, Sequence
from hashlib import sha256

from esiledger.domain.notes import ItemStatus, Note, status_of
from esiledger.domain.transaction import IssueSubtype, Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import Day, day_of
from esiledger.projections.results import Cause
from esiledger.projections.worklist.case import Case
from esiledger.projections.worklist.symptom import Symptom

_MISSING = (IssueSubtype.MISSING_ENROLLMENT, IssueSubtype.USAGE_BILLING_MISSING)
_DISPUTES = (IssueSubtype.USAGE_BILLING_DISPUTE, IssueSubtype.OTHER)
# The issues that are filed for each cause. The other causes are ours to mend.
_FILED_AS: dict[Cause, tuple[IssueSubtype, ...]] = {
    Cause.SERVICE_ORDER_UNANSWERED: (IssueSubtype.SERVICE_ORDER,),
    Cause.READ_MISSING: _MISSING,
    Cause.SERVICE_IN_DOUBT: (*_MISSING, IssueSubtype.DATA_EXTRACT_VARIANCE),
    Cause.USAGE_MISSING: (IssueSubtype.USAGE_BILLING_MISSING,),
    Cause.INVOICE_MISSING: (IssueSubtype.USAGE_BILLING_MISSING,),
    Cause.REBILL: _DISPUTES,
    Cause.INVOICE_NOT_SERVED: _DISPUTES,
    Cause.INVOICE_TWICE: _DISPUTES,
    Cause.ERCOT_DIFFERS: (IssueSubtype.DATA_EXTRACT_VARIANCE,),
}


def open_filing(case: Case, cause: Cause, since: Day) -> Transaction | None:
    """Our latest filing for this cause that is still open. One from before `since` is another's."""
    rows = [
        row for row in case.of_type(Type.MARKETRAK) if row.issue_subtype in _FILED_AS.get(cause, ())
    ]
    ended = {row.id for row in rows if row.action not in ("submit", "agree")}
    filings = [
        row
        for row in rows
        if row.action == "submit" and row.id not in ended and day_of(row.at) >= since
        if row.sender is None or (case.is_ours(row.sender) and row.sender != case.tdsp)
    ]
    return filings[-1] if filings else None


def _marks(facts: Iterable[str]) -> list[str]:
    """A short hash of each fact. Stored notes have them, so the way they are made cannot change."""
    return [sha256(fact.encode()).hexdigest()[:8] for fact in facts]


def _occurrences(found: Sequence[Symptom]) -> list[str]:
    return _marks(f"occurrence {symptom.occurrence}" for symptom in found)


def evidence(found: Sequence[Symptom]) -> tuple[str, ...]:
    """What an item rests on, for a note to keep. By it we later tell what the note had not seen."""
    facts = {fact for symptom in found for fact in (*symptom.ids, *symptom.evidence)}
    return tuple(sorted({*_occurrences(found), *_marks(facts)}))


def of_item(
    note: Note | None, found: Sequence[Symptom], today: Day, *, is_filed: bool
) -> ItemStatus:
    """An item's status. No note holds for an occurrence that began after it was made."""
    is_as_noted = note is not None and set(note.evidence).issuperset(_occurrences(found))
    noted = status_of(note, today, evidence(found)) if is_as_noted else None
    return noted or (ItemStatus.FILED if is_filed else ItemStatus.OPEN)
