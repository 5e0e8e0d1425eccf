"""The traffic for Hypothesis: strategies for whole histories, and a state machine.

This is the one module that needs Hypothesis. It draws what the dice would roll, so Hypothesis can
shrink a history by making each choice a plainer one.
"""

from collections.abc import Callable
from functools import cache

from hypothesis import note
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule
from msgspec.structs import replace

from esiledger.domain.transaction import Transaction
from esiledger.domain.values import ERCOT, EsiId, Party
from esiledger.replay.formats import arguments
from esiledger.replay.formats.writing import log_row
from esiledger.replay.harness.auditing import audit
from esiledger.replay.harness.failures import row_in_brief
from esiledger.replay.harness.history import History
from esiledger.replay.harness.real_rows import filled_in
from esiledger.replay.harness.traffic import acts, situations
from esiledger.replay.harness.traffic import orderly as orderly_market
from esiledger.replay.harness.traffic.generator import (
    as_sent,
    ercots_acts,
    new_traffic,
    play,
    seeded_history,
)
from esiledger.replay.harness.traffic.names import ID_STYLES, tdsp_of
from esiledger.replay.harness.traffic.state import ESI_ID, RETAILERS, Act, Traffic
from esiledger.replay.harness.traffic.untidy import BACKED_OUT
from esiledger.replay.simulator.dice import Dice

_MOST_PREMISES = 10
_FINEST = 1000  # the steps in which a fraction is drawn


@cache
def _below(count: int) -> st.SearchStrategy[int]:
    return st.sampled_from(range(count))


class DrawnDice(Dice):
    """Dice whose every number Hypothesis draws."""

    def __init__(self, draw: Callable[[st.SearchStrategy[int]], int]) -> None:
        self._draw = draw
        self.roll = lambda: self.below(_FINEST) / _FINEST

    def below(self, count: int) -> int:
        return self._draw(_below(count))


@st.composite
def _any_history(draw: st.DrawFn, esi_id: EsiId) -> History:
    return play(new_traffic(DrawnDice(draw), esi_id))


@st.composite
def _orderly_history(draw: st.DrawFn, esi_id: EsiId, premises: int, view: Party | None) -> History:
    dice = DrawnDice(draw)
    retailers = RETAILERS
    if view and view not in (ERCOT, tdsp_of(esi_id)):
        others = [cr for cr in RETAILERS if cr != view]
        retailers = (view, *others[:2])
    esi_ids = [esi_id] * (1 + dice.below(premises))
    id_style = dice.among(ID_STYLES)
    # The gaining retailer's archive leaves a back-out in doubt, so its `who` could not tell of one.
    history = orderly_market.history(dice, esi_ids, retailers, id_style, left_out={BACKED_OUT})
    if view is None:
        return history
    archive = history.archive_of(view)
    rows = tuple(filled_in(row, tdsp_of(esi_id)) for row in archive.transactions)
    return replace(archive, transactions=rows)


def histories(
    *,
    esi_id: str = ESI_ID,
    orderly: bool | None = None,
    view: str | None = None,
    premises: int = 1,
) -> st.SearchStrategy[History]:
    """Histories that are dense in conflicts, each with at least one row.

    An `orderly` history is all that ERCOT received from a correct market, about up to `premises`
    ESI IDs. With a `view` it is that party's archive of one. Either option implies `orderly`.

    Any other is of one premise. It may also have lost, late and stray rows, ERCOT's recorded rows,
    any settings and any participant's view.
    """
    if not 1 <= premises <= _MOST_PREMISES:
        raise ValueError(f"premises={premises} is out of range. Give 1 to {_MOST_PREMISES}.")
    must_be_orderly = view is not None or premises > 1
    if must_be_orderly and orderly is False:
        raise ValueError("Only orderly histories have a view or several premises to choose.")
    if not (orderly or must_be_orderly):
        return _any_history(EsiId(esi_id))
    drawn = _orderly_history(EsiId(esi_id), premises, arguments.party_or_none(view, "--view"))
    return drawn.filter(lambda history: history.transactions)


def transactions() -> st.SearchStrategy[Transaction]:
    """Single rows of every type that the histories have, each one valid in a log."""
    # A seed costs one draw where a history costs hundreds, and only one row of it is kept.
    logs = st.integers(0, 2**32).map(lambda seed: seeded_history(seed).transactions)
    return logs.flatmap(st.sampled_from)


class MarketMachine(RuleBasedStateMachine):
    """Retailers, a TDSP, ERCOT and the clock act on one premise, audited after each step.

    Subclass it, and add invariants of your own about `self.history`. Set `orderly` for a market
    with the default settings and no stray rows.
    """

    orderly = False
    _traffic: Traffic

    @property
    def history(self) -> History:
        """All that has happened so far. At first it may have no rows."""
        return as_sent(self._traffic)

    @initialize(data=st.data())
    def market_opens(self, data: st.DataObject) -> None:
        self._traffic = new_traffic(DrawnDice(data.draw), orderly=self.orderly)

    @rule()
    def a_retailer_acts(self) -> None:
        self._act(acts.OF_RETAILERS)

    @rule()
    def the_tdsp_acts(self) -> None:
        self._act(acts.OF_THE_TDSP)

    @rule()
    def ercot_acts(self) -> None:
        self._act(ercots_acts(self._traffic))

    @rule()
    def time_passes(self) -> None:
        self._act(acts.OF_THE_CLOCK)

    @rule()
    def a_situation_unfolds(self) -> None:
        self._act(situations.SITUATIONS)

    @invariant()
    def the_ledger_follows_the_guide(self) -> None:
        if violations := audit(self.history):
            raise AssertionError("\n".join(map(str, violations)))

    def _act(self, options: tuple[Act, ...]) -> None:
        """Plays one of these acts, and notes its rows for Hypothesis to print on a failure."""
        traffic = self._traffic
        rows_before = len(traffic.rows)
        act = traffic.dice.among(options)
        act(traffic)
        for row in traffic.rows[rows_before:]:
            note(row_in_brief(log_row(row)))
