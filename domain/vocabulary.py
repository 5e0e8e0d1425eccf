"""The market's words: states, kinds, statuses, reasons and findings.

They are `StrEnum`s, so `order.status == "scheduled"` and `order.status is Status.SCHEDULED` both
hold. Their values are what users see, and never change.
"""

from enum import StrEnum, auto
from typing import Self


class Service(StrEnum):
    UNKNOWN = auto()
    SERVED = auto()
    DE_ENERGIZED = auto()
    INACTIVE = auto()
    NOT_OURS = auto()


class Basis(StrEnum):
    """The evidence for a period of service."""

    READ = auto()
    USAGE = auto()
    OPENING = auto()
    REGISTRATION = auto()
    BILLING = auto()  # billing's list of accounts
    EXTRACT = auto()  # ERCOT's service history extract


class DoubtKind(StrEnum):
    """Why an answer is provisional."""

    ORDER_OPEN = auto()
    READ_MISSING = auto()
    ISSUE_OPEN = auto()
    FUTURE = auto()
    USAGE_DISAGREES = auto()
    USAGE_STOPPED = auto()
    USAGE_GAP = auto()
    ORDER_BACKED_OUT = auto()
    ERCOT_DISAGREES = auto()
    BILLING_DISAGREES = auto()
    ROWS_CONFLICT = auto()


class Kind(StrEnum):
    SWITCH = auto()
    MOVE_IN = auto()
    MOVE_OUT = auto()
    MOVE_OUT_TO_CSA = auto()
    MASS_TRANSITION = auto()
    ACQUISITION = auto()
    UNKNOWN = auto()


MOVE_OUTS = frozenset({Kind.MOVE_OUT, Kind.MOVE_OUT_TO_CSA})
TRANSITIONS = frozenset({Kind.MASS_TRANSITION, Kind.ACQUISITION})
GAINS = frozenset({Kind.SWITCH, Kind.MOVE_IN, Kind.UNKNOWN})


class Status(StrEnum):
    NEW = auto()
    HELD = auto()
    IN_REVIEW = auto()
    PERMIT_PENDING = auto()
    SCHEDULED = auto()
    CANCEL_PENDING = auto()
    COMPLETE = auto()
    CANCELLED = auto()
    REJECTED = auto()
    UNEXECUTABLE = auto()


AT_THE_TDSP = frozenset(
    {Status.IN_REVIEW, Status.PERMIT_PENDING, Status.SCHEDULED, Status.CANCEL_PENDING}
)
OPEN = AT_THE_TDSP | {Status.HELD}
FAILED = frozenset({Status.CANCELLED, Status.REJECTED, Status.UNEXECUTABLE})


class CsaStatus(StrEnum):
    NEW = auto()
    WAITING = auto()
    PENDING = auto()
    ACTIVE = auto()
    ENDED = auto()
    LAPSED = auto()
    DELETED = auto()
    REJECTED = auto()
    CANCELLED = auto()


class IssueKind(StrEnum):
    INADVERTENT_GAINING = auto()
    INADVERTENT_LOSING = auto()
    RESCISSION = auto()
    UNKNOWN = auto()


class IssueStatus(StrEnum):
    NEW = auto()
    SUBMITTED = auto()
    AGREED = auto()
    REGAINING = auto()
    COMPLETE = auto()
    UNEXECUTABLE = auto()
    WITHDRAWN = auto()
    INVALID = auto()
    CLOSED = auto()


OPEN_ISSUE = frozenset({IssueStatus.SUBMITTED, IssueStatus.AGREED, IssueStatus.REGAINING})


class Explained(StrEnum):
    """A word with its meaning, which reads after "because", and the section that says so.

    A Guide section marked 2026 has that number in the 2026 edition. The others have theirs in the
    edition that brought in Texas SET 5.0. Where no source speaks there is none.
    """

    meaning: str
    section: str
    our_choice: bool

    def __new__(
        cls, value: str, meaning: str = "", section: str = "", our_choice: bool = False
    ) -> Self:
        word = str.__new__(cls, value)
        word._value_, word.meaning, word.section = value, meaning, section
        word.our_choice = our_choice
        return word


OUR_CHOICE = True
_INTAKE = "Protocols 15.1.1.8, 15.1.4.8, 15.1.5.7"
_EVALUATION = "Protocols 15.1.6"
_AMENDMENTS = "Protocols 15.1.7, 15.1.8"
_WHO_AMENDS = "Protocols 19.3.1(16), (20)"
ISSUES = "Guide 7.3.2.5 (2026), formerly 7.3.2.3"


