"""The worklist's queries: the items, their totals, and one premise's or one id's."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from msgspec import json

from esiledger.domain.notes import ItemStatus
from esiledger.domain.transaction import ListSource
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import Day
from esiledger.projections.listings import Words
from esiledger.projections.results import Cause, Item, ItemTotal
from esiledger.projections.summary import any_premise_has
from esiledger.projections.views import Views
from esiledger.projections.worklist import items, status
from esiledger.projections.worklist.archive import Archive
from esiledger.projections.worklist.case import Case
from esiledger.projections.worklist.suspects import suspects

TO_DO = (ItemStatus.OPEN, ItemStatus.FILED)
# The causes whose money is in doubt, because it is not settled who served on their days.
IN_DOUBT = (
    Cause.STEP_OWED,
    Cause.READ_MISSING,
    Cause.SERVICE_IN_DOUBT,
    Cause.USAGE_MISSING,
    Cause.ERCOT_DIFFERS,
)
# A customer or a rule of the market waits on these, so they come before any that only cost money.
_FIRST = (Cause.SERVICE_ORDER_UNANSWERED, Cause.STEP_OWED)


class _BlindSpot(NamedTuple):
    """Rows that a log may lack, and the causes that cannot show without them."""

    rows: str
    marks: tuple[str, ...]  # their types, or the source of their list
    causes: tuple[Cause, ...]


_BLIND_SPOTS = (
    _BlindSpot("MarkeTrak issue", (Type.MARKETRAK,), (Cause.STEP_OWED,)),
    _BlindSpot("service order (650_01)", (Type.SERVICE_ORDER,), (Cause.SERVICE_ORDER_UNANSWERED,)),
    _BlindSpot(
        "request of ours",
        (Type.SWITCH, Type.MOVE_IN, Type.MOVE_OUT),
        (Cause.MOVE_OUT_FAILED, Cause.ENROLLMENT_FAILED),
    ),
    _BlindSpot("usage (867_03)", (Type.USAGE,), (Cause.USAGE_MISSING,)),
    _BlindSpot(
        "invoice (810_02)",
        (Type.INVOICE,),
        (Cause.INVOICE_MISSING, Cause.INVOICE_NOT_SERVED, Cause.INVOICE_TWICE),
    ),
    _BlindSpot("account from billing's list", (ListSource.BILLING,), (Cause.BILLING_DIFFERS,)),
    _BlindSpot("row of ERCOT's extract", (ListSource.ERCOT,), (Cause.ERCOT_DIFFERS,)),
)


def items_of(case: Case, archive: Archive) -> list[Item]:
    by_cause = items.unexplained(case, archive)
    return [items.item(case, cause, found) for cause, found in by_cause.items()]


def premise_items(views: Views, esi_id: str) -> list[Item]:
    """One premise's items of every status, in the order of their causes."""
    return items_of(Case.read(views, esi_id), Archive(views))


def find_items(views: Views, item_ids: Iterable[str]) -> dict[str, tuple[Item, tuple[str, ...]]]:
    """The items that have these ids, each with the evidence that a note on it must keep.

    Each is under its id as that was given. An id that no item has is left out.
    """
    wanted = {given: given.strip().upper() for given in item_ids}
    prefixes = {f"{item_id.partition('-')[0]}-" for item_id in wanted.values()}
    archive = Archive(views)
    by_id = {}
    for esi_id in suspects(views, archive):
        if items.id_prefix(esi_id) in prefixes:
            case = Case.read(views, esi_id)
            for cause, found in items.unexplained(case, archive).items():
                item = items.item(case, cause, found)
                by_id[item.item] = item, status.evidence(found)
    return {given: by_id[item_id] for given, item_id in wanted.items() if item_id in by_id}


def cause_on(views: Views, esi_id: str, start: Day, end: Day | None, cause: Cause) -> Cause | None:
    """The cause of days on which a list differs: an earlier one that explains them, or `cause`.

    It is None if they leave no work, as when an order under way explains them.
    """
    return items.cause_of_difference(Case.read(views, esi_id), Archive(views), cause, start, end)


