"""A premise's doubts, read from the tables and put into words.

    unsettled(views, esi_id).of(period)    # the doubts of one period

SQL only finds the rows, and says whether there are any. Most premises have none.
"""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import TypeVar

from esiledger.domain.inference import day_spans
from esiledger.domain.inference.doubts import Stretch, Unsettled, likely, stretches
from esiledger.domain.outcomes import DoubtRow, IssueRow, OrderRow, PeriodRow, Row
from esiledger.domain.settings import Settings
from esiledger.domain.values import ONE_DAY, Moment, day_of
from esiledger.domain.vocabulary import (
    MOVE_OUTS,
    OPEN,
    OPEN_ISSUE,
    Basis,
    DoubtKind,
    Service,
    Status,
)
from esiledger.projections import wording
from esiledger.projections.results import Doubt
from esiledger.projections.schema import VIEWS
from esiledger.projections.silence import is_a_guess_from_silence, was_never_read
from esiledger.projections.views import Views, decoded, known, one_of

R = TypeVar("R", bound=Row)
# The kinds of row that give rise to doubts, each with the condition on which it does.
_SOURCES: dict[type, str] = {
    OrderRow: f"({one_of('+status', OPEN)} OR maybe_backed_out)",
    IssueRow: one_of("status", OPEN_ISSUE),
    DoubtRow: "1",
}


def _rows_of(kind: type, esi_id: str = ":esi_id") -> str:
    """What follows FROM, for a premise's rows of one kind that may give rise to a doubt."""
    table = VIEWS[kind].table
    return f"{table} WHERE esi_id = {esi_id} AND {known(':as_of', table)} AND {_SOURCES[kind]}"


def has_any(esi_id: str) -> str:
    """The condition that a premise may have a doubt, as of `:as_of`."""
    return " OR ".join(f"EXISTS (SELECT 1 FROM {_rows_of(kind, esi_id)})" for kind in _SOURCES)


_SELECTIONS = {
    kind: f"SELECT {VIEWS[kind].columns} FROM {_rows_of(kind)} ORDER BY 1" for kind in _SOURCES
}


def unsettled(views: Views, esi_id: str, as_of: Moment | None = None) -> Unsettled:
    """Reads the rows from which a premise's doubts are made. `as_of` outranks the views' own."""
    as_of = as_of or views.as_of
    execute = views.shard(esi_id).conn.execute
    asked = {"esi_id": esi_id, "as_of": as_of}

    def rows(kind: type[R]) -> list[R]:
        return decoded(kind, execute(_SELECTIONS[kind], asked).fetchall())

    viewpoint = views.state.settings.viewpoint
    about_usage = rows(DoubtRow)
    if about_usage and was_never_read(about_usage[-1]) and _rests_on_a_list(views, esi_id, as_of):
        about_usage[-1:] = views.usage_flow.since_it_began(about_usage[-1], as_of)
    if any(map(is_a_guess_from_silence, about_usage)):
        about_usage = views.usage_flow.weigh_doubts(about_usage, as_of)
    return Unsettled(rows(OrderRow), rows(IssueRow), about_usage, as_of, viewpoint)


def _rests_on_a_list(views: Views, esi_id: str, as_of: Moment) -> bool:
    """Whether only a list says who serves now. Its start may be years older than the archive."""
    sql = f"""SELECT 1 FROM periods WHERE esi_id = :esi_id AND {known(":as_of", "periods")}
        AND "end" IS NULL AND cr IS NOT NULL
        AND {one_of("basis", (Basis.BILLING, Basis.EXTRACT))}"""
    return any(views.select(sql, {"esi_id": esi_id, "as_of": as_of}))


def doubted_premises(views: Views, esi_id: str | None = None) -> Iterator[str]:
    """The ESI IDs that may have a doubt, in order."""
    only = "AND esi_id = :esi_id" if esi_id else f"AND {views.listed}"
    sql = f"SELECT esi_id FROM premises WHERE ({has_any('premises.esi_id')}) {only} ORDER BY 1"
    return (doubted for (doubted,) in views.select(sql, {"esi_id": esi_id}))


def in_order(views: Views, esi_id: str) -> list[DoubtRow]:
    """A premise's doubts, period by period."""
    rows = unsettled(views, esi_id)
    periods = stretches(views.of_premise(PeriodRow, esi_id))
    return [doubt for period in periods for doubt in rows.of(period)]


def days_by_kind(views: Views, esi_id: str) -> dict[DoubtKind, list[day_spans.Span]]:
    """The days on which a premise has each kind of doubt."""
    days: dict[DoubtKind, list[day_spans.Span]] = {}
    for doubt in in_order(views, esi_id):
        day_spans.add(days.setdefault(doubt.kind, []), doubt.start, doubt.end or date.max)
    return days


