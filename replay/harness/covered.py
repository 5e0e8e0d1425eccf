"""What a run of checks met and asked, so that a pass says how much it is worth."""

from collections import Counter
from collections.abc import Iterator, Sequence

from msgspec import Struct, field

from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.vocabulary import TRANSITIONS, Kind, Reason, Status
from esiledger.replay.harness.record import Course

_SHOWN_BY_A_ROW = {
    (Type.CANCEL_RESPONSE, "accept"): "cancel accepted",
    (Type.CANCEL_RESPONSE, "reject"): "cancel refused",
    (Type.DATE_CHANGE_RESPONSE, "accept"): "date change accepted",
    (Type.DATE_CHANGE_RESPONSE, "reject"): "date change refused",
    (Type.OBSTACLE, "permit"): "permit needed",
    (Type.OBSTACLE, "unexecutable"): "unexecutable",
}
SITUATIONS = (
    *("read off schedule", "read corrected", *_SHOWN_BY_A_ROW.values(), "reject"),
    *("cancelled by ERCOT", "move-out to CSA", "transition", "return", "two orders on one date"),
    "several premises",
)


class Covered(Struct):
    """What a passing run met and asked.

    `situations` counts the histories that had each, and `questions` the calls of each method.
    `types` counts the rows given, and `faults` those of them that each fault befell.
    """

    histories: int = 0
    situations: dict[str, int] = field(default_factory=lambda: dict.fromkeys(SITUATIONS, 0))
    types: Counter[str] = field(default_factory=Counter)
    questions: Counter[str] = field(default_factory=Counter)
    faults: Counter[str] = field(default_factory=Counter)

    @property
    def rows(self) -> int:
        return self.types.total()

    def __str__(self) -> str:
        questions = _counted(self.questions) or "none"
        if "serves" in self.questions and "scheduled_orders" not in self.questions:
            questions += ". The system has no scheduled_orders, so its orders were not checked"
        return (
            f"No wrong answer in {self.histories:,} histories, with {self.rows:,} rows given.\n"
            f"Questions: {questions}.\n"
            f"Faults: {_counted(self.faults) or 'none'}.\n"
            f"Histories that had each: {_counted(self.situations)}."
        )


def _counted(counts: dict[str, int]) -> str:
    return ", ".join(f"{name} {count:,}" for name, count in counts.items())


def note_history(covered: Covered, courses: Sequence[Course]) -> None:
    """Counts a history that passed, and each situation that any of its premises had."""
    met = {"several premises"} if len(courses) > 1 else set()
    for course in courses:
        met.update(_shown_by_messages(course), _shown_by_reads(course), _shown_by_orders(course))
    covered.histories += 1
    for name in met:
        covered.situations[name] += 1


def _shown_by_messages(course: Course) -> Iterator[str]:
    for step in course.steps:
        for row in step.sent:
            if name := _SHOWN_BY_A_ROW.get((row.type, row.action or "")):
                yield name


def _shown_by_reads(course: Course) -> Iterator[str]:
    first_reads: dict[str | None, Transaction] = {}
    received = (row for step in course.steps for row in step.received)
    for row in received:
        if row.type == Type.INITIAL_READ or (row.type, row.action) == (Type.USAGE, "final"):
            first = first_reads.setdefault(row.order_id, row)
            order = course.ercot.order(row.order_id)
            if order and first.date != order.scheduled_date:
                yield "read off schedule"
            if first.date != row.date:
                yield "read corrected"


def _shown_by_orders(course: Course) -> Iterator[str]:
    completed = []
    for order in course.ercot.premise.orders.values():
        if order.status is Status.COMPLETE:
            completed.append(order)
        elif order.status is Status.REJECTED:
            yield "reject"
        elif order.status is Status.CANCELLED and order.reason is not Reason.CR_REQUESTED:
            yield "cancelled by ERCOT"
    for order in completed:
        if order.kind is Kind.MOVE_OUT_TO_CSA:
            yield "move-out to CSA"
        if order.kind in TRANSITIONS:
            yield "transition"
        if order.undoes:
            yield "return"
    if len({order.date for order in completed}) < len(completed):
        yield "two orders on one date"
