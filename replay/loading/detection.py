"""What a ledger's rows show of themselves: whose log they are, and whether it has monthly usage.

    settings = detected(settings, standing_traffic(dbs))

It depends only on how many of the rows that stand have each route, and not on which loads brought
them. A view that the user gave stays as it is. Every threshold here is our choice.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeAlias

from msgspec.structs import replace

from esiledger.domain.parties import TDSPS, Parties, company_of
from esiledger.domain.settings import Settings, members_of, view_of
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import (
    NOT_EDI,
    READS,
    TDSP_RESPONSES,
    Type,
    is_point_to_point,
    only_route,
)
from esiledger.domain.values import CR, ERCOT, TDSP, Party
from esiledger.replay.loading.traffic import Traffic

# A row with only its type and parties, and how many rows are like it.
Routes: TypeAlias = Mapping[Transaction, int]

STRAY = 0.05  # a share of the rows that says nothing of whose they are
STRAY_BESIDE_ONE = 0.2  # the same, where all the rest are one party's
ENOUGH = 100  # rows, which are not stray however large the load
UNNAMED = Party("OURS")  # the retailer of an archive that names none
_KNOWN_TDSPS = frozenset(map(company_of, TDSPS))
_OF_ORDERS = (*TDSP_RESPONSES, Type.ENROLMENT_RESPONSE, Type.LOSS, Type.INITIAL_READ)


class ShownView(NamedTuple):
    """Whose log some rows show themselves to be."""

    view: Party
    is_tdsp: bool

    @property
    def is_a_retailers(self) -> bool:
        return self.view != ERCOT and not self.is_tdsp


_MARKET = ShownView(ERCOT, False)


def sent_rows(routes: Routes, parties: Parties) -> Counter[Transaction]:
    """Counts the rows that passed between parties, with each party in its one spelling."""
    found: Counter[Transaction] = Counter()
    for row, count in routes.items():
        if row.type not in NOT_EDI:
            names = ("sender", "receiver", "cr", "tdsp")
            spelt = {name: parties.spelt(party) for name in names if (party := getattr(row, name))}
            found[replace(row, **spelt)] += count
    return found


def _ends(row: Transaction) -> set[Party]:
    """A row's sender and receiver, other than ERCOT."""
    return {row.sender or ERCOT, row.receiver} - {ERCOT}


def _tdsps(rows: Routes) -> set[Party]:
    """The parties that are known TDSPs, or that more than stray rows name as one."""
    named = Counter[Party | None]()
    seen = Counter[Party]()
    for row, count in rows.items():
        named[row.named_tdsp] += count
        seen.update(dict.fromkeys(_ends(row), count))
    return {
        party
        for party in seen
        if company_of(party) in _KNOWN_TDSPS or named[party] > STRAY * seen[party]
    }


def _retailers_archive(rows: Routes, tdsps: set[Party]) -> list[Party]:
    """The retailers that the bulk of the rows go to or come from, or none."""
    of_retailer = Counter[Party]()
    sent_to = Counter[Party]()  # by way of ERCOT
    telling = 0  # rows that name a party, or that only a TDSP sends to ERCOT
    tdsps_own = 0  # those of them that no retailer would hold
    for row, count in rows.items():
        if not (_ends(row) or only_route(row.type) == (TDSP, ERCOT)):
            continue
        telling += count
        retailers = _ends(row) - tdsps
        of_retailer.update(dict.fromkeys(retailers, count))
        if not retailers:
            tdsps_own += count
        elif row.receiver in retailers and not is_point_to_point(row.type):
            sent_to[row.receiver] += count
    bulk = [cr for cr, count in of_retailer.items() if count >= min(ENOUGH, STRAY * telling)]
    if len(set(map(company_of, bulk))) == 1:
        rest_is_stray = tdsps_own <= STRAY_BESIDE_ONE * telling and tdsps_own < sent_to.total()
        is_theirs = rest_is_stray or not tdsps_own
    else:
        is_theirs = all(sent_to[cr] for cr in bulk) and tdsps_own <= STRAY * telling
    return bulk if is_theirs else []


