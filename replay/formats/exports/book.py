"""A billing system's list of accounts: the book of business, with an `opening` for each account.

The list is true as of the day on which it was run. That is each opening's `at`, if a column or a
title gives it. If none does, an opening is known from its own start.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date
from functools import partial

from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ONE_DAY, at_hour
from esiledger.replay.formats import schemas, values
from esiledger.replay.formats.records import (
    BadFile,
    BadValue,
    Block,
    Item,
    Note,
    OtherDateOrder,
    Skipped,
    TextRow,
)
from esiledger.replay.formats.rows import block_of_items, complaint_about, rows_of
from esiledger.replay.formats.schemas import (
    DATE,
    NUMBER,
    ORIGINAL,
    SERVICE_WORD,
    TRANSACTION,
    Context,
    Schema,
    bare,
    duns_in,
    look_up,
    meanings,
    word_of,
)
from esiledger.replay.formats.texas_set import Row, service_zip

_OF_SERVICE = f"(?:actual)?(?:{SERVICE_WORD}|flow|supply|power|ror)"
_STARTS, _ENDS = "(?:start|started|begin|from)", "(?:end|ended|stop|stopped|to|term|termination)"
_ON = f"(?:{DATE}|on)?"
_NEVER = 2049  # Billing systems write no end as 2049, 2079 or 2099.
_LAST_DAY = (
    f"last{DATE}(?:of)?(?:{SERVICE_WORD}|served|flow)|last(?:{SERVICE_WORD}|flow){DATE}"
    f"|(?:{_OF_SERVICE}|served|active)?(?:thru|through){_ON}"
)
_A_TYPE = r"\s*(?:81[04]|867|650)[-_]\d\d(?!\d)"
_OF_A_TRANSACTION = (
    f"(?:{TRANSACTION}|{ORIGINAL}(?:{TRANSACTION})?|issue){NUMBER}|{TRANSACTION}(?:type|set)"
    "|direction|in(?:bound)?out(?:bound)?|sender|receiver|tradingpartner.*|bgn0.|purpose"
)
_OF_A_BILL = (
    f"(?:order|invoice|bill){NUMBER}|(?:total|billed|usage)?kwh|usage|kwhusage|consumption"
    "|(?:invoice)?amount|.*period(?:start|begin|end).*"
)
_A_WAY_TO_LEAVE = f"(?:moveout|mvo|drop|dropped|loss|switchout|switchaway){DATE}"
_RUN_DATE = (
    r"(?i)\b(?:run|report|as ?of|as at|extract|extracted|export|exported|generated|printed)"
    r"(?: date| time| on| at|/time)*\W*((?:[a-z]+\.?,? ){0,2}\d[\w/.-]*(?:,? \d{4})?)"
)
# Databases put their first day where there is no date.
_NO_DATE = r"(?:0001|1900|1753)-01-01|0?1/0?1/(?:0001|1900|1753)|0000-|00/00/00|1899-|12/3./1899"
_NO_END = ("open", "current", "present", "active", "ongoing")

_STATUSES = meanings(
    active="a act y yes true 1 current open flowing onflow enrolled inservice energized served "
    "live suspended disconnected dnp disconnectedfornonpayment delinquent collections "
    "pendingmoveout pendingmvo moveoutpending pendingdrop droppending pendingloss "
    "pendingswitchout pendingfinal pendingdisconnect pendingtermination pendingclose "
    "activependingmoveout activependingdrop activependingswitch activependingloss",
    closed="i n no false 0 inactive final finaled finalled finalized finalbilled terminated "
    "termed dropped lost churned ended movedout moveout switchedout switchedaway offflow former "
    "writtenoff writeoff",
    pending="p future scheduled submitted enrolling preflow "
    "pendingactive pendingstart pendingenrollment "
    "pendingenrolment enrollmentpending pendingmovein moveinpending pendingmvi pendingswitch",
    cancelled="canceled cancel rejected void voided rescinded neveractive neverflowed",
)
_END_COLUMNS = ("end", "other_end", "closed_on")
_NOT_SERVED = Skipped("an account that is pending or was cancelled, and so shows no service")
_READ_AS = "It was read as a book of business: an opening for each account, {}."
_ENDS_NOTES = {
    False: Note(
        "An end date was read as the day of the final read, so service ran to the day before. "
        "If it is the last day served, say `last_day = true` in a map."
    ),
    True: Note(
        "An end date was read as the last day served. If it is the day of the final read, say "
        "`last_day = false` in a map."
    ),
}
_BY_NAME = Note("Its retailer is given by name and not by DUNS number, and was taken to be you.")


def _settle(places: dict[str, int], keys: Sequence[str]) -> None:
    """One column may be for those who moved out, and another for those who switched away."""
    free = (n for n, key in enumerate(keys) if n not in places.values())
    if others := [n for n in free if re.fullmatch(_A_WAY_TO_LEAVE, keys[n])]:
        places.setdefault("other_end" if "end" in places else "end", others[0])


def names_a_transaction(key: str) -> bool:
    """Whether a squeezed header is one that a log has, and no list of accounts."""
    return bool(re.fullmatch(_OF_A_TRANSACTION, key))


def has_transaction_types(rows: Sequence[Sequence[str]]) -> bool:
    return any(re.match(_A_TYPE, cell) for cells in rows for cell in cells)


def _is_unlike(places: dict[str, int], keys: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
    """Reads, invoices and orders have an ESI ID and a start too."""
    if any(re.fullmatch(_OF_A_TRANSACTION, key) for key in keys):
        return True
    if any(re.match(_A_TYPE, cell) for cells in below for cell in cells):
        return True
    is_vague = "start" in places and keys[places["start"]].startswith("eff")
    if is_vague and places.keys().isdisjoint(("end", "status")):
        return True
    place = places.get("status", len(keys))
    has_active = any(word_of(cells[place]) == "active" for cells in below if place < len(cells))
    return not has_active and any(re.fullmatch(_OF_A_BILL, key) for key in keys)


def _implied(_: Sequence[str], titles: Sequence[str]) -> dict[str, str]:
    """The day on which the report was run. One that could be read two ways is read as the rows."""
    for text in (match[1] for title in titles for match in re.finditer(_RUN_DATE, title[:300])):
        day = re.sub(r"T\d.*|\.$", "", text)
        for day_first in (False, True):
            with suppress(BadValue):
                if not values.is_too_far_ahead(values.parse_moment(day, day_first=day_first)):
                    return {"at": day}
    return {}


def _to_log(block: Block, context: Context) -> Block:
    assert block.layout
    if not (context.owner or "cr" in block.columns):
        raise BadFile(
            "It is a list of accounts, and does not say whose they are. "
            f"{schemas.NO_OWNER}, or with `owner` in a map."
        )
    last_day = context.last_day
    if last_day is None:
        last_day = bool(re.fullmatch(_LAST_DAY, word_of(block.layout.headers.get("end", ""))))
    return block_of_items(_items(block, context, last_day), like=block)


def _items(block: Block, context: Context, last_day: bool) -> Iterator[Item]:
    run = block.layout.implied.get("at") if block.layout else None
    known = "as of the date in its row" if "at" in block.columns else "known from its start"
    yield Note(_READ_AS.format(f"as of {run}" if run else known))
    if not block.columns.keys().isdisjoint(_END_COLUMNS):
        yield _ENDS_NOTES[last_day]
    else:
        yield Note("No column holds an end date, so no account was given an end.")
    for line, cells in rows_of(block):
        row = {"type": Type.OPENING, "esi_id": cells["esi_id"], "date": cells.get("start", "")}
        try:
            yield from _account(line, row, cells, context, last_day)
        except OtherDateOrder as error:
            raise BadFile(complaint_about("date", error, private=True), line) from None
        except BadValue as error:
            yield TextRow(line, row, str(error))


def _account(line: int, row: Row, cells: Row, context: Context, last_day: bool) -> Iterator[Item]:
    word = word_of(cells.get("status", ""))
    status = _STATUSES.get(word)
    ends = _END_COLUMNS[:-1] if status == "active" else _END_COLUMNS
    cells["end"] = next(filter(None, (bare(cells.get(name, "")) for name in ends)), "")
    if word_of(cells["end"]) in _NO_END:
        cells["end"] = ""
    start, end = (_day(context, name, cells.get(name, "")) for name in ("start", "end"))
    if end and end.year >= _NEVER:
        end = None
    # Some systems call an account cancelled once it has been served and has left.
    was_served = status == "cancelled" and word.startswith("cancel")
    if status in ("pending", "cancelled") and not (was_served and start and end and start < end):
        yield _NOT_SERVED
        return
    if start is None:
        raise BadValue("Its start is empty, so it does not show from when it was served.")
    if word and not end and status != "active":
        raise BadValue(
            "It is closed and has no end date, so it does not show until when it was served."
            if status
            else "Its status is not known to mean active, closed, pending or cancelled. "
            "Translate it under [values.status] in a map."
        )
    if end and last_day and "23:59" not in cells["end"] and "11:59" not in cells["end"]:
        end += ONE_DAY
    at = bare(cells.get("at", ""))
    if start == end or (not at and values.is_too_far_ahead(at_hour(start, 0))):
        yield _NOT_SERVED
        return
    cr = bare(cells.get("cr", ""))
    if "cr" in cells and not cr:
        raise BadValue("Its retailer is empty. Fill it in, or leave the column out.")
    if cr and not duns_in(cr) and context.owner and context.owner.isdigit():
        yield _BY_NAME
        cr = ""
    row |= {
        "at": at or f"{start}T00:00",
        "end_date": end.isoformat() if end else "",
        "cr": duns_in(cr) or cr or context.owner or "",
        "tdsp": duns_in(cells.get("tdsp", "")),
        "zip": service_zip(bare(cells.get("zip", "")).removesuffix(".0")),
    }
    yield TextRow(line, row)


def _day(context: Context, name: str, text: str) -> date | None:
    if not bare(text) or re.match(_NO_DATE, text):
        return None
    try:
        day: date | None = context.converters.cell(name, text)
    except OtherDateOrder:
        raise
    except BadValue as error:
        raise BadValue(complaint_about(name, error, private=True)) from None
    return day


BOOK = Schema(
    "book",
    "a list of accounts",
    {
        "esi_id": schemas.ESI_ID_NAMES,
        "start": "",
        "end": "",
        "other_end": "",
        "closed_on": "",
        "status": "",
        "at": "",
        "cr": f"duns {schemas.CR_NAMES}",
        "tdsp": "",
        "zip": "servicezip",
    },
    ("esi_id", "start"),
    {
        "esi_id": schemas.ESI_ID_PATTERNS,
        "start": (
            f"{_OF_SERVICE}(?:{_STARTS}{_ON}|effective{DATE})|{_STARTS}(?:of)?{SERVICE_WORD}{_ON}"
            f"|first{DATE}of{SERVICE_WORD}|{DATE}{SERVICE_WORD}(?:started|began)",
            f"(?:on)?flow{DATE}|in{SERVICE_WORD}{DATE}|(?:active|served)(?:from|since)|ror{DATE}"
            f"|{SERVICE_WORD}since",
            f"(?:account|acct|meter|premise|esiid)?{_STARTS}{_ON}|{DATE}{_STARTS}",
            f"(?:activation|activated|active|connect|connection|turnon|energized)(?:{DATE}|on)",
            f"(?:movein|mvi){_ON}",
            f"eff(?:ective)?{DATE}",
        ),
        "end": (
            f"{_OF_SERVICE}{_ENDS}{_ON}|{_ENDS}(?:of)?{SERVICE_WORD}{_ON}|{DATE}{SERVICE_WORD}ended",
            _LAST_DAY,
            f"(?:offflow|drop|dropped|loss|churn|final|finalread|out(?:of)?{SERVICE_WORD}){DATE}"
            "|(?:active|served)(?:to|until)",
            f"(?:account|acct|meter|premise|esiid)?(?:end|ended|stop|to|until){_ON}"
            f"|{DATE}(?:end|ended|to|closed|terminated|dropped)",
            f"(?:termination|terminated|term|close|closed|deactivation|deactivated|inactive"
            f"|turnoff)(?:{DATE}|on)",
            f"(?:moveout|mvo){_ON}",
        ),
        # On an active account these may be a contract's, or a disconnection for non-payment.
        "closed_on": (
            f"(?:{SERVICE_WORD})?(?:disconnect|disconnection|cancel|cancell?ed|cancellation"
            f"|expiration|expiry)(?:{DATE})?",
        ),
        "status": (
            f"(?:{SERVICE_WORD}|esiid|esi|premise|flow|meter)status",
            "(?:account|acct|customer|cust)status|(?:is)?active(?:flag|ind|yn)?",
            "(?:current|enroll?ment|market|lifecycle)status|(?:account|acct)?status(?:code|cd|desc)",
            f"(?:account|acct)state|stat|status(?:name|description)|{SERVICE_WORD}accountstatus",
        ),
        "at": (f"(?:run|report|extract|export|snapshot){DATE}|asof{_ON}",),
        "cr": schemas.CR_PATTERNS,
        "tdsp": schemas.TDSP_PATTERNS,
        "zip": schemas.ZIP_PATTERNS,
    },
    is_unlike=_is_unlike,
    its_types="res|com|ind|bus|small|large|smb|ci$|elec|fixed|variable|prepa|postpa",
    settle=_settle,
    words={"status": partial(look_up, _STATUSES, "status")},
    implied=_implied,
    to_log=_to_log,
)
