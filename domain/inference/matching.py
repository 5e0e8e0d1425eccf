"""A row that names no order belongs to the one that it fits. All of this is our choice.

    row = with_its_order(state, row)    # None if several fit equally

Each type has a function that says how well an order fits by its kind, parties and date, or that it
does not fit at all. A read, accept or notice that fits none is given an order of its own.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple, TypeAlias

from msgspec.structs import replace

from esiledger.domain.inference.thresholds import (
    DATE_IS_A_YEAR_OUT,
    ORDERS_TO_TRY,
    READ_IN_TRANSIT,
    READ_MAY_BE_EARLY,
    READ_MAY_BE_LATE,
    WORK_MAY_BE_MOVED,
)
from esiledger.domain.order import NO_ID, Order, Read
from esiledger.domain.rules import duties, messages
from esiledger.domain.rules.service import losing_cr
from esiledger.domain.state import PremiseState
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import READS, REJECT_OF, Type
from esiledger.domain.values import ERCOT, Day, Party, day_of
from esiledger.domain.vocabulary import (
    FAILED,
    MOVE_OUTS,
    OPEN,
    FindingCode,
    Kind,
    Reason,
    Status,
)

_UNDATED = 10**6  # days apart, so that an order with no date fits worse than any that has one
_ENDED_BY_USAGE = (Reason.OUTLIVED_BY_USAGE, Reason.BACKED_OUT)


class Fit(NamedTuple):
    """How well an order fits a row. Fits compare field by field, and the least is the best."""

    unlikely: bool = False  # the order is not waiting for such a row
    days_apart: int = 0
    second_choice: bool = False  # it loses a tie


Fitting: TypeAlias = Callable[[PremiseState, Transaction, Order], Fit | None]


def agree(one: Party | None, other: Party | None) -> bool:
    """Whether two parties may be the same: they are, or one is not known."""
    return not one or not other or one == other


def _days_after(row: Transaction, order: Order) -> int | None:
    """How many days after the order's date the row's is, if both have one."""
    return (row.date - order.date).days if row.date and order.date else None


def _distance(row: Transaction, order: Order) -> int:
    """The days between their dates. A row with no date is equally near to every order."""
    if row.date is None:
        return 0
    days = _days_after(row, order)
    return _UNDATED if days is None else abs(days)


def may_be_one_kind(one: Kind, other: Kind) -> bool:
    """Whether two kinds may be one order's. The two move-outs count as one."""
    kinds = {one, other}
    return len(kinds) == 1 or Kind.UNKNOWN in kinds or kinds == MOVE_OUTS


def came_promptly(state: PremiseState, read_on: Day) -> bool:
    """Whether a read came so soon after its date that its arrival bears that date out."""
    return state.today - READ_IN_TRANSIT <= read_on <= state.today


def date_in_the_right_year(state: PremiseState, read_on: Day) -> Day | None:
    """The date that a read meant, if it came promptly for the same day of another year."""
    for years in (1, -1):
        with suppress(ValueError):  # February 29
            if came_promptly(state, meant := read_on.replace(year=read_on.year + years)):
                return meant
    return None


def is_far_from(state: PremiseState, read_on: Day, order: Order) -> bool:
    """Whether a read's date is too far from its order's to be believed, as with a wrong year."""
    if order.date is None:
        return False
    apart = abs(read_on - order.date)
    if apart <= READ_MAY_BE_LATE:
        return _is_before_its_request(read_on, order)
    if not came_promptly(state, read_on):
        return True
    usage_shows_a_delay = order.contradicted_from or order.reason in _ENDED_BY_USAGE
    return apart > WORK_MAY_BE_MOVED and not (usage_shows_a_delay or _has_no_possible_date(order))


def _is_before_its_request(read_on: Day, order: Order) -> bool:
    """Whether a read is dated well before an order that was not backdated was asked for."""
    assert order.date
    asked_on = day_of(order.opened_at)
    if order.inferred or order.backdated or order.date < asked_on:
        return False
    return read_on < asked_on - READ_MAY_BE_EARLY


