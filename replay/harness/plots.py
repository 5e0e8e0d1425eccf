"""Runs of acts that chance alone would seldom line up."""

from datetime import timedelta

from esiledger.domain.order import Order
from esiledger.domain.values import ONE_DAY, Party
from esiledger.domain.vocabulary import GAINS, Kind, Status
from esiledger.replay.harness import clock_acts, record_acts, retailer_acts, tdsp_acts
from esiledger.replay.harness.market import Act, Market


def scheduled_order(market: Market) -> Order | None:
    order = retailer_acts.any_request(market)
    tdsp_acts.answer(market, order)
    return order


def completed_order(market: Market) -> None:
    tdsp_acts.read_meter(market, scheduled_order(market))


def collision(market: Market) -> None:
    """A request meets an order that is already scheduled (Guide 11.2.1.1)."""
    scheduled_order(market)
    scheduled_order(market)


def rivals(market: Market) -> None:
    """Both pass intake before either is scheduled, so that evaluation has to choose."""
    for order in [retailer_acts.any_request(market) for _ in range(2)]:
        tdsp_acts.answer(market, order)
    clock_acts.an_order_draws_near(market)


def troubled_order(market: Market) -> None:
    """Cancels, date changes and permits that cross their answers."""
    order = retailer_acts.any_request(market)
    twists = [
        *(tdsp_acts.answer, retailer_acts.cancel, tdsp_acts.answer_cancel) * 2,
        *(retailer_acts.change_date, tdsp_acts.answer_date_change, tdsp_acts.read_meter),
        *(tdsp_acts.ask_for_permit, tdsp_acts.ask_for_permit, tdsp_acts.give_up),
        *(() if market.orderly else (record_acts.ercot_overrules, record_acts.tdsp_strays) * 2),
    ]
    for _ in range(2 + market.dice.below(3)):
        if market.dice.one_in(4):
            market.dice.among(clock_acts.ACTS)(market)
        market.dice.among(twists)(market, order)


def silence(market: Market) -> None:
    """The TDSP never answers, or the permit never comes."""
    order = retailer_acts.move_in(market)
    if market.dice.below(2):
        tdsp_acts.ask_for_permit(market, order)
    clock_acts.wait_for(market, market.in_days(45, 6, 12, 30))
    tdsp_acts.answer_cancel(market, order)


def move_out_under_csa(market: Market) -> None:
    retailer_acts.establish_csa(market)
    market.dice.pick(tdsp_acts.answer_csa, retailer_acts.establish_csa)(market)
    tdsp_acts.answer(market, retailer_acts.move_out(market))


def inadvertent_gain(market: Market) -> None:
    """A gain, an issue and the backdated move-in, with what can come between (Guide 7.3)."""
    dice = market.dice
    if dice.one_in(4):
        tdsp_acts.maintain(market)
        clock_acts.hours_pass(market)
    gain = dice.pick(retailer_acts.switch, retailer_acts.move_in)(market)
    tdsp_acts.answer(market, gain)
    if gain is None or gain.date is None or gain.kind not in GAINS:
        return
    if dice.one_in(5):
        clock_acts.wait_for(market, gain.date)
    else:
        tdsp_acts.read_meter(market, gain)
    lost, loser = gain.date, market.serving(gain.date - ONE_DAY) or market.retailer(but=gain.cr)
    age = dice.pick(3, 2, 6, 12, 25, 26, 151, 152)
    clock_acts.wait_for(market, (gain.fasd if gain.fasd and age < 30 else lost) + timedelta(age))
    _perhaps_interfere(market)
    issue = _file_issue(market, gain, loser) if not dice.one_in(4) else None
    for _ in range(1 + dice.one_in(4)):
        _perhaps_interfere(market)
        back = _send_return(market, gain, loser)
        if issue and dice.one_in(4):
            _end_issue(market, gain, issue)
        tdsp_acts.answer(market, back)
        if not dice.one_in(4):
            tdsp_acts.read_meter(market, back)


def _perhaps_interfere(market: Market) -> None:
    acts: tuple[Act, ...] = (
        *(retailer_acts.any_request, scheduled_order, scheduled_order, completed_order),
        *(retailer_acts.service_order, retailer_acts.service_order, tdsp_acts.bill),
    )
    if market.dice.one_in(3):
        market.dice.among(acts)(market)


def _file_issue(market: Market, gain: Order, loser: Party) -> str:
    dice, id_ = market.dice, market.new_id("MT")
    kind = dice.pick("inadvertent_gaining", "inadvertent_losing", "rescission")
    filer, other = (loser, gain.cr) if kind == "inadvertent_losing" else (gain.cr, loser)
    about = {"order_id": gain.id, "kind": kind}
    market.send("marketrak", market.retailer(usually=filer), id=id_, action="submit", **about)
    if dice.one_in(8):
        market.send("marketrak", filer or loser, id=f"{id_}B", action="submit", **about)
    if dice.below(3):
        market.send("marketrak", market.retailer(usually=other), id=id_, action="agree", **about)
    if dice.one_in(5):
        _end_issue(market, gain, id_)
    return id_


def _end_issue(market: Market, gain: Order, issue: str) -> None:
    if gain.status is Status.SCHEDULED:
        tdsp_acts.give_up(market, gain)
    else:
        action = market.dice.pick("withdraw", "unexecutable")
        market.send("marketrak", market.retailer(), id=issue, action=action)


def _send_return(market: Market, gain: Order, loser: Party) -> Order | None:
    dice, lost = market.dice, gain.date or market.today
    day = lost + timedelta(dice.pick(1, 1, 1, 1, 2, 0))
    if dice.one_in(6):
        day = market.in_days(-1, -150, -151)
    flags = (
        () if dice.one_in(8) else ("CR" if gain.kind is Kind.SWITCH and dice.below(2) else "IA",)
    )
    return retailer_acts.request(market, "814_16", market.retailer(usually=loser), day, *flags)


def late_issue(market: Market) -> None:
    """Filed on any order, perhaps after its return is complete."""
    orders = list(market.premise.orders.values())
    returned = [order for order in orders if order.returns]
    if orders:
        order = market.dice.among(returned or orders)
        _file_issue(market, order, market.retailer(but=order.cr))


ACTS = (
    *(completed_order, collision, rivals, troubled_order, inadvertent_gain) * 2,
    *(scheduled_order, troubled_order, silence, move_out_under_csa, late_issue),
)
