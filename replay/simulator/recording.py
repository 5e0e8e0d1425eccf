"""Gathers the premises' lives into one party's log, and the truth to go with it."""

from collections.abc import Collection
from operator import attrgetter
from pathlib import Path
from shutil import copyfileobj
from tempfile import TemporaryFile

from esiledger.domain.errors import LedgerError
from esiledger.domain.transaction import Transaction
from esiledger.domain.values import ERCOT, Moment, Party
from esiledger.replay.formats.records import shown
from esiledger.replay.simulator import archive, files
from esiledger.replay.simulator.dice import Dice
from esiledger.replay.simulator.premise import Life
from esiledger.replay.simulator.sorting import Sorter

_NAMED = 5


class Recording:
    """With no view, it keeps each life's rows as they are."""

    def __init__(self, out: Path, view: Party | None, seed: int, lost: float) -> None:
        self._out, self._view, self._seed, self._lost = out, view, seed, lost
        self._log = Sorter(attrgetter("at"), out)
        self._truth = TemporaryFile("w+", encoding="utf-8", newline="", dir=out)  # noqa: SIM115
        self.rows = self.esi_ids = 0
        self.retailers: set[Party] = set()
        self.tdsps: set[Party] = set()

    def add(self, life: Life, clock: Moment) -> None:
        parties = {party for row in life.rows for party in (row.sender, row.cr) if party}
        self.retailers |= parties - {ERCOT, life.tdsp}
        self.tdsps.add(life.tdsp)
        view, rows, truth = self._view, life.rows, life.truth
        if view:
            if view not in (ERCOT, life.tdsp, *parties):
                return
            rows = rows if life.has_ercots_rows else archive.with_ercots_rows(rows, clock)
            rows = archive.kept_by(view, rows)
            if view not in (ERCOT, life.tdsp):
                truth = [period for period in truth if period.cr == view]
        if rows:
            rows = self._not_lost(rows) if self._lost else rows
            self._log.add(rows)
            files.write_periods(truth, self._truth)
            self.rows += len(rows)
            self.esi_ids += 1

    def _not_lost(self, rows: list[Transaction]) -> list[Transaction]:
        """Its dice are its own, so that the market is the same whatever the log loses."""
        dice = Dice(self._seed, rows[0].esi_id, "lost")
        return [row for row in rows if not dice.chance(self._lost) or row.type == "opening"]

    def write(self, layout: files.Layout) -> tuple[list[Path], Path]:
        if not self.esi_ids:
            raise no_such_party(self._view, self.retailers, self.tdsps)
        written = files.write_log(self._log, self._out, layout)
        truth = self._out / "truth.csv"
        with files.create(truth) as file:
            file.write(files.TRUTH_HEADER)
            self._truth.seek(0)
            copyfileobj(self._truth, file)
        return written, truth

    def close(self) -> None:
        self._log.close()
        self._truth.close()


def no_such_party(
    view: Party | None, retailers: Collection[Party], tdsps: Collection[Party]
) -> LedgerError:
    return LedgerError(
        f"--view {shown(view or '')} has no rows in this market. "
        f"Give a retailer ({some_of(retailers)}) or a TDSP ({some_of(tdsps)})."
    )


def some_of(parties: Collection[str]) -> str:
    more = len(parties) - _NAMED
    return ", ".join(sorted(parties)[:_NAMED]) + (f" and {more} more" if more > 0 else "")