def _has_no_possible_date(order: Order) -> bool:
    """Whether an open order's own date is the slip, since ERCOT takes none so far off."""
    assert order.date
    return order.status in OPEN and abs(order.date - day_of(order.opened_at)) > DATE_IS_A_YEAR_OUT


def _has_a_wrong_year(state: PremiseState, row: Transaction, order: Order) -> bool:
    """Whether a read is dated on an open order's day and month, but in another year."""
    if not (row.date and order.date and order.status in OPEN) or came_promptly(state, row.date):
        return False
    return (row.date.month, row.date.day) == (order.date.month, order.date.day)


def _is_near_enough(row: Transaction, order: Order, earlier: Read | None) -> bool:
    """Whether a read's date is near enough to an order's, which depends on the order's status."""
    days = _days_after(row, order)
    if order.status in OPEN:
        return days is None or -READ_MAY_BE_EARLY.days <= days <= READ_MAY_BE_LATE.days
    if order.status is Status.COMPLETE:
        # A correction is as near on either side. But a final whose usage runs across the date of
        # the earlier final replaces it, and may be as late as a first read.
        runs_across = earlier and row.start_date and row.start_date < earlier.date
        latest = READ_MAY_BE_LATE if runs_across else READ_MAY_BE_EARLY
        return days is not None and -READ_MAY_BE_EARLY.days <= days <= latest.days
    only_our_rules_ended_it = order.status in FAILED and not order.end_confirmed
    return days == 0 and only_our_rules_ended_it


def _read(
    state: PremiseState,
    row: Transaction,
    order: Order,
    earlier: Read | None,
    *,
    second_choice: bool,
) -> Fit | None:
    """Fits a read by its date. `earlier` is the read of its type that the order already has."""
    if earlier and earlier.date == row.date:
        return Fit(second_choice=True)
    if not (_is_near_enough(row, order, earlier) or _has_a_wrong_year(state, row, order)):
        return None
    unlikely = earlier is not None or order.status in FAILED
    unscheduled = order.status in OPEN and not order.accepted
    return Fit(unlikely, _distance(row, order), second_choice or unscheduled)


def _initial_read(state: PremiseState, row: Transaction, order: Order) -> Fit | None:
    """Fits an 867_04, which goes to the CR that gains."""
    fit = _read(state, row, order, order.reads.initial, second_choice=False)
    if fit is None:
        return None
    if order.kind is Kind.MOVE_OUT:
        # On the move-out's own date it shows a CSA that the log lacks. That is a last resort.
        # A final with no days shows instead that the customer had only moved in that day.
        final = order.reads.final
        if fit.days_apart or (final and final.start == final.date):
            return None
        return Fit(unlikely=True, days_apart=READ_MAY_BE_LATE.days)
    if order.gaining_cr:
        return fit if agree(row.addressee, order.gaining_cr) else None
    return None if row.addressee in order.told_of_a_loss else fit


def may_end_service_of(state: PremiseState, row: Transaction, order: Order) -> bool:
    """Whether the CR that an 867_03 is for would lose the premise, or its customer, by an order."""
    cr = row.addressee
    starts_on_or_after = row.start_date and order.date and row.start_date >= order.date
    if starts_on_or_after and row.date != order.date:
        # Its days all follow the order's date, so it can only be of one that was worked late.
        return order.status in OPEN and order.gaining_cr != cr
    if order.kind in MOVE_OUTS:
        return agree(cr, order.cr)
    if cr and cr == order.gaining_cr:
        loser = losing_cr(state, order)
        if order.kind in (Kind.SWITCH, Kind.UNKNOWN):  # as a provider of last resort may switch
            return loser == cr and order.accepted and row.date == order.date
        return order.kind is Kind.MOVE_IN and loser in (cr, None)
    return True


