"""From the log's columns to transactions: the checks on a row, and what a refusal keeps.

`convert` takes a reader's `Block`, and `parse_row` one row from a program:

    parse_row({"at": "2025-03-03", "type": "814_01", "esi_id": "10443720001234567", "id": "SW-1"})

A refused row is stored too, and its values may have slipped out of a customer's name or phone
number. So where a block is `private`, only what cannot be personal is kept or quoted.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from functools import cache
from itertools import compress, repeat

from esiledger.domain.transaction import COLUMNS, Transaction
from esiledger.domain.transaction_types import ORDER_REQUESTS, TYPES, Type
from esiledger.domain.values import ERCOT, Moment, datetime_of
from esiledger.replay.formats.cells import SAFE_DIGITS, printable
from esiledger.replay.formats.columns import Converters
from esiledger.replay.formats.records import (
    BadFile,
    BadValue,
    Batch,
    Block,
    Item,
    Misspelt,
    Note,
    OtherDateOrder,
    Refusal,
    Skipped,
    TextRow,
    shown,
)
from esiledger.replay.formats.values import (
    FLAGS,
    ISSUE_KINDS,
    ORDER_KINDS,
    is_too_far_ahead,
    parse_action,
    parse_kind,
    parse_type,
)

TOO_FAR_AHEAD = "is more than two days from now"  # the one cause that time alone takes away
_NEED_AN_ID = ORDER_REQUESTS | {Type.MARKETRAK}
_CHECKED_SINGLY = _NEED_AN_ID | {Type.OPENING}


def parse_row(row: Mapping[str, object]) -> Transaction:
    """One transaction from the log's columns, as text or as Python's own types."""
    if not hasattr(row, "items"):
        raise BadValue(
            "A row is a dict of the log's columns, such as type and esi_id. "
            f"This is a {type(row).__name__}."
        )
    if unknown := [shown(str(key)) for key in row if key not in COLUMNS]:
        raise BadValue(f"The log has no column {unknown[0]}. It has {', '.join(COLUMNS)}.")
    texts = {column: text_of(value) for column, value in row.items()}
    try:
        return _transaction(texts, _plain_converters(), private=False)
    except BadFile as error:
        raise BadValue(error.cause) from None


def text_of(value: object) -> str:
    """A program's value as a cell would hold it."""
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, float):
        return format(value, f".{SAFE_DIGITS}G") if value == value else ""
    if isinstance(value, int | Decimal) and not isinstance(value, bool):
        return str(Decimal(value))
    if isinstance(value, list | tuple | set | frozenset) and all(isinstance(v, str) for v in value):
        return " ".join(value)
    raise BadValue(f"A {type(value).__name__} is not a value. Give text, a number or a date.")


def convert(block: Block, converters: Converters) -> Batch:
    """A block's transactions, and a refusal for each bad row.

    It goes column by column, which is several times faster, and row by row if anything is wrong.
    """
    batch = Batch(refusals=block.refusals, skipped=block.skipped, notes=block.notes)
    if not block.lines:
        return batch
    try:
        batch.transactions = _all_at_once(block.columns, converters)
        batch.lines = list(block.lines)
    except BadValue:
        for line, row in rows_of(block):
            try:
                batch.transactions.append(_transaction(row, converters, private=block.private))
                batch.lines.append(line)
            except BadValue as error:
                refusal = _refusal(line, row, converters, error, private=block.private)
                # One row of a file may give two of the log, and both have its fault.
                if not (batch.refusals and batch.refusals[-1].line == line and block.layout):
                    batch.refusals.append(refusal)
            except BadFile as error:
                raise BadFile(error.cause, line) from None
        batch.refusals.sort(key=lambda refusal: refusal.line)
    return batch


def block_of_items(items: Iterable[Item], like: Block | None = None) -> Block:
    """A block of rows that were made one at a time. They replace the rows of `like`, if given."""
    run = list(items)
    rows = [item for item in run if isinstance(item, TextRow)]
    good = [row for row in rows if not row.problem]
    block = like or Block()
    block.private = True
    block.lines = [row.line for row in good]
    block.columns = {name: [row.row.get(name, "") for row in good] for name in COLUMNS}
    block.refusals += [
        Refusal(row.line, row.problem, keepable(row.row, private=True))
        for row in rows
        if row.problem
    ]
    skipped = Counter(item.reason for item in run if isinstance(item, Skipped))
    block.skipped = dict(skipped + Counter(block.skipped))
    block.notes += dict.fromkeys(item.text for item in run if isinstance(item, Note))
    return block


