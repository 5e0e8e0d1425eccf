"""What each reason, TDSP code and finding means, and which of ERCOT's documents says so.

A meaning reads after "because". A section marked 2026 is in that year's Retail Market Guide.
"""

from typing import NamedTuple

from esiledger.domain.vocabulary import FindingCode, Reason, TdspCode


class Gloss(NamedTuple):
    meaning: str
    section: str  # empty where no source speaks
    our_choice: bool


def _theirs(meaning: str, section: str) -> Gloss:
    return Gloss(meaning, section, our_choice=False)


def _ours(meaning: str, section: str = "") -> Gloss:
    return Gloss(meaning, section, our_choice=True)


_INTAKE = "Protocols 15.1.1.8, 15.1.4.8, 15.1.5.7"
_EVALUATION = "Protocols 15.1.6"
_AMENDMENTS = "Protocols 15.1.7, 15.1.8"

REASONS: dict[Reason, Gloss] = {
    Reason.DUPLICATE: _ours(
        "it repeats an earlier request's id, an existing registration or an open issue",
        "Guide 7.3.5",
    ),
    Reason.UNKNOWN_ESI_ID: _theirs("the ESI ID had not been registered", _INTAKE),
    Reason.INACTIVE_ESI_ID: _theirs("the ESI ID had been retired", _INTAKE),
    Reason.ZIP_MISMATCH: _theirs("its zip differs from the one registered for the ESI ID", _INTAKE),
    Reason.DATE_OUT_OF_RANGE: _theirs(
        "its date was more than 90 days ahead or 270 days back, or a CSA was to start in the past",
        "Protocols 15(5)",
    ),
    Reason.BEFORE_FASD: _theirs(
        "it asked for a date before the first available switch date", "Protocols 15.1.1.8"
    ),
    Reason.NOT_CSA_HOLDER: _theirs(
        "its sender did not hold the active continuous service agreement",
        "Guide 11.2.5.14; Protocols 15.1.9",
    ),
    Reason.NOT_AFTER_LOSS: _theirs(
        "a return must be dated at least one day after the date of loss", "Guide 7.3.2.5.1 (2026)"
    ),
    Reason.NOT_FIRST_IN: _theirs(
        "another request already had its place on the schedule", "Guide 11.2.1.1"
    ),
    Reason.ALREADY_REP: _theirs(
        "its sender was already expected to serve on that date", "Protocols 15.1.1.8"
    ),
    Reason.DE_ENERGIZED: _theirs(
        "the premise was de-energized, or was expected to be on that date",
        "Protocols 15.1.1.8, 15.1.5.7",
    ),
    Reason.NOT_REP_OF_RECORD: _theirs(
        "its sender was not the retailer expected to serve up to the move-out",
        "Protocols 15.1.5.7, 15.1.6",
    ),
    Reason.ESI_ID_IN_USE: _ours("the ESI ID was still served or had an open order"),
    Reason.TDSP_REJECTED: _theirs("the TDSP refused it", "Protocols 15.1.1.4, 15.1.4.4, 15.1.5.4"),
    Reason.ERCOT_REJECTED: _ours(
        "the log shows ERCOT's reject, or it was an 814_10, which ERCOT always rejects"
    ),
    Reason.ERCOT_CANCELLED: _ours("the log shows that ERCOT sent a cancel"),
    Reason.SAME_DATE_TWIN: _theirs(
        "another order of its kind was scheduled for the same date and stood first", _EVALUATION
    ),
    Reason.TRUMPED_BY_MOVE_IN: _theirs(
        "a move-in on or before its date took precedence", _EVALUATION
    ),
    Reason.TRUMPED_BY_MOVE_OUT: _theirs(
        "a move-out on or before its date took precedence", _EVALUATION
    ),
    Reason.CR_REQUESTED: _theirs("its retailer asked to cancel it", "Protocols 15.1.8"),
    Reason.NO_TDSP_RESPONSE: _theirs(
        "the TDSP did not answer in time", "Protocols 15.1.1.4, 15.1.10; Guide Appendix D1"
    ),
    Reason.PERMIT_NOT_RECEIVED: _theirs(
        "no permit came within 20 business days of the requested date", "Protocols 15.1.4.4"
    ),
    Reason.NOT_YOUR_ORDER: _theirs("the order is another retailer's", _AMENDMENTS),
    Reason.ORDER_NOT_OPEN: _theirs(
        "the order was closed, or its cancel was already pending", _AMENDMENTS
    ),
    Reason.TOO_LATE: _theirs(
        "the deadline to cancel or move the order had passed", "Guide 11.4.2; Protocols 15.1.8"
    ),
    Reason.UNKNOWN_ORDER: _theirs(
        "the order that it names did not arrive within 48 hours", _AMENDMENTS
    ),
    Reason.NOT_CHANGEABLE: _theirs(
        "only a move-in or a move-out can have its date changed", "Protocols 15.1.7"
    ),
    Reason.GAIN_NOT_COMPLETE: _theirs(
        "the order that it names was not a completed switch or move-in", "Guide 7.3.2.3"
    ),
    Reason.WRONG_SUBMITTER: _theirs(
        "that kind of issue was not its sender's to file", "Guide 7.3.2.3, 7.3.5"
    ),
    Reason.NOT_A_SWITCH: _theirs("only a switch can be rescinded", "Guide 7.3.5"),
    Reason.RESCISSION_WINDOW_CLOSED: _theirs(
        "the days allowed for a rescission after the first available switch date had run out",
        "Guide 7.3.5",
    ),
}

