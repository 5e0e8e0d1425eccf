"""Rows as the rules are to see them: each party in its one spelling, and none left unsaid.

    entries = understood(entries, settings)

An export from one party's system often names no sender or receiver, since that party is one of
them. The view and the type then supply both. What is stored stays as it was loaded.
"""

from collections.abc import Iterable
from functools import lru_cache
from typing import TypeAlias

from msgspec.structs import replace

from esiledger.domain.settings import Settings
from esiledger.domain.transaction import Entry
from esiledger.domain.transaction_types import TYPES, Type, is_point_to_point
from esiledger.domain.values import CR, ERCOT, TDSP, Party
from esiledger.domain.viewpoint import Viewpoint

Ends: TypeAlias = tuple[Party | None, Party]  # the sender and the receiver
# A CR sends these, and is also sent them by ERCOT.
_EITHER_WAY = (Type.CANCEL, Type.DATE_CHANGE)


def _of_a_retailer(type_: str, ends: Ends, us: Party | None, looks_like_a_notice: bool) -> Ends:
    (sender, receiver), known = ends, TYPES[type_]
    if known.sender == CR and not (sender is None and type_ in _EITHER_WAY and looks_like_a_notice):
        if sender is None and receiver == us:
            return ERCOT, receiver
        if sender != ERCOT:
            return sender or us, receiver
    if CR in known.ercot_sends_to:
        is_ours = us is not None and sender == us
        return ends if is_ours else (sender or ERCOT, us if us and receiver == ERCOT else receiver)
    if known.sender == TDSP and is_point_to_point(type_) and receiver == ERCOT:
        return sender, us or receiver
    return ends


def _of_a_tdsp(type_: str, ends: Ends, us: Party, names_an_order: bool) -> Ends:
    (sender, receiver), known = ends, TYPES[type_]
    if TDSP in known.ercot_sends_to and sender in (None, ERCOT):
        forwarded = sender == ERCOT or known.sender == ERCOT or names_an_order
        return (ERCOT, us if receiver == ERCOT else receiver) if forwarded else ends
    if known.sender == TDSP or (known.sender is None and known.ercot_sends_to):
        return sender or us, receiver
    return ends


def _supplied(
    viewpoint: Viewpoint, type_: str, ends: Ends, cr: Party | None, has: tuple[bool, bool]
) -> Ends:
    if not viewpoint.leaves_parties_unsaid or type_ not in TYPES:
        return ends
    if viewpoint.tdsp:
        return _of_a_tdsp(type_, ends, viewpoint.tdsp, names_an_order=has[0])
    named = [party for party in (ends[1], cr) if viewpoint.is_ours(party)]
    alone = list(viewpoint.retailers) if len(viewpoint.retailers) == 1 and not cr else []
    return _of_a_retailer(type_, ends, next(iter(named + alone), None), has[1])


@lru_cache(maxsize=8192)
def _changes(
    viewpoint: Viewpoint,
    type_: str,
    given: tuple[Party | None, Party, Party | None, Party | None],
    has: tuple[bool, bool],
) -> dict[str, Party | None] | None:
    sender, receiver, cr, tdsp = (party and viewpoint.parties.spelt(party) for party in given)
    ends = _supplied(viewpoint, type_, (sender, receiver or ERCOT), cr, has)
    found = {"sender": ends[0], "receiver": ends[1], "cr": cr, "tdsp": tdsp}
    return None if tuple(found.values()) == given else found


def understood(entries: Iterable[Entry], settings: Settings) -> Iterable[Entry]:
    viewpoint = settings.viewpoint
    if not (viewpoint.leaves_parties_unsaid or settings.spellings):
        return entries
    result = []
    for entry in entries:
        row = entry.transaction
        # ERCOT's own cancel or date change gives the order's date, and has no id of a request.
        has = row.order_id is not None, row.id is None and row.date is not None
        changes = _changes(viewpoint, row.type, (row.sender, row.receiver, row.cr, row.tdsp), has)
        result.append(replace(entry, transaction=replace(row, **changes)) if changes else entry)
    return result
