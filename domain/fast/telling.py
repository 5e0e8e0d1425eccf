"""A load's fold that can also tell what ERCOT sent, for `append` and for `messages`.

The lean fold drops messages that nothing in the ledger could confirm. This one stores just the
same, and still lists them in `state.out.messages` as the plain fold would.
"""

from collections.abc import Sequence
from functools import partial

from esiledger.domain.fast.routine import ercots_copies
from esiledger.domain.fast.shortcuts import LeanFold
from esiledger.domain.order import Order
from esiledger.domain.outcomes import Message
from esiledger.domain.rules import messages
from esiledger.domain.settings import Settings
from esiledger.domain.state import PremiseState, Send
from esiledger.domain.transaction import Entry
from esiledger.domain.values import Moment


class TellingFold(LeanFold):
    """A lean fold that lists every message.

    `retimed` gathers the recorded messages, perhaps of an earlier fold, that it gave a due time.
    """

    def __init__(
        self, settings: Settings, watched: frozenset[str], checkpoint: bytes | None = None
    ) -> None:
        super().__init__(settings, watched, checkpoint)
        self.retimed: list[Message] = []
        if settings.viewpoint.produces_messages:
            self.state.send = partial(_list_and_send, self.state.send, watched, self.retimed)

    def take_routine(self, ordered: Sequence[Entry], index: int, until: Moment) -> int:
        stop = super().take_routine(ordered, index, until)
        if stop > index:
            self.state.out.messages += ercots_copies(self.state, ordered[index:stop])
        return stop


def _list_and_send(
    send: Send,
    watched: frozenset[str],
    retimed: list[Message],
    state: PremiseState,
    message: Message,
    to: str,
    order: Order | None,
    process: str | None,
) -> None:
    """Lists a message if the lean fold's `send` is about to drop it, and then hands it on."""
    retimed += (twin.message for twin in messages.twins(state, state.facts.recorded, message))
    if message.type not in watched:
        state.out.messages.append(message)
    send(state, message, to, order, process)
