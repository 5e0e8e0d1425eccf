"""Counts of what an archive has, beside what its own rows show that it should have.

A `Share` is a part and its whole: `no_ids` is the rows with no order id, of those that should have
one. A sample is of whole premises, spread over the order of ESI ID.
"""

from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from operator import attrgetter
from random import Random

from msgspec.structs import replace

from esiledger.domain.inference.doubts import stretches
from esiledger.domain.outcomes import DoubtRow, OrderRow, PeriodRow
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import ORDER_REQUESTS, READS, Type
from esiledger.domain.values import ERCOT, ONE_DAY, Day, at_hour, day_of
from esiledger.domain.vocabulary import TRANSITIONS, Basis, DoubtKind, Kind, Service, Status
from esiledger.projections import doubts
from esiledger.projections.views import Views

ROWS = 40_000
_NEAR = timedelta(7)  # how far from its order's date a read may be
_UNDER_WAY = timedelta(14)  # how long a read may take to come
_A_CYCLE = timedelta(35)
_ANSWERS = (Type.TDSP_RESPONSE, Type.ENROLMENT_RESPONSE, Type.MOVE_OUT_RESPONSE)
_NAME_AN_ORDER = (*_ANSWERS, Type.LOSS, Type.CANCEL, Type.DATE_CHANGE, Type.OBSTACLE)
_DATE, _START = attrgetter("date"), attrgetter("start")
_DATED = (*READS, Type.MOVE_IN, Type.LOSS)


class Share:
    def __init__(self) -> None:
        self.count = self.of = 0
        self.example: str | None = None

    def add(self, is_counted: bool, esi_id: str) -> None:
        self.of += 1
        if is_counted:
            self.count += 1
            self.example = self.example or esi_id

    @property
    def share(self) -> float:
        return self.count / self.of if self.of else 0.0


class Census:
    def __init__(self, views: Views, is_a_sample: bool) -> None:
        self.settings, self.today, self.is_a_sample = views.state.settings, views.today, is_a_sample
        self._views, self._viewpoint = views, self.settings.viewpoint
        self.premises = 0
        # Of rows.
        self.reads_without_ids, self.answers_without_ids = Share(), Share()
        self.without_parties, self.foreign, self.by_other_numbers = Share(), Share(), Share()
        self.without_dates, self.without_times, self.without_answers = Share(), Share(), Share()
        self.unmarked, self.sent_again, self.flagged = Share(), Share(), Share()
        # Of orders.
        self.without_finals, self.without_initials = Share(), Share()
        self.without_requests, self.unflagged_returns = Share(), Share()
        # Of periods of service, of monthly reads, of premises and of openings.
        self.without_usage, self.after_a_hole = Share(), Share()
        self.unopened, self.contradicted = Share(), Share()
        # The rows of each day, for 814s and for 867s.
        self.traffic: dict[str, Counter[Day]] = {"814": Counter(), "867": Counter()}
        self.doubted: dict[DoubtKind, list[tuple[str, Day, Day]]] = defaultdict(list)

    def add(self, esi_id: str) -> None:
        views = self._views
        rows = [entry.transaction for entry in views.entries(esi_id)]
        if not rows:
            return
        self.premises += 1
        periods = views.of_premise(PeriodRow, esi_id)
        traffic = [row for row in rows if row.type[:3] in self.traffic]
        reads = [row for row in traffic if row.type in READS and row.action != "cancel"]
        self._count_rows(esi_id, traffic)
        self._count_orders(esi_id, views.of_premise(OrderRow, esi_id), periods, reads, traffic)
        about_usage = self._count_doubts(esi_id, periods)
        self._count_usage(esi_id, periods, reads, about_usage)
        for row in rows:
            if row.type == Type.OPENING and row.cr and row.date:
                cr = self.settings.parties.spelt(row.cr)
                own = [it for it in reads if self.settings.parties.spelt(it.addressee or cr) == cr]
                opening = replace(row, cr=cr)
                self.contradicted.add(_is_contradicted(opening, row.date, periods, own), esi_id)

    def _count_rows(self, esi_id: str, traffic: Sequence[Transaction]) -> None:
        seen, spelt = set(), self.settings.parties.spelt
        for row in traffic:
            day, type_ = day_of(row.at), row.type
            self.traffic[type_[:3]][day] += 1
            self.without_times.add(row.at == at_hour(day, 12), esi_id)
            self.flagged.add(bool(row.flags), esi_id)
            is_unnamed = row.sender in (None, ERCOT) and row.receiver == ERCOT and not row.cr
            self.without_parties.add(
                is_unnamed and not (self._viewpoint.decides and row.tdsp), esi_id
            )
            if not (is_unnamed or self._viewpoint.decides):
                ends = [party for party in (row.sender, row.receiver, row.cr) if party]
                ours = [party for party in ends if self._viewpoint.is_ours(spelt(party))]
                other = any(len(party) == 13 and party[:9] == spelt(party) for party in ours)
                self.by_other_numbers.add(other, esi_id)
                is_ours = bool(ours) or row.sender is None
                self.foreign.add(not is_ours, esi_id)
            if row.id:
                content = (type_, row.id, row.sender, row.receiver, row.action, row.date)
                self.sent_again.add(content in seen, esi_id)
                seen.add(content)
            if type_ == Type.INITIAL_READ or (type_ == Type.USAGE and row.action == "final"):
                self.reads_without_ids.add(not row.order_id, esi_id)
            elif type_ in _NAME_AN_ORDER:
                self.answers_without_ids.add(not row.order_id, esi_id)
            if type_ == Type.USAGE:
                self.unmarked.add(not row.action, esi_id)
            elif type_ in _ANSWERS:
                self.without_answers.add(not row.action, esi_id)
            if type_ in _DATED and row.action != "cancel":
                self.without_dates.add(not row.date, esi_id)

    def _count_orders(
        self,
        esi_id: str,
        orders: Sequence[OrderRow],
        periods: Sequence[PeriodRow],
        reads: Sequence[Transaction],
        traffic: Sequence[Transaction],
    ) -> None:
        sees = self._viewpoint.sees_service_of
        requests = {row.id for row in traffic if row.type in ORDER_REQUESTS}
        flagged = any("IA" in row.flags or "CR" in row.flags for row in traffic)
        dated = sorted(filter(_DATE, reads), key=_DATE)
        for order in orders:
            day = order.effective_date or order.date
            was_worked = order.status is Status.COMPLETE or (
                order.status is Status.SCHEDULED and not order.belied_from
            )
            if not (day and was_worked and day + _UNDER_WAY < self.today):
                continue
            first = bisect_left(dated, day - _NEAR, key=_DATE)
            near = dated[first : bisect_right(dated, day + _NEAR, key=_DATE)]
            if order.kind is not Kind.MOVE_OUT and order.gaining_cr and sees(order.gaining_cr):
                self.without_initials.add(all(row.type == Type.USAGE for row in near), esi_id)
                is_asked_for = order.kind not in (*TRANSITIONS, Kind.MOVE_OUT_TO_CSA)
                if is_asked_for and not self.settings.view_is_tdsp:
                    self.without_requests.add(order.order_id not in requests, esi_id)
                if order.undoes:
                    self.unflagged_returns.add(not flagged, esi_id)
            before = _holding(periods, day - ONE_DAY)
            if before and before.state is Service.SERVED and sees(before.cr):
                has_one = any(row.type == Type.USAGE and row.action != "monthly" for row in near)
                self.without_finals.add(not has_one, esi_id)

    def _count_doubts(self, esi_id: str, periods: Sequence[PeriodRow]) -> Sequence[DoubtRow]:
        unsettled = doubts.unsettled(self._views, esi_id)
        if unsettled.orders or unsettled.issues or unsettled.about_usage:
            for period in stretches(periods):
                for it in unsettled.of(period):
                    end = min(it.end or date.max, self.today + ONE_DAY)
                    self.doubted[it.kind].append((esi_id, it.start, end))
        return unsettled.about_usage

    def _count_usage(
        self,
        esi_id: str,
        periods: Sequence[PeriodRow],
        reads: Sequence[Transaction],
        about_usage: Sequence[DoubtRow],
    ) -> None:
        usage = [row for row in reads if row.type == Type.USAGE and row.date]
        holes = {it.end for it in about_usage if it.kind is DoubtKind.USAGE_GAP}
        for row in usage:
            self.after_a_hole.add(row.start_date is not None and row.start_date in holes, esi_id)
        if usage and periods:
            self.unopened.add(periods[0].basis is Basis.USAGE and not periods[0].order_id, esi_id)
        monthly = sorted(row.date for row in usage if row.date and row.action != "final")
        for period in periods:
            # Only what began in the archive's own time is sure to have a cycle within it.
            start = max(period.start, day_of(period.known_since))
            end = min(period.end or self.today, self.today)
            if period.state is Service.SERVED and end - start > 2 * _A_CYCLE:
                has_none = bisect_right(monthly, period.start) >= bisect_left(monthly, end)
                self.without_usage.add(has_none, esi_id)


