"""Situations off the ordinary path: a default, a sale, a refusal, a hold, a meter that is gone.

Like those in `situations`, each only lines acts up, and leaves the ending to the dice.
"""

from datetime import timedelta

from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ERCOT, ONE_DAY, Party
from esiledger.domain.vocabulary import Status
from esiledger.replay.harness.traffic import acts
from esiledger.replay.harness.traffic.state import TDSP, ZIP, Traffic


def transition_among_orders(traffic: Traffic) -> None:
    """The retailer that leaves has orders pending, and perhaps a CSA or a hold (Guide 7.11)."""
    dice = traffic.dice
    loser = traffic.serving(traffic.today)
    if loser is None:
        return
    if dice.below(2):
        start = traffic.in_days(0, 0, 5)
        row_id = traffic.new_id("CSA")
        traffic.send(Type.CSA, loser, id=row_id, action="establish", date=start, tdsp=TDSP)
    if dice.one_in(3):
        _accepted_service_order(traffic, loser, "SH001")
    for _ in range(dice.below(3)):
        _pending_order(traffic, loser)
    row_id = traffic.new_id("TR")
    flag = dice.pick("TS", "TS", "AQ")
    day = traffic.in_days(2) if flag == "TS" else traffic.service_date()
    traffic.send(
        Type.ENROLMENT, ERCOT, receiver=TDSP, order_id=row_id, flags=(flag,),
        cr=traffic.retailer(but=loser), date=max(day, traffic.today),
    )  # fmt: skip
    transition = traffic.premise.orders.get(row_id)
    acts.answer_request(traffic, transition)
    finish = dice.pick(acts.read_meter, acts.read_meter, acts.give_up)
    finish(traffic, transition)
    ask = dice.pick(acts.move_out, acts.switch)
    acts.answer_request(traffic, ask(traffic))


def _pending_order(traffic: Traffic, loser: Party) -> None:
    dice = traffic.dice
    type_ = dice.pick(Type.MOVE_OUT, Type.MOVE_IN, Type.MOVE_OUT)
    cr = loser if type_ == Type.MOVE_OUT else traffic.retailer()
    order = acts.request(traffic, type_, cr, traffic.in_days(4, 5, 6, 7, 0, 1, 10))
    if not dice.one_in(4):
        acts.answer_request(traffic, order)
    if dice.one_in(4):
        acts.cancel(traffic, order)


def _accepted_service_order(traffic: Traffic, cr: Party, code: str) -> None:
    row_id = traffic.new_id("SO")
    traffic.send(Type.SERVICE_ORDER, cr, receiver=TDSP, id=row_id, code=code)
    traffic.send(Type.SERVICE_ORDER_RESPONSE, TDSP, receiver=cr, order_id=row_id, action="accept")


def two_holds(traffic: Traffic) -> None:
    """Places holds for a payment plan and for tampering. A removal lifts only its own."""
    cr = traffic.retailer(usually=traffic.serving(traffic.today))
    _accepted_service_order(traffic, cr, "SH001")
    row_id = traffic.new_id("REG")
    traffic.send(Type.MAINTENANCE, TDSP, id=row_id, action="maintain", flags=("HOLD_ON",))
    for _ in range(1 + traffic.dice.below(2)):
        _accepted_service_order(traffic, cr, traffic.dice.pick("SH002", "SH003"))
    acts.answer_request(traffic, acts.switch(traffic))


def meter_removed(traffic: Traffic) -> None:
    """A 650_04 mostly says that the meter is gone. A move-out may follow (Protocols 24.1.2.1)."""
    cr = traffic.retailer(usually=traffic.serving(traffic.today))
    code = traffic.dice.pick("R8", "R8", "S2")
    traffic.send(Type.SUSPENSION, TDSP, receiver=cr, id=traffic.new_id("OUT"), code=code)
    acts.days_pass(traffic)
    if traffic.dice.below(3):
        acts.answer_request(traffic, acts.move_out(traffic))


def maintained_before_created(traffic: Traffic) -> None:
    """An 814_20 overtakes the one that creates its ESI ID (Protocols 15.4.1.5)."""
    acts.maintain(traffic)
    acts.hours_pass(traffic)
    row_id = traffic.new_id("REG")
    traffic.send(Type.MAINTENANCE, TDSP, id=row_id, action="create", date=traffic.today, zip=ZIP)


