"""Audits what is on record for a premise: its registration, switch holds and CSAs.

The ledger's answers do not show these, so the checks here also keep them in the `Memory`, from the
rows. Other checks read them there.
"""

from collections.abc import Iterator

from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ERCOT, Day
from esiledger.domain.vocabulary import MOVE_OUTS, OPEN, Kind, Reason, Service, Status
from esiledger.projections.results import Order
from esiledger.replay.harness.auditor.memory import AuditCsa, Memory
from esiledger.replay.harness.auditor.steps import AuditStep, holder_on
from esiledger.replay.harness.auditor.verdicts import Ground, judge_response


def registry_is_known(memory: Memory) -> bool:
    """Whether the auditor's copy of the registration holds: no recorded row has overruled it."""
    return memory.overruled.isdisjoint({Type.MAINTENANCE, Type.MAINTENANCE_RESPONSE})


def csas_are_known(memory: Memory) -> bool:
    """Whether the auditor's copy of the CSAs holds. It does not follow municipal ones."""
    if memory.settings.municipal:
        return False
    return memory.overruled.isdisjoint({Type.CSA, Type.CSA_RESPONSE})


def registration(memory: Memory, step: AuditStep) -> Iterator[str]:
    """An 814_20 gets the right answer (Protocols 15.4.1).

    One for an unknown ESI ID is held for 48 hours, and is applied if the ESI ID comes by then.
    """
    row = step.row
    if registry_is_known(memory):
        yield from _holds_end_on_time(memory, step)
        if row and row.type == Type.MAINTENANCE and row.sender != ERCOT:
            yield from _judge_814_20(memory, step, row)
    if row and row.type == Type.OPENING:
        memory.registered = True
        if row.list_source != "billing":  # A retailer's billing cannot revive an ESI ID.
            memory.retired = row.action == "retire"
        memory.zip = row.zip or memory.zip
    if memory.registered:
        for held in memory.held_814_20s:
            if held.action == "retire":
                memory.overruled.add(Type.MAINTENANCE)  # Its verdict is mixed up with this row's.
            _apply_814_20(memory, held)
        memory.held_814_20s.clear()


def an_accepted_retirement_stands(memory: Memory, step: AuditStep) -> Iterator[str]:
    """ERCOT's recorded accept retires an ESI ID, even one that is in use (Protocols 15.4.1.5)."""
    row = step.row
    if row is None or (row.type, row.action) != (Type.MAINTENANCE_RESPONSE, "accept"):
        return
    retire = memory.rows[-1] if memory.rows else None
    if retire is None or retire.date is None or not memory.registered:
        return
    is_its_accept = (retire.type, retire.action, retire.id) == (
        Type.MAINTENANCE,
        "retire",
        row.order_id,
    )
    if is_its_accept and holder_on(step.after, retire.date).state is not Service.INACTIVE:
        yield f"ERCOT accepted the retirement, yet it is not inactive on {retire.date}."


def _holds_end_on_time(memory: Memory, step: AuditStep) -> Iterator[str]:
    """A timer rejects the oldest held 814_20 just as its hold ends."""
    held = memory.held_814_20s
    for message in step.messages:
        if step.is_timer and message.type == Type.MAINTENANCE_RESPONSE:
            oldest = held.pop(0) if held else None
            if oldest is None or memory.calendar.end_of_hold(oldest.at) != step.at:
                yield "An 814_20 was rejected, but not as its hold ended."
    if held and memory.calendar.end_of_hold(held[0].at) < step.at:
        held.pop(0)
        yield "An 814_20 was held past its time."


def _judge_814_20(memory: Memory, step: AuditStep, row: Transaction) -> Iterator[str]:
    """Judges the answer to a TDSP's 814_20, and holds or applies it unless it is refused."""
    creates = row.action == "create"
    if memory.settings.closed_registry and not (memory.registered or creates):
        memory.held_814_20s.append(row)
        if step.messages:
            yield "An 814_20 for an unknown ESI ID was answered without being held first."
        return
    grounds: list[Ground] = [
        (Reason.DUPLICATE, creates and bool(step.before.periods) and not memory.retired),
        (Reason.ESI_ID_IN_USE, row.action == "retire" and _is_in_use(step)),
    ]
    if all(held.action != "retire" for held in memory.held_814_20s):
        yield from judge_response(memory, step, Type.MAINTENANCE_RESPONSE, grounds)
    if not any(holds for _, holds in grounds):
        _apply_814_20(memory, row)


def _is_in_use(step: AuditStep) -> bool:
    is_served = holder_on(step.before, step.today).state is Service.SERVED
    return is_served or any(order.status in OPEN for order in step.before.orders.values())


def _apply_814_20(memory: Memory, row: Transaction) -> None:
    if row.action == "create":
        memory.registered = True
        memory.retired = False
    elif row.action == "retire":
        memory.retired = True
    memory.zip = row.zip or memory.zip
    if "HOLD_OFF" in row.flags:
        memory.switch_holds.clear()
    if "HOLD_ON" in row.flags:
        memory.switch_holds["tampering"] = row.at


