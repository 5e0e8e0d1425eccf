"""Results as JSON and CSV, for the command line and the web alike. Both are streams."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from operator import itemgetter
from typing import Any, TypeVar

from msgspec import Struct, json, to_builtins
from msgspec.structs import astuple

from esiledger.domain.transaction import COLUMNS
from esiledger.replay.formats.cells import guard

T = TypeVar("T")
_CHUNK = 200  # few enough to stay in the processor's cache
_FIRST = itemgetter(0)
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
    if isinstance(value, list | tuple) and all(isinstance(each, str) for each in value):
        return " ".join(value)
    return _encode(value).decode() if isinstance(value, list | tuple | dict) else value


def _cell(value: object) -> object:
    if type(value) is bool:
        return "true" if value else "false"
    return guard(text) if isinstance(text := flat(value), str) else text


def _column(name: str, values: Sequence[Any]) -> Sequence[str]:
    """Most need no work, which is quicker to find out for a whole column than for each cell."""
    kinds = set(map(type, values)) - {type(None)}
    if not kinds:
        return [""] * len(values)
    if kinds == {str} and "".join(map(_FIRST, filter(None, values))).isalnum():
        return [value or "" for value in values]
    is_numbers = kinds <= {int, float} or name.startswith(("kwh", "amount"))
    return ["" if it is None else str(it) for it in (values if is_numbers else map(_cell, values))]


def _lines(columns: Sequence[Sequence[str]]) -> str:
    """The `csv` module is the slower, and is needed only where it would write a quote."""
    rows = list(zip(*columns, strict=True))
    text = "\n".join(map(",".join, rows)) + "\n"
    marks = text.count(",") + text.count("\n")
    if marks == len(columns) * len(rows) > len(rows) and '"' not in text and "\r" not in text:
        return text
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(rows)
    return buffer.getvalue()


def csv_rows(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[str]:
    """Text that a spreadsheet would take for a formula is guarded. A negative amount is no text."""
    header = ",".join(columns) + "\n"
    for chunk in chunks(rows):
        by_column = zip(*to_builtins(chunk), strict=True)
        yield header + _lines(list(map(_column, columns, by_column)))
        header = ""
    yield header


def cells(kind: type, results: Iterable[Any]) -> tuple[Sequence[str], Iterator[Sequence[object]]]:
    """The keys, and each result's values. A result that is no record is a row of the log."""
    if issubclass(kind, Struct):
        return kind.__struct_fields__, map(astuple, results)
    return COLUMNS, (list(row.values()) for row in results)


def csv_table(kind: type, results: Iterable[Any]) -> Iterator[str]:
    return csv_rows(*cells(kind, results))
