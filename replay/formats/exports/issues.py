"""MarkeTrak's list of issues, which has a row for each issue and only its latest state.

A row becomes the issue's `submit`, and one more step if it has moved on. That step is dated by the
last change, since no earlier time is given. A later export repeats the first and adds the next.

Parties are kept only as DUNS numbers, because these columns may hold people's names.
"""

import re
from collections.abc import Iterator, Sequence

from esiledger.domain.codes import BY_THEN
from esiledger.domain.transaction import IssueSubtype
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import Moment, day_of
from esiledger.domain.vocabulary import IssueKind
from esiledger.replay.formats import schemas
from esiledger.replay.formats.exports.list_cells import is_an_esi_id, plain_number, private_value
from esiledger.replay.formats.qualifiers import joined_time
from esiledger.replay.formats.records import (
    BadFile,
    BadValue,
    Block,
    Item,
    Misspelt,
    Note,
    OtherDateOrder,
    Skipped,
    TextRow,
    shown,
)
from esiledger.replay.formats.rows import block_of_items, complaint_about, rows_of
from esiledger.replay.formats.schemas import (
    DATE,
    DUNS,
    NUMBER,
    ORIGINAL,
    TRANSACTION,
    WHEN,
    Context,
    Schema,
    System,
    bare,
    duns_in,
    word_of,
)
from esiledger.replay.formats.texas_set import Row

_KINDS = {
    r"inadvertent(?:switch|gain)?(?:losing|loss|lost)|iaglosing|(?<![a-z])ial$": (
        IssueKind.INADVERTENT_LOSING
    ),
    r"inadvertent(?:switch)?gain|iaggaining|(?<![a-z])iag$": IssueKind.INADVERTENT_GAINING,
    r"resci[sc]+ion": IssueKind.RESCISSION,
}
_OTHER_SUBTYPES = {
    "(?:usage|billing).*missing|missing(?:usage|billing)": IssueSubtype.USAGE_BILLING_MISSING,
    "(?:usage|billing|lse).*dispute": IssueSubtype.USAGE_BILLING_DISPUTE,
    "missingenrol": IssueSubtype.MISSING_ENROLLMENT,
    "serviceorder": IssueSubtype.SERVICE_ORDER,
    "switchhold": IssueSubtype.SWITCH_HOLD,
    "cancel": IssueSubtype.CANCEL,
    "^(?:dev)?lse(?:in|date)|^dev|dataextract": IssueSubtype.DATA_EXTRACT_VARIANCE,
}
# The first that fits the squeezed state. The issue goes to the TDSP only once both CRs agree.
_STEPS = {
    # A refused issue may end so too, so these prove no agreement.
    r"(?:auto)?completed?|.*closed.*|close": "close",
    r"unexecutable.*|invalidiag.*|noagreementreached(?:pc)?": "unexecutable",
    r"(?:new|inprogress)(?:tdsp|losingcrsubmit|submitregaining)|.*resubmit.*": "agree",
    r"(?:regainingtransactionsubmitted|agreementreached)(?:pc)?|agreed?": "agree",
    r"new.*|inprogress(?:assignee|submitter|losing|gaining)?(?:cr)?|submit(?:ted)?": "submit",
    r"withdrawn?": "withdraw",
    r"pendingissue|draft": "draft",
}
# A note names an unknown state only if it has one of these words, which no person's name has.
_A_STATE_WORD = re.compile(
    r"\b(?:pending|complete|progress|return|cr|tdsp|ercot|pc|mp|submit|assign|analysis|cancel"
    r"|review|info|wait|await|escalat|hold|open|reopen|reject|approv|resol|unable|fail|invalid)"
    r"(?:s|e?d|led|ted|ter|ing|e|ee|ion|al|ved)?\b",
    re.IGNORECASE,
)
# The reason is free text too, so only these are kept.
_REASONS = {
    "authorized": "AUTHORIZED_ENROLLMENT",
    "duplicate": "DUPLICATE_ISSUE",
    "(?:3rd|third)party": "THIRD_PARTY",
}
_TIMES = {"submitted_at": "submitted_time", "changed_at": "changed_time"}
_PARTIES = ("submitter", "assignee", "gaining", "losing")
_NO_SUBTYPE = ("", "inadvertent", "inadvertentswitch", "d2d", "daytoday")
_OTHER_KEPT = Note(
    "Issues that are about no inadvertent gain or rescission were kept, and are not in `issues`."
)
_OTHER_SKIPPED = Skipped("a MarkeTrak issue of another subtype that lacks an ESI ID, id or date")
_DRAFT = Skipped("a MarkeTrak issue that has not been submitted")
_READ_AS = Note(
    "It was read as MarkeTrak's list of issues. An issue that has moved on gives two rows, and "
    "the second is dated by its last change, so an agreement may have come earlier."
)
_BY_NAME = Note("Parties that are given by name were left out. Export their DUNS numbers too.")