class Reason(Explained):
    """Why a request was rejected, an order cancelled or an issue found invalid."""

    DUPLICATE = (
        "duplicate",
        "it repeated one that was already on file",
        "Guide 7.3.2.6 (2026) for an issue",
        OUR_CHOICE,
    )
    UNKNOWN_ESI_ID = ("unknown_esi_id", "the ESI ID had not been registered", _INTAKE)
    INACTIVE_ESI_ID = ("inactive_esi_id", "the ESI ID had been retired", _INTAKE)
    ZIP_MISMATCH = (
        "zip_mismatch",
        "its zip differs from the one registered for the ESI ID",
        _INTAKE,
    )
    DATE_OUT_OF_RANGE = (
        "date_out_of_range",
        "its date was outside ERCOT's range of 270 days back (for a CSA, none) to 90 days ahead",
        "Protocols 15(5); for a date change, our choice",
    )
    BEFORE_FASD = (
        "before_fasd",
        "it asked for a date before the first available switch date",
        "Protocols 15.1.1.8",
    )
    NOT_CSA_HOLDER = (
        "not_csa_holder",
        "its sender did not hold the active continuous service agreement",
        "Guide 11.2.5.14; Protocols 15.1.9",
    )
    NOT_AFTER_LOSS = (
        "not_after_loss",
        "a return must be dated at least one day after the date of loss",
        "Guide 7.3.2.5.1 (2026)",
    )
    NOT_FIRST_IN = (
        "not_first_in",
        "another request already had its place on the schedule",
        "Guide 11.2.1.1",
    )
    ALREADY_REP = (
        "already_rep",
        "its sender was already expected to serve on that date",
        "Protocols 15.1.1.8",
    )
    DE_ENERGIZED = (
        "de_energized",
        "the premise was de-energized, or was expected to be on that date",
        "Protocols 15.1.1.8, 15.1.5.2",
    )
    NOT_REP_OF_RECORD = (
        "not_rep_of_record",
        "its sender was not the retailer expected to serve up to the move-out",
        "Protocols 15.1.5.7, 15.1.6",
    )
    ESI_ID_IN_USE = (
        "esi_id_in_use",
        "the ESI ID was still served or had an open order",
        "",
        OUR_CHOICE,
    )
    TDSP_REJECTED = (
        "tdsp_rejected",
        "the TDSP refused it",
        "",
        OUR_CHOICE,
    )
    ERCOT_REJECTED = ("ercot_rejected", "the log shows that ERCOT sent a reject", "", OUR_CHOICE)
    ERCOT_CANCELLED = ("ercot_cancelled", "the log shows that ERCOT sent a cancel", "", OUR_CHOICE)
    BACKED_OUT = (
        "backed_out",
        "it was complete, and cancels or later usage show that it was taken back",
        "",
        OUR_CHOICE,
    )
    OUTLIVED_BY_USAGE = (
        "outlived_by_usage",
        "its read never came, and our usage ran on for two meter cycles",
        "",
        OUR_CHOICE,
    )
    OVERTAKEN = (
        "overtaken",
        "another order's final read ended the service that it was to end",
        "",
        OUR_CHOICE,
    )
    SAME_DATE_TWIN = (
        "same_date_twin",
        "another order of its kind was scheduled for the same date and stood first",
        _EVALUATION,
    )
    TRUMPED_BY_MOVE_IN = (
        "trumped_by_move_in",
        "a move-in on or before its date took precedence",
        _EVALUATION,
    )
    TRUMPED_BY_MOVE_OUT = (
        "trumped_by_move_out",
        "a move-out on or before its date took precedence",
        _EVALUATION,
    )
    MASS_TRANSITION = (
        "mass_transition",
        "a retailer defaulted, and the mass transition of its premises took precedence",
        "Guide 7.11.1.2 (2026)",
    )
    CR_REQUESTED = ("cr_requested", "its retailer asked to cancel it", "Protocols 15.1.8")
    NO_TDSP_RESPONSE = (
        "no_tdsp_response",
        "the TDSP did not answer in time",
        "Protocols 15.1.1.4, 15.1.4.4(2), 15.1.5.4, 15.1.10",
    )
    PERMIT_NOT_RECEIVED = (
        "permit_not_received",
        "no permit came within 20 business days of the requested date",
        "Protocols 15.1.4.4",
    )
    NOT_YOUR_ORDER = ("not_your_order", "the order is another retailer's", _WHO_AMENDS)
    ORDER_NOT_OPEN = (
        "order_not_open",
        "the order was closed, or its cancel was already pending",
        "",
        OUR_CHOICE,
    )
    TOO_LATE = (
        "too_late",
        "the deadline to cancel or move the order had passed",
        "Guide 11.4.2; Protocols 15.1.7(1), 15.1.8",
    )
    UNKNOWN_ORDER = (
        "unknown_order",
        "the order that it names did not arrive within 48 hours",
        _AMENDMENTS,
    )
    NOT_CHANGEABLE = (
        "not_changeable",
        "only a move-in or a move-out can have its date changed",
        "Protocols 15.1.7",
    )
    GAIN_NOT_COMPLETE = (
        "gain_not_complete",
        "the order that it names was not a completed switch or move-in",
        ISSUES,
    )
    WRONG_SUBMITTER = (
        "wrong_submitter",
        "that kind of issue was not its sender's to file",
        f"{ISSUES}; Guide 7.3.5",
    )
    SAME_RETAILER = ("same_retailer", "one retailer both lost and gained", "", OUR_CHOICE)
    NOT_A_SWITCH = ("not_a_switch", "only a switch can be rescinded", "Guide 7.3.5")
    RESCISSION_WINDOW_CLOSED = (
        "rescission_window_closed",
        "the days allowed for a rescission after the first available switch date had run out",
        "Guide 7.3.5",
    )


