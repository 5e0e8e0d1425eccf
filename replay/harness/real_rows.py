"""Gives a retailer's rows the columns that a real archive has, and takes away those that it lacks.

The ledger's rules, which play ERCOT, fill in only what an answer depends on. In a real archive
every row has an id of its own and names its TDSP, and many an archive has no `kind` or `cr`.
"""

from zlib import crc32

from msgspec.structs import replace

from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ERCOT, SECOND, Party
from esiledger.domain.vocabulary import Kind

# The reason that an 814_06 gives for a loss, by the kind of its order.
_LOSS_CODES: dict[str | None, str] = {Kind.SWITCH: "CHA", Kind.MOVE_IN: "020"}
_TRANSITION_FLAGS: dict[str | None, tuple[str, ...]] = {
    Kind.MASS_TRANSITION: ("TS",),
    Kind.ACQUISITION: ("AQ",),
}


def filled_in(row: Transaction, tdsp: Party | None) -> Transaction:
    """The row with an id, its TDSP, and the code or flag that tells its order's kind.

    The id depends on the row alone, so it stays the same while the history around it is shrunk.
    """
    if row.type == Type.OPENING:
        return row
    checksum = crc32(f"{row.esi_id} {row.type}".encode())
    own_id = row.id or f"T{row.at // SECOND}{checksum:08X}"
    code = row.code or (_LOSS_CODES.get(row.kind) if row.type == Type.LOSS else None)
    flags = row.flags or _TRANSITION_FLAGS.get(row.kind, ())
    return replace(row, id=own_id, tdsp=tdsp, code=code, flags=flags)


def perhaps_bare(row: Transaction) -> Transaction:
    """Takes `kind` and `cr` off ERCOT's rows, if their ESI ID ends in 8, as a neighbor's does."""
    if row.sender == ERCOT and row.esi_id.endswith("8"):
        return replace(row, kind=None, cr=None)
    return row
