"""A simulated premise, and the moves from which its episodes are written.

    order = premise.accept(premise.request(Kind.MOVE_IN, premise.rival(), premise.ahead(1, 10)))
    premise.carry_out(order)

Each move runs the premise's clock on and adds its rows to the log. Only `carry_out` and `undo`
change who serves: each leaves a `WorkDone` for the meter to read.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

from msgspec import Struct

from esiledger.domain.eras import era_on
from esiledger.domain.transaction_types import TYPES, Type
from esiledger.domain.values import SECOND, Day, Moment, Party, day_of
from esiledger.domain.vocabulary import MOVE_OUTS, Kind
from esiledger.replay.simulator.ercot import tdsp_response_to
from esiledger.replay.simulator.log import PremiseLog, answer_time, read_time
from esiledger.replay.simulator.market import CALENDAR, SimulatedMarket
from esiledger.replay.simulator.meter import Work

OTHER = "A13"  # the reject or cancel code that gives no particular cause
_REQUEST_FOR = {row.opens: type_ for type_, row in TYPES.items() if row.opens}


class Request(Struct):
    """An order as its episode knows it. `gainer` will serve once it is carried out."""

    id: str
    kind: Kind
    sender: Party
    gainer: Party | None
    sent_on: Day
    date: Day


class WorkDone(NamedTuple):
    """Work whose reads are sent `at`, or if it `is_undone`, cancelled then.

    `done_on` is later than the work's date if that is backdated.
    """

    work: Work
    done_on: Day
    at: Moment
    is_undone: bool = False


class SimulatedPremise:
    """A premise and its clock. `holder` is the rep of record, or None while it is vacant."""

    def __init__(
        self, market: SimulatedMarket, log: PremiseLog, zip_code: str, now: Moment
    ) -> None:
        self.market, self.log, self.dice = market, log, log.dice
        self.zip, self.now = zip_code, now
        self.holder: Party | None = None
        self.csa_holder: Party | None = None
        self.work_done: list[WorkDone] = []

    @property
    def today(self) -> Day:
        return day_of(self.now)

    @property
    def rep(self) -> Party:
        """The holder, for the episodes that need a served premise."""
        assert self.holder
        return self.holder

    @property
    def is_set_5(self) -> bool:
        return era_on(self.today).flags_returns

    def rival(self, *but_not: Party | None) -> Party:
        """Draws a retailer other than the holder and those given."""
        return self.market.retailer(self.dice, self.today, self.holder, *but_not)

    def ahead(self, least: int, most: int) -> Day:
        """Draws a day from `least` to `most` business days after today."""
        return CALENDAR.shift(self.today, self.dice.between(least, most))

    def distant_date(self) -> Day:
        """Draws a date so far off that its order can still be cancelled in two days, in any era."""
        return self.ahead(7, 12)

    def wait_until(self, day: Day) -> None:
        self.now = max(self.log.time_on(day, 9, 15), self.now)

    def wait(self, least: int, most: int) -> None:
        self.wait_until(self.ahead(least, most))

    def retailer_sends(self, cr: Party, type_: str, **columns: Any) -> str:
        """Sends a retailer's row within ten minutes, and returns its id."""
        self.now = Moment(self.now + self.dice.between(20, 600) * SECOND)
        row_id: str = columns.pop("id", None) or self.log.new_id()
        self.log.send(self.now, type_, cr, id=row_id, **columns)
        return row_id

    def tdsp_sends(self, type_: str, *, lateness: float = 0, **columns: Any) -> None:
        self.now = answer_time(self.log, self.now, lateness)
        self.log.send(self.now, type_, self.log.tdsp, **columns)

    def request(
        self, kind: Kind, cr: Party, day: Day | None, *flags: str, used_id: str | None = None
    ) -> Request:
        """Sends the 814 that asks for an order.

        A move-out goes to the CSA holder, unless that is who sends it (Guide 11.2.5.14).
        """
        type_ = _REQUEST_FOR[kind]
        gainer = None if kind in MOVE_OUTS else cr
        if kind is Kind.MOVE_OUT and self.csa_holder == cr:
            flags += ("2W",)
        elif kind is Kind.MOVE_OUT and self.csa_holder:
            kind, gainer = Kind.MOVE_OUT_TO_CSA, self.csa_holder
        order_id = self.retailer_sends(
            cr, type_, id=used_id, date=day, flags=tuple(sorted(flags)), zip=self.zip
        )
        return Request(order_id, kind, cr, gainer, self.today, day or self.today)

    def accept(self, order: Request, *, may_be_late: bool = False) -> Request:
        self.tdsp_sends(
            tdsp_response_to(order.kind), order_id=order.id, action="accept", date=order.date,
            lateness=self.market.rates.lateness if may_be_late else 0,
        )  # fmt: skip
        return order

    def reject(self, order: Request, code: str) -> None:
        self.tdsp_sends(tdsp_response_to(order.kind), order_id=order.id, action="reject", code=code)

    def schedule(self, kind: Kind, cr: Party, day: Day) -> Request:
        """Requests an order, and has the TDSP accept it."""
        return self.accept(self.request(kind, cr, day))

    def ercot_cancels(self, order: Request, at: Moment) -> None:
        """Sends the TDSP's answer to ERCOT's 814_08, which is itself no row that ERCOT received."""
        self.now = max(self.now, at)
        self.tdsp_sends(Type.CANCEL_RESPONSE, order_id=order.id, action="accept")

    def carry_out(self, order: Request, *, is_out_again: bool = False) -> None:
        """Has the TDSP work an order, which changes who serves."""
        done_on = max(order.date, order.sent_on)
        self.now = read_time(self.log, order.date, self.now, self.market.rates.lateness)
        work = Work(order.id, order.kind, order.gainer, order.date, is_out_again=is_out_again)
        self.work_done.append(WorkDone(work, done_on, self.now))
        self.holder = order.gainer

    def undo(self, holder_before: Party | None) -> None:
        """Has the TDSP cancel the final read of its last work, and bill the old holder again."""
        self.now = answer_time(self.log, self.now)
        work = self.work_done[-1].work
        self.work_done.append(WorkDone(work, self.today, self.now, is_undone=True))
        self.holder = holder_before


Episode: TypeAlias = Callable[[SimulatedPremise], None]
