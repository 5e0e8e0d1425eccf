"""Where a scenario is played: a `Market`, a user's system in one part, and a script for the rest.

A scenario says what each retailer must send, and by when. `Stage.sends` either waits for the
system to send that row, or sends it in the other retailer's name. The clock runs an hour at a time.
"""

from collections import deque
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, Protocol

from msgspec.structs import replace

from esiledger.domain.calendar import CLOSES, OPENS
from esiledger.domain.settings import Settings
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import ORDER_REQUESTS, Type
from esiledger.domain.values import (
    HOUR,
    Day,
    Moment,
    Party,
    at_hour,
    datetime_of,
    day_of,
    moment_of,
)
from esiledger.domain.vocabulary import FindingCode
from esiledger.replay.formats.records import BadValue
from esiledger.replay.formats.rows import parse_row
from esiledger.replay.formats.writing import log_row
from esiledger.replay.harness.delivery import Quiz, events
from esiledger.replay.harness.failures import row_in_brief
from esiledger.replay.harness.history import History, dossier_of, history_of
from esiledger.replay.harness.market import Market
from esiledger.replay.harness.record import course_of
from esiledger.replay.harness.systems import Retailer, ask_retailer, retailers_steps
from esiledger.replay.harness.traffic.state import ESI_ID, TDSP, ZIP
from esiledger.replay.simulator.market import CALENDAR

# Any other row that a system sends, such as an acknowledgement, is let pass.
_ACTS = {
    *ORDER_REQUESTS,
    Type.CANCEL,
    Type.DATE_CHANGE,
    Type.CSA,
    Type.SERVICE_ORDER,
    Type.MARKETRAK,
}


class Player(Retailer, Protocol):
    """A retailer's system that also sends. It may have `advance(time)` too.

    `receive`, `customer` and `advance` each return the rows to send, or None.
    """

    def customer(self, wish: dict[str, str | None], /) -> object:
        """A customer calls. `wish["wants"]` is switch, move_out, rescission or return."""


class Mistake(Exception):
    """The system did not play its part."""


class Duty(NamedTuple):
    """A row that must be sent. `columns` are its values, and `why` says who requires it.

    It may have any `id` unless it names an issue. With `any_date`, the ledger judges its date.
    """

    columns: dict[str, str]
    due: Moment
    why: str
    any_date: bool = False


