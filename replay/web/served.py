"""The ledger as the pages use it: the public queries, and a few lookups that only they need."""

import re
from collections.abc import Callable, Generator, Iterable, Mapping
from contextlib import closing
from datetime import date, datetime
from itertools import islice, takewhile
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

from esiledger.domain.errors import LedgerError
from esiledger.domain.loads import NOTE_FILE, LoadRetracted
from esiledger.domain.notes import Note, standing_note
from esiledger.domain.settings import Settings
from esiledger.projections import loads, search, worklist
from esiledger.projections.changes import Counted, Figure
from esiledger.projections.dossier import Dossier, read_dossier
from esiledger.projections.evidence import exhibits
from esiledger.projections.from_rows import clock_time
from esiledger.projections.listings import Scope
from esiledger.projections.results import Close, Issue, Item, ItemTotal, Load, Order
from esiledger.projections.views import Views
from esiledger.projections.worklist import listing
from esiledger.projections.worklist.case import Case
from esiledger.replay import catalogue
from esiledger.replay.formats.arguments import EsiIds
from esiledger.replay.ledger import Ledger
from esiledger.replay.pages import evidence
from esiledger.replay.queries import changes
from esiledger.replay.queries.close import PARTS, Month, Part
from esiledger.replay.queries.parameters import Query
from esiledger.replay.store.reading import Reading

T = TypeVar("T")
MOST_REFOLDS = 20_000
MOST_ROWS_COMPARED = 200_000


