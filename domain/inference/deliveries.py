"""A row that two vendors both delivered is read once. That is our choice.

    entries = as_read(entries, settings)

While a retailer changes EDI vendors, both export the same rows, each with its own time of receipt.
The ledger stores both, and `export` shows both. Everything else passes over the second.
"""

from collections.abc import Iterable, Sequence
from operator import attrgetter

from esiledger.domain.addressing import with_default_parties
from esiledger.domain.inference.documents import BILLED
from esiledger.domain.inference.thresholds import DELIVERIES_APART, ROWS_TO_TRY
from esiledger.domain.settings import Settings
from esiledger.domain.transaction import COLUMNS, Entry, Transaction, in_market_order
from esiledger.domain.transaction_types import NOT_EDI, REJECT_OF, Type
from esiledger.domain.values import SECOND
from esiledger.domain.viewpoint import Viewpoint

_APART = DELIVERIES_APART.seconds * SECOND
_CONTENT = attrgetter(*(name for name in COLUMNS if name != "at"))


def as_read(entries: Iterable[Entry], settings: Settings) -> list[Entry]:
    """A premise's entries with their default parties, in market order, each delivered once."""
    ordered = in_market_order(with_default_parties(entries, settings))
    return first_deliveries(ordered, [], settings.viewpoint)


def first_deliveries(
    ordered: Iterable[Entry], recent: list[Transaction], viewpoint: Viewpoint
) -> list[Entry]:
    """Leaves out each entry that only repeats a row of a few minutes before.

    `recent` has the last rows that were kept before these. It is updated, for the next call.
    """
    kept = []
    for entry in ordered:
        row = entry.transaction
        if recent and row.at - recent[-1].at > _APART:
            recent.clear()
        elif recent:
            while row.at - recent[0].at > _APART or len(recent) > ROWS_TO_TRY:
                del recent[0]
            if _may_come_twice(row, viewpoint) and _repeats_one_of(row, recent):
                continue
        recent.append(row)
        kept.append(entry)
    return kept


def _may_come_twice(row: Transaction, viewpoint: Viewpoint) -> bool:
    """Whether a repeat of this row is a vendor's. In ERCOT's log, a repeated order is real."""
    if viewpoint.checks_requests:
        return row.type in BILLED
    return row.type not in NOT_EDI


def _repeats_one_of(row: Transaction, recent: Sequence[Transaction]) -> bool:
    """Whether a row repeats a recent one, with nothing between them that called for it anew."""
    for earlier in reversed(recent):
        if _adds_nothing(row, earlier):
            return True
        if _calls_for_it_anew(earlier, row):
            return False
    return False


def _adds_nothing(row: Transaction, earlier: Transaction) -> bool:
    """Whether a row says what an earlier one did. If they share an id, it may leave some out."""
    if row.id != earlier.id or row.type != earlier.type:
        return False
    content = _CONTENT(row)
    earlier_content = _CONTENT(earlier)
    if content == earlier_content:
        return True
    pairs = zip(content, earlier_content, strict=True)
    return row.id is not None and all(value in (was, None, ()) for value, was in pairs)


def _calls_for_it_anew(between: Transaction, row: Transaction) -> bool:
    """Whether a row that came between two alike shows that the second was really sent.

    A request is sent again after its reject, and may then be rejected again. A row with no id is
    sent again after another of its type, as a rebill is after a cancel.
    """
    if row.id is None and between.type == row.type:
        return True
    if row.type in BILLED or between.type in BILLED:
        return between.type == Type.REFUSAL
    return _is_a_reject(between) or _is_a_reject(row)


def _is_a_reject(row: Transaction) -> bool:
    return row.action == "reject" or (row.action is None and row.type in REJECT_OF.values())