class Sieve:
    """Takes out of a block the rows that turn out to be bad or unwanted while it is reworked."""

    def __init__(self, block: Block) -> None:
        self._block = block
        # Why each is left out, by its index in the block.
        self._refused: dict[int, str] = {}
        self._skipped: dict[int, str] = {}

    def work_out(
        self, column: str, work: Callable[..., str], *given: Iterable[object]
    ) -> list[str]:
        """A value for each row, from its cells. A row for which `work` raises is refused.

        `work` is called once for all the rows that have the same cells.
        """
        rows = list(zip(*given, strict=True))
        results = dict.fromkeys(rows, "")
        causes = {}
        for cells in results:
            try:
                results[cells] = work(*cells)
            except BadValue as error:
                causes[cells] = complaint_about(column, error, private=True)
        if causes:
            for index, cells in enumerate(rows):
                if cells in causes:
                    self._refused.setdefault(index, causes[cells])
        return list(map(results.__getitem__, rows))

    def skip(self, reason: str, marks: Iterable[object]) -> None:
        """Counts the marked rows as skipped, whatever may be wrong with them."""
        self._skipped |= {index: reason for index, mark in enumerate(marks) if mark}

    def finish(self) -> None:
        block = self._block
        if not (self._refused or self._skipped):
            return
        for index, cause in self._refused.items():
            if index not in self._skipped:
                row = {
                    name: texts[index] for name, texts in block.columns.items() if name in COLUMNS
                }
                block.refusals.append(
                    Refusal(block.lines[index], cause, keepable(row, private=True))
                )
        block.refusals.sort(key=lambda refusal: refusal.line)
        block.skipped = dict(Counter(block.skipped) + Counter(self._skipped.values()))
        left_out = self._refused.keys() | self._skipped.keys()
        keep_rows(block, [index not in left_out for index in range(len(block.lines))])


def keep_rows(block: Block, marks: Sequence[bool]) -> None:
    """Leaves only the marked rows in a block."""
    block.lines = list(compress(block.lines, marks))
    for name, texts in block.columns.items():
        block.columns[name] = list(compress(texts, marks))


def rows_of(block: Block) -> Iterator[tuple[int, dict[str, str]]]:
    for line, *texts in zip(block.lines, *block.columns.values(), strict=True):
        yield line, dict(zip(block.columns, texts, strict=True))


@cache
def _plain_converters() -> Converters:
    return Converters()


def _all_at_once(texts: Mapping[str, Sequence[str]], converters: Converters) -> list[Transaction]:
    columns = {
        name: converters.column(name, texts[name])
        if name in texts
        else repeat(converters.cell(name, ""))
        for name in COLUMNS
    }
    transactions = list(map(Transaction, *columns.values()))
    _check_time(max(columns["at"]))
    for words in set(zip(columns["type"], columns["action"], columns["kind"], strict=False)):
        _check_words(*words)
    for transaction in compress(transactions, map(_CHECKED_SINGLY.__contains__, columns["type"])):
        _check_needs(transaction)
    return transactions


def _transaction(row: Mapping[str, str], converters: Converters, *, private: bool) -> Transaction:
    values, complaints = [], []
    # Every column is read, since a day-first date matters even in a row that is refused anyway.
    for name in COLUMNS:
        try:
            values.append(converters.cell(name, row.get(name, "")))
        except OtherDateOrder as error:
            raise BadFile(complaint_about(name, error, private=private)) from None
        except BadValue as error:
            complaints.append(complaint_about(name, error, private=private))
    if complaints:
        raise BadValue(" ".join(complaints[:3]))
    transaction = Transaction(*values)
    _check_time(transaction.at)
    _check_words(transaction.type, transaction.action, transaction.kind)
    _check_needs(transaction)
    return transaction


def _check_time(at: Moment) -> None:
    if is_too_far_ahead(at):
        raise BadValue(
            f"at {datetime_of(at):%Y-%m-%d %H:%M} {TOO_FAR_AHEAD}, and the ledger "
            "would take it for today. Correct it."
        )