def _final_read(state: PremiseState, row: Transaction, order: Order) -> Fit | None:
    """Fits a final 867_03, which goes to the CR that loses."""
    stays = row.addressee is not None and row.addressee == order.gaining_cr
    second_choice = stays or _is_trumped(state, row, order)
    fit = _read(state, row, order, order.reads.final, second_choice=second_choice)
    return fit if fit and may_end_service_of(state, row, order) else None


def _is_trumped(state: PremiseState, final: Transaction, order: Order) -> bool:
    """Whether an order is a retailer's move-out, on a date that it was told it loses anyway."""
    if not (state.viewpoint.is_a_retailers and order.kind in MOVE_OUTS and order.date):
        return False
    rivals = state.agenda.scheduled.on(order.date)
    cr = final.addressee
    return any(cr in rival.told_of_a_loss and rival.cr != cr for rival in rivals)


def _answer(state: PremiseState, row: Transaction, order: Order) -> Fit | None:
    """Fits an accept or reject, the TDSP's or ERCOT's, or a notice of a permit or an obstacle."""
    if not _answers_its_kind(row, order):
        return None
    if row.action != "unexecutable" and not _may_go_to_its_requester(row, order):
        return None
    same_date = _days_after(row, order) == 0
    if order.status not in OPEN:
        return Fit(unlikely=True, second_choice=True) if same_date else None
    if row.action == "permit" and order.kind not in (Kind.MOVE_IN, Kind.UNKNOWN):
        return None
    if row.action == "unexecutable":
        return Fit(unlikely=not order.accepted, days_apart=_distance(row, order))
    accepts_again = order.answered and row.action == "accept" and row.date
    # A plain move-out has no 814_04, so one would show a CSA that the log lacks.
    shows_a_csa = row.type == Type.TDSP_RESPONSE and order.kind is Kind.MOVE_OUT
    if (accepts_again or shows_a_csa) and not same_date:
        return None
    return Fit(unlikely=order.answered or shows_a_csa, days_apart=_distance(row, order))


def _answers_its_kind(row: Transaction, order: Order) -> bool:
    """Whether an order of that kind can get an answer of this type."""
    asked_for = Kind.MOVE_OUT if order.kind in MOVE_OUTS else order.kind
    if (
        row.type in REJECT_OF.values()
        and asked_for in REJECT_OF
        and REJECT_OF[asked_for] != row.type
    ):
        return False
    if row.type == Type.ENROLMENT_RESPONSE and order.kind in MOVE_OUTS:
        return False
    return may_be_one_kind(row.kind_told, order.kind)


def _may_go_to_its_requester(row: Transaction, order: Order) -> bool:
    """Whether the row's CR may have asked for the order. One that was only notified did not."""
    was_only_notified = row.addressee in order.told and row.addressee != order.cr
    return agree(row.addressee, order.cr) and not was_only_notified


def _notice(state: PremiseState, row: Transaction, order: Order) -> Fit | None:
    """Fits an 814_03, 06, 11, 14, 22 or forwarded 814_24. Each gives its order's own date."""
    if not _may_be_notified(row, order):
        return None
    days = _days_after(row, order)
    if days == 0 and order.status not in FAILED and may_be_one_kind(row.kind_told, order.kind):
        return Fit(unlikely=order.status not in OPEN or row.receiver in order.told)
    if days is None and order.status in OPEN:
        return Fit(days_apart=_UNDATED)
    return None


def _may_be_notified(row: Transaction, order: Order) -> bool:
    """Whether an order of that kind and CR could have led to this notice."""
    if row.type in (Type.LOSS, Type.DROP_RESPONSE):
        if order.kind in MOVE_OUTS:
            return False
        if order.gaining_cr == row.receiver:
            # A CR loses a customer to itself only by a move-in.
            return order.kind is Kind.MOVE_IN and _days_after(row, order) == 0
        if not row.cr:
            return True
    return may_be_one_kind(row.kind_told, order.kind) and agree(row.cr, order.cr)