class Stage:
    def __init__(self, system: Player, part: Party, start: Day) -> None:
        self._system, self.part, self._market = system, part, Market(start)
        self._outbox: deque[Transaction] = deque()
        self._given: list[Transaction] = []
        self._ids = 0

    @property
    def now(self) -> Moment:
        return moment_of(self._market.now)

    @property
    def given(self) -> History:
        """The system's archive, as far as it has been given it."""
        return history_of(self._given, Settings(view=self.part), self.now)

    def opens_with(self, cr: Party, since: Day) -> None:
        row = {"type": Type.OPENING, "date": since, "cr": cr, "tdsp": TDSP, "zip": ZIP}
        self._send({"esi_id": ESI_ID, **row})

    def customer_calls(self, cr: Party, wants: str, day: Day | None = None) -> None:
        if cr == self.part:
            at, on = self._market.now.isoformat(), str(day) if day else None
            wish = {"at": at, "wants": wants, "esi_id": ESI_ID, "zip": ZIP, "date": on}
            self._take(self._system.customer(wish), "customer")

    def sends(self, cr: Party, duty: Duty) -> Transaction:
        if cr != self.part:
            self._expect_silence()
            self._ids += 1
            return self._send(
                {"esi_id": ESI_ID, "sender": cr, "id": f"THEIRS-{self._ids}", **duty.columns}
            )
        while not self._outbox and self.now < duty.due:
            self._an_hour_passes()
        wanted = " ".join(f"{name}={value}" for name, value in duty.columns.items())
        if not self._outbox:
            due = f"{datetime_of(duty.due):%F %H:%M}"
            raise Mistake(f"It sent nothing by {due}. It should send {wanted}. {duty.why}")
        row = self._outbox.popleft()
        if fault := _fault_in(row, duty):
            raise Mistake(f"It sent {_brief(row)}, {fault}. {duty.why}")
        if row.type in ORDER_REQUESTS and any(each.id == row.id for each in self._given):
            raise Mistake(f"It sent {_brief(row)}, with an id that it has used before.")
        return self._send({**log_row(row), "at": None})

    def wait_until(self, moment: int) -> None:
        self._expect_silence()
        while self.now < moment:
            self._an_hour_passes()
            self._expect_silence()

    def ask(self) -> None:
        """About every date so far."""
        steps = retailers_steps(course_of(self._market.history), self.part)
        quiz = events({ESI_ID: steps}, {})[-1] if len(steps) > 1 else None
        if isinstance(quiz, Quiz):
            for _, mistake in ask_retailer(self._system, self.part, quiz):
                if mistake:
                    raise Mistake(mistake)

    def _expect_silence(self) -> None:
        if self._outbox:
            raise Mistake(f"It sent {_brief(self._outbox[0])}, which nothing had called for yet.")

    def _send(self, columns: Mapping[str, object]) -> Transaction:
        before = set(self._market.history.transactions)
        answers = self._market.send(columns)
        history = self._market.history
        sent = next(
            r for r in history.transactions if r.type == columns["type"] and r not in before
        )
        if sent.type == Type.MARKETRAK or sent.requester == self.part:
            self._give([log_row(sent)])
        self._give([row for row in answers if row["receiver"] == self.part])
        if sent.requester == self.part and (reject := _reject_of(sent, answers)):
            raise Mistake(f"ERCOT rejected {_brief(sent)} with an {reject}.")
        for finding in dossier_of(history).findings():
            if finding.code is FindingCode.WRONG_REGAIN_DATE:
                raise Mistake(finding.text)
        return sent

    def _an_hour_passes(self) -> None:
        hour = Moment((self.now // HOUR + 1) * HOUR)
        rows = self._market.advance(datetime_of(hour))
        if ours := [row for row in rows if row["receiver"] == self.part]:
            self._give(ours)
            self.ask()
        if _in_business_hours(hour) and (advance := getattr(self._system, "advance", None)):
            self._take(advance(datetime_of(hour)), "advance")

    def _give(self, rows: list[dict[str, str | None]]) -> None:
        for row in rows:
            self._given.append(parse_row(row))
            self._take(self._system.receive(row), "receive")

    def _take(self, rows: object, method: str) -> None:
        rows = [] if rows is None else [rows] if isinstance(rows, Mapping) else rows
        listed: list[Any] = list(rows) if isinstance(rows, Iterable) else [rows]
        if not all(isinstance(row, Mapping) for row in listed):
            raise TypeError(f"{method} gave {rows!r}. It must give the rows to send, or None.")
        for row in listed:
            try:
                parsed = parse_row({**row, "at": self._market.now})
            except BadValue as error:
                raise Mistake(f"It sent {dict(row)}, which cannot be read: {error}") from None
            if parsed.requester not in (None, self.part):
                raise Mistake(f"It sent {_brief(parsed)}, but its DUNS is {self.part}.")
            if parsed.type in _ACTS:
                self._outbox.append(replace(parsed, sender=self.part))


def _in_business_hours(hour: Moment) -> bool:
    day = day_of(hour)
    return CALENDAR.is_business_day(day) and at_hour(day, OPENS) <= hour <= at_hour(day, CLOSES)


def _brief(row: Transaction) -> str:
    return row_in_brief(log_row(row)).strip()


def _reject_of(sent: Transaction, answers: list[dict[str, str | None]]) -> str | None:
    rejects = (row for row in answers if (row["order_id"], row["action"]) == (sent.id, "reject"))
    return next((row["type"] for row in rejects), None)


def _fault_in(row: Transaction, duty: Duty) -> str | None:
    """Flags besides the one that is required, such as HU, are allowed."""
    text, must = log_row(row), {"esi_id": ESI_ID, **duty.columns}
    if duty.any_date:
        del must["date"]
    for column, value in must.items():
        if value not in (row.flags if column == "flags" else (text[column],)):
            return f"with {column} {text[column] or 'empty'} where it should be {value}"
    return None
