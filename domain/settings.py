"""What a ledger is told once and every fold of it obeys, above all whose log it is."""

from collections.abc import Iterable
from datetime import date
from functools import cached_property

from msgspec import Struct

from esiledger.domain.calendar import Calendar, calendar_with
from esiledger.domain.parties import Parties, company_of
from esiledger.domain.values import ERCOT, Day, Party
from esiledger.domain.viewpoint import Viewpoint

RESCISSION_DAYS = 25  # Guide 7.3.5(2)


def view_of(parties: Iterable[Party]) -> Party:
    """Several parties whose archives are all ours, as one view. A company takes in its DUNS+4s."""
    given = set(parties)
    members = [party for party in given if company_of(party) not in given - {party}]
    return Party(",".join(sorted(members)))


def members_of(view: Party) -> list[Party]:
    return list(map(Party, view.split(",")))


class Settings(Struct, frozen=True, dict=True):
    """A ledger's settings. Every tuple is sorted, so that equal settings are equal."""

    view: Party = ERCOT
    view_is_tdsp: bool = False
    closed_registry: bool = False
    municipal: tuple[Party, ...] = ()  # the TDSPs that are municipal or co-ops
    # (ERCOT or a TDSP, a holiday). A party's dates replace its list for their years.
    holidays: tuple[tuple[Party, Day], ...] = ()
    # (the first filing date that it applies to, days)
    rescission_days: tuple[tuple[Day, int], ...] = ()
    detects_view: bool = False  # nobody gave the view, so the loads decide it
    names: tuple[tuple[Party, str], ...] = ()
    spellings: tuple[tuple[str, Party], ...] = ()  # (another spelling, the party)
    has_monthly_usage: bool = False  # the loads show that a served premise should have some

    @cached_property
    def viewpoint(self) -> Viewpoint:
        owners = members_of(self.view)
        parties = Parties(self.names, self.spellings, whole=owners)
        return Viewpoint(owners, self.view_is_tdsp, parties)

    @property
    def parties(self) -> Parties:
        return self.viewpoint.parties

    def name_of(self, party: str) -> str | None:
        return self.parties.name_of(party)

    @property
    def retailer(self) -> Party | None:
        """The CR whose own archive this is, for users of the harness. Rules ask the viewpoint."""
        return min(self.viewpoint.retailers, default=None)

    @cached_property
    def calendar(self) -> Calendar:
        return calendar_with(self._holidays_of(ERCOT))

    @cached_property
    def _own_calendars(self) -> dict[Party | None, Calendar]:
        """The calendar of each party that has holidays of its own. Other years are ERCOT's."""
        calendars: dict[Party | None, Calendar] = {}
        for party in {self.parties.spelt(party) for party, _ in self.holidays}:
            own = self._holidays_of(party)
            years = {day.year for day in own}
            others = {day for day in self._holidays_of(ERCOT) if day.year not in years}
            calendars[party] = calendar_with(own | others)
        return calendars

    def calendar_of(self, party: Party | None) -> Calendar:
        """The calendar by which a party's duties are timed."""
        return self._own_calendars.get(party) or self.calendar

    def _holidays_of(self, party: Party) -> frozenset[Day]:
        return frozenset(day for whose, day in self.holidays if self.parties.spelt(whose) == party)

    def rescission_window(self, filed: Day) -> int:
        """How many days after its FASD a switch may be rescinded, for an issue filed that day."""
        windows = ((date.min, RESCISSION_DAYS), *self.rescission_days)
        return next(days for start, days in reversed(windows) if start <= filed)
