"""What ERCOT sends, and how a row of the log is matched with it.

A rule builds a message (`notice`, `copy_of`, `response`) and addresses it (`to_tdsp`, `to_cr`).
The rules may produce a message that the log also records, in either order. Each waits in a book of
unpaired messages until its twin comes, and the two are then one transaction.
"""

from esiledger.domain.order import Order
from esiledger.domain.outcomes import Message
from esiledger.domain.rules import duties
from esiledger.domain.rules.duties import expect_replies
from esiledger.domain.state import Duty, PremiseState, Unpaired, UnpairedBook
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import READS, Type
from esiledger.domain.values import CR, ERCOT, TDSP, Day, Moment, Party
from esiledger.domain.vocabulary import TRANSITIONS, Observed, Reason, Status

UNTIMED = "untimed"
REJECT_CODES = {Reason.NOT_FIRST_IN: "NFI"}


def notice(state: PremiseState, type_: str, order: Order, reason: Reason | None = None) -> Message:
    """One of ERCOT's own, which carries the order's date."""
    return Message(state.now, type_, None, order.id, reason=reason, date=order.date)


def copy_of(state: PremiseState, row: Transaction) -> Message:
    """One that is passed on keeps its action, code, date and flags."""
    return Message(
        state.now, row.type, None, row.order_id, row.action, None, row.code, row.date, row.flags
    )


def response(
    state: PremiseState,
    type_: str,
    order_id: str | None,
    objection: Reason | None,
    date: Day | None,
) -> Message:
    action = ("reject" if objection else "accept") if state.viewpoint.checks_requests else None
    code = REJECT_CODES.get(objection) if objection else None
    return Message(state.now, type_, None, order_id, action, objection, code, date)


def to_tdsp(
    state: PremiseState, message: Message, order: Order | None = None, process: str | None = None
) -> None:
    message.receiver = state.facts.tdsp
    state.send(state, message, TDSP, order, process)


def to_cr(
    state: PremiseState,
    cr: Party | None,
    message: Message,
    order: Order | None = None,
    process: str | None = None,
) -> None:
    """With no CR known, nothing is sent."""
    if cr:
        message.receiver = cr
        state.facts.crs.add(cr)
        state.send(state, message, CR, order, process)


def cancel_notices(state: PremiseState, order: Order, *also: Party | None) -> None:
    """An 814_08 to each CR that had a notice of the order (Protocols 19.3.1(16)).

    `also` has its own CR, which knows of a transition only if it was told.
    """
    also = () if order.kind in TRANSITIONS else also
    for cr in dict.fromkeys((*also, *order.told)):
        to_cr(state, cr, notice(state, Type.CANCEL, order, order.reason), order)


def cancel_outright(
    state: PremiseState, order: Order, reason: Reason, rival: str | None = None
) -> None:
    """ERCOT does not wait for the TDSP, and the order does not come back if its rival fails."""
    reached_the_tdsp = order.status is not Status.HELD
    order.cancel.forwarded, order.cancel.rival = reached_the_tdsp, rival
    state.close(order, "cancel", reason)
    if reached_the_tdsp:
        to_tdsp(state, notice(state, Type.CANCEL, order, reason), order, "")
    cancel_notices(state, order, order.cr)


def send(
    state: PremiseState, message: Message, to: str, order: Order | None, process: str | None
) -> None:
    """ERCOT's ledger sends a message, and a participant's awaits it."""
    set_due(state, message, to, order, process)
    if state.viewpoint.produces_messages:
        _produce(state, message, to, order)
    else:
        _await(state, message, to, order)


def set_due(
    state: PremiseState, message: Message, to: str, order: Order | None, process: str | None
) -> None:
    if process != UNTIMED:
        process = duties.process_of(state, order) if process is None else process
        # The matrix knows the notice to a displaced CSA holder as an 814_18.
        type_ = Type.CSA if message.action == "ended" else message.type
        step = (type_, process, ERCOT, to)
        message.due = duties.due_time(state, step, state.now, order)


