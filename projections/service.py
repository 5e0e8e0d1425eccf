"""Who served on a date, and the registration database on a date.

Both are read from the tables alone, with no fold, so that `who` starts fast and a batch streams.
So who holds a CSA is worked out here a second time, and the properties in
`tests/projections/test_against_the_fold.py` hold that to what the fold says.
"""

from collections.abc import Callable, Iterable, Iterator
from datetime import date, datetime
from functools import lru_cache
from typing import TypeAlias

from msgspec import json
from msgspec.structs import asdict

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

_LAST_RESTATEMENT = """
    SELECT json_array(at, from_state, from_cr, to_state, to_cr) FROM restatements
    WHERE esi_id = :esi_id AND at <= :as_of AND start <= :day AND "end" > :day
    ORDER BY number DESC"""
_UNSETTLED = f"({doubts.has_any(':esi_id')}) AS unsettled"
_PERIODS = f"periods WHERE esi_id = :esi_id AND {known(':as_of', 'periods')}"
_IN_A_PERIOD = f"""
    SELECT state, cr, start, "end", order_id, basis, load, file, line, known_since,
        {_UNSETTLED}, ({_LAST_RESTATEMENT}) AS restated
    FROM {_PERIODS} AND start <= :day ORDER BY start DESC LIMIT 1"""
_BEFORE_ANY_PERIOD = f"""
    SELECT (SELECT min(start) FROM {_PERIODS}) AS "end", {_UNSETTLED},
        ({_LAST_RESTATEMENT}) AS restated"""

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
    if as_of is None:
        as_of, today = views.as_of, views.today
    else:
        as_of = min(as_of, views.state.clock)
        today = day_of(as_of)

    execute = views.shard(esi_id).conn.execute
    asked = {"esi_id": esi_id, "day": date.isoformat(), "as_of": as_of}
    source = None
    if found := execute(_IN_A_PERIOD, asked).fetchone():
        state, cr, start, end, order_id, basis, load, file, line, since, unsettled, restated = found
        with Decoding():
            source = f"{views.file_name(load, file)}:{line}"
    else:
        end, unsettled, restated = execute(_BEFORE_ANY_PERIOD, asked).fetchone()
        state = Service.UNKNOWN
        cr = start = order_id = basis = since = None

    with Decoding():
        restated_at, previous_state, previous_cr = _restated(restated, state, cr)
        state = _STATES[state]
        start = _day(start) if start else None
        end = _day(end) if end else None
        check_span(start, end)
        basis = _BASES[basis] if basis else None
        known_since = datetime_of(since) if since is not None else None

    period = Stretch(start or date.min, end, state, cr, order_id)
    why = covering(date, doubts.unsettled(views, esi_id, as_of).of(period)) if unsettled else []
    if date > today:
        why.append(DoubtRow(date, None, DoubtKind.FUTURE))
    likely_state, likely_cr = likely(why, period) if why else (None, None)
    return Answer(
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
    then = min(views.as_of, end_of(on))
    open_then = f"""
        SELECT number, order_id FROM orders WHERE esi_id = :esi_id
        AND {known(":then", "orders")} AND {one_of("status", OPEN)} ORDER BY number"""
    for esi_id in views.esi_ids():
        details = views.of_premise(DetailRow, esi_id)
        open_orders = views.select(open_then, {"esi_id": esi_id, "then": then})
        yield Registered(
            **asdict(who(views, esi_id, on)),
            csa_holder=_csa_holder(views.of_premise(CsaRow, esi_id), on),
            tdsp=_detail(details, "tdsp", on, or_first=True) or tdsp_that_assigned(esi_id),
            zip=_detail(details, "zip", on),
            open_orders=tuple(order_id for _, order_id in open_orders),
            disconnected_since=disconnected_since(details, on),
        )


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


def _detail(details: list[DetailRow], name: str, day: Day, *, or_first: bool = False) -> str | None:
    """The value that a detail had on a day. If it had none yet, `or_first` takes its first.

    That suits the TDSP, which is older than the first row that names it.
    """
    rows = [row for row in details if row.name == name]
    begun = [row for row in rows if row.start <= day]
    if begun:
        return begun[-1].value
    return rows[0].value if rows and or_first else None
