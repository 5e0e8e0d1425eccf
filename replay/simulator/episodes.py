"""What can happen at a simulated premise, each told as a short story in the moves of `premise`.

An episode begins with no order open, and leaves none. It knows how the market's rules make it end,
so no ledger is asked. To add one, write its function, and give it a weight in the tables at the end
of its part. A return is not drawn by itself: `maybe_return` follows an ordinary gain.
"""

from datetime import timedelta

from esiledger.domain.eras import era_on
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ERCOT, ONE_DAY, Party
from esiledger.domain.vocabulary import MOVE_OUTS, IssueKind, Kind, TdspCode
from esiledger.replay.simulator.dice import Odds
from esiledger.replay.simulator.market import CALENDAR, ESTABLISHED, Exit
from esiledger.replay.simulator.premise import OTHER, Episode, Request, SimulatedPremise

_PERMIT_DAYS = 20  # Protocols 15.1.4.4
# Well inside the 25 days from the first available switch date (Guide 7.3.5).
_DAYS_TO_RESCIND = 20
_LEAVES_LOOSE_ENDS = 0.15


def any_episode(premise: SimulatedPremise) -> None:
    """Plays a conflict or a routine episode that suits the premise."""
    if premise.dice.chance(premise.market.rates.conflicts):
        odds = CONFLICTS_WHILE_SERVED if premise.holder else CONFLICTS_WHILE_VACANT
    else:
        odds = ROUTINE_WHILE_SERVED if premise.holder else ROUTINE_WHILE_VACANT
    odds.draw(premise.dice)(premise)


# Routine: one retailer's order, or none.


def switch(premise: SimulatedPremise) -> None:
    """A standard or self-selected switch, which may also ask for the usage history."""
    loser = premise.holder
    notice = era_on(premise.today).switch_notice or 0
    flags = ("HU",) if premise.dice.chance(0.3) else ()
    self_selected = premise.ahead(notice + 1, 12) if premise.dice.chance(0.35) else None
    order = premise.request(Kind.SWITCH, premise.rival(), self_selected, *flags)
    order.date = self_selected or premise.ahead(notice + 1, notice + 3)
    premise.accept(order, may_be_late=True)
    if flags:
        premise.tdsp_sends(Type.USAGE_HISTORY, order_id=order.id, cr=order.sender)
    premise.carry_out(order)
    maybe_return(premise, loser, order)


def move_in(premise: SimulatedPremise) -> None:
    loser = premise.holder
    cr = premise.rival()
    if premise.dice.chance(0.25):
        order = premise.request(Kind.MOVE_IN, cr, premise.today, "PRIORITY")
    else:
        order = premise.request(Kind.MOVE_IN, cr, premise.ahead(1, 10))
    premise.carry_out(premise.accept(order, may_be_late=True))
    maybe_return(premise, loser, order)


def move_out(premise: SimulatedPremise) -> None:
    order = premise.request(Kind.MOVE_OUT, premise.rep, premise.ahead(1, 10))
    premise.carry_out(premise.accept(order, may_be_late=True))


def _request_a_move(premise: SimulatedPremise) -> Request:
    if premise.holder and premise.dice.chance(0.5):
        return premise.request(Kind.MOVE_OUT, premise.holder, premise.distant_date())
    return premise.request(Kind.MOVE_IN, premise.rival(), premise.distant_date())


def _request_any_order(premise: SimulatedPremise) -> Request:
    if premise.holder and premise.dice.chance(0.3):
        return premise.request(Kind.SWITCH, premise.rival(), premise.distant_date())
    return _request_a_move(premise)


def cancelled(premise: SimulatedPremise) -> None:
    order = premise.accept(_request_any_order(premise))
    premise.wait(0, 2)
    premise.retailer_sends(order.sender, Type.CANCEL, order_id=order.id, code=OTHER)
    premise.tdsp_sends(Type.CANCEL_RESPONSE, order_id=order.id, action="accept")


def date_changed(premise: SimulatedPremise) -> None:
    order = premise.accept(_request_a_move(premise))
    premise.wait(0, 2)
    order.date = CALENDAR.shift(order.date, premise.dice.among((-2, -1, 1, 2, 3, 5)))
    premise.retailer_sends(order.sender, Type.DATE_CHANGE, order_id=order.id, date=order.date)
    premise.tdsp_sends(
        Type.DATE_CHANGE_RESPONSE, order_id=order.id, action="accept", date=order.date
    )
    premise.carry_out(order)


def rejected_by_the_tdsp(premise: SimulatedPremise) -> None:
    premise.reject(_request_any_order(premise), OTHER)


