"""An order: a switch, move-in, move-out or transition, from its request to its read.

Only the order machine assigns an `Order`'s status. After any other change a rule calls
`state.touch(order)`, which files it anew in the `Agenda` and has it published.
"""

from enum import IntEnum

from msgspec import Struct, field

from esiledger.domain.transaction import Source, Transaction
from esiledger.domain.values import Day, Moment, Party, day_of
from esiledger.domain.vocabulary import MOVE_OUTS, Kind, Reason, Service, Status, TdspCode


class Rank(IntEnum):
    """The order in which changes of service on one date apply. The last stands."""

    END_OF_OPENING = 0
    OPENING = 1
    SWITCH = 2
    MOVE_OUT = 3
    MOVE_IN = 4
    MOVE_OUT_AFTER_MOVE_IN = 5  # of a customer who moved in on the same day
    RETIRE = 6
    USAGE = 7


_RANKS = dict.fromkeys(Kind, Rank.SWITCH) | dict.fromkeys(MOVE_OUTS, Rank.MOVE_OUT)
_RANKS[Kind.MOVE_IN] = Rank.MOVE_IN
NO_ID = "inferred-"  # begins the id that the ledger gives an order which no row names
USED_AGAIN = "~"  # The second order with the id MI is called MI~2.
RETURN_FLAGS = frozenset({"IA", "CR"})


def id_as_given(name: str) -> str:
    """The id that an order's rows have, which is its name unless that id was used before."""
    given, mark, count = name.rpartition(USED_AGAIN)
    return given if mark and count.isdigit() else name


class Read(Struct, array_like=True, gc=False):
    """The date of an order's initial or final read, and when it first came."""

    date: Day
    first_at: Moment
    relayed: bool  # the log has only ERCOT's copy of it
    # The date of each document that gave it, by the id that a replacement or a refusal may name.
    ids: dict[str, Day] = field(default_factory=dict)
    cr: Party | None = None  # whom it was for
    start: Day | None = None  # of a final read's usage


class Reads(Struct, array_like=True):
    """The meter reads that complete an order."""

    initial: Read | None = None  # the 867_04
    final: Read | None = None  # the final 867_03
    timed: tuple[str, ...] = ()  # the types whose duty is settled
    proof: tuple[Source, Moment] | None = None  # the row that gave the order its date and CR
    came_first: bool = False  # a read was the first that the log had of the order
    usage: Transaction | None = None  # what stands in for a read that has not come
    dates_differ: int = 0  # the number of that finding, while it stands


class Cancel(Struct, array_like=True, gc=False):
    """Attempts to cancel an order. One that the TDSP must answer is the status `cancel_pending`."""

    asked_by_cr: bool = False  # whatever came of it
    awaited_by_cr: bool = False  # the CR's is with the TDSP, and the CR is owed its answer
    forwarded: bool = False  # some cancel has gone to the TDSP
    code: str | None = None
    expiries: tuple[Reason, ...] = ()  # what ERCOT itself has asked to cancel for
    rival: str | None = None  # the order to which ERCOT made it give way
    came_too_late: bool = False  # the TDSP refused ERCOT's cancel, having done the work


class BackOut(Struct, array_like=True, gc=False):
    """The signs that a complete order was taken back."""

    ercot_cancelled: bool = False
    final_cancelled: bool = False
    outweighed_by_usage_to: Day | None = None  # the end of later usage for the order's gaining CR
    likely_state: Service | None = None  # what the signs point to
    likely_cr: Party | None = None


class Obstacle(Struct, array_like=True, gc=False):
    """An 814_28, with what it takes to undo it if ERCOT refuses it."""

    id: str | None
    at: Moment
    ended_it: bool
    was_answered: bool
    needed_permit: bool
    cancel_pending_for: Reason | None


class DateChanges(Struct, array_like=True):
    unanswered: list[Day | None] = field(default_factory=list)  # the oldest first
    forwarded: bool = False  # some date change has gone to the TDSP


