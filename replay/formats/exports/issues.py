"""MarkeTrak's list of issues, which has a row for each issue and only its latest state.

A row becomes the issue's `submit`, and one more step if it has moved on. That step is dated by the
last change, since no earlier time is given. A later export repeats the first and adds the next.

Parties are kept only as DUNS numbers, because these columns may hold people's names.
"""

import re
from collections.abc import Iterator, Sequence

from esiledger.domain.transaction_types import Type
from esiledger.domain.values import Moment, day_of
from esiledger.domain.vocabulary import IssueKind
from esiledger.replay.formats import schemas
from esiledger.replay.formats.exports.log_rows import with_its_time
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
# The first that fits the squeezed state. The issue goes to the TDSP only once both CRs agree.
_STEPS = {
    r"(?:new|inprogress)(?:tdsp|losingcrsubmit|submitregaining)": "agree",
    r"regainingtransactionsubmitted(?:pc)?|(?:auto)?completed?|agreed?": "agree",
    r"new.*|inprogress(?:assignee|submitter|losing|gaining)?(?:cr)?|submit(?:ted)?": "submit",
    r"unexecutable.*|invalidiag.*": "unexecutable",
    r"withdrawn?": "withdraw",
    r"pendingissue|draft": "draft",
}
# The reason is free text too, so only these are kept.
_REASONS = {
    "authorized": "AUTHORIZED_ENROLLMENT",
    "duplicate": "DUPLICATE_ISSUE",
    "(?:3rd|third)party": "THIRD_PARTY",
}
_TIMES = {"submitted_at": "submitted_time", "changed_at": "changed_time"}
_NO_SUBTYPE = ("", "inadvertent", "inadvertentswitch", "d2d", "daytoday")
_OTHER_SUBTYPE = Skipped("a MarkeTrak issue that is about no inadvertent gain or rescission")
_DRAFT = Skipped("a MarkeTrak issue that has not been submitted")
_READ_AS = Note(
    "It was read as MarkeTrak's list of issues. An issue that has moved on gives two rows, and "
    "the second is dated by its last change, so an agreement may have come earlier."
)
_BY_NAME = Note("Parties that are given by name were left out. Export their DUNS numbers too.")


def _kind(text: str) -> str:
    word = word_of(text)
    return next((kind.value for pattern, kind in _KINDS.items() if re.search(pattern, word)), "")


def _step(text: str) -> str:
    for pattern, step in _STEPS.items():
        if re.fullmatch(pattern, word_of(text)):
            return step
    raise Misspelt(
        text,
        "does not show how far the issue got. Under [values.state] in a map, translate it to "
        "submitted, agreed, unexecutable or withdrawn.",
    )


def _implied(names: Sequence[str], _: Sequence[str]) -> dict[str, str]:
    """A sheet or a file of one subtype may have it in its name."""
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
                cells[day] = with_its_time(cells.get(day, ""), "", cells[time])
        row = {
            "at": cells["submitted_at"],
            "type": Type.MARKETRAK,
            "esi_id": cells["esi_id"],
            "id": cells["issue_id"],
            "order_id": cells.get("order_id", ""),
            "kind": _kind(cells["subtype"]),
        }
        if not row["kind"]:
            is_unclear = word_of(cells["subtype"]) in _NO_SUBTYPE
            cause = "Its subtype does not say which kind of issue it is. Export the subtype."
            yield TextRow(line, row, cause) if is_unclear else _OTHER_SUBTYPE
            continue
        try:
            yield from _steps(line, row, cells, context)
        except OtherDateOrder as error:
            raise BadFile(complaint_about("date", error, private=True), line) from None
        except BadValue as error:
            yield TextRow(line, row, str(error))


def _steps(line: int, row: Row, cells: Row, context: Context) -> list[Item]:
    try:
        step = _step(cells["state"])
    except Misspelt as error:
        raise BadValue(complaint_about("state", error, private=True)) from None
    if step == "draft":
        return [_DRAFT]
    names = ("submitter", "assignee", "gaining", "losing")
    submitter, assignee, gaining, losing = (duns_in(cells.get(name, "")) for name in names)
    own, other = (
        (losing, gaining) if row["kind"] == IssueKind.INADVERTENT_LOSING else (gaining, losing)
    )
    submitter = submitter or own
    items: list[Item] = []
    if not submitter and any(bare(cells.get(name, "")) for name in names):
        items.append(_BY_NAME)
    submitted = _moment(context, "submitted_at", cells)
    proposed = {"date": cells.get("regain_date", "")}
    first = row | {"action": "submit", "sender": submitter}
    if step == "submit":
        return [*items, TextRow(line, first | proposed)]
    changed = _moment(context, "changed_at", cells)
    if day_of(changed) < day_of(submitted):
        raise BadValue("Its last change is before it was submitted. Correct one of them.")
    # A date with no time must not put this step before the first.
    then = {"at": cells["changed_at" if changed >= submitted else "submitted_at"], "action": step}
    if step == "agree":
        is_a_retailer = assignee != submitter and "tdsp" not in word_of(cells["state"])
        then |= proposed | {"sender": other or (assignee if is_a_retailer else "")}
    elif step == "withdraw":
        then["sender"] = submitter
    else:
        reason = word_of(cells.get("reason", ""))
        then["code"] = next(
            (code for words, code in _REASONS.items() if re.match(words, reason)), ""
        )
    return [*items, TextRow(line, first), TextRow(line, row | then)]


def _moment(context: Context, name: str, cells: Row) -> Moment:
    if not bare(cells.get(name, "")):
        what = "was submitted" if name == "submitted_at" else "reached its state"
        raise BadValue(f"It does not say when the issue {what}. Export that date too.")
    try:
        moment: Moment = context.converters.cell("at", cells[name])
    except OtherDateOrder:
        raise
    except BadValue as error:
        raise BadValue(complaint_about(name, error, private=True)) from None
    return moment


def _settle(places: dict[str, int], keys: Sequence[str]) -> None:
    """A time with no date beside it has both. Any table might have an ID, a Type and a Status."""
    for day, time in _TIMES.items():
        if time in places and day not in places:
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

ISSUES = Schema(
    "marketrak",
    "MarkeTrak's list of issues",
    {"esi_id": schemas.ESI_ID_NAMES}
    | dict.fromkeys(("issue_id", "subtype", "state", "submitted_at", "changed_at", "order_id"), "")
    | dict.fromkeys(("submitter", "assignee", "gaining", "losing", "regain_date", "reason"), "")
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
    its_types="d2d|daytoday|dev|iag|inadvertent|(?:customer)?resci",
    settle=_settle,
    words={"state": _step},
    implied=_implied,
    to_log=_to_log,
)
