"""Whose log this is, and so what the ledger may decide and what the log can show.

Users call it the ledger's *view*. With the whole market's log the ledger acts as ERCOT would. With
a retailer's or a TDSP's own archive it decides nothing, and orders move only by what was recorded.
A rule asks the question that it needs answered, and never which view this is.
"""

from collections.abc import Sequence
from functools import cached_property

from esiledger.domain.parties import Parties
from esiledger.domain.values import ERCOT, TDSP, Party
from esiledger.domain.vocabulary import Observed


class Viewpoint:
    """`owners` are the parties whose archive this is, or ERCOT alone for the whole market's log."""

    def __init__(self, owners: Sequence[Party], is_tdsp: bool, parties: Parties) -> None:
        self.parties = parties
        self.decides = list(owners) == [ERCOT]
        self.is_a_retailers = not (self.decides or is_tdsp)
        self._ours = frozenset(() if self.decides else map(parties.spelt, owners))
        self.retailers = self._ours if self.is_a_retailers else frozenset()
        self.tdsp = min(self._ours) if is_tdsp and len(self._ours) == 1 else None

    @cached_property
    def checks_requests(self) -> bool:
        """Whether the rules accept, hold, reject and route requests, as ERCOT does."""
        return self.decides

    @cached_property
    def cancels_unasked(self) -> bool:
        """Whether the rules end what nobody asked to end: by evaluation, expiry or default."""
        return self.decides

    @cached_property
    def produces_messages(self) -> bool:
        """Whether the rules produce ERCOT's messages. If not, only the log's own rows are known."""
        return self.decides

    @cached_property
    def can_be_contradicted(self) -> bool:
        """Whether the rules reach verdicts of their own, which a recorded row could prove wrong."""
        return self.decides

    @cached_property
    def leaves_parties_unsaid(self) -> bool:
        """Whether a row's missing sender or receiver may be taken for the archive's owner."""
        return not self.decides

    def shows_reply_from(self, role: str, party: Party | None) -> Observed:
        """Whether this log can show that a CR or TDSP has answered one of ERCOT's messages."""
        if self.decides:
            return Observed.ALWAYS if role == TDSP else Observed.IF_SEEN
        return Observed.ALWAYS if self.is_ours(party) else Observed.NEVER

    def shows_duty_between(self, *parties: str | None) -> Observed:
        """Whether this log can show a duty being met by a row that these parties see."""
        return Observed.ALWAYS if self.sees(*parties) else Observed.NEVER

    def is_ours(self, party: str | None) -> bool:
        """Whether this is that party's own archive."""
        return party in self._ours

    def sees(self, *parties: str | None) -> bool:
        """Whether the log has what any of these parties sends and receives."""
        return self.decides or not self._ours.isdisjoint(parties)

    def sees_service_of(self, cr: str | None) -> bool:
        """Whether the log has that CR's reads. A retailer gets only its own."""
        return not self.is_a_retailers or cr in self._ours
