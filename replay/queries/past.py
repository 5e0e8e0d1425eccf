"""The ledger as it stood after an earlier load, by today's rules and the settings now chosen.

    past = Past(views)
    then = past.overlay(past.after_load(3, "--load"))

Loads and retractions are the ledger's *writes*, in the order of their seals, and a
*position* is a count of them. A row that is later than a position's clock is hidden by reading as
of that clock. So a premise is folded again only if a row came late for it, or was retracted. But
if the rows of that time showed another view, or no monthly usage, every premise is folded again.
"""

from collections.abc import Callable, Iterator
from operator import attrgetter

from msgspec.structs import replace
from sqlite_utils import Database

from esiledger.domain.loads import (
    NOT_AN_ESI_ID,
    LedgerEvent,
    LoadRetracted,
    LoadStarted,
    RowsRefused,
    SettingsChosen,
)
from esiledger.domain.premise import Recorded, Sighted
from esiledger.domain.settings import Settings
from esiledger.domain.values import Moment
from esiledger.projections import schema
from esiledger.projections.ledger_state import LedgerState, state_from
from esiledger.replay.formats.arguments import ArgumentError
from esiledger.replay.loading.detection import as_given, detected
from esiledger.replay.loading.traffic import Traffic, standing_traffic
from esiledger.replay.queries.overlay import Overlay
from esiledger.replay.store.encoding import TOPICS, restored
from esiledger.replay.store.order import in_order_of_seals
from esiledger.replay.store.reading import Reading
from esiledger.replay.store.sources import premises_that_differ, rows_stored


class Past:
    def __init__(self, present: Reading) -> None:
        self.present = present
        sql = "SELECT * FROM stored_events WHERE originator_id >= ? AND topic != ?"
        db = present.any_shard
        found = in_order_of_seals(db, db.execute(sql, (NOT_AN_ESI_ID, TOPICS[RowsRefused])))
        self._events: list[LedgerEvent] = [restored(*row) for row in found]  # type: ignore[misc]
        self.writes = [
            event for event in self._events if isinstance(event, LoadStarted | LoadRetracted)
        ]

    def after_load(self, load: int, flag: str) -> int:
        """The position just after a load. `flag` names the argument, for an error."""
        for position, write in enumerate(self.writes, 1):
            if write.load == load:
                return position
        last = self.present.state.last_load
        raise ArgumentError(
            f"{flag} {load} is no load of this ledger, which has 1 to {last}.", flag
        )

    def as_of_load(self, load: int | None) -> int:
        """The position just after a load, or with none the present one."""
        return len(self.writes) if load is None else self.after_load(load, "--as-of-load")

    def _events_before(self, position: int) -> int:
        """How many events of loads and settings came before the next write."""
        later = self.writes[position : position + 1]
        return self._events.index(later[0]) if later else len(self._events)

    def changed_since(self, position: int) -> str | None:
        """Says whether the "rules" or the chosen "settings" have changed since a load began."""
        load = self.writes[position - 1]
        if isinstance(load, LoadStarted) and load.manifest.rules != schema.RULES_VERSION:
            return "rules"
        start = self._events.index(load)
        earlier = _choices_in(self._events[:start])
        since = _choices_in(self._events[start:])
        return "settings" if any([chosen] != earlier[-1:] for chosen in since) else None

    def state(self, position: int) -> LedgerState:
        """The state at a position, with later loads taken as retracted.

        The settings are those now chosen, with what the rows of that time showed.
        """
        now = self.present.state
        events = self._events[: self._events_before(position)]
        then = state_from(sorted(events, key=attrgetter("originator_id")))
        is_as_detected = position > 0 and self._is_detected_alike(position, then)
        then = replace(
            then,
            settings=now.settings,
            watched=now.watched,
            incomplete=[load for load in now.incomplete if load <= then.last_load],
            retracted=[*then.retracted, *range(then.last_load + 1, now.last_load + 1)],
        )
        if then.clock and position < len(self.writes) and not is_as_detected:
            then.settings = detected(now.settings, self._traffic(then))
        return then

    def _is_detected_alike(self, position: int, then: LedgerState) -> bool:
        """Whether a write ended by detecting today's settings, so that no row need be counted.

        An `append` does not always detect them, and a load that is incomplete has not yet.
        """
        write = self.writes[position - 1]
        if then.incomplete or (isinstance(write, LoadStarted) and write.manifest.is_appended):
            return False
        return then.settings == self.present.state.settings and not self.changed_since(position)

    def _traffic(self, then: LedgerState) -> Traffic:
        """Counts the rows that stood then. Only those withdrawn since are read from the events."""
        now = self.present.state
        traffic = standing_traffic(self.present.open.values(), then.last_load)
        started = (write for write in self.writes if isinstance(write, LoadStarted))
        appended = {write.load for write in started if write.manifest.is_appended}
        stood = then.standing
        stands = now.standing
        for db in self.present.open.values():
            for esi_id in set(self._withdrawn(db, then)):
                premise = self.present.stored(esi_id).decode()
                present = premise.live_entries(stands)
                counted = (entry for entry in present if entry.load <= then.last_load)
                traffic.recount(counted, premise.live_entries(stood), appended)
        return traffic

    def overlay(self, position: int, as_of: Moment | None = None, exact: bool = False) -> Overlay:
        """The ledger at a position. Its premises are marked, and none is yet refolded."""
        then = Overlay(self.present, self.state(position), as_of, exact)
        if position == len(self.writes):
            return then
        for db in then.open.values():
            if then.ids is not None:
                then.mark(db, (esi_id for esi_id in then.ids if then.shard(esi_id) is db))
                continue
            if then.state.settings != self.present.state.settings:
                then.mark_where(db, "TRUE")
                continue
            if then.state.clock:
                then.mark(db, self._rewritten(db, then.state))
            then.mark_where(db, "next_timer <= :clock")
            if exact:
                then.mark_where(db, "watermark > :clock")
        return then

    def _rewritten(self, db: Database, then: LedgerState) -> Iterator[str]:
        """The premises that have since gained or lost a row from before that clock."""
        now = self.present.state
        yield from self._withdrawn(db, then)
        may_bring_back = not now.standing.is_everything
        for row in rows_stored(db, then.last_load + 1, None):
            event = restored(*row)
            if isinstance(event, Recorded) and event.transaction.at <= then.clock:
                yield event.originator_id
            elif isinstance(event, Sighted) and may_bring_back:
                yield event.originator_id  # it may bring back a row that did not stand

    def _withdrawn(self, db: Database, then: LedgerState) -> list[str]:
        """The premises with a row of that time that has since fallen, risen or changed hands."""
        loads = range(1, then.last_load + 1)
        return premises_that_differ(db, then.standing, self.present.state.standing, loads)


def _choices_in(events: list[LedgerEvent]) -> list[Settings]:
    return [as_given(event.settings) for event in events if isinstance(event, SettingsChosen)]


def as_of_load(
    present: Reading,
    load: int,
    as_of: Moment | None,
    exact: bool,
    check_work: Callable[[int], None],
) -> Reading:
    """The ledger after a load. `check_work` hears how many premises to refold, and may refuse."""
    past = Past(present)
    position = past.as_of_load(load)
    if position == len(past.writes):
        return present
    then = past.overlay(position, as_of, exact)
    check_work(then.count_marked)
    then.refold()
    return then
