"""From the log's columns to transactions, and the checks that a row must pass."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from functools import cache, partial
from itertools import compress, repeat
from operator import add, itemgetter
from typing import Any

from esiledger.domain.transaction import COLUMNS, Transaction
from esiledger.domain.values import ERCOT, MINUTE, SECOND, Moment, datetime_of, moment_of
from esiledger.replay.formats import limits, values
from esiledger.replay.formats.cells import (
    NULL_WORDS,
    SAFE_DIGITS,
    identifier,
    printable,
    tidy,
    undress,
)
from esiledger.replay.formats.records import (
    BadFile,
    BadValue,
    Batch,
    Block,
    Misspelt,
    OtherDateOrder,
    Refusal,
    shown,
)
from esiledger.replay.formats.values import (
    FIRST_YEAR,
    FLAGS,
    LAST_YEAR,
    check_words,
    has_numbered_month,
    parse_action,
    parse_amount,
    parse_kind,
    parse_kwh,
    parse_type,
)
from esiledger.replay.real_time import is_too_far_ahead

_NEED_AN_ID = frozenset({"814_01", "814_16", "814_24", "marketrak"})
_CHECKED_SINGLY = _NEED_AN_ID | {"opening"}


class Memo(dict[str, Any]):
    """A function's results by argument, forgotten when there are too many."""

    def __init__(self, function: Callable[[str], object]) -> None:
        self.function = function

    def __missing__(self, text: str) -> object:
        value = self.function(text)
        if len(self) >= _MOST_REMEMBERED:
            self.clear()
        if len(text) < 100:
            self[text] = value
        return value


class Converters:
    """The parsers for the columns of one file, and what they noticed on the way."""

    def __init__(
        self, day_first: bool = False, decimal_mark: str | None = ".", spreadsheet: bool = False
    ) -> None:
        self.notes: list[str] = []
        self._day_first, self._spreadsheet = day_first, spreadsheet
        self._parsers: dict[str, Callable[[str], object]] = {
            "at": partial(values.parse_moment, day_first=day_first),
            "as_of": partial(values.parse_moment, day_first=day_first, end_of_day=True),
            **dict.fromkeys(
                ("date", "start_date", "start"), partial(values.parse_day, day_first=day_first)
            ),
            **dict.fromkeys(("end_date", "end"), partial(values.parse_end, day_first=day_first)),
            **dict.fromkeys(("sender", "receiver", "cr", "tdsp"), values.parse_party),
            **dict.fromkeys(("id", "order_id", "state"), identifier),
            "type": values.parse_type,
            "esi_id": values.parse_esi_id,
            "action": parse_action,
            "kind": parse_kind,
            "flags": self._flags,
            "code": values.parse_code,
            "zip": values.parse_zip,
            "kwh": partial(parse_kwh, decimal_mark=decimal_mark),
            "amount": partial(parse_amount, decimal_mark=decimal_mark),
        }
        self._memos = {name: Memo(partial(self.parse, name)) for name in self._parsers}
        self._hours = Memo(_start_of_hour)
        self._past_the_hour = Memo(_past_the_hour)

    def parse(self, name: str, text: str) -> Any:
        text = tidy(undress(text) if self._spreadsheet else text)
        if text and text not in NULL_WORDS:
            value = self._parsers[name](text)
            if name in _DATED and has_numbered_month(text):
                self._note_date_order()
            return value
        if name in _NEEDED:
            raise BadValue(f"{name} is empty. Every row needs it.")
        if text:
            self._note(f"Cells that say {text} were read as empty.")
        return _WHEN_EMPTY.get(name)

    def cell(self, name: str, text: str) -> Any:
        return self._memos[name][text]

    def column(self, name: str, texts: Sequence[str]) -> Sequence[Any]:
        """The same values as `cell` gives. Raises BadValue if any is bad."""
        if name == "esi_id" and _are_plain_esi_ids(texts):
            return texts
        if name in ("id", "order_id") and _are_plain_ids(texts):
            return [text or None for text in texts]
        if name == "at" and (moments := self._iso_moments(texts)):
            return moments
        return list(map(self._memos[name].__getitem__, texts))

    def _iso_moments(self, texts: Sequence[str]) -> list[int] | None:
        """Offsets change on the hour, so a time is its hour's start plus minutes and seconds."""
        hours = map(add, map(_HOUR, texts), map(_ZONE, texts))
        starts = map(self._hours.__getitem__, hours)
        rests = map(self._past_the_hour.__getitem__, map(_PAST_THE_HOUR, texts))
        try:
            return list(map(add, starts, rests))
        except ValueError:
            return None

    def _flags(self, text: str) -> tuple[str, ...]:
        flags = values.parse_flags(text)
        if not FLAGS.issuperset(flags):
            known = ", ".join(sorted(FLAGS))
            self._note(f"Flags other than {known} were kept, and change nothing.")
        return flags

    def _note_date_order(self) -> None:
        if self._day_first:
            self._note("Dates such as 3/4/2025 were read day first (3 April).")
        else:
            self._note("Dates such as 3/4/2025 were read month first (March 4), as in Texas.")

    def _note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


