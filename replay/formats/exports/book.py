"""A billing system's list of accounts: the book of business, with an `opening` for each account.

The list is true as of the day on which it was run. That is each opening's `at` and `list_date`, if
a column or a title gives it. If none does, an opening is known from its own start.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date
from functools import partial
from typing import NamedTuple, TypeGuard

from esiledger.domain.parties import tdsp_called
from esiledger.domain.transaction import NEVER_SERVED, AccountStatus, ListSource
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ONE_DAY, at_hour, day_of
from esiledger.replay.formats import schemas, values
from esiledger.replay.formats.exports.list_cells import is_an_esi_id, plain_number, private_value
from esiledger.replay.formats.placing import Placing
from esiledger.replay.formats.records import (
    BadFile,
    BadValue,
    Block,
    Item,
    Layout,
    Note,
    OtherDateOrder,
    Skipped,
    TextRow,
    shown,
)
from esiledger.replay.formats.rows import block_of_items, complaint_about, rows_of, text_of
from esiledger.replay.formats.schemas import (
    DATE,
    NUMBER,
    ORIGINAL,
    SERVICE_WORD,
    TRANSACTION,
    Context,
    Schema,
    System,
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
_THE_END_OF_SERVICE = (
    f"{_OF_SERVICE}{_ENDS}{_ON}|{_ENDS}(?:of)?{SERVICE_WORD}{_ON}|{DATE}{SERVICE_WORD}ended"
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
_OF_A_METER = "(?:actual|metered|billed)(?:kwh|kw|kva|demand)|(?:tdsp|tdu)charges|powerfactor"
_OF_USAGE = (
    "(?!.*(?:annual|year|est|avg|average|expected|contract|rate|price))"
    ".*(?:kwh|usage|consumption|demand).*|kw|kva"
)
_A_BARE_START = f"(?:meter)?{_STARTS}{_ON}|{DATE}{_STARTS}"
_A_BARE_END = (
    f"(?:account|acct|meter|premise|esiid)?(?:end|ended|stop|to|until){_ON}|{DATE}(?:end|ended|to)"
)
_ACCOUNT = "(?:customer|cust|billing|contract|service)?(?:account|acct)"
_A_DEPARTURE = (
    "(?:deenroll?ment|deenrolled|disenroll?ment|termination|terminated|deactivation|deactivated"
    "|inactive|turnoff)"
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
    cancelled="canceled cancel rejected void voided rescinded neveractive neverflowed deleted",
)
# ISTA's `StatusID`, as inferred from three real rows. Its `PremStatus` is Bill even when closed.
_ISTA_STATUSES = {"10": "active", "11": "closed"}
_ENDS_OF_SERVICE = ("end", "other_end")
_END_COLUMNS = (*_ENDS_OF_SERVICE, "closed_on")
# One word with a digit in it, and no phone number. A column headed Account may hold names.
_AN_ACCOUNT_NUMBER = r"(?!\d{3}[-.]\d{3}[-.]\d{4}$)(?=.*[0-9])[0-9A-Za-z][0-9A-Za-z_-]{0,39}"

_NO_DAYS = Skipped("an account that shows no day of service")
_NOT_KEPT = Skipped("a pending or cancelled account that has no ESI ID, or that nothing dates")
_ONLY_KEPT = Note(
    "Pending and cancelled accounts were kept with their status, and open no service."
)
_NO_NUMBER = Note("Accounts that are not given as a plain number or code were left without one.")
_READ_AS = "It was read as billing's list of accounts, {}."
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
    """Places a second end, where one column is for move-outs, say, and one for switches."""
    for place, key in enumerate(keys):
        if place not in places.values() and re.fullmatch(_A_WAY_TO_LEAVE, key):
            places.setdefault("other_end" if "end" in places else "end", place)
            return


def _review(placing: Placing) -> None:
    """Chooses between rival columns by their values."""
    placing.prefer("account_number", lambda column: any(map(_is_a_number, column.values)))
    for ours in ("account_number", "tdsp"):  # Neither changes who served, so a tie is no refusal.
        if best := placing.best(ours):
            placing.choose(ours, best)
    end = placing.best("end")
    if end and placing.is_open("end"):
        placing.rule_out("end", lambda rival: rival is not end and rival.cells == end.cells)
        _check_the_end(placing)


def _check_the_end(placing: Placing) -> None:
    """Refuses a bare End Date beside another end that says otherwise. It may be the contract's."""
    rivals = placing.rivals["end"]
    vague = next((rival for rival in rivals if re.fullmatch(_A_BARE_END, rival.key)), None)
    if vague is None or re.fullmatch(f"{_THE_END_OF_SERVICE}|{_LAST_DAY}", rivals[0].key):
        return
    departures = [column for column in placing.free() if re.fullmatch(_A_WAY_TO_LEAVE, column.key)]
    for other in (*rivals, *departures):
        pairs = [pair for pair in zip(vague.cells, other.cells, strict=True) if _is_a_day(pair[0])]
        # Where the other would be taken, an end that only the bare column has would be lost.
        disagrees = any(one != two and (_is_a_day(two) or other is rivals[0]) for one, two in pairs)
        if other is not vague and (other.rank == vague.rank == rivals[0].rank or disagrees):
            placing.unsettled = (
                f"Both {shown(other.name)} and {shown(vague.name)} could be the end of service, "
                f"and {shown(vague.name)} may be the contract's. Under [columns] in a map, write "
                f"{other.map_line('end')} or {vague.map_line('end')}, and give it as --map."
            )
            return


