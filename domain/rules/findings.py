"""Findings about rows that the rules cannot use, or that contradict them."""

from esiledger.domain.order import Order
from esiledger.domain.state import PremiseState
from esiledger.domain.transaction import Transaction
from esiledger.domain.vocabulary import FindingCode


def contradiction(state: PremiseState, order_id: str | None, text: str) -> None:
    """A participant's ledger decides nothing, so nothing can contradict it."""
    if state.viewpoint.can_be_contradicted:
        state.report(FindingCode.RECORD_CONTRADICTS_RULE, order_id, text)


def stray(state: PremiseState, row: Transaction) -> None:
    names = (
        f"{row.order_id}, which is not in the log" if row.order_id else "nothing that it answers"
    )
    state.report(FindingCode.UNKNOWN_ORDER, row.order_id, f"An {row.type} names {names}.")


def incomplete(state: PremiseState, row: Transaction, lacks: str) -> None:
    text = f"The {row.type} has no {lacks}, so it changes nothing."
    state.report(FindingCode.INCOMPLETE_TRANSACTION, row.order_id or row.id, text)


def order_named_by(state: PremiseState, row: Transaction) -> Order | None:
    """For a response that cannot create its order."""
    order = state.orders.get(row.order_id or "")
    if order is None:
        stray(state, row)
    return order
