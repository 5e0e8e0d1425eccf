"""The fold that a load runs: the same answers as `Fold`, with less work. No rule knows of it.

    fold = LeanFold(settings, watched, checkpoint)
    fold.run(entries, clock)
    checkpoint = fold.checkpoint()

It resumes from a checkpoint, and takes two short cuts. Properties hold each to the plain fold.

- Most logs have none of ERCOT's own rows, so nothing could ever confirm its messages. Those of a
  type that the ledger has never had from ERCOT are only counted. The types are noted as
  `unwatched`, and the premise is folded anew when the first such row is loaded.
- A routine monthly read is most of any log, and only lengthens the usage and counts a duty met.
"""

from collections.abc import Iterable, Iterator
from functools import lru_cache, partial
from itertools import chain
from typing import Any, cast, get_origin, get_type_hints

from msgspec import Struct, msgpack
from msgspec.structs import replace

from esiledger.domain.calendar import Calendar
from esiledger.domain.eras import ERAS
from esiledger.domain.fold import Fold
from esiledger.domain.order import Order
from esiledger.domain.outcomes import DutyRow, Message
from esiledger.domain.rules import duties, messages, usage_doubts
from esiledger.domain.settings import Settings
from esiledger.domain.state import Duty, Facts, PremiseState, Unpaired
from esiledger.domain.timers import Alarm, Subject
from esiledger.domain.transaction import Entry, Transaction
from esiledger.domain.transaction_types import FORWARDS, REJECT_OF, Type
from esiledger.domain.values import CR, ERCOT, HOUR, Day, Moment, at_hour
from esiledger.domain.vocabulary import DoubtKind, Observed, Service

_SERVED = Service.SERVED
_SETS = [name for name, hint in get_type_hints(Facts).items() if get_origin(hint) is set]


# The record can show that one of these was never sent, or was owed at another time.
_MAY_BE_REVISED = frozenset({*FORWARDS, *REJECT_OF.values(), Type.OBSTACLE_RESPONSE})
_MONTHLY_TO_CR = (*duties.MONTHLY_READ[:2], ERCOT, CR)


@lru_cache(maxsize=8192)
def _due(calendar: Calendar, step: tuple[str, str, str, str], since: Moment) -> Moment:
    """Every era allows a monthly read the same number of days, on each of its two legs."""
    return calendar.days_after(since, ERAS[-1].matrix[step].allowance)


class Checkpoint(Struct, array_like=True):
    facts: Facts
    unwatched: list[str]


_encode = msgpack.Encoder().encode
_decode = msgpack.Decoder(Checkpoint).decode


def _send_or_drop(
    watched: frozenset[str],
    unwatched: set[str],
    premise: PremiseState,
    message: Message,
    to: str,
    order: Order | None,
    process: str | None,
) -> None:
    """Of a message that no row could confirm, only its duty and its replies are kept."""
    if premise.viewpoint.decides:
        if dropped := message.type not in watched:
            unwatched.add(message.type)
    else:
        dropped = not messages.sees_cause_and_message(premise, message)
    if not dropped:
        messages.send(premise, message, to, order, process)
        return
    messages.set_due(premise, message, to, order, process)
    if message.due and message.type in _MAY_BE_REVISED:
        duty = messages.ercots_duty(premise, message, message.due, Observed.NEVER)
        duties.publish(premise, duty)
        messages.keep(premise.facts.produced, Unpaired(message, duty))
    elif message.due:
        premise.out.unobserved.append((ERCOT, message.type, message.due))
    if not premise.viewpoint.is_ours(message.receiver):
        duties.expect_replies(premise, message, to, order)


def _open_duties(facts: Facts) -> Iterator[Duty]:
    yield from chain.from_iterable(facts.duties.values())
    for slots in facts.produced.values():
        yield from (it.duty for it in chain.from_iterable(slots.values()) if it.duty)


