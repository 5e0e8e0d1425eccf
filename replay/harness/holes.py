"""Finds where a history is not orderly: a read with no request, say, or a cancel of nothing.

Shrinking takes rows out of a history, and must not make such holes. A system that fails on a broken
log may have made no mistake.
"""

from collections.abc import Iterator
from itertools import zip_longest
from typing import TypeAlias

from esiledger.domain.outcomes import PeriodRow
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import READS, TDSP_RESPONSES, Type
from esiledger.domain.vocabulary import Basis, FindingCode, Kind
from esiledger.projections.results import Order
from esiledger.replay.harness.history import History, dossier_of, premises_of

Hole: TypeAlias = tuple[str, str | None]  # what is wrong, and the id of the order or row

_OF_A_COMPLETION = (*TDSP_RESPONSES, *READS)
_OF_A_BROKEN_LOG = (
    FindingCode.UNKNOWN_ORDER,
    FindingCode.RECORD_CONTRADICTS_RULE,
    FindingCode.READ_ON_CLOSED_ORDER,
    FindingCode.READ_DATES_DIFFER,
    FindingCode.USAGE_FOR_WRONG_CR,
)


def holes_in(history: History) -> set[Hole]:
    """A history's holes. A shrunk one may have only those that the whole one has."""
    return {hole for part in premises_of(history).values() for hole in _holes_in_premise(part)}


def _holes_in_premise(history: History) -> Iterator[Hole]:
    dossier = dossier_of(history)
    for finding in dossier.findings():
        if finding.code in _OF_A_BROKEN_LOG:
            yield finding.code, finding.order_id
    for order in dossier.orders():
        yield from _holes_in_order(order, history.transactions)
    yield from _lone_cancels(history.transactions)
    if any(period.basis is Basis.USAGE for period in dossier.rows(PeriodRow)):
        yield "no opening", None


def _holes_in_order(order: Order, rows: tuple[Transaction, ...]) -> Iterator[Hole]:
    if order.inferred:
        yield "no request", order.order_id
    if order.kind is Kind.MOVE_OUT_TO_CSA and all(row.action != "establish" for row in rows):
        yield "no CSA", order.order_id
    types = sorted({row.type for row in rows if row.order_id == order.order_id})
    if not READS.isdisjoint(types):
        # The types that completed the order count as a hole, so that a shorter list is a new one.
        # The order then keeps its accept and both its reads, or loses the reads.
        yield " ".join(type_ for type_ in types if type_ in _OF_A_COMPLETION), order.order_id


def _lone_cancels(rows: tuple[Transaction, ...]) -> Iterator[Hole]:
    """Each cancel of usage that lacks what it cancels, or the final read that replaces that."""
    for row, following in zip_longest(rows, rows[1:]):
        if (row.type, row.action) != (Type.USAGE, "cancel"):
            continue
        named = (usage for usage in rows if (usage.type, usage.id) == (Type.USAGE, row.order_id))
        action = next((usage.action for usage in named), None)
        is_replaced = action and following and following.action == action
        if action != "monthly" and not is_replaced:
            yield "lone cancel", row.order_id
