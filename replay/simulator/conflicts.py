"""Episodes in which orders collide, or a request breaks one of ERCOT's rules."""

from datetime import timedelta

from esiledger.domain.values import ONE_DAY
from esiledger.domain.vocabulary import Kind, TdspCode
from esiledger.replay.simulator.dice import Odds
from esiledger.replay.simulator.script import Episode, Request, Script
from esiledger.replay.simulator.terms import CALENDAR


def _wins(script: Script, winner: Request, loser: Request) -> None:
    """ERCOT evaluates an order two business days before its date (Protocols 15.1.6)."""
    script.ercot_cancels(loser, CALENDAR.morning(winner.date, -2))
    script.carry_out(winner)


def _trump_a_switch(script: Script, kind: Kind) -> None:
    switch = script.schedule(Kind.SWITCH, script.rival(), script.distant_date())
    script.wait(0, 1)
    cr = script.rep if kind is Kind.MOVE_OUT else script.rival(switch.sender)
    day = CALENDAR.shift(switch.date, -script.dice.between(0, 2))
    _wins(script, script.schedule(kind, cr, day), switch)


def move_in_trumps_a_switch(script: Script) -> None:
    _trump_a_switch(script, Kind.MOVE_IN)


def move_out_trumps_a_switch(script: Script) -> None:
    _trump_a_switch(script, Kind.MOVE_OUT)


def move_in_trumps_a_move_out(script: Script) -> None:
    move_out = script.schedule(Kind.MOVE_OUT, script.rep, script.distant_date())
    script.wait(0, 2)
    _wins(script, script.schedule(Kind.MOVE_IN, script.rival(), move_out.date), move_out)


def _a_gain(script: Script) -> Request:
    kind = Kind.SWITCH if script.holder and script.dice.chance(0.4) else Kind.MOVE_IN
    return script.request(kind, script.rival(), script.distant_date())


def not_first_in(script: Script) -> None:
    """Guide 11.2.1.1."""
    first = script.accept(_a_gain(script))
    script.wait(0, 2)
    script.request(first.kind, script.rival(first.sender), first.date)
    script.carry_out(first)


def twins(script: Script) -> None:
    """The second comes while the first is in review, so both are scheduled."""
    first = _a_gain(script)
    second = script.request(first.kind, script.rival(first.sender), first.date)
    _wins(script, script.accept(first), script.accept(second))


def cancelled_too_late(script: Script) -> None:
    order = script.accept(_a_gain(script))
    script.wait_until(order.date)
    script.retailer_sends(order.sender, "814_08", order_id=order.id)
    script.carry_out(order)


def switch_that_changes_nothing(script: Script) -> None:
    """It comes from the rep of record, or finds the premise de-energized."""
    script.request(Kind.SWITCH, script.holder or script.rival(), None)


def move_out_by_a_stranger(script: Script) -> None:
    """It is held for 48 hours, and then rejected (Protocols 15.1.5.2)."""
    script.request(Kind.MOVE_OUT, script.rival(script.csa_holder), script.distant_date())
    script.wait(3, 3)


def wrong_zip(script: Script) -> None:
    day, elsewhere = script.distant_date(), str(int(script.zip) + 1)
    script.retailer_sends(script.rival(), "814_16", date=day, zip=elsewhere)


def too_far_ahead(script: Script) -> None:
    day = script.today + timedelta(script.dice.between(91, 120))
    script.request(Kind.MOVE_IN, script.rival(), day)


def switch_for_yesterday(script: Script) -> None:
    script.request(Kind.SWITCH, script.rival(), script.today - ONE_DAY)


def move_in_for_yesterday(script: Script) -> None:
    """Since Texas SET 5.0, only a flagged return may be backdated (Guide 7.3.4.1)."""
    if script.is_set_5:
        order = script.request(Kind.MOVE_IN, script.rival(), script.today - ONE_DAY)
        script.reject(order, TdspCode.DATE_IN_PAST.value)


_ANYWHERE: dict[Episode, float] = {
    not_first_in: 4,
    twins: 2,
    cancelled_too_late: 1,
    switch_that_changes_nothing: 2,
    move_out_by_a_stranger: 2,
    wrong_zip: 1,
    too_far_ahead: 0.5,
    move_in_for_yesterday: 0.5,
}
_TRUMPS: dict[Episode, float] = {
    move_in_trumps_a_switch: 3,
    move_out_trumps_a_switch: 2,
    move_in_trumps_a_move_out: 6,
}
WHILE_VACANT = Odds(_ANYWHERE)
WHILE_SERVED = Odds(_TRUMPS | _ANYWHERE | {switch_for_yesterday: 0.5})
