"""The premises that may have an item. The worklist reads no other.

Each cause needs one of the things that are looked for here, in the views or in a premise's summary.
A new cause must add its own. A property holds the list to that which all premises would give.
"""

from collections.abc import Iterator
from datetime import timedelta

from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ONE_DAY, SECOND
from esiledger.domain.vocabulary import FAILED, MOVE_OUTS, OPEN, OPEN_ISSUE, Status
from esiledger.projections.billed_days import Misbilled, first_owed_on
from esiledger.projections.schema import CURRENT, one_of
from esiledger.projections.summary import Summary, summaries
from esiledger.projections.views import Views
from esiledger.projections.worklist.archive import Archive
from esiledger.projections.worklist.billing import read_expected
from esiledger.projections.worklist.orders import FAILED_ENROLLMENT_LISTED_FOR

_LATELY = (FAILED_ENROLLMENT_LISTED_FOR + 2 * ONE_DAY) // timedelta(seconds=1) * SECOND
_FAILED_OUTRIGHT = one_of("status", (Status.REJECTED, Status.UNEXECUTABLE))
# What follows FROM, for each kind of row that makes its premise a suspect. The current rows will
# do, since they are those of any time from the watermark on, and the first kind covers the rest.
_IN_THE_VIEWS = (
    "premises WHERE watermark > :as_of",
    f"issues WHERE {CURRENT} AND {one_of('status', OPEN_ISSUE)}",
    f"duties WHERE {CURRENT} AND done_at IS NULL AND type = '{Type.MOVE_OUT}'",
    f"""orders WHERE {CURRENT} AND {one_of("status", OPEN)} AND (+esi_id, +order_id) IN (
        SELECT esi_id, order_id FROM duties
        WHERE {CURRENT} AND done_at IS NULL AND due < :as_of)""",
    f"orders WHERE {CURRENT} AND {one_of('status', FAILED)} AND changed_at > :as_of - {_LATELY}",
    f"""orders WHERE {CURRENT} AND {one_of("kind", MOVE_OUTS)} AND {_FAILED_OUTRIGHT} AND EXISTS (
        SELECT 1 FROM periods WHERE esi_id = orders.esi_id AND {CURRENT} AND "end" IS NULL
        AND cr = orders.cr)""",
    f"orders WHERE {CURRENT} AND maybe_backed_out",
    f"""doubts WHERE {CURRENT}
        AND (likely_state IS NOT NULL OR kind IN ('order_backed_out', 'usage_disagrees'))""",
)


def suspects(views: Views, archive: Archive) -> Iterator[str]:
    """Yields the ESI IDs, each once. Judge each before taking the next.

    `archive` learns of its holes from the premises that are judged, and then spares those that
    have nothing wrong but the same hole.
    """
    selects = (f"SELECT esi_id FROM {rows} AND {views.listed}" for rows in _IN_THE_VIEWS)
    sql = f"""SELECT esi_id FROM premises WHERE esi_id IN ({" UNION ALL ".join(selects)})
        AND +first_at <= :as_of ORDER BY 1"""
    found = [esi_id for (esi_id,) in views.select(sql, {})]
    yield from found
    yielded = set(found)
    wanted = "is_suspect OR owed_from <= :today"
    for esi_id, summary, _ in summaries(views, None, wanted, only_stored=True):
        if esi_id not in yielded and _is_suspect(views, archive, esi_id, summary):
            yield esi_id


def _is_suspect(views: Views, archive: Archive, esi_id: str, summary: Summary) -> bool:
    if summary.differs_from_a_list or summary.seen.unanswered is not None:
        return True
    if summary.lacks_an_account and archive.date_of_a_whole_list(esi_id):
        return True
    today = views.today.toordinal()
    viewpoint = views.state.settings.viewpoint
    return any(
        days.kind != "usage_twice" and not _is_in_a_known_hole(archive, esi_id, summary, days)
        for days in summary.misbilled
        if first_owed_on(days) <= today and (not days.cr or viewpoint.sees_service_of(days.cr))
    )


def _is_in_a_known_hole(archive: Archive, esi_id: str, summary: Summary, days: Misbilled) -> bool:
    """Whether a document is missing only as the archive has already warned that many are."""
    if days.document:
        return False
    type_ = Type.USAGE if days.kind == "no_usage" else Type.INVOICE
    if not summary.seen.has(type_) and archive.has_warned_of_lack(esi_id, type_):
        return True
    expected = read_expected(days)
    return expected is not None and archive.has_warned_of_silence(expected)
