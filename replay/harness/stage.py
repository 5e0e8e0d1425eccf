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


class RequiredRow(NamedTuple):
    """A row that must be sent. `columns` are its values, and `why` says who requires it.

    It may have any `id` unless it names an issue. With `any_date`, the ledger judges its date.
    """

    columns: dict[str, str]
    due: Moment
    why: str
    any_date: bool = False


class Stage:
    """A market in which `system` plays the retailer `part`, and the scenario plays the others."""

    def __init__(self, system: Player, part: Party, start: Day) -> None:
        self.part = part
        self._system = system
        self._market = Market(start)
        self._outbox: deque[Transaction] = deque()  # the system's rows, not yet called for
        self._given: list[Transaction] = []
        self._scripted_rows = 0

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
        """Passes a customer's wish to the system, if it plays that retailer."""
        if cr == self.part:
            at = self._market.now.isoformat()
            on = str(day) if day else None
            wish = {"at": at, "wants": wants, "esi_id": ESI_ID, "zip": ZIP, "date": on}
            self._queue_rows(self._system.customer(wish), "customer")

    def sends(self, cr: Party, required: RequiredRow) -> Transaction:
        """Has a retailer send a row: the system if it plays that one, and else the script."""
        if cr == self.part:
            return self._system_sends(required)
        self._expect_silence()
        self._scripted_rows += 1
        row_id = f"THEIRS-{self._scripted_rows}"
        return self._send({"esi_id": ESI_ID, "sender": cr, "id": row_id, **required.columns})

    def _system_sends(self, required: RequiredRow) -> Transaction:
        """Waits for the system's next row and sends it. Raises Mistake if it is late or wrong."""
        while not self._outbox and self.now < required.due:
            self._an_hour_passes()
        wanted = " ".join(f"{name}={value}" for name, value in required.columns.items())
        if not self._outbox:
            due = f"{datetime_of(required.due):%F %H:%M}"
            raise Mistake(f"It sent nothing by {due}. It should send {wanted}. {required.why}")
        row = self._outbox.popleft()
        if fault := _fault_in(row, required):
            raise Mistake(f"It sent {_brief(row)}, {fault}. {required.why}")
        if row.type in ORDER_REQUESTS and any(earlier.id == row.id for earlier in self._given):
            raise Mistake(f"It sent {_brief(row)}, with an id that it has used before.")
        return self._send({**log_row(row), "at": None})

    def wait_until(self, moment: int) -> None:
        """Runs the clock on. The system must send nothing meanwhile."""
        self._expect_silence()
        while self.now < moment:
            self._an_hour_passes()
            self._expect_silence()

    def ask(self) -> None:
        """Quizzes the system on every date so far, and raises Mistake for a wrong answer."""
        steps = retailers_steps(course_of(self._market.history), self.part)
        quiz = events({ESI_ID: steps}, {})[-1] if len(steps) > 1 else None
        if isinstance(quiz, Quiz):
            for judgment in ask_retailer(self._system, self.part, quiz):
                if judgment.mistake:
                    raise Mistake(judgment.mistake)

    def _expect_silence(self) -> None:
        if self._outbox:
            raise Mistake(f"It sent {_brief(self._outbox[0])}, which nothing had called for yet.")

    def _send(self, columns: Mapping[str, object]) -> Transaction:
        """Sends a row to the market, and gives the system its share of what follows at once."""
        before = set(self._market.history.transactions)
        answers = self._market.send(columns)
        history = self._market.history
        sent = next(
            row for row in history.transactions if row.type == columns["type"] and row not in before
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
            self._queue_rows(advance(datetime_of(hour)), "advance")

    def _give(self, rows: list[dict[str, str | None]]) -> None:
        for row in rows:
            self._given.append(parse_row(row))
            self._queue_rows(self._system.receive(row), "receive")

    def _queue_rows(self, rows: object, method: str) -> None:
        """Puts in the outbox what one of the system's methods returned: rows, a row or None."""
        if rows is None:
            return
        if isinstance(rows, Mapping):
            rows = [rows]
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
    """The type of ERCOT's reject of a row, if one is among its answers."""
    rejects = (row for row in answers if (row["order_id"], row["action"]) == (sent.id, "reject"))
    return next((row["type"] for row in rejects), None)


def _fault_in(row: Transaction, required: RequiredRow) -> str | None:
    """How a row differs from the one required, if it does. It may have more flags, such as HU."""
    columns = log_row(row)
    wanted = {"esi_id": ESI_ID, **required.columns}
    if required.any_date:
        del wanted["date"]
    for name, value in wanted.items():
        is_right = value in row.flags if name == "flags" else value == columns[name]
        if not is_right:
            return f"with {name} {columns[name] or 'empty'} where it should be {value}"
    return None
