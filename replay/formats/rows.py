"""From the log's columns to transactions, and the checks that a row must pass."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from functools import cache
from itertools import compress, repeat

from esiledger.domain.transaction import COLUMNS, Transaction
from esiledger.domain.values import ERCOT, Moment, datetime_of
from esiledger.replay.formats.cells import SAFE_DIGITS
from esiledger.replay.formats.converters import Converters
from esiledger.replay.formats.privacy import complaint_about, keepable
from esiledger.replay.formats.records import (
    BadFile,
    BadValue,
    Batch,
    Block,
    OtherDateOrder,
    Refusal,
    shown,
)
from esiledger.replay.formats.vocabulary import check_words
from esiledger.replay.real_time import is_too_far_ahead

_NEED_AN_ID = frozenset({"814_01", "814_16", "814_24", "marketrak"})
_CHECKED_SINGLY = _NEED_AN_ID | {"opening"}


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
