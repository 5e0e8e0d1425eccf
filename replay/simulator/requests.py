"""A user's own requests, read from any log format and gathered by ESI ID."""

from collections.abc import Iterator
from datetime import timedelta
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from tempfile import TemporaryDirectory

from esiledger.domain.errors import LedgerError
from esiledger.domain.rules.intake import DAYS_AHEAD
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import SENT_BY
from esiledger.domain.values import CR, ERCOT, ONE_DAY, Day, day_of
from esiledger.replay.formats.reading import ReadOptions, find_pieces, read_piece
from esiledger.replay.simulator.dialogue import Dialogue
from esiledger.replay.simulator.files import NOT_EDI
from esiledger.replay.simulator.premise import Life
from esiledger.replay.simulator.sorting import Sorter
from esiledger.replay.simulator.terms import Span, first_of_month, tomorrow


class Requests:
    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch
        self._rows = Sorter(attrgetter("esi_id", "at"), scratch)
        self._first_sent, self._last_sent, self._last_date = Day.max, Day.min, Day.min
        self.ignored = 0

    def read(self, path: str | Path) -> None:
        for place, row in self._rows_in(path):
            if row.type not in NOT_EDI and (row.type not in SENT_BY[CR] or row.sender == ERCOT):
                self.ignored += 1
            elif row.type != "opening" and row.requester is None:
                raise LedgerError(f"{place}: sender is empty. Name the retailer to be answered.")
            else:
                self._keep(row)
        if self._last_sent == Day.min:
            raise LedgerError(f"{path} has no retailer's request, such as an 814_01, to answer.")

    def _rows_in(self, path: str | Path) -> Iterator[tuple[str, Transaction]]:
        options = ReadOptions()
        with TemporaryDirectory(dir=self._scratch) as unpacked:
            for piece in find_pieces([path], Path(unpacked), options):
                for batch in read_piece(piece, options):
                    if batch.refusals:
                        first = batch.refusals[0]
                        raise LedgerError(f"{piece.name}:{first.line}: {first.cause}")
                    for line, row in zip(batch.lines, batch.transactions, strict=True):
                        yield f"{piece.name}:{line}", row

    def _keep(self, row: Transaction) -> None:
        sent = day_of(row.at)
        self._first_sent, self._last_sent = min(self._first_sent, sent), max(self._last_sent, sent)
        if row.date and row.date <= sent + timedelta(DAYS_AHEAD):
            self._last_date = max(self._last_date, row.date)
        self._rows.add([row])

    @property
    def span(self) -> Span:
        """Through the month after the last date, but for what is still in the future."""
        end = first_of_month(max(self._last_sent, self._last_date), 2)
        return Span(self._first_sent, max(min(end, tomorrow()), self._last_sent + ONE_DAY))

    def answered(self, seed: int, lateness: float) -> Iterator[Life]:
        span = self.span
        for _, rows in groupby(self._rows, attrgetter("esi_id")):
            yield Dialogue(list(dict.fromkeys(rows)), span, seed, lateness).play()

    def close(self) -> None:
        self._rows.close()
