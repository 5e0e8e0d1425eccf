"""Episodes in which somebody departs from the usual course, or ERCOT refuses a row.

They are drawn only at the rate `irregular`, because a ledger has findings to make of several. They
are written like those in `episodes`, and all need a premise that is served.
"""

from esiledger.domain.eras import era_on
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ERCOT, ONE_DAY, SECOND, Moment, Party
from esiledger.domain.vocabulary import IssueKind, Kind, TdspCode
from esiledger.replay.simulator.dice import Odds
from esiledger.replay.simulator.episodes import MarkeTrakIssue, service_order
from esiledger.replay.simulator.market import CALENDAR, ESTABLISHED
from esiledger.replay.simulator.premise import OTHER, Episode, SimulatedPremise


def _ercot_sends(premise: SimulatedPremise, type_: str, receiver: Party, **columns: str) -> None:
    premise.now = Moment(premise.now + 90 * SECOND)
    premise.log.send(premise.now, type_, ERCOT, receiver=receiver, code=OTHER, **columns)


def _ercot_refuses(premise: SimulatedPremise, type_: str, refused_id: str) -> None:
    _ercot_sends(premise, type_, premise.log.tdsp, order_id=refused_id, action="reject")


def obstacle_is_refused(premise: SimulatedPremise) -> None:
    """ERCOT's 814_29 refuses the TDSP's 814_28, and the order is worked after all."""
    order = premise.schedule(Kind.MOVE_IN, premise.rival(), premise.ahead(3, 8))
    premise.wait_until(order.date)
    premise.tdsp_sends(Type.OBSTACLE, order_id=order.id, action="unexecutable", code="T018")
    _ercot_refuses(premise, Type.OBSTACLE_RESPONSE, order.id)
    premise.carry_out(order)


def final_read_is_refused(premise: SimulatedPremise) -> None:
    """ERCOT's 824 refuses a read that was sent by mistake, and the move-out is never worked."""
    order = premise.schedule(Kind.MOVE_OUT, premise.rep, premise.ahead(3, 8))
    premise.wait_until(order.date)
    read = premise.log.new_id()
    premise.tdsp_sends(
        Type.USAGE, id=read, order_id=order.id, action="final", date=order.date, cr=premise.rep
    )
    _ercot_refuses(premise, Type.REFUSAL, read)
    premise.tdsp_sends(Type.OBSTACLE, order_id=order.id, action="unexecutable", code="T018")


def csa_has_vanished(premise: SimulatedPremise) -> None:
    """A CSA was removed by hand (Guide 7.19 of 2026), which only the TDSP's 814_25 shows."""
    if premise.csa_holder:
        return
    landlord = premise.dice.among([cr for cr in ESTABLISHED if cr != premise.holder])
    day = premise.distant_date()
    premise.retailer_sends(
        landlord, Type.CSA, action="establish", date=premise.ahead(3, 3), end_date=day + ONE_DAY
    )
    premise.wait(1, 2)
    premise.carry_out(premise.schedule(Kind.MOVE_OUT, premise.rep, day))
    premise.wait(1, 1)


def safety_net(premise: SimulatedPremise) -> None:
    """The TDSP has worked the move-in by the time that its 814_16 comes (Guide 7.4 of 2026)."""
    day = premise.ahead(1, 1)
    premise.wait_until(CALENDAR.shift(day, premise.dice.between(1, 5)))
    premise.carry_out(premise.schedule(Kind.MOVE_IN, premise.rival(), day))


def worked_late(premise: SimulatedPremise) -> None:
    order = premise.schedule(Kind.MOVE_IN, premise.rival(), premise.ahead(3, 8))
    order.date = CALENDAR.shift(order.date, premise.dice.between(3, 4))
    premise.carry_out(order)


def meter_is_removed(premise: SimulatedPremise) -> None:
    """The TDSP pulls the meter. The CR has ten business days to move out (Protocols 24.1.2.1)."""
    premise.tdsp_sends(Type.SUSPENSION, receiver=premise.rep, date=premise.today, code="R8")
    premise.wait(1, 12)
    premise.carry_out(premise.schedule(Kind.MOVE_OUT, premise.rep, premise.ahead(1, 3)))


def two_switch_holds(premise: SimulatedPremise) -> None:
    """Ending the payment plan leaves the hold for tampering (Guide 7.16, 7.17 of 2026)."""
    if not era_on(premise.today).has_switch_holds:
        return
    premise.tdsp_sends(Type.MAINTENANCE, action="maintain", date=premise.today, flags=("HOLD_ON",))
    for code in ("SH001", "SH002"):
        service_order(premise, code)
        premise.wait(1, 5)
    premise.reject(premise.request(Kind.SWITCH, premise.rival(), None), TdspCode.SWITCH_HOLD.value)
    premise.tdsp_sends(Type.MAINTENANCE, action="maintain", date=premise.today, flags=("HOLD_OFF",))


