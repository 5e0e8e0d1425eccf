"""What retailers send."""

from esiledger.domain.order import Order
from esiledger.domain.values import Day, Party
from esiledger.domain.vocabulary import OPEN, CsaStatus
from esiledger.replay.harness.market import TDSP, ZIP, Market

_PREFIXES = {"814_01": "SW", "814_16": "MI", "814_24": "MO"}


def request(market: Market, type_: str, cr: Party, day: Day | None, *flags: str) -> Order | None:
    dice, id_, zip_ = market.dice, market.new_id(_PREFIXES[type_]), ZIP
    if dice.one_in(15):
        if dice.below(2):
            zip_ = "77002"
        else:
            id_ = next(iter(market.premise.orders), id_)
    market.send(type_, cr, id=id_, date=day, flags=flags, tdsp=TDSP, zip=zip_)
    return market.premise.orders.get(id_)


def _newcomer(market: Market) -> Party:
    return market.retailer(but=None if market.dice.one_in(6) else market.serving(market.today))


def switch(market: Market) -> Order | None:
    day = market.service_date() if market.dice.below(3) else None
    flags = ("HU",) if market.dice.one_in(8) else ()
    return request(market, "814_01", _newcomer(market), day, *flags)


def move_in(market: Market) -> Order | None:
    flags = (market.dice.pick("PRIORITY", "HU", "IA"),) if market.dice.one_in(8) else ()
    return request(market, "814_16", _newcomer(market), market.service_date(), *flags)


def move_out(market: Market) -> Order | None:
    cr = market.retailer(usually=market.serving(market.today))
    flags = ("2W",) if market.dice.one_in(3 if market.premise.facts.csas else 12) else ()
    return request(market, "814_24", cr, market.service_date(), *flags)


def any_request(market: Market) -> Order | None:
    return market.dice.pick(move_in, switch, move_out)(market)


def cancel(market: Market, order: Order | None = None) -> None:
    _amend(market, "814_08", order, None)


def change_date(market: Market, order: Order | None = None) -> None:
    _amend(market, "814_12", order, market.service_date())


def _amend(market: Market, type_: str, order: Order | None, day: Day | None) -> None:
    order = order or market.order_in(OPEN)
    if order:
        market.send(type_, market.retailer(usually=order.cr), order_id=order.id, date=day)
    elif market.dice.one_in(4):
        overtaken = f"MI-{len(market.rows) + 2}"
        market.send(type_, market.retailer(), order_id=overtaken, date=day)


def establish_csa(market: Market) -> None:
    start = market.in_days(0, 0, 0, 1, 3, 5, -1, 90, 91)
    end = market.in_days(3, 0, 1, 2, 4, 5, 30) if market.dice.below(2) else None
    cr, id_ = market.retailer(), market.new_id("CSA")
    market.send("814_18", cr, id=id_, action="establish", date=start, end_date=end, tdsp=TDSP)


def amend_csa(market: Market) -> None:
    holders = (c.holder for c in market.premise.facts.csas if c.status is CsaStatus.ACTIVE)
    cr, action = market.retailer(usually=next(holders, None)), market.dice.pick("delete", "change")
    end = market.in_days(3, 0, 1, 30) if action == "change" else None
    market.send("814_18", cr, id=market.new_id("CSA"), action=action, end_date=end)


def service_order(market: Market) -> None:
    """A switch hold, its removal or a disconnect, with the TDSP's answer."""
    cr, id_ = market.retailer(usually=market.serving(market.today)), market.new_id("SO")
    code = market.dice.pick("SH001", "DC001", "SH001", "SH002", "SH003")
    market.send("650_01", cr, receiver=TDSP, id=id_, code=code)
    action = "reject" if market.dice.one_in(5) else "accept"
    market.send("650_02", TDSP, receiver=cr, order_id=id_, action=action)


def ask_for_usage(market: Market) -> None:
    id_ = market.new_id("HU")
    market.send("814_26", market.retailer(), id=id_, tdsp=TDSP)
    market.send("814_27", TDSP, order_id=id_, action="accept")
    market.send("867_02", TDSP, order_id=id_)


ACTS = (
    *(move_in, switch, move_out) * 3,
    *(cancel, change_date, establish_csa) * 2,
    *(amend_csa, service_order, ask_for_usage),
)
