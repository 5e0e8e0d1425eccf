"""What the ledger holds, and how it came by it."""

from collections.abc import Iterator

from esiledger.projections import loads, results
from esiledger.replay import arguments as given
from esiledger.replay.arguments import When
from esiledger.replay.queries.reader import Reader


class RecordQueries(Reader):
    def explain(self, esi_id: str, *, as_of: When | None = None) -> list[results.Passage]:
        """An ESI ID's story in plain sentences."""
        from esiledger.projections.explain import explanation

        esi_id = given.esi_id(esi_id)
        with self._reading(esi_id, as_of) as views:
            last = next(loads.loads(views, views.head.last_load), None)
            return explanation(views.dossier(esi_id), views.file_name, last)

    def export(
        self, esi_id: str | None = None, *, as_of: When | None = None
    ) -> Iterator[dict[str, str | None]]:
        """The stored transactions as rows of the log, in market order."""
        from esiledger.replay.exporting import log_rows

        only = given.esi_id_or_none(esi_id)
        return self._stream(only, as_of, lambda views: log_rows(views, only))

    def loads(self) -> Iterator[results.Load]:
        """What was loaded, and when."""
        return self._stream(None, None, loads.loads)

    def refusals(self, load: int | None = None) -> Iterator[results.RefusedRow]:
        """The rows that were refused."""
        return self._stream(None, None, lambda views: loads.refusals(views, load))

    def overview(self) -> results.Overview:
        """The settings, the clock and the versions."""
        with self._reading() as views:
            return views.overview(self.path.is_dir())
