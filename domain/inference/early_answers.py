"""An answer that sorts before its request, because one of the two has no time. Our choice.

An untimed row is stored at noon or at midnight, which may be on the wrong side of a timed row of
its day. The fold never looks ahead, so it cannot wait for the request. It notes an answer that
finds nothing to answer, and applies it again if the request comes on the same day.
"""

from msgspec.structs import replace

from esiledger.domain.order import id_as_given
from esiledger.domain.state import EarlyAnswer, PremiseState
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import ORDER_REQUESTS
from esiledger.domain.values import day_of, is_untimed


def note(state: PremiseState, row: Transaction, awaits: str | None, finding: int = 0) -> None:
    """Keeps a row for the rest of its day, with the number of any finding that it led to.

    `awaits` is the type of its request. With None, any row that opens its order will do.
    """
    if row.order_id:
        todays = [early for early in state.facts.early_answers if _is_todays(state, early)]
        state.facts.early_answers = [*todays, EarlyAnswer(row, awaits, finding)]


def _is_todays(state: PremiseState, early: EarlyAnswer) -> bool:
    return day_of(early.row.at) == state.today


def answers_to(state: PremiseState, request: Transaction, is_new: bool) -> list[EarlyAnswer]:
    """The early rows that this one explains. `is_new` says that it has opened its order."""
    order_id = id_as_given(_order_of(request) or "")
    return [
        early
        for early in state.facts.early_answers
        if (early.awaits == request.type if early.awaits else is_new)
        if id_as_given(early.row.order_id or "") == order_id and _is_todays(state, early)
        if is_untimed(early.row.at) or is_untimed(request.at)
    ]


def _order_of(request: Transaction) -> str | None:
    opens_it = request.type in ORDER_REQUESTS and not request.is_ercots
    return request.id if opens_it else request.order_id


def take_answers_to(state: PremiseState, request: Transaction, is_new: bool) -> list[Transaction]:
    """Removes and returns the early rows that this one explains, and withdraws their findings."""
    answers = []
    for early in answers_to(state, request, is_new):
        state.facts.early_answers.remove(early)
        if early.finding:
            state.withdraw_finding(early.finding)
        answers.append(replace(early.row, order_id=_order_of(request)))
    return answers
