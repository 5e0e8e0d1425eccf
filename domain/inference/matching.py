"""A row that names no order belongs to the one that it fits. All of this is our choice.

    row = with_its_order(state, row)    # None if several fit equally

Each type has a function that says how well an order fits by its kind, parties and date, or that it
does not fit at all. A read, accept or notice that fits none is given an order of its own.
"""

from collections.abc import Callable
from itertools import islice
from typing import NamedTuple, TypeAlias

from msgspec.structs import replace

from esiledger.domain.order import NO_ID, Order, Read
from esiledger.domain.rules import duties, messages
from esiledger.domain.rules.service import losing_cr
from esiledger.domain.state import PremiseState
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import READS, REJECT_OF, Type
from esiledger.domain.values import ERCOT, Party
from esiledger.domain.vocabulary import (
    FAILED,
    MOVE_OUTS,
    OPEN,
    FindingCode,
    Kind,
    Status,
)

DAYS_EARLY, DAYS_LATE = 7, 30  # how far from its order's date a read may fall
_RECENT = 100  # of a premise's orders
_UNDATED = 10**6


class Fit(NamedTuple):
    """The least is the best."""

    unlikely: bool = False  # the order is not waiting for such a row
    days_apart: int = 0
    second_choice: bool = False


Fitting: TypeAlias = Callable[[PremiseState, Transaction, Order], Fit | None]


def _agree(one: Party | None, other: Party | None) -> bool:
    return not one or not other or one == other


def _days_after(row: Transaction, order: Order) -> int | None:
    return (row.date - order.date).days if row.date and order.date else None


def _distance(row: Transaction, order: Order) -> int:
    days = _days_after(row, order)
    return abs(days) if days is not None else _UNDATED if row.date else 0


def _of_its_kind(row: Transaction, order: Order) -> bool:
    kinds = {row.kind_told, order.kind}
    return len(kinds) == 1 or Kind.UNKNOWN in kinds or kinds == MOVE_OUTS


def _only_our_rules_ended(order: Order) -> bool:
    return order.status in FAILED and not order.end_confirmed


def _read(row: Transaction, order: Order, had: Read | None, *, second_choice: bool) -> Fit | None:
    days = _days_after(row, order)
    if had and had.date == row.date:
        return Fit(second_choice=True)
    if order.status in OPEN:
        fits = days is None or -DAYS_EARLY <= days <= DAYS_LATE
    elif order.status is Status.COMPLETE:
        # A final whose usage runs across the date of the earlier final replaces it.
        runs_across = had and row.start_date and row.start_date < had.date
        fits = days is not None and -DAYS_EARLY <= days <= (
            DAYS_LATE if runs_across else DAYS_EARLY
        )
    else:
        fits = days == 0 and _only_our_rules_ended(order)
    unlikely = had is not None or order.status in FAILED
    unscheduled = order.status in OPEN and not order.accepted
    return Fit(unlikely, _distance(row, order), second_choice or unscheduled) if fits else None


def _initial_read(state: PremiseState, row: Transaction, order: Order) -> Fit | None:
    cr, fit = row.addressee, _read(row, order, order.reads.initial, second_choice=False)
    if order.kind is Kind.MOVE_OUT:  # on the same date, it shows a CSA that the log lacks
        return Fit(unlikely=True, days_apart=DAYS_LATE) if fit and not fit.days_apart else None
    loses = not order.gaining_cr and cr in order.told_of_a_loss
    return fit if _agree(cr, order.gaining_cr) and not loses else None


def may_end_service_of(state: PremiseState, row: Transaction, order: Order) -> bool:
    """Whether the CR that an 867_03 is for would lose the premise, or its customer, by an order."""
    cr = row.addressee
    if row.start_date and order.date and row.date != order.date <= row.start_date:
        return order.status in OPEN and order.gaining_cr != cr
    if order.kind in MOVE_OUTS:
        return _agree(cr, order.cr)
    if cr and cr == order.gaining_cr:
        return order.kind is Kind.MOVE_IN and losing_cr(state, order) in (cr, None)
    return True