def parse_row(row: Mapping[str, object]) -> Transaction:
    """One transaction from the log's columns, as text or as Python's own types."""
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
    """Column by column, which is several times faster, and row by row if anything is wrong."""
    batch = Batch(refusals=block.refusals, notes=block.notes)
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
                kept = keepable(row, private=block.private)
                batch.refusals.append(Refusal(line, str(error), kept))
            except BadFile as error:
                raise BadFile(error.cause, line) from None
        batch.refusals.sort(key=lambda refusal: refusal.line)
    return batch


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
        check_words(*words)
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
    check_words(transaction.type, transaction.action, transaction.kind)
    _check_needs(transaction)
    return transaction


def _check_time(at: Moment) -> None:
    if is_too_far_ahead(at):
        raise BadValue(
            f"at {datetime_of(at):%Y-%m-%d %H:%M} is more than two days from now, and would run "
            "the ledger's clock on to then. Correct it."
        )


def _check_needs(row: Transaction) -> None:
    if row.id is None and row.type in _NEED_AN_ID:
        is_forward = row.type == "814_24" and row.sender == ERCOT and row.order_id
        if not is_forward:
            raise BadValue(f"id is empty. Type {row.type} needs one, for later rows to refer to.")
    if row.type == "opening" and row.date and row.end_date and row.end_date < row.date:
        raise BadValue(f"end_date {row.end_date} is before date {row.date}. Correct one of them.")


_MOST_REMEMBERED = 20_000
_WHEN_EMPTY: dict[str, object] = {"receiver": ERCOT, "flags": ()}
_NEEDED = frozenset({"at", "type", "esi_id"})
_DATED = frozenset({"at", "as_of", "date", "start_date", "end_date", "start", "end"})
_PLAIN_ID = re.compile(r"[0-9A-Za-z_:/-]*")
_ISO_HOUR = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d(?:Z|[+-]\d\d:[0-5]\d)?", re.ASCII)
_HOUR, _PAST_THE_HOUR, _ZONE = (itemgetter(slice(*ends)) for ends in ((13,), (13, 19), (19, None)))


def _start_of_hour(text: str) -> int:
    if not _ISO_HOUR.fullmatch(text) or not FIRST_YEAR < int(text[:4]) < LAST_YEAR:
        raise ValueError(text)
    return moment_of(datetime.fromisoformat(f"{text[:13]}:00:00{text[13:]}"))


def _past_the_hour(text: str) -> int:
    match = re.fullmatch(r":([0-5][0-9])(?::([0-5][0-9]))?", text)
    if not match:
        raise ValueError(text)
    return int(match[1]) * MINUTE + int(match[2] or 0) * SECOND


def _are_plain_esi_ids(texts: Sequence[str]) -> bool:
    joined = "".join(texts)
    if not (joined.isascii() and joined.encode().isalnum() and joined == joined.upper()):
        return False
    return all(8 <= length <= 36 for length in set(map(len, texts)))


def _are_plain_ids(texts: Sequence[str]) -> bool:
    return (
        _PLAIN_ID.fullmatch("".join(texts)) is not None
        and max(map(len, texts), default=0) <= limits.VALUE
        and NULL_WORDS.isdisjoint(texts)
    )


_LONGEST_KEPT = 80
_DATE = re.compile(
    r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{2,4}|\d\d?-[a-z]{3}-\d{2,4})"
    r"(?:[t ]\d\d?:[\d:.]+ ?(?:[ap]m)?(?:z|[+-][\d:]+)?)?",
    re.IGNORECASE,
)
_ONE_TOKEN = re.compile(r"[\w.,+$'=\"-]*\d[\w.,+$'=\"-]*", re.ASCII)
_PHONE = re.compile(r"(?<!\d)(?:1\W?)?\d{3}\W?\d{3}\W?\d{4}(?!\d)|(?<!\d)\d{3}[-.]\d{4}(?!\d)")
_WORD = re.compile(r"[A-Za-z]{4}")


def is_impersonal(text: str) -> bool:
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


def complaint_about(column: str, error: BadValue, *, private: bool) -> str:
    if not isinstance(error, Misspelt):
        return str(error)
    if private and not is_impersonal(error.value):
        return f"{column} (not shown, in case it is personal) {error.complaint}"
    return f"{column} {error}"


def keepable(row: Mapping[str, str], *, private: bool) -> dict[str, str]:
    """The values of a refused row that may be stored, with control characters spelt out."""
    return {
        column: printable(text[:_LONGEST_KEPT])
        for column, text in row.items()
        if text.strip() and (not private or is_impersonal(text))
    }
