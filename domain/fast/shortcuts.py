"""The fold that a load runs: the same answers as `Fold`, with less work. No rule knows of it.

    fold = LeanFold(settings, watched, checkpoint)
    fold.run(entries, clock)
    checkpoint = fold.checkpoint()

It resumes from a checkpoint, and takes two short cuts. Properties hold each to the plain fold.

- Most logs have none of ERCOT's own rows, so nothing could ever confirm its messages. Those of a
  type that the ledger has never had from ERCOT are only counted. The types are noted as
  `unwatched`, and the premise is folded anew when the first such row is loaded.
- Routine monthly reads are most of any log, and `routine` takes them past the rules.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import chain
from typing import Any, cast, get_origin, get_type_hints

from msgspec import Struct, msgpack
from msgspec.structs import replace

from esiledger.domain.fast.routine import may_be_routine, pass_routine
from esiledger.domain.fold import Fold
from esiledger.domain.order import Order
from esiledger.domain.outcomes import Due, DutyRow, Message
from esiledger.domain.rules import duties, messages
from esiledger.domain.settings import Settings
from esiledger.domain.state import Duty, Facts, PremiseState, Unpaired
from esiledger.domain.timers import Alarm, Subject
from esiledger.domain.transaction import Entry
from esiledger.domain.transaction_types import FORWARDS, REJECT_OF, Type
from esiledger.domain.values import ERCOT, Moment
from esiledger.domain.vocabulary import Observed

# The names of the facts that are sets.
_SETS = [name for name, hint in get_type_hints(Facts).items() if get_origin(hint) is set]


# The record can show that one of these was never sent, or was owed at another time.
_MAY_BE_REVISED = frozenset({*FORWARDS, *REJECT_OF.values(), Type.OBSTACLE_RESPONSE})


class Checkpoint(Struct, array_like=True):
    facts: Facts
    unwatched: list[str]


_encode = msgpack.Encoder().encode
_decode = msgpack.Decoder(Checkpoint).decode


def _send_or_drop(
    watched: frozenset[str],
    unwatched: set[str],
    state: PremiseState,
    message: Message,
    to: str,
    order: Order | None,
    process: str | None,
) -> None:
    """Sends a message that a row could confirm. Of any other, keeps only its duty and replies."""
    if state.viewpoint.produces_messages:
        dropped = message.type not in watched
        if dropped:
            unwatched.add(message.type)
    else:
        dropped = not messages.sees_cause_and_message(state, message)
    if not dropped:
        messages.send(state, message, to, order, process)
        return
    messages.set_due(state, message, to, order, process)
    if message.due and message.type in _MAY_BE_REVISED:
        duty = messages.ercots_duty(state, message, message.due, Observed.NEVER)
        duties.publish(state, duty)
        messages.keep(state.facts.produced, Unpaired(message, duty))
    elif message.due:
        state.out.unobserved.append(Due(ERCOT, message.type, message.due))
    if not state.viewpoint.is_ours(message.receiver):
        duties.expect_replies(state, message, to, order)


def _open_duties(facts: Facts) -> Iterator[Duty]:
    """Yields the participants' open duties, and then ERCOT's for messages not found in the log."""
    yield from chain.from_iterable(facts.duties.values())
    for by_order in facts.produced.values():
        for unpaired in chain.from_iterable(by_order.values()):
            if unpaired.duty:
                yield unpaired.duty


class LeanFold(Fold):
    """A fold that resumes from a checkpoint, and takes the short cuts.

    `watched` has the types that the ledger has had from ERCOT, as `loads.watched_types` gives them.
    `unwatched` gathers the types of the messages that were dropped.
    """

    def __init__(
        self, settings: Settings, watched: frozenset[str], checkpoint: bytes | None = None
    ) -> None:
        self._checkpoint = checkpoint
        self._watched = watched
        # `resume` and `send` hold this set and not `self`. With no cycle of references, the fold is
        # freed without the garbage collector.
        self.unwatched = unwatched = set[str]()

        def resume() -> Facts:
            saved = _decode(checkpoint or b"")
            unwatched.update(saved.unwatched)
            return saved.facts

        send = partial(_send_or_drop, watched, unwatched)
        super().__init__(settings, resume if checkpoint else None, send)

    def run(self, entries: Iterable[Entry], until: Moment) -> PremiseState:
        last_earlier_duty = self.state.facts.duty_count
        state = super().run(entries, until)
        if self._checkpoint and state.out.revisions:
            self._note_recounts(self._checkpoint, last_earlier_duty)
        return state

    def _note_recounts(self, checkpoint: bytes, last_earlier_duty: int) -> None:
        """Lists the duties that an earlier fold only counted, and that this one has revised.

        A duty that cannot be observed has no row to revise, so its count must be undone.
        """
        out = self.state.out
        revised = {key for _, (row_type, key), _ in out.revisions if row_type is DutyRow}
        if not any(cast(int, number) <= last_earlier_duty for number in revised):
            return
        for duty in _open_duties(_decode(checkpoint).facts):
            if duty.observed is Observed.NEVER and duty.number in revised:
                out.recounted.append(Due(duty.owed_by, duty.type, duty.due))

    def checkpoint(self) -> bytes:
        """What a later fold resumes from. Sets are sorted, so that equal facts give equal bytes."""
        facts = self.state.facts
        sets = {name: sorted(getattr(facts, name)) for name in _SETS}
        return _encode(Checkpoint(replace(facts, **sets), sorted(self.unwatched)))

    def begin_step(self, cause: Entry | Alarm[Any], subject: Subject | None = None) -> None:
        """Keeps no steps, since only `explain` needs them."""

    def take(self, ordered: Sequence[Entry], index: int, until: Moment) -> int:
        if may_be_routine(ordered[index].transaction):
            stop = self.take_routine(ordered, index, until)
            if stop > index:
                return stop
        return super().take(ordered, index, until)

    def take_routine(self, ordered: Sequence[Entry], index: int, until: Moment) -> int:
        """Takes the routine rows from that place on, if any, and gives the place after them."""
        ercot_copies_reads = self.state.viewpoint.produces_messages
        if ercot_copies_reads and Type.USAGE in self._watched:
            return (
                index  # The log may have ERCOT's copy of a read, and the rules must pair the two.
            )
        stop, reads = pass_routine(self.state, ordered, index, until)
        if reads and ercot_copies_reads:
            self.unwatched.add(Type.USAGE)
        return stop