def _is_a_day(text: str) -> bool:
    return bool(text) and not re.match(_NO_DATE, text) and word_of(text) not in _NO_END


def _is_a_number(text: str) -> bool:
    return bool(re.fullmatch(_AN_ACCOUNT_NUMBER, text))


def _translate_istas_statuses(block: Block) -> None:
    """Any other number is left unknown, though 1 and 0 mean active and closed elsewhere."""
    for place, text in enumerate(statuses := block.columns.get("status", [])):
        if word_of(text).isdigit():
            statuses[place] = _ISTA_STATUSES.get(word_of(text), "unknown")


def names_a_transaction(key: str) -> bool:
    """Whether a squeezed header is one that a log has, and no list of accounts."""
    return bool(re.fullmatch(_OF_A_TRANSACTION, key))


def has_transaction_types(rows: Sequence[Sequence[str]]) -> bool:
    return any(re.match(_A_TYPE, cell) for cells in rows for cell in cells)


def _is_unlike(places: dict[str, int], keys: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
    """Whether it is a table of reads, invoices or orders, which have an ESI ID and a start too."""
    if any(map(names_a_transaction, keys)) or has_transaction_types(below):
        return True
    columns = {
        name: [cells[place] for cells in below if place < len(cells)]
        for name, place in places.items()
    }
    if "start" in places and _is_a_usage_history(keys[places["start"]], keys, columns):
        return False  # It is refused as that, which says more than that it is no log.
    start_is_vague = "start" in places and keys[places["start"]].startswith("eff")
    if start_is_vague and places.keys().isdisjoint(("end", "status")):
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
    start = word_of(block.layout.headers.get("start", ""))
    if _is_a_usage_history(start, list(map(word_of, block.layout.others)), block.columns):
        raise BadFile(
            "It looks like a TDSP's usage history, which a retailer gets in order to price a "
            "prospect. It does not show who served, so it is no list of accounts, and it is "
            "not a transaction log either. Leave it out."
        )
    if not (context.owner or "cr" in block.columns):
        raise BadFile(
            "It is a list of accounts, and does not say whose they are. "
            f"{schemas.NO_OWNER}, or with `owner` in a map."
        )
    return block_of_items(_AccountList(block.layout, context).items(block), like=block)


def _is_a_usage_history(start: str, keys: Sequence[str], columns: dict[str, list[str]]) -> bool:
    """Whether it has a meter's figures for each period. `start` and `keys` are squeezed headers."""
    if not re.fullmatch(_A_BARE_START, start):
        return False
    if "status" not in columns and any(re.fullmatch(_OF_A_METER, key) for key in keys):
        return True
    if not any(re.fullmatch(f"{_OF_A_METER}|{_OF_USAGE}", key) for key in keys):
        return False
    ends = [bare(text) for text in columns.get("end", ())]
    if not (ends and all(map(_is_a_day, ends))):
        return False
    # A status there is the premise's own, and is the same for each of its periods.
    has_several_periods = 2 * len(set(columns.get("esi_id", ()))) <= len(ends)
    return "status" not in columns or (has_several_periods and len(set(columns["status"])) == 1)


class _Account(NamedTuple):
    """What one row says. `end` is the first day not served."""

    status: str | None  # an `AccountStatus`, if the row has one that is known
    start: date | None
    end: date | None
    listed_on: date | None  # the day on which the list was run, if it says


class _AccountList:
    """Reads the rows of one list of accounts."""

    def __init__(self, layout: Layout, context: Context) -> None:
        self._layout = layout
        self._context = context
        self._ends_on_last_day = context.last_day
        if context.last_day is None:
            self._ends_on_last_day = bool(
                re.fullmatch(_LAST_DAY, word_of(layout.headers.get("end", "")))
            )

    def items(self, block: Block) -> Iterator[Item]:
        yield from self._notes(block)
        accounts: list[tuple[int, Row, _Account]] = []
        for line, cells in rows_of(block):
            try:
                accounts.append((line, cells, self._account(cells)))
            except OtherDateOrder as error:
                raise BadFile(complaint_about("date", error, private=True), line) from None
            except BadValue as error:
                yield TextRow(line, _essentials(cells), str(error))
        served = (account for _, _, account in accounts if account.status not in NEVER_SERVED)
        latest_start = max(filter(_has_come, (account.start for account in served)), default=None)
        for line, cells, account in accounts:
            if account.status in NEVER_SERVED:
                yield from self._never_served(line, cells, account, latest_start)
            else:
                yield from self._served(line, cells, account)

    def _notes(self, block: Block) -> Iterator[Note]:
        if run := self._layout.implied.get("at"):
            yield Note(_READ_AS.format(f"as of {run}"))
        elif "at" in block.columns:
            yield Note(_READ_AS.format("as of the date in its row"))
        else:
            yield Note(_READ_AS.format("known from its start"))
        if block.columns.keys().isdisjoint(_END_COLUMNS):
            yield Note("No column holds an end date, so no account was given an end.")
        else:
            yield _ENDS_NOTES[bool(self._ends_on_last_day)]

    def _account(self, cells: Row) -> _Account:
        """Raises BadValue if the row does not show when the account was served."""
        word = word_of(cells.get("status", ""))
        status = _STATUSES.get(word)
        end_text = _end_text(cells, status)
        start = _day(self._context, "start", cells.get("start", ""))
        end = _day(self._context, "end", end_text)
        if end and end.year >= _NEVER:
            end = None
        # Some systems call an account cancelled once it has been served and has left.
        if word.startswith("cancel") and start and end and start < end:
            status = AccountStatus.CLOSED
        if status in NEVER_SERVED:
            return _Account(status, start, None, self._listed_on(cells))
        _check_dates(word, status, start, end)
        # An end at the last minute of a day has been read as the next day already.
        if end and self._ends_on_last_day and not re.search("(?:23|11):59", end_text):
            end += ONE_DAY
        return _Account(status, start, end, self._listed_on(cells))

    def _listed_on(self, cells: Row) -> date | None:
        if not bare(cells.get("at", "")):
            return None
        return day_of(private_value(self._context, "at", cells["at"]))

    def _served(self, line: int, cells: Row, account: _Account) -> Iterator[Item]:
        if account.start == account.end or not (account.listed_on or _has_come(account.start)):
            yield _NO_DAYS
        elif "cr" in cells and not bare(cells["cr"]):
            cause = "Its retailer is empty. Fill it in, or leave the column out."
            yield TextRow(line, _essentials(cells), cause)
        else:
            yield from self._opening(line, cells, account, account.start)

    def _never_served(
        self, line: int, cells: Row, account: _Account, latest_start: date | None
    ) -> Iterator[Item]:
        """Keeps a pending or cancelled account, unless it has no ESI ID or nothing dates it.

        Its own start may lie ahead, and must not run the ledger's clock on. So in a list with no
        date, it is known from the latest start of a served account, if that is the earlier.
        """
        known_from = min(filter(_has_come, (account.start, latest_start)), default=None)
        if is_an_esi_id(cells["esi_id"]) and (account.listed_on or known_from):
            yield _ONLY_KEPT
            yield from self._opening(line, cells, account, known_from)
        else:
            yield _NOT_KEPT

    def _opening(
        self, line: int, cells: Row, account: _Account, known_from: date | None
    ) -> Iterator[Item]:
        owner = self._context.owner or ""
        cr = bare(cells.get("cr", ""))
        if cr and not duns_in(cr) and owner.isdigit():
            yield _BY_NAME
            cr = ""
        number = plain_number(cells.get("account_number", ""))
        if number and not _is_a_number(number):
            yield _NO_NUMBER
            number = ""
        tdsp = bare(cells.get("tdsp", ""))
        row = {
            "at": cells["at"] if account.listed_on else f"{known_from}T00:00",
            "type": Type.OPENING,
            "esi_id": cells["esi_id"],
            "date": text_of(account.start),
            "end_date": text_of(account.end),
            "cr": duns_in(cr) or cr or owner,
            "tdsp": duns_in(tdsp) or tdsp_called(tdsp) or "",
            "zip": service_zip(bare(cells.get("zip", "")).removesuffix(".0")),
            "list_account": number,
            "list_source": ListSource.BILLING.value,
            "list_status": str(account.status or ""),
            "list_date": text_of(account.listed_on),
        }
        yield TextRow(line, row)


def _essentials(cells: Row) -> Row:
    """What is kept of a refused row."""
    return {"type": Type.OPENING, "esi_id": cells["esi_id"], "date": cells.get("start", "")}


def _has_come(day: date | None) -> TypeGuard[date]:
    return day is not None and not values.is_too_far_ahead(at_hour(day, 0))


def _end_text(cells: Row, status: str | None) -> str:
    """The first cell that may end the service and is filled in, unless it says there is no end."""
    columns = _ENDS_OF_SERVICE if status == AccountStatus.ACTIVE else _END_COLUMNS
    text = next(filter(None, (bare(cells.get(column, "")) for column in columns)), "")
    return "" if word_of(text) in _NO_END else text


def _check_dates(word: str, status: str | None, start: date | None, end: date | None) -> None:
    """Refuses an account that was served, if its row does not show from when or until when."""
    if start is None:
        raise BadValue("Its start is empty, so it does not show from when it was served.")
    if status == AccountStatus.CLOSED and not end:
        raise BadValue(
            "It is closed and has no end date, so it does not show until when it was served."
        )
    if word and status is None and not end:
        raise BadValue(
            "Its status is not known to mean active, closed, pending or cancelled. "
            "Translate it under [values.status] in a map."
        )


def _day(context: Context, column: str, text: str) -> date | None:
    if not bare(text) or re.match(_NO_DATE, text):
        return None
    day: date | None = private_value(context, column, text)
    return day


_ISTA_PREMISES = System(
    "ISTA's Premise",
    signature="PremNo BeginServiceDate",
    columns={
        "esi_id": "PremNo",
        "start": "BeginServiceDate",
        "end": "EndServiceDate",
        "status": "StatusID",
    },
    passed_over="PremID CustID TDSP PremStatus",
    translate=_translate_istas_statuses,
)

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
        "account_number": "",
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
            _THE_END_OF_SERVICE,
            _LAST_DAY,
            f"(?:offflow|drop|dropped|loss|churn|final|finalread|out(?:of)?{SERVICE_WORD}){DATE}"
            "|(?:active|served)(?:to|until)",
            f"{_A_BARE_END}|{DATE}(?:closed|dropped)"
            f"|{_A_DEPARTURE}(?:{DATE}|on)|{DATE}(?:of)?{_A_DEPARTURE}",
            f"(?:term|close|closed)(?:{DATE}|on)",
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
        "tdsp": (*schemas.TDSP_PATTERNS, "tdu", "(?:tdsp|tdu)name", "utility", "utilityname"),
        "zip": schemas.ZIP_PATTERNS,
        "account_number": (
            "(?:account|acct)(?:no|nbr|num|number)",
            f"{_ACCOUNT}(?:no|nbr|num|number)",
            "(?:account|acct)id",
            f"{_ACCOUNT}id",
            "account|acct",
            "(?:customer|cust)(?:no|nbr|num|number)",
        ),
    },
    systems=(_ISTA_PREMISES,),
    review=_review,
    is_unlike=_is_unlike,
    its_types="res|com|ind|bus|small|large|smb|ci$|elec|fixed|variable|prepa|postpa",
    settle=_settle,
    words={"status": partial(look_up, _STATUSES, "status")},
    implied=_implied,
    to_log=_to_log,
)