def ercots_duty(state: PremiseState, message: Message, due: Moment, observed: Observed) -> Duty:
    """ERCOT may send an 814_29 only to refuse (Protocols 19.3.1(37)), so none is ever missing."""
    observed = Observed.NEVER if message.type == Type.OBSTACLE_RESPONSE else observed
    return duties.new_duty(state, message.type, ERCOT, message.order_id, due, observed)


def settle_ercots(state: PremiseState, duty: Duty, done_at: Moment) -> None:
    """An 814_29 that did come is timed like any other row."""
    if duty.type == Type.OBSTACLE_RESPONSE:
        duty.observed = Observed.ALWAYS
    duties.settle(state, duty, done_at)


def _produce(state: PremiseState, message: Message, to: str, order: Order | None) -> None:
    duty = ercots_duty(state, message, message.due, Observed.IF_SEEN) if message.due else None
    if twin := take_twin(state, state.facts.recorded, message):
        twin.message.due = message.due
        if duty:
            settle_ercots(state, duty, twin.message.at)
        return
    if duty:
        duties.publish(state, duty)
    replies = expect_replies(state, message, to, order)
    keep(state.facts.produced, Unpaired(message, duty, replies))
    state.out.messages.append(message)


def sees_cause_and_message(state: PremiseState, message: Message) -> bool:
    """Whether a participant sent the row being handled, and is to get ERCOT's answer to it."""
    is_ours = state.viewpoint.is_ours
    return is_ours(message.receiver) and is_ours(state.entry.transaction.sender)


def _await(state: PremiseState, message: Message, to: str, order: Order | None) -> None:
    """A participant's ledger sends nothing. It only knows that ERCOT now owes this."""
    if not state.viewpoint.is_ours(message.receiver):
        expect_replies(state, message, to, order)
    if message.due:
        observed = Observed.ALWAYS if sees_cause_and_message(state, message) else Observed.NEVER
        duty = ercots_duty(state, message, message.due, observed)
        duties.publish(state, duty)
        keep(state.facts.produced, Unpaired(message, duty))


def _slot(message: Message) -> str:
    """Two reads of different dates are never the same read, whatever order they name."""
    if message.type in READS:
        return str(message.date or "")
    return message.order_id or ""


def _agree(one: str | None, other: str | None) -> bool:
    return not one or not other or one == other


def _same(state: PremiseState, one: Message, other: Message) -> bool:
    if one.receiver is None or other.receiver is None:  # a TDSP that nobody had named
        to_same = (one.receiver or other.receiver) not in state.facts.crs
    else:
        to_same = one.receiver == other.receiver
    return to_same and _agree(one.order_id, other.order_id) and _agree(one.action, other.action)


def keep(book: UnpairedBook, unpaired: Unpaired) -> None:
    message = unpaired.message
    book.setdefault(message.type, {}).setdefault(_slot(message), []).append(unpaired)


def twins(state: PremiseState, book: UnpairedBook, message: Message) -> list[Unpaired]:
    slots, slot = book.get(message.type, {}), _slot(message)
    return [
        each
        for name in ((slot, "") if slot else slots)
        for each in slots.get(name, ())
        if _same(state, each.message, message)
    ]


def take_twin(state: PremiseState, book: UnpairedBook, message: Message) -> Unpaired | None:
    """Pairing is one to one: by preference with the same date, and then with the oldest."""
    found = twins(state, book, message) if book.get(message.type) else None
    if not found:
        return None
    twin = min(found, key=lambda each: (each.message.date != message.date, each.message.at))
    slots, slot = book[message.type], _slot(twin.message)
    slots[slot] = [each for each in slots[slot] if each is not twin]
    if not slots[slot]:
        del slots[slot]
    return twin


def unsend(state: PremiseState, order_id: str, *types: str) -> None:
    """The record shows that ERCOT never sent these, so it does not owe them."""
    for type_ in types:
        for unpaired in state.facts.produced.get(type_, {}).pop(order_id, ()):
            if unpaired.duty:
                duties.drop(state, unpaired.duty)
