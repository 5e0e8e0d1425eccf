"""Rows as the rules are to see them: each party in its one spelling, and none left unsaid.

    entries = with_default_parties(entries, settings)

An export from one party's system often names no sender or receiver, since that party is one of
them. The view and the type then supply both. What is stored stays as it was loaded.
"""

from collections.abc import Iterable
from functools import lru_cache
from itertools import product, repeat
from operator import attrgetter
from typing import Any, NamedTuple

from msgspec.structs import replace

from esiledger.domain.settings import Settings
from esiledger.domain.transaction import ROUTE, Entry
from esiledger.domain.transaction_types import TYPES, Type, is_point_to_point
from esiledger.domain.values import CR, ERCOT, TDSP, Party
from esiledger.domain.viewpoint import Viewpoint

# A CR sends these, and is also sent them by ERCOT.
_EITHER_WAY = (Type.CANCEL, Type.DATE_CHANGE)
_PARTIES = attrgetter("sender", "receiver", "cr", "tdsp")
_ROW = attrgetter("transaction")


class _Address(NamedTuple):
    """The parties of a row. A row that names no receiver has ERCOT there."""

    sender: Party | None
    receiver: Party
    cr: Party | None
    tdsp: Party | None


def with_default_parties(entries: Iterable[Entry], settings: Settings) -> Iterable[Entry]:
    """The entries, with each party respelled and each missing sender or receiver supplied."""
    viewpoint = settings.viewpoint
    entries = list(entries)
    routes = set(map(ROUTE, map(_ROW, entries)))
    if all(map(_says_what_it_means, repeat(viewpoint), routes)):
        return entries
    return [_with_its_parties(viewpoint, entry) for entry in entries]


@lru_cache(maxsize=8192)
def _says_what_it_means(viewpoint: Viewpoint, route: tuple[Any, ...]) -> bool:
    """Whether every row of a type with these parties is to be left as it is."""
    type_, given = route[0], route[1:]
    cases = product((True, False), repeat=2)
    return all(_address_meant(viewpoint, type_, given, *case) == given for case in cases)


def _with_its_parties(viewpoint: Viewpoint, entry: Entry) -> Entry:
    row = entry.transaction
    given = _PARTIES(row)
    names_an_order = row.order_id is not None
    # ERCOT's own cancel or date change gives the order's date, and has no id of a request.
    looks_like_a_notice = row.id is None and row.date is not None
    meant = _address_meant(viewpoint, row.type, given, names_an_order, looks_like_a_notice)
    if meant == given:
        return entry
    row = replace(row, sender=meant.sender, receiver=meant.receiver, cr=meant.cr, tdsp=meant.tdsp)
    return Entry(row, entry.load, entry.file, entry.line)


@lru_cache(maxsize=8192)
def _respelled(viewpoint: Viewpoint, given: tuple[Party | None, ...]) -> _Address:
    sender, receiver, cr, tdsp = (party and viewpoint.parties.spelt(party) for party in given)
    return _Address(sender, receiver or ERCOT, cr, tdsp)


@lru_cache(maxsize=8192)
def _address_meant(
    viewpoint: Viewpoint,
    type_: str,
    given: tuple[Party | None, ...],
    names_an_order: bool,
    looks_like_a_notice: bool,
) -> _Address:
    address = _respelled(viewpoint, given)
    if not viewpoint.leaves_parties_unsaid or type_ not in TYPES:
        return address
    if viewpoint.tdsp:
        return _in_a_tdsps_log(type_, address, viewpoint.tdsp, names_an_order)
    us = _our_retailer(viewpoint, address)
    is_a_notice = address.sender is None and type_ in _EITHER_WAY and looks_like_a_notice
    if TYPES[type_].sender == CR and address.sender != ERCOT and not is_a_notice:
        return _of_a_request(address, us)
    return _to_a_retailer(type_, address, us)


def _our_retailer(viewpoint: Viewpoint, address: _Address) -> Party | None:
    """Which of the archive's owners a row is about: the one that it names, or the only one."""
    for party in (address.receiver, address.cr):
        if viewpoint.is_ours(party):
            return party
    if len(viewpoint.retailers) == 1 and not address.cr:
        return min(viewpoint.retailers)
    return None


def _of_a_request(address: _Address, us: Party | None) -> _Address:
    """A type that CRs send is from us, unless it is addressed to us: then it is ERCOT's."""
    if address.sender:
        return address
    return address._replace(sender=ERCOT if address.receiver == us else us)


def _to_a_retailer(type_: str, address: _Address, us: Party | None) -> _Address:
    """A type that reaches CRs is to us: from ERCOT or, if point to point, from the TDSP."""
    known = TYPES[type_]
    receiver = us if us and address.receiver == ERCOT else address.receiver
    if CR in known.ercot_sends_to:
        if us and address.sender == us:
            return address
        return address._replace(sender=address.sender or ERCOT, receiver=receiver)
    if known.sender == TDSP and is_point_to_point(type_):
        return address._replace(receiver=receiver)
    return address


def _in_a_tdsps_log(type_: str, address: _Address, us: Party, names_an_order: bool) -> _Address:
    """What ERCOT forwards is to us, and what a TDSP sends is from us."""
    known = TYPES[type_]
    if TDSP in known.ercot_sends_to and address.sender in (None, ERCOT):
        is_forwarded = address.sender == ERCOT or known.sender == ERCOT or names_an_order
        if not is_forwarded:
            return address
        receiver = us if address.receiver == ERCOT else address.receiver
        return address._replace(sender=ERCOT, receiver=receiver)
    if known.sender == TDSP or (known.sender is None and known.ercot_sends_to):
        return address._replace(sender=address.sender or us)
    return address
