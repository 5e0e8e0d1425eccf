"""One premise's log with what a ledger must be told to replay it, and what is done with one.

`archive_of` gives one participant's side of a history. When a history fails a test, `shrink` cuts
it down to the rows that matter, and `report` saves them and says how to have them explained.
"""

import shlex
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from itertools import combinations
from pathlib import Path

from msgspec import Struct
from msgspec.structs import replace

from esiledger.domain.settings import Settings
from esiledger.domain.transaction import Entry, Transaction, in_market_order
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import Moment, Party, datetime_of
from esiledger.projections.dossier import Dossier
from esiledger.replay.formats.writing import log_row, write_csv
from esiledger.replay.simulator.ercot import Archives

FAILURE_LOG = "esiledger-failure.csv"


class History(Struct, frozen=True):
    """The transactions of one ESI ID in market order, the settings, and when the clock stops."""

    transactions: tuple[Transaction, ...]
    settings: Settings
    until: Moment

    @property
    def end(self) -> datetime:
        """`until`, in Central time."""
        return datetime_of(self.until)

    def rows(self) -> list[dict[str, str | None]]:
        """The transactions as the log's columns: ISO text, and None for what is absent."""
        return [log_row(transaction) for transaction in self.transactions]

    def save(self, path: str | Path) -> list[str]:
        """Writes the log as CSV, and returns the arguments for `esiledger replay LEDGER`.

        Holidays, if the settings have any, go into a second file beside it.
        """
        path, settings = Path(path), self.settings
        with path.open("w", encoding="utf-8", newline="") as file:
            write_csv(self.transactions, file)
        arguments = [str(path), "--view", settings.view, "--until", self.end.isoformat()]
        if settings.closed_registry:
            arguments.append("--closed-registry")
        for tdsp in settings.municipal:
            arguments += ["--municipal", tdsp]
        for start, days in settings.rescission_days:
            arguments += ["--rescission-days", f"{days}@{start}"]
        if settings.holidays:
            holidays = path.with_suffix(".holidays.csv")
            lines = ["date,party", *(f"{day},{party}" for party, day in settings.holidays)]
            holidays.write_text("\n".join(lines) + "\n", encoding="utf-8")
            arguments += ["--holidays", str(holidays)]
        return arguments


def dossier_of(history: History) -> Dossier:
    return Dossier.of(history.transactions, history.settings, history.until)


def history_of(rows: Iterable[Transaction], settings: Settings, until: Moment) -> History:
    """In market order, each row once. The clock runs at least to the last of them."""
    entries = in_market_order(map(Entry, dict.fromkeys(rows)))
    ordered = tuple(entry.transaction for entry in entries)
    return History(ordered, settings, max(until, ordered[-1].at) if ordered else until)


def archives_of(history: History) -> Archives:
    """For a history of what ERCOT received."""
    return Archives.of(history.transactions, history.until, history.settings)


def archive_of(party: Party, history: History, archives: Archives) -> History:
    """What a retailer or the TDSP kept, in its own view. It may have no rows."""
    settings = replace(history.settings, view=party, view_is_tdsp=archives.is_tdsp(party))
    return history_of(map(_naming_its_cr, archives.kept_by(party)), settings, history.until)


def _naming_its_cr(row: Transaction) -> Transaction:
    """Systems under test may take the retailer of ERCOT's copy of usage from `cr`."""
    return replace(row, cr=row.receiver) if row.type == Type.USAGE and row.is_ercots else row


def shrink(history: History, fails: Callable[[History], bool]) -> History:
    """Until no order, no row and no pair of rows can go, and the clock stops at the last row."""
    while smaller := next(filter(fails, _smaller(history)), None):
        history = smaller
    return history


def _smaller(history: History) -> Iterator[History]:
    rows = history.transactions
    places = range(len(rows))
    cuts = [set(places[kept:]) for kept in places[1:]]
    cuts += [
        {n for n in places if row.id in (rows[n].id, rows[n].order_id)} for row in rows if row.id
    ]
    cuts += [{n} for n in reversed(places)]
    cuts += map(set, combinations(places, 2))
    for cut in cuts:
        if len(cut) < len(rows):
            yield replace(history, transactions=tuple(rows[n] for n in places if n not in cut))
    if rows[-1].at < history.until:
        yield replace(history, until=rows[-1].at)


def row_in_brief(row: dict[str, str | None]) -> str:
    parties = f"{row['sender']} to {row['receiver']}" if row["sender"] else row["cr"]
    about = (row[column] for column in ("action", "date", "flags", "code"))
    words = (row["at"], row["type"], parties, row["order_id"] or row["id"], *about)
    return "  " + " ".join(filter(None, words))


def report(history: History, path: Path) -> str:
    arguments, ledger = history.save(path), str(path.with_suffix(".db"))
    return "\n".join(
        [
            f"The rows that show it are saved in {path}:",
            *map(row_in_brief, history.rows()),
            "To have them explained, replay them into a new ledger:",
            "  " + shlex.join(["esiledger", "replay", ledger, *arguments]),
            "  " + shlex.join(["esiledger", "explain", ledger, history.transactions[0].esi_id]),
        ]
    )
