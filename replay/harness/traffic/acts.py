"""Single things that the clock, a retailer, the TDSP or ERCOT does to a premise.

An act takes the `Traffic`, looks at its orders, and sends the rows that would make sense next. It
sends nothing if none would. One that takes an `order` picks its own unless a situation gives one.
"""

from datetime import date, timedelta
from typing import NamedTuple

from esiledger.domain.order import Order
from esiledger.domain.transaction_types import ALWAYS_REJECTS, Type
from esiledger.domain.values import ERCOT, HOUR, MINUTE, ONE_DAY, Day, Moment, Party, at_hour
from esiledger.domain.vocabulary import AT_THE_TDSP, OPEN, CsaStatus, Kind, Status
from esiledger.replay.harness.traffic import reads
from esiledger.replay.harness.traffic.state import ZIP, Traffic
from esiledger.replay.simulator.dice import Dice
from esiledger.replay.simulator.ercot import reply_to, tdsp_response_to

# The clock runs, mostly to the edge of some deadline.

_ORDINARY = date(2025, 2, 3)
# Shortly before a holiday or a change of the clocks, under Texas SET 5.0.
_AWKWARD = (
    *(date(2024, 11, 20), date(2024, 12, 16), date(2025, 1, 10), date(2025, 3, 1)),
    *(date(2025, 5, 16), date(2025, 6, 25), date(2025, 8, 22), date(2025, 10, 24)),
)
# In the older eras, shortly before each one ends, and before holidays that fall on a weekend.
_OLDER = (
    *(date(2011, 3, 7), date(2011, 12, 15), date(2012, 5, 30), date(2015, 6, 25)),
    *(date(2017, 11, 29), date(2021, 1, 8), date(2021, 12, 16), date(2024, 10, 30)),
)


def start_of_play(dice: Dice) -> Moment:
    """Picks the moment at which a history begins."""
    seasons = dice.pick((_ORDINARY,), _AWKWARD, _AWKWARD, _OLDER)
    day = dice.among(seasons) + timedelta(dice.below(10))
    return at_hour(day, dice.pick(9, 7, 12, 16, 17, 23))


def wait_for(traffic: Traffic, day: Day) -> None:
    """Runs the clock to a day, so that the next row comes just before, at or just after an hour."""
    hour = at_hour(day, traffic.dice.pick(10, 8, 8, 17, 0, 6))
    traffic.wait_until(hour - traffic.dice.below(3) * MINUTE)


def hours_pass(traffic: Traffic) -> None:
    traffic.wait_until(traffic.now + traffic.dice.pick(1, 2, 9, 24, 47, 48) * HOUR)


def days_pass(traffic: Traffic) -> None:
    wait_for(traffic, traffic.in_days(1, 1, 2, 3, 5, 8, 14, 33, 45))


def an_order_draws_near(traffic: Traffic) -> None:
    """Runs the clock to an order's evaluation, or to the last days for a cancel."""
    order = traffic.order_in({Status.SCHEDULED, Status.IN_REVIEW})
    if order and order.date:
        wait_for(traffic, traffic.settings.calendar.shift(order.date, -traffic.dice.below(4)))


OF_THE_CLOCK = (hours_pass, days_pass, an_order_draws_near)


# Retailers ask, amend and maintain.

PREFIXES = {Type.SWITCH: "SW", Type.MOVE_IN: "MI", Type.MOVE_OUT: "MO"}
REQUESTS = tuple(PREFIXES)
WRONG_ZIP = "77002"


def request(traffic: Traffic, type_: str, cr: Party, day: Day | None, *flags: str) -> Order | None:
    """Sends a request, and returns its order. Now and then it has a wrong ZIP or a used id."""
    order_id = traffic.new_order_id(PREFIXES[type_])
    zip_code = ZIP
    if traffic.dice.one_in(15):
        if traffic.dice.below(2) or traffic.orderly:
            zip_code = WRONG_ZIP
        else:
            order_id = next(iter(traffic.premise.orders), order_id)
    traffic.send(type_, cr, id=order_id, date=day, flags=flags, tdsp=traffic.tdsp, zip=zip_code)
    return traffic.premise.orders.get(order_id)


def _newcomer(traffic: Traffic) -> Party:
    """Picks a retailer that, as a rule, does not serve the premise today."""
    return traffic.retailer(but=None if traffic.dice.one_in(6) else traffic.serving(traffic.today))


