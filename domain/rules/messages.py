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

UNTIMED = "untimed"  # in place of a business process, for a message that has no due time
REJECT_CODES = {Reason.NOT_FIRST_IN: "NFI"}


def notice(state: PremiseState, type_: str, order: Order, reason: Reason | None = None) -> Message:
    """A message of ERCOT's own about an order, which carries the order's date."""
    return Message(state.now, type_, None, order.id, reason=reason, date=order.date)


def copy_of(state: PremiseState, row: Transaction) -> Message:
    """ERCOT's copy of a row, to pass on. It keeps the row's action, code, date and flags."""
    return Message(
        state.now,
        row.type,
        receiver=None,
        order_id=row.order_id,
        action=row.action,
        code=row.code,
        date=row.date,
        flags=row.flags,
    )


def response(
    state: PremiseState,
    type_: str,
    order_id: str | None,
    objection: Reason | None,
    date: Day | None,
) -> Message:
    """ERCOT's accept or reject of a request. A ledger that checks none cannot say which."""
    action = None
    if state.viewpoint.checks_requests:
        action = "reject" if objection else "accept"
    code = REJECT_CODES.get(objection) if objection else None
    return Message(state.now, type_, None, order_id, action, objection, code, date)


def to_tdsp(
    state: PremiseState, message: Message, order: Order | None = None, process: str | None = None
) -> None:
    """Sends a message to the TDSP. It is timed by `process`, or else by its order's."""
    message.receiver = state.facts.tdsp
    state.send(state, message, TDSP, order, process)


def to_cr(
    state: PremiseState,
    cr: Party | None,
    message: Message,
    order: Order | None = None,
    process: str | None = None,
) -> None:
    """Sends a message to a CR, if one is known. It is timed by `process`, or else its order's."""
    if cr:
        message.receiver = cr
        state.facts.crs.add(cr)
        state.send(state, message, CR, order, process)


def cancel_notices(state: PremiseState, order: Order, own_cr: Party | None) -> None:
    """Sends an 814_08 to each CR that had a notice of the order (Protocols 19.3.1(16)).

    `own_cr` gets one too, but not for a transition, which it knows of only by a notice.
    """
    knew = order.told if order.kind in TRANSITIONS else (own_cr, *order.told)
    for cr in dict.fromkeys(knew):
        to_cr(state, cr, notice(state, Type.CANCEL, order, order.reason), order)


def cancel_outright(
    state: PremiseState, order: Order, reason: Reason, rival: str | None = None
) -> None:
    """Cancels an order without waiting for the TDSP, and tells whoever knew of it.

    The order does not come back if the `rival` to which it gave way fails.
    """
    reached_the_tdsp = order.status is not Status.HELD
    order.cancel.forwarded = reached_the_tdsp
    order.cancel.rival = rival
    state.close(order, "cancel", reason)
    if reached_the_tdsp:
        to_tdsp(state, notice(state, Type.CANCEL, order, reason), order, process="")
    cancel_notices(state, order, order.cr)


def send(
    state: PremiseState, message: Message, to: str, order: Order | None, process: str | None
) -> None:
    """Times a message. ERCOT's ledger then produces it, and a participant's awaits it."""
    set_due(state, message, to, order, process)
    if state.viewpoint.produces_messages:
        _produce(state, message, to, order)
    else:
        _await(state, message, to, order)


def set_due(
    state: PremiseState, message: Message, to: str, order: Order | None, process: str | None
) -> None:
    """Gives a message the time by which the matrix has ERCOT send it, if it has one."""
    if process == UNTIMED:
        return
    if process is None:
        process = duties.process_of(state, order)
    # The matrix knows the notice to a displaced CSA holder as an 814_18.
    type_ = Type.CSA if message.action == "ended" else message.type
    message.due = duties.due_time(state, (type_, process, ERCOT, to), state.now, order)


def ercots_duty(state: PremiseState, message: Message, due: Moment, observed: Observed) -> Duty:
    """A new duty of ERCOT's to send a message.

    ERCOT may send an 814_29 only to refuse (Protocols 19.3.1(37)), so none is ever missing.
    """
    observed = Observed.NEVER if message.type == Type.OBSTACLE_RESPONSE else observed
    return duties.new_duty(state, message.type, ERCOT, message.order_id, due, observed)


def settle_ercots(state: PremiseState, duty: Duty, done_at: Moment) -> None:
    """Marks ERCOT's duty as done. An 814_29 that did come is timed like any other row."""
    if duty.type == Type.OBSTACLE_RESPONSE:
        duty.observed = Observed.ALWAYS
    duties.settle(state, duty, done_at)


def _produce(state: PremiseState, message: Message, to: str, order: Order | None) -> None:
    """Lists a message and awaits its replies, unless the log has already recorded it."""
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
    """Notes that ERCOT now owes a message, which a participant's ledger does not produce.

    If it is to another party the log will never have it, so its replies are timed from now.
    """
    if not state.viewpoint.is_ours(message.receiver):
        expect_replies(state, message, to, order)
    if message.due:
        observed = Observed.ALWAYS if sees_cause_and_message(state, message) else Observed.NEVER
        duty = ercots_duty(state, message, message.due, observed)
        duties.publish(state, duty)
        keep(state.facts.produced, Unpaired(message, duty))


def _slot(message: Message) -> str:
    """The key under which a message waits: its order or, for a read, its date.

    Two reads of different dates are never the same read, whatever order they name.
    """
    if message.type in READS:
        return str(message.date or "")
    return message.order_id or ""


def _agree(one: str | None, other: str | None) -> bool:
    """Whether two values are equal, or either is not known."""
    return not one or not other or one == other


def _same(state: PremiseState, one: Message, other: Message) -> bool:
    """Whether two messages of one type agree in their receiver, order and action."""
    if one.receiver is None or other.receiver is None:  # a TDSP that nobody had named
        to_same = (one.receiver or other.receiver) not in state.facts.crs
    else:
        to_same = one.receiver == other.receiver
    return to_same and _agree(one.order_id, other.order_id) and _agree(one.action, other.action)


def keep(book: UnpairedBook, unpaired: Unpaired) -> None:
    """Puts a message in a book, to wait for its twin."""
    message = unpaired.message
    book.setdefault(message.type, {}).setdefault(_slot(message), []).append(unpaired)


def twins(state: PremiseState, book: UnpairedBook, message: Message) -> list[Unpaired]:
    """The messages in a book that may be this one. One with no order or date fits any."""
    slots = book.get(message.type, {})
    slot = _slot(message)
    fitting_slots = (slot, "") if slot else slots
    return [
        unpaired
        for name in fitting_slots
        for unpaired in slots.get(name, ())
        if _same(state, unpaired.message, message)
    ]


def take_twin(state: PremiseState, book: UnpairedBook, message: Message) -> Unpaired | None:
    """Removes and returns a message's twin: the oldest with the same date, or else the oldest."""
    found = twins(state, book, message) if book.get(message.type) else None
    if not found:
        return None
    twin = min(found, key=lambda other: (other.message.date != message.date, other.message.at))
    slots = book[message.type]
    slot = _slot(twin.message)
    slots[slot] = [other for other in slots[slot] if other is not twin]
    if not slots[slot]:
        del slots[slot]
    return twin


def unsend(state: PremiseState, order_id: str, *types: str) -> None:
    """Drops ERCOT's duties to send these for an order: the record shows it never owed them."""
    for type_ in types:
        for unpaired in state.facts.produced.get(type_, {}).pop(order_id, ()):
            if unpaired.duty:
                duties.drop(state, unpaired.duty)
