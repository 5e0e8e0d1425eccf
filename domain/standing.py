"""Which stored rows stand, which is to say that they count in the ledger's answers.

A row is stored with its *source*: a load, a file of that load, and a line. Most sources stand for
as long as their load is not retracted. `domain/versions.py` works out the exceptions.
"""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from esiledger.domain.transaction import Source

EVERY_LINE = 1 << 62


class Kept(NamedTuple):
    """The rows of a file that stand, and the load and file that now hold them."""

    load: int
    file: int
    before_line: int = EVERY_LINE


NOTHING_KEPT = Kept(0, 0, 0)


class Standing(NamedTuple):
    """The loads that are retracted, and by load and file, the exceptions to what that implies."""

    retracted: Collection[int]
    exceptions: Mapping[int, Mapping[int, Kept]]

    @property
    def is_everything(self) -> bool:
        return not self.retracted and not self.exceptions

    def kept(self, load: int, file: int) -> Kept:
        if exception := self.exceptions.get(load, {}).get(file):
            return exception
        return NOTHING_KEPT if load in self.retracted else Kept(load, file)

    def holder(self, source: Source) -> Source | None:
        """The source by which a stored row now stands, or None if it does not."""
        load, file, line = source
        if load not in self.exceptions:
            return None if load in self.retracted else source
        kept = self.kept(load, file)
        return (kept.load, kept.file, line) if line < kept.before_line else None
