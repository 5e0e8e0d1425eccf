"""An order's transactions as numbered arrows between lanes, as in ERCOT's Texas SET swimlanes.

`cases` gives each order with its exchanges: the log's rows, and what the rules say that ERCOT sent
and no row confirms. `draw` lays one out.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping
from datetime import datetime
from operator import attrgetter
from typing import NamedTuple

from esiledger.domain.outcomes import OrderRow
from esiledger.domain.transaction import Entry, Transaction
from esiledger.domain.transaction_types import FORWARDS, READS, TYPES, Type, TypeRow
from esiledger.domain.values import CR, CUSTOMER, ERCOT, TDSP, Day, datetime_of
from esiledger.domain.vocabulary import Reason
from esiledger.projections import wording
from esiledger.projections.dossier import Dossier
from esiledger.projections.results import Message, Order
from esiledger.replay.pages.drawings import Label, NameOf, nameless, placed, shortened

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
    said = ", ".join(str(each) for each in details if each)
    return f"{name}: {said}" if said else name


def _code(code: str | None) -> str | None:
    return code and wording.coded(code)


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


def _ruled(it: Message) -> Exchange:
    text = _text(it.type, it.action, _code(it.code), " ".join(it.flags), it.date)
    return Exchange(
        at=it.at, type=it.type, sender=ERCOT, receiver=it.receiver, text=text, in_log=False
    )


def _order_of(row: Transaction, gains: Mapping[str | None, str | None]) -> str | None:
    """A 650_02 and a cancelled read or invoice use `order_id` for what is not an order."""
    if row.type == Type.MARKETRAK:
        return row.order_id or gains.get(row.id)
    if row.type == Type.SERVICE_ORDER_RESPONSE or row.action == "cancel":
        return None
    is_a_request = TYPES.get(row.type, TypeRow()).opens or row.type in FORWARDS
    return row.order_id or (row.id if is_a_request else None)


def _found_by_the_rules(dossier: Dossier) -> dict[Transaction, str | None]:
    """The orders of rows that name none: the one that a row fitted, or that it is the proof of."""
    out, found = dossier.premise.out, {}
    for step, revisions, _ in out.by_step():
        orders = [row for _, _, row in revisions if isinstance(row, OrderRow)]
        if orders and isinstance(step.cause, Entry) and step.cause.transaction.type in READS:
            found[step.cause.transaction] = orders[0].order_id
    return {**found, **out.matched}


def cases(dossier: Dossier) -> list[Case]:
    """In the order in which they began."""
    gains: dict[str | None, str | None] = {it.issue_id: it.order_id for it in dossier.issues()}
    exchanges: defaultdict[str | None, list[Exchange]] = defaultdict(list)
    found = _found_by_the_rules(dossier)
    for row in (entry.transaction for entry in dossier.entries):
        if order_id := _order_of(row, gains):
            exchanges[order_id].append(_logged(row))
        elif order_id := found.get(row):
            matched = _logged(row)
            exchanges[order_id].append(matched._replace(text=f"{matched.text} (no order id)"))
    for message in dossier.unconfirmed_messages():
        if message.action != "cancel":
            exchanges[message.order_id].append(_ruled(message))
    orders = {order.order_id: order for order in dossier.orders()}

    def rival(order: Order) -> Order | None:
        beaten = dossier.premise.orders.get(order.order_id) if order.reason in _BEATEN else None
        return orders.get(beaten.cancel.rival or "") if beaten else None

    each = (
        Case(it, row.date, sorted(exchanges[it.order_id], key=attrgetter("at")), rival(it))
        for it, row in zip(dossier.orders(), dossier.rows(OrderRow), strict=True)
    )
    return sorted(each, key=attrgetter("begun"))


_WIDTH, _GUTTER, _NARROWEST, _HEAD, _ROW = 960, 168, 128, 46, 36
_ROLES = ("Customer", "Order's retailer", "Market operator", "TDSP", "Other retailer", "Party")


class Lane(NamedTuple):
    role: str
    party: str | None
    name: str
    x: float


class Arrow(NamedTuple):
    exchange: Exchange
    label: Label
    x_from: float
    x_to: float
    y: int


class Swimlane(NamedTuple):
    lanes: list[Lane]
    arrows: list[Arrow]
    lane_width: float
    width: float
    height: int


def wires_companies(dossier: Dossier) -> set[str | None]:
    """Those that the premise's rows name as its TDSP, or show doing what only a TDSP does."""
    return {tdsp for entry in dossier.entries if (tdsp := entry.transaction.named_tdsp)}


def _goes_to_a_retailer(type_: str) -> bool:
    known = TYPES.get(type_, TypeRow())
    return known.sender == TDSP or known.ercot_sends_to == (CR,)


def _role(party: str | None, case: Case, tdsps: Collection[str | None]) -> str:
    if party in (CUSTOMER, ERCOT):
        return "Customer" if party == CUSTOMER else "Market operator"
    received = [each for each in case.exchanges if each.receiver == party]
    if party in tdsps or (party is None and received):
        return "TDSP"
    if party is not None and party == case.order.cr:
        return "Order's retailer"
    files_issues = any(it.sender == party and it.type == Type.MARKETRAK for it in case.exchanges)
    is_retailer = files_issues or any(_goes_to_a_retailer(each.type) for each in received)
    return "Other retailer" if is_retailer else "Party"


def draw(case: Case, tdsps: Collection[str | None], name_of: NameOf = nameless) -> Swimlane:
    parties = [ERCOT, *(party for it in case.exchanges for party in (it.sender, it.receiver))]
    roles = {party: _role(party, case, tdsps) for party in dict.fromkeys(parties)}
    each = max(_NARROWEST, (_WIDTH - _GUTTER) / len(roles))
    width = _GUTTER + each * len(roles)
    names = {party: name_of(party) or party if party else "not named" for party in roles}
    lanes = [
        Lane(roles[party], party, shortened(names[party], each - 12), _GUTTER + n * each)
        for n, party in enumerate(sorted(roles, key=lambda party: _ROLES.index(roles[party])))
    ]
    middles = {lane.party: lane.x + each / 2 for lane in lanes}
    arrows = []
    for number, it in enumerate(case.exchanges, 1):
        start, end = middles[it.sender], middles[it.receiver]
        text = it.text if it.in_log else f"{it.text} (by rule)"
        label = placed(text, (start + end) / 2, _GUTTER + 6, width - 6, centred=True)
        arrows.append(Arrow(it, label, start, end, _HEAD + number * _ROW - 6))
    return Swimlane(lanes, arrows, each, width, _HEAD + len(arrows) * _ROW + 10)