def _urgency(item: Item) -> tuple[object, ...]:
    rank = _FIRST.index(item.cause) if item.cause in _FIRST else len(_FIRST)
    return rank, item.due or Day.max, -(item.amount or 0), item.esi_id, item.cause


class Judged(NamedTuple):
    """Items of every cause and status, and the warnings of what the archive kept off the list."""

    items: list[Item]
    warnings: set[str]
    versions: dict[str, int]  # how many events each premise with an item had


def judge(views: Views, esi_id: str | None = None) -> Judged:
    """Finds the items of one premise, or of all."""
    archive = Archive(views)
    premises = [esi_id] if esi_id else suspects(views, archive)
    found = [item for one in premises for item in items_of(Case.read(views, one), archive)]
    return Judged(found, archive.warnings, _versions(views, found))


def with_later_notes(views: Views, judged: Judged) -> Judged:
    """Brings items up to date, if only notes have been stored since they were judged."""
    versions = _versions(views, judged.items)
    noted = {esi_id for esi_id, _ in versions.items() - judged.versions.items()}
    archive = Archive(views)
    found = [item for item in judged.items if item.esi_id not in noted]
    found += [item for esi_id in noted for item in items_of(Case.read(views, esi_id), archive)]
    return Judged(found, judged.warnings, versions)


def _versions(views: Views, found: list[Item]) -> dict[str, int]:
    sql = """SELECT esi_id, version FROM premises
        WHERE esi_id IN (SELECT value FROM json_each(:wanted)) ORDER BY 1"""
    wanted = json.encode([item.esi_id for item in found]).decode()
    return dict(views.select(sql, {"wanted": wanted}))


def worklist(
    views: Views,
    esi_id: str | None,
    *,
    cause: Words,
    status: Words,
    warn: Callable[[str], None],
    always_warn: bool = False,
    judged: Judged | None = None,
) -> Iterator[Item]:
    """Lists the items, the most urgent first. A caller that has `judged` them saves that work.

    If there is none, or with `always_warn`, it warns of the causes that this log could not show.
    """
    judged = judged or judge(views, esi_id)
    every_status = [item for item in judged.items if not cause or item.cause in cause]
    found = [item for item in every_status if item.status in (status or TO_DO)]
    if not esi_id:  # One premise's lack of such rows says nothing of the log's.
        for warning in sorted(judged.warnings):
            warn(warning)
        if always_warn or not found:
            _warn_of_blind_spots(views, cause, warn)
    if every_status and not (found or esi_id):
        warn(f"Items of another status: {len(every_status):,}. `--status all` lists them.")
    return iter(sorted(found, key=_urgency))


def _warn_of_blind_spots(views: Views, asked: Words, warn: Callable[[str], None]) -> None:
    for spot in _BLIND_SPOTS:
        causes = ", ".join(cause for cause in spot.causes if not asked or cause in asked)
        if causes and not any_premise_has(views, spot.marks):
            warn(f"The log has no {spot.rows} for these premises, so it could not show {causes}.")


def worklist_totals(
    views: Views,
    esi_id: str | None,
    *,
    cause: Words,
    status: Words,
    warn: Callable[[str], None],
) -> list[ItemTotal]:
    """Sums the items by cause."""
    return totals_of(worklist(views, esi_id, cause=cause, status=status, warn=warn), views.today)


def totals_of(found: Iterable[Item], today: Day) -> list[ItemTotal]:
    """Sums these items by cause."""
    by_cause: defaultdict[Cause, list[Item]] = defaultdict(list)
    for item in found:
        by_cause[item.cause].append(item)
    return [_total(one, by_cause[one], today) for one in Cause if one in by_cause]


def _total(cause: Cause, found: list[Item], today: Day) -> ItemTotal:
    amount = items.total(item.amount for item in found)
    return ItemTotal(
        cause=cause,
        items=len(found),
        filed=sum(item.status is ItemStatus.FILED for item in found),
        past_due=sum(item.due is not None and item.due < today for item in found),
        first_due=min((item.due for item in found if item.due), default=None),
        days=sum(item.days for item in found),
        kwh=items.total(item.kwh for item in found),
        amount=amount,
        amount_in_doubt=amount if cause in IN_DOUBT else None,
    )
