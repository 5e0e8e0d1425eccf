"""Each order's transactions: the log's rows, and what the rules say ERCOT sent besides."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import NamedTuple, TypeAlias

from esiledger.domain.values import ERCOT
from esiledger.projections import wording
from esiledger.projections.results import Issue, Message, Order

LogRow: TypeAlias = Mapping[str, str | None]
_REQUESTS = ("814_01", "814_03", "814_16", "814_24")


class Exchange(NamedTuple):
    at: datetime
    type: str
    sender: str | None
    receiver: str | None
    action: str | None
    text: str
    in_log: bool


class Case(NamedTuple):
    order: Order
    exchanges: list[Exchange]

    @property
    def begun(self) -> datetime:
        return self.exchanges[0].at if self.exchanges else self.order.changed_at


def _text(type_: str, *details: object) -> str:
    name = wording.named(type_)
    said = ", ".join(str(each) for each in details if each)
    return f"{name}: {said}" if said else name


def _logged(row: LogRow) -> Exchange:
    type_, action = str(row["type"]), row["action"]
    name = f"MarkeTrak {row['id']}" if type_ == "marketrak" else type_
    text = _text(name, action, row["code"], row["flags"], row["date"])
    at = datetime.fromisoformat(str(row["at"]))
    return Exchange(at, type_, row["sender"], row["receiver"], action, text, in_log=True)


def _ruled(it: Message) -> Exchange:
    text = _text(it.type, it.action, it.code, " ".join(it.flags), it.date)
    return Exchange(it.at, it.type, ERCOT, it.receiver, it.action, text, in_log=False)


def _order_of(row: LogRow, gains: Mapping[str | None, str | None]) -> str | None:
    """A 650_02 and a cancelled read or invoice use `order_id` for what is not an order."""
    if row["type"] == "marketrak":
        return row["order_id"] or gains.get(row["id"])
    if row["type"] == "650_02" or row["action"] == "cancel":
        return None
    return row["order_id"] or (row["id"] if row["type"] in _REQUESTS else None)


def _confirms(row: Exchange, ruled: Exchange) -> bool:
    same_action = not (row.action and ruled.action) or row.action == ruled.action
    return row.type == ruled.type and ruled.receiver in (None, row.receiver) and same_action


def _merged(logged: Sequence[Exchange], messages: Iterable[Message]) -> list[Exchange]:
    """A message that the log confirms is drawn once, as the log has it."""
    unmatched, ruled = [each for each in logged if each.sender == ERCOT], []
    for message in sorted(messages, key=lambda each: not each.recorded):
        exchange = _ruled(message)
        if twin := next((row for row in unmatched if _confirms(row, exchange)), None):
            unmatched.remove(twin)
        elif not message.recorded:
            ruled.append(exchange)
    return sorted([*logged, *ruled], key=lambda each: each.at)


def cases(
    orders: Iterable[Order],
    rows: Iterable[LogRow],
    messages: Iterable[Message],
    issues: Iterable[Issue],
) -> list[Case]:
    """In the order in which they began."""
    gains: dict[str | None, str | None] = {each.issue_id: each.order_id for each in issues}
    logged: defaultdict[str | None, list[Exchange]] = defaultdict(list)
    sent: defaultdict[str | None, list[Message]] = defaultdict(list)
    for row in rows:
        if order_id := _order_of(row, gains):
            logged[order_id].append(_logged(row))
    for message in messages:
        if message.action != "cancel":
            sent[message.order_id].append(message)
    each = (Case(it, _merged(logged[it.order_id], sent[it.order_id])) for it in orders)
    return sorted(each, key=lambda case: case.begun)
