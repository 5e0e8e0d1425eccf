"""The replies that ERCOT's transactions call for (Guide Appendix D1)."""

from collections.abc import Iterator

from esiledger.domain.facts import DutyKey
from esiledger.domain.order import Order
from esiledger.domain.outcomes import Message
from esiledger.domain.registration import Registration
from esiledger.domain.rules import duties
from esiledger.domain.timing_matrix import CR, ERCOT, TDSP
from esiledger.domain.values import Moment
from esiledger.domain.vocabulary import Kind, Observed

_REPLY = {
    (TDSP, "814_03"): "814_04",
    (TDSP, "814_08"): "814_09",
    (TDSP, "814_12"): "814_13",
    (TDSP, "814_24"): "814_25",
    (TDSP, "814_26"): "814_27",
    (CR, "814_06"): "814_07",
    (CR, "814_08"): "814_09",
    (CR, "814_12"): "814_13",
    (CR, "814_18"): "814_19",
    (CR, "814_20"): "814_21",
    (CR, "814_22"): "814_23",
    (CR, "814_28"): "814_29",
}


def _owed(
    premise: Registration, message: Message, to: str, order: Order | None
) -> Iterator[tuple[DutyKey, Moment]]:
    reply = "814_19" if message.action == "ended" else _REPLY.get((to, message.type))
    if reply is None:
        return
    wants_usage = "HU" in message.flags and reply in ("814_04", "814_27")
    # Where the kind decides the time and is not known, the longer time is allowed.
    process = Kind.SWITCH if order is None or order.kind is Kind.UNKNOWN else order.kind
    debtor = duties.THE_TDSP if to == TDSP else message.receiver or ""
    for type_ in (reply, "867_02") if wants_usage else (reply,):
        if due := duties.due_time(premise, (type_, process, to, ERCOT), premise.now):
            yield (type_, debtor, message.order_id or ""), due


def _observed(premise: Registration, message: Message, to: str) -> Observed:
    if premise.decides:
        return Observed.ALWAYS if to == TDSP else Observed.IF_HEARD
    return Observed.ALWAYS if message.receiver == premise.settings.view else Observed.NEVER


def expect_replies(
    premise: Registration, message: Message, to: str, order: Order | None
) -> tuple[int, ...]:
    """Starts the duties that run from a message, and gives their numbers."""
    if (to, message.type) not in _REPLY and message.action != "ended":
        return ()
    numbers = []
    for key, due in _owed(premise, message, to, order):
        observed = _observed(premise, message, to)
        duty = duties.new_duty(premise, key[0], message.receiver, message.order_id, due, observed)
        duty.since = premise.now
        duties.expect(premise, key, duty)
        numbers.append(duty.number)
    return tuple(numbers)


def retime_replies(
    premise: Registration, message: Message, to: str, order: Order | None, numbers: tuple[int, ...]
) -> None:
    """A reply is timed from ERCOT's recorded transaction, once there is one."""
    for key, due in _owed(premise, message, to, order):
        for duty in premise.facts.duties.get(key, ()):
            if duty.number in numbers:
                duty.since = premise.now
                duties.reschedule(premise, duty, due)
