"""The events of a premise that no answer about the present needs, so that none has to read them.

A list of accounts that is exported each night says the same of most accounts every time. If it has
no date, each repeat is a sighting. If it has one, each is a new row, which the next night's row
outdates. Both kinds are *idle*. They stay in the ledger, for `export` and for the past.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import TYPE_CHECKING

from msgspec import Struct, field, msgpack

from esiledger.domain.inference import day_spans
from esiledger.domain.inference.lists import terms_of
from esiledger.domain.standing import Standing
from esiledger.domain.transaction import Entry, ListSource, in_market_order
from esiledger.domain.values import Moment
from esiledger.projections.views import Decoding

if TYPE_CHECKING:
    from esiledger.domain.premise import Premise
    from esiledger.domain.state import PremiseState

PAST_EVERY_VERSION = 1 << 62


class IdleEvents(Struct, array_like=True):
    """A premise's idle events, by their versions."""

    spans: list[tuple[int, int]] = field(default_factory=list)
    # The last repeat of each account since anything else happened. Its own next repeat outdates it.
    last_repeats: dict[str, int] = field(default_factory=dict)

    @classmethod
    def decode(cls, stored: bytes | None) -> "IdleEvents":
        if stored is None:
            return cls()
        with Decoding():
            return _decode(stored)

    def encode(self) -> bytes | None:
        return msgpack.encode(self) if self.spans or self.last_repeats else None

    def others(self) -> list[tuple[int, int]]:
        """The spans of the versions that are not idle, and of any that may follow."""
        return list(day_spans.missing(self.spans, 1, PAST_EVERY_VERSION))

    def add(
        self,
        premise: "Premise",
        standing: Standing,
        entries: Sequence[Entry],
        folded: "PremiseState",
    ) -> None:
        """Takes in a premise's sightings, and the entries that a fold has just been given."""
        for version in premise.spare_sightings(standing):
            day_spans.add(self.spans, version, version + 1)
        lists = folded.facts.lists
        firsts = {account.source for account in lists.billing.versions} if lists else ()
        repeats = [
            entry
            for entry in (entries if firsts else ())
            if entry.transaction.list_source == ListSource.BILLING and entry.source not in firsts
        ]
        if repeats or self.last_repeats:
            self._add_repeats(premise, repeats, _busy_moments(entries, repeats, folded))

    def _add_repeats(self, premise: "Premise", repeats: list[Entry], busy: list[Moment]) -> None:
        """Makes a repeat idle once its account is repeated again, with no busy moment between."""
        passed = 0  # how many of the busy moments are over
        for entry in in_market_order(repeats):
            row = entry.transaction
            if (over := bisect_right(busy, row.at)) > passed:
                self.last_repeats.clear()
                passed = over
            if bisect_left(busy, row.at) < over:
                continue  # It came at a busy moment, and may be its cause.
            account = " ".join(map(str, terms_of(row)))
            if outdated := self.last_repeats.pop(account, None):
                day_spans.add(self.spans, outdated, outdated + 1)
            self.last_repeats[account] = premise.version_of(row)
        if passed < len(busy):
            self.last_repeats.clear()


_decode = msgpack.Decoder(IdleEvents).decode


def _busy_moments(
    entries: Sequence[Entry], repeats: list[Entry], folded: "PremiseState"
) -> list[Moment]:
    """The moments at which another row came or an answer changed, in order."""
    repeated = {entry.transaction for entry in repeats}
    others = {entry.transaction.at for entry in entries if entry.transaction not in repeated}
    return sorted(others.union(moment for moment, _, _ in folded.out.revisions))