def return_has_no_flag(premise: SimulatedPremise) -> None:
    """A backdated return lacks its flag. The TDSP should reject it, and accepts it all the same."""
    loser = premise.rep
    gain = premise.schedule(Kind.MOVE_IN, premise.rival(), premise.ahead(4, 4))
    premise.carry_out(gain)
    premise.wait(1, 1)
    MarkeTrakIssue(premise, IssueKind.INADVERTENT_LOSING, loser, gain).agree()
    premise.carry_out(premise.schedule(Kind.MOVE_IN, loser, gain.date + ONE_DAY))


def backed_out(premise: SimulatedPremise) -> None:
    """ERCOT cancels a completed switch by hand (Guide 7.2.1), and the TDSP cancels its final."""
    loser = premise.rep
    order = premise.schedule(Kind.SWITCH, premise.rival(), premise.distant_date())
    premise.carry_out(order)
    premise.wait(2, 10)
    tdsp_is_first = premise.dice.chance(0.5)
    if tdsp_is_first:
        premise.undo(loser)
    for cr in (order.sender, loser):
        _ercot_sends(premise, Type.CANCEL, cr, order_id=order.id)
    if not tdsp_is_first:
        premise.undo(loser)


def id_is_used_again(premise: SimulatedPremise) -> None:
    """A retailer sends a move-in under the id of one that was rejected, or completed and left."""
    if premise.csa_holder:
        return
    first = premise.request(Kind.MOVE_IN, premise.rival(), premise.ahead(3, 8))
    if premise.dice.chance(0.5):
        premise.reject(first, OTHER)
    else:
        premise.carry_out(premise.accept(first))
        premise.wait(5, 15)
        premise.carry_out(premise.schedule(Kind.MOVE_OUT, premise.rep, premise.ahead(3, 8)))
    premise.wait(2, 10)
    second = premise.request(Kind.MOVE_IN, first.sender, premise.ahead(3, 8), used_id=first.id)
    premise.carry_out(premise.accept(second))


def in_and_out_on_one_day(premise: SimulatedPremise) -> None:
    """A customer moves in to a vacant premise, and out again on the same date.

    The TDSP works the move-out without scheduling it. ERCOT would cancel one that was scheduled.
    """
    if premise.csa_holder:
        return
    premise.carry_out(premise.schedule(Kind.MOVE_OUT, premise.rep, premise.ahead(1, 5)))
    premise.wait(3, 10)
    move_in = premise.schedule(Kind.MOVE_IN, premise.rival(), premise.today)
    premise.carry_out(move_in)
    move_out = premise.request(Kind.MOVE_OUT, premise.rep, move_in.date)
    premise.carry_out(move_out, is_out_again=True)


def loss_notice_is_outlived(premise: SimulatedPremise) -> None:
    """A switch is scheduled, and never worked or cancelled. The premise has no more episodes."""
    premise.schedule(Kind.SWITCH, premise.rival(), premise.distant_date())
    premise.wait_until(premise.market.span.end)


def move_out_is_abandoned(premise: SimulatedPremise) -> None:
    """A move-out is unexecutable, and the retailer never sends the second that it owes."""
    order = premise.schedule(Kind.MOVE_OUT, premise.rep, premise.ahead(3, 8))
    premise.wait_until(order.date)
    premise.tdsp_sends(Type.OBSTACLE, order_id=order.id, action="unexecutable", code="T018")


def issue_is_closed(premise: SimulatedPremise) -> None:
    """An issue is closed with no agreement, and the gain stands."""
    loser = premise.rep
    gain = premise.schedule(Kind.SWITCH, premise.rival(), premise.distant_date())
    premise.carry_out(gain)
    premise.wait(1, 5)
    issue = MarkeTrakIssue(premise, IssueKind.INADVERTENT_LOSING, loser, gain)
    premise.wait(2, 6)
    issue.send(issue.filer, "close")


IRREGULAR: Odds[Episode] = Odds(
    {
        obstacle_is_refused: 1,
        final_read_is_refused: 1,
        csa_has_vanished: 1,
        safety_net: 1,
        worked_late: 1,
        meter_is_removed: 1,
        two_switch_holds: 1,
        return_has_no_flag: 1,
        backed_out: 1,
        id_is_used_again: 1,
        in_and_out_on_one_day: 1,
        loss_notice_is_outlived: 1,
        move_out_is_abandoned: 1,
        issue_is_closed: 1,
    }
)
