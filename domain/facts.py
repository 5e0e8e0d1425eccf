"""All that the rules remember of one premise. Encoded, it is the premise's snapshot."""

from collections.abc import Collection
from typing import TypeAlias

from msgspec import Struct, field

from esiledger.domain.order import Order, Rank
from esiledger.domain.outcomes import Message
from esiledger.domain.timeline import Change
from esiledger.domain.timers import TimerBook
from esiledger.domain.transaction import Transaction
from esiledger.domain.values import Day, Moment, Party
from esiledger.domain.vocabulary import (
    CsaStatus,
    FindingCode,
    IssueKind,
    IssueStatus,
    Observed,
)


class Csa(Struct, array_like=True, gc=False):
    """A continuous service agreement."""

    number: int
    id: str | None
    holder: Party | None
    start: Day
    end: Day | None
    status: CsaStatus = CsaStatus.NEW


class Issue(Struct, array_like=True, gc=False):
    """A MarkeTrak issue about a gain."""

    number: int
    id: str
    kind: IssueKind
    gain_id: str | None
    submitter: Party | None
    submitted_at: Moment
    losing_cr: Party | None = None
    gaining_cr: Party | None = None
    status: IssueStatus = IssueStatus.NEW
    reason: str | None = None
    agreed_at: Moment | None = None
    outlives_gain: bool = False  # agreed although, by our rules, its gain had failed
    return_timed: bool = False
    date_of_loss: Day | None = None
    next_action: str | None = None
    owed_by: Party | None = None
    due: Moment | None = None


class Duty(Struct, array_like=True, gc=False):
    number: int
    type: str
    owed_by: Party | None
    order_id: str | None
    due: Moment
    observed: Observed
    issue_id: str | None = None
    done_at: Moment | None = None
    since: Moment | None = None  # of a reply: the moment of what it answers


class Unpaired(Struct, array_like=True):
    """One of ERCOT's transactions that the rules produced and the log lacks, or the reverse."""

    message: Message
    duty: Duty | None = None
    replies: tuple[int, ...] = ()  # the numbers of the duties that are timed from it


# By type, then by order (a read: by its date).
UnpairedBook: TypeAlias = dict[str, dict[str, list[Unpaired]]]
# By type, debtor and order or issue. The TDSP, which may not be named yet, is the empty debtor.
DutyKey: TypeAlias = tuple[str, str, str]


class Act(Struct, array_like=True, gc=False):
    """A move-out or disconnect, which is wrong if it turns out to follow an inadvertent gain."""

    at: Moment
    cr: Party
    finding: FindingCode
    id: str | None


class Registering(Struct, array_like=True):
    """An 814_20 create or retire, with what it takes to undo it."""

    id: str | None
    place: tuple[Day, Rank, int]
    displaced: list[Change]
    was_registered: bool
    was_retired: bool


class Facts(Struct, array_like=True):
    count: int = 0
    duty_count: int = 0
    tdsp: Party | None = None
    zip: str | None = None
    registered: bool = False
    retired: bool = False
    crs: set[Party] = field(default_factory=set)
    # The types of ERCOT's messages that were not kept, as the ledger holds none to pair them with.
    unwatched: set[str] = field(default_factory=set)
    changes: list[Change] = field(default_factory=list)
    orders: dict[str, Order] = field(default_factory=dict)
    acts: list[Act] = field(default_factory=list)
    timers: TimerBook = field(default_factory=dict)
    duties: dict[DutyKey, list[Duty]] = field(default_factory=dict)
    produced: UnpairedBook = field(default_factory=dict)
    recorded: UnpairedBook = field(default_factory=dict)
    held: dict[str, int] = field(default_factory=dict)  # the held orders, oldest first
    # Cancels and date changes that wait for their order, by the order that they name.
    held_rows: dict[str, dict[int, Transaction]] = field(default_factory=dict)
    csas_by_number: dict[int, Csa] = field(default_factory=dict)
    active_csa: int = 0
    ever_had_csa: bool = False
    csa_requests: list[Transaction] = field(default_factory=list)  # unanswered changes, deletes
    issues: dict[str, Issue] = field(default_factory=dict)
    open_issues: dict[str, str] = field(default_factory=dict)  # by gain
    stray_returns: list[str] = field(default_factory=list)  # flagged, with no gain known
    switch_holds: set[str] = field(default_factory=set)  # who placed them; empty for the TDSP
    hold_requests: dict[str, Transaction] = field(default_factory=dict)
    critical_care: list[tuple[Moment, Day, Day | None]] = field(default_factory=list)
    usage_requests: dict[str, Party | None] = field(default_factory=dict)
    wrong_usage: dict[str, dict[int, Transaction]] = field(default_factory=dict)  # by id, finding
    last_registration: Registering | None = None

    @property
    def csas(self) -> Collection[Csa]:
        """Those that are waiting, pending or active, the oldest first."""
        return self.csas_by_number.values()
