"""One premise's log, with what a ledger must be told to replay it."""

from datetime import datetime
from pathlib import Path

from msgspec import Struct

from esiledger.domain.settings import Settings
from esiledger.domain.transaction import Transaction
from esiledger.domain.values import Moment, datetime_of
from esiledger.replay.formats.writing import log_row, write_csv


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