def follow_switch_holds(memory: Memory, step: AuditStep) -> None:
    """Places and lifts holds by service orders and move-outs (Guide 7.16 and 7.17 of 2026)."""
    row = step.row
    if row and row.type == Type.SERVICE_ORDER_RESPONSE and row.action == "accept":
        code = _purpose_of(memory, row)
        if code == "SH001":
            memory.switch_holds["payment plan"] = row.at
        elif code == "SH002":
            memory.switch_holds.pop("payment plan", None)
        elif code == "SH003":
            memory.switch_holds.pop("tampering", None)
    for _, order in step.moves():
        if order.kind in MOVE_OUTS and order.status is Status.COMPLETE:
            memory.switch_holds.clear()
        elif order.status is Status.COMPLETE:
            _lift_older_holds(memory, order)


def _lift_older_holds(memory: Memory, gain: Order) -> None:
    """A completed gain shows that the holds from before it was scheduled are gone.

    MarkeTrak lifts them with no service order (Guide 7.17.3.3.1 of 2026).
    """
    scheduled_at = memory.dated_at.get(gain.order_id)
    is_plain = gain.kind in (Kind.SWITCH, Kind.MOVE_IN) and not gain.inferred
    for hold, placed_at in list(memory.switch_holds.items()):
        if placed_at is None or (scheduled_at and scheduled_at < placed_at):
            continue
        if is_plain and scheduled_at and placed_at < memory.opened_at[gain.order_id]:
            del memory.switch_holds[hold]
        else:
            memory.switch_holds[hold] = None


def has_a_switch_hold(memory: Memory) -> bool | None:
    """None if the auditor cannot tell."""
    if not registry_is_known(memory):
        return None
    if any(memory.switch_holds.values()):
        return True
    return None if memory.switch_holds else False


def _purpose_of(memory: Memory, response: Transaction) -> str | None:
    """The code of the unanswered 650_01 that a 650_02 answers, or else the 650_02's own."""
    for earlier in reversed(memory.rows):
        if earlier.type == Type.SERVICE_ORDER and earlier.id == response.order_id:
            return earlier.code
        if earlier.type == Type.SERVICE_ORDER_RESPONSE and earlier.order_id == response.order_id:
            break
    return response.code


def follow_csas(memory: Memory, today: Day) -> None:
    """Starts and ends the CSAs whose day has come, as the morning does (Guide 11.2.5.12)."""
    for csa in sorted(memory.pending_csas, key=lambda pending: pending.start):
        if csa.end and csa.end <= min(csa.start, today):
            memory.pending_csas.remove(csa)
        elif csa.start <= today:
            memory.pending_csas.remove(csa)
            memory.active_csa = csa
    if (active := memory.active_csa) and active.end and active.end <= today:
        memory.active_csa = None


def csa_request(memory: Memory, step: AuditStep) -> Iterator[str]:
    """An 814_18 gets the right answer (Guide 11.2.5.12, Protocols 15.1.9)."""
    row = step.row
    if row is None or row.type != Type.CSA or row.sender == ERCOT or not csas_are_known(memory):
        return
    if row.action == "establish":
        yield from _establish_csa(memory, step, row)
    elif row.action:
        yield from _change_or_delete_csa(memory, step, row)


def _establish_csa(memory: Memory, step: AuditStep, row: Transaction) -> Iterator[str]:
    csa = AuditCsa(row.requester, row.date or step.today, row.end_date)
    days_ahead = (csa.start - step.today).days
    is_refused = days_ahead < 0 or days_ahead > 90
    grounds: list[Ground] = [(Reason.DATE_OUT_OF_RANGE, is_refused)]
    yield from judge_response(memory, step, Type.CSA_RESPONSE, grounds)
    if days_ahead == 0:
        memory.active_csa = csa
    elif not is_refused:
        memory.pending_csas.append(csa)


def _change_or_delete_csa(memory: Memory, step: AuditStep, row: Transaction) -> Iterator[str]:
    active = memory.active_csa
    is_refused = active is None or active.holder != row.requester
    grounds: list[Ground] = [(Reason.NOT_CSA_HOLDER, is_refused)]
    yield from judge_response(memory, step, Type.CSA_RESPONSE, grounds)
    if active and not is_refused:
        active.end = step.today if row.action == "delete" else row.end_date


def move_out_goes_to_the_csa(memory: Memory, step: AuditStep) -> Iterator[str]:
    """A move-out goes to the CSA of its date, unless it has 2W (Guide 11.2.5.13, 11.2.5.14)."""
    row = step.row
    if (
        row is None
        or row.type != Type.MOVE_OUT
        or row.sender == ERCOT
        or not csas_are_known(memory)
    ):
        return
    order = step.revised.get(row.id or "")
    if order is None or row.id in step.before.orders or order.status is not Status.IN_REVIEW:
        return
    csa = None if "2W" in row.flags else _csa_on(memory, row.date or step.today)
    kind = Kind.MOVE_OUT_TO_CSA if csa else Kind.MOVE_OUT
    holder = csa.holder if csa else None
    if order.kind != kind or order.csa_holder != holder:
        yield f"{row.id} is a {order.kind} for {order.csa_holder}, not a {kind} for {holder}."


def _csa_on(memory: Memory, day: Day) -> AuditCsa | None:
    """The last CSA to start by a day, unless it ends before that day."""
    started = [csa for csa in (memory.active_csa, *memory.pending_csas) if csa and csa.start <= day]
    # Of two that start on one date, the later request stands.
    last = max(reversed(started), key=lambda csa: csa.start, default=None)
    if last and last.end and last.end < day:
        return None
    return last
