"""One row of the transaction log, in the form that every reader produces."""

from msgspec import Struct

from esiledger.domain.values import ERCOT, Day, EsiId, Moment, Party

# The types that only a TDSP originates, and those that only a TDSP receives from ERCOT.
_FROM_TDSP = frozenset(
    {"814_04", "814_20", "814_25", "814_27", "814_28", "867_02", "867_03", "867_04"}
    | {"810_02", "650_02", "650_04"}
)
FROM_ERCOT_TO_TDSP = frozenset({"814_03", "814_21", "814_24", "814_26", "814_29"})


class Transaction(Struct, frozen=True, array_like=True, gc=False):
    """A row with every value in its one spelling, so that equal rows are equal.

    What is absent is None. `flags` are sorted. `kwh` and `amount` are decimal text, `kwh` with
    no trailing zeros and `amount` with at least two places.
    """

    at: Moment
    type: str
    esi_id: EsiId
    sender: Party | None = None
    receiver: Party = ERCOT
    id: str | None = None
    order_id: str | None = None
    date: Day | None = None
    start_date: Day | None = None
    end_date: Day | None = None
    action: str | None = None
    kind: str | None = None
    flags: tuple[str, ...] = ()
    code: str | None = None
    cr: Party | None = None
    tdsp: Party | None = None
    zip: str | None = None
    kwh: str | None = None
    amount: str | None = None

    @property
    def named_tdsp(self) -> Party | None:
        """The TDSP that the row names, in its `tdsp` column or by its role."""
        if self.tdsp:
            return self.tdsp
        if self.sender == ERCOT:
            to_tdsp = self.type in FROM_ERCOT_TO_TDSP
        elif self.type in _FROM_TDSP:
            return self.sender
        else:
            to_tdsp = self.type == "650_01"
        return self.receiver if to_tdsp and self.receiver != ERCOT else None

    @property
    def requester(self) -> Party | None:
        """The CR behind a transaction of a type that CRs send."""
        return self.cr if self.sender is None or self.sender == ERCOT else self.sender

    @property
    def addressee(self) -> Party | None:
        """The CR that a transaction of a type that CRs receive is meant for."""
        if self.cr:
            return self.cr
        return None if self.receiver == ERCOT or self.receiver == self.tdsp else self.receiver


COLUMNS: tuple[str, ...] = Transaction.__struct_fields__
