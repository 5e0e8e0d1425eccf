"""What ERCOT sends, and what each message carries."""

from esiledger.domain import timing_matrix
from esiledger.domain.facts import Duty, Unpaired
from esiledger.domain.order import Order
from esiledger.domain.outcomes import Message
from esiledger.domain.registration import Registration
from esiledger.domain.rules import duties, pairing
from esiledger.domain.rules.replies import expect_replies
from esiledger.domain.timing_matrix import CR, TDSP
from esiledger.domain.transaction import Transaction
from esiledger.domain.values import ERCOT, Day, Moment, Party
from esiledger.domain.vocabulary import Observed, Reason

UNTIMED = "untimed"
REJECT_CODES = {Reason.NOT_FIRST_IN: "NFI"}


def notice(
    premise: Registration, type_: str, order: Order, reason: Reason | None = None
) -> Message:
    """One of ERCOT's own, which carries the order's date."""
    return Message(premise.now, type_, None, order.id, reason=reason, date=order.date)


def copy_of(premise: Registration, row: Transaction) -> Message:
    """One that is passed on keeps its action, code, date and flags."""
    return Message(
        premise.now, row.type, None, row.order_id, row.action, None, row.code, row.date, row.flags
    )


def response(
    premise: Registration,
    type_: str,
    order_id: str | None,
    objection: Reason | None,
    date: Day | None,
) -> Message:
    action = ("reject" if objection else "accept") if premise.decides else None
    code = REJECT_CODES.get(objection) if objection else None
    return Message(premise.now, type_, None, order_id, action, objection, code, date)


def to_tdsp(
    premise: Registration, message: Message, order: Order | None = None, process: str | None = None
) -> None:
    message.receiver = premise.facts.tdsp
    _send(premise, message, TDSP, order, process)


def to_cr(
    premise: Registration,
    cr: Party | None,
    message: Message,
    order: Order | None = None,
    process: str | None = None,
) -> None:
    """With no CR known, nothing is sent."""
    if cr:
        message.receiver = cr
        premise.facts.crs.add(cr)
        _send(premise, message, CR, order, process)


def cancel_notices(premise: Registration, order: Order, *also: Party | None) -> None:
    """An 814_08 to each CR that had the order's 814_06 or 814_22."""
    for cr in dict.fromkeys((*also, *order.told)):
        to_cr(premise, cr, notice(premise, "814_08", order, order.reason), order)


def unwatched(premise: Registration, type_: str) -> bool:
    """Whether a fold without detail may drop a message: the ledger has none to pair it with.

    The premise notes the type, and is folded anew when the first such row is loaded.
    """
    if premise.watched is None or type_ in premise.watched or not premise.decides:
        return False
    premise.facts.unwatched.add(type_)
    return True


def _send(
    premise: Registration, message: Message, to: str, order: Order | None, process: str | None
) -> None:
    if unwatched(premise, message.type):
        expect_replies(premise, message, to, order)
        return
    if process != UNTIMED:
        process = duties.process_of(premise, order) if process is None else process
        # The matrix knows the notice to a displaced CSA holder as an 814_18.
        type_ = "814_18" if message.action == "ended" else message.type
        step = (type_, process, timing_matrix.ERCOT, to)
        message.due = duties.due_time(premise, step, premise.now, order)
    if premise.decides:
        _produce(premise, message, to, order)
    else:
        _await(premise, message, to, order)


def ercots_duty(premise: Registration, message: Message, due: Moment, observed: Observed) -> Duty:
    return duties.new_duty(premise, message.type, ERCOT, message.order_id, due, observed)


def _produce(premise: Registration, message: Message, to: str, order: Order | None) -> None:
    duty = ercots_duty(premise, message, message.due, Observed.IF_HEARD) if message.due else None
    if twin := pairing.take_twin(premise, premise.facts.recorded, message):
        twin.message.due = message.due
        if duty:
            duties.settle(premise, duty, twin.message.at)
        return
    if duty:
        duties.publish(premise, duty)
    replies = expect_replies(premise, message, to, order)
    pairing.keep(premise.facts.produced, Unpaired(message, duty, replies))
    if premise.detailed:
        premise.out.messages.append(message)


def _await(premise: Registration, message: Message, to: str, order: Order | None) -> None:
    """A participant's ledger sends nothing. It only knows that ERCOT now owes this."""
    view = premise.settings.view
    sees_both = message.receiver == view == premise.entry.transaction.sender
    if message.receiver != view:
        expect_replies(premise, message, to, order)
    if message.due and (sees_both or premise.detailed):
        observed = Observed.ALWAYS if sees_both else Observed.NEVER
        duty = ercots_duty(premise, message, message.due, observed)
        duties.publish(premise, duty)
        pairing.keep(premise.facts.produced, Unpaired(message, duty))