class ServedLedger(Ledger):
    def _listed(self, ids: EsiIds) -> list[str]:
        """Text is the ESI IDs themselves: a request never names a file of the server's."""
        return super()._listed(re.findall(r"[^\s,;]+", ids) if isinstance(ids, str) else ids)

    @property
    def _as_named(self) -> str:
        return self.path.name

    def evidence_page(self, esi_id: str, **options: Any) -> str:
        def drawn(views: Views, scope: Scope, out: None) -> str:
            shown = exhibits(views, scope, self._as_named, options.get("as_of_load") is not None)
            return "".join(evidence.page(shown, views.ids or ()))

        return self._ask(
            catalogue.EVIDENCE, drawn, {"esi_id": esi_id, "out": None, "options": options}
        )

    def items_and_notes(self, item_ids: Iterable[str]) -> list[tuple[Item, Note | None]]:
        """The items that have these ids, each with its latest note."""
        with self._reading() as views:
            found = worklist.find_items(views, item_ids).values()
            items = {item.item: item for item, _ in found}
            return [
                (item, standing_note(Case.read(views, item.esi_id).notes, item_id))
                for item_id, item in items.items()
            ]

    def judged(self) -> listing.Judged:
        """All the items that the ledger now has."""
        with self._reading() as views:
            return listing.judge(views)

    def worklist_and_totals(
        self, before_notes: listing.Judged | None, filters: Mapping[str, str]
    ) -> tuple[list[Item], list[ItemTotal]]:
        """What `worklist` and `worklist_totals` give, from one pass over the premises.

        With what was `judged` before the latest notes, only the noted premises are read.
        """

        def read(views: Views, **which: Any) -> tuple[list[Item], list[ItemTotal]]:
            judged = before_notes and listing.with_later_notes(views, before_notes)
            items = list(listing.worklist(views, warn=self._warn, judged=judged, **which))
            return items, listing.totals_of(items, views.today)

        return self._ask_with_filters(catalogue.WORKLIST, read, filters)

    def _ask_with_filters(
        self, query: Query[Any], answer: Callable[..., T], filters: Mapping[str, str]
    ) -> T:
        """Asks a query whose own parameters and options came together, as in an address."""
        options = dict(filters)
        given: dict[str, Any] = {field.name: options.pop(field.name, None) for field in query.takes}
        return self._ask(query, answer, given | {"options": options})

    def month(self, month: str, **options: Any) -> tuple[Close, dict[Part, list[Item]], date]:
        """A month's summary, the items on each sheet of its workbook, and its last day."""

        def read(views: Views, month: date, out: None) -> tuple[Close, dict[Part, Any], date]:
            listings = Month(views, month, self._warn)
            for _ in listings.accrual():  # The summary adds up the rows as they pass.
                pass
            close = listings.summary(self._as_named, "as_of_load" in options)
            return close, {part: listings.items_of(part) for part in PARTS}, listings.last

        return self._ask(catalogue.CLOSE, read, {"month": month, "out": None, "options": options})

    def month_workbook(self, month: str, **options: Any) -> bytes:
        with TemporaryDirectory() as private:
            out = Path(private, "close.xlsx")
            self.close(month, out=out, **options)
            return out.read_bytes()

    def counted(self, figure: Figure, most: int, **filters: str) -> list[Counted]:
        """The first rows that one figure of `change_summary` counts."""

        def read(views: Reading, **which: Any) -> list[Counted]:
            rows = changes.compare(views, **which).counted()
            return list(islice((row for row in rows if row.figure is figure), most))

        return self._ask_with_filters(catalogue.CHANGE_SUMMARY, read, filters)

    def last_write(self) -> tuple[Load, bool] | None:
        """The load that was last made or retracted, notes aside, and whether it was retracted."""
        with self._reading() as views:
            write = changes.last_write(views)
            if write is None:
                return None
            return next(loads.loads(views, write.load)), isinstance(write, LoadRetracted)

    def _check_work(self, refolds: int) -> None:
        if refolds > MOST_REFOLDS:
            raise LedgerError(
                f"As of that load, {refolds:,} premises would be replayed, which is too many for "
                "one request. Name some ESI IDs, or use the command line."
            )

    def dossier(self, esi_id: str, **options: Any) -> Dossier:
        """The drawings need more of a premise's fold than the public queries give."""
        return self._ask(catalogue.EXPLAIN, read_dossier, {"esi_id": esi_id, "options": options})

    def has_seen(self, esi_id: str) -> bool:
        with self._reading() as views:
            return views.has_seen(esi_id)

    def has_more_premises_than(self, count: int) -> bool:
        with self._reading() as views:
            return next(islice(views.esi_ids(), count, None), None) is not None

    def check_changes_are_few(self, since_load: int | None = None) -> None:
        """Refuses to compare many rows: those from that load on, or else those of the last."""
        with closing(self.newest_loads(with_notes=False)) as newest:
            if since_load:
                compared = list(takewhile(lambda load: load.load >= since_load, newest))
            else:
                last = self.last_write()
                compared = [last[0]] if last else []
        rows = sum(load.stored or 0 for load in compared)
        if rows > MOST_ROWS_COMPARED:
            raise LedgerError(
                f"That would compare {rows:,} loaded rows, which is too many for a page. "
                "Ask for one premise, or run `esiledger changes`."
            )

    def settings(self) -> Settings:
        with self._reading() as views:
            return views.state.settings

    def clock(self, esi_id: str, as_of_load: int) -> datetime | None:
        with self._reading(esi_id, as_of_load=as_of_load) as views:
            return clock_time(views.state.clock)

    def was_retracted(self, esi_id: str) -> bool:
        with self._reading() as views:
            return search.was_retracted(views, esi_id)

    def named(self, text: str, most: int) -> tuple[list[Order], list[Issue]]:
        with self._reading() as views:
            return search.named(views, text, most)

    def premises_of_account(self, number: str) -> list[str]:
        with self._reading() as views:
            return search.premises_of_account(views, number)

    def newest_loads(self, *, with_notes: bool = True) -> Generator[Load, None, None]:
        with self._reading() as views:
            for number in range(views.state.last_load, 0, -1):
                for load in loads.loads(views, number):
                    if with_notes or load.files != (NOTE_FILE,):
                        yield load