class TdspCode(Explained):
    """The rejects that a TDSP owes."""

    DATE_IN_PAST = (
        "DIP",
        "the move-in was dated in the past and had neither the IA nor the CR flag",
        "Guide 7.3.4.1",
    )
    OVER_150_DAYS = ("150", "the move-in was dated more than 150 days back", "Guide 7.3.4.1")
    LEAPFROG = (
        "LFG",
        "a third retailer had since gained the premise, or was about to",
        "Guide 7.3.4.1",
    )
    MOVE_OUT = ("MVO", "a move-out had been scheduled or completed since the gain", "Guide 7.3.4.1")
    SWITCH_HOLD = ("SHF", "a switch hold was on the premise", "Guide 7.16, 7.17.3 (2026)")
    NOT_FIRST_IN = (
        "NFI",
        "the standard switch fell on the date of a scheduled move-in or move-out",
        "Guide 11.2.1.1",
    )


class FindingCode(Explained):
    """What looks wrong in a log."""

    READ_DATES_DIFFER = (
        "read_dates_differ",
        "the order's initial and final reads have different dates: the initial stands, "
        "but on a move-out to CSA the final",
        "",
        OUR_CHOICE,
    )
    READ_CORRECTED = (
        "read_corrected",
        "a later read of the same type gave another date",
        "",
        OUR_CHOICE,
    )
    READ_FAR_FROM_ORDER = (
        "read_far_from_order",
        "the read's date is too far from its order's to be believed, so it was not used",
        "",
        OUR_CHOICE,
    )
    READ_ON_CLOSED_ORDER = (
        "read_on_closed_order",
        "a read came for an order that the log shows cancelled, rejected or unexecutable",
        "",
        OUR_CHOICE,
    )
    RECORD_CONTRADICTS_RULE = (
        "record_contradicts_rule",
        "the log shows something other than the rules predicted, and the log was followed",
        "",
        OUR_CHOICE,
    )
    UNKNOWN_ORDER = (
        "unknown_order",
        "it answers an order or issue that is not in the log",
        "",
        OUR_CHOICE,
    )
    AMBIGUOUS_ORDER = (
        "ambiguous_order",
        "it names no order and fits several equally, so it was given to none",
        "",
        OUR_CHOICE,
    )
    INCOMPLETE_TRANSACTION = (
        "incomplete_transaction",
        "it lacks the action, date or id that it needs to have any effect",
        "",
        OUR_CHOICE,
    )
    USAGE_FOR_WRONG_CR = (
        "usage_for_wrong_cr",
        "usage went to a retailer that did not serve on the day before the read",
        "",
        OUR_CHOICE,
    )
    TDSP_SHOULD_HAVE_REJECTED = (
        "tdsp_should_have_rejected",
        "the TDSP accepted an order that it was bound to reject",
        "Guide 7.3.4.1, 11.2.1.1",
    )
    POSSIBLE_SAFETY_NET = (
        "possible_safety_net",
        "the TDSP accepted an unflagged move-in up to five business days back, which is proper "
        "after a safety net",
        "Guide 7.4 (2026)",
    )
    WRONG_REGAIN_DATE = (
        "wrong_regain_date",
        "the return was not for the date that its issue proposes, or outside the days allowed",
        "Guide 7.3.5, 7.3.2.5.1 (2026)",
    )
    PRIORITY_RETURN = (
        "priority_return",
        "the return was sent as a priority move-in while the customer had power",
        "Guide 7.3.3(3) (2026)",
    )
    COMPLETED_LATE = (
        "completed_late",
        "the order was worked more than two business days after its scheduled date, "
        "or a same-day move-in after its day",
        "Protocols 15.1.1.5, 15.1.4.7, 15.1.5.6",
    )
    MOVE_OUT_AFTER_GAIN = (
        "move_out_after_gain",
        "the gaining retailer sent a move-out on a premise that it gained in error",
        ISSUES,
    )
    DISCONNECT_AFTER_GAIN = (
        "disconnect_after_gain",
        "the gaining retailer asked to disconnect, for non-pay, a premise that it gained in error",
        ISSUES,
    )
    SWITCH_HOLD_NOT_REMOVED = (
        "switch_hold_not_removed",
        "the issue was agreed while the gaining retailer's switch hold was still on",
        ISSUES,
    )
    CRITICAL_CARE_NOT_RESTORED = (
        "critical_care_not_restored",
        "the customer's critical care was not restored within five business days of the return",
        ISSUES,
        OUR_CHOICE,
    )


class Observed(StrEnum):
    """Whether this log could show a duty being done."""

    ALWAYS = auto()
    IF_SEEN = auto()  # once the ledger holds that type of transaction from that party
    NEVER = auto()


class DutyStatus(StrEnum):
    MET = auto()
    LATE = auto()
    OVERDUE = auto()
    OPEN = auto()
    NOT_OBSERVED = auto()