def _tdsps_archive(rows: Routes, tdsps: set[Party]) -> Party | None:
    """The TDSP that ERCOT writes to, if few rows are between others.

    A market's log of one TDSP's premises has the retailers' requests too, and its own has not.
    """
    sent_to = Counter[Party]()
    of_others = Counter[Party]()
    for row, count in rows.items():
        if row.sender == ERCOT and row.receiver in tdsps:
            sent_to[row.receiver] += count
        if ends := _ends(row):
            of_others.update(dict.fromkeys(tdsps - ends, count))
    fitting = (tdsp for tdsp in sent_to if of_others[tdsp] <= STRAY_BESIDE_ONE * sent_to[tdsp])
    return max(fitting, key=lambda tdsp: (sent_to[tdsp], tdsp), default=None)


def _unnamed_archive(routes: Routes, rows: Routes) -> ShownView:
    """Tells whose log has no senders or receivers, by its types and then its `cr` column."""
    by_route = Counter[tuple[str, str] | None]()
    for row, count in rows.items():
        by_route[only_route(row.type)] += count
    if by_route[TDSP, ERCOT] >= STRAY_BESIDE_ONE * by_route[ERCOT, CR]:
        return _MARKET
    crs = {row.cr for row in routes if row.cr}
    if len(crs) > 1:
        return _MARKET
    return ShownView(crs.pop() if crs else UNNAMED, False)


def view_shown_by(routes: Routes, parties: Parties) -> ShownView | None:
    """Whose log the rows show themselves to be, or None if none passed between parties."""
    if not (rows := sent_rows(routes, parties)):
        return None
    if not any(map(_ends, rows)):
        return _unnamed_archive(routes, rows)
    tdsps = _tdsps(rows)
    if retailers := _retailers_archive(rows, tdsps):
        spelt = {party for row in routes for party in (*_ends(row), row.cr)}
        merged = (company_of(cr) if company_of(cr) in spelt else cr for cr in retailers)
        return ShownView(view_of(merged), False)
    return ShownView(tdsp, True) if (tdsp := _tdsps_archive(rows, tdsps)) else _MARKET


def is_undecided(settings: Settings, routes: Routes) -> bool:
    """Whether nobody has given the view, and no row shows it yet."""
    return settings.detects_view and all(row.type in NOT_EDI for row in routes)


def detected(settings: Settings, traffic: Traffic) -> Settings:
    """Returns the settings with all that the rows decide."""
    routes = +traffic.routes
    shown = view_shown_by(routes, settings.parties) or _MARKET
    view = settings.view
    if settings.detects_view:
        is_plain = shown.is_a_retailers and any(map(_is_for_a_participant, routes))
        # A program's rows come one by one, and a market's first few look like one retailer's.
        view = shown.view if is_plain or not traffic.is_all_appended else ERCOT
    by_type = Counter[str]()
    for row, count in routes.items():
        by_type[row.type] += count
    return replace(
        settings,
        view=view,
        view_is_tdsp=view != ERCOT and _is_a_tdsp(view, routes, shown, settings.parties),
        has_monthly_usage=shows_monthly_usage(by_type),
    )


def as_given(settings: Settings) -> Settings:
    """Returns only what a user chose, without anything that rows decide."""
    view = ERCOT if settings.detects_view else settings.view
    return replace(settings, view=view, view_is_tdsp=False, has_monthly_usage=False)


def _is_for_a_participant(row: Transaction) -> bool:
    """Whether only a participant's archive would have the row, and no log of ERCOT's inbox.

    Such a log does have the 814_03 with which ERCOT begins a transition.
    """
    is_a_copy = row.type in READS and row.receiver != ERCOT
    return is_a_copy or (row.is_ercots and row.type != Type.ENROLMENT)


def _is_a_tdsp(view: Party, routes: Routes, shown: ShownView, parties: Parties) -> bool:
    """Whether every party of a view is a known TDSP, or is named as one and is no retailer."""

    def companies(spellings: Iterable[Party]) -> set[Party]:
        return {company_of(parties.spelt(party)) for party in spellings}

    tdsps = companies(row.named_tdsp for row in routes if row.named_tdsp)
    if shown.is_a_retailers:
        tdsps -= companies(members_of(shown.view))
    return companies(members_of(view)) <= tdsps | _KNOWN_TDSPS


def shows_monthly_usage(by_type: Counter[str]) -> bool:
    """Whether reads far outnumber the rows of orders, as final reads alone never do."""
    order_rows = sum(by_type[type_] for type_ in _OF_ORDERS)
    return by_type[Type.USAGE] >= max(ENOUGH, 2 * order_rows)
