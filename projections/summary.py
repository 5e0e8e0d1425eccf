"""What a fold leaves about a premise, so that the listings need not read its transactions.

    summary = summarize(seen, standing, periods, lists, viewpoint)    # after a fold
    for esi_id, summary, _ in summaries(views, ...):                   # in a query

A summary has the premise's mismatches, the rates of its unbilled days, and the reasons why it may
have an item on the worklist. None of that depends on today or on another premise. It holds from the
premise's watermark on. As of an earlier time, the same function makes it from the events.
"""

from collections.abc import Iterator, Sequence
from datetime import date
from operator import attrgetter
from typing import Any

from msgspec import Struct, msgpack
from msgspec.structs import replace

from esiledger.domain.inference.deliveries import as_read
from esiledger.domain.inference.documents import Document
from esiledger.domain.inference.lists import Lists
from esiledger.domain.inference.thresholds import BILLING_GRACE, BILLING_MONTH
from esiledger.domain.outcomes import PeriodRow
from esiledger.domain.transaction import Entry, ListSource, Transaction, in_market_order
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import Day, day_of
from esiledger.domain.viewpoint import Viewpoint
from esiledger.projections import billed_days, holdings
from esiledger.projections.billed_days import Misbilled, Ordinal
from esiledger.projections.estimates import DailyRates, Estimator
from esiledger.projections.views import Decoding, Views

# A bit for each type of row, and each list, that a query asks whether a premise has had.
MARKS: dict[str, int] = {
    name: 1 << place
    for place, name in enumerate(
        (
            Type.USAGE,
            Type.INVOICE,
            ListSource.BILLING,
            ListSource.ERCOT,
            Type.SWITCH,
            Type.MOVE_IN,
            Type.MOVE_OUT,
            Type.SERVICE_ORDER,
            Type.MARKETRAK,
        )
    )
}
_ROW = attrgetter("transaction")
_TYPE = attrgetter("type")
_AT = attrgetter("at")


class Seen(Struct, array_like=True, gc=False):
    """The little that a summary needs of a premise's rows. Later rows can be added to it."""

    marks: int = 0
    is_only_listed: bool = True
    first_ordinal: Ordinal | None = None  # of the first day on which the archive has the premise
    # The id of the last disconnect or reconnect until it is worked, or "" if it has no id.
    unanswered: str | None = None

    def add(self, entries: Sequence[Entry]) -> "Seen":
        """Takes in rows that are later than any that it has had."""
        rows = list(map(_ROW, entries))
        types = set(map(_TYPE, rows))
        days = []
        if Type.OPENING in types:
            # A list's row is timed from when its service began, which may be years earlier. So it
            # counts only from the day on which the list was run.
            listed = [row for row in rows if row.list_source]
            rows = [row for row in rows if not row.list_source]
            types.update(row.list_source for row in listed)
            days = [row.list_date.toordinal() for row in listed if row.list_date]
        if rows:
            self.is_only_listed = False
            days.append(day_of(min(map(_AT, rows))).toordinal())
        if days:
            self.first_ordinal = min(self.first_ordinal or days[0], *days)
        for name in types:
            self.marks |= MARKS.get(name, 0)
        if Type.SERVICE_ORDER in types or self.unanswered:
            self._follow_service_orders(entries)
        return self

    def _follow_service_orders(self, entries: Sequence[Entry]) -> None:
        types = (Type.SERVICE_ORDER, Type.SERVICE_ORDER_RESPONSE)
        for entry in in_market_order(entry for entry in entries if entry.transaction.type in types):
            row = entry.transaction
            if row.type == Type.SERVICE_ORDER:
                if switches_power(row):
                    self.unanswered = row.id or ""
            elif row.order_id == self.unanswered and not says_not_worked(row):
                self.unanswered = None

    def has(self, name: str) -> bool:
        """Whether the premise has had a row of this type or list, which must be among `MARKS`."""
        return bool(self.marks & MARKS[name])

    def log_begins(self, entries: Sequence[Entry], usage_begins: Day | None) -> Day:
        """The day from which the archive would have the documents of a premise with these rows.

        If only lists name it, no row tells that. It is then `usage_begins`, the ledger's first.
        """
        if self.is_only_listed and usage_begins:
            return usage_begins
        if self.first_ordinal:
            return date.fromordinal(self.first_ordinal)
        return day_of(entries[0].transaction.at)


def switches_power(request: Transaction) -> bool:
    """Whether a service order is a disconnect or a reconnect."""
    return (request.code or "").startswith(("DC", "RC"))


def says_not_worked(response: Transaction) -> bool:
    """Whether a 650_02 turns its service order down."""
    return response.action in ("reject", "unexecutable")


class Accrual(Struct, array_like=True, gc=False):
    """What `unbilled` says of days that no usage covers."""

    account: str | None
    rates: DailyRates


