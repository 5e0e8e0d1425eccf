"""Who served on a date, and the registration database on a date.

Both are read from the tables alone, with no fold, so that `who` starts fast and a batch streams.
So who holds a CSA is worked out here a second time, and the properties in
`tests/projections/test_against_the_fold.py` hold that to what the fold says.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date, datetime
from functools import lru_cache
from typing import Any, TypeAlias, TypeVar

from msgspec import json

from esiledger.domain.inference.doubts import Stretch, covering, kinds, likely
from esiledger.domain.outcomes import CsaRow, DetailRow, DoubtRow
from esiledger.domain.parties import tdsp_that_assigned
from esiledger.domain.transaction import ListSource
from esiledger.domain.values import Day, Moment, datetime_of, day_of, end_of
from esiledger.domain.vocabulary import OPEN, Basis, CsaStatus, DoubtKind, Service
from esiledger.projections import doubts
from esiledger.projections.from_rows import check_span
from esiledger.projections.results import Answer, Registered
from esiledger.projections.views import Decoding, Views, known, one_of

A = TypeVar("A", bound=Answer)

# These parts of a query are about the premise `asked.esi_id` and the date `:day`.
_ITS_PERIODS = f"periods.esi_id = asked.esi_id AND {known(':as_of', 'periods')}"
_WITH_ITS_PERIOD = f"""asked LEFT JOIN periods ON {_ITS_PERIODS}
    AND periods.start <= :day AND coalesce(periods."end" > :day, 1)"""
# The days before any period end where the first begins.
_ANSWER = f"""
    state, cr, start,
    CASE WHEN start IS NULL THEN (SELECT min(start) FROM periods WHERE {_ITS_PERIODS})
        ELSE "end" END,
    order_id, basis, load, file, line, known_since,
    {doubts.has_any("asked.esi_id")},
    (SELECT json_array(at, from_state, from_cr, to_state, to_cr) FROM restatements
        WHERE esi_id = asked.esi_id AND at <= :as_of AND start <= :day AND "end" > :day
        ORDER BY number DESC)"""
_WHO = f"""
    SELECT {_ANSWER} FROM (SELECT :esi_id AS esi_id) AS {_WITH_ITS_PERIOD}"""

_UNSEEN_NAMED = 5  # how many unknown ESI IDs get a warning of their own
_STATES = {state.value: state for state in Service}
_BASES = {basis.value: basis for basis in Basis}
# An answer gives these as an opening, together with the list that it is from.
_LISTS: dict[Basis | None, ListSource] = {
    Basis.BILLING: ListSource.BILLING,
    Basis.EXTRACT: ListSource.ERCOT,
}
_day = lru_cache(maxsize=16384)(date.fromisoformat)

# An ESI ID, a date, and an as-of time that outranks that of the views.
Question: TypeAlias = tuple[str, Day, Moment | None]


def _restated(
    last_restatement: str | None, state: str, cr: str | None
) -> tuple[datetime | None, Service | None, str | None]:
    """When the day was last restated and what it was before, if that gave the present answer."""
    if last_restatement:
        at, from_state, from_cr, to_state, to_cr = json.decode(last_restatement)
        if (to_state, to_cr) == (state, cr):
            return datetime_of(at), _STATES[from_state], from_cr
    return None, None, None


def who(views: Views, esi_id: str, date: Day, as_of: Moment | None = None) -> Answer:
    """Who served a premise on a date, with proof and doubts. `as_of` outranks the views' own."""
    as_of = views.as_of if as_of is None else min(as_of, views.state.clock)
    asked = {"esi_id": esi_id, "day": date.isoformat(), "as_of": as_of}
    cells = views.shard(esi_id).conn.execute(_WHO, asked).fetchone()
    return _answer(Answer, views, esi_id, date, as_of, cells)


def _answer(
    kind: type[A],
    views: Views,
    esi_id: str,
    date: Day,
    as_of: Moment,
    cells: Sequence[Any],
    **other_fields: Any,
) -> A:
    """Makes an answer of the cells that `_ANSWER` selects."""
    state, cr, start, end, order_id, basis, load, file, line, since, unsettled, restated = cells
    with Decoding():
        source = f"{views.file_name(load, file)}:{line}" if start else None
        state = _STATES[state] if start else Service.UNKNOWN
        restated_at, previous_state, previous_cr = _restated(restated, state, cr)
        start = _day(start) if start else None
        end = _day(end) if end else None
        check_span(start, end)
        basis = _BASES[basis] if basis else None
        known_since = datetime_of(since) if since is not None else None

    is_future = date > (views.today if as_of == views.as_of else day_of(as_of))
    why = []
    likely_state = likely_cr = None
    if unsettled or is_future:
        period = Stretch(start or date.min, end, state, cr, order_id)
        why = covering(date, doubts.unsettled(views, esi_id, as_of).of(period)) if unsettled else []
        if is_future:
            why.append(DoubtRow(date, None, DoubtKind.FUTURE))
        likely_state, likely_cr = likely(why, period)
    return kind(
        esi_id=esi_id,
        date=date,
        state=state,
        cr=cr,
        start=start,
        end=end,
        order_id=order_id,
        provisional=bool(why),
        basis=Basis.OPENING if basis in _LISTS else basis,
        source=source,
        known_since=known_since,
        restated_at=restated_at,
        previous_state=previous_state,
        previous_cr=previous_cr,
        doubts=kinds(why) if why else (),
        likely_state=likely_state,
        likely_cr=likely_cr,
        list_source=_LISTS.get(basis),
        **other_fields,
    )