def unexecutable(premise: SimulatedPremise) -> None:
    """The TDSP cannot do the work. A move-out must then be sent again (Protocols 15.1.5.4(8))."""
    order = premise.accept(_request_a_move(premise))
    premise.wait_until(order.date)
    premise.tdsp_sends(Type.OBSTACLE, order_id=order.id, action="unexecutable")
    if order.kind in MOVE_OUTS:
        premise.wait(1, 10)
        move_out(premise)


def never_answered(premise: SimulatedPremise) -> None:
    """The TDSP never answers an order, so ERCOT cancels it (Protocols 15.1.1.4)."""
    order = _request_any_order(premise)
    premise.ercot_cancels(order, CALENDAR.morning(order.date, 1))


def _awaiting_a_permit(premise: SimulatedPremise) -> Request:
    order = premise.request(Kind.MOVE_IN, premise.rival(), premise.ahead(2, 6))
    premise.tdsp_sends(Type.OBSTACLE, order_id=order.id, action="permit")
    return order


def permit_granted(premise: SimulatedPremise) -> None:
    order = _awaiting_a_permit(premise)
    premise.wait(2, 12)
    order.date = max(order.date, premise.ahead(1, 1))
    premise.carry_out(premise.accept(order))


def permit_never_comes(premise: SimulatedPremise) -> None:
    order = _awaiting_a_permit(premise)
    premise.ercot_cancels(order, CALENDAR.morning(order.date, _PERMIT_DAYS + 1))


def csa_begins_or_ends(premise: SimulatedPremise) -> None:
    if premise.csa_holder:
        premise.retailer_sends(premise.csa_holder, Type.CSA, action="delete")
        premise.csa_holder = None
    else:
        premise.csa_holder = premise.dice.among(ESTABLISHED)
        premise.retailer_sends(premise.csa_holder, Type.CSA, action="establish", date=premise.today)


def service_order(premise: SimulatedPremise, code: str) -> None:
    """The rep of record sends a 650_01 with that code, and the TDSP accepts it."""
    asked = premise.retailer_sends(
        premise.rep, Type.SERVICE_ORDER, receiver=premise.log.tdsp, code=code
    )
    premise.tdsp_sends(
        Type.SERVICE_ORDER_RESPONSE,
        receiver=premise.rep,
        order_id=asked,
        action="accept",
        code=code,
    )


def disconnected_for_non_pay(premise: SimulatedPremise) -> None:
    service_order(premise, "DC001")
    premise.wait(1, 3)
    service_order(premise, "RC001")


def switch_hold(premise: SimulatedPremise) -> None:
    """The TDSP places a hold, rejects a switch for it, and lifts it (Guide 7.16 of 2026)."""
    if not era_on(premise.today).has_switch_holds:
        return
    premise.tdsp_sends(Type.MAINTENANCE, action="maintain", date=premise.today, flags=("HOLD_ON",))
    premise.wait(2, 15)
    premise.reject(premise.request(Kind.SWITCH, premise.rival(), None), TdspCode.SWITCH_HOLD.value)
    premise.wait(2, 15)
    premise.tdsp_sends(Type.MAINTENANCE, action="maintain", date=premise.today, flags=("HOLD_OFF",))


def transition(premise: SimulatedPremise, leaving: Exit) -> None:
    """The retailer leaves the market, perhaps with something pending (Guide 7.11 of 2026)."""
    eve = CALENDAR.shift(leaving.day, -3)
    if premise.today >= eve or not premise.dice.chance(_LEAVES_LOOSE_ENDS):
        premise.carry_out(_transfer(premise, leaving, 2))
    elif leaving.buyer:
        sale = _transfer(premise, leaving, 10)
        _trump(premise, premise.schedule(Kind.MOVE_IN, premise.rival(), premise.ahead(4, 6)), sale)
    else:
        premise.wait_until(eve)
        _default_with_loose_ends(premise, leaving)


def _transfer(premise: SimulatedPremise, leaving: Exit, days: int) -> Request:
    """Schedules the order that moves the premise to its new retailer, `days` business days on.

    ERCOT begins it, so this 814_03 is in a log of what ERCOT received (Protocols 15.1.3).
    """
    log = premise.log
    gainer = leaving.buyer or premise.dice.among(ESTABLISHED)
    premise.wait_until(leaving.day)
    order_id = log.new_id()
    day = premise.ahead(days, days)
    log.send(
        premise.now, Type.ENROLMENT, ERCOT, receiver=log.tdsp, id=order_id, order_id=order_id,
        date=day, kind=leaving.kind.value, flags=("AQ" if leaving.buyer else "TS",), cr=gainer,
    )  # fmt: skip
    order = premise.accept(Request(order_id, leaving.kind, ERCOT, gainer, premise.today, day))
    premise.tdsp_sends(Type.USAGE_HISTORY, order_id=order_id, cr=gainer)
    return order