def switch(traffic: Traffic) -> Order | None:
    day = traffic.service_date() if traffic.dice.below(3) else None
    flags = ("HU",) if traffic.dice.one_in(8) else ()
    return request(traffic, Type.SWITCH, _newcomer(traffic), day, *flags)


def move_in(traffic: Traffic) -> Order | None:
    flags = (traffic.dice.pick("PRIORITY", "HU", "IA"),) if traffic.dice.one_in(8) else ()
    return request(traffic, Type.MOVE_IN, _newcomer(traffic), traffic.service_date(), *flags)


def move_out(traffic: Traffic) -> Order | None:
    cr = traffic.retailer(usually=traffic.serving(traffic.today))
    flags = ("2W",) if traffic.dice.one_in(3 if traffic.premise.facts.csas else 12) else ()
    return request(traffic, Type.MOVE_OUT, cr, traffic.service_date(), *flags)


def any_request(traffic: Traffic) -> Order | None:
    return traffic.dice.pick(move_in, switch, move_out)(traffic)


def cancel(traffic: Traffic, order: Order | None = None) -> None:
    _amend(traffic, Type.CANCEL, order, None)


def change_date(traffic: Traffic, order: Order | None = None) -> None:
    _amend(traffic, Type.DATE_CHANGE, order, traffic.service_date())


def _amend(traffic: Traffic, type_: str, order: Order | None, day: Day | None) -> None:
    order = order or traffic.order_in(OPEN)
    if order:
        cr = order.cr if traffic.orderly else traffic.retailer(usually=order.cr)
        traffic.send(type_, cr, order_id=order.id, date=day)
    elif traffic.misbehaves(4):
        id_of_next_move_in = f"MI-{len(traffic.rows) + 2}"  # The amendment overtakes its order.
        traffic.send(type_, traffic.retailer(), order_id=id_of_next_move_in, date=day)


def establish_csa(traffic: Traffic) -> None:
    start = traffic.in_days(0, 0, 0, 1, 3, 5, -1, 90, 91)
    end = traffic.in_days(3, 0, 1, 2, 4, 5, 30) if traffic.dice.below(2) else None
    cr = traffic.retailer()
    csa_id = traffic.new_id("CSA")
    traffic.send(
        Type.CSA, cr, id=csa_id, action="establish", date=start, end_date=end, tdsp=traffic.tdsp
    )


def amend_csa(traffic: Traffic) -> None:
    holders = (csa.holder for csa in traffic.premise.facts.csas if csa.status is CsaStatus.ACTIVE)
    cr = traffic.retailer(usually=next(holders, None))
    action = traffic.dice.pick("delete", "change")
    end = traffic.in_days(3, 0, 1, 30) if action == "change" else None
    traffic.send(Type.CSA, cr, id=traffic.new_id("CSA"), action=action, end_date=end)


def service_order(traffic: Traffic) -> None:
    """A switch hold, its removal or a disconnect, with the TDSP's answer."""
    cr = traffic.retailer(usually=traffic.serving(traffic.today))
    row_id = traffic.new_id("SO")
    code = traffic.dice.pick("SH001", "DC001", "SH001", "SH002", "SH003")
    traffic.send(Type.SERVICE_ORDER, cr, receiver=traffic.tdsp, id=row_id, code=code)
    action = _accept_or_reject(traffic, 5)
    traffic.send(
        Type.SERVICE_ORDER_RESPONSE, traffic.tdsp, receiver=cr, order_id=row_id, action=action
    )


def ask_for_usage(traffic: Traffic) -> None:
    row_id = traffic.new_id("HU")
    traffic.send(Type.HISTORY_REQUEST, traffic.retailer(), id=row_id, tdsp=traffic.tdsp)
    traffic.send(Type.HISTORY_RESPONSE, traffic.tdsp, order_id=row_id, action="accept")
    traffic.send(Type.USAGE_HISTORY, traffic.tdsp, order_id=row_id)


OF_RETAILERS = (
    *(move_in, switch, move_out) * 3,
    *(cancel, change_date, establish_csa) * 2,
    *(amend_csa, service_order, ask_for_usage),
)


# The TDSP answers and reads. Like a real one, it sometimes accepts what it should not.

_UNANSWERED = (Status.IN_REVIEW, Status.PERMIT_PENDING, Status.CANCEL_PENDING)