def _amendment(state: PremiseState, row: Transaction, order: Order) -> Fit | None:
    """Fits an 814_08 or 814_12, a CR's or ERCOT's."""
    if order.status is Status.COMPLETE and row.type == Type.CANCEL and row.sender == ERCOT:
        fits = _may_be_taken_back(state, row, order)
        return Fit(unlikely=True, second_choice=True) if fits else None
    if order.status not in OPEN:
        repeated = row.type == Type.CANCEL and _days_after(row, order) == 0
        return Fit(unlikely=True) if repeated and order.status is Status.CANCELLED else None
    if not _is_party_to(state, row, order):
        return None
    if row.type == Type.DATE_CHANGE:
        # Its date is the new one, and so no guide to its order.
        return None if order.kind is Kind.SWITCH else Fit()
    return Fit(days_apart=_distance(row, order))


def _may_be_taken_back(state: PremiseState, cancel: Transaction, order: Order) -> bool:
    """Whether ERCOT's cancel may be of a complete order.

    With no date to go by, the order's final must have been cancelled, or else the order must be
    the latest in a retailer's log, and a recent gain of that retailer's.
    """
    if cancel.date:
        return cancel.date == order.date
    if order.maybe_backed_out:
        return True
    is_our_gain = order.gaining_cr in state.viewpoint.retailers
    is_recent = order.date is not None and state.today - order.date <= READ_MAY_BE_LATE
    return is_our_gain and is_recent and order is next(_latest_orders(state))


def _is_party_to(state: PremiseState, row: Transaction, order: Order) -> bool:
    """Whether the CR that sends an amendment, or whoever gets ERCOT's, may be in on an order."""
    if row.sender == ERCOT:
        return not order.cr or row.receiver in (order.cr, state.facts.tdsp, *order.told)
    return order.cr == row.requester or (agree(order.cr, row.requester) and not order.told)


def _amendment_answer(state: PremiseState, row: Transaction, order: Order) -> Fit | None:
    """Fits an 814_09 or 814_13, best to an order that is waiting for one."""
    if row.type == Type.CANCEL_RESPONSE:
        asked = order.status is Status.CANCEL_PENDING
    else:
        asked = bool(order.date_changes.unanswered)
    if asked or _tdsp_owes(state, row, order):
        return Fit(unlikely=not asked, second_choice=row.date not in order.date_changes.unanswered)
    if order.status not in OPEN or row.action != "accept" or row.sender != ERCOT:
        return None
    # ERCOT accepts an amendment that the log lacks, so it fits as that amendment would have.
    fit = _amendment(state, replace(row, type=_ANSWERED[row.type]), order)
    return fit._replace(unlikely=True, second_choice=True) if fit else None


def _tdsp_owes(state: PremiseState, row: Transaction, order: Order) -> bool:
    """Whether the TDSP has an open duty to send a row of this type for the order."""
    return (row.type, duties.THE_TDSP, order.id) in state.facts.duties


def _usage_history(state: PremiseState, row: Transaction, order: Order) -> Fit | None:
    """Fits an 867_02 to the oldest order that is owed one."""
    if _tdsp_owes(state, row, order) and agree(row.addressee, order.cr):
        return Fit(days_apart=order.number)
    return None


# The type of an answer, and of the amendment that it answers.
_ANSWERED = {Type.CANCEL_RESPONSE: Type.CANCEL, Type.DATE_CHANGE_RESPONSE: Type.DATE_CHANGE}
_ANSWERS = (Type.TDSP_RESPONSE, Type.ENROLMENT_RESPONSE, *REJECT_OF.values(), Type.OBSTACLE)
_NOTICES = (Type.ENROLMENT, Type.LOSS, Type.DROP_RESPONSE, Type.DROP_ENROLMENT, Type.CSA_MOVE_IN)
FITTINGS: dict[str, Fitting] = {
    Type.INITIAL_READ: _initial_read,
    Type.USAGE: _final_read,
    Type.USAGE_HISTORY: _usage_history,
    **dict.fromkeys(_ANSWERS, _answer),
    **dict.fromkeys((*_NOTICES, Type.MOVE_OUT), _notice),
    **dict.fromkeys(_ANSWERED.values(), _amendment),
    **dict.fromkeys(_ANSWERED, _amendment_answer),
}


