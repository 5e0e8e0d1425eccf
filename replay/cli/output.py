"""Printing results. Tables are plain text that streams, and never cut a value short."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from itertools import chain
from typing import TypeVar

from msgspec import Struct

from esiledger.projections.wording import minute
from esiledger.replay import rendering
from esiledger.replay.formats.cells import printable

S = TypeVar("S", bound=Struct)
_SAMPLE = 500  # the rows by which a table's widths are set


def say(*lines: str) -> None:
    sys.stdout.writelines(f"{printable(line)}\n" for line in lines)


def _text(value: object) -> str:
    if isinstance(value, datetime):
        return minute(value)
    if isinstance(value, bool):
        return "yes" if value else ""
    if isinstance(value, tuple):
        return " ".join(value)
    return "" if value is None else str(value)


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[str]:
    """A column that is empty in a short table is left out."""
    chunks = rendering.chunks(([_text(value) for value in row] for row in rows), _SAMPLE)
    if (first := next(chunks, None)) is None:
        return
    widths = {
        n: max(len(heading), *(len(row[n]) for row in first))
        for n, heading in enumerate(headings)
        if len(first) == _SAMPLE or any(row[n] for row in first)
    }
    for row in chain([headings], first, chain.from_iterable(chunks)):
        yield "  ".join(row[n].ljust(width) for n, width in widths.items()).rstrip()


def columns(names: str) -> Callable[[Iterable[S]], Iterator[str]]:
    fields = names.split()

    def lines(results: Iterable[S]) -> Iterator[str]:
        return table(fields, ([getattr(each, name) for name in fields] for each in results))

    return lines


def show(
    form: str,
    kind: type[S],
    results: Iterable[S],
    for_people: Callable[[Iterable[S]], Iterable[str]],
    if_none: str = "None.",
) -> int:
    """Prints the results in a format, and gives their number."""
    count = 0

    def counted() -> Iterator[S]:
        nonlocal count
        watched = sys.stderr.isatty() and not sys.stdout.isatty()
        for count, each in enumerate(results, 1):
            if watched and count % _SAMPLE == 0:
                print(f"{count:,} rows", end="\r", file=sys.stderr, flush=True)
            yield each
        if watched and count >= _SAMPLE:
            print(f"{count:,} rows", file=sys.stderr)

    if form == "table":
        for line in for_people(counted()):
            say(line)
        if not count:
            say(if_none)
    elif form == "json":
        sys.stdout.writelines(rendering.json_array(counted()))
    else:
        sys.stdout.writelines(rendering.csv_table(kind, counted()))
    return count


def by_premise(esi_id: str | None, names: str) -> Callable[[Iterable[S]], Iterator[str]]:
    """A listing's columns, after the ESI ID unless the user gave it."""
    return columns(names if esi_id else f"esi_id {names}")
