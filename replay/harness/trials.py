"""What a user's system is given of a history, and what it is then asked."""

from collections.abc import Callable, Iterator
from datetime import date, datetime
from typing import NamedTuple, Protocol

from msgspec.structs import replace

from esiledger.domain.outcomes import PeriodRow
from esiledger.domain.values import ONE_DAY, Party, day_of
from esiledger.domain.vocabulary import Basis, FindingCode, Service
from esiledger.projections.dossier import Dossier
from esiledger.replay.harness.archives import archive_of, in_order
from esiledger.replay.harness.history import History
from esiledger.replay.harness.market import ESI_ID, RETAILERS


class Retailer(Protocol):
    """A retailer's enrolment or billing system."""

    def receive(self, row: dict[str, str | None], /) -> object:
        """Takes a row that the retailer sent or received, as the log's columns."""

    def serves(self, esi_id: str, day: date, /) -> bool:
        """Whether the retailer is the rep of record on that day."""


class Registry(Protocol):
    """A system that does ERCOT's job."""

    def receive(self, row: dict[str, str | None], /) -> object:
        """Takes a row that ERCOT received, as the log's columns."""

    def advance(self, time: datetime, /) -> object:
        """Runs the clock on, past the last row."""

    def who(self, esi_id: str, day: date, /) -> str | None:
        """The rep of record on that day, or None if the premise has none."""


class Mistake(NamedTuple):
    given: History
    text: str


def dossier_of(history: History) -> Dossier:
    return Dossier.of(history.transactions, history.settings, history.until)


def _period_on(dossier: Dossier, day: date) -> PeriodRow | None:
    """Only what the log states. To infer service from usage is the ledger's own choice."""
    period = next((each for each in reversed(dossier.rows(PeriodRow)) if each.start <= day), None)
    is_stated = period and period.state is not Service.UNKNOWN and period.basis is not Basis.USAGE
    return period if is_stated else None


def _questions(history: History, dossier: Dossier) -> Iterator[tuple[date, str | None]]:
    """The past days around every date in the log, with who served, where the log says."""
    today = day_of(history.until)
    dates = {today, *(row.date for row in history.transactions if row.date)}
    for day in sorted(dates | {day - ONE_DAY for day in dates}):
        if day <= today and (period := _period_on(dossier, day)):
            yield day, period.cr


def try_registry(make: Callable[[], Registry], history: History) -> Mistake | None:
    system = make()
    for row in history.rows():
        system.receive(row)
    system.advance(history.end)
    for day, cr in _questions(history, dossier_of(history)):
        if (answer := system.who(ESI_ID, day)) != cr:
            return Mistake(history, f"who({ESI_ID}, {day}) gave {answer!r}. It should be {cr!r}.")
    return None


def try_retailer(make: Callable[[str], Retailer], history: History) -> Mistake | None:
    """The system plays each retailer in turn."""
    market = dossier_of(history)
    questions = list(_questions(history, market))
    for cr in RETAILERS:
        rows = in_order(archive_of(cr, list(history.transactions), market.premise))
        archive = History(rows, replace(history.settings, view=cr), history.until)
        if rows and (text := _quiz(make(cr), cr, archive, questions)):
            return Mistake(archive, text)
    return None


def _quiz(
    system: Retailer, cr: Party, archive: History, questions: list[tuple[date, str | None]]
) -> str | None:
    for row in archive.rows():
        system.receive(row)
    own_view = dossier_of(archive)
    if any(each.code is FindingCode.READ_ON_CLOSED_ORDER for each in own_view.findings()):
        return None  # the traffic seems to contradict itself, so it settles nothing
    for day, holder in questions:
        period, serves = _period_on(own_view, day), holder == cr
        # ERCOT does not tell a retailer everything, and what it was never told is no mistake.
        is_fair = serves == (period is not None and period.cr == cr)
        if is_fair and bool(system.serves(ESI_ID, day)) != serves:
            return f"As {cr}, serves({ESI_ID}, {day}) gave {not serves}. It should be {serves}."
    return None