def worked_late(traffic: Traffic) -> None:
    """The meter is read some days after the scheduled date."""
    order = acts.move_in(traffic)
    acts.answer_request(traffic, order)
    if order and order.date and order.status is Status.SCHEDULED:
        day = order.date + timedelta(traffic.dice.pick(3, 2, 4, 5, 9))
        acts.wait_for(traffic, day + timedelta(traffic.dice.pick(1, 3, 6)))
        if order.status is Status.SCHEDULED and day <= traffic.today:
            traffic.send(Type.INITIAL_READ, TDSP, order_id=order.id, date=day, cr=order.cr)


def return_with_bills(traffic: Traffic) -> None:
    """The gaining CR is billed, an issue proposes a date, and the return may ignore it."""
    dice = traffic.dice
    gain = acts.switch(traffic)
    acts.answer_request(traffic, gain)
    acts.read_meter(traffic, gain)
    lost = gain.effective_date if gain else None
    loser = traffic.serving(lost - ONE_DAY) if lost else None
    if gain is None or lost is None or loser is None:
        return
    acts.wait_for(traffic, lost + timedelta(dice.pick(12, 5, 20, 35)))
    acts.bill(traffic)
    if dice.one_in(4):
        acts.wait_for(traffic, lost + timedelta(dice.pick(151, 160)))
    proposed = lost + timedelta(dice.pick(1, 3))
    if dice.below(2):
        traffic.send(
            Type.MARKETRAK, loser, id=traffic.new_id("MT"), order_id=gain.id, action="submit",
            kind="inadvertent_losing", date=proposed,
        )  # fmt: skip
    flags = dice.pick(("IA",), ("CR",), (), ("IA", "PRIORITY"))
    day = dice.pick(proposed, lost + ONE_DAY, max(proposed, traffic.today - timedelta(150)))
    back = acts.request(traffic, Type.MOVE_IN, loser, day, *flags)
    acts.answer_request(traffic, back)
    acts.read_meter(traffic, back)
    acts.bill(traffic)


def safety_net(traffic: Traffic) -> None:
    """The TDSP has already worked the move-in, so it accepts a date in the past (Guide 7.4)."""
    day = traffic.settings.calendar.shift(traffic.today, -traffic.dice.pick(1, 5, 6))
    order = acts.request(traffic, Type.MOVE_IN, traffic.retailer(), day)
    if order and order.status is Status.IN_REVIEW and not order.accepted:
        traffic.send(Type.TDSP_RESPONSE, TDSP, order_id=order.id, action="accept", date=day)
        acts.read_meter(traffic, order)


def csa_is_gone(traffic: Traffic) -> None:
    """The TDSP answers as it does a plain move-out, whatever ERCOT had on record."""
    acts.establish_csa(traffic)
    order = acts.move_out(traffic)
    if order and order.status is Status.IN_REVIEW and not traffic.orderly:
        traffic.send(
            Type.MOVE_OUT_RESPONSE, TDSP, order_id=order.id, action="accept", date=order.date
        )
        acts.read_meter(traffic, order)


def obstacle_refused(traffic: Traffic) -> None:
    """ERCOT answers an 814_28 with an 814_29, which may refuse it."""
    dice = traffic.dice
    order = acts.move_in(traffic)
    if order is None or traffic.orderly:
        return
    dice.pick(acts.answer_request, acts.ask_for_permit, acts.cancel)(traffic, order)
    dice.pick(acts.give_up, acts.give_up, acts.ask_for_permit)(traffic, order)
    action = dice.pick("reject", "reject", "accept")
    traffic.send(Type.OBSTACLE_RESPONSE, ERCOT, receiver=TDSP, order_id=order.id, action=action)
    acts.read_meter(traffic, order)


def final_read_refused(traffic: Traffic) -> None:
    """An 824 refuses a final read, which may be sent again. A retailer's counts for nothing."""
    dice = traffic.dice
    ask = dice.pick(acts.move_out, acts.any_request)
    order = ask(traffic)
    acts.answer_request(traffic, order)
    acts.read_meter(traffic, order)
    finals = [row for row in traffic.rows if (row.type, row.action) == (Type.USAGE, "final")]
    if finals and not traffic.orderly:
        sender = traffic.retailer() if dice.one_in(4) else ERCOT
        traffic.send(Type.REFUSAL, sender, receiver=TDSP, order_id=finals[-1].id, action="reject")
        if dice.below(2):
            acts.read_meter(traffic, order)


EXCEPTIONS = (
    *(transition_among_orders, return_with_bills) * 2,
    *(two_holds, meter_removed, maintained_before_created, worked_late, safety_net),
    *(csa_is_gone, obstacle_refused, final_read_refused),
)