class LeanFold(Fold):
    """`watched` is from `loads.watched_types`. `unwatched` gathers the types that were dropped."""

    def __init__(
        self, settings: Settings, watched: frozenset[str], checkpoint: bytes | None = None
    ) -> None:
        # Nothing given to the fold refers back to it, so it is freed without the garbage collector.
        self.unwatched = unwatched = set[str]()

        self._checkpoint, self._read_since_watching = checkpoint, False

        def resume() -> Facts:
            saved = _decode(checkpoint or b"")
            unwatched.update(saved.unwatched)
            return saved.facts

        super().__init__(
            settings, resume if checkpoint else None, partial(_send_or_drop, watched, unwatched)
        )

    def run(self, entries: Iterable[Entry], until: Moment) -> PremiseState:
        """Duties that cannot be observed are only counted, so a revision must undo the count."""
        numbered_before = self.premise.facts.duty_count
        out = super().run(entries, until).out
        if self._checkpoint and out.revisions:
            revised = {key for _, (kind, key), _ in out.revisions if kind is DutyRow}
            if any(cast(int, number) <= numbered_before for number in revised):
                out.recounted += (
                    (it.owed_by, it.type, it.due)
                    for it in _open_duties(_decode(self._checkpoint).facts)
                    if it.observed is Observed.NEVER and it.number in revised
                )
        return self.premise

    def checkpoint(self) -> bytes:
        """What a later fold resumes from. Sets are sorted, so that equal facts give equal bytes."""
        facts = self.premise.facts
        sets = {name: sorted(getattr(facts, name)) for name in _SETS}
        return _encode(Checkpoint(replace(facts, **sets), sorted(self.unwatched)))

    def begin_step(self, cause: Entry | Alarm[Any], subject: Subject | None = None) -> None:
        """Only `explain` needs the steps."""

    def handle(self, entry: Entry) -> None:
        if not self.counts_as_routine(entry.transaction):
            super().handle(entry)

    def _run_clock(self, until: Moment) -> None:
        """Routine reads put off the alarm for a silent meter only when it could matter."""
        if self._read_since_watching:
            self._read_since_watching = False
            usage_doubts.watch_for_silence(self.premise)
        super()._run_clock(until)

    def _comes_the_usual_way(self, row: Transaction) -> bool:
        """From ERCOT to a retailer's own log, or else from the known TDSP to ERCOT.

        For the latter, an earlier read must have shown that there are no copies to pair it with.
        """
        tdsp = self.premise.facts.tdsp
        if row.sender == ERCOT:
            return row.receiver in self.premise.viewpoint.retailers and row.tdsp in (None, tdsp)
        return (
            Type.USAGE in self.unwatched
            and row.receiver == ERCOT
            and (row.tdsp or row.sender) == tdsp
        )

    def counts_as_routine(self, row: Transaction) -> bool:
        """Counts an on-time read, for days that the present CR holds."""
        premise, read_on, start = self.premise, row.date, row.start_date
        facts = premise.facts
        if not (
            row.action == "monthly"
            and row.type == Type.USAGE
            and self._comes_the_usual_way(row)
            and read_on
            and start
            and facts.changes
            and not (facts.held or facts.held_rows)
        ):
            return False
        present = facts.changes[-1]
        if not (present.counts and present.status is _SERVED and present.date <= start < read_on):
            return False
        if row.addressee not in (None, present.cr) or present.cr not in facts.crs:
            return False
        if present.known_since > at_hour(read_on, 0):
            return False
        if not (
            _follows_on(premise, row, present.date) and count_if_on_time(premise, row, read_on)
        ):
            return False
        run = facts.metered.runs[-1]
        run.end, run.at, self._read_since_watching = read_on, row.at, True
        return True


def _follows_on(premise: PremiseState, row: Transaction, period_start: Day) -> bool:
    """Whether it only lengthens the last run of usage, where nothing is in doubt."""
    facts = premise.facts
    runs, doubts = facts.metered.runs, facts.usage_doubts
    if not runs or row.order_id or row.id in facts.metered.cancelled:
        return False
    if facts.metered.cancelled_days and row.date and facts.metered.is_sent_again(row.date):
        return False
    run = runs[-1]
    if run.end != row.start_date or run.cr != row.addressee or run.final:
        return False
    if run.start < period_start or (len(runs) > 1 and runs[-2].end > run.start):
        return False
    if doubts and (doubts[-1].kind is not DoubtKind.USAGE_GAP and doubts[-1].start >= period_start):
        return False
    return not (facts.orders and premise.agenda.has_any())


def count_if_on_time(premise: PremiseState, row: Transaction, read_on: Day) -> bool:
    tdsp, settings, calendar = premise.facts.tdsp, premise.settings, premise.calendar
    its_own = settings.calendar_of(tdsp) if settings.holidays else calendar
    due = _due(its_own, duties.MONTHLY_READ, at_hour(read_on, 0))
    if row.sender == ERCOT:
        due = _due(calendar, _MONTHLY_TO_CR, due)
    if row.at > due:
        return False
    premise.facts.duty_count += 1
    premise.out.met.append((tdsp, Type.USAGE, due))
    if row.sender != ERCOT:
        hour = Moment(-(-row.at // HOUR) * HOUR - bool(row.at % HOUR))  # fewer to remember
        premise.out.unobserved.append((ERCOT, Type.USAGE, _due(calendar, _MONTHLY_TO_CR, hour)))
    return True
