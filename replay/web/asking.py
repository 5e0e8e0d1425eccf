"""From the text of an address to a query's results, with the work that it may cost kept bounded."""

from collections.abc import Generator, Iterable, Iterator, Mapping
from contextlib import closing
from itertools import islice
from typing import Any, TypeVar

from msgspec import Struct

from esiledger.domain.errors import LedgerError
from esiledger.domain.vocabulary import DutyStatus
from esiledger.replay import Ledger, arguments
from esiledger.replay.formats.records import shown
from esiledger.replay.web.catalogue import Query

T = TypeVar("T")
_MOST_DIGITS = 12


def flag(name: str, text: str) -> bool:
    if text.lower() not in ("true", "false", "1", "0"):
        raise LedgerError(f"{name} {shown(text)} is neither true nor false.")
    return text.lower() in ("true", "1")


def count(name: str, text: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) <= _MOST_DIGITS):
        raise LedgerError(f"{name} {shown(text)} is not a count. Give a number such as 2.")
    return int(text)


def window(results: Iterable[T], start: int, stop: int | None) -> Generator[T, None, None]:
    """A listing holds a read transaction until it is closed, however little of it was read."""
    if isinstance(results, Generator):
        with closing(results):
            yield from islice(results, start, stop)
    else:
        yield from islice(results, start, stop)


def first(results: Iterable[T], most: int) -> list[T]:
    return list(window(results, 0, most))


def _refuse_to_fold_everything(given: Mapping[str, str]) -> None:
    stored = {DutyStatus.OVERDUE, DutyStatus.LATE}
    if "as_of" not in given:
        stored.add(DutyStatus.OPEN)
    wanted = arguments.words(given.get("status"), DutyStatus, "status")
    if "esi_id" not in given and not (wanted and stored.issuperset(wanted)):
        raise LedgerError(
            "Across the whole ledger, only duties that are overdue, late or now open can be "
            "listed here: any others would replay every premise. Choose one of those as the "
            "status, give an ESI ID, or run `esiledger deadlines`."
        )


def ask(ledger: Ledger, query: Query, given: Mapping[str, str]) -> Iterable[Any]:
    """A single answer comes as a list of one, as it does in the command line's JSON."""
    if missing := list(_missing(query, given)):
        raise LedgerError(f"{query.name} needs {' and '.join(missing)}.")
    if query.name == "deadlines":
        _refuse_to_fold_everything(given)
    values = {
        each.name: flag(each.name, given[each.name]) if each.form == "flag" else given[each.name]
        for each in query.parameters
        if each.name in given
    }
    found: Struct | Iterable[Any] = getattr(ledger, query.name)(**values)
    return [found] if isinstance(found, Struct) else found


def _missing(query: Query, given: Mapping[str, str]) -> Iterator[str]:
    return (each.name for each in query.parameters if each.required and each.name not in given)
