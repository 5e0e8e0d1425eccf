"""Which parties' transactions a log has at all, and so whose duties it could show."""

from collections.abc import Iterable, Mapping

from esiledger.domain.rules.recorded import is_ercots, opens_a_transition
from esiledger.domain.transaction import Transaction
from esiledger.domain.values import ERCOT, FOREVER, Moment

_ACKNOWLEDGEMENTS = frozenset(f"814_{number:02}" for number in (7, 9, 13, 19, 21, 23, 29))


def speaker(row: Transaction) -> str | None:
    """A row's "TYPE PARTY", if duties of that type are observed only once it is heard."""
    if is_ercots(row):
        return f"{row.type} {ERCOT}"
    return f"{row.type} {row.sender}" if row.type in _ACKNOWLEDGEMENTS else None


def first_heard(rows: Iterable[Transaction]) -> dict[str, Moment]:
    """ERCOT begins a transition itself, so that 814_03 shows nothing of its forwarding."""
    heard: dict[str, Moment] = {}
    for row in rows:
        key = speaker(row)
        if key and row.at < heard.get(key, FOREVER) and not opens_a_transition(row):
            heard[key] = row.at
    return heard


def earliest(one: Mapping[str, Moment], other: Mapping[str, Moment]) -> dict[str, Moment]:
    keys = sorted({*one, *other})
    return {key: min(one.get(key, FOREVER), other.get(key, FOREVER)) for key in keys}


def watched_types(heard: Iterable[str]) -> set[str]:
    """The types of ERCOT's messages that a recorded row could confirm."""
    types = {key.split()[0] for key in heard if key.endswith(f" {ERCOT}")}
    return types | {"814_19"} if "814_18" in types else types
