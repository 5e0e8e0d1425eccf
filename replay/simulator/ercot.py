"""ERCOT, played by the ledger's own rules: the rows that it sends in reply to a premise's."""

from collections.abc import Iterable, Iterator

from esiledger.domain.fold import Fold
from esiledger.domain.order import Order
from esiledger.domain.outcomes import Message
from esiledger.domain.settings import Settings
from esiledger.domain.transaction import Entry, Transaction
from esiledger.domain.values import ERCOT, SECOND, EsiId, Moment

_SETTINGS = Settings()
_TELL_THE_KIND = frozenset({"814_03", "814_05", "814_06", "814_11", "814_14", "814_22"})


class Ercot:
    def __init__(self, esi_id: EsiId) -> None:
        self._esi_id, self._fold = esi_id, Fold(_SETTINGS)
        self._steps_seen = self._last_sent = 0

    @property
    def next_timer(self) -> Moment:
        return self._fold.premise.timers.next_due

    def order(self, order_id: str | None) -> Order | None:
        return self._fold.premise.orders.get(order_id or "")

    def hear(self, rows: Iterable[Transaction], until: Moment) -> list[Transaction]:
        """What it sends because of these rows, all later than any before, and of its timers."""
        self._fold.run([Entry(row) for row in rows], until)
        return [
            self._row(message, cause)
            for message, cause in self._new_messages()
            if not message.recorded and message.type != "letter"
        ]

    def _new_messages(self) -> Iterator[tuple[Message, Transaction | None]]:
        out = self._fold.premise.out
        steps, self._steps_seen = out.steps[self._steps_seen :], len(out.steps)
        stops = [step.first_message for step in steps[1:]] + [len(out.messages)]
        for step, stop in zip(steps, stops, strict=False):
            cause = step.cause.transaction if isinstance(step.cause, Entry) else None
            for message in out.messages[step.first_message : stop]:
                yield message, cause

    def _row(self, message: Message, cause: Transaction | None) -> Transaction:
        """A second apart, so that any reader takes them in the order that they were sent."""
        self._last_sent = max(self._last_sent, message.at) + SECOND
        order = self.order(message.order_id)
        passed_on = cause if cause and cause.type == message.type else None
        return Transaction(
            Moment(self._last_sent),
            message.type,
            self._esi_id,
            ERCOT,
            message.receiver or ERCOT,
            # A cancel names the read that it cancels by the TDSP's id, so the copy keeps it.
            id=passed_on.id if passed_on and message.type.startswith("867") else None,
            order_id=message.order_id,
            date=message.date,
            start_date=passed_on.start_date if passed_on else None,
            end_date=passed_on.end_date if passed_on else None,
            action=message.action,
            kind=order.kind.value if order and message.type in _TELL_THE_KIND else None,
            flags=message.flags,
            code=message.code,
            cr=order.cr if order and message.type in ("814_03", "814_24") else None,
            kwh=passed_on.kwh if passed_on else None,
        )
