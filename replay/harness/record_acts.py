"""Rows that no rule predicts: ERCOT's own decisions, books of business, and sheer noise."""

from datetime import timedelta

from esiledger.domain.order import Order
from esiledger.domain.values import ERCOT
from esiledger.domain.vocabulary import OPEN
from esiledger.replay.harness import tdsp_acts
from esiledger.replay.harness.market import TDSP, ZIP, Market

_ANSWERS = ("accept", "reject")
# A type, its actions, and whether it goes to the TDSP.
_ERCOTS: tuple[tuple[str, tuple[str | None, ...], bool], ...] = (
    *((type_, (None,), True) for type_ in ("814_03", "814_08", "814_12", "814_24")),
    *((type_, (None,), False) for type_ in ("814_06", "814_08", "814_08", "814_12", "814_22")),
    *((type_, (None,), False) for type_ in ("814_11", "814_14", "867_04")),
    *((type_, ("reject",), False) for type_ in ("814_02", "814_17")),
    *((type_, _ANSWERS, False) for type_ in ("814_05", "814_09", "814_13", "814_25")),
    ("814_28", ("permit", "unexecutable"), False),
)
_TDSPS: tuple[tuple[str, tuple[str | None, ...]], ...] = (
    *((type_, (*_ANSWERS, None)) for type_ in ("814_04", "814_09", "814_13", "814_25")),
    ("814_28", ("permit", "unexecutable", None)),
    ("867_03", ("final",)),
    ("867_04", (None,)),
)


def transition(market: Market) -> None:
    """A mass transition or an acquisition."""
    flag, id_ = market.dice.pick("TS", "AQ"), market.new_id("TR")
    cr, day = market.retailer(but=market.serving(market.today)), market.service_date()
    day = max(day, market.today)
    market.send("814_03", ERCOT, receiver=TDSP, order_id=id_, flags=(flag,), cr=cr, date=day)
    tdsp_acts.answer(market, market.premise.orders.get(id_))


def opening(market: Market) -> None:
    dice, day = market.dice, market.in_days(-400, -30, -2, 0)
    end = day + timedelta(dice.pick(1, 20, 0)) if dice.one_in(3) else None
    cr = None if dice.one_in(3) else market.retailer()
    action = "retire" if cr is None and dice.below(2) else None
    market.send("opening", None, date=day, end_date=end, cr=cr, action=action, zip=ZIP)


def _order_id(market: Market, order: Order | None) -> str:
    return order.id if order and not market.dice.one_in(8) else "OLD-1"


def ercot_overrules(market: Market, order: Order | None = None) -> None:
    order = order or market.order_in(OPEN)
    type_, actions, to_tdsp = market.dice.among(_ERCOTS)
    market.send(
        type_,
        ERCOT,
        receiver=TDSP if to_tdsp else market.retailer(usually=order.cr if order else None),
        order_id=_order_id(market, order),
        action=market.dice.among(actions),
        date=order.date if order and market.dice.below(3) else market.service_date(),
    )


def ercot_refuses_a_record(market: Market) -> None:
    """A CSA or a registration that the rules accepted."""
    asked = [row for row in market.rows if row.type in ("814_18", "814_20") and row.sender]
    if asked:
        row = market.dice.among(asked[::-1])
        type_ = "814_19" if row.type == "814_18" else "814_21"
        market.send(type_, ERCOT, receiver=row.sender, order_id=row.id, action="reject")


def tdsp_strays(market: Market, order: Order | None = None) -> None:
    """Out of turn, and perhaps with no action or date."""
    order = order or market.order_in(OPEN)
    type_, actions = market.dice.among(_TDSPS)
    day = None if market.dice.one_in(5) else market.service_date()
    action = market.dice.among(actions)
    market.send(type_, TDSP, order_id=_order_id(market, order), action=action, date=day)


def bystander(market: Market) -> None:
    """Types that should change nothing."""
    type_ = market.dice.pick("814_10", "814_07", "814_15", "814_23", "814_29", "814_PC", "824")
    market.send(type_, market.retailer(), order_id=_order_id(market, market.order_in(OPEN)))


ORDERLY_ACTS = (transition,)
ACTS = (
    *(transition, opening, ercot_overrules, tdsp_strays) * 2,
    *(ercot_refuses_a_record, bystander),
)