class Order(Struct, array_like=True):
    """One request for a change of service, and all that has become of it."""

    id: str
    number: int  # its place in the order of request
    kind: Kind
    cr: Party | None  # who asked, or who gains a transition
    opened_at: Moment
    changed_at: Moment

    # Where it stands.
    status: Status = Status.NEW
    reason: Reason | None = None
    code: str | None = None
    waiting_on: Reason | None = None  # why it is held, or why a cancel is pending
    end_confirmed: bool = False  # the log shows its end, not only our rules

    # What was asked for.
    requested_date: Day | None = None
    flags: tuple[str, ...] = ()
    zip: str | None = None
    fasd: Day | None = None
    standard: bool = False  # a switch that asked for no date
    csa_holder: Party | None = None
    inferred: bool = False  # the log has no request for it
    enrols: bool = False  # it had an 814_03, 814_04 or 867_04, which no plain move-out has
    repeats: int = 0  # copies of its request that a participant's log has not yet seen rejected
    duplicate: Transaction | None = None  # another request with its id, which our rules rejected

    # At the TDSP.
    forwarded_at: Moment | None = None
    tdsp_should_reject: TdspCode | None = None
    answered: bool = False  # the TDSP's own answer has come, or a sign of it
    accepted: bool = False
    needs_permit: bool = False
    obstacle: Obstacle | None = None  # the latest
    scheduled_date: Day | None = None
    dated_at: Moment | None = None  # when it got its present scheduled date
    ready_at: Moment | None = None  # when it was last scheduled, re-dated or resumed
    evaluated: bool = False
    told: list[Party] = field(default_factory=list)  # who had its 814_06, 11, 14 or 22

    # Amendments.
    cancel: Cancel = field(default_factory=Cancel)
    date_changes: DateChanges = field(default_factory=DateChanges)
    former_dates: tuple[Day, ...] = ()  # for which it was requested or scheduled before a change
    amended_by: Party | None = None  # who last had either forwarded

    # Completion.
    reads: Reads = field(default_factory=Reads)
    read_due: Moment | None = None  # when this log should have had a read for it
    contradicted_from: Day | None = None  # from when usage or the extract shows it not in force
    effective_date: Day | None = None
    completed_at: Moment | None = None  # the first time, if it was reopened
    placed: tuple[Day, Rank] | None = None  # where its change of service stands
    redefined: bool = False  # the row being handled has changed its kind or CR
    late_finding: int = 0  # the number of its `completed_late`
    back_out: BackOut | None = None

    swept: bool = False  # a mass transition has cleared what was pending

    # Returns.
    undoes: str | None = None  # the gain that this move-in returns
    returns: list[str] = field(default_factory=list)  # the move-ins that return this gain
    conduct_noted: bool = False

    @property
    def order_id(self) -> str:
        return self.id

    @property
    def date(self) -> Day | None:
        """The firmest date that it has: its read's, else the TDSP's, else the one asked for."""
        return self.effective_date or self.scheduled_date or self.requested_date

    @property
    def planned_dates(self) -> set[Day]:
        """Every date for which it is or was requested or scheduled."""
        dates = (*self.former_dates, self.requested_date, self.scheduled_date)
        return {day for day in dates if day}

    def remember_dates(self) -> None:
        """Keeps its dates before one of them changes, since a row sent again still bears it."""
        self.former_dates = tuple(sorted(self.planned_dates))

    @property
    def firm_date(self) -> Day | None:
        """The scheduled date, only while the order is `scheduled`."""
        return self.scheduled_date if self.status is Status.SCHEDULED else None

    @property
    def rank(self) -> Rank:
        return _RANKS[self.kind]

    @property
    def gaining_cr(self) -> Party | None:
        """Who will serve once it completes, if anybody is known to."""
        return self.csa_holder if self.kind in MOVE_OUTS else self.cr

    @property
    def told_of_a_loss(self) -> list[Party]:
        """The CRs whose notice said that they lose by it. Any other in `told` is to gain."""
        if self.kind in MOVE_OUTS:
            return []
        return [cr for cr in self.told if cr != self.cr or self.kind is Kind.MOVE_IN]

    @property
    def maybe_backed_out(self) -> bool:
        """Whether it is complete, with a sign that it was taken back and no usage against that."""
        signs = self.back_out
        if signs is None or signs.outweighed_by_usage_to or self.status is not Status.COMPLETE:
            return False
        return signs.ercot_cancelled or signs.final_cancelled

    @property
    def likely_state(self) -> Service | None:
        return self.back_out.likely_state if self.back_out else None

    @property
    def likely_cr(self) -> Party | None:
        return self.back_out.likely_cr if self.back_out else None

    @property
    def flagged_as_return(self) -> bool:
        return not RETURN_FLAGS.isdisjoint(self.flags)

    @property
    def same_day(self) -> bool:
        """Whether it was requested for the day that it arrived."""
        return self.requested_date == day_of(self.opened_at)

    @property
    def backdated(self) -> bool:
        """Whether it is dated before the day that the log first heard of it.

        A read always comes after its date, so an order known first by one counts only if a return.
        """
        if self.reads.came_first:
            return self.undoes is not None or self.flagged_as_return
        heard = day_of(self.opened_at)
        return min(self.requested_date or heard, self.date or heard) < heard