def _kind(text: str) -> str:
    word = word_of(text)
    return next((kind.value for pattern, kind in _KINDS.items() if re.search(pattern, word)), "")


def _other_subtype(text: str) -> str:
    word = word_of(text)
    fitting = (subtype for pattern, subtype in _OTHER_SUBTYPES.items() if re.search(pattern, word))
    return next(fitting, IssueSubtype.OTHER).value


def _step(state: str) -> str | None:
    """The action that leaves an issue in that state, if the state is known."""
    word = word_of(state)
    return next((step for pattern, step in _STEPS.items() if re.fullmatch(pattern, word)), None)


def _check_state(text: str) -> None:
    """Refuses a word that a map gives for a state, unless it is known."""
    if _step(text) is None:
        raise Misspelt(text, "is none of submitted, agreed, unexecutable, withdrawn and closed.")


def _unknown_state(state: str) -> Note:
    is_safe = _A_STATE_WORD.search(state) and re.fullmatch(r"[A-Za-z ()/_-]{1,60}", state)
    named = shown(state) if is_safe else "(not shown, in case it is personal)"
    return Note(
        f"The state {named} shows only that its issue was filed. If it means more, translate it "
        "under [values.state] in a map, to agreed, unexecutable, withdrawn or closed."
    )


def _implied(names: Sequence[str], _: Sequence[str]) -> dict[str, str]:
    """The subtype, if the name of the sheet or the file gives exactly one."""
    for word in map(word_of, names):
        kinds = [kind for pattern, kind in _KINDS.items() if re.search(pattern, word)]
        if len(kinds) == 1:
            return {"subtype": kinds[0].value}
    return {}


def _to_log(block: Block, context: Context) -> Block:
    return block_of_items(_items(block, context), like=block)


def _items(block: Block, context: Context) -> Iterator[Item]:
    yield _READ_AS
    for line, cells in rows_of(block):
        for day, time in _TIMES.items():
            if time in cells:
                cells[day] = joined_time(cells.get(day, ""), cells[time])
        try:
            yield from _Issue(line, cells, context).items()
        except OtherDateOrder as error:
            raise BadFile(complaint_about("date", error, private=True), line) from None


