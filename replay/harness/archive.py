"""A retailer's own archive as cases for a check, with the right answers taken from the ledger.

    with replayed(files, view=None, map=None, day_first=False) as archive:
        for cr, case in archive.cases: ...

The files are replayed into a temporary ledger. A system is then asked about a day only if the
ledger has no doubt of it, and the manual's reading of the rows so far gives the same answer.
"""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from itertools import groupby, islice, zip_longest
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from esiledger.domain.errors import BadInput
from esiledger.domain.order import id_as_given
from esiledger.domain.outcomes import OrderRow, PeriodRow
from esiledger.domain.settings import Settings
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import ORDER_REQUESTS, Type
from esiledger.domain.values import MINUTE, Day, EsiId, Moment, Party
from esiledger.domain.vocabulary import OPEN, Basis, Service
from esiledger.projections.dossier import Dossier, read_dossier
from esiledger.replay.formats.arguments import ArgumentError, PathLike, Several
from esiledger.replay.harness.cases import Steps
from esiledger.replay.harness.delivery import PartyStep
from esiledger.replay.harness.history import History, naming_its_cr, premises_of
from esiledger.replay.harness.holes import Hole
from esiledger.replay.harness.kept import refuse_a_rewritten_failure
from esiledger.replay.harness.named_situations import NOTICES, gives_a_date, is_a_read, order_of
from esiledger.replay.harness.record import Record, RecordedPeriod
from esiledger.replay.harness.retailer_view import RetailerView
from esiledger.replay.harness.systems import Role, expected_of
from esiledger.replay.ledger import Ledger
from esiledger.replay.store.reading import Reading, reading

PREMISES_TO_A_SYSTEM = 20
_NAME_AN_ORDER = (
    *NOTICES,
    *(Type.SWITCH_REJECT, Type.MOVE_IN_REJECT, Type.OBSTACLE),
    *(Type.CANCEL, Type.CANCEL_RESPONSE, Type.DATE_CHANGE, Type.DATE_CHANGE_RESPONSE),
)
_NEED_AN_ACTION = (
    *(Type.ENROLMENT_RESPONSE, Type.MOVE_OUT_RESPONSE, Type.OBSTACLE),
    *(Type.CANCEL_RESPONSE, Type.DATE_CHANGE_RESPONSE),
)


class Known(NamedTuple):
    """A retailer's rows about one premise, and what the ledger makes of the whole archive."""

    rows: list[Transaction]
    periods: tuple[RecordedPeriod, ...]
    order_revisions: list[tuple[Moment, OrderRow]]


class ArchiveCase(NamedTuple):
    """Some premises of one retailer's archive."""

    history: History
    known: Mapping[EsiId, Known]
    seed: None = None

    def steps(self, history: History, role: Role) -> Steps:
        return {
            esi_id: _steps(part, self.known[esi_id], role.party)
            for esi_id, part in premises_of(history).items()
        }

    def not_covered_from(self, rows: Sequence[Transaction]) -> Moment | None:
        dates: dict[object, Day | None] = {}
        for row in rows:
            if _lacks_what_it_needs(row):
                return row.at
            if is_a_read(row) or gives_a_date(row):
                # Two dates for an order at one moment leave it open which of them is the later.
                told = (row.order_id, row.at, row.type if is_a_read(row) else None)
                if dates.setdefault(told, row.date) != row.date:
                    return row.at
        return None

    def holes(self, history: History) -> set[Hole]:
        """Each row that is made up, and each order that has lost a row and kept a later one."""
        kept = set(history.transactions)
        holes: set[Hole] = set()
        for esi_id in history.esi_ids:
            broken_orders = set()
            for row in self.known[EsiId(esi_id)].rows:
                if row not in kept:
                    broken_orders.add(order_of(row) or row.id)
                elif order_of(row) and order_of(row) in broken_orders:
                    holes.add(("row missing", order_of(row)))
                kept.discard(row)
        return holes | {("made up", row.id) for row in kept}


def _lacks_what_it_needs(row: Transaction) -> bool:
    """Whether a row lacks the id, date or action by which the manual says to read it."""
    is_about_an_order = row.type in ORDER_REQUESTS or row.type in _NAME_AN_ORDER or is_a_read(row)
    if is_about_an_order and not order_of(row):
        return True
    if (is_a_read(row) or gives_a_date(row)) and not row.date:
        return True
    is_usage_of_an_order = row.type == Type.USAGE and row.order_id is not None
    return (row.type in _NEED_AN_ACTION or is_usage_of_an_order) and not row.action


