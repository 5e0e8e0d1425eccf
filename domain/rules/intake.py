"""ERCOT's checks on a request, in the order they apply (Protocols 15.1.1.8, 15.1.4.8, 15.1.5.7)."""

from collections.abc import Callable
from typing import TypeAlias

from esiledger.domain.order import Order
from esiledger.domain.registration import Registration
from esiledger.domain.rules.csa import active_holder
from esiledger.domain.rules.not_first_in import not_first_in
from esiledger.domain.rules.reinstatement import not_after_loss
from esiledger.domain.rules.service import expected_holder
from esiledger.domain.values import Day
from esiledger.domain.vocabulary import Kind, Reason, Service

DAYS_AHEAD, DAYS_BACK = 90, 270

Check: TypeAlias = Callable[[Registration, Order, Day], Reason | None]


def first_available_switch_date(premise: Registration) -> Day:
    """Of a switch received now (Protocols 15.1.1)."""
    notice = premise.era.switch_notice
    if notice is None:
        return premise.calendar.past_sundays_and_holidays(premise.today)
    return premise.calendar.day_number(premise.now, notice)


def out_of_range(premise: Registration, day: Day) -> bool:
    return not -DAYS_BACK <= (day - premise.today).days <= DAYS_AHEAD


def esi_id_exists(premise: Registration, order: Order, day: Day) -> Reason | None:
    unknown = premise.settings.closed_registry and not premise.facts.registered
    return Reason.UNKNOWN_ESI_ID if unknown else None


def esi_id_is_active(premise: Registration, order: Order, day: Day) -> Reason | None:
    return Reason.INACTIVE_ESI_ID if premise.facts.retired else None


def zip_matches(premise: Registration, order: Order, day: Day) -> Reason | None:
    known, given = (premise.facts.zip or "")[:5], (order.zip or "")[:5]
    return Reason.ZIP_MISMATCH if len(known) == len(given) == 5 and known != given else None


def date_is_in_range(premise: Registration, order: Order, day: Day) -> Reason | None:
    return Reason.DATE_OUT_OF_RANGE if out_of_range(premise, day) else None


def not_before_fasd(premise: Registration, order: Order, day: Day) -> Reason | None:
    return Reason.BEFORE_FASD if order.fasd and day < order.fasd else None


def bypass_needs_the_csa(premise: Registration, order: Order, day: Day) -> Reason | None:
    """Only the active CSA holder may send 2W (Guide 11.2.5.14)."""
    if "2W" in order.flags and (order.cr is None or active_holder(premise) != order.cr):
        return Reason.NOT_CSA_HOLDER
    return None


def switch_changes_the_rep(premise: Registration, order: Order, day: Day) -> Reason | None:
    holder = expected_holder(premise, day)
    if order.cr and holder.cr == order.cr:
        return Reason.ALREADY_REP
    return Reason.DE_ENERGIZED if holder.state is Service.DE_ENERGIZED else None


def move_out_is_the_reps(premise: Registration, order: Order, day: Day) -> Reason | None:
    today = premise.timeline.holder_on(premise.today)
    for holder in (today, expected_holder(premise, day, but_for_move_outs=True)):
        if order.cr is None or holder.state is Service.UNKNOWN or holder.cr == order.cr:
            return None
    return Reason.DE_ENERGIZED if today.state is Service.DE_ENERGIZED else Reason.NOT_REP_OF_RECORD


_FOR_ALL: tuple[Check, ...] = (esi_id_exists, esi_id_is_active, zip_matches, date_is_in_range)
CHECKS: dict[Kind, tuple[Check, ...]] = {
    Kind.SWITCH: (*_FOR_ALL, not_before_fasd, not_first_in, switch_changes_the_rep),
    Kind.MOVE_IN: (*_FOR_ALL, not_after_loss, not_first_in),
    Kind.MOVE_OUT: (*_FOR_ALL, bypass_needs_the_csa, not_first_in, move_out_is_the_reps),
}

# What may yet come right, so that the request waits (Protocols 15.1.4.2, 15.1.5.2).
HELD_FOR = {
    (Kind.MOVE_IN, Reason.UNKNOWN_ESI_ID),
    (Kind.MOVE_OUT, Reason.DE_ENERGIZED),
    (Kind.MOVE_OUT, Reason.NOT_REP_OF_RECORD),
}


def objection_to(premise: Registration, order: Order) -> Reason | None:
    assert order.requested_date
    for check in CHECKS[order.kind]:
        if reason := check(premise, order, order.requested_date):
            return reason
    return None