class _Issue:
    """One row of the list, and the rows of the log that it gives."""

    def __init__(self, line: int, cells: Row, context: Context) -> None:
        self._line = line
        self._cells = cells
        self._context = context
        self._kind = _kind(cells["subtype"])
        self._step = _step(cells["state"])
        # What each of its steps has.
        self._row = {
            "at": cells["submitted_at"],
            "type": Type.MARKETRAK,
            "esi_id": cells["esi_id"],
            "id": plain_number(cells["issue_id"]),
            "order_id": cells.get("order_id", ""),
            "kind": self._kind,
        }
        gaining = duns_in(cells.get("gaining", ""))
        losing = duns_in(cells.get("losing", ""))
        by_the_loser = self._kind == IssueKind.INADVERTENT_LOSING
        self._submitter = duns_in(cells.get("submitter", "")) or (
            losing if by_the_loser else gaining
        )
        self._other_retailer = gaining if by_the_loser else losing

    def items(self) -> list[Item]:
        if not self._kind and word_of(self._cells["subtype"]) in _NO_SUBTYPE:
            cause = "Its subtype does not say which kind of issue it is. Export the subtype."
            return [TextRow(self._line, self._row, cause)]
        if self._step == "draft":
            return [_DRAFT]
        if not self._kind:
            return self._of_another_subtype()
        try:
            return [*self._notes(), *self._steps()]
        except OtherDateOrder:
            raise
        except BadValue as error:
            return [TextRow(self._line, self._row, str(error))]

    def _of_another_subtype(self) -> list[Item]:
        """Keeps its filing and its end. No rule reads it, so a fault in it is no refusal."""
        if not (is_an_esi_id(self._cells["esi_id"]) and bare(self._cells["issue_id"])):
            return [_OTHER_SKIPPED]
        self._row["issue_subtype"] = _other_subtype(self._cells["subtype"])
        if self._step == "agree":  # In another workflow, those states show no agreement.
            self._step = "submit"
        try:
            return [_OTHER_KEPT, *self._steps()]
        except OtherDateOrder:
            raise
        except BadValue:
            return [_OTHER_SKIPPED]

    def _notes(self) -> Iterator[Note]:
        if self._step is None:
            yield _unknown_state(bare(self._cells["state"]))
        if not self._submitter and any(bare(self._cells.get(name, "")) for name in _PARTIES):
            yield _BY_NAME

    def _steps(self) -> list[TextRow]:
        """The filing, and the step to its present state if it has moved on."""
        if not bare(self._cells["state"]):
            raise BadValue("Its state is empty, so it does not show how far the issue got.")
        submitted = self._moment("submitted_at", "was submitted")
        filing = self._row | {"action": "submit", "sender": self._submitter}
        if self._step in (None, "submit"):
            return [TextRow(self._line, filing | self._proposal())]
        has_closed = self._step == "close" and bare(self._cells.get("closed_at", ""))
        column = "closed_at" if has_closed else "changed_at"
        changed = self._moment(column, "reached its state")
        if day_of(changed) < day_of(submitted):
            raise BadValue("Its last change is before it was submitted. Correct one of them.")
        # A date with no time must not put this step before the filing.
        at = self._cells[column if changed >= submitted else "submitted_at"]
        last = self._row | {"at": at, "action": self._step or ""} | self._details_of_last_step()
        return [TextRow(self._line, filing), TextRow(self._line, last)]

    def _details_of_last_step(self) -> Row:
        if self._step == "agree":
            return self._proposal() | {"sender": self._who_agreed(), "code": BY_THEN}
        if self._step == "close":
            return self._proposal()
        if self._step == "withdraw":
            return {"sender": self._submitter}
        reason = word_of(self._cells.get("reason", ""))
        codes = (code for words, code in _REASONS.items() if re.match(words, reason))
        return {"code": next(codes, "")}

    def _proposal(self) -> Row:
        return {"date": self._cells.get("regain_date", "")}

    def _who_agreed(self) -> str:
        if self._other_retailer:
            return self._other_retailer
        assignee = duns_in(self._cells.get("assignee", ""))
        is_a_retailer = assignee != self._submitter and "tdsp" not in word_of(self._cells["state"])
        return assignee if is_a_retailer else ""

    def _moment(self, column: str, event: str) -> Moment:
        text = self._cells.get(column, "")
        if not bare(text):
            raise BadValue(f"It does not say when the issue {event}. Export that date too.")
        moment: Moment = private_value(self._context, column, text, like="at")
        return moment


def _settle(places: dict[str, int], keys: Sequence[str]) -> None:
    """Pairs each time with its date, and takes a bare ID for the issue's only beside a Subtype."""
    for day, time in _TIMES.items():
        if time in places and day not in places:  # The column has both.
            places[day] = places.pop(time)
        elif time in places and not keys[places[day]].startswith(keys[places[time]][:-4]):
            # They are of two events, and a state's change is the one that is wanted.
            place = places.pop(time)
            places[day] = place if "stat" in keys[place] else places[day]
    if "issue_id" in places and keys[places["issue_id"]] == "id" and "subtype" not in keys:
        del places["issue_id"]


