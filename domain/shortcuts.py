"""The fold that a load runs: the same answers as `Fold`, with less work. No rule knows of it.

    fold = LeanFold(settings, watched, checkpoint)
    fold.run(entries, clock)
    checkpoint = fold.checkpoint()

It resumes from a checkpoint, and takes two short cuts. Properties hold each to the plain fold.

- Most logs have none of ERCOT's own rows, so nothing could ever confirm its messages. Those of a
  type that the ledger has never had from ERCOT are dropped. The types are noted as `unwatched`,
  and the premise is folded anew when the first such row is loaded.
- A routine monthly read is most of any log, and changes nothing but a count of duties met.
"""

from functools import lru_cache, partial
from typing import Any, get_origin, get_type_hints

from msgspec import Struct, msgpack
from msgspec.structs import replace

from esiledger.domain.calendar import Calendar
from esiledger.domain.eras import era_on
from esiledger.domain.fold import Fold
from esiledger.domain.order import Order
from esiledger.domain.outcomes import Message
from esiledger.domain.rules import duties, messages
from esiledger.domain.settings import Settings
from esiledger.domain.state import Facts, PremiseState
from esiledger.domain.timers import Alarm, Subject
from esiledger.domain.transaction import Entry, Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ERCOT, Day, Moment, at_hour
from esiledger.domain.vocabulary import Service

_SERVED = Service.SERVED
_SETS = [name for name, hint in get_type_hints(Facts).items() if get_origin(hint) is set]


@lru_cache(maxsize=4096)
def _due(calendar: Calendar, read_on: Day) -> Moment:
    """Every era allows a monthly read the same time."""
    return calendar.days_after(
        at_hour(read_on, 0), era_on(read_on).matrix[duties.MONTHLY_READ].allowance
    )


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
    """Drops a message that no row could confirm, but not the replies that it calls for."""
    if premise.viewpoint.decides:
        if dropped := message.type not in watched:
            unwatched.add(message.type)
    else:
        dropped = not messages.sees_cause_and_message(premise, message)
    if not dropped:
        messages.send(premise, message, to, order, process)
    elif not premise.viewpoint.is_ours(message.receiver):
        duties.expect_replies(premise, message, to, order)


class LeanFold(Fold):
    """`watched` is from `loads.watched_types`. `unwatched` gathers the types that were dropped."""

    def __init__(
        self, settings: Settings, watched: frozenset[str], checkpoint: bytes | None = None
    ) -> None:
        # Nothing given to the fold refers back to it, so it is freed without the garbage collector.
        self.unwatched = unwatched = set[str]()

        def resume() -> Facts:
            saved = _decode(checkpoint or b"")
            unwatched.update(saved.unwatched)
            return saved.facts

        super().__init__(
            settings, resume if checkpoint else None, partial(_send_or_drop, watched, unwatched)
        )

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

    def counts_as_routine(self, row: Transaction) -> bool:
        """Counts an on-time read from the known TDSP, for days that the present CR holds.

        An earlier read must have shown that the ledger has no copies from ERCOT to pair it with.
        """
        premise, read_on, start = self.premise, row.date, row.start_date
        facts = premise.facts
        if not (
            row.action == "monthly"
            and row.type == Type.USAGE
            and Type.USAGE in self.unwatched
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


def count_if_on_time(premise: PremiseState, row: Transaction, read_on: Day) -> bool:
    tdsp, settings = premise.facts.tdsp, premise.settings
    due = _due(settings.calendar_of(tdsp) if settings.holidays else premise.calendar, read_on)
    if row.at <= due:
        premise.facts.duty_count += 1
        premise.out.met.append((tdsp, Type.USAGE, due))
    return row.at <= due
