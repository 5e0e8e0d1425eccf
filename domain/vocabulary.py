"""The market's words. Their values are what users see, so they never change."""

from enum import StrEnum, auto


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


OPEN_ISSUE = frozenset({IssueStatus.SUBMITTED, IssueStatus.AGREED, IssueStatus.REGAINING})


class Reason(StrEnum):
    """Why a request was rejected, an order cancelled or an issue found invalid."""

    DUPLICATE = auto()
    UNKNOWN_ESI_ID = auto()
    INACTIVE_ESI_ID = auto()
    ZIP_MISMATCH = auto()
    DATE_OUT_OF_RANGE = auto()
    BEFORE_FASD = auto()
    NOT_CSA_HOLDER = auto()
    NOT_AFTER_LOSS = auto()
    NOT_FIRST_IN = auto()
    ALREADY_REP = auto()
    DE_ENERGIZED = auto()
    NOT_REP_OF_RECORD = auto()
    ESI_ID_IN_USE = auto()
    TDSP_REJECTED = auto()
    ERCOT_REJECTED = auto()
    ERCOT_CANCELLED = auto()
    SAME_DATE_TWIN = auto()
    TRUMPED_BY_MOVE_IN = auto()
    TRUMPED_BY_MOVE_OUT = auto()
    CR_REQUESTED = auto()
    NO_TDSP_RESPONSE = auto()
    PERMIT_NOT_RECEIVED = auto()
    NOT_YOUR_ORDER = auto()
    ORDER_NOT_OPEN = auto()
    TOO_LATE = auto()
    UNKNOWN_ORDER = auto()
    NOT_CHANGEABLE = auto()
    GAIN_NOT_COMPLETE = auto()
    WRONG_SUBMITTER = auto()
    NOT_A_SWITCH = auto()
    RESCISSION_WINDOW_CLOSED = auto()


class TdspCode(StrEnum):
    """The rejects that a TDSP owes."""

    DATE_IN_PAST = "DIP"
    OVER_150_DAYS = "150"
    LEAPFROG = "LFG"
    MOVE_OUT = "MVO"
    SWITCH_HOLD = "SHF"
    NOT_FIRST_IN = "NFI"


class FindingCode(StrEnum):
    READ_DATES_DIFFER = auto()
    READ_CORRECTED = auto()
    READ_ON_CLOSED_ORDER = auto()
    RECORD_CONTRADICTS_RULE = auto()
    UNKNOWN_ORDER = auto()
    INCOMPLETE_TRANSACTION = auto()
    USAGE_FOR_WRONG_CR = auto()
    TDSP_SHOULD_HAVE_REJECTED = auto()
    WRONG_REGAIN_DATE = auto()
    MOVE_OUT_AFTER_GAIN = auto()
    DISCONNECT_AFTER_GAIN = auto()
    SWITCH_HOLD_NOT_REMOVED = auto()
    CRITICAL_CARE_NOT_RESTORED = auto()


class Observed(StrEnum):
    """Whether this log could show a duty being done."""

    ALWAYS = auto()
    IF_HEARD = auto()  # once the ledger holds that type of transaction from that party
    NEVER = auto()


class DutyStatus(StrEnum):
    MET = auto()
    LATE = auto()
    OVERDUE = auto()
    OPEN = auto()
    NOT_OBSERVED = auto()
