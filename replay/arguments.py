"""What a caller passes, understood as a file's values are, with the argument named in any error."""

from collections.abc import Callable, Iterable
from datetime import date, datetime
from enum import StrEnum
from typing import TypeAlias, TypeVar

from esiledger.domain.errors import LedgerError
from esiledger.domain.values import Day, EsiId, Moment, Party, day_of
from esiledger.projections.listings import Scope
from esiledger.replay.formats import values
from esiledger.replay.formats.cells import identifier
from esiledger.replay.formats.records import BadValue, shown

T = TypeVar("T")
When: TypeAlias = str | date | datetime
Several: TypeAlias = str | Iterable[str]


def _parsed(parse: Callable[[str], T], value: object, name: str) -> T:
    if value is None:
        raise LedgerError(f"{name or 'The ESI ID'} is missing.")
    try:
        return parse(value.isoformat() if isinstance(value, date) else str(value))
    except BadValue as error:
        raise LedgerError(f"{name} {error}".strip()) from None


def esi_id(value: str) -> EsiId:
    return _parsed(values.parse_esi_id, value, "")


def esi_id_or_none(value: str | None) -> EsiId | None:
    return None if value is None else esi_id(value)


def party(value: str, name: str) -> Party:
    return _parsed(values.parse_party, value, name)


def party_or_none(value: str | None, name: str) -> Party | None:
    return None if value is None else party(value, name)


def day(value: When, name: str) -> Day:
    if isinstance(value, datetime):
        return day_of(_parsed(values.parse_moment, value, name))
    return _parsed(values.parse_day, value, name)


def day_or_none(value: When | None, name: str) -> Day | None:
    return None if value is None else day(value, name)


def moment_or_none(value: When | None, name: str) -> Moment | None:
    """A bare date is the end of that day."""
    if value is None:
        return None
    return _parsed(lambda text: values.parse_moment(text, end_of_day=True), value, name)


def question(esi: str, on: When, as_of: When | None = None) -> tuple[EsiId, Day, Moment | None]:
    return esi_id(esi), day(on, "The date"), moment_or_none(as_of, "as_of")


def id_or_none(value: str | None) -> str | None:
    return None if value is None else _parsed(identifier, value, "--order-id")


def type_or_none(value: str | None) -> str | None:
    return value if value in (None, "letter") else _parsed(values.parse_type, value, "--type")


def scope(esi: str | None, since: When | None, through: When | None) -> Scope:
    first, last = day_or_none(since, "--since"), day_or_none(through, "--through")
    if first and last and first > last:
        raise LedgerError(f"--since {first} is after --through {last}.")
    return Scope(esi_id_or_none(esi), first, last)


def words(
    value: Several | None, vocabulary: type[StrEnum], name: str, **groups: Iterable[str]
) -> set[str] | None:
    """One or more of the ledger's own words, or the name of a group of them."""
    known = {word.value: {word.value} for word in vocabulary if word != "new"}
    known |= {group: set(members) for group, members in groups.items()}
    chosen: set[str] = set()
    for each in [value] if isinstance(value, str) else value or ():
        for word in str(each).lower().replace("-", "_").replace(" ", "").split(","):
            if word not in known:
                raise LedgerError(f"{name} {shown(word)} is none of {', '.join(known)}.")
            chosen |= known[word]
    return chosen or None
