"""A short cut for the routine monthly read, which is most of any log and changes nothing.

Only a fold without detail takes it. A property test holds that it gives what the rules give.
"""

from functools import lru_cache

from esiledger.domain.calendar import Calendar
from esiledger.domain.eras import era_on
from esiledger.domain.registration import Registration
from esiledger.domain.timing_matrix import ERCOT, TDSP
from esiledger.domain.transaction import Transaction
from esiledger.domain.values import Day, Moment, at_hour
from esiledger.domain.vocabulary import Service

_MONTHLY = ("867_03", "monthly", TDSP, ERCOT)
_SERVED = Service.SERVED


def passes_as_routine(premise: Registration, row: Transaction) -> bool:
    """Counts an on-time read from the known TDSP, for days that the present CR is known to hold.

    An earlier read must have shown that the ledger has no copies from ERCOT to pair it with.
    """
    facts, read_on, start = premise.facts, row.date, row.start_date
    if not (
        row.action == "monthly"
        and row.type == "867_03"
        and "867_03" in facts.unwatched
        and row.receiver == ERCOT != row.sender
        and (row.tdsp or row.sender) == facts.tdsp
        and read_on
        and start
        and facts.changes
        and not (facts.held or facts.held_rows)
    ):
        return False
    present = facts.changes[-1]
    if not (present.counts and present.status is _SERVED and present.date <= start < read_on):
        return False
    if row.cr is not None and (row.cr != present.cr or row.cr not in facts.crs):
        return False
    return count_if_on_time(premise, row, read_on)


def count_if_on_time(premise: Registration, row: Transaction, read_on: Day) -> bool:
    tdsp, settings = premise.facts.tdsp, premise.settings
    due = _due(settings.calendar_of(tdsp) if settings.holidays else premise.calendar, read_on)
    if row.at <= due:
        premise.out.met.append((tdsp, "867_03", due))
    return row.at <= due


@lru_cache(maxsize=4096)
def _due(calendar: Calendar, read_on: Day) -> Moment:
    """Every era allows a monthly read the same time."""
    return calendar.days_after(at_hour(read_on, 0), era_on(read_on).matrix[_MONTHLY].allowance)
