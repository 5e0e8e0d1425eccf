"""Transactions that change no order: usage requests, the retired drop, and acknowledgements."""

from esiledger.domain import timing_matrix
from esiledger.domain.registration import Registration
from esiledger.domain.rules import duties, evidence, messages
from esiledger.domain.transaction import Transaction
from esiledger.domain.vocabulary import Reason


def drop_request(premise: Registration, row: Transaction) -> None:
    """The 814_10 is no longer used, and is always rejected (Protocols 15.1.2)."""
    reject = messages.response(premise, "814_11", row.id, Reason.ERCOT_REJECTED, row.date)
    messages.to_cr(premise, row.requester, reject, process="reject")


def usage_request(premise: Registration, row: Transaction) -> None:
    """An 814_26 (Protocols 15.1.1.2.2)."""
    forward = messages.copy_of(premise, row)
    forward.order_id = row.id or row.order_id
    premise.facts.usage_requests[forward.order_id or ""] = row.requester
    messages.to_tdsp(premise, forward)


def usage_response(premise: Registration, row: Transaction) -> None:
    """An 814_27."""
    if duty := duties.take(premise, (row.type, duties.THE_TDSP, row.order_id or "")):
        duties.settle(premise, duty, premise.now)
    asked = premise.facts.usage_requests
    request_id = row.order_id or (duty.order_id if duty else None) or ""
    if request_id not in asked:
        evidence.stray(premise, row)
    answer = messages.copy_of(premise, row)
    if row.action == "reject":
        answer.reason = Reason.TDSP_REJECTED
        duties.withdraw(premise, ("867_02", duties.THE_TDSP, request_id))
    messages.to_cr(premise, row.addressee or asked.get(request_id), answer)


def acknowledgement(premise: Registration, row: Transaction) -> None:
    """A CR's, as Texas SET 3.0 required."""
    duties.acknowledged(premise, row.type, row.requester, row.order_id)


def unexecutable_acknowledged(premise: Registration, row: Transaction) -> None:
    """Where a CR owed an 814_29, ERCOT's own to the TDSP is timed from it."""
    acknowledgement(premise, row)
    step = (row.type, "", timing_matrix.CR, timing_matrix.ERCOT)
    if duties.due_time(premise, step, premise.now) is None:
        return
    onward = (row.type, "", timing_matrix.ERCOT, timing_matrix.TDSP)
    for unpaired in premise.facts.produced.get(row.type, {}).get(row.order_id or "", ())[-1:]:
        if unpaired.duty and (due := duties.due_time(premise, onward, premise.now)):
            unpaired.message.due = due
            duties.reschedule(premise, unpaired.duty, due)