def never_seen(esi_id: str) -> str:
    return f"The ledger has never seen ESI ID {esi_id}."


def warn_of_unseen(views: Views, warn: Callable[[str], None]) -> None:
    """Warns of the ESI IDs in `views.ids` that the ledger has never seen."""
    unseen = [esi_id for esi_id in views.ids or () if not views.has_seen(esi_id)]
    for esi_id in unseen[:_UNSEEN_NAMED]:
        warn(never_seen(esi_id))
    if len(unseen) > _UNSEEN_NAMED:
        warn(f"In all, it has never seen {len(unseen):,} of the ESI IDs listed.")


def answers(
    views: Views, questions: Iterable[Question], warn: Callable[[str], None]
) -> Iterator[Answer]:
    """Answers `who` for each question in turn, and warns of ESI IDs that were never seen."""
    unseen = 0
    for esi_id, day, as_of in questions:
        answer = who(views, esi_id, day, as_of)
        if not (answer.start or answer.end or views.has_seen(esi_id)):
            unseen += 1
            if unseen <= _UNSEEN_NAMED:
                warn(never_seen(esi_id))
        yield answer
    if unseen > _UNSEEN_NAMED:
        warn(f"In all, {unseen:,} questions were about ESI IDs that it has never seen.")


def registrations(views: Views, on: Day) -> Iterator[Registered]:
    """Lists every premise as ERCOT's registration database would have had it on a date."""
    details = f"details WHERE esi_id = asked.esi_id AND {views.known('details')}"

    def latest(name: str) -> str:
        return f"""(SELECT value FROM {details} AND name = '{name}' AND start <= :day
            ORDER BY number DESC)"""

    premises = f"SELECT esi_id FROM premises WHERE +first_at <= :as_of AND {views.listed}"
    # A TDSP is older than the first row that names it, so that one stands for earlier days too.
    first_tdsp = f"(SELECT value FROM {details} AND name = 'tdsp' ORDER BY number)"
    sql = f"""
        SELECT asked.esi_id,
            coalesce({latest("tdsp")}, {first_tdsp}),
            {latest("zip")},
            {latest("disconnected")},
            EXISTS (SELECT 1 FROM csas WHERE esi_id = asked.esi_id),
            EXISTS (SELECT 1 FROM {_open_orders("asked.esi_id")}),
            {_ANSWER}
        FROM ({premises}) AS {_WITH_ITS_PERIOD}
        ORDER BY 1"""
    asked = {"day": on.isoformat(), "then": min(views.as_of, end_of(on))}
    open_then = f"SELECT number, order_id FROM {_open_orders(':esi_id')} ORDER BY number"
    for esi_id, tdsp, zip_code, is_off, has_csas, has_open, *cells in views.select(sql, asked):
        open_orders = views.select(open_then, {"esi_id": esi_id, **asked}) if has_open else ()
        yield _answer(
            Registered,
            views,
            esi_id,
            on,
            views.as_of,
            cells,
            csa_holder=_csa_holder(views.of_premise(CsaRow, esi_id), on) if has_csas else None,
            tdsp=tdsp or tdsp_that_assigned(esi_id),
            zip=zip_code,
            open_orders=tuple([order_id for _, order_id in open_orders]),
            disconnected_since=(
                disconnected_since(views.of_premise(DetailRow, esi_id), on) if is_off else None
            ),
        )


def _open_orders(esi_id: str) -> str:
    """What follows FROM, for a premise's orders that were open at the moment `:then`."""
    is_open = one_of("+status", OPEN)
    return f"orders WHERE esi_id = {esi_id} AND {known(':then', 'orders')} AND {is_open}"


def disconnected_since(details: Iterable[DetailRow], day: Day) -> Day | None:
    """The day from which a premise has been disconnected for non-pay, if it is on that day."""
    changes = [row for row in details if row.name == "disconnected" and row.start <= day]
    return changes[-1].start if changes and changes[-1].value else None


def _csa_holder(csas: list[CsaRow], day: Day) -> str | None:
    """The CR that holds the CSA on a day: that of the last to start, unless it has ended.

    A CSA that never came into force ends on the day it starts, and is passed over.
    """
    started = [
        csa
        for csa in csas
        if csa.status is not CsaStatus.WAITING and csa.start <= day and csa.end != csa.start
    ]
    last = max(started, key=lambda csa: (csa.start, csa.number), default=None)
    return last.holder if last and (last.end is None or day < last.end) else None