def _accept_or_reject(traffic: Traffic, rejects_one_in: int) -> str:
    return "reject" if traffic.dice.one_in(rejects_one_in) else "accept"


def answer_request(traffic: Traffic, order: Order | None = None) -> None:
    """Accepts or rejects an order. An accept is sometimes for a later date than was asked."""
    order = order or traffic.order_in(_UNANSWERED)
    if order is None:
        return
    needs_no_answer = order.accepted or order.status not in _UNANSWERED
    if needs_no_answer and not traffic.misbehaves(4):
        return
    type_ = tdsp_response_to(order.kind)
    rejects_rightly = order.tdsp_should_reject and not traffic.misbehaves(2)
    if rejects_rightly or traffic.dice.one_in(15):
        code = order.tdsp_should_reject.value if order.tdsp_should_reject else "A13"
        traffic.send(type_, traffic.tdsp, order_id=order.id, action="reject", code=code)
        return
    day = order.date or traffic.today
    postpones_one_in = 4 if traffic.orderly and not order.backdated else 10
    if order.standard or traffic.dice.one_in(postpones_one_in):
        day = max(day, traffic.service_date())
    traffic.send(type_, traffic.tdsp, order_id=order.id, action="accept", date=day)


def answer_cancel(traffic: Traffic, order: Order | None = None) -> None:
    order = order or traffic.order_in({Status.CANCEL_PENDING})
    if order and (order.status is Status.CANCEL_PENDING or traffic.misbehaves(2)):
        traffic.send(
            Type.CANCEL_RESPONSE,
            traffic.tdsp,
            order_id=order.id,
            action=_accept_or_reject(traffic, 3),
        )


def answer_date_change(traffic: Traffic, order: Order | None = None) -> None:
    order = order or traffic.order_in(AT_THE_TDSP)
    if order is None:
        return
    asked_for = order.date_changes.unanswered
    if asked_for or traffic.misbehaves(4):
        day = asked_for[0] if asked_for else traffic.service_date()
        action = _accept_or_reject(traffic, 4)
        traffic.send(
            Type.DATE_CHANGE_RESPONSE, traffic.tdsp, order_id=order.id, action=action, date=day
        )


def ask_for_permit(traffic: Traffic, order: Order | None = None) -> None:
    order = order or traffic.order_in({Status.IN_REVIEW})
    if order is None:
        return
    if (order.kind, order.status) == (Kind.MOVE_IN, Status.IN_REVIEW) or traffic.misbehaves(3):
        traffic.send(Type.OBSTACLE, traffic.tdsp, order_id=order.id, action="permit")


def give_up(traffic: Traffic, order: Order | None = None) -> None:
    order = order or traffic.order_in(AT_THE_TDSP)
    if order and (order.status in AT_THE_TDSP or traffic.misbehaves(2)):
        traffic.send(
            Type.OBSTACLE, traffic.tdsp, order_id=order.id, action="unexecutable", code="T004"
        )


def read_meter(traffic: Traffic, order: Order | None = None) -> None:
    """Waits for an order's date and sends its reads, unless a rival has cancelled it by then."""
    order = order or traffic.order_in({Status.SCHEDULED})
    if order is None:
        return
    if traffic.orderly:
        _read_in_turn(traffic, order)
        return
    if order.status is Status.SCHEDULED and order.date:
        wait_for(traffic, order.date + timedelta(traffic.dice.pick(1, 0, 1, 4)))
    day = order.date or traffic.today
    if (order.status is Status.SCHEDULED and day <= traffic.today) or traffic.misbehaves(3):
        _send_reads(traffic, order, day)


def _read_in_turn(traffic: Traffic, order: Order) -> None:
    """Reads an order in an orderly market, after any that is scheduled for an earlier date."""
    if order.status is not Status.SCHEDULED or order.date is None:
        return
    if earlier := traffic.last_scheduled_by(order.date - ONE_DAY):
        _read_in_turn(traffic, earlier)
    day = reads.date_of_work(traffic, order)
    wait_for(traffic, day + timedelta(traffic.dice.pick(1, 0, 1, 4)))
    if order.status is Status.SCHEDULED and day <= traffic.today:
        reads.complete(traffic, order, day)


def correct_read(traffic: Traffic) -> None:
    """Sends a completed order's reads again, mostly with another date."""
    order = traffic.order_in({Status.COMPLETE})
    if order and traffic.orderly:
        reads.correct(traffic, order)
    elif order and order.date:
        _send_reads(traffic, order, order.date + timedelta(traffic.dice.pick(-1, 1, -3, 0)))


