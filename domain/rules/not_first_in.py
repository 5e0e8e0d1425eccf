"""Not first in: a request that collides with a scheduled order (Guide 11.2.1.1)."""

from enum import Enum, auto

from esiledger.domain.order import Order
from esiledger.domain.registration import Registration
from esiledger.domain.values import Day
from esiledger.domain.vocabulary import MOVE_OUTS, Kind, Reason


class New(Enum):
    MOVE_IN = auto()
    SELF_SELECTED_SWITCH = auto()
    MOVE_OUT = auto()
    STANDARD_SWITCH = auto()


YES, NO = True, False

# (scheduled, new): rejected for not first in
TABLE_11_1 = {
    (Kind.MOVE_IN, New.MOVE_IN): YES,
    (Kind.MOVE_IN, New.SELF_SELECTED_SWITCH): YES,
    (Kind.MOVE_IN, New.MOVE_OUT): NO,
    (Kind.MOVE_IN, New.STANDARD_SWITCH): YES,
    (Kind.MOVE_OUT, New.MOVE_IN): NO,
    (Kind.MOVE_OUT, New.SELF_SELECTED_SWITCH): YES,
    (Kind.MOVE_OUT, New.MOVE_OUT): YES,
    (Kind.MOVE_OUT, New.STANDARD_SWITCH): YES,
    (Kind.SWITCH, New.MOVE_IN): NO,
    (Kind.SWITCH, New.SELF_SELECTED_SWITCH): YES,
    (Kind.SWITCH, New.MOVE_OUT): NO,
    (Kind.SWITCH, New.STANDARD_SWITCH): NO,
    (Kind.MASS_TRANSITION, New.MOVE_IN): NO,
    (Kind.MASS_TRANSITION, New.SELF_SELECTED_SWITCH): NO,
    (Kind.MASS_TRANSITION, New.MOVE_OUT): NO,
    (Kind.MASS_TRANSITION, New.STANDARD_SWITCH): NO,
    (Kind.ACQUISITION, New.MOVE_IN): NO,
    (Kind.ACQUISITION, New.SELF_SELECTED_SWITCH): NO,
    (Kind.ACQUISITION, New.MOVE_OUT): NO,
    (Kind.ACQUISITION, New.STANDARD_SWITCH): NO,
}


def _as_new(order: Order) -> New:
    if order.kind is Kind.SWITCH:
        return New.STANDARD_SWITCH if order.standard else New.SELF_SELECTED_SWITCH
    return New.MOVE_IN if order.kind is Kind.MOVE_IN else New.MOVE_OUT


def collides(premise: Registration, order: Order, day: Day) -> bool:
    """Whether Table 11.1 says yes for an order on a date. An unknown kind blocks nothing."""
    return any(
        TABLE_11_1.get((Kind.MOVE_OUT if other.kind in MOVE_OUTS else other.kind, _as_new(order)))
        for other in premise.agenda.scheduled.on(day)
        if other is not order
    )


def not_first_in(premise: Registration, order: Order, day: Day) -> Reason | None:
    """A standard switch also yields to one that is scheduled on or after its FASD."""
    behind = order.standard and any(o.standard for o in premise.agenda.scheduled.since(day))
    return Reason.NOT_FIRST_IN if behind or collides(premise, order, day) else None
