"""Episodes with one retailer's order in them, or none."""

from esiledger.domain.eras import era_on
from esiledger.domain.values import ERCOT
from esiledger.domain.vocabulary import Kind, TdspCode
from esiledger.replay.simulator.dice import Odds
from esiledger.replay.simulator.market import ESTABLISHED, Exit
from esiledger.replay.simulator.returns import maybe_return
from esiledger.replay.simulator.script import OTHER, Episode, Request, Script
from esiledger.replay.simulator.terms import CALENDAR

_PERMIT_DAYS = 20  # Protocols 15.1.4.4


def switch(script: Script) -> None:
    loser, notice = script.holder, era_on(script.today).switch_notice or 0
    flags = ("HU",) if script.dice.chance(0.3) else ()
    chosen = script.ahead(notice + 1, 12) if script.dice.chance(0.35) else None
    order = script.request(Kind.SWITCH, script.rival(), chosen, *flags)
    order.date = chosen or script.ahead(notice + 1, notice + 3)
    script.accept(order, may_be_late=True)
    if flags:
        script.tdsp_sends("867_02", order_id=order.id, cr=order.sender)
    script.carry_out(order)
    maybe_return(script, loser, order)


def move_in(script: Script) -> None:
    loser, cr = script.holder, script.rival()
    if script.dice.chance(0.25):
        order = script.request(Kind.MOVE_IN, cr, script.today, "PRIORITY")
    else:
        order = script.request(Kind.MOVE_IN, cr, script.ahead(1, 10))
    script.carry_out(script.accept(order, may_be_late=True))
    maybe_return(script, loser, order)


def move_out(script: Script) -> None:
    order = script.request(Kind.MOVE_OUT, script.rep, script.ahead(1, 10))
    script.carry_out(script.accept(order, may_be_late=True))


def _a_move(script: Script) -> Request:
    if script.holder and script.dice.chance(0.5):
        return script.request(Kind.MOVE_OUT, script.holder, script.distant_date())
    return script.request(Kind.MOVE_IN, script.rival(), script.distant_date())


def _any_order(script: Script) -> Request:
    if script.holder and script.dice.chance(0.3):
        return script.request(Kind.SWITCH, script.rival(), script.distant_date())
    return _a_move(script)


def cancelled(script: Script) -> None:
    order = script.accept(_any_order(script))
    script.wait(0, 2)
    script.retailer_sends(order.sender, "814_08", order_id=order.id, code=OTHER)
    script.tdsp_sends("814_09", order_id=order.id, action="accept")


def date_changed(script: Script) -> None:
    order = script.accept(_a_move(script))
    script.wait(0, 2)
    order.date = CALENDAR.shift(order.date, script.dice.one_of((-2, -1, 1, 2, 3, 5)))
    script.retailer_sends(order.sender, "814_12", order_id=order.id, date=order.date)
    script.tdsp_sends("814_13", order_id=order.id, action="accept", date=order.date)
    script.carry_out(order)


def rejected_by_the_tdsp(script: Script) -> None:
    script.reject(_any_order(script), OTHER)


def unexecutable(script: Script) -> None:
    order = script.accept(_a_move(script))
    script.wait_until(order.date)
    script.tdsp_sends("814_28", order_id=order.id, action="unexecutable")


def never_answered(script: Script) -> None:
    """Protocols 15.1.1.4."""
    order = _any_order(script)
    script.ercot_cancels(order, CALENDAR.morning(order.date, 1))


def _awaiting_a_permit(script: Script) -> Request:
    order = script.request(Kind.MOVE_IN, script.rival(), script.ahead(2, 6))
    script.tdsp_sends("814_28", order_id=order.id, action="permit")
    return order


def permit_granted(script: Script) -> None:
    order = _awaiting_a_permit(script)
    script.wait(2, 12)
    order.date = max(order.date, script.ahead(1, 1))
    script.carry_out(script.accept(order))


def permit_never_comes(script: Script) -> None:
    order = _awaiting_a_permit(script)
    script.ercot_cancels(order, CALENDAR.morning(order.date, _PERMIT_DAYS + 1))


def csa_begins_or_ends(script: Script) -> None:
    if script.csa_holder:
        script.retailer_sends(script.csa_holder, "814_18", action="delete")
        script.csa_holder = None
    else:
        script.csa_holder = script.dice.one_of(ESTABLISHED)
        script.retailer_sends(script.csa_holder, "814_18", action="establish", date=script.today)


def _service_order(script: Script, code: str) -> None:
    asked = script.retailer_sends(script.rep, "650_01", receiver=script.premise.tdsp, code=code)
    script.tdsp_sends("650_02", receiver=script.rep, order_id=asked, action="accept", code=code)


def disconnected_for_non_pay(script: Script) -> None:
    _service_order(script, "DC001")
    script.wait(1, 3)
    _service_order(script, "RC001")


def switch_hold(script: Script) -> None:
    """Guide 7.16 of 2026."""
    if not script.is_set_5:
        return
    script.tdsp_sends("814_20", action="maintain", date=script.today, flags=("HOLD_ON",))
    script.wait(2, 15)
    script.reject(script.request(Kind.SWITCH, script.rival(), None), TdspCode.SWITCH_HOLD.value)
    script.wait(2, 15)
    script.tdsp_sends("814_20", action="maintain", date=script.today, flags=("HOLD_OFF",))


def transition(script: Script, leaving: Exit) -> None:
    """ERCOT begins it, so this 814_03 is the one row of ERCOT's in every log (Protocols 15.1.3)."""
    premise, gainer = script.premise, leaving.buyer or script.dice.one_of(ESTABLISHED)
    script.wait_until(leaving.day)
    order_id, day = premise.new_id(), script.ahead(2, 2)
    premise.send(
        script.now, "814_03", ERCOT, receiver=premise.tdsp, id=order_id, order_id=order_id,
        date=day, kind=leaving.kind.value, flags=("AQ" if leaving.buyer else "TS",), cr=gainer,
    )  # fmt: skip
    script.carry_out(
        script.accept(Request(order_id, leaving.kind, ERCOT, gainer, script.today, day))
    )


WHILE_SERVED: Odds[Episode] = Odds(
    {
        switch: 26,
        move_in: 24,
        move_out: 30,
        cancelled: 4,
        date_changed: 4,
        rejected_by_the_tdsp: 2,
        unexecutable: 1.5,
        csa_begins_or_ends: 2,
        disconnected_for_non_pay: 6,
        switch_hold: 0.5,
    }
)
WHILE_VACANT: Odds[Episode] = Odds(
    {
        move_in: 82,
        cancelled: 4,
        date_changed: 5,
        rejected_by_the_tdsp: 2,
        unexecutable: 2,
        permit_granted: 4,
        permit_never_comes: 1,
    }
)