def _final_read(state: PremiseState, row: Transaction, order: Order) -> Fit | None:
    stays = row.addressee is not None and row.addressee == order.gaining_cr
    fit = _read(row, order, order.reads.final, second_choice=stays)
    return fit if fit and may_end_service_of(state, row, order) else None


def _answer(state: PremiseState, row: Transaction, order: Order) -> Fit | None:
    """An accept or reject, the TDSP's or ERCOT's, or a notice of a permit or an obstacle."""
    asked_for = Kind.MOVE_OUT if order.kind in MOVE_OUTS else order.kind
    if row.type in REJECT_OF.values() and REJECT_OF.get(asked_for, row.type) != row.type:
        return None
    if row.type == Type.ENROLMENT_RESPONSE and order.kind in MOVE_OUTS:
        return None
    if not _of_its_kind(row, order):
        return None
    anothers = row.addressee in order.told and row.addressee != order.cr
    if (anothers or not _agree(row.addressee, order.cr)) and row.action != "unexecutable":
        return None
    same_date = _days_after(row, order) == 0
    if order.status not in OPEN:
        return Fit(unlikely=True, second_choice=True) if same_date else None
    if row.action == "permit" and order.kind not in (Kind.MOVE_IN, Kind.UNKNOWN):
        return None
    if row.action == "unexecutable":
        return Fit(not order.accepted, _distance(row, order))
    if order.answered and row.action == "accept" and row.date and not same_date:
        return None
    shows_a_csa = row.type == Type.TDSP_RESPONSE and order.kind is Kind.MOVE_OUT
    if shows_a_csa and not same_date:
        return None
    return Fit(order.answered or shows_a_csa, _distance(row, order))


def _notice(state: PremiseState, row: Transaction, order: Order) -> Fit | None:
    """An 814_03, 814_06, 814_11, 814_14, 814_22 or forwarded 814_24 gives its order's date."""
    days = _days_after(row, order)
    loses = row.type in (Type.LOSS, Type.DROP_RESPONSE)
    if loses and (order.kind in MOVE_OUTS or order.gaining_cr == row.receiver):
        if order.kind is not Kind.MOVE_IN or days != 0:
            return None
    elif not ((_of_its_kind(row, order) and _agree(row.cr, order.cr)) or (loses and not row.cr)):
        return None
    if days == 0 and order.status not in FAILED and _of_its_kind(row, order):
        return Fit(unlikely=order.status not in OPEN or row.receiver in order.told)
    return Fit(days_apart=_UNDATED) if days is None and order.status in OPEN else None


def _amendment(state: PremiseState, row: Transaction, order: Order) -> Fit | None:
    """An 814_08 or 814_12, a CR's or ERCOT's. The date of a date change is the new one."""
    if order.status not in OPEN:
        repeated = row.type == Type.CANCEL and _days_after(row, order) == 0
        return Fit(unlikely=True) if repeated and order.status is Status.CANCELLED else None
    if row.sender != ERCOT:
        mine = order.cr == row.requester or not (order.told or (order.cr and row.requester))
    else:
        mine = row.receiver in (order.cr, state.facts.tdsp, *order.told) or not order.cr
    if not mine:
        return None
    if row.type == Type.DATE_CHANGE:
        return None if order.kind is Kind.SWITCH else Fit()
    return Fit(False, _distance(row, order))


def _amendment_answer(state: PremiseState, row: Transaction, order: Order) -> Fit | None:
    if row.type == Type.CANCEL_RESPONSE:
        asked = order.status is Status.CANCEL_PENDING
    else:
        asked = bool(order.date_changes.unanswered)
    if asked or (row.type, duties.THE_TDSP, order.id) in state.facts.duties:
        return Fit(not asked, second_choice=row.date not in order.date_changes.unanswered)
    if order.status not in OPEN or row.action != "accept":
        return None
    fit = _amendment(state, replace(row, type=_ANSWERED[row.type], sender=ERCOT), order)
    return Fit(True, fit.days_apart, second_choice=True) if fit and row.sender == ERCOT else None


