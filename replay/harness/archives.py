"""A market's log as somebody kept it: with ERCOT's own rows, or only one participant's."""

from collections.abc import Iterable, Iterator

from msgspec.structs import replace

from esiledger.domain.state import PremiseState
from esiledger.domain.transaction import Entry, Transaction, in_market_order
from esiledger.domain.values import ERCOT, Party
from esiledger.replay.harness.market import TDSP

_TELL_THE_KIND = ("814_03", "814_05", "814_06")


def in_order(rows: Iterable[Transaction]) -> tuple[Transaction, ...]:
    """In market order, each row once."""
    return tuple(entry.transaction for entry in in_market_order(map(Entry, dict.fromkeys(rows))))


def sent_by_ercot(rows: Iterable[Transaction], premise: PremiseState) -> Iterator[Transaction]:
    """The messages that the rules produced from some rows, as rows of the log."""
    rows = list(rows)
    usage = {(row.at, row.order_id): row for row in rows if row.type == "867_03"}
    for message in premise.out.messages:
        if message.recorded or message.receiver is None or message.type == "letter":
            continue
        if message.type == "867_03" and (read := usage.get((message.at, message.order_id))):
            yield replace(read, sender=ERCOT, receiver=message.receiver)
            continue
        order = premise.orders.get(message.order_id or "")
        yield Transaction(
            message.at,
            message.type,
            rows[0].esi_id,
            ERCOT,
            message.receiver,
            order_id=message.order_id,
            date=message.date,
            action=message.action,
            kind=order.kind.value if order and message.type in _TELL_THE_KIND else None,
            flags=message.flags,
            code=message.code,
            cr=order.cr if order and message.type in ("814_03", "814_24") else None,
        )


def archive_of(party: Party, rows: list[Transaction], premise: PremiseState) -> list[Transaction]:
    """What a participant sent and received, with its book of business and its issues."""
    issues = {
        issue.id
        for issue in premise.facts.issues.values()
        if party in (issue.submitter, issue.gaining_cr, issue.losing_cr, TDSP)
    }

    def is_kept(row: Transaction) -> bool:
        if row.type == "opening":
            return party in (row.cr, TDSP)
        return row.id in issues if row.type == "marketrak" else party in (row.sender, row.receiver)

    return [row for row in (*rows, *sent_by_ercot(rows, premise)) if is_kept(row)]
