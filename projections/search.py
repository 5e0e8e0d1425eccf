"""Finding a premise from what somebody remembers of it. Each lookup goes by an index."""

from itertools import islice, starmap

from esiledger.domain.errors import LedgerError
from esiledger.domain.outcomes import IssueRow, OrderRow
from esiledger.projections import from_rows
from esiledger.projections.listings import with_order_id
from esiledger.projections.results import Issue, Order
from esiledger.projections.views import Views

_PREMISES_NAMED = 10


def premises_of_account(views: Views, number: str) -> list[str]:
    """The ESI IDs for which billing's list has had this account number, in capitals or not."""
    sql = f"""SELECT DISTINCT esi_id FROM details WHERE {views.known("details")}
        AND name = 'account' AND value = :number COLLATE NOCASE ORDER BY +esi_id"""
    return [esi_id for (esi_id,) in views.select(sql, {"number": number})]


def premise_of_account(views: Views, text: str) -> str | None:
    """The one premise of an account. None if there is no such account, or the text is an ESI ID."""
    if views.has_seen(text.upper()):
        return None
    esi_ids = premises_of_account(views, text)
    if len(esi_ids) > 1:
        more = " and more" if len(esi_ids) > _PREMISES_NAMED else ""
        raise LedgerError(
            f"Account {text} has {len(esi_ids):,} premises: "
            f"{', '.join(esi_ids[:_PREMISES_NAMED])}{more}. Give one of their ESI IDs."
        )
    return esi_ids[0] if esi_ids else None


def named(views: Views, text: str, most: int) -> tuple[list[Order], list[Issue]]:
    """The orders and the issues that have this id, in capitals or not."""
    orders = views.rows(OrderRow, with_order_id(text))
    issues = views.rows(IssueRow, {"id": ("issue_id = :id COLLATE NOCASE", text)})
    return (
        [*starmap(from_rows.order, islice(orders, most))],
        [*starmap(from_rows.issue, islice(issues, most))],
    )


def was_retracted(views: Views, esi_id: str) -> bool:
    """Whether the ledger had rows of this premise, and only in loads that were taken back."""
    sql = "SELECT 1 FROM premises WHERE esi_id = ? AND first_at IS NULL"
    return bool(views.shard(esi_id).execute(sql, (esi_id,)).fetchall())
