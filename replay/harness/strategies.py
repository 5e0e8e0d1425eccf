"""The Hypothesis strategies."""

from collections.abc import Callable
from functools import cache

from hypothesis import strategies as st

from esiledger.domain.transaction import Transaction
from esiledger.domain.values import EsiId
from esiledger.replay.harness.dice import Dice
from esiledger.replay.harness.history import History
from esiledger.replay.harness.market import ESI_ID
from esiledger.replay.harness.play import new_market, play, seeded_history


@cache
def _below(count: int) -> st.SearchStrategy[int]:
    return st.sampled_from(range(count))


def drawn_dice(draw: Callable[[st.SearchStrategy[int]], int]) -> Dice:
    return Dice(lambda count: draw(_below(count)))


@st.composite
def _histories(draw: st.DrawFn, esi_id: EsiId, orderly: bool) -> History:
    return play(new_market(drawn_dice(draw), esi_id, orderly=orderly))


def histories(*, esi_id: str = ESI_ID, orderly: bool = False) -> st.SearchStrategy[History]:
    """Histories of one premise, dense in conflicts, each with at least one row.

    An `orderly` history is all that ERCOT received, under the default settings, from a TDSP that
    does only what it was asked. Others may also have lost, late and stray rows, ERCOT's recorded
    rows, any settings and any participant's view.
    """
    return _histories(EsiId(esi_id), orderly)


def transactions() -> st.SearchStrategy[Transaction]:
    """Single rows of every type that the histories have, each one valid in a log."""
    # A seed costs one draw where a history costs hundreds, and only one row of it is kept.
    logs = st.integers(0, 2**32).map(lambda seed: seeded_history(seed).transactions)
    return logs.flatmap(st.sampled_from)
