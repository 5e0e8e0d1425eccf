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
    """`situations` counts the histories that had each, and `questions` the calls of each method.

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
    covered.histories += 1
    covered.situations["several premises"] += len(courses) > 1
    for name in {name for course in courses for name in _situations(course)}:
        covered.situations[name] += 1


def _situations(course: Course) -> Iterator[str]:
    for row in (row for step in course.steps for row in step.sent):
        if name := _SHOWN_BY_A_ROW.get((row.type, row.action or "")):
            yield name
    read: dict[str | None, Transaction] = {}
    for row in (row for step in course.steps for row in step.received):
        if row.type == Type.INITIAL_READ or (row.type, row.action) == (Type.USAGE, "final"):
            order, first = course.ercot.order(row.order_id), read.setdefault(row.order_id, row)
            if order and first.date != order.scheduled_date:
                yield "read off schedule"
            if first.date != row.date:
                yield "read corrected"
    orders = course.ercot.premise.orders.values()
    done = [order for order in orders if order.status is Status.COMPLETE]
    if any(order.status is Status.REJECTED for order in orders):
        yield "reject"
    if any(it.status is Status.CANCELLED and it.reason is not Reason.CR_REQUESTED for it in orders):
        yield "cancelled by ERCOT"
    if any(order.kind is Kind.MOVE_OUT_TO_CSA for order in done):
        yield "move-out to CSA"
    if any(order.kind in TRANSITIONS for order in done):
        yield "transition"
    if any(order.undoes for order in done):
        yield "return"
    if len({order.date for order in done}) < len(done):
        yield "two orders on one date"