def _steps(history: History, known: Known, cr: Party) -> list[PartyStep]:
    """A step for each minute in which a premise had rows, and one for the clock's end."""
    periods = _periods_spoken_of(history.transactions, known)
    by_minute = groupby(history.transactions, key=lambda row: row.at // MINUTE)
    groups = [list(rows) for _, rows in by_minute]
    view = RetailerView(cr)
    steps = []
    for rows in [*groups, []]:
        at = rows[-1].at if rows else history.until
        for row in rows:
            view.note(row)
        orders = {order.order_id: order for since, order in known.order_revisions if since <= at}
        open_orders = {
            id_as_given(name): order.date for name, order in orders.items() if order.status in OPEN
        }
        steps.append(PartyStep(at, rows, expected_of(view, Record(periods, open_orders))))
    return steps


def _periods_spoken_of(rows: Sequence[Transaction], known: Known) -> tuple[RecordedPeriod, ...]:
    """The ledger's periods. Rows that were shrunk get none from before their first read."""
    if len(rows) == len(known.rows):
        return known.periods
    changes = (row for row in rows if is_a_read(row) or row.type == Type.OPENING)
    first = min((row.date for row in changes if row.date), default=date.max)
    return tuple(period for period in known.periods if period.start >= first)


class Archive(NamedTuple):
    refused: int
    cases: Iterator[tuple[Party, ArchiveCase]]


@contextmanager
def replayed(
    files: Sequence[PathLike], view: Several | None, map: PathLike | None, day_first: bool
) -> Iterator[Archive]:
    """Replays the files into a ledger that lasts as long as the `with`."""
    with tempfile.TemporaryDirectory(prefix="esiledger-check-") as folder:
        path = Path(folder, "archive.db")
        load = Ledger(path).replay(*files, view=view, map=map, day_first=day_first)
        refuse_a_rewritten_failure(load.notes)
        with reading(path) as views:
            if not load.stored:
                raise BadInput("The archive has no row that can be read. Try `esiledger inspect`.")
            if not views.state.settings.viewpoint.is_a_retailers:
                raise ArgumentError(
                    f"These rows were read in the view {load.view}, which is no retailer's. "
                    "Give --view with the DUNS number of the retailer whose archive they are.",
                    "--view",
                )
            yield Archive(load.refused, _cases(views))


def _cases(views: Reading) -> Iterator[tuple[Party, ArchiveCase]]:
    esi_ids = views.esi_ids()
    retailers = sorted(views.state.settings.viewpoint.retailers)
    while some := list(islice(esi_ids, PREMISES_TO_A_SYSTEM)):
        dossiers = [read_dossier(views, esi_id) for esi_id in some]
        for cr in retailers:
            known = {EsiId(dossier.esi_id): _known(dossier, cr) for dossier in dossiers}
            rows = (row for premise in known.values() for row in premise.rows)
            in_order = tuple(sorted(dict.fromkeys(rows), key=attrgetter("at")))
            if in_order:
                yield cr, ArchiveCase(History(in_order, Settings(view=cr), views.as_of), known)


def _known(dossier: Dossier, cr: Party) -> Known:
    rows = []
    for entry in dossier.entries:
        row = entry.transaction
        is_shared = row.type == Type.MARKETRAK
        if row.type != Type.OPENING and (is_shared or cr in (row.sender, row.receiver)):
            rows.append(naming_its_cr(_naming_its_order(row, dossier)))
    rows = [*_openings(dossier, cr), *rows]
    revisions = dossier.state.out.revisions
    orders = [(at, row) for at, _, row in revisions if isinstance(row, OrderRow)]
    return Known(list(dict.fromkeys(rows)), _firm_periods(dossier), orders)


def _naming_its_order(row: Transaction, dossier: Dossier) -> Transaction:
    """A row whose export lost its order id, with the id of the order that the ledger found."""
    if row.order_id or row.type in ORDER_REQUESTS:
        return row
    name = dossier.state.out.matched.get(row)
    return replace(row, order_id=id_as_given(name)) if name else row


def _openings(dossier: Dossier, cr: Party) -> Iterator[Transaction]:
    """An opening for each stretch of the retailer's service that no order began.

    They stand in for the archive's own openings, since those may be a list that the market's rows
    have overruled. One has an end only if no order ended its service.
    """
    rows = [entry.transaction for entry in dossier.entries]
    by_holder = groupby(dossier.rows(PeriodRow), key=attrgetter("cr"))
    stretches = [next(periods) for _, periods in by_holder]
    for stretch, following in zip_longest(stretches, stretches[1:]):
        if stretch.cr == cr and not _is_by_an_order(stretch):
            yield Transaction(
                Moment(rows[0].at - MINUTE),
                Type.OPENING,
                EsiId(dossier.esi_id),
                date=stretch.start,
                end_date=following.start if following and not _is_by_an_order(following) else None,
                cr=cr,
                tdsp=next(filter(None, (row.named_tdsp for row in rows)), None),
                zip=next(filter(None, (row.zip for row in rows)), None),
            )


def _is_by_an_order(period: PeriodRow) -> bool:
    return period.order_id is not None or period.basis is Basis.READ


def _firm_periods(dossier: Dossier) -> tuple[RecordedPeriod, ...]:
    """The ledger's periods, split where a doubt begins or ends. Those in doubt are not stated."""
    doubts = [(doubt.start, doubt.end or date.max) for doubt in dossier.doubts()]
    starts = {period.start for period in dossier.rows(PeriodRow)}
    starts.update(day for doubt in doubts for day in doubt if day != date.max)
    periods = []
    for day in sorted(starts):
        holder = dossier.state.timeline.holder_on(day)
        is_in_doubt = any(start <= day < end for start, end in doubts)
        is_firm = holder.state is not Service.UNKNOWN and not is_in_doubt
        periods.append(RecordedPeriod(day, holder.cr, is_firm))
    return tuple(periods)
