"""Requests for a premise's usage history, and their answers (Protocols 15.1.1.2)."""

from esiledger.domain.rules import duties, findings, messages
from esiledger.domain.state import PremiseState
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ERCOT
from esiledger.domain.vocabulary import Reason


def usage_request(state: PremiseState, row: Transaction) -> None:
    """Forwards a CR's 814_26 to the TDSP, and notes who asked (Protocols 15.1.1.2.2)."""
    forward = messages.copy_of(state, row)
    forward.order_id = row.id or row.order_id
    state.facts.usage_requests[forward.order_id or ""] = row.requester
    messages.to_tdsp(state, forward)


def usage_response(state: PremiseState, row: Transaction) -> None:
    """Passes the TDSP's 814_27 on to the CR that asked. After a reject, no 867_02 is owed."""
    if duty := duties.take(state, (row.type, duties.THE_TDSP, row.order_id or "")):
        duties.settle(state, duty, state.now)
    asked = state.facts.usage_requests
    request_id = row.order_id or (duty.order_id if duty else None) or ""
    if request_id not in asked:
        findings.stray(state, row)
    answer = messages.copy_of(state, row)
    if row.action == "reject":
        answer.reason = Reason.TDSP_REJECTED
        duties.withdraw(state, (Type.USAGE_HISTORY, duties.THE_TDSP, request_id))
    messages.to_cr(state, row.addressee or asked.get(request_id), answer)


def historical_usage(state: PremiseState, row: Transaction) -> None:
    """Passes an 867_02 on to the CR that asked for it, by an order or an 814_26."""
    duties.tdsp_answered(state, row, Type.USAGE_HISTORY)
    if row.sender != ERCOT:
        order = state.orders.get(row.order_id or "")
        asker = order.gaining_cr if order else state.facts.usage_requests.get(row.order_id or "")
        messages.to_cr(state, row.addressee or asker, messages.copy_of(state, row), order)
