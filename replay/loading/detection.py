"""Whose log a load is, by the bulk of its traffic, and so which view a ledger takes.

    shown = view_shown_by(routes, parties)       # of one load, kept in its manifest
    settings = with_view_of(loads, settings)     # of the ledger, from its live loads

The first load that can tell decides, unless the user has. A retailer's view widens to take in
another retailer's archive. Every threshold here is our choice.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

from msgspec.structs import replace

from esiledger.domain.loads import Manifest, ShownView
from esiledger.domain.parties import TDSPS, Parties, company_of
from esiledger.domain.settings import Settings, members_of, view_of
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import TDSP_RESPONSES, Type, is_point_to_point, only_route
from esiledger.domain.values import CR, ERCOT, TDSP, Party

# A row with only its type and parties, and how many rows are like it.
Routes: TypeAlias = Mapping[Transaction, int]

STRAY = 0.05  # a share of the rows that says nothing of whose they are
STRAY_BESIDE_ONE = 0.2  # the same, where all the rest are one party's
ENOUGH = 100  # rows, which are not stray however large the load
UNNAMED = Party("OURS")  # the retailer of an archive that names none
_MARKET = ShownView(ERCOT, False)
_KNOWN_TDSPS = frozenset(map(company_of, TDSPS))


def traffic(routes: Routes, parties: Parties) -> Counter[Transaction]:
    """Counts the rows that passed between parties, with each party in its one spelling."""
    found: Counter[Transaction] = Counter()
    for row, count in routes.items():
        if row.type not in (Type.OPENING, Type.MARKETRAK):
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
    if not (rows := traffic(routes, parties)):
        return None
    if not any(map(_ends, rows)):
        return _unnamed_archive(routes, rows)
    tdsps = _tdsps(rows)
    if retailers := _retailers_archive(rows, tdsps):
        spelt = {party for row in routes for party in (*_ends(row), row.cr)}
        merged = (company_of(cr) if company_of(cr) in spelt else cr for cr in retailers)
        return ShownView(view_of(merged), False)
    return ShownView(tdsp, True) if (tdsp := _tdsps_archive(rows, tdsps)) else _MARKET


def together(views: Iterable[ShownView | None]) -> ShownView | None:
    """Joins views: the first stands, and a retailer's takes in every other retailer's."""
    shown = [view for view in views if view]
    if not shown or not shown[0].is_a_retailers:
        return shown[0] if shown else None
    members = {cr for view in shown if view.is_a_retailers for cr in members_of(view.view)}
    return ShownView(view_of(members - {UNNAMED} or members), False)


def is_undecided(settings: Settings, loads: Sequence[Manifest]) -> bool:
    return settings.detects_view and not any(load.shows for load in loads)


def with_view_of(loads: Sequence[Manifest], settings: Settings) -> Settings:
    """Returns the settings with the view that the loads show, unless the user chose one."""
    view = _detected_view(loads) if settings.detects_view else settings.view
    usage_rows = sum(load.usage_rows for load in loads)
    order_rows = sum(load.order_rows for load in loads)
    return replace(
        settings,
        view=view,
        view_is_tdsp=view != ERCOT and _is_a_tdsp(view, loads, settings.parties),
        has_monthly_usage=shows_monthly_usage(usage_rows, order_rows),
    )


def _detected_view(loads: Sequence[Manifest]) -> Party:
    """The view of the first load that shows one, widened by later ones that are not stray."""
    telling = [load for load in loads if load.shows]
    least = min(ENOUGH, STRAY * telling[0].read) if telling else 0
    return (together(load.shows for load in telling if load.read >= least) or _MARKET).view


def _is_a_tdsp(view: Party, loads: Sequence[Manifest], parties: Parties) -> bool:
    """Whether a view is a TDSP's. All the loads are asked, so that their order cannot matter."""

    def companies(spellings: Iterable[Party]) -> set[Party]:
        return {company_of(parties.spelt(party)) for party in spellings}

    tdsps = companies(tdsp for load in loads for tdsp in load.tdsps)
    for load in loads:
        if load.shows and load.shows.is_a_retailers:
            tdsps -= companies(members_of(load.shows.view))
    return companies(members_of(view)) <= tdsps | _KNOWN_TDSPS


def shows_monthly_usage(usage_rows: int, order_rows: int) -> bool:
    """Whether reads far outnumber the rows of orders, as final reads alone never do."""
    return usage_rows >= max(ENOUGH, 2 * order_rows)


def with_counts(manifest: Manifest, routes: Routes) -> Manifest:
    """Adds the counts of rows that show whether the ledger has monthly usage."""

    def count(*types: str) -> int:
        return sum(count for row, count in routes.items() if row.type in types)

    of_orders = (*TDSP_RESPONSES, Type.ENROLMENT_RESPONSE, Type.LOSS, Type.INITIAL_READ)
    return replace(manifest, usage_rows=count(Type.USAGE), order_rows=count(*of_orders))