def _party(role: str) -> tuple[str, ...]:
    party = f"(?:{role})(?:mp|cr|rep|party|company|retailer|marketparticipant)?"
    return f"{party}{DUNS}", party, f"{party}name"


_ISSUE = "(?:marketrak|markettrak|marketrack|mt)?(?:issue|item|ticket|case)"
_CHANGED = "(?:change|changed|transition)"

# An issue's number beside its state makes a table MarkeTrak's, though it has a log's columns too.
_SYSTEMS = tuple(
    System(
        "MarkeTrak",
        signature=f"{number} {state}",
        columns={"issue_id": number, "state": state},
        # These describe the gain and the return.
        passed_over="TrxnType TrxnDate TransactionDate RegainingBGN02",
    )
    for state in ("IssueState", "State")
    for number in ("IssueNumber", "IssueID")
)

ISSUES = Schema(
    "marketrak",
    "MarkeTrak's list of issues",
    {"esi_id": schemas.ESI_ID_NAMES}
    | dict.fromkeys(("issue_id", "subtype", "state", "submitted_at", "changed_at", "order_id"), "")
    | dict.fromkeys((*_PARTIES, "regain_date", "reason", "closed_at"), "")
    | dict.fromkeys(_TIMES.values(), ""),
    ("issue_id", "subtype", "state", "esi_id", "submitted_at"),
    {
        "esi_id": schemas.ESI_ID_PATTERNS,
        "issue_id": (f"{_ISSUE}(?:{NUMBER})?|(?:marketrak|markettrak|mt){NUMBER}", "id"),
        "subtype": (f"(?:{_ISSUE}|d2d)?subtype(?:name)?", f"(?:{_ISSUE})?(?:type|category|kind)"),
        "state": (f"(?:{_ISSUE}|current|workflow)state(?:name)?", f"(?:{_ISSUE}|current)?status"),
        "submitted_at": (
            f"(?:{_ISSUE})?(?:submit|submitted|submission|submittal)(?:{WHEN})?|{DATE}submitted",
            f"(?:{_ISSUE})?(?:created?|open|opened|filed)(?:{WHEN})?|{DATE}(?:created|opened|filed)",
            f"{_ISSUE}{DATE}",
        ),
        "changed_at": (
            f"(?:last)?(?:state|status){_CHANGED}(?:{WHEN})?|last{_CHANGED}(?:{WHEN})?",
            f"(?:last)?(?:modified|updated?)(?:{WHEN})?|{DATE}(?:last)?(?:modified|updated)",
            f"last(?:activity|action)(?:{WHEN})?|(?:state|status){DATE}",
        ),
        "closed_at": (f"(?:{_ISSUE})?closed?{WHEN}|{DATE}closed",),
        "submitted_time": (f"(?:{_ISSUE})?(?:submit|submitted|submission|submittal)time",),
        "changed_time": (
            f"(?:last)?(?:state|status){_CHANGED}time",
            "(?:last)?(?:modified|updated?)time",
        ),
        "order_id": (
            f"(?:{ORIGINAL}|gaining)(?:{TRANSACTION})?(?:{NUMBER}|bgn02)|{ORIGINAL}{TRANSACTION}",
            f"{TRANSACTION}{NUMBER}|bgn0[26]",
        ),
        "submitter": _party("submitter|submitting|submittedby|originator"),
        "assignee": _party("assignee|assigned|assignedto"),
        "gaining": _party("gaining"),
        "losing": _party("losing"),
        "regain_date": (
            f"(?:proposed|requested)?(?:regain|regaining|reinstatement){DATE}",
            f"proposed{DATE}",
        ),
        "reason": ("unexecutablereason(?:code)?",),
    },
    systems=_SYSTEMS,
    its_types="d2d|daytoday|dev|iag|inadvertent|(?:customer)?resci",
    settle=_settle,
    words={"state": _check_state},
    implied=_implied,
    to_log=_to_log,
)