def of_premise(views: Views, esi_id: str) -> list[Doubt]:
    periods = views.of_premise(PeriodRow, esi_id)
    return described(esi_id, unsettled(views, esi_id), periods, views.state.settings)


def described(
    esi_id: str, rows: Unsettled, periods: Sequence[PeriodRow], settings: Settings
) -> list[Doubt]:
    """A premise's doubts as results, each with its sentence. The future is not among them."""
    return [
        Doubt(
            esi_id,
            doubt.start,
            doubt.end,
            doubt.kind,
            period.state,
            period.cr,
            *likely([doubt], period),
            doubt.order_id,
            _sentence(doubt, period, rows, settings),
        )
        for period in stretches(periods)
        for doubt in rows.of(period)
        if doubt.kind is not DoubtKind.FUTURE
    ]


def _sentence(doubt: DoubtRow, period: Stretch, rows: Unsettled, settings: Settings) -> str:
    days = wording.days(doubt.start, doubt.end)
    match doubt.kind:
        case DoubtKind.ISSUE_OPEN:
            return f"Issue {doubt.order_id} is open, and a return would take back the days {days}."
        case DoubtKind.ERCOT_DISAGREES:
            whose = wording.holder(doubt.likely_state or Service.UNKNOWN, doubt.likely_cr)
            return f"ERCOT's extract has the premise as {whose} {days}, and a read says otherwise."
        case DoubtKind.BILLING_DISAGREES if doubt.likely_state is Service.SERVED:
            return f"Billing's list has an account {days}, and the market shows no gain for it."
        case DoubtKind.BILLING_DISAGREES:
            return "Billing's list has closed the account since ERCOT's extract was taken."
        case DoubtKind.ROWS_CONFLICT:
            return f"Two rows disagree about who served {days}, and nothing ranks them."
        case DoubtKind.ORDER_BACKED_OUT if doubt.likely_state:
            return f"ERCOT cancelled {doubt.order_id} after its read, so it was probably undone."
        case DoubtKind.ORDER_BACKED_OUT:
            return f"A cancel came after {doubt.order_id} was complete, so it may have been undone."
        case DoubtKind.USAGE_GAP:
            return f"No usage covers the days {days}, so the log may lack a change of service."
        case DoubtKind.USAGE_STOPPED:
            silence = day_of(rows.as_of) - (doubt.last_usage or doubt.start)
            ago = wording.counted(silence.days, "day")
            if doubt.last_usage:
                return f"Usage stops at {doubt.last_usage}, {ago} ago, and no final read has come."
            return f"No usage has come in the {ago} since {doubt.start}."
        case DoubtKind.USAGE_DISAGREES if doubt.likely_cr:
            return (
                f"Usage from {doubt.start} was sent to {doubt.likely_cr}, and no order explains it."
            )
        case DoubtKind.USAGE_DISAGREES if doubt.likely_state and not doubt.last_usage:
            return f"A final invoice ends on {doubt.start - ONE_DAY}, and no order explains it."
        case DoubtKind.USAGE_DISAGREES if period.state is Service.SERVED:
            return (
                f"A final read ends the usage on {doubt.start - ONE_DAY}, and completes no order."
            )
        case DoubtKind.USAGE_DISAGREES:
            return f"The meter has usage from {doubt.start}, and no order explains it."
    order = next(order for order in rows.orders if order.order_id == doubt.order_id)
    return " ".join(_order_sentences(order, doubt, rows.as_of, settings))


_WAITS = {
    Status.HELD: "is held by ERCOT",
    Status.IN_REVIEW: "has no accept or reject in the log",
    Status.PERMIT_PENDING: "is waiting for a permit",
    Status.CANCEL_PENDING: "has a cancel pending",
}


def _order_sentences(
    order: OrderRow, doubt: DoubtRow, as_of: Moment, settings: Settings
) -> Iterator[str]:
    name = wording.order_name(order.kind, order.order_id)
    if order.status is not Status.SCHEDULED:
        asked = f", asked for {order.date}," if order.date else ""
        yield f"{name}{asked} {_WAITS[order.status]}."
    elif order.date is None:
        yield f"{name} is accepted, with no date."
    elif order.read_due is None:
        yield f"{name} is scheduled for {order.date}, and no read has completed it."
    elif doubt.kind is DoubtKind.ORDER_OPEN:
        yield f"{name} is scheduled for {order.date}, and its read is not yet overdue."
    else:
        sees_the_gainer = settings.viewpoint.sees_service_of(order.gaining_cr)
        read = "initial" if sees_the_gainer and order.kind not in MOVE_OUTS else "final"
        late = settings.calendar.days_between(day_of(order.read_due), day_of(as_of))
        overdue = f"{wording.counted(late, 'business day')} overdue" if late else "overdue"
        yield f"{name} was scheduled for {order.date}."
        yield f"Its {read} read is {overdue}."
    if (order.contradicted_from or date.max) <= doubt.start:
        yield "Service has gone on as if it had not been worked."
