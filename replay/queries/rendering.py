"""Results as JSON and CSV, for the command line and the web alike. Both are streams."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, TypeVar

from msgspec import Struct, json, to_builtins
from msgspec.structs import astuple

from esiledger.domain.transaction import COLUMNS
from esiledger.replay.formats.cells import guard

T = TypeVar("T")
_CHUNK = 200  # few enough to stay in the processor's cache
_encode = json.Encoder().encode


def chunks(items: Iterable[T], size: int = _CHUNK) -> Iterator[list[T]]:
    remaining = iter(items)
    while chunk := list(islice(remaining, size)):
        yield chunk


def json_array(results: Iterable[object]) -> Iterator[str]:
    """An object on each line."""
    opening = "[\n"
    for chunk in chunks(results):
        yield opening + b",\n".join(map(_encode, chunk)).decode()
        opening = ",\n"
    yield "[]\n" if opening == "[\n" else "\n]\n"


def json_lines(results: Iterable[object]) -> Iterator[str]:
    return (json.Encoder().encode_lines(chunk).decode() for chunk in chunks(results))


def flat(value: object) -> object:
    """A JSON value as one cell: a list of words is split by spaces, anything deeper is JSON."""
    if isinstance(value, list | tuple) and all(isinstance(word, str) for word in value):
        return " ".join(value)
    return _encode(value).decode() if isinstance(value, list | tuple | dict) else value


def _cell(value: object, is_number: bool) -> object:
    if value is None or is_number:
        return value
    if type(value) is bool:
        return "true" if value else "false"
    if not isinstance(value, str):
        value = flat(value)
    return guard(value) if isinstance(value, str) else value


def _csv_text(rows: Iterable[Iterable[object]]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(rows)
    return buffer.getvalue()


def csv_rows(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[str]:
    """A table as CSV, with a guard on text that a spreadsheet would take for a formula."""
    # These are decimals held as text, and a minus sign in them needs no guard.
    are_numbers = [name.startswith(("kwh", "amount")) for name in columns]
    header = _csv_text([columns])  # held back, so that a query that fails prints nothing
    for chunk in chunks(rows):
        yield header + _csv_text(map(_cell, row, are_numbers) for row in to_builtins(chunk))
        header = ""
    yield header


def cells(kind: type, results: Iterable[Any]) -> tuple[Sequence[str], Iterator[Sequence[object]]]:
    """The keys, and each result's values. A result that is no record is a row of the log."""
    if issubclass(kind, Struct):
        return kind.__struct_fields__, map(astuple, results)
    return COLUMNS, (list(row.values()) for row in results)


def csv_table(kind: type, results: Iterable[Any]) -> Iterator[str]:
    return csv_rows(*cells(kind, results))
