"""An order's transactions as numbered arrows between lanes, as in ERCOT's Texas SET swimlanes.

`cases` gives each order with its exchanges: the log's rows, and what the rules say that ERCOT sent
and no row confirms. `draw` lays one out.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping
from datetime import datetime
from operator import attrgetter
from typing import NamedTuple

from esiledger.domain.codes import BY_THEN
from esiledger.domain.outcomes import OrderRow
from esiledger.domain.transaction import Entry, Transaction
from esiledger.domain.transaction_types import FORWARDS, READS, TYPES, Type, TypeRow
from esiledger.domain.values import CR, CUSTOMER, ERCOT, TDSP, Day, datetime_of
from esiledger.domain.vocabulary import Reason
from esiledger.projections import wording
from esiledger.projections.dossier import Dossier
from esiledger.projections.results import Message, Order
from esiledger.replay.pages.drawings import Label, NameOf, nameless, party_name, placed, shortened

TRUMPS = (Reason.TRUMPED_BY_MOVE_IN, Reason.TRUMPED_BY_MOVE_OUT)
_BEATEN = (*TRUMPS, Reason.SAME_DATE_TWIN)


class Exchange(NamedTuple):
    at: datetime
    type: str
    sender: str | None
    receiver: str | None
    text: str
    in_log: bool


class Case(NamedTuple):
    order: Order
    date: Day | None  # of service
    exchanges: list[Exchange]
    rival: Order | None = None  # the order that beat it

    @property
    def begun(self) -> datetime:
        return self.exchanges[0].at if self.exchanges else self.order.changed_at


def _text(type_: str, *details: object) -> str:
    name = wording.named(type_)
    said = ", ".join(str(detail) for detail in details if detail)
    return f"{name}: {said}" if said else name


def _code(code: str | None) -> str | None:
    return "by then" if code == BY_THEN else code and wording.coded(code)


def _logged(row: Transaction) -> Exchange:
    name = f"MarkeTrak {row.id}" if row.type == Type.MARKETRAK else row.type
    return Exchange(
        at=datetime_of(row.at),
        type=row.type,
        sender=row.sender,
        receiver=row.receiver,
        text=_text(name, row.action, _code(row.code), " ".join(row.flags), row.date),
        in_log=True,
    )


def _ruled(message: Message) -> Exchange:
    flags = " ".join(message.flags)
    text = _text(message.type, message.action, _code(message.code), flags, message.date)
    return Exchange(message.at, message.type, ERCOT, message.receiver, text, in_log=False)


def _order_of(row: Transaction, gains: Mapping[str | None, str | None]) -> str | None:
    """The order that a row is about. A 650_02's or a cancel's `order_id` names something else."""
    if row.type == Type.MARKETRAK:
        return row.order_id or gains.get(row.id)
    if row.type == Type.SERVICE_ORDER_RESPONSE or row.action == "cancel":
        return None
    is_a_request = TYPES.get(row.type, TypeRow()).opens or row.type in FORWARDS
    return row.order_id or (row.id if is_a_request else None)


def _found_by_the_rules(dossier: Dossier) -> dict[Transaction, str | None]:
    """The orders of rows that name none: the one that a row fitted, or that it is the proof of."""
    out, found = dossier.state.out, {}
    for step, revisions, _ in out.by_step():
        orders = [row for _, _, row in revisions if isinstance(row, OrderRow)]
        if orders and isinstance(step.cause, Entry) and step.cause.transaction.type in READS:
            found[step.cause.transaction] = orders[0].order_id
    return {**found, **out.matched}


def cases(dossier: Dossier) -> list[Case]:
    """Each order with its exchanges, in the order in which they began."""
    gains: dict[str | None, str | None] = {
        issue.issue_id: issue.order_id for issue in dossier.issues()
    }
    exchanges: defaultdict[str | None, list[Exchange]] = defaultdict(list)
    found = _found_by_the_rules(dossier)
    for row in (entry.transaction for entry in dossier.entries):
        if order_id := _order_of(row, gains):
            # A row whose id was used again belongs to the order that the rules gave it to.
            exchanges[dossier.state.out.matched.get(row) or order_id].append(_logged(row))
        elif order_id := found.get(row):
            matched = _logged(row)
            exchanges[order_id].append(matched._replace(text=f"{matched.text} (no order id)"))
    for message in dossier.unconfirmed_messages():
        if message.action != "cancel":
            exchanges[message.order_id].append(_ruled(message))
    orders = {order.order_id: order for order in dossier.orders()}

    def rival(order: Order) -> Order | None:
        beaten = dossier.state.orders.get(order.order_id) if order.reason in _BEATEN else None
        return orders.get(beaten.cancel.rival or "") if beaten else None

    all_cases = []
    for order, stored in zip(dossier.orders(), dossier.rows(OrderRow), strict=True):
        in_time = sorted(exchanges[order.order_id], key=attrgetter("at"))
        all_cases.append(Case(order, stored.date, in_time, rival(order)))
    return sorted(all_cases, key=attrgetter("begun"))


# Widths: of the drawing, of the times at its left, and of a lane at the least.
_WIDTH = 960
_GUTTER = 168
_NARROWEST = 128
# Heights: of the lanes' names, and of an arrow's row.
_HEAD = 46
_ROW = 36
_ROLES = ("Customer", "Order's retailer", "Market operator", "TDSP", "Retailer", "Party")


class Lane(NamedTuple):
    role: str
    party: str | None
    name: str
    x: float


class LaneArrow(NamedTuple):
    exchange: Exchange
    label: Label
    x_from: float
    x_to: float
    y: int


class Swimlane(NamedTuple):
    lanes: list[Lane]
    arrows: list[LaneArrow]
    lane_width: float
    width: float
    height: int


def wires_companies(dossier: Dossier) -> set[str | None]:
    """The parties that the rows name as the TDSP, or show doing what only a TDSP does."""
    return {tdsp for entry in dossier.entries if (tdsp := entry.transaction.named_tdsp)}


def _goes_to_a_retailer(type_: str) -> bool:
    known = TYPES.get(type_, TypeRow())
    return known.sender == TDSP or known.ercot_sends_to == (CR,)


def _role(party: str | None, case: Case, tdsps: Collection[str | None]) -> str:
    if party in (CUSTOMER, ERCOT):
        return "Customer" if party == CUSTOMER else "Market operator"
    received = [exchange for exchange in case.exchanges if exchange.receiver == party]
    if party in tdsps or (party is None and received):
        return "TDSP"
    if party is not None and party == case.order.cr:
        return "Order's retailer"
    sent = {exchange.type for exchange in case.exchanges if exchange.sender == party}
    gets_a_retailers = any(_goes_to_a_retailer(exchange.type) for exchange in received)
    is_retailer = Type.MARKETRAK in sent or gets_a_retailers
    return "Retailer" if is_retailer else "Party"


def draw(case: Case, tdsps: Collection[str | None], name_of: NameOf = nameless) -> Swimlane:
    """Lays out a lane for each party, and an arrow for each exchange."""
    parties: list[str | None] = [ERCOT]
    for exchange in case.exchanges:
        parties += [exchange.sender, exchange.receiver]
    roles = {party: _role(party, case, tdsps) for party in dict.fromkeys(parties)}
    lane_width = max(_NARROWEST, (_WIDTH - _GUTTER) / len(roles))
    width = _GUTTER + lane_width * len(roles)
    lanes = []
    for place, party in enumerate(sorted(roles, key=lambda party: _ROLES.index(roles[party]))):
        name = shortened(party_name(party, name_of), lane_width - 12)
        lanes.append(Lane(roles[party], party, name, _GUTTER + place * lane_width))
    middles = {lane.party: lane.x + lane_width / 2 for lane in lanes}
    arrows = []
    for number, exchange in enumerate(case.exchanges, 1):
        start = middles[exchange.sender]
        end = middles[exchange.receiver]
        text = exchange.text if exchange.in_log else f"{exchange.text} (by rule)"
        label = placed(text, (start + end) / 2, _GUTTER + 6, width - 6, centred=True)
        arrows.append(LaneArrow(exchange, label, start, end, _HEAD + number * _ROW - 6))
    return Swimlane(lanes, arrows, lane_width, width, _HEAD + len(arrows) * _ROW + 10)