def _check_words(type_: str, action: str | None, kind: str | None) -> None:
    """Refuses an action or a kind that this type of transaction cannot have."""
    actions = TYPES[type_].actions
    if action and actions is not None and action not in actions:
        way_out = f"Give one of {', '.join(actions)}." if actions else "Leave it empty."
        raise BadValue(f"action '{action}' does not fit type {type_}. {way_out}")
    kinds = ISSUE_KINDS if type_ == Type.MARKETRAK else ORDER_KINDS
    if kind and kind not in kinds:
        raise BadValue(f"kind '{kind}' does not fit type {type_}. Give one of {', '.join(kinds)}.")


def _check_needs(row: Transaction) -> None:
    if row.id is None and row.type in _NEED_AN_ID:
        is_forward = row.type == Type.MOVE_OUT and row.sender == ERCOT and row.order_id
        if not is_forward:
            raise BadValue(f"id is empty. Type {row.type} needs one, for later rows to refer to.")
    if row.type == Type.OPENING and row.date and row.end_date and row.end_date < row.date:
        raise BadValue(f"end_date {row.end_date} is before date {row.date}. Correct one of them.")


# What a refusal may repeat.


_LONGEST_KEPT = 80
_DATE = re.compile(
    r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{2,4}|\d\d?-[a-z]{3}-\d{2,4})"
    r"(?:[t ]\d\d?:[\d:.]+ ?(?:[ap]m)?(?:z|[+-][\d:]+)?)?",
    re.IGNORECASE,
)
_ONE_TOKEN = re.compile(r"[\w.,+$'=\"-]*\d[\w.,+$'=\"-]*", re.ASCII)
_PHONE = re.compile(r"(?<!\d)(?:1\W?)?\d{3}\W?\d{3}\W?\d{4}(?!\d)|(?<!\d)\d{3}[-.]\d{4}(?!\d)")
_CONTACT = re.compile(
    r"(?<!\d)\d{3}[-.) ]{1,2}\d{3}[-. ]\d{4}(?![\d-])|\w@\w[\w-]{0,60}\.[a-z]|\bP\.? ?O\.? Box\b"
    r"|\b\d{1,6} (?:[\w.']{1,30} ){1,4}"
    r"(?:st|street|ave?|avenue|rd|road|dr|drive|ln|lane|blvd|ct|court|cir|way|pkwy|hwy|trl|pl)\b",
    re.IGNORECASE,
)
_ESSENTIAL = ("at", "type", "esi_id")
_WORD = re.compile(r"[A-Za-z]{4}")


def _refusal(
    line: int, row: Mapping[str, str], converters: Converters, error: BadValue, *, private: bool
) -> Refusal:
    """A row's refusal. It withholds the values of what may be a stray line about a customer."""
    wrong = 0
    for name in _ESSENTIAL:
        try:
            converters.cell(name, row.get(name, ""))
        except BadValue:
            wrong += 1
    if not private and (wrong > 1 or any(map(_CONTACT.search, row.values()))):
        private = True
        try:
            _transaction(row, converters, private=True)
        except BadValue as withheld:
            error = withheld
    kept = {} if wrong == len(_ESSENTIAL) else keepable(row, private=private)
    return Refusal(line, str(error), kept)


def complaint_about(column: str, error: BadValue, *, private: bool) -> str:
    if not isinstance(error, Misspelt):
        return str(error)
    if private and not _is_impersonal(error.value):
        return f"{column} (not shown, in case it is personal) {error.complaint}"
    return f"{column} {error}"


def keepable(row: Mapping[str, str], *, private: bool) -> dict[str, str]:
    """The values of a refused row that may be stored, with control characters spelt out."""
    return {
        column: printable(text[:_LONGEST_KEPT])
        for column, text in row.items()
        if text.strip() and (not private or _is_impersonal(text))
    }


def _is_impersonal(text: str) -> bool:
    """True only for what cannot be a name, a street or a phone number."""
    text = text.strip()
    if len(text) > _LONGEST_KEPT:
        return False
    if not text or _DATE.fullmatch(text) or set(text.upper().split()) <= FLAGS:
        return True
    if _ONE_TOKEN.fullmatch(text):
        return not _PHONE.search(text) and not _WORD.search(text)
    return text.upper() == "ERCOT" or _is_log_word(text)


def _is_log_word(text: str) -> bool:
    for parse in (parse_type, parse_action, parse_kind):
        try:
            parse(text)
        except BadValue:
            continue
        return text.isprintable()
    return False
