"""A short log with the settings that a ledger needs to replay it, and what can be asked of one.

    history.rows(), history.who("2025-03-20"), history.archive_of("111111111")

Nothing here needs a ledger on disk: an answer comes from folding the rows in memory.
"""

from collections.abc import Iterable, Sequence
from datetime import date, datetime
from functools import cached_property
from pathlib import Path

from msgspec import Struct
from msgspec.structs import replace

from esiledger.domain.settings import Settings
from esiledger.domain.transaction import Entry, Transaction, in_market_order
from esiledger.domain.transaction_types import REJECT_OF, TDSP_RESPONSES, Type
from esiledger.domain.values import SECOND, EsiId, Moment, Party, datetime_of
from esiledger.projections.dossier import Dossier
from esiledger.replay.formats import arguments
from esiledger.replay.formats.writing import log_row, write_csv
from esiledger.replay.simulator.ercot import Archives

# A row that the TDSP sends this soon after another overrules ERCOT's answer to that other.
AT_ONCE = 20 * SECOND


class History(Struct, frozen=True, dict=True):
    """The transactions of one ESI ID or a few, the settings, and when the clock stops."""

    transactions: tuple[Transaction, ...]
    settings: Settings
    until: Moment

    @property
    def end(self) -> datetime:
        """When the clock stops, in Central time."""
        return datetime_of(self.until)

    def rows(self) -> list[dict[str, str | None]]:
        """The transactions as the log's columns: ISO text, and None for what is absent."""
        return [log_row(transaction) for transaction in self.transactions]

    @property
    def esi_ids(self) -> tuple[str, ...]:
        """The premises, in the order of their first rows."""
        return tuple(dict.fromkeys(row.esi_id for row in self.transactions))

    def who(self, day: str | date, esi_id: str | None = None) -> str | None:
        """The rep of record's DUNS when the clock stops, or None if these rows show none.

        `esi_id` may be left out if the history has only one.
        """
        on = arguments.day(day, "--day")
        if esi_id is None and len(self._dossiers) > 1:
            raise ValueError(f"This history has {' and '.join(self.esi_ids)}. Give an esi_id.")
        dossier = self._dossiers.get(esi_id or next(iter(self._dossiers), ""))
        return dossier.state.timeline.holder_on(on).cr if dossier else None

    @cached_property
    def _dossiers(self) -> dict[str, Dossier]:
        return {esi_id: dossier_of(part) for esi_id, part in premises_of(self).items()}

    def archive_of(self, duns: str) -> "History":
        """What one retailer or the TDSP sent and received, in its own view. It may have no rows."""
        party = arguments.party(duns, "--duns")
        archives = [archives_of(part) for part in premises_of(self).values()]
        is_tdsp = any(premise.is_tdsp(party) for premise in archives)
        settings = replace(self.settings, view=party, view_is_tdsp=is_tdsp)
        rows = (row for premise in archives for row in kept_by(party, premise))
        return history_of(rows, settings, self.until)

    def save(self, path: str | Path) -> list[str]:
        """Writes the log as CSV, and returns the arguments for `esiledger replay LEDGER`.

        Holidays, if the settings have any, go into a second file beside it.
        """
        path = Path(path)
        settings = self.settings
        with path.open("w", encoding="utf-8", newline="") as file:
            write_csv(self.transactions, file)
        flags = [str(path), "--view", settings.view, "--until", self.end.isoformat()]
        if settings.closed_registry:
            flags.append("--closed-registry")
        for tdsp in settings.municipal:
            flags += ["--municipal", tdsp]
        for start, days in settings.rescission_days:
            flags += ["--rescission-days", f"{days}@{start}"]
        if settings.holidays:
            holidays = path.with_suffix(".holidays.csv")
            lines = ["date,party", *(f"{day},{party}" for party, day in settings.holidays)]
            holidays.write_text("\n".join(lines) + "\n", encoding="utf-8")
            flags += ["--holidays", str(holidays)]
        return flags


def premises_of(history: History) -> dict[EsiId, History]:
    """Splits a history into one for each ESI ID."""
    rows: dict[EsiId, list[Transaction]] = {}
    for row in history.transactions:
        rows.setdefault(row.esi_id, []).append(row)
    return {esi_id: replace(history, transactions=tuple(own)) for esi_id, own in rows.items()}


def dossier_of(history: History) -> Dossier:
    """Folds a history of one premise."""
    return Dossier.of(history.transactions, history.settings, history.until)


def history_of(rows: Iterable[Transaction], settings: Settings, until: Moment) -> History:
    """A history of these rows in market order, each once. The clock runs at least to the last."""
    entries = in_market_order(map(Entry, dict.fromkeys(rows)))
    ordered = tuple(entry.transaction for entry in entries)
    return History(ordered, settings, max(until, ordered[-1].at) if ordered else until)


def archives_of(history: History) -> Archives:
    """Every party's rows, from a history of what ERCOT received about one premise."""
    received = history.transactions
    rows, ercot = Archives.of(received, history.until, history.settings)
    return Archives([*received, *not_overruled(rows[len(received) :], received)], ercot)


def not_overruled(sent: list[Transaction], received: Sequence[Transaction]) -> list[Transaction]:
    """ERCOT's rows, without any reject or cancel that the TDSP's next row overrules at once.

    The ledger's rules play ERCOT. They reject a used id, and cancel a move-out on the date of a
    move-in, until a row shows that the order went through. Real archives have such orders with no
    reject or cancel, so the traffic sends that row `AT_ONCE`, and these are never sent.
    """
    return [row for row in sent if not _is_overruled(row, received)]


def _is_overruled(sent: Transaction, received: Sequence[Transaction]) -> bool:
    if sent.type == Type.CANCEL:
        overruling = {(Type.USAGE, "final")}
    elif sent.type in REJECT_OF.values() and sent.action == "reject":
        overruling = {(type_, "accept") for type_ in TDSP_RESPONSES}
    else:
        return False
    soon_after = (row for row in received if 0 < row.at - sent.at < AT_ONCE)
    about_its_order = (row for row in soon_after if row.order_id == sent.order_id)
    return any((row.type, row.action) in overruling for row in about_its_order)


def kept_by(party: Party, archives: Archives) -> list[Transaction]:
    """The rows that one party sent and received."""
    return list(map(naming_its_cr, archives.kept_by(party)))


def naming_its_cr(row: Transaction) -> Transaction:
    """Fills in `cr` on ERCOT's copy of usage, where a system under test may look for it."""
    return replace(row, cr=row.receiver) if row.type == Type.USAGE and row.is_ercots else row