def _send_reads(traffic: Traffic, order: Order, day: Day) -> None:
    """Sends the final read and the 867_04 of an order in a disorderly market."""
    leaving = traffic.serving(day - ONE_DAY)
    if leaving or order.kind is not Kind.MOVE_IN:
        row_id = traffic.new_id("U")
        traffic.send(
            Type.USAGE,
            traffic.tdsp,
            id=row_id,
            order_id=order.id,
            action="final",
            date=day,
            cr=leaving,
        )
    if order.kind is not Kind.MOVE_OUT or traffic.misbehaves(10):
        if traffic.misbehaves(10):
            day += ONE_DAY  # The two reads disagree.
        traffic.send(
            Type.INITIAL_READ, traffic.tdsp, order_id=order.id, date=day, cr=order.gaining_cr
        )


def bill(traffic: Traffic) -> None:
    """A month's usage and its invoice. Sometimes the usage is cancelled."""
    day = traffic.in_days(0, -1, -5)
    row_id = traffic.new_id("U")
    cr = traffic.retailer() if traffic.misbehaves(3) else traffic.serving(day - ONE_DAY)
    if cr is None:
        return
    start = day - timedelta(30)
    if traffic.orderly and (since := traffic.premise.timeline.standing_on(day)):
        if since.date >= day:
            return  # a final read has billed these days
        start = max(start, since.date)
    period = {"start_date": start, "date": day, "action": "monthly"}
    traffic.send(Type.USAGE, traffic.tdsp, id=row_id, cr=cr, kwh="1475", **period)
    traffic.send(
        Type.INVOICE, traffic.tdsp, receiver=cr, id=traffic.new_id("INV"), amount="41.20", **period
    )
    if traffic.dice.one_in(5):
        traffic.send(Type.USAGE, traffic.tdsp, order_id=row_id, cr=cr, action="cancel", date=day)


def register(traffic: Traffic) -> None:
    action = traffic.dice.pick("create", "retire")
    day = traffic.in_days(0, 0, -10, 2)
    traffic.send(
        Type.MAINTENANCE, traffic.tdsp, id=traffic.new_id("REG"), action=action, date=day, zip=ZIP
    )


def maintain(traffic: Traffic) -> None:
    flag = traffic.dice.pick("CRITICAL_CARE", "HOLD_ON", "HOLD_OFF")
    traffic.send(
        Type.MAINTENANCE, traffic.tdsp, id=traffic.new_id("REG"), action="maintain", flags=(flag,)
    )


def answer_csa(traffic: Traffic) -> None:
    for csa in traffic.premise.facts.csas:
        if csa.status is CsaStatus.WAITING:
            traffic.send(
                Type.CSA_RESPONSE,
                traffic.tdsp,
                order_id=csa.id,
                action=_accept_or_reject(traffic, 4),
            )
            return


OF_THE_TDSP = (
    *(answer_request, read_meter) * 4,
    *(answer_cancel, answer_date_change, answer_csa, register) * 2,
    *(ask_for_permit, give_up, correct_read, bill, maintain),
)


# ERCOT's acts are the rows that no rule predicts: its own decisions, books of business, and noise.


class _Stray(NamedTuple):
    """A row that may come out of turn, with one of these actions."""

    type: str
    actions: tuple[str | None, ...] = (None,)
    to_tdsp: bool = False


_ANSWERS = ("accept", "reject")
_OBSTACLES = ("permit", "unexecutable")
_AMENDMENTS = (Type.CANCEL, Type.DATE_CHANGE)
_RESPONSES = (Type.CANCEL_RESPONSE, Type.DATE_CHANGE_RESPONSE, Type.MOVE_OUT_RESPONSE)
_FROM_ERCOT = (
    *(_Stray(type_, to_tdsp=True) for type_ in (Type.ENROLMENT, *_AMENDMENTS, Type.MOVE_OUT)),
    *map(_Stray, (Type.LOSS, Type.CANCEL, *_AMENDMENTS, Type.CSA_MOVE_IN)),
    *map(_Stray, (Type.DROP_RESPONSE, Type.DROP_ENROLMENT, Type.INITIAL_READ)),
    *(_Stray(type_, ("reject",)) for type_ in ALWAYS_REJECTS),
    *(_Stray(type_, _ANSWERS) for type_ in (Type.ENROLMENT_RESPONSE, *_RESPONSES)),
    _Stray(Type.OBSTACLE, _OBSTACLES),
)
_FROM_THE_TDSP = (
    *(_Stray(type_, (*_ANSWERS, None)) for type_ in (Type.TDSP_RESPONSE, *_RESPONSES)),
    _Stray(Type.OBSTACLE, (*_OBSTACLES, None)),
    _Stray(Type.USAGE, ("final",)),
    _Stray(Type.INITIAL_READ),
)
_IDLE = (
    *(Type.DROP, Type.LOSS_RESPONSE, Type.DROP_ENROLMENT_RESPONSE, Type.CSA_MOVE_IN_RESPONSE),
    *(Type.OBSTACLE_RESPONSE, Type.REFUSAL, "814_PC"),  # no rule reads the last, so it has no name
)


