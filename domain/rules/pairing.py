"""A transaction of ERCOT's that is both produced and recorded is one transaction."""

from esiledger.domain.facts import Unpaired, UnpairedBook
from esiledger.domain.outcomes import Message
from esiledger.domain.registration import Registration
from esiledger.domain.rules import duties


def _slot(message: Message) -> str:
    """Two reads of different dates are never the same read, whatever order they name."""
    if message.type in ("867_03", "867_04"):
        return str(message.date or "")
    return message.order_id or ""


def _agree(one: str | None, other: str | None) -> bool:
    return not one or not other or one == other


def _same(premise: Registration, one: Message, other: Message) -> bool:
    if one.receiver is None or other.receiver is None:  # a TDSP that nobody had named
        to_same = (one.receiver or other.receiver) not in premise.facts.crs
    else:
        to_same = one.receiver == other.receiver
    return to_same and _agree(one.order_id, other.order_id) and _agree(one.action, other.action)


def keep(book: UnpairedBook, unpaired: Unpaired) -> None:
    message = unpaired.message
    book.setdefault(message.type, {}).setdefault(_slot(message), []).append(unpaired)


def twins(premise: Registration, book: UnpairedBook, message: Message) -> list[Unpaired]:
    slots, slot = book.get(message.type, {}), _slot(message)
    return [
        each
        for name in ((slot, "") if slot else slots)
        for each in slots.get(name, ())
        if _same(premise, each.message, message)
    ]


def take_twin(premise: Registration, book: UnpairedBook, message: Message) -> Unpaired | None:
    """Pairing is one to one: by preference with the same date, and then with the oldest."""
    found = twins(premise, book, message) if book.get(message.type) else None
    if not found:
        return None
    twin = min(found, key=lambda each: (each.message.date != message.date, each.message.at))
    slots, slot = book[message.type], _slot(twin.message)
    slots[slot] = [each for each in slots[slot] if each is not twin]
    if not slots[slot]:
        del slots[slot]
    return twin


def unsend(premise: Registration, order_id: str, *types: str) -> None:
    """The record shows that ERCOT never sent these, so it does not owe them."""
    for type_ in types:
        for unpaired in premise.facts.produced.get(type_, {}).pop(order_id, ()):
            if unpaired.duty:
                duties.forgive(premise, unpaired.duty)
