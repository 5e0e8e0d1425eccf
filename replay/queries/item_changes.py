"""Which items of the worklist a load brought, and which it ended.

Only the premises with news are judged, before the load and after it, so the work is in proportion
to the load. News is a row, one of the deadlines that the tables can find, or a service order that
still waits for its answer.
"""

from collections.abc import Iterator, Sequence
from datetime import timedelta
from operator import attrgetter

from esiledger.domain.inference.thresholds import BILLING_GRACE, BILLING_MONTH
from esiledger.domain.values import ONE_DAY, SECOND
from esiledger.domain.vocabulary import FAILED
from esiledger.projections import summary
from esiledger.projections.results import Item, ItemChange
from esiledger.projections.schema import CURRENT, one_of
from esiledger.projections.views import Decoding
from esiledger.projections.worklist.archive import Archive
from esiledger.projections.worklist.case import Case
from esiledger.projections.worklist.listing import TO_DO, items_of
from esiledger.projections.worklist.orders import FAILED_ENROLLMENT_LISTED_FOR
from esiledger.projections.worklist.suspects import suspects
from esiledger.replay.queries.overlay import Overlay
from esiledger.replay.queries.past import Past
from esiledger.replay.queries.rendering import chunks
from esiledger.replay.store.reading import Reading

_AT_ONCE = 500


def item_changes(views: Reading, load: int) -> Iterator[ItemChange]:
    past = Past(views)
    position = past.after_load(load, "--load")
    return _changes(past.overlay(position - 1), past.overlay(position))


def _changes(before: Overlay, after: Overlay) -> Iterator[ItemChange]:
    archive_before = Archive(before)
    archive_after = Archive(after)
    with_news = {*_with_news(before, after), *_with_a_service_order_waiting(after)}
    for esi_ids in chunks(sorted(with_news), _AT_ONCE):
        was = _to_do(before, archive_before, esi_ids)
        now = _to_do(after, archive_after, esi_ids)
        for item_id, item in (was | now).items():
            if item_id not in was:
                yield ItemChange(item_id, item.esi_id, item.cause, "new", item.text)
            elif item_id not in now:
                yield ItemChange(item_id, item.esi_id, item.cause, "gone", item.text)


def _to_do(side: Overlay, archive: Archive, esi_ids: Sequence[str]) -> dict[str, Item]:
    side.ids = esi_ids
    side.refold(esi_ids)
    cases = (Case.read(side, esi_id) for esi_id in suspects(side, archive))
    items = [item for case in cases for item in items_of(case, archive)]
    items.sort(key=attrgetter("esi_id"))
    return {item.item: item for item in items if item.status in TO_DO}


def _with_a_service_order_waiting(side: Overlay) -> Iterator[str]:
    """The premises whose disconnect or reconnect may have become late. No table has its time."""
    sql = "SELECT esi_id, summary FROM main.premises WHERE is_suspect"
    for esi_id, stored in side.select(sql, {}):
        with Decoding():
            is_waiting = summary.decode(stored).seen.unanswered is not None
        if is_waiting:
            yield esi_id


def _with_news(before: Overlay, after: Overlay) -> Iterator[str]:
    """The premises that got a row, or on which the clock alone may have brought or ended an item.

    Those have a duty that fell due, a failed order that has grown old, or a cycle of silence.
    """
    sql = f"""
        SELECT esi_id FROM {before.marked} UNION SELECT esi_id FROM {after.marked}
        UNION SELECT +esi_id FROM main.premises WHERE watermark > :first
        UNION SELECT +esi_id FROM main.premises
            WHERE :last > :first AND watermark BETWEEN :first - :owed AND :last - :cycle
        UNION SELECT esi_id FROM main.duties
            WHERE {CURRENT} AND done_at IS NULL AND due BETWEEN :first AND :last
        UNION SELECT +esi_id FROM main.orders WHERE {CURRENT} AND {one_of("status", FAILED)}
            AND changed_at BETWEEN :first - :listed - :day AND :last - :listed"""
    spans = {
        "cycle": BILLING_MONTH,
        "owed": BILLING_MONTH + BILLING_GRACE + ONE_DAY,
        "listed": FAILED_ENROLLMENT_LISTED_FOR,
        "day": ONE_DAY,
    }
    values = {name: span // timedelta(seconds=1) * SECOND for name, span in spans.items()}
    values |= {"first": before.state.clock, "last": after.state.clock}
    return (esi_id for (esi_id,) in after.select(sql, values))
