"""What ERCOT sends, as rows of the log, and so what each participant's archive holds.

The ledger's own rules play ERCOT. The simulator and the harness both start from the rows that
ERCOT received about one premise:

    archives = Archives.of(rows, until)
    archives.rows, archives.kept_by(retailer)

`Ercot` gives the same rows a few at a time, to a caller whose next row depends on them.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from esiledger.domain.fold import Fold
from esiledger.domain.order import Order, id_as_given
from esiledger.domain.outcomes import Message, Outcomes
from esiledger.domain.settings import Settings
from esiledger.domain.state import PremiseState
from esiledger.domain.transaction import Entry, Transaction
from esiledger.domain.transaction_types import FORWARDS, READS, TYPES, Type
from esiledger.domain.values import ERCOT, SECOND, EsiId, Moment, Party
from esiledger.domain.vocabulary import Kind

_DEFAULT_SETTINGS = Settings()
_STATE_THE_KIND = (
    Type.ENROLMENT,
    Type.ENROLMENT_RESPONSE,
    Type.LOSS,
    Type.DROP_RESPONSE,
    Type.DROP_ENROLMENT,
    Type.CSA_MOVE_IN,
)
# The type of ERCOT's reject, and the type of the row that it refuses.
_REFUSES = {Type.OBSTACLE_RESPONSE: Type.OBSTACLE, Type.REFUSAL: Type.USAGE}
# A cancel names the usage that it cancels by the TDSP's id, so ERCOT's copy keeps that.
_KEEP_THEIR_ID = (*READS, Type.USAGE_HISTORY)


def reply_to(type_: str) -> str:
    """What the receiver of one of ERCOT's rows answers it with."""
    reply = TYPES[type_].reply
    assert reply, f"Nobody answers an {type_}."
    return reply


def tdsp_response_to(kind: Kind) -> str:
    """The type of the TDSP's answer: an 814_25 to a move-out, and else an 814_04."""
    return reply_to(Type.MOVE_OUT if kind is Kind.MOVE_OUT else Type.ENROLMENT)


def _refused_among(rows: list[Transaction]) -> list[Transaction]:
    """The rows that a later reject of ERCOT's, also among them, refuses."""
    refused = []
    for index, reject in enumerate(rows):
        if reject.type in _REFUSES and reject.sender == ERCOT and reject.action == "reject":
            for row in reversed(rows[:index]):
                if row.type == _REFUSES[reject.type] and reject.order_id in (row.id, row.order_id):
                    refused.append(row)
                    break
    return refused


class Ercot:
    """ERCOT's side of one premise."""

    def __init__(self, esi_id: EsiId, settings: Settings = _DEFAULT_SETTINGS) -> None:
        self._esi_id = esi_id
        self._fold = Fold(settings)
        self._premise = self._fold.state
        self._last_sent = 0

    @property
    def next_timer(self) -> Moment:
        return self._premise.timers.next_due

    @property
    def premise(self) -> PremiseState:
        """All that it knows so far."""
        return self._premise

    def order(self, order_id: str | None) -> Order | None:
        return self._premise.orders.get(order_id or "")

    def parties_to(self, issue_id: str | None) -> tuple[Party | None, ...]:
        """The retailers that can see a MarkeTrak issue."""
        issue = self._premise.facts.issues.get(issue_id or "")
        return (issue.submitter, issue.gaining_cr, issue.losing_cr) if issue else ()

    def receive(self, rows: Iterable[Transaction], until: Moment) -> list[Transaction]:
        """Returns what ERCOT sends because of these rows, and of its timers up to `until`.

        The rows must be later than any that it has had. Each of its own comes a second or more
        after its cause, so some may be later than `until`.
        """
        rows = list(rows)
        self._fold.run(map(Entry, rows), until)
        outcomes = self._premise.out
        self._premise.out = Outcomes()
        # ERCOT passes on no row that it refuses, though the rules learn of that only afterwards.
        refused = _refused_among(rows)
        sent = []
        for step, _, messages in outcomes.by_step():
            cause = step.cause.transaction if isinstance(step.cause, Entry) else None
            if cause in refused:
                continue
            for message in messages:
                if not message.recorded and message.type in TYPES:  # a customer's letter is no row
                    sent.append(self._as_row(message, cause))
        return sent

    def _as_row(self, message: Message, cause: Transaction | None) -> Transaction:
        """Makes a row of a message, a second after the last so that rows keep their order."""
        self._last_sent = max(self._last_sent, message.at) + SECOND
        order = self.order(message.order_id)
        passed_on = cause if cause and cause.type == message.type else None
        return Transaction(
            at=Moment(self._last_sent),
            type=message.type,
            esi_id=self._esi_id,
            sender=ERCOT,
            receiver=message.receiver or ERCOT,
            id=passed_on.id if passed_on and message.type in _KEEP_THEIR_ID else None,
            order_id=message.order_id and id_as_given(message.order_id),
            date=message.date,
            start_date=passed_on.start_date if passed_on else None,
            end_date=passed_on.end_date if passed_on else None,
            action=message.action,
            kind=order.kind.value if order and message.type in _STATE_THE_KIND else None,
            flags=message.flags,
            code=message.code,
            cr=order.cr if order and message.type in FORWARDS else None,
            kwh=passed_on.kwh if passed_on else None,
        )


class Archives(NamedTuple):
    """All that was sent about one premise, ERCOT's rows too, and who kept which of them."""

    rows: list[Transaction]
    ercot: Ercot

    @classmethod
    def of(
        cls, received: Sequence[Transaction], until: Moment, settings: Settings = _DEFAULT_SETTINGS
    ) -> "Archives":
        """The rows that ERCOT received, at least one, followed by those that it sent."""
        ercot = Ercot(received[0].esi_id, settings)
        return cls([*received, *ercot.receive(received, until)], ercot)

    def is_tdsp(self, party: Party) -> bool:
        return any(row.named_tdsp == party for row in self.rows)

    def kept_by(self, party: Party) -> list[Transaction]:
        """What it sent and received, the openings of its premises, and the rows of its issues."""
        if party == ERCOT:
            return self.rows
        is_tdsp = self.is_tdsp(party)
        return [
            row
            for row in self.rows
            if party in (row.sender, row.receiver)
            or (row.type == Type.OPENING and (is_tdsp or row.cr == party))
            or (row.type == Type.MARKETRAK and party in self.ercot.parties_to(row.id))
        ]
