"""A market as a Hypothesis state machine."""

from hypothesis import note
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from esiledger.replay.formats.writing import log_row
from esiledger.replay.harness import clock_acts, plots, retailer_acts, tdsp_acts
from esiledger.replay.harness.auditor import audit
from esiledger.replay.harness.history import History
from esiledger.replay.harness.market import Act, Market
from esiledger.replay.harness.play import as_sent, ercots_acts, new_market
from esiledger.replay.harness.reporting import row_in_brief
from esiledger.replay.harness.strategies import drawn_dice


class MarketMachine(RuleBasedStateMachine):
    """Retailers, a TDSP, ERCOT and the clock act on one premise, audited after each step.

    Subclass it, and add invariants of your own about `self.history`. Set `orderly` for a market
    with the default settings and no stray rows.
    """

    orderly = False
    _market: Market

    @property
    def history(self) -> History:
        """All that has happened so far. At first it may have no rows."""
        return as_sent(self._market)

    @initialize(data=st.data())
    def market_opens(self, data: st.DataObject) -> None:
        self._market = new_market(drawn_dice(data.draw), orderly=self.orderly)

    @rule()
    def a_retailer_acts(self) -> None:
        self._act(retailer_acts.ACTS)

    @rule()
    def the_tdsp_acts(self) -> None:
        self._act(tdsp_acts.ACTS)

    @rule()
    def ercot_acts(self) -> None:
        self._act(ercots_acts(self._market))

    @rule()
    def time_passes(self) -> None:
        self._act(clock_acts.ACTS)

    @rule()
    def a_plot_unfolds(self) -> None:
        self._act(plots.ACTS)

    @invariant()
    def the_ledger_follows_the_guide(self) -> None:
        if violations := audit(self.history):
            raise AssertionError("\n".join(map(str, violations)))

    def _act(self, acts: tuple[Act, ...]) -> None:
        market, before = self._market, len(self._market.rows)
        market.dice.among(acts)(market)
        for row in market.rows[before:]:
            note(row_in_brief(log_row(row)))