TDSP_CODES: dict[TdspCode, Gloss] = {
    TdspCode.DATE_IN_PAST: _theirs(
        "the move-in was dated in the past and had neither the IA nor the CR flag", "Guide 7.3.4.1"
    ),
    TdspCode.OVER_150_DAYS: _theirs(
        "the move-in was dated more than 150 days back", "Guide 7.3.4.1"
    ),
    TdspCode.LEAPFROG: _theirs(
        "a third retailer had since gained the premise, or was about to", "Guide 7.3.4.1"
    ),
    TdspCode.MOVE_OUT: _theirs(
        "a move-out had been scheduled or completed since the gain", "Guide 7.3.4.1"
    ),
    TdspCode.SWITCH_HOLD: _theirs("a switch hold was on the premise", "Guide 7.16 (2026)"),
    TdspCode.NOT_FIRST_IN: _theirs(
        "the standard switch fell on the date of a scheduled move-in or move-out", "Guide 11.2.1.1"
    ),
}

FINDINGS: dict[FindingCode, Gloss] = {
    FindingCode.READ_DATES_DIFFER: _ours(
        "the order's initial and final reads have different dates, and the initial read stands"
    ),
    FindingCode.READ_CORRECTED: _ours("a later read of the same type gave another date"),
    FindingCode.READ_ON_CLOSED_ORDER: _ours(
        "a read came for an order that the log shows cancelled, rejected or unexecutable"
    ),
    FindingCode.RECORD_CONTRADICTS_RULE: _ours(
        "the log shows something other than the rules predicted, and the log was followed"
    ),
    FindingCode.UNKNOWN_ORDER: _ours("it answers an order or issue that is not in the log"),
    FindingCode.INCOMPLETE_TRANSACTION: _ours(
        "it lacks the action, date or id that it needs to have any effect"
    ),
    FindingCode.USAGE_FOR_WRONG_CR: _ours(
        "usage went to a retailer that did not serve on the day before the read"
    ),
    FindingCode.TDSP_SHOULD_HAVE_REJECTED: _theirs(
        "the TDSP accepted an order that it was bound to reject", "Guide 7.3.4.1, 11.2.1.1"
    ),
    FindingCode.WRONG_REGAIN_DATE: _theirs(
        "the return was dated outside the days that its issue allows",
        "Guide 7.3.5, 7.3.2.5.1 (2026)",
    ),
    FindingCode.MOVE_OUT_AFTER_GAIN: _theirs(
        "the gaining retailer sent a move-out on a premise that it gained in error",
        "Guide 7.3.2.3",
    ),
    FindingCode.DISCONNECT_AFTER_GAIN: _theirs(
        "the gaining retailer asked to disconnect, for non-pay, a premise that it gained in error",
        "Guide 7.3.2.3",
    ),
    FindingCode.SWITCH_HOLD_NOT_REMOVED: _theirs(
        "the issue was agreed while the gaining retailer's switch hold was still on",
        "Guide 7.3.2.3",
    ),
    FindingCode.CRITICAL_CARE_NOT_RESTORED: _ours(
        "the customer's critical care was not restored within five business days of the return",
        "Guide 7.3.2.3",
    ),
}
