"""The ledger as the pages use it: the public queries, and a few lookups that only they need."""

import re
from collections.abc import Iterator
from typing import Any

from esiledger.domain.errors import LedgerError
from esiledger.projections import loads, search
from esiledger.projections.dossier import Dossier
from esiledger.projections.results import Issue, Load, Order
from esiledger.projections.views import Views
from esiledger.replay import catalogue
from esiledger.replay.formats.arguments import EsiIds
from esiledger.replay.ledger import Ledger

MOST_REFOLDS = 20_000


class ServedLedger(Ledger):
    def _listed(self, ids: EsiIds) -> list[str]:
        """Text is the ESI IDs themselves: a request never names a file of the server's."""
        return super()._listed(re.findall(r"[^\s,;]+", ids) if isinstance(ids, str) else ids)

    def _check_work(self, refolds: int) -> None:
        if refolds > MOST_REFOLDS:
            raise LedgerError(
                f"As of that load, {refolds:,} premises would be replayed, which is too many for "
                "one request. Name some ESI IDs, or use the command line."
            )

    def dossier(self, esi_id: str, **options: Any) -> Dossier:
        """The drawings need more of a premise's fold than the public queries give."""
        return self._ask(catalogue.EXPLAIN, Views.dossier, locals())

    def has_seen(self, esi_id: str) -> bool:
        with self._reading() as views:
            return views.has_seen(esi_id)

    def was_retracted(self, esi_id: str) -> bool:
        with self._reading() as views:
            return search.was_retracted(views, esi_id)

    def named(self, text: str, most: int) -> tuple[list[Order], list[Issue]]:
        with self._reading() as views:
            return search.named(views, text, most)

    def newest_loads(self) -> Iterator[Load]:
        with self._reading() as views:
            for number in range(views.state.last_load, 0, -1):
                yield from loads.loads(views, number)
