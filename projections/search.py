"""Finding a premise from what somebody remembers of it. Each lookup goes by an index."""

from itertools import islice, starmap

from esiledger.domain.outcomes import IssueRow, OrderRow
from esiledger.projections import from_rows
from esiledger.projections.results import Issue, Order
from esiledger.projections.views import Views


def named(views: Views, text: str, most: int) -> tuple[list[Order], list[Issue]]:
    """The orders and the issues that have this id, in capitals or not."""
    orders = views.rows(OrderRow, {"id": ("order_id = :id COLLATE NOCASE", text)})
    issues = views.rows(IssueRow, {"id": ("issue_id = :id COLLATE NOCASE", text)})
    return (
        [*starmap(from_rows.order, islice(orders, most))],
        [*starmap(from_rows.issue, islice(issues, most))],
    )


def was_retracted(views: Views, esi_id: str) -> bool:
    """Whether the ledger had rows of this premise, and only in loads that were taken back."""
    sql = "SELECT 1 FROM premises WHERE esi_id = ? AND first_at IS NULL"
    return bool(views.shard(esi_id).execute(sql, (esi_id,)).fetchall())