def _holding(periods: Sequence[PeriodRow], day: Day) -> PeriodRow | None:
    index = bisect_right(periods, day, key=_START)
    return periods[index - 1] if index else None


def _is_contradicted(
    opening: Transaction, start: Day, periods: Sequence[PeriodRow], ours: Sequence[Transaction]
) -> bool:
    """The book says that it served on days that the reads give to another, or the reverse."""
    gains = [row.date for row in ours if row.date and row.type == Type.INITIAL_READ]
    if start not in gains and any(start < day <= start + _A_CYCLE for day in gains):
        finals = (row.date for row in ours if row.date and row.action == "final")
        if not any(start < day <= start + _A_CYCLE for day in finals):
            return True
    last = (opening.end_date or day_of(opening.at) - _UNDER_WAY) - ONE_DAY
    then = _holding(periods, last) if last > start else None
    if then and then.basis is not Basis.OPENING and then.cr != opening.cr:
        return True
    if (end := opening.end_date) is None:
        return False
    regained = min((day for day in gains if day >= end), default=date.max)
    later = (row.date for row in ours if row.date and row.type == Type.USAGE)
    return any(end < day <= regained for day in later)


def take_census(views: Views, rows: int) -> Census:
    sql = "SELECT coalesce(sum(stored), 0) FROM loads"
    (stored,) = views.any_shard.execute(sql).fetchone()
    step = max(stored // rows, 1) if rows else 1
    census = Census(views, is_a_sample=step > 1)
    for esi_id in _every(views, step) if step > 1 else views.esi_ids():
        census.add(esi_id)
    return census


def _every(views: Views, step: int) -> Iterator[str]:
    """The steps vary, lest they fall in with a pattern in the ESI IDs. They are seeded."""
    sql = "SELECT esi_id FROM premises WHERE esi_id > ? ORDER BY 1 LIMIT 1 OFFSET ?"
    dice = Random(0)
    for db in views.open.values():
        found = db.execute(sql, ("", 0)).fetchone()
        while found:
            yield from filter(views.has_seen, found)
            found = db.execute(sql, (found[0], dice.randrange(2 * step - 1))).fetchone()
