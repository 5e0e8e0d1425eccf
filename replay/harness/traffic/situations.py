"""Runs of acts that chance alone would seldom line up.

A situation only lines the acts up. The dice still choose dates, parties and answers, so it does not
know how it ends: that is for the ledger to say, and the auditor to judge.
"""

from datetime import timedelta

from esiledger.domain.order import Order
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ONE_DAY, Party
from esiledger.domain.vocabulary import GAINS, Kind, Status
from esiledger.replay.harness.traffic import acts
from esiledger.replay.harness.traffic.state import Act, Traffic


def scheduled_order(traffic: Traffic) -> Order | None:
    order = acts.any_request(traffic)
    acts.answer_request(traffic, order)
    return order


def completed_order(traffic: Traffic) -> None:
    acts.read_meter(traffic, scheduled_order(traffic))


def collision(traffic: Traffic) -> None:
    """A request meets an order that is already scheduled (Guide 11.2.1.1)."""
    scheduled_order(traffic)
    scheduled_order(traffic)


def rivals(traffic: Traffic) -> None:
    """Both pass intake before either is scheduled, so that evaluation has to choose."""
    for order in [acts.any_request(traffic) for _ in range(2)]:
        acts.answer_request(traffic, order)
    acts.an_order_draws_near(traffic)


def troubled_order(traffic: Traffic) -> None:
    """Cancels, date changes and permits that cross their answers."""
    order = acts.any_request(traffic)
    twists = [
        *(acts.answer_request, acts.cancel, acts.answer_cancel) * 2,
        *(acts.change_date, acts.answer_date_change, acts.read_meter),
        *(acts.ask_for_permit, acts.ask_for_permit, acts.give_up),
        *(() if traffic.orderly else (acts.ercot_overrules, acts.tdsp_strays) * 2),
    ]
    for _ in range(2 + traffic.dice.below(3)):
        if traffic.dice.one_in(4):
            traffic.dice.among(acts.OF_THE_CLOCK)(traffic)
        traffic.dice.among(twists)(traffic, order)


def silence(traffic: Traffic) -> None:
    """The TDSP never answers, or the permit never comes."""
    order = acts.move_in(traffic)
    if traffic.dice.below(2):
        acts.ask_for_permit(traffic, order)
    acts.wait_for(traffic, traffic.in_days(45, 6, 12, 30))
    acts.answer_cancel(traffic, order)


def move_out_under_csa(traffic: Traffic) -> None:
    acts.establish_csa(traffic)
    traffic.dice.pick(acts.answer_csa, acts.establish_csa)(traffic)
    acts.answer_request(traffic, acts.move_out(traffic))


def inadvertent_gain(traffic: Traffic) -> None:
    """A gain, an issue and the backdated move-in, with what can come between (Guide 7.3)."""
    dice = traffic.dice
    if dice.one_in(4):
        acts.maintain(traffic)
        acts.hours_pass(traffic)
    gain = dice.pick(acts.switch, acts.move_in)(traffic)
    acts.answer_request(traffic, gain)
    if gain is None or gain.date is None or gain.kind not in GAINS:
        return
    if dice.one_in(5):
        acts.wait_for(traffic, gain.date)
    else:
        acts.read_meter(traffic, gain)
    loser = traffic.serving(gain.date - ONE_DAY) or traffic.retailer(but=gain.cr)
    age = dice.pick(3, 2, 6, 12, 25, 26, 151, 152)
    # A rescission's 25 days count from the FASD, and a return's 150 from the loss.
    counted_from = gain.fasd if gain.fasd and age < 30 else gain.date
    acts.wait_for(traffic, counted_from + timedelta(age))
    _perhaps_interfere(traffic)
    issue = _file_issue(traffic, gain, loser) if not dice.one_in(4) else None
    for _ in range(1 + dice.one_in(4)):
        _perhaps_interfere(traffic)
        back = _send_return(traffic, gain, loser)
        if issue and dice.one_in(4):
            _end_issue(traffic, gain, issue)
        acts.answer_request(traffic, back)
        if not dice.one_in(4):
            acts.read_meter(traffic, back)


def _perhaps_interfere(traffic: Traffic) -> None:
    interruptions: tuple[Act, ...] = (
        *(acts.any_request, scheduled_order, scheduled_order, completed_order),
        *(acts.service_order, acts.service_order, acts.bill),
    )
    if traffic.dice.one_in(3):
        traffic.dice.among(interruptions)(traffic)


def _file_issue(traffic: Traffic, gain: Order, loser: Party) -> str:
    """Files an issue on a gain, and returns its id. It may be filed twice, agreed, or ended."""
    dice = traffic.dice
    issue_id = traffic.new_id("MT")
    kind = dice.pick("inadvertent_gaining", "inadvertent_losing", "rescission")
    filer, other = (loser, gain.cr) if kind == "inadvertent_losing" else (gain.cr, loser)
    about = {"order_id": gain.id, "kind": kind}
    traffic.send(
        Type.MARKETRAK, traffic.retailer(usually=filer), id=issue_id, action="submit", **about
    )
    if dice.one_in(8):
        traffic.send(Type.MARKETRAK, filer or loser, id=f"{issue_id}B", action="submit", **about)
    if dice.below(3):
        traffic.send(
            Type.MARKETRAK, traffic.retailer(usually=other), id=issue_id, action="agree", **about
        )
    if dice.one_in(5):
        _end_issue(traffic, gain, issue_id)
    return issue_id


def _end_issue(traffic: Traffic, gain: Order, issue: str) -> None:
    if gain.status is Status.SCHEDULED:
        acts.give_up(traffic, gain)
    else:
        action = traffic.dice.pick("withdraw", "unexecutable")
        traffic.send(Type.MARKETRAK, traffic.retailer(), id=issue, action=action)


def _send_return(traffic: Traffic, gain: Order, loser: Party) -> Order | None:
    """Sends the backdated move-in, mostly for the day after the loss and with the right flag."""
    dice = traffic.dice
    lost = gain.date or traffic.today
    day = lost + timedelta(dice.pick(1, 1, 1, 1, 2, 0))
    if dice.one_in(6):
        day = traffic.in_days(-1, -150, -151)
    flags = []
    if not dice.one_in(8):
        flags.append("CR" if gain.kind is Kind.SWITCH and dice.below(2) else "IA")
    return acts.request(traffic, Type.MOVE_IN, traffic.retailer(usually=loser), day, *flags)


def late_issue(traffic: Traffic) -> None:
    """An issue is filed on any order, perhaps after its return is complete."""
    orders = list(traffic.premise.orders.values())
    returned = [order for order in orders if order.returns]
    if orders:
        order = traffic.dice.among(returned or orders)
        _file_issue(traffic, order, traffic.retailer(but=order.cr))


SITUATIONS = (
    *(completed_order, collision, rivals, troubled_order, inadvertent_gain) * 2,
    *(scheduled_order, troubled_order, silence, move_out_under_csa, late_issue),
)
