"""What the wires company sends. Like a real one, it sometimes accepts what it should not."""

from datetime import timedelta

from esiledger.domain.order import Order
from esiledger.domain.values import ONE_DAY, Day
from esiledger.domain.vocabulary import AT_THE_TDSP, CsaStatus, Kind, Status
from esiledger.replay.harness.clock_acts import wait_for
from esiledger.replay.harness.market import TDSP, ZIP, Market

_UNANSWERED = (Status.IN_REVIEW, Status.PERMIT_PENDING, Status.CANCEL_PENDING)


def _verdict(market: Market, rejects_one_in: int) -> str:
    return "reject" if market.dice.one_in(rejects_one_in) else "accept"


def answer(market: Market, order: Order | None = None) -> None:
    order = order or market.order_in(_UNANSWERED)
    if order is None:
        return
    if (order.accepted or order.status not in _UNANSWERED) and not market.misbehaves(4):
        return
    type_ = "814_25" if order.kind is Kind.MOVE_OUT else "814_04"
    if (order.tdsp_should_reject and not market.misbehaves(2)) or market.dice.one_in(15):
        code = order.tdsp_should_reject.value if order.tdsp_should_reject else "A13"
        market.send(type_, TDSP, order_id=order.id, action="reject", code=code)
        return
    day = order.date or market.today
    if order.standard or market.dice.one_in(10):
        day = max(day, market.service_date())
    market.send(type_, TDSP, order_id=order.id, action="accept", date=day)


def answer_cancel(market: Market, order: Order | None = None) -> None:
    order = order or market.order_in({Status.CANCEL_PENDING})
    if order and (order.status is Status.CANCEL_PENDING or market.misbehaves(2)):
        market.send("814_09", TDSP, order_id=order.id, action=_verdict(market, 3))


def answer_date_change(market: Market, order: Order | None = None) -> None:
    order = order or market.order_in(AT_THE_TDSP)
    if order and (order.date_changes.unanswered or market.misbehaves(4)):
        day = (
            order.date_changes.unanswered[0]
            if order.date_changes.unanswered
            else market.service_date()
        )
        market.send("814_13", TDSP, order_id=order.id, action=_verdict(market, 4), date=day)


def ask_for_permit(market: Market, order: Order | None = None) -> None:
    order = order or market.order_in({Status.IN_REVIEW})
    if order is None:
        return
    if (order.kind, order.status) == (Kind.MOVE_IN, Status.IN_REVIEW) or market.misbehaves(3):
        market.send("814_28", TDSP, order_id=order.id, action="permit")


def give_up(market: Market, order: Order | None = None) -> None:
    order = order or market.order_in(AT_THE_TDSP)
    if order and (order.status in AT_THE_TDSP or market.misbehaves(2)):
        market.send("814_28", TDSP, order_id=order.id, action="unexecutable", code="T004")


def read_meter(market: Market, order: Order | None = None) -> None:
    """Waits for the order's date, by when a rival may have cancelled it."""
    order = order or market.order_in({Status.SCHEDULED})
    if order is None:
        return
    if order.status is Status.SCHEDULED and order.date:
        wait_for(market, order.date + timedelta(market.dice.pick(1, 0, 1, 4)))
    day = order.date or market.today
    if (order.status is Status.SCHEDULED and day <= market.today) or market.misbehaves(3):
        _send_reads(market, order, day)


def correct_read(market: Market) -> None:
    order = market.order_in({Status.COMPLETE})
    if order and order.date and not market.orderly:
        _send_reads(market, order, order.date + timedelta(market.dice.pick(-1, 1, -3, 0)))


def _send_reads(market: Market, order: Order, day: Day) -> None:
    leaving = market.serving(day - ONE_DAY)
    if leaving or order.kind is not Kind.MOVE_IN:
        id_ = market.new_id("U")
        market.send("867_03", TDSP, id=id_, order_id=order.id, action="final", date=day, cr=leaving)
    if order.kind is not Kind.MOVE_OUT or market.misbehaves(10):
        day += timedelta(market.misbehaves(10))
        market.send("867_04", TDSP, order_id=order.id, date=day, cr=order.gaining_cr)


def bill(market: Market) -> None:
    """A month's usage and its invoice. Sometimes the usage is cancelled."""
    day, id_ = market.in_days(0, -1, -5), market.new_id("U")
    cr = market.retailer() if market.misbehaves(3) else market.serving(day - ONE_DAY)
    if cr is None:
        return
    period = {"start_date": day - timedelta(30), "date": day, "action": "monthly"}
    market.send("867_03", TDSP, id=id_, cr=cr, kwh="1475", **period)
    market.send("810_02", TDSP, receiver=cr, id=market.new_id("INV"), amount="41.20", **period)
    if market.dice.one_in(5):
        market.send("867_03", TDSP, order_id=id_, cr=cr, action="cancel", date=day)


def register(market: Market) -> None:
    action, day = market.dice.pick("create", "retire"), market.in_days(0, 0, -10, 2)
    market.send("814_20", TDSP, id=market.new_id("REG"), action=action, date=day, zip=ZIP)


def maintain(market: Market) -> None:
    flag = market.dice.pick("CRITICAL_CARE", "HOLD_ON", "HOLD_OFF")
    market.send("814_20", TDSP, id=market.new_id("REG"), action="maintain", flags=(flag,))


def answer_csa(market: Market) -> None:
    for csa in market.premise.facts.csas:
        if csa.status is CsaStatus.WAITING:
            market.send("814_19", TDSP, order_id=csa.id, action=_verdict(market, 4))
            return


ACTS = (
    *(answer, read_meter) * 4,
    *(answer_cancel, answer_date_change, answer_csa, register) * 2,
    *(ask_for_permit, give_up, correct_read, bill, maintain),
)