def transition(traffic: Traffic) -> None:
    """A mass transition or an acquisition."""
    row_id = traffic.new_order_id("TR")
    flag = traffic.dice.pick("TS", "AQ")
    cr = traffic.retailer(but=traffic.serving(traffic.today))
    day = max(traffic.service_date(), traffic.today)
    traffic.send(
        Type.ENROLMENT,
        ERCOT,
        receiver=traffic.tdsp,
        order_id=row_id,
        flags=(flag,),
        cr=cr,
        date=day,
    )
    answer_request(traffic, traffic.premise.orders.get(row_id))


def opening(traffic: Traffic) -> None:
    """A row from a book of business, which may say that the premise is vacant or retired."""
    dice = traffic.dice
    day = traffic.in_days(-400, -30, -2, 0)
    end = day + timedelta(dice.pick(1, 20, 0)) if dice.one_in(3) else None
    cr = None if dice.one_in(3) else traffic.retailer()
    action = "retire" if cr is None and dice.below(2) else None
    traffic.send(Type.OPENING, None, date=day, end_date=end, cr=cr, action=action, zip=ZIP)


def _its_id_or_an_unknown_one(traffic: Traffic, order: Order | None) -> str:
    return order.id if order and not traffic.dice.one_in(8) else "OLD-1"


def ercot_overrules(traffic: Traffic, order: Order | None = None) -> None:
    """Sends any of ERCOT's rows about an order, whatever the rules would have sent."""
    order = order or traffic.order_in(OPEN)
    type_, actions, to_tdsp = traffic.dice.among(_FROM_ERCOT)
    traffic.send(
        type_,
        ERCOT,
        receiver=traffic.tdsp if to_tdsp else traffic.retailer(usually=order.cr if order else None),
        order_id=_its_id_or_an_unknown_one(traffic, order),
        action=traffic.dice.among(actions),
        date=order.date if order and traffic.dice.below(3) else traffic.service_date(),
    )


def ercot_refuses_a_record(traffic: Traffic) -> None:
    """Rejects a CSA or a registration, though the rules may have accepted it."""
    asked = [row for row in traffic.rows if row.type in (Type.CSA, Type.MAINTENANCE) and row.sender]
    if asked:
        row = traffic.dice.among(asked[::-1])
        type_ = reply_to(row.type)
        traffic.send(type_, ERCOT, receiver=row.sender, order_id=row.id, action="reject")


def tdsp_strays(traffic: Traffic, order: Order | None = None) -> None:
    """Sends one of the TDSP's rows out of turn, perhaps with no action or date."""
    order = order or traffic.order_in(OPEN)
    type_, actions, _ = traffic.dice.among(_FROM_THE_TDSP)
    day = None if traffic.dice.one_in(5) else traffic.service_date()
    action = traffic.dice.among(actions)
    traffic.send(
        type_,
        traffic.tdsp,
        order_id=_its_id_or_an_unknown_one(traffic, order),
        action=action,
        date=day,
    )


def bystander(traffic: Traffic) -> None:
    """Sends a row of a type that should change nothing."""
    type_ = traffic.dice.among(_IDLE)
    cr = traffic.retailer()
    traffic.send(type_, cr, order_id=_its_id_or_an_unknown_one(traffic, traffic.order_in(OPEN)))


OF_AN_ORDERLY_ERCOT = (transition,)
OF_ERCOT = (
    *(transition, opening, ercot_overrules, tdsp_strays) * 2,
    *(ercot_refuses_a_record, bystander),
)
