"""An order, and all that the rules remember of it."""

from enum import IntEnum

from msgspec import Struct, field

from esiledger.domain.sequence import Source
from esiledger.domain.values import Day, Moment, Party, day_of
from esiledger.domain.vocabulary import MOVE_OUTS, Kind, Reason, Status, TdspCode


class Rank(IntEnum):
    """The order in which changes of service on one date apply. The last stands."""

    END_OF_OPENING = 0
    OPENING = 1
    SWITCH = 2
    MOVE_OUT = 3
    MOVE_IN = 4
    RETIRE = 5
    USAGE = 6


_RANKS = dict.fromkeys(Kind, Rank.SWITCH) | dict.fromkeys(MOVE_OUTS, Rank.MOVE_OUT)
_RANKS[Kind.MOVE_IN] = Rank.MOVE_IN
RETURN_FLAGS = frozenset({"IA", "CR"})


class Read(Struct, array_like=True, gc=False):
    date: Day
    first_at: Moment
    relayed: bool  # the log has only ERCOT's copy of it


class Order(Struct, array_like=True):
    id: str
    number: int  # its place in the order of request
    kind: Kind
    cr: Party | None  # who asked, or who gains a transition
    opened_at: Moment
    changed_at: Moment
    status: Status = Status.NEW
    requested_date: Day | None = None
    scheduled_date: Day | None = None
    effective_date: Day | None = None
    flags: tuple[str, ...] = ()
    fasd: Day | None = None
    standard: bool = False  # a switch that asked for no date
    inferred: bool = False
    forwarded_at: Moment | None = None
    answered: bool = False  # the TDSP's own answer has come, or a sign of it
    accepted: bool = False
    dated_at: Moment | None = None  # when it got its present scheduled date
    ready_at: Moment | None = None  # when it was last scheduled, re-dated or resumed
    evaluated: bool = False
    told: list[Party] = field(default_factory=list)  # who had its 814_06 or 814_22
    initial_read: Read | None = None
    final_read: Read | None = None
    reads_timed: tuple[str, ...] = ()
    proof: tuple[Source, Moment] | None = None  # the read that gave its present date and CR
    placed: tuple[Day, Rank] | None = None  # where its change of service stands
    redefined: bool = False  # the row being handled has changed its kind or CR
    zip: str | None = None
    reason: Reason | None = None
    code: str | None = None
    end_confirmed: bool = False  # the log shows its end, not only our rules
    waiting_on: Reason | None = None  # why it is held, or why a cancel is pending
    cancel_code: str | None = None
    csa_holder: Party | None = None
    enrols: bool = False  # it had an 814_03, 814_04 or 867_04, which no plain move-out has
    should_reject: TdspCode | None = None
    needs_permit: bool = False
    expired: tuple[Reason, ...] = ()
    amended_by: Party | None = None  # who last had a cancel or date change forwarded
    cr_asked_to_cancel: bool = False
    cr_awaits_cancel: bool = False  # its cancel is forwarded and unanswered
    cancel_forwarded: bool = False
    date_changes: list[Day | None] = field(default_factory=list)  # forwarded and unanswered
    date_change_forwarded: bool = False
    first_seen_read: bool = False
    repeats: int = 0  # copies of its request that a participant's log has not yet seen rejected
    conduct_noted: bool = False
    undoes: str | None = None  # the gain that this move-in returns
    returns: list[str] = field(default_factory=list)  # the move-ins that return this gain

    @property
    def date(self) -> Day | None:
        return self.effective_date or self.scheduled_date or self.requested_date

    @property
    def rank(self) -> Rank:
        return _RANKS[self.kind]

    @property
    def gaining_cr(self) -> Party | None:
        """Who will serve once it completes, if anybody is known to."""
        return self.csa_holder if self.kind in MOVE_OUTS else self.cr

    @property
    def flagged_as_return(self) -> bool:
        return not RETURN_FLAGS.isdisjoint(self.flags)

    @property
    def same_day(self) -> bool:
        """It was requested for the day that it arrived."""
        return self.requested_date == day_of(self.opened_at)

    @property
    def backdated(self) -> bool:
        """It is dated before the day it was first heard of. A read alone always is, by its lag."""
        if self.first_seen_read:
            return self.undoes is not None or self.flagged_as_return
        heard = day_of(self.opened_at)
        return any(day and day < heard for day in (self.requested_date, self.date))
