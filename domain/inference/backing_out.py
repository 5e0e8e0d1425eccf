"""A completed order is taken back. All of this is our choice.

ERCOT cancels orders by hand (Guide 7.2.1), and no row says outright that a completed one was
undone. There are two signs: ERCOT's cancel of the order, and the cancel of its final read. With
both, the order is *backed out*: it is cancelled, and its change of service is removed. With one,
its days are the doubt `order_backed_out`, until later usage shows who has the premise.
"""

from operator import attrgetter

from esiledger.domain.inference.documents import Document, first_day
from esiledger.domain.inference.thresholds import USAGE_MAY_OVERRUN
from esiledger.domain.order import BackOut, Order, Read, id_as_given
from esiledger.domain.rules import service
from esiledger.domain.state import PremiseState
from esiledger.domain.timeline import Holder
from esiledger.domain.transaction import Transaction
from esiledger.domain.values import ONE_DAY, Day
from esiledger.domain.vocabulary import MOVE_OUTS, Kind, Reason, Service, Status

_BY_DATE = attrgetter("effective_date", "number")


def cancelled_by_ercot(state: PremiseState, order: Order, code: str | None) -> None:
    """Takes ERCOT's cancel of an order that is already complete."""
    signs = order.back_out = order.back_out or BackOut()
    if not signs.ercot_cancelled:
        signs.ercot_cancelled = True
        signs.outweighed_by_usage_to = None
        order.cancel.code = code
        _weigh(state, order)


def cancel_refused(state: PremiseState, order: Order) -> None:
    """Forgets ERCOT's cancel of a complete order, since the TDSP has refused it."""
    if order.back_out:
        order.back_out.ercot_cancelled = False
        _weigh(state, order)


def usage_cancelled(state: PremiseState) -> None:
    """Takes the cancel of an 867_03, which may be a final read or usage that bore an order out."""
    for fallen in state.filing.fallen:
        for order in state.orders.values():
            _usage_fell(state, fallen, order)


def proof_cancelled(state: PremiseState, order: Order) -> None:
    """Takes the fall of an order's last final read, or of all the usage that completed it."""
    order.back_out = order.back_out or BackOut()
    order.back_out.final_cancelled = True
    order.back_out.outweighed_by_usage_to = None
    _weigh(state, order)


def _usage_fell(state: PremiseState, fallen: Document, order: Order) -> None:
    if order.status is not Status.COMPLETE:
        return
    if _was_its_last_final(state, fallen, order):
        proof_cancelled(state, order)
    elif order.back_out and order.back_out.outweighed_by_usage_to == fallen.date:
        order.back_out.outweighed_by_usage_to = None
        _weigh(state, order)


def _was_its_last_final(state: PremiseState, fallen: Document, order: Order) -> bool:
    """Whether a cancelled 867_03 was an order's final read, and no other stands in its place."""
    final = order.reads.final
    if final is None or not _is_final_of(fallen, order, final):
        return False
    others = state.facts.metered.documents.usage_read_between(final.date - ONE_DAY, final.date)
    return not any(_is_final_of(other, order, final) for other in others)


def _is_final_of(document: Document, order: Order, final: Read) -> bool:
    """Whether an 867_03 gave an order's final read. Another order may have one on the same day."""
    if not document.is_final or document.date != final.date:
        return False
    if document.ids and final.ids:
        return not final.ids.keys().isdisjoint(document.ids)
    return document.order_id in (None, id_as_given(order.id), *final.ids)


def final_came(state: PremiseState, order: Order) -> None:
    """Takes a final read. It replaces a cancelled one, unless its own cancel came before it."""
    added, copied, _ = state.filing
    if added and order.back_out:
        order.back_out.final_cancelled = False
        _weigh(state, order)
    elif not (added or copied):
        _usage_fell(state, state.facts.metered.documents.filed[-1], order)


def settle_by_usage(state: PremiseState, row: Transaction, read_on: Day) -> None:
    """Lets usage for the days of a doubtful order decide whether that order stands."""
    # The earliest goes first, since backing it out changes who lost by the next.
    for order in sorted(state.agenda.maybe_backed_out.values(), key=_BY_DATE):
        assert order.back_out and order.effective_date
        if not _is_of_its_days(state, row, read_on, order):
            continue
        if row.addressee and row.addressee == order.gaining_cr:
            order.back_out.outweighed_by_usage_to = read_on
            if order.reads.final is None:
                order.back_out.final_cancelled = False  # It was usage that fell, and this is more.
            _weigh(state, order)
        elif read_on > order.effective_date + USAGE_MAY_OVERRUN and _is_losers(state, row, order):
            _back_out(state, order)


def _is_of_its_days(state: PremiseState, row: Transaction, read_on: Day, order: Order) -> bool:
    """Whether usage covers any day of the period that an order began."""
    assert order.effective_date
    start = max(first_day(row), order.effective_date)
    standing = state.timeline.standing_on(start)
    return start < read_on and standing is not None and standing.order_id == order.id


def _is_losers(state: PremiseState, row: Transaction, order: Order) -> bool:
    """Whether usage is for the CR that an order took the premise from."""
    if row.addressee is None:
        return order.kind is Kind.MOVE_OUT  # A vacant premise has no usage for anybody.
    return row.addressee == _holder_without(state, order).cr


def _holder_without(state: PremiseState, order: Order) -> Holder:
    """Who would hold an order's days if it were undone."""
    assert order.effective_date
    earlier = state.timeline.up_to(order.effective_date)
    before = next((change for change in earlier if change.order_id != order.id), None)
    if before and before.status is not Service.UNKNOWN:
        return before.holder
    final = order.reads.final
    leaver = order.cr if order.kind in MOVE_OUTS else final and final.cr
    if not leaver and state.viewpoint.is_a_retailers:
        return Holder(Service.NOT_OURS)
    return service.served_by(leaver or None)


def _weigh(state: PremiseState, order: Order) -> None:
    """Backs an order out if both signs have come. Otherwise it publishes or ends the doubt."""
    signs = order.back_out
    assert signs
    if order.status is not Status.COMPLETE:
        return
    if signs.ercot_cancelled and signs.final_cancelled:
        _back_out(state, order)
        return
    signs.likely_state = signs.likely_cr = None
    if signs.ercot_cancelled:  # A cancelled final points nowhere, since another usually follows.
        holder = _holder_without(state, order)
        if holder.state is not Service.UNKNOWN:
            signs.likely_state, signs.likely_cr = holder
    state.touch(order)


def _back_out(state: PremiseState, order: Order) -> None:
    """Cancels a complete order. Unless ERCOT cancelled it too, a later read can revive it."""
    assert order.back_out
    order.end_confirmed = order.back_out.ercot_cancelled
    order.back_out = None
    order.requested_date = order.requested_date or order.scheduled_date or order.effective_date
    service.remove_change(state, order)
    order.reads.initial = None
    state.close(order, "back_out", Reason.BACKED_OUT, order.cancel.code)
