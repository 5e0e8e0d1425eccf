"""Who served on a date, and the registration database on a date.

Both are read from the tables alone, with no fold, so that `who` starts fast and a batch streams.
The SQL here therefore says again who holds a CSA. The properties
in `tests/projections/test_against_the_fold.py` hold it to what the fold says.
"""

from collections.abc import Callable, Iterable, Iterator
from datetime import date, datetime
from functools import lru_cache
from typing import TypeAlias

from msgspec import json
from msgspec.structs import asdict

from esiledger.domain.inference.doubts import Stretch, covering, kinds, likely
from esiledger.domain.outcomes import CsaRow, DetailRow, DoubtRow
from esiledger.domain.values import Day, Moment, datetime_of, day_of, end_of
from esiledger.domain.vocabulary import OPEN, Basis, CsaStatus, DoubtKind, Service
from esiledger.projections import doubts
from esiledger.projections.results import Answer, Registered
from esiledger.projections.views import Views, known, one_of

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

_UNSEEN_NAMED = 5
_STATES = {state.value: state for state in Service}
_BASES = {basis.value: basis for basis in Basis}
_day = lru_cache(maxsize=16384)(date.fromisoformat)

# An ESI ID, a date, and an as-of time that outranks that of the views.
Question: TypeAlias = tuple[str, Day, Moment | None]


def _restated(
    found: str, state: str, cr: str | None
) -> tuple[datetime | None, Service | None, str | None]:
    """When the day was last restated and what it was before, if that gave the present answer."""
    at, was_state, was_cr, *became = json.decode(found)
    if became != [state, cr]:
        return None, None, None
    return datetime_of(at), _STATES[was_state], was_cr


def who(views: Views, esi_id: str, date: Day, as_of: Moment | None = None) -> Answer:
    if as_of is None:
        as_of, today = views.as_of, views.today
    else:
        today = day_of(as_of := min(as_of, views.state.clock))
    execute = views.shard(esi_id).conn.execute
    asked = {"esi_id": esi_id, "day": date.isoformat(), "as_of": as_of}
    source: str | None
    if found := execute(_IN_A_PERIOD, asked).fetchone():
        state, cr, start, end, order_id, basis, load, file, line, since, unsettled, restated = found
        source, known_since = f"{views.file_name(load, file)}:{line}", datetime_of(since)
    else:
        end, unsettled, restated = execute(_BEFORE_ANY_PERIOD, asked).fetchone()
        state = Service.UNKNOWN
        cr = start = order_id = basis = source = known_since = None
    restated_at, previous_state, previous_cr = (
        _restated(restated, state, cr) if restated else (None, None, None)
    )
    start, end = start and _day(start), end and _day(end)
    period = Stretch(start or date.min, end, _STATES[state], cr, order_id)
    why = covering(date, doubts.unsettled(views, esi_id, as_of).of(period)) if unsettled else []
    why += [DoubtRow(date, None, DoubtKind.FUTURE)] if date > today else []
    likely_state, likely_cr = likely(why, period) if why else (None, None)
    return Answer(
        esi_id=esi_id,
        date=date,
        state=_STATES[state],
        cr=cr,
        start=start,
        end=end,
        order_id=order_id,
        provisional=bool(why),
        basis=basis and _BASES[basis],
        source=source,
        known_since=known_since,
        restated_at=restated_at,
        previous_state=previous_state,
        previous_cr=previous_cr,
        doubts=kinds(why) if why else (),
        likely_state=likely_state,
        likely_cr=likely_cr,
    )


def never_seen(esi_id: str) -> str:
    return f"The ledger has never seen ESI ID {esi_id}."


def warn_of_unseen(views: Views, warn: Callable[[str], None]) -> None:
    """Among the premises that were asked about."""
    unseen = [esi_id for esi_id in views.ids or () if not views.has_seen(esi_id)]
    for esi_id in unseen[:_UNSEEN_NAMED]:
        warn(never_seen(esi_id))
    if len(unseen) > _UNSEEN_NAMED:
        warn(f"In all, it has never seen {len(unseen):,} of the ESI IDs listed.")


def answers(
    views: Views, questions: Iterable[Question], warn: Callable[[str], None]
) -> Iterator[Answer]:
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
            tdsp=_detail(details, "tdsp", on, backwards=True),
            zip=_detail(details, "zip", on),
            open_orders=tuple(order_id for _, order_id in open_orders),
        )


def _csa_holder(csas: list[CsaRow], day: Day) -> str | None:
    """A CSA that never came into force ends on the day it starts. A later start ends an earlier."""
    started = [
        csa
        for csa in csas
        if csa.status is not CsaStatus.WAITING and csa.start <= day and csa.end != csa.start
    ]
    last = max(started, key=lambda csa: (csa.start, csa.number), default=None)
    return last.holder if last and (last.end is None or day < last.end) else None


def _detail(
    details: list[DetailRow], name: str, day: Day, *, backwards: bool = False
) -> str | None:
    """A premise's TDSP is older than the first row that names it, so that one reaches back."""
    named = [each for each in details if each.name == name]
    then = [each for each in named if each.start <= day] or named[: int(backwards)]
    return then[-1].value if then else None
