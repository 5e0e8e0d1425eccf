"""All that a correct market does, and often: the traffic that a user's own system is given.

    history = orderly.seeded_history(7)

Each situation here follows one likely order to its end, so that the rare turns of a real market
(an accepted date change after the loser was told, say) come many times in a short run. The dense
situations of the ledger's own tests are mixed in. The manual promises what these rows can be, so a
new situation of the auditor's is not played here until it is named in `SITUATIONS`.
"""

from collections.abc import Collection
from datetime import timedelta
from typing import Any

from esiledger.domain.order import Order
from esiledger.domain.settings import Settings
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import HOUR, ONE_DAY, Day, EsiId, Moment, Party, at_hour
from esiledger.domain.vocabulary import Kind, Status
from esiledger.replay.harness.history import History, history_of
from esiledger.replay.harness.traffic import acts, documents, names, reads, situations, untidy
from esiledger.replay.harness.traffic.state import (
    HORIZON,
    ZIP,
    Act,
    Traffic,
)
from esiledger.replay.simulator.dice import Dice

MOST_PREMISES = 3
_MOST_ROWS = 44  # after which a premise starts no new situation
_IDS_PER_PREMISE = 1000
_BEFORE_AN_EDGE = timedelta(18)  # how long before it a history begins


def seeded_history(seed: int, left_out: Collection[str] = frozenset()) -> History:
    """A history without the named situations that are `left_out`.

    Half of the seeds take the calendar's edges in turn, so that every run meets them all. The
    styles of ids come in turn too. The first are plain, so that most failures are easy to read.
    """
    dice = Dice(seed)
    premises = 1 + dice.below(MOST_PREMISES)
    esi_ids = [dice.among(names.TERRITORIES).esi_id] * premises
    if dice.one_in(3):
        esi_ids = [dice.among(names.TERRITORIES).esi_id for _ in range(premises)]
    edge = untidy.EDGES[seed // 2 % len(untidy.EDGES)] if seed % 2 else None
    id_style = names.ID_STYLES[seed // 3 % len(names.ID_STYLES)]
    return history(dice, esi_ids, names.CHECKED_RETAILERS, id_style, left_out, edge)


def history(
    dice: Dice,
    esi_ids: list[EsiId],
    retailers: tuple[Party, ...],
    id_style: names.IdStyle,
    left_out: Collection[str] = frozenset(),
    edge: Day | None = None,
) -> History:
    """Plays a premise for each ESI ID, through the same weeks. Each first has an order on `edge`.

    An ESI ID that is listed again stands for a neighbor, with other last digits.
    """
    start = at_hour(edge - _BEFORE_AN_EDGE, 9) if edge else acts.start_of_play(dice)
    shares_ids = untidy.ID_REUSED not in left_out and dice.one_in(2)
    named = [act for name, act in untidy.NAMED.items() if name not in left_out]
    # A premise stops at a situation that is left out. The more there are, the sooner these come.
    choices = (*SITUATIONS, *named * (3 + len(left_out)))
    corrects_the_edge = {"read corrected", untidy.REPEATED_HOUR}.isdisjoint(left_out)
    played = []
    for number, esi_id in enumerate(esi_ids):
        traffic = Traffic(
            dice,
            Settings(),
            start,
            _neighbor(esi_id, esi_ids[:number].count(esi_id)),
            orderly=True,
            retailers=retailers,
            tdsp=names.tdsp_of(esi_id),
            ids_from=number * _IDS_PER_PREMISE,
            id_style=id_style,
            shares_ids=shares_ids,
            final_may_be_last=untidy.FINAL_READ_LAST not in left_out,
        )
        if untidy.OPENING_ENDS not in left_out and dice.one_in(6):
            untidy.opening_ends(traffic)
        else:
            open_premise(traffic)
        if edge:
            untidy.on_an_edge(traffic, edge, corrected=corrects_the_edge and number == 0)
        _play(traffic, choices)
        if dice.one_in(2):
            acts.days_pass(traffic)
            untidy.retired(traffic)
        played.append(traffic)
    rows = (row for traffic in played for row in traffic.rows)
    until = max(traffic.now for traffic in played) + dice.pick(0, 24, 24 * 12) * HOUR
    return history_of(rows, Settings(), Moment(until))


def _neighbor(esi_id: EsiId, number: int) -> EsiId:
    if not number:
        return esi_id
    last = int(esi_id[-2:]) if esi_id[-2:].isdigit() else 0
    return EsiId(f"{esi_id[:-2]}{(last + number) % 100:02}")


def open_premise(traffic: Traffic) -> None:
    cr = None if traffic.dice.one_in(6) else traffic.retailer()
    since = traffic.in_days(-300)
    traffic.send(Type.OPENING, None, date=since, cr=cr, zip=ZIP)


def _play(traffic: Traffic, choices: tuple[Act, ...]) -> None:
    """Plays one situation or more. Stopping is the plainest choice, so Hypothesis can drop them."""
    dice = traffic.dice
    dice.among(choices)(traffic)
    while len(traffic.rows) < _MOST_ROWS and traffic.now < HORIZON and dice.below(7):
        if dice.below(2):
            acts.days_pass(traffic)
        dice.among(choices)(traffic)


# The steps of a likely order.


def _ahead(traffic: Traffic) -> Day:
    return traffic.in_days(7, 8, 10, 12, 21)


def _ask(traffic: Traffic, *types: str) -> Order | None:
    """Sends one of these requests from a CR that may make it. A vacant premise gets a move-in."""
    day = _ahead(traffic)
    holder = traffic.serving(day)
    type_ = traffic.dice.among(types or (Type.SWITCH, Type.MOVE_IN, Type.MOVE_OUT))
    if holder and type_ == Type.MOVE_OUT:
        return acts.request(traffic, type_, holder, day)
    cr = traffic.retailer(but=holder)
    if holder and type_ == Type.SWITCH:
        return acts.request(traffic, type_, cr, None if traffic.dice.one_in(3) else day)
    return acts.request(traffic, Type.MOVE_IN, cr, day)


def _schedule(traffic: Traffic, *types: str) -> Order | None:
    return _answered(traffic, _ask(traffic, *types))


def _answered(traffic: Traffic, order: Order | None) -> Order | None:
    if order:
        acts.answer_request(traffic, order)
    return order


def _perhaps_after_the_notices(traffic: Traffic, order: Order) -> None:
    """Mostly waits until the 814_06 or 814_22 is out, two business days before the order's date."""
    if order.date and traffic.dice.below(3):
        traffic.wait_until(traffic.settings.calendar.morning(order.date, -2) + HOUR)


def _read(traffic: Traffic, order: Order | None) -> None:
    if order:
        acts.read_meter(traffic, order)


# Situations.


def completed(traffic: Traffic) -> None:
    _read(traffic, _schedule(traffic))


def corrected(traffic: Traffic) -> None:
    """An order is read, and its reads are corrected once or twice."""
    completed(traffic)
    for _ in range(1 + traffic.dice.one_in(4)):
        acts.wait_for(traffic, traffic.in_days(3, 5, 20))
        acts.correct_read(traffic)


def cancelled(traffic: Traffic) -> None:
    """A scheduled order is cancelled, or is read after all if the cancel is refused."""
    if order := _schedule(traffic):
        _perhaps_after_the_notices(traffic, order)
        acts.cancel(traffic, order)
        acts.answer_cancel(traffic, order)
        _read(traffic, order)


def moved(traffic: Traffic) -> None:
    """A move-in or move-out gets one or two date changes, and is read."""
    if order := _schedule(traffic, Type.MOVE_IN, Type.MOVE_OUT):
        for _ in range(1 + traffic.dice.one_in(2)):
            _perhaps_after_the_notices(traffic, order)
            day = traffic.in_days(9, 14, 4, 30)
            traffic.send(Type.DATE_CHANGE, order.cr, order_id=order.id, date=day)
            acts.answer_date_change(traffic, order)
        _read(traffic, order)


def unexecutable(traffic: Traffic) -> None:
    if order := _schedule(traffic):
        _perhaps_after_the_notices(traffic, order)
        acts.give_up(traffic, order)
        _acknowledge(traffic, order)


def _acknowledge(traffic: Traffic, order: Order) -> None:
    """An order's retailer answers the 814_28 that has just come."""
    if traffic.rows[-1].type == Type.OBSTACLE and order.cr and traffic.dice.below(2):
        traffic.send(Type.OBSTACLE_RESPONSE, order.cr, order_id=order.id, action="accept")


def permitted(traffic: Traffic) -> None:
    if order := _ask(traffic, Type.MOVE_IN):
        acts.ask_for_permit(traffic, order)
        _acknowledge(traffic, order)
        acts.wait_for(traffic, traffic.in_days(2, 4))
        _read(traffic, _answered(traffic, order))


def trumped(traffic: Traffic) -> None:
    """A move on or before its date cancels a scheduled switch (Protocols 15.1.6)."""
    switch = _schedule(traffic, Type.SWITCH)
    if switch and switch.date:
        day = switch.date - timedelta(traffic.dice.below(3))
        holder = traffic.serving(switch.date)
        if holder and traffic.dice.below(2):
            move = acts.request(traffic, Type.MOVE_OUT, holder, day)
        else:
            move = acts.request(traffic, Type.MOVE_IN, traffic.retailer(), day)
        _read(traffic, _answered(traffic, move))


def _establish_csa(traffic: Traffic, cr: Party) -> None:
    csa_id = traffic.new_id("CSA")
    traffic.send(Type.CSA, cr, id=csa_id, action="establish", date=traffic.today)


def under_a_csa(traffic: Traffic) -> None:
    """A CSA is established, and the next order is a move-out, or is moved or cancelled."""
    _establish_csa(traffic, traffic.retailer(but=traffic.serving(traffic.today)))
    if traffic.dice.one_in(3):
        traffic.dice.pick(moved, cancelled)(traffic)
    else:
        _read(traffic, _schedule(traffic, Type.MOVE_OUT))


def transition(traffic: Traffic) -> None:
    if traffic.serving(traffic.today):
        acts.transition(traffic)
        acts.read_meter(traffic)


def returned(traffic: Traffic) -> None:
    """The retailer that lost a premise takes it back from the next day (Guide 7.3)."""
    gain = _schedule(traffic, Type.SWITCH, Type.MOVE_IN)
    _read(traffic, gain)
    if not (gain and gain.status is Status.COMPLETE and gain.date):
        return
    if loser := traffic.serving(gain.date - ONE_DAY):
        acts.wait_for(traffic, traffic.in_days(4, 9, 40))
        before = len(traffic.rows)
        if traffic.dice.below(2):
            billed(traffic)
        bills = traffic.rows[before:]
        flag = "CR" if gain.kind is Kind.SWITCH and traffic.dice.below(2) else "IA"
        back = acts.request(traffic, Type.MOVE_IN, loser, gain.date + ONE_DAY, flag)
        _read(traffic, _answered(traffic, back))
        if back and back.status is Status.COMPLETE and back.date and len(bills) == 2:
            _rebill(traffic, bills, loser, back.date)


def _rebill(traffic: Traffic, bills: list[Transaction], cr: Party, since: Day) -> None:
    """A month's usage and invoice are cancelled, and the usage is sent again to `cr`."""
    usage, invoice = bills
    is_a_months_bill = usage.action == "monthly" and invoice.type == Type.INVOICE
    if is_a_months_bill and usage.date and since < usage.date:
        for row in bills:
            documents.cancel(traffic, row)
        traffic.send(
            Type.USAGE, traffic.tdsp, id=traffic.new_id("U"), action="monthly", cr=cr,
            start_date=max(since, usage.start_date or since), date=usage.date, kwh=usage.kwh,
        )  # fmt: skip


def out_and_in_on_one_date(traffic: Traffic) -> None:
    """A same-day move-in lets the move-out finish. Either may be read first.

    The rep of record both gains and loses if the move-in is its own, or if it holds the CSA.
    """
    dice = traffic.dice
    holder = traffic.serving(traffic.today)
    if holder is None:
        return
    if holds_the_csa := dice.below(2):
        _establish_csa(traffic, holder)
    move_out = _schedule(traffic, Type.MOVE_OUT)
    if not (move_out and move_out.status is Status.SCHEDULED and move_out.date):
        return
    day = move_out.date
    acts.wait_for(traffic, day)
    cr = traffic.retailer(but=holder) if holds_the_csa else holder
    move_in = _answered(traffic, acts.request(traffic, Type.MOVE_IN, cr, day))
    for order in dice.pick((move_out, move_in), (move_in, move_out)):
        is_still_on = order and order.status is Status.SCHEDULED and order.date == day
        if order and is_still_on and day <= traffic.today:
            reads.complete(traffic, order, day)


def billed(traffic: Traffic) -> None:
    """The orders that are due are read, and then a month is billed if none is still open."""
    _read(traffic, traffic.last_scheduled_by(traffic.today))
    if not traffic.premise.crs_with_open_orders():
        acts.bill(traffic)


def read_before_its_accept(traffic: Traffic) -> None:
    """A same-day move-in is worked before the TDSP has answered it."""
    if traffic.premise.crs_with_open_orders():
        return
    day = traffic.today
    order = acts.request(traffic, Type.MOVE_IN, traffic.retailer(), day)
    if order and order.status is Status.IN_REVIEW and not any(traffic.premise.timeline.since(day)):
        reads.send(traffic, order, day)
        traffic.send(Type.TDSP_RESPONSE, traffic.tdsp, order_id=order.id, action="accept", date=day)


def disconnected(traffic: Traffic) -> None:
    """A customer is disconnected for non-payment, and perhaps reconnected. Service goes on."""
    cr = traffic.serving(traffic.today)
    if cr is None:
        return
    for code in ("DC001", "RC001")[: 1 + traffic.dice.below(2)]:
        row_id = traffic.new_id("SO")
        day = traffic.today
        traffic.send(Type.SERVICE_ORDER, cr, receiver=traffic.tdsp, id=row_id, date=day, code=code)
        traffic.send(
            Type.SERVICE_ORDER_RESPONSE, traffic.tdsp, receiver=cr, order_id=row_id,
            action="accept", date=day, code=code,
        )  # fmt: skip
        acts.hours_pass(traffic)


def tdsp_gives_notice(traffic: Traffic) -> None:
    """The TDSP tells the rep of record of a new meter or of a suspension, or sends it a fee."""
    cr = traffic.serving(traffic.today)
    if cr is None:
        return
    notices: tuple[tuple[str, dict[str, Any]], ...] = (
        (Type.MAINTENANCE, {"action": "maintain", "date": traffic.today, "code": "NM1MX"}),
        ("650_04", {"receiver": cr, "date": traffic.today, "code": "R8"}),
        (Type.INVOICE, {"receiver": cr, "action": "monthly", "amount": "2.11"}),
    )
    type_, columns = traffic.dice.among(notices)
    traffic.send(type_, traffic.tdsp, id=traffic.new_id("N"), **columns)


def in_passing(traffic: Traffic) -> None:
    """Rows that change no order and no service."""
    bystanders = (acts.maintain, acts.service_order, acts.ask_for_usage, acts.amend_csa)
    traffic.dice.among(bystanders)(traffic)


SITUATIONS: tuple[Act, ...] = (
    *(completed, cancelled, moved, moved) * 4,
    *(corrected, out_and_in_on_one_date, billed) * 3,
    *(trumped, under_a_csa, transition, returned, in_passing) * 2,
    *(disconnected, tdsp_gives_notice) * 2,
    *(untidy.corrected_at_once, untidy.final_cancelled) * 2,
    *(unexecutable, permitted, read_before_its_accept, _schedule),
    *(situations.completed_order, situations.collision, situations.rivals),
    *(situations.troubled_order, situations.silence, situations.inadvertent_gain),
)