def _default_with_loose_ends(premise: SimulatedPremise, leaving: Exit) -> None:
    """A retailer defaults with a CSA, a switch hold and a move-out pending.

    The CSA ends and the hold is lifted. The move-out is cancelled, and the new CR sends it again.
    """
    move_out = premise.schedule(Kind.MOVE_OUT, premise.rep, premise.ahead(20, 25))
    service_order(premise, "SH001")
    if premise.csa_holder is None:
        premise.retailer_sends(premise.rep, Type.CSA, action="establish", date=premise.today)
    order = _transfer(premise, leaving, 2)
    premise.ercot_cancels(move_out, premise.now)
    premise.carry_out(order)
    premise.wait(1, 1)
    premise.carry_out(premise.schedule(Kind.MOVE_OUT, premise.rep, move_out.date))


ROUTINE_WHILE_SERVED: Odds[Episode] = Odds(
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
ROUTINE_WHILE_VACANT: Odds[Episode] = Odds(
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


# Conflicts: orders collide, or a request breaks one of ERCOT's rules.


def _trump(premise: SimulatedPremise, winner: Request, loser: Request) -> None:
    """ERCOT cancels the loser two business days before the winner's date (Protocols 15.1.6)."""
    premise.ercot_cancels(loser, CALENDAR.morning(winner.date, -2))
    premise.carry_out(winner)


def _trump_a_switch(premise: SimulatedPremise, kind: Kind) -> None:
    switch = premise.schedule(Kind.SWITCH, premise.rival(), premise.distant_date())
    premise.wait(0, 1)
    cr = premise.rep if kind is Kind.MOVE_OUT else premise.rival(switch.sender)
    day = CALENDAR.shift(switch.date, -premise.dice.between(0, 2))
    _trump(premise, premise.schedule(kind, cr, day), switch)


def move_in_trumps_a_switch(premise: SimulatedPremise) -> None:
    _trump_a_switch(premise, Kind.MOVE_IN)


def move_out_trumps_a_switch(premise: SimulatedPremise) -> None:
    _trump_a_switch(premise, Kind.MOVE_OUT)


def move_in_trumps_a_move_out(premise: SimulatedPremise) -> None:
    move_out = premise.schedule(Kind.MOVE_OUT, premise.rep, premise.distant_date())
    premise.wait(0, 2)
    _trump(premise, premise.schedule(Kind.MOVE_IN, premise.rival(), move_out.date), move_out)


def _request_a_gain(premise: SimulatedPremise) -> Request:
    kind = Kind.SWITCH if premise.holder and premise.dice.chance(0.4) else Kind.MOVE_IN
    return premise.request(kind, premise.rival(), premise.distant_date())


def not_first_in(premise: SimulatedPremise) -> None:
    """ERCOT rejects a second order for the date of one that is scheduled (Guide 11.2.1.1)."""
    first = premise.accept(_request_a_gain(premise))
    premise.wait(0, 2)
    premise.request(first.kind, premise.rival(first.sender), first.date)
    premise.carry_out(first)


def twins(premise: SimulatedPremise) -> None:
    """Two orders for one date are both scheduled, as the second came with the first in review."""
    first = _request_a_gain(premise)
    second = premise.request(first.kind, premise.rival(first.sender), first.date)
    _trump(premise, premise.accept(first), premise.accept(second))


def cancelled_too_late(premise: SimulatedPremise) -> None:
    order = premise.accept(_request_a_gain(premise))
    premise.wait_until(order.date)
    premise.retailer_sends(order.sender, Type.CANCEL, order_id=order.id)
    premise.carry_out(order)


def switch_that_changes_nothing(premise: SimulatedPremise) -> None:
    """ERCOT rejects a switch from the rep of record, or for a de-energized premise."""
    premise.request(Kind.SWITCH, premise.holder or premise.rival(), None)


def move_out_by_a_stranger(premise: SimulatedPremise) -> None:
    """ERCOT holds another CR's move-out for 48 hours, and then rejects it (Protocols 15.1.5.2)."""
    premise.request(Kind.MOVE_OUT, premise.rival(premise.csa_holder), premise.distant_date())
    premise.wait(3, 3)


def wrong_zip(premise: SimulatedPremise) -> None:
    day = premise.distant_date()
    elsewhere = str(int(premise.zip) + 1)
    premise.retailer_sends(premise.rival(), Type.MOVE_IN, date=day, zip=elsewhere)


def too_far_ahead(premise: SimulatedPremise) -> None:
    day = premise.today + timedelta(premise.dice.between(91, 120))
    premise.request(Kind.MOVE_IN, premise.rival(), day)


def switch_for_yesterday(premise: SimulatedPremise) -> None:
    premise.request(Kind.SWITCH, premise.rival(), premise.today - ONE_DAY)


def move_in_for_yesterday(premise: SimulatedPremise) -> None:
    """Since Texas SET 5.0, only a flagged return may be backdated (Guide 7.3.4.1)."""
    if premise.is_set_5:
        order = premise.request(Kind.MOVE_IN, premise.rival(), premise.today - ONE_DAY)
        premise.reject(order, TdspCode.DATE_IN_PAST.value)


_SERVED_OR_VACANT: dict[Episode, float] = {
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
CONFLICTS_WHILE_VACANT = Odds(_SERVED_OR_VACANT)
CONFLICTS_WHILE_SERVED = Odds(_TRUMPS | _SERVED_OR_VACANT | {switch_for_yesterday: 0.5})


# Returns: a premise was gained by mistake, and goes back (Guide 7.3).


class MarkeTrakIssue:
    """A MarkeTrak issue. Each of its rows goes from one of the two retailers to the other.

    The losing CR's rows propose the date of the return.
    """

    def __init__(
        self, premise: SimulatedPremise, kind: IssueKind, loser: Party, gain: Request
    ) -> None:
        self.premise, self.kind, self.loser, self.gain = premise, kind, loser, gain
        self.id = premise.log.new_id()
        if kind is IssueKind.INADVERTENT_LOSING:
            self.filer, self.other = loser, gain.sender
        else:
            self.filer, self.other = gain.sender, loser
        self.send(self.filer, "submit")

    def send(self, sender: Party, action: str) -> None:
        self.premise.retailer_sends(
            sender, Type.MARKETRAK, receiver=self.other if sender == self.filer else self.filer,
            id=self.id, order_id=self.gain.id, action=action, kind=self.kind.value,
            date=self.gain.date + ONE_DAY if sender == self.loser else None,
        )  # fmt: skip

    def agree(self) -> None:
        self.premise.wait(1, 2)
        self.send(self.other, "agree")
        self.premise.wait(1, 1)

    def request_the_return(self) -> Request:
        """Sends the move-in for the day after the gain. Before Texas SET 5.0 it had no flag."""
        flag = "CR" if self.kind is IssueKind.RESCISSION else "IA"
        flags = (flag,) if self.premise.is_set_5 else ()
        return self.premise.request(Kind.MOVE_IN, self.loser, self.gain.date + ONE_DAY, *flags)

    def regain(self) -> None:
        """Plays the issue to its end: it is agreed, and the losing CR serves again."""
        self.agree()
        self.premise.carry_out(self.premise.accept(self.request_the_return()))


def maybe_return(premise: SimulatedPremise, loser: Party | None, gain: Request) -> None:
    """Files an issue on a gain, at the rate `returns`. Most such issues end in a regain."""
    dice = premise.dice
    if loser is None or not dice.chance(premise.market.rates.returns):
        return
    premise.wait(1, dice.among((3, 8, 25)))
    may_rescind = (
        gain.kind is Kind.SWITCH and (premise.today - gain.sent_on).days < _DAYS_TO_RESCIND
    )
    if may_rescind and dice.chance(0.5):
        MarkeTrakIssue(premise, IssueKind.RESCISSION, loser, gain).regain()
        return
    kind = dice.among((IssueKind.INADVERTENT_LOSING, IssueKind.INADVERTENT_GAINING))
    issue = MarkeTrakIssue(premise, kind, loser, gain)
    if dice.chance(0.1):
        premise.wait(1, 2)
        sender, action = dice.pick((issue.filer, "withdraw"), (issue.other, "unexecutable"))
        issue.send(sender, action)
    elif premise.is_set_5 and dice.chance(0.1):
        _leapfrog(premise, issue)
    else:
        issue.regain()


def _leapfrog(premise: SimulatedPremise, issue: MarkeTrakIssue) -> None:
    """A third retailer's order bars the return (Guide 7.3.4.1)."""
    third = premise.schedule(Kind.SWITCH, premise.rival(issue.loser), premise.distant_date())
    issue.agree()
    premise.reject(issue.request_the_return(), TdspCode.LEAPFROG.value)
    issue.send(issue.loser, "unexecutable")
    premise.carry_out(third)


def inadvertent_gain(premise: SimulatedPremise) -> None:
    _taken_back(premise, Kind.MOVE_IN, IssueKind.INADVERTENT_LOSING)


def rescission(premise: SimulatedPremise) -> None:
    _taken_back(premise, Kind.SWITCH, IssueKind.RESCISSION)


def _taken_back(premise: SimulatedPremise, kind: Kind, issue_kind: IssueKind) -> None:
    loser = premise.rep
    gain = premise.schedule(kind, premise.rival(), premise.ahead(4, 4))
    premise.carry_out(gain)
    premise.wait(1, 1)
    MarkeTrakIssue(premise, issue_kind, loser, gain).regain()
