"""Who served on a date, and the registration database on a date."""

from collections.abc import Callable, Iterable, Iterator
from datetime import date
from functools import lru_cache
from typing import Any

from msgspec import json
from msgspec.structs import asdict

from esiledger.domain.outcomes import CsaRow, DetailRow
from esiledger.domain.values import Day, Moment, datetime_of, day_of, end_of
from esiledger.domain.vocabulary import OPEN, OPEN_ISSUE, Basis, CsaStatus, Service
from esiledger.projections.results import Answer, Registered
from esiledger.projections.views import Views, known, one_of

# ?1 is the ESI ID, ?2 the date and ?3 the as-of moment.
_AN_OPEN_ORDER = f"""
    SELECT 1 FROM orders WHERE esi_id = ?1 AND {known("?3", "orders")}
    AND {one_of("status", OPEN)} AND orders.date <= ?2"""
_LAST_RESTATEMENT = """
    SELECT json_array(at, from_state, from_cr, to_state, to_cr) FROM restatements
    WHERE esi_id = ?1 AND at <= ?3 AND start <= ?2 AND "end" > ?2 ORDER BY number DESC"""
_IN_A_PERIOD = f"""
    SELECT state, cr, start, "end", order_id, basis, load, file, line, known_since,
        EXISTS ({_AN_OPEN_ORDER} AND orders.date >= periods.start)
        OR (order_id IS NOT NULL AND EXISTS (
            SELECT 1 FROM issues WHERE esi_id = ?1 AND {known("?3", "issues")}
            AND {one_of("status", OPEN_ISSUE)} AND order_id = periods.order_id
            AND date_of_loss < ?2
        )),
        ({_LAST_RESTATEMENT})
    FROM periods WHERE esi_id = ?1 AND start <= ?2 AND {known("?3", "periods")}
    ORDER BY start DESC LIMIT 1"""
_BEFORE_ANY_PERIOD = f"""
    SELECT (SELECT min(start) FROM periods WHERE esi_id = ?1 AND {known("?3", "periods")}),
        EXISTS ({_AN_OPEN_ORDER}),
        ({_LAST_RESTATEMENT})"""

_STATES = {state.value: state for state in Service}
_BASES = {basis.value: basis for basis in Basis}
_NOT_RESTATED = (None, None, None)
_day = lru_cache(maxsize=16384)(date.fromisoformat)


def _restated(found: str, state: str, cr: str | None) -> tuple[Any, ...]:
    at, was_state, was_cr, *became = json.decode(found)
    return (datetime_of(at), _STATES[was_state], was_cr) if became == [state, cr] else _NOT_RESTATED


def answers(
    views: Views,
    questions: Iterable[tuple[str, Day, Moment | None]],
    unseen: Callable[[str], None],
) -> Iterator[Answer]:
    """A question's own as-of time outranks that of the views."""
    for esi_id, day, asked_as_of in questions:
        as_of, today = views.as_of, views.today
        if asked_as_of is not None:
            today = day_of(as_of := min(asked_as_of, views.head.clock))
        execute, values = views.shard(esi_id).conn.execute, (esi_id, day.isoformat(), as_of)
        if found := execute(_IN_A_PERIOD, values).fetchone():
            state, cr, start, end, order_id, basis, load, file, line, since, unsettled, was = found
            yield Answer(
                esi_id, day, _STATES[state], cr, _day(start), end and _day(end), order_id,
                bool(unsettled) or day > today, _BASES[basis],
                f"{views.file_name(load, file)}:{line}", datetime_of(since),
                *(_restated(was, state, cr) if was else _NOT_RESTATED),
            )  # fmt: skip
            continue
        end, unsettled, was = execute(_BEFORE_ANY_PERIOD, values).fetchone()
        if end is None and not views.has_seen(esi_id):
            unseen(esi_id)
        yield Answer(
            esi_id, day, Service.UNKNOWN, None, None, end and _day(end), None,
            bool(unsettled) or day > today, None, None, None,
            *(_restated(was, Service.UNKNOWN, None) if was else _NOT_RESTATED),
        )  # fmt: skip


def registrations(views: Views, day: Day) -> Iterator[Registered]:
    questions = ((esi_id, day, None) for esi_id in views.esi_ids())
    open_then = f"""
        SELECT number, order_id FROM orders WHERE esi_id = :esi_id
        AND {known(":then", "orders")} AND {one_of("status", OPEN)} ORDER BY number"""
    for answer in answers(views, questions, lambda _: None):
        esi_id = answer.esi_id
        details = views.of_premise(DetailRow, esi_id)
        open_orders = views.select(
            open_then, {"esi_id": esi_id, "then": min(views.as_of, end_of(day))}
        )
        yield Registered(
            **asdict(answer),
            csa_holder=_csa_holder(views.of_premise(CsaRow, esi_id), day),
            tdsp=_detail(details, "tdsp", day, backwards=True),
            zip=_detail(details, "zip", day),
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
