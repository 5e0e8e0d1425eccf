"""What would become of a request, as far as a retailer's own log can tell.

A retailer's ledger decides nothing, so a new request is only noted. `forecast` puts it through
ERCOT's checks and the TDSP's all the same, and names those that need what the log cannot show.
"""

from collections.abc import Iterator
from typing import NamedTuple

from esiledger.domain.order import Order
from esiledger.domain.rules import intake
from esiledger.domain.rules.plan import OK
from esiledger.domain.state import PremiseState
from esiledger.domain.vocabulary import Kind, Reason, Service, TdspCode


class Forecast(NamedTuple):
    verdict: str  # the first reason or code for which it would be rejected, or `ok`
    unchecked: tuple[str, ...]


def forecast(state: PremiseState, order: Order) -> Forecast:
    """Puts an order that its request has just opened through ERCOT's checks and the TDSP's."""
    day = order.requested_date or state.today
    # Our log need not have the ESI ID of a premise that we have yet to gain.
    checks = (check for check in intake.CHECKS[order.kind] if check is not intake.esi_id_exists)
    objections = (check(state, order, day) for check in checks)
    verdict = next(filter(None, objections), None) or order.tdsp_should_reject or OK
    unchecked = (str(reject) for reject in _hidden(state, order) if reject != verdict)
    return Forecast(str(verdict), tuple(unchecked))


def _hidden(state: PremiseState, order: Order) -> Iterator[Reason | TdspCode]:
    """The rejects that could come on grounds which a retailer's own log does not show."""
    holder = state.timeline.holder_on(state.today)
    is_ours = state.viewpoint.is_ours(holder.cr)
    if not is_ours:
        yield from (Reason.UNKNOWN_ESI_ID, Reason.INACTIVE_ESI_ID)
    if not (state.facts.zip and order.zip):
        yield Reason.ZIP_MISMATCH
    yield Reason.NOT_FIRST_IN  # other retailers' orders are never all in our log
    if order.kind is Kind.MOVE_OUT:
        if holder.state is Service.UNKNOWN:
            yield Reason.NOT_REP_OF_RECORD
        return
    if order.kind is Kind.SWITCH:
        yield Reason.DE_ENERGIZED
    if order.undoes or order.flagged_as_return:
        yield from (TdspCode.LEAPFROG, TdspCode.MOVE_OUT)
    if state.era.has_switch_holds:
        yield TdspCode.SWITCH_HOLD