def _usage_history(state: PremiseState, row: Transaction, order: Order) -> Fit | None:
    owed = (row.type, duties.THE_TDSP, order.id) in state.facts.duties
    return Fit(days_apart=order.number) if owed and _agree(row.addressee, order.cr) else None


_ANSWERED = {Type.CANCEL_RESPONSE: Type.CANCEL, Type.DATE_CHANGE_RESPONSE: Type.DATE_CHANGE}
_ANSWERS = (Type.TDSP_RESPONSE, Type.ENROLMENT_RESPONSE, *REJECT_OF.values(), Type.OBSTACLE)
_NOTICES = (Type.ENROLMENT, Type.LOSS, Type.DROP_RESPONSE, Type.DROP_ENROLMENT, Type.CSA_MOVE_IN)
FITTINGS: dict[str, Fitting] = {
    Type.INITIAL_READ: _initial_read,
    Type.USAGE: _final_read,
    Type.USAGE_HISTORY: _usage_history,
    **dict.fromkeys(_ANSWERS, _answer),
    **dict.fromkeys((*_NOTICES, Type.MOVE_OUT), _notice),
    **dict.fromkeys(_ANSWERED.values(), _amendment),
    **dict.fromkeys(_ANSWERED, _amendment_answer),
}


def _needs_an_order(state: PremiseState, row: Transaction) -> bool:
    if row.type == Type.USAGE and row.action != "final":
        return False
    if row.sender != ERCOT:
        return row.type != Type.MOVE_OUT
    if row.opens_a_transition and row.id:
        return False
    copy = messages.copy_of(state, row)
    copy.receiver = row.receiver
    # The copy of a message that the rules produced is paired with that.
    return not (
        state.viewpoint.produces_messages and messages.twins(state, state.facts.produced, copy)
    )


def _shows_an_order(row: Transaction) -> bool:
    if row.type in _ANSWERS:
        return row.action == "accept"
    return row.type in (Type.INITIAL_READ, Type.USAGE, Type.MOVE_OUT, *_NOTICES)


def _new_id(state: PremiseState, row: Transaction) -> str:
    order_id = f"{NO_ID}{row.date or 'undated'}"
    return f"{order_id}-{len(state.orders)}" if order_id in state.orders else order_id


def with_its_order(state: PremiseState, row: Transaction) -> Transaction | None:
    """For a row with no `order_id`, of a type in `FITTINGS`. It may stay as it is."""
    if not _needs_an_order(state, row):
        return row
    fitting, recent = FITTINGS[row.type], islice(reversed(state.orders.values()), _RECENT)
    fits = {order.id: fit for order in recent if (fit := fitting(state, row, order))}
    if not fits:
        # With no date the order stays open, and so is a doubt.
        is_a_loss = row.type == Type.LOSS and not state.viewpoint.checks_requests
        infers = (row.date or row.type in READS or is_a_loss) and _shows_an_order(row)
        return replace(row, order_id=_new_id(state, row)) if infers else row
    best = min(fits.values())
    rivals = sorted(order_id for order_id, fit in fits.items() if fit == best)
    if len(rivals) == 1 or all(state.orders[each].status not in OPEN for each in rivals):
        return replace(row, order_id=rivals[0])
    text = f"An {row.type} names no order, and fits {' and '.join(rivals)} equally."
    state.report(FindingCode.AMBIGUOUS_ORDER, None, text)
    return None


def resolve_usage_reference(state: PremiseState, row: Transaction) -> Transaction:
    """An 867_03 that names something: a final that it replaces, or the order that it ends."""
    if order := state.orders.get(row.order_id or ""):
        ends = row.action is None and may_end_service_of(state, row, order)
        return replace(row, action="final") if ends else row
    if row.action != "cancel":
        for order in islice(reversed(state.orders.values()), _RECENT):
            if order.reads.final and row.order_id in order.reads.final.ids:
                return replace(row, order_id=order.id, action="final")
    return row
