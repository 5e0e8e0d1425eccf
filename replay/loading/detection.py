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


def traffic(routes: Routes, parties: Parties) -> Counter[Transaction]:
    """Those that passed between parties, with each party in its one spelling."""
    found: Counter[Transaction] = Counter()
    for row, count in routes.items():
        if row.type not in (Type.OPENING, Type.MARKETRAK):
            names = ("sender", "receiver", "cr", "tdsp")
            spelt = {name: parties.spelt(it) for name in names if (it := getattr(row, name))}
            found[replace(row, **spelt)] += count
    return found


def _ends(row: Transaction) -> set[Party]:
    return {row.sender or ERCOT, row.receiver} - {ERCOT}


def _tdsps(rows: Routes) -> set[Party]:
    named, seen = Counter[Party | None](), Counter[Party]()
    for row, count in rows.items():
        named[row.named_tdsp] += count
        seen.update(dict.fromkeys(_ends(row), count))
    known = {company_of(party) for party in TDSPS}
    return {it for it in seen if company_of(it) in known or named[it] > STRAY * seen[it]}


def _retailers_archive(rows: Routes, tdsps: set[Party]) -> list[Party]:
    """The retailers that the bulk of the rows go to or come from, or none."""
    of_retailer, sent_to = Counter[Party](), Counter[Party]()
    tdsps_own = named = 0
    for row, count in rows.items():
        retailers = _ends(row) - tdsps
        of_retailer.update(dict.fromkeys(retailers, count))
        named += count * bool(_ends(row) or only_route(row.type) == (TDSP, ERCOT))
        if not retailers and (_ends(row) or only_route(row.type) == (TDSP, ERCOT)):
            tdsps_own += count
        elif row.receiver in retailers and not is_point_to_point(row.type):
            sent_to[row.receiver] += count
    bulk = [cr for cr, count in of_retailer.items() if count >= min(ENOUGH, STRAY * named)]
    if len({company_of(cr) for cr in bulk}) != 1:
        all_receive = all(sent_to[cr] for cr in bulk)
        return bulk if all_receive and tdsps_own <= STRAY * named else []
    stray = tdsps_own <= STRAY_BESIDE_ONE * named and tdsps_own < sent_to.total()
    return bulk if stray or not tdsps_own else []


def _tdsps_archive(rows: Routes, tdsps: set[Party]) -> Party | None:
    """A market's log of one TDSP's premises has the retailers' requests too, and this has not."""
    sent_to, of_others = Counter[Party](), Counter[Party]()
    for row, count in rows.items():
        if row.sender == ERCOT and row.receiver in tdsps:
            sent_to[row.receiver] += count
        of_others.update({tdsp: count for tdsp in tdsps if _ends(row) and tdsp not in _ends(row)})
    fitting = (it for it in sent_to if of_others[it] <= STRAY_BESIDE_ONE * sent_to[it])
    return max(fitting, key=lambda it: (sent_to[it], it), default=None)


def _unnamed_archive(routes: Routes, rows: Routes) -> ShownView:
    """With no sender or receiver anywhere, the types tell, and the `cr` column may say whose."""
    by_route = Counter[tuple[str, str] | None]()
    for row, count in rows.items():
        by_route[only_route(row.type)] += count
    if by_route[TDSP, ERCOT] >= STRAY_BESIDE_ONE * by_route[ERCOT, CR]:
        return _MARKET
    crs = {row.cr for row in routes if row.cr}
    return _MARKET if len(crs) > 1 else ShownView(crs.pop() if crs else UNNAMED, False)


def view_shown_by(routes: Routes, parties: Parties) -> ShownView | None:
    """None if it cannot tell: it has no traffic."""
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
    """The first, and if that is a retailer's, every other retailer's."""
    shown = [view for view in views if view]
    if not shown or not shown[0].is_a_retailers:
        return shown[0] if shown else None
    members = {cr for it in shown if it.is_a_retailers for cr in members_of(it.view)}
    return ShownView(view_of(members - {UNNAMED} or members), False)


def is_undecided(settings: Settings, loads: Sequence[Manifest]) -> bool:
    return settings.detects_view and not any(load.shows for load in loads)


def with_view_of(loads: Sequence[Manifest], settings: Settings) -> Settings:
    """Whether the party is a TDSP comes from all the loads, so that their order cannot matter."""
    view, telling = settings.view, [load for load in loads if load.shows]
    if settings.detects_view:
        least = min(ENOUGH, STRAY * telling[0].read) if telling else 0
        view = (together(load.shows for load in telling if load.read >= least) or _MARKET).view
    spelt, ours = settings.parties.spelt, {company_of(party) for party in members_of(view)}
    tdsps = {company_of(spelt(tdsp)) for load in loads for tdsp in load.tdsps}
    for load in telling:
        if load.shows and load.shows.is_a_retailers:
            tdsps -= {company_of(spelt(cr)) for cr in members_of(load.shows.view)}
    is_tdsp = view != ERCOT and ours <= tdsps | {company_of(party) for party in TDSPS}
    usage, orders = sum(it.usage_rows for it in loads), sum(it.order_rows for it in loads)
    monthly = shows_monthly_usage(usage, orders)
    return replace(settings, view=view, view_is_tdsp=is_tdsp, has_monthly_usage=monthly)


def shows_monthly_usage(usage_rows: int, order_rows: int) -> bool:
    """Final reads alone are fewer than the rows of their orders, and monthly reads far more."""
    return usage_rows >= max(ENOUGH, 2 * order_rows)


def with_counts(manifest: Manifest, routes: Routes) -> Manifest:
    """With what shows whether the ledger has monthly usage."""

    def count(*types: str) -> int:
        return sum(count for row, count in routes.items() if row.type in types)

    of_orders = (*TDSP_RESPONSES, Type.ENROLMENT_RESPONSE, Type.LOSS, Type.INITIAL_READ)
    return replace(manifest, usage_rows=count(Type.USAGE), order_rows=count(*of_orders))
