"""Findings about rows that the rules cannot use, or that contradict them."""

from esiledger.domain.inference import early_answers
from esiledger.domain.order import Order
from esiledger.domain.state import PremiseState
from esiledger.domain.transaction import Transaction
from esiledger.domain.vocabulary import FindingCode


def contradiction(state: PremiseState, order_id: str | None, text: str) -> int:
    """Reports a row that proves the rules wrong, in a view where they reach verdicts.

    Returns the finding's number, or 0 if there is none.
    """
    if not state.viewpoint.can_be_contradicted:
        return 0
    return state.report(FindingCode.RECORD_CONTRADICTS_RULE, order_id, text)


def stray(state: PremiseState, row: Transaction) -> None:
    """Reports a row that answers nothing in the log."""
    if row.order_id:
        text = f"An {row.type} names {row.order_id}, which is not in the log."
    else:
        text = f"An {row.type} names nothing that it answers."
    finding = state.report(FindingCode.UNKNOWN_ORDER, row.order_id, text)
    early_answers.note(state, row, None, finding)


def incomplete(state: PremiseState, row: Transaction, lacks: str) -> None:
    """Reports a row that lacks a column which its rule needs."""
    text = f"The {row.type} has no {lacks}, so it changes nothing."
    state.report(FindingCode.INCOMPLETE_TRANSACTION, row.order_id or row.id, text)


def order_named_by(state: PremiseState, row: Transaction) -> Order | None:
    """The order that a row names. If the log has none such, the row is reported as stray."""
    order = state.orders.get(row.order_id or "")
    if order is None:
        stray(state, row)
    return order
