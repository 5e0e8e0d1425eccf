"""What the auditor remembers of the steps so far, and how it judges a verdict.

It keeps the `Books` from the rows, by itself. A check lists the *grounds* on which the Guide would
refuse a row, in the Guide's order, and `judge` compares them with the reason that the ledger gave.
"""

from collections.abc import Callable, Iterable, Iterator
from enum import StrEnum
from typing import TypeAlias

from msgspec import Struct

from esiledger.domain.settings import Settings
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ERCOT, Day, Moment
from esiledger.domain.vocabulary import AT_THE_TDSP, Status
from esiledger.projections.results import Deadline, Order
from esiledger.replay.harness.auditor.calendar import AuditCalendar
from esiledger.replay.harness.auditor.steps import Answers, AuditStep

REQUESTS = (Type.SWITCH, Type.MOVE_IN, Type.MOVE_OUT)
_WAS_FORWARDED = AT_THE_TDSP | {Status.COMPLETE, Status.UNEXECUTABLE}
_FROM_A_TDSP = (
    *(Type.TDSP_RESPONSE, Type.MOVE_OUT_RESPONSE, Type.HISTORY_RESPONSE, Type.OBSTACLE),
    *(Type.USAGE, Type.INITIAL_READ, Type.USAGE_HISTORY, Type.MAINTENANCE),
    *(Type.INVOICE, Type.SERVICE_ORDER_RESPONSE, Type.SUSPENSION),
)
# A reason, and whether it holds. None: the auditor cannot tell, and so allows either.
Ground: TypeAlias = tuple[StrEnum, bool | None]


class Agreement(Struct):
    holder: str | None
    start: Day
    end: Day | None


class Books:
    def __init__(self, settings: Settings, log: list[Transaction], last: Answers) -> None:
        self.log, self.last = log, last  # the whole log, and the answers at its end
        self.settings, self.decides = settings, settings.view == ERCOT
        self.calendar = AuditCalendar(
            frozenset(day for who, day in settings.holidays if who == ERCOT)
        )
        self.tdsp: str | None = None
        self.tdsp_calendar = self.calendar
        self.clock = Moment(0)
        self.rows: list[Transaction] = []
        self.requests: dict[str, Transaction] = {}
        self.opened: dict[str, Moment] = {}
        self.forwarded: dict[str, Moment] = {}
        self.dated: dict[str, Moment] = {}  # when each order got its scheduled date
        self.last_losses: dict[str, Order | None] = {}
        self.duties: dict[int, Deadline | None] = {}
        self.sent: set[tuple[str, str | None, str | None]] = set()  # type, receiver, order
        # The types of ERCOT's recorded rows that the rules had not produced. Such a row outranks
        # the rules, and stands in for a later message.
        self.overruled: set[str] = set()
        self.registered = self.retired = False
        self.switch_holds: set[str] = set()  # "payment plan", "tampering"
        self.waiting: list[Transaction] = []  # 814_20s for an ESI ID that is not yet known
        self.zip: str | None = None
        self.active_csa: Agreement | None = None
        self.pending_csas: list[Agreement] = []
        self.evaluated: set[str] = set()
        self.chased: set[tuple[str, Status]] = set()

    def note_tdsp(self, step: AuditStep) -> None:
        """Before the checks on a step. In a year that it lists, a TDSP has its own holidays."""
        if step.row and (tdsp := _tdsp_in(step.row)) and tdsp != self.tdsp:
            own = {day for who, day in self.settings.holidays if who == tdsp}
            years = {day.year for day in own}
            ercots = (day for who, day in self.settings.holidays if who == ERCOT)
            holidays = own | {day for day in ercots if day.year not in years}
            self.tdsp, self.tdsp_calendar = tdsp, AuditCalendar(frozenset(holidays))

    def note(self, step: AuditStep) -> None:
        """After the checks on a step."""
        self.clock = step.at
        self.duties |= step.duties
        if row := step.row:
            self.rows.append(row)
            if is_request(row) and row.id:
                self.requests.setdefault(row.id, row)
        for message in step.messages:
            self.sent.add((message.type, message.receiver, message.order_id))
            if message.recorded:
                self.overruled.add(message.type)
        for id_, order in step.revised.items():
            was = step.before.orders.get(id_)
            self.opened.setdefault(id_, step.at)
            if order.status in AT_THE_TDSP and not (was and was.status in _WAS_FORWARDED):
                self.forwarded[id_] = step.at
            self.forwarded.setdefault(id_, step.at)
            if was and was.scheduled_date != order.scheduled_date:
                self.evaluated.discard(id_)
            if order.scheduled_date != (was.scheduled_date if was else None):
                self.dated[id_] = step.at

    def was_sent(self, step: AuditStep, type_: str, receiver: str | None, order_id: str) -> bool:
        """In this step or before it."""
        wanted = type_, receiver, order_id
        return wanted in self.sent or any(
            (message.type, message.receiver, message.order_id) == wanted
            for message in step.messages
        )

    def is_standard_switch(self, order_id: str) -> bool | None:
        request = self.requests.get(order_id)
        return request.type == Type.SWITCH and request.date is None if request else None


Check: TypeAlias = Callable[[Books, AuditStep], Iterable[str]]


def _tdsp_in(row: Transaction) -> str | None:
    if row.type in _FROM_A_TDSP and row.sender != ERCOT:
        return row.tdsp or row.sender
    forward = row.sender == ERCOT and row.type in (Type.ENROLMENT, Type.MOVE_OUT)
    return row.tdsp or (row.receiver if forward or row.type == Type.SERVICE_ORDER else None)


def is_request(row: Transaction) -> bool:
    return row.type in REQUESTS and row.sender != ERCOT


def judge(subject: str, given: str | None, grounds: Iterable[Ground]) -> Iterator[str]:
    """The first ground that holds must be the one that was given."""
    for reason, holds in grounds:
        if reason == given and holds is not False:
            return
        if holds:
            yield f"{subject} got {given or 'no objection'}, but the Guide gives {reason}."
            return
    if given:
        yield f"{subject} got {given}, which does not hold."


def judge_response(
    books: Books, step: AuditStep, type_: str, grounds: list[Ground]
) -> Iterator[str]:
    """For a row whose verdict shows only in ERCOT's response to it."""
    assert step.row
    responses = [message for message in step.messages if message.type == type_]
    if responses or type_ not in books.overruled:
        given = next((message.reason for message in responses if message.reason), None)
        yield from judge(f"The {step.row.type}", given, grounds)
