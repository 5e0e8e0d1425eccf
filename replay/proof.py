"""An answer in sentences, for the command line and the web alike."""

from esiledger.domain.vocabulary import Service
from esiledger.projections import wording
from esiledger.projections.results import Answer
from esiledger.replay.ledger import Ledger


def answer_lines(ledger: Ledger, answer: Answer, as_of: str | None) -> list[str]:
    """The answer first, and then its proof."""
    has_order = answer.order_id is not None
    orders = (
        ledger.orders(answer.esi_id, as_of=as_of, order_id=answer.order_id) if has_order else ()
    )
    lines = [wording.answer(answer, next((order.kind for order in orders), None))]
    if answer.restated_at and answer.previous_state:
        was = answer.previous_cr or wording.holder(answer.previous_state, None)
        lines.append(f"Restated on {answer.restated_at.date()}: until then the answer was {was}.")
    if answer.provisional:
        lines.append(wording.PROVISIONAL)
    if answer.state is Service.NOT_OURS:
        lines.append("This retailer's own log cannot say who came next.")
    if answer.basis and answer.known_since:
        since = wording.minute(answer.known_since)
        lines.append(f"Evidence: the {answer.basis} at {answer.source}, known since {since}.")
    return lines