class Summary(Struct, array_like=True, omit_defaults=True, gc=False):
    seen: Seen
    misbilled: list[Misbilled]
    accruals: list[Accrual]  # one for each of those whose kind is `no_usage`
    lacks_an_account: bool = False  # We have served it, and billing's list does not have it.
    differs_from_a_list: bool = False

    @property
    def owed_from(self) -> int | None:
        """The ordinal of the first today on which `coverage` has anything to list."""
        return min(map(billed_days.first_owed_on, self.misbilled), default=None)

    @property
    def is_suspect(self) -> bool:
        """Whether it may have an item for which neither a mismatch nor a view gives a reason."""
        is_unanswered = self.seen.unanswered is not None
        return self.lacks_an_account or self.differs_from_a_list or is_unanswered


encode = msgpack.Encoder().encode
decode = msgpack.Decoder(Summary).decode


def summarize(
    seen: Seen,
    standing: Sequence[Document],
    periods: Sequence[PeriodRow],
    lists: Lists | None,
    viewpoint: Viewpoint,
    log_begins: Day | None = None,
) -> Summary:
    """Sums up a premise. By default, one that only lists name is judged on all its days."""
    if log_begins is None:
        first = None if seen.is_only_listed else seen.first_ordinal
        log_begins = date.fromordinal(first) if first else date.min
    misbilled = billed_days.judge(standing, periods, log_begins)
    summary = Summary(seen, misbilled, [])
    if starts := [days.start for days in misbilled if days.kind == "no_usage"]:
        estimator = Estimator(standing)
        for start in starts:
            account = lists.billing.account_on(start) if lists else None
            number = account.number if account else None
            summary.accruals.append(Accrual(number, estimator.rates_around(start)))
    if any(period.cr and viewpoint.sees_service_of(period.cr) for period in periods):
        summary.lacks_an_account = not (lists and lists.billing.accounts)
    if lists:
        summary.differs_from_a_list = any(
            holdings.from_a_list(periods, listing, viewpoint)
            for listing in (lists.billing, lists.ercot)
            if listing.versions
        )
    return summary


def summaries(
    views: Views,
    esi_id: str | None,
    condition: str,
    columns: Sequence[str] = (),
    *,
    only_stored: bool = False,
) -> Iterator[tuple[str, Summary, Any]]:
    """Yields one premise's ESI ID and summary as of the views' time, or each one's in order.

    A premise whose row of `premises` fails the condition may be left out. The condition may use
    `:today`, which is an ordinal. With each summary come the values of `columns`, which are SQL.
    `only_stored` leaves out the premises that have a row or timer after the as-of time.
    """
    which = "esi_id = :esi_id" if esi_id else views.listed
    wanted = f"NOT is_later AND ({condition})" if only_stored else f"(is_later OR {condition})"
    selected = ", ".join(("esi_id", "watermark > :as_of AS is_later", "summary", *columns))
    sql = f"""
        SELECT {selected} FROM premises
        WHERE +first_at <= :as_of AND {which} AND {wanted} ORDER BY 1"""
    values = {"esi_id": esi_id, "today": views.today.toordinal()}
    usage_begins = views.usage_flow.first_day
    for premise_id, is_later, stored, *more in views.select(sql, values):
        with Decoding():
            summary = decode(stored)
        is_only_listed = summary.seen.is_only_listed
        if is_later or (is_only_listed and _may_be_in_the_archive(views, summary)):
            summary = _from_events(views, premise_id)
        elif is_only_listed:
            summary = replace(summary, misbilled=[], accruals=[])
        summary.misbilled = billed_days.within_the_archive(summary.misbilled, usage_begins)
        yield premise_id, summary, more


def any_premise_has(views: Views, names: Sequence[str]) -> bool:
    """Whether any premise had a row of one of these types or lists, by the as-of time."""
    sql = f"""
        SELECT esi_id, watermark > :as_of FROM premises
        WHERE marks & :marks AND +first_at <= :as_of AND {views.listed} ORDER BY 1"""
    for esi_id, is_later in views.select(sql, {"marks": sum(MARKS[name] for name in names)}):
        if not is_later or any(map(Seen().add(views.history(esi_id).entries).has, names)):
            return True
    return False


def _may_be_in_the_archive(views: Views, summary: Summary) -> bool:
    """Whether any days of a premise that only lists name are late enough to be judged."""
    begins = views.usage_flow.first_day
    earliest = begins - BILLING_MONTH - BILLING_GRACE if begins else date.min
    return any(days.end > earliest for days in summary.misbilled)


def _from_events(views: Views, esi_id: str) -> Summary:
    settings = views.state.settings
    entries = as_read(views.history(esi_id).entries, settings)
    seen = Seen().add(entries)
    if not entries:
        return Summary(seen, [], [])
    return summarize(
        seen,
        billed_days.standing_among(entry.transaction for entry in entries),
        views.of_premise(PeriodRow, esi_id),
        Lists.of(entries),
        settings.viewpoint,
        seen.log_begins(entries, views.usage_flow.first_day),
    )
