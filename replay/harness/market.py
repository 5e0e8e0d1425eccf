"""A market that a user's system talks to, one row at a time.

    market = Market(start="2025-03-03")
    market.send({"type": "814_16", "esi_id": esi_id, "sender": us, "id": "MI-1"})
    rows = market.advance("2025-03-31")

Each premise is a `Responder` of the simulator. This module keeps their common clock, checks what
is sent, and picks out what comes back.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from datetime import datetime
from heapq import heappop, heappush
from operator import attrgetter

from msgspec.structs import replace

from esiledger.domain.errors import LedgerError
from esiledger.domain.order import Order
from esiledger.domain.settings import Settings
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import (
    ERCOT,
    SECOND,
    EsiId,
    Moment,
    Party,
    at_hour,
    datetime_of,
    day_of,
    end_of,
)
from esiledger.domain.vocabulary import OPEN, Kind
from esiledger.replay.formats import arguments
from esiledger.replay.formats.arguments import When
from esiledger.replay.formats.records import BadValue
from esiledger.replay.formats.rows import parse_row
from esiledger.replay.formats.writing import log_row
from esiledger.replay.harness.history import History, history_of, naming_its_cr
from esiledger.replay.simulator.files import is_a_request
from esiledger.replay.simulator.market import MARKET_OPENED
from esiledger.replay.simulator.responder import Responder
from esiledger.replay.simulator.tdsp import NEVER, Instruction

Row = dict[str, str | None]

_OPENS = 8  # the hour that a bare date means for a row
_WORK_IS_OVER = 23  # and for an advance
_AT_ONCE = 10 * SECOND  # ERCOT has sent all that one row causes


def _parse_request(row: Mapping[str, object]) -> Transaction:
    """A row that a retailer sends. Its `at` is for the market to give."""
    try:
        request = parse_row({**row, "at": MARKET_OPENED} if isinstance(row, Mapping) else row)
    except BadValue as error:
        raise LedgerError(str(error)) from None
    if not is_a_request(request):
        raise LedgerError(
            f"A retailer does not send this {request.type}. The market plays ERCOT and the TDSP."
        )
    if request.type != Type.OPENING and request.requester is None:
        raise LedgerError("sender is empty. Name the retailer to be answered.")
    return request


class Market:
    """ERCOT and a TDSP, for any number of your retailers and premises.

    The same seed and calls give the same rows. `tdsp` takes instructions about an order.
    """

    def __init__(self, start: When = "2025-03-03", seed: int = 1) -> None:
        self._now = _time(start, "--start", bare_date_at=0)
        self._seed = seed
        self._premises: dict[EsiId, Responder] = {}
        self._clocks: dict[EsiId, int] = {}  # a premise's may be some seconds ahead of the rest
        self._due: list[tuple[Moment, EsiId]] = []  # a heap of when each premise next acts
        self._retailers: set[Party | None] = set()
        self._esi_ids_by_order: dict[str | None, EsiId] = {}
        self.tdsp = TdspInstructions(self._instructing)

    @property
    def now(self) -> datetime:
        """The market's clock, in Central time."""
        return datetime_of(self._now)

    @property
    def history(self) -> History:
        """All that ERCOT has received so far, with the openings and the invoices."""
        rows = (row for premise in self._premises.values() for row in premise.rows)
        return history_of((row for row in rows if row.sender != ERCOT), Settings(), self._now)

    def send(self, row: Mapping[str, object]) -> list[Row]:
        """Sends a retailer's row, now or at its `at`, and gives what has come back by then.

        That includes ERCOT's own answer. The TDSP's takes some minutes, so it needs an `advance`.
        Raises LedgerError for a row that cannot be sent, and then nothing has happened.
        """
        request = _parse_request(row)
        return list(map(log_row, self._send(request, self._time_of(row.get("at")))))

    def advance(self, until: When) -> list[Row]:
        """Runs the clock to a time, or through a date, and gives what comes back meanwhile."""
        moment = _time(until, "--until", bare_date_at=_WORK_IS_OVER)
        if arguments.moment(until, "--until") < self._now:
            raise LedgerError(f"The market is at {self.now:%F %T}, and cannot go back to {until}.")
        return list(map(log_row, self._run(moment)))

    def _send(self, request: Transaction, at: Moment) -> list[Transaction]:
        """Runs the market up to a request, and gives what came back before it and at once."""
        esi_id = request.esi_id
        earlier = self._run(Moment(at - 1))
        self._now = max(self._now, at)
        if esi_id not in self._premises:
            self._premises[esi_id] = Responder(esi_id, self._seed, invoices=True)
        next_second = (self._clocks.get(esi_id, 0) // SECOND + 1) * SECOND
        request = replace(request, at=Moment(max(at, next_second)))
        self._retailers |= {request.requester}
        self._esi_ids_by_order[request.id] = esi_id
        earlier += self._run_premise(esi_id, request.at - 1)
        self._premises[esi_id].take([request])
        return earlier + self._run_premise(esi_id, request.at + _AT_ONCE - 1)

    def _run(self, until: Moment) -> list[Transaction]:
        """Runs each premise that has something due by then, and gives what the retailers get."""
        self._now = max(self._now, until)
        rows = []
        while self._due and self._due[0][0] <= until:
            due, esi_id = heappop(self._due)
            if due == self._premises[esi_id].next_due:  # If not, the entry is out of date.
                rows += self._run_premise(esi_id, until)
        return sorted(rows, key=attrgetter("at"))

    def _run_premise(self, esi_id: EsiId, until: int) -> list[Transaction]:
        premise = self._premises[esi_id]
        sent = premise.run(until)
        self._clocks[esi_id] = max(self._clocks.get(esi_id, 0), until)
        heappush(self._due, (premise.next_due, esi_id))
        return [naming_its_cr(row) for row in sent if row.receiver in self._retailers]

    def _time_of(self, at: object) -> Moment:
        """When a row with this `at` is sent. With no time of day, it waits until business opens."""
        today = day_of(self._now)
        if at is None or at == "":
            return max(self._now, at_hour(today, _OPENS))
        when = at if isinstance(at, When) else str(at)
        if arguments.moment(when, "--at") < self._now:
            raise LedgerError(
                f"at {at} is before the market's clock, {self.now:%F %T}, and what has happened "
                "never changes. Leave it out to send the row now."
            )
        return max(self._now, _time(when, "--at", bare_date_at=_OPENS))

    @contextmanager
    def _instructing(self, order_id: str) -> Iterator[tuple[Instruction, Order]]:
        """Lends out the TDSP's instruction for an open order, and then has it plan again."""
        esi_id = self._esi_ids_by_order.get(order_id)
        order = self._premises[esi_id].ercot.order(order_id) if esi_id else None
        if esi_id is None or order is None:
            raise LedgerError(f"No order {order_id} has been sent. Send it, then tell the TDSP.")
        if order.status not in OPEN:
            raise LedgerError(f"It is too late to tell the TDSP: {order_id} is {order.status}.")
        premise = self._premises[esi_id]
        yield premise.tdsp.instructions[order_id], order
        premise.tdsp.plan_again(order_id, Moment(max(self._now, self._clocks[esi_id] + 1)))
        heappush(self._due, (premise.next_due, esi_id))


class TdspInstructions:
    """Takes instructions about an order that has been sent. One that is too late is an error."""

    def __init__(
        self, instructing: Callable[[str], AbstractContextManager[tuple[Instruction, Order]]]
    ) -> None:
        self._instructing = instructing

    def reject(self, order_id: str, code: str = "A13") -> None:
        """Has the TDSP answer with a reject that carries this code."""
        with self._instructing(order_id) as (instruction, order):
            if order.accepted:
                raise LedgerError(f"The TDSP has accepted {order_id}. Now it can only give_up.")
            instruction.reject_code = code or "A13"

    def ask_for_permit(self, order_id: str, until: When | None = None) -> None:
        """Has the TDSP answer a move-in with an 814_28, and accept it on `until`, if ever."""
        with self._instructing(order_id) as (instruction, order):
            if order.kind is not Kind.MOVE_IN or order.accepted or order.needs_permit:
                raise LedgerError(f"Only an unanswered move-in needs a permit. {order_id} is none.")
            instruction.permit_until = NEVER if until is None else arguments.day(until, "--until")

    def read_on(self, order_id: str, day: When) -> None:
        """Has the TDSP do the work on this day, whatever date it schedules."""
        with self._instructing(order_id) as (instruction, _):
            instruction.reads_on = arguments.day(day, "--day")

    def give_up(self, order_id: str) -> None:
        """Has the TDSP accept the order, and on its day report it unexecutable."""
        with self._instructing(order_id) as (instruction, _):
            instruction.gives_up = True

    def stay_silent(self, order_id: str) -> None:
        """Has the TDSP withhold any answer or read still to come. It does answer a cancel."""
        with self._instructing(order_id) as (instruction, _):
            instruction.is_silent = True


def _time(when: When, flag: str, *, bare_date_at: int) -> Moment:
    """A user's time, where a date alone means the hour `bare_date_at` of that day."""
    moment = arguments.moment(when, flag)
    day = day_of(moment)
    return at_hour(day, bare_date_at) if moment == end_of(day) else moment