def with_its_order(state: PremiseState, row: Transaction) -> Transaction | None:
    """Returns the row with the id of the order that it fits best, or of a new one.

    The row has no `order_id`, and its type is in `FITTINGS`. It stays as it is if it needs no
    order, or fits none and proves none. If several fit equally, that is reported, and gives None.
    """
    if not _needs_an_order(state, row):
        return row
    fitting = FITTINGS[row.type]
    fits = {order.id: fit for order in _latest_orders(state) if (fit := fitting(state, row, order))}
    if not fits:
        return replace(row, order_id=_new_id(state, row)) if _proves_an_order(state, row) else row
    best = min(fits.values())
    rivals = sorted(order_id for order_id, fit in fits.items() if fit == best)
    if len(rivals) == 1 or all(state.orders[rival].status not in OPEN for rival in rivals):
        return replace(row, order_id=rivals[0])
    text = f"An {row.type} names no order, and fits {' and '.join(rivals)} equally."
    state.report(FindingCode.AMBIGUOUS_ORDER, None, text)
    return None


def nameless_order_told_by(state: PremiseState, notice: Transaction) -> Order | None:
    """The order that a final with no id had shown, if a loss notice that came later is about it."""
    if notice.type != Type.LOSS or notice.order_id in state.orders:
        return None
    order = state.orders.get(f"{NO_ID}{notice.date}")
    if order is None or order.reads.final is None or order.told:
        return None
    return order if _notice(state, notice, order) else None


def _latest_orders(state: PremiseState) -> Iterator[Order]:
    return islice(reversed(state.orders.values()), ORDERS_TO_TRY)


def _needs_an_order(state: PremiseState, row: Transaction) -> bool:
    """Whether a row is about an earlier order. Monthly usage is not, nor a row that opens one."""
    if row.type == Type.USAGE and row.action != "final":
        return False
    if row.sender != ERCOT:
        return row.type != Type.MOVE_OUT
    if row.opens_a_transition and row.id:
        return False
    if not state.viewpoint.produces_messages:
        return True
    # The copy of a message that the rules produced is paired with that instead.
    copy = messages.copy_of(state, row)
    copy.receiver = row.receiver
    return not messages.twins(state, state.facts.produced, copy)


def _proves_an_order(state: PremiseState, row: Transaction) -> bool:
    """Whether a row that fits no order shows that there was one, which the log lacks."""
    if row.type in READS:
        return True
    if row.type == Type.LOSS and not state.viewpoint.checks_requests:
        return True  # With no date its order stays open, and so is a doubt.
    if row.date is None:
        return False
    if row.type in _ANSWERS:
        return row.action == "accept"
    return row.type in (Type.MOVE_OUT, *_NOTICES)


def _new_id(state: PremiseState, row: Transaction) -> str:
    order_id = f"{NO_ID}{row.date or 'undated'}"
    return f"{order_id}-{len(state.orders)}" if order_id in state.orders else order_id


def resolve_usage_reference(state: PremiseState, row: Transaction) -> Transaction:
    """Returns an 867_03 as an order's final read, if what it names shows that it is one.

    It may name the order and have no action, or name the earlier final that it replaces.
    """
    if order := state.orders.get(row.order_id or ""):
        is_final = row.action is None and may_end_service_of(state, row, order)
        return replace(row, action="final") if is_final else row
    if row.action != "cancel":
        for order in _latest_orders(state):
            if order.reads.final and row.order_id in order.reads.final.ids:
                return replace(row, order_id=order.id, action="final")
    return row
